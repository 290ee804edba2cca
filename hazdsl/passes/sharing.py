"""One helper variable for each distinct product, however its binders are named or ordered where it appears."""

from __future__ import annotations

from collections.abc import Hashable

from hazdsl.ir import expressions as ex
from hazdsl.ir.algebra import bound_names, claim_name, free_locals, needed_scope, substitute


class SharedNames:
    def __init__(self, taken: set[str]) -> None:
        self.taken = taken
        self.names: dict[Hashable, str] = {}

    def name(self, wanted: str, scope: ex.Scope, factors: tuple[ex.Expr, ...]) -> tuple[str, ex.Scope, bool]:
        """The helper's name, its part of `scope`, and whether it has yet to be declared."""
        return self.name_over(wanted, needed_scope(scope, *factors), factors)

    def name_over(self, wanted: str, scope: ex.Scope, factors: tuple[ex.Expr, ...]) -> tuple[str, ex.Scope, bool]:
        """Like `name`, for a helper that takes all of `scope`."""
        if not free_locals(*scope) and len(bound_names(scope)) == len(scope):  # then their order is free
            order = [node.name for factor in reversed(factors) for node in factor.walk() if isinstance(node, ex.Local)]
            scope = tuple(sorted(scope, key=lambda binder: order.index(getattr(binder, "name", ""))))
        numbered = {name: ex.Local(f"#{position}") for position, name in enumerate(bound_names(scope))}
        clauses = tuple(substitute(next(clause.children()), numbered) for clause in scope)
        key = clauses, tuple(substitute(factor, numbered) for factor in factors)
        is_new = key not in self.names
        if is_new:
            self.names[key] = claim_name(wanted, self.taken)
        return self.names[key], scope, is_new
