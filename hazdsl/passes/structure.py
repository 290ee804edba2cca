"""What the later passes rely on: each follower is a linear problem of its own."""

from __future__ import annotations

from hazdsl.ir.expressions import VarRef
from hazdsl.ir.statements import Block, Constraint, Model, Statement, Var
from hazdsl.ir.terms import Term, objective_terms, row_terms
from hazdsl.runtime.diagnostics import mistake


def check_structure(model: Model) -> Model:
    for block in model.blocks:
        terms = objective_terms(block.objective, block.scope)
        for term in terms + [term for row in block.each(Constraint) for term in row_terms(row)]:
            _check_term(term, block, model)
    return model


def _check_term(term: Term, block: Block, model: Model) -> None:
    refs = [factor for factor in term.factors if isinstance(factor, VarRef) and factor.name in model.follower_of]
    if len(refs) > 1:
        raise mistake("a product of two followers' variables cannot be solved exactly", term.span)
    for ref in refs if not block.is_leader else ():
        if model.follower_of[ref.name] is not block or ref.args[: len(block.indices)] != block.indices:
            hint = "followers are independent: each sees the leader's variables and its own"
            raise mistake(f"`{block.name}` uses another follower's `{ref.name}`", ref.span, hint)


def leaders_own(model: Model) -> list[Statement]:
    """The leader's variables and its linear rows on them alone. No later pass changes these."""

    def is_own(statement: Statement) -> bool:
        if not isinstance(statement, Constraint):
            return statement is not model.leader.objective
        is_linear = all(len(term.factors) < 2 for term in row_terms(statement))
        return is_linear and not statement.defines and not model.holds_followers(statement)

    return list(filter(is_own, model.leader.body))


def is_discrete(var: Var) -> bool:
    return var.kind != "continuous"
