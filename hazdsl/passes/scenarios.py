"""A joint chance constraint over a table of scenarios becomes one binary for each scenario."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hazdsl.ir import expressions as ex
from hazdsl.ir.algebra import (
    bound_names,
    claim_name,
    conjuncts,
    instantiate,
    multiply,
    rebind,
    rewrite,
    rewrite_in_scope,
    substitute,
    subtract,
    total,
)
from hazdsl.ir.bounds import highest_value
from hazdsl.ir.statements import Block, Constraint, Model, Random, S, Statement, Var
from hazdsl.ir.terms import row_terms
from hazdsl.passes.chance import chance_demand, is_chance
from hazdsl.runtime.diagnostics import mistake

Scenarios = tuple[ex.Expr, ex.Scope, ex.Expr]  # the event, the scenarios, and the weight of each


def replace_joint_chances(model: Model) -> Model:
    taken = model.names()

    def convert(block: Block) -> Iterator[Statement]:
        for row in block.body:
            yield from _replaced(row, block, model, taken) if isinstance(row, Constraint) else [row]

    def as_figure(node: ex.Node, scope: ex.Scope) -> ex.Node:
        scenarios = _scenarios(node, scope, model) if is_chance(node) else None
        if scenarios is None:
            return node
        event, each, weight = scenarios
        return ex.Binary("/", total(weight, (*each, ex.Filter(event))), total(weight, each), span=node.span)

    def with_figures(statements: tuple[S, ...]) -> tuple[S, ...]:
        return tuple(rewrite_in_scope(s, getattr(s, "scope", ()), as_figure) for s in statements)

    model = replace(model, lets=with_figures(model.lets), outputs=with_figures(model.outputs))
    return model.with_blocks(block.holding(convert(block)) for block in model.blocks)


def _replaced(row: Constraint, block: Block, model: Model, taken: set[str]) -> Iterable[Statement]:
    demand = chance_demand(row.left, row.op, row.right)
    scenarios = _scenarios(demand.chance, row.scope, model) if demand else None
    if demand is None or scenarios is None:
        return [row]
    if demand.relation != ">=":
        raise mistake("over scenarios, ask for `>=`: state the event that is to hold", row.span)
    if not block.is_leader:
        raise mistake("a joint chance constraint needs binary variables, so it belongs in the leader", row.span)
    if block.stance == "pessimistic" and model.holds_followers(row):
        raise mistake("a pessimistic joint chance constraint cannot hold followers' variables", row.span)
    return _rows(row, scenarios, demand.level, model, taken)


def _scenarios(chance: ex.Node, outer: ex.Scope, model: Model) -> Scenarios | None:
    """Empirical quantities of one table are paired row by row. A lone quantity needs no scenarios."""
    if isinstance(chance, ex.Reduce):
        scope, renamed = rebind(chance.scope, bound_names(outer))
        return substitute(chance.body, renamed), scope, ex.ONE
    assert isinstance(chance, ex.Call)
    event = chance.args[0]
    randoms = {random.name: random for random in model.data if isinstance(random, Random)}
    avoid = [*bound_names(outer), *(node.name for node in event.walk() if isinstance(node, ex.Binder))]
    samples: dict[ex.Node, ex.Expr] = {}
    tables = set()
    for ref in (node for node in event.walk() if isinstance(node, ex.RandomRef)):
        match instantiate(randoms[ref.name], randoms[ref.name].distribution, ref.args):
            case ex.Call("empirical", (ex.Reduce(_, value, scope), *weights)):
                scope, renamed = rebind(scope, avoid)
                samples[ref] = substitute(value, renamed)
                weight = next((w.body for w in weights if isinstance(w, ex.Reduce)), ex.ONE)
                tables.add((scope, substitute(weight, renamed)))
            case _:
                return None
    summed = any(isinstance(node, ex.Reduce) for node in event.walk())
    if len(tables) != 1 or (len(samples) == 1 and len(conjuncts(event)) == 1 and not summed):
        return None
    return rewrite(event, lambda node: samples.get(node, node)), *tables.pop()


def _rows(row: Constraint, scenarios: Scenarios, level: ex.Expr, model: Model, taken: set[str]) -> Iterator[Statement]:
    event, scope, weight = scenarios
    _check_known(scope)
    met = Var(claim_name(f"{row.name}_met", taken), row.scope + scope, "binary", ex.ZERO, ex.ONE, span=row.span)
    yield met
    for part in _comparisons(event, met.scope):
        part = replace(part, name=claim_name(f"{row.name}_if_met", taken), span=row.span)
        slack = highest_value(row_terms(part), model.variables)
        if slack is None:
            hint = "give its variables bounds: they limit how far a scenario can be missed"
            raise mistake("this joint chance constraint holds an unbounded variable", row.span, hint)
        excess = subtract(part.left, part.right)
        note = "a scenario counts only if all of the event holds in it"
        yield replace(
            part, left=excess, right=multiply(slack, subtract(ex.ONE, met.ref)), rests_on_bounds=True, note=note
        )
    needed = multiply(ex.Call("probability", (level,)), total(weight, scope))
    yield replace(row, left=total(multiply(weight, met.ref), scope), op=">=", right=needed)


def _check_known(scope: ex.Scope) -> None:
    for clause in scope:
        if clause.varies:
            raise mistake("a condition depends on a variable, so this cannot be solved exactly", clause.span)


def _comparisons(event: ex.Expr, scope: ex.Scope) -> Iterator[Constraint]:
    """The event as rows with `<=`."""
    for part in conjuncts(event):
        match part:
            case ex.Reduce("all", body, inner):
                _check_known(inner)
                inner, renamed = rebind(inner, bound_names(scope))
                yield from _comparisons(substitute(body, renamed), scope + inner)
            case ex.Binary("<=" | ">=" | "==" as op, left, right):
                if op != ">=":
                    yield Constraint("", scope, left, "<=", right)
                if op != "<=":
                    yield Constraint("", scope, right, "<=", left)
            case _:
                raise mistake("a joint event joins `<=`, `>=` and `==` with `and` or `all(...)`", part.span)
