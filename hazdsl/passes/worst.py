"""`worst(e)` becomes a variable `t` with the leader's constraint `e <= t`.

A pessimistic leader's constraint must hold for all optimal answers, so the least such `t` is the worst case of `e`.
"""

from __future__ import annotations

from dataclasses import replace

from hazdsl.ir.algebra import claim_name, needed_scope, rewrite_in_scope
from hazdsl.ir.expressions import Call, Node, Scope
from hazdsl.ir.statements import Constraint, Let, Model, S, Statement, Var
from hazdsl.passes.lets import drop_unused_lets
from hazdsl.runtime.diagnostics import mistake


def name_worst_cases(model: Model) -> Model:
    model = drop_unused_lets(model)
    taken = model.names()
    added: list[Statement] = []

    def convert(statement: S) -> S:
        def change(node: Node, scope: Scope) -> Node:
            if not _is_worst(node):
                return node
            assert isinstance(node, Call)
            if not node.varies:
                return node.args[0]
            name = claim_name(f"worst_{statement.name}" if isinstance(statement, Let) else "worst", taken)
            var = Var(name, needed_scope(scope, node), role="largest", span=node.span)
            row = Constraint(claim_name(f"{name}_bound", taken), var.scope, node.args[0], "<=", var.ref, name)
            added.extend((var, replace(row, span=node.span, note="the worst case is at least each case")))
            return var.ref

        return rewrite_in_scope(statement, getattr(statement, "scope", ()), change)

    lets, outputs = tuple(map(convert, model.lets)), tuple(map(convert, model.outputs))
    body = list(map(convert, model.leader.body))
    model = replace(model, data=tuple(map(convert, model.data)), lets=lets, outputs=outputs)
    model = replace(model, leader=model.leader.holding(body + added))
    if stray := next(filter(_is_worst, model.walk()), None):
        raise mistake("`worst` belongs in the leader's objective or constraints, or in an output", stray.span)
    return model


def _is_worst(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "worst"
