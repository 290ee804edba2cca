"""Reading the Pyomo model that `build_model` made, so that an edit to it takes effect."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from hazdsl.runtime.diagnostics import Span, mistake
from hazdsl.runtime.model.builder import ProblemBuilder
from hazdsl.runtime.model.problem import Ints, Problem, VariableFamily
from hazdsl.runtime.solve.milp import Milp


def row(relation: Any) -> Any:
    """Pyomo refuses a constraint that the data leaves without variables, so say what became of it."""
    if not isinstance(relation, bool | np.bool_):
        return relation
    from pyomo.core import Constraint

    return Constraint.Skip if relation else Constraint.Infeasible


@dataclass(eq=False)
class SingleLevel:
    """The reformulation. `columns` maps the problem's columns to the MILP's; of each pair, one column must be zero.

    A product `(result, switch, amount)` has yet to be turned into pairs. It comes with a span if the amount must
    prove to be bounded.
    """

    milp: Milp
    columns: Ints
    pairs: list[tuple[int, int]] = field(default_factory=list)
    products: list[tuple[int, int, int, Span | None]] = field(default_factory=list)
    duals: dict[str, list[int]] = field(default_factory=dict)


def _variable_limits(variable: Any) -> tuple[float, float]:
    lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _linear_parts(expression: Any, where: Any) -> tuple[Any, Any, float]:
    from pyomo.repn.standard_repn import generate_standard_repn

    parts = generate_standard_repn(expression, quadratic=False)
    if not parts.is_linear():
        raise mistake(f"`{where}` of the Pyomo model is not linear")
    return parts.linear_vars, parts.linear_coefs, parts.constant


def _entries_of(model: Any, family: VariableFamily) -> Iterator[tuple[int, Any]]:
    component = model.component(family.attribute or family.name)
    if component is None:
        raise mistake(f"the Pyomo model has no variable `{family.name}`, so its plans could not be verified")
    return ((column, component[None if key == () else key]) for key, column in family.columns.items())


def adopt_leader(builder: ProblemBuilder, model: Any, own_rows: dict[str, str]) -> None:
    """Take the leader's bounds and own rows from the model. `own_rows` gives the stated name of each Pyomo name."""
    import pyomo.core as core

    column_of: dict[int, int] = {}
    for family in [family for family in builder.families.values() if not family.follower]:
        for column, variable in _entries_of(model, family):
            column_of[id(variable)] = column
            lower, upper = _variable_limits(variable)
            whole = builder.integer[column]
            builder.lower[column] = float(np.ceil(lower - 1e-9)) if whole else lower
            builder.upper[column] = float(np.floor(upper + 1e-9)) if whole else upper
    for component in model.component_objects(core.Var):
        added = {(key,): variable for key, variable in component.items() if id(variable) not in column_of}
        if added:
            index = {key[0] if type(key[0]) is tuple else () if key[0] is None else key: v for key, v in added.items()}
            whole = all(variable.is_integer() for variable in index.values())
            column_of |= {id(variable): len(builder.lower) + place for place, variable in enumerate(index.values())}
            builder.variable(
                component.name, Span(), index, lambda *key, index=index: _variable_limits(index[key]), integer=whole
            )

    stated = {s.family.name: s.family for s in builder.statements if s.family.name in own_rows.values()}
    builder.statements = [s for s in builder.statements if s.family.name not in stated]
    for component in model.component_objects(core.Constraint, active=True):
        name = own_rows.get(component.name, component.name)
        for is_equation in (False, True):
            rows = _as_stated_rows(component, column_of, is_equation)
            if rows:
                span = stated[name].span if name in stated else Span()
                sense = "==" if is_equation else stated[name].sense if name in stated else "<="
                keys, terms = zip(*rows, strict=True)
                builder.rows(name, span, sense, keys, partial(_next_of, iter(terms)))


def _next_of(items: Iterator[Any], *_: object) -> Any:
    """Rows are asked for in order, and a range gives two with one index."""
    return next(items)


def _as_stated_rows(component: Any, column_of: dict[int, int], equations: bool) -> list[tuple[tuple[Any, ...], Any]]:
    rows = []
    for index, constraint in component.items():
        if not constraint.active or constraint.equality != equations:
            continue
        variables, coefs, constant = _linear_parts(constraint.body, constraint)
        key = () if index is None else index if type(index) is tuple else (index,)
        for sign, limit in ((1, constraint.ub), (-1, None if equations else constraint.lb)):
            if limit is not None:
                terms = [
                    (sign * coef, column_of[id(variable)]) for variable, coef in zip(variables, coefs, strict=True)
                ]
                rows.append((key, [*terms, (sign * constant,), (-sign * limit,)]))
    return rows


def read_single_level(model: Any, problem: Problem) -> SingleLevel:
    import pyomo.core as core

    variables = [variable for component in model.component_objects(core.Var) for variable in component.values()]
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    limits = np.array([_variable_limits(variable) for variable in variables], float).reshape(-1, 2)
    milp = Milp()
    milp.add_columns(len(variables), limits[:, 0], limits[:, 1], [variable.is_integer() for variable in variables])

    def linear(expression: Any, where: Any) -> tuple[list[int], Any, float]:
        used, coefs, constant = _linear_parts(expression, where)
        return [column_of[id(variable)] for variable in used], coefs, constant

    rows: list[int] = []
    columns: list[int] = []
    coefs: list[float] = []
    sides: list[tuple[float, float]] = []
    for constraint in model.component_data_objects(core.Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        used, weights, constant = linear(body, constraint)
        rows += [len(sides)] * len(used)
        columns += used
        coefs += weights
        sides.append((_beyond(lower, constant, -math.inf), _beyond(upper, constant, math.inf)))
    limits = np.array(sides, float).reshape(-1, 2)
    if not np.isfinite(coefs).all() or np.isnan(limits).any():
        raise mistake("a bound that the reformulation needs is infinite", hint="give the variables bounds")
    milp.add_rows(len(sides), rows, columns, coefs, limits[:, 0], limits[:, 1])
    objective = next(model.component_data_objects(core.Objective, active=True))
    used, weights, constant = linear(objective.expr, objective)
    milp.cost[used], milp.offset = problem.sign * np.array(weights, float), problem.sign * constant

    def column_for(expression: Any) -> int:
        used, weights, constant = linear(expression, "complementary")
        if list(weights) == [1] and not constant:
            return used[0]
        slack = int(milp.add_columns(1, 0.0, math.inf)[0])
        milp.add_row([*used, slack], [*weights, -1.0], -constant, -constant)
        return slack

    single = SingleLevel(milp, np.zeros(len(problem.lower), np.int64))
    for family in problem.families.values():
        for column, variable in _entries_of(model, family):
            single.columns[column] = column_of[id(variable)]
    single.pairs = [(column_for(first), column_for(second)) for first, second in model.complementary]
    for result, switch, amount, span in model.products:
        single.products.append((column_of[id(result)], column_of[id(switch)], column_of[id(amount)], span))
    single.duals = {name: [column_of[id(v)] for d in duals for v in d.values()] for name, duals in model.duals.items()}
    return single


def _beyond(limit: float | None, constant: float, missing: float) -> float:
    """A row's limit less its constant, with what cancels to rounding noise taken as zero."""
    if limit is None:
        return missing
    return 0.0 if abs(limit - constant) <= 1e-13 * abs(constant) else limit - constant
