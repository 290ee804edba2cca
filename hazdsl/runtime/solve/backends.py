"""Handing a scaled MILP to HiGHS, or through Pyomo to another solver."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hazdsl.runtime.diagnostics import mistake
from hazdsl.runtime.model.problem import Floats
from hazdsl.runtime.solve.milp import Milp, MilpSettings, MilpSolution
from hazdsl.runtime.solve.scaling import SMALLEST_ENTRY

SOLVER_PACKAGES = {
    "scip": "pip install pyscipopt",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
    "cbc": "put the cbc program on the PATH (the package coinor-cbc on Debian, or coincbc on conda-forge)",
    "glpk": "put the glpsol program on the PATH (the package glpk-utils on Debian, or glpk on conda-forge)",
}
# What solvers without Pyomo's common interface call the time limit and the relative gap.
LEGACY_OPTION_NAMES = {
    "cbc": ("sec", "ratio"),
    "glpk": ("tmlim", "mipgap"),
    "scip": ("limits/time", "limits/gap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
}
_highs_threads: list[int] = []


def run_highs(milp: Milp, settings: MilpSettings) -> MilpSolution:
    import highspy

    highs: Any = highspy.Highs()
    is_mip = bool(milp.integer.any()) and not settings.relax
    options = {
        "output_flag": False,
        "time_limit": max(settings.seconds, 1e-3),
        "mip_rel_gap": settings.gap,
        "mip_abs_gap": 0.0,
        "small_matrix_value": SMALLEST_ENTRY,
    }
    if settings.precise:
        options |= {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        options |= {"mip_feasibility_tolerance": 1e-8}
    if settings.threads and _highs_threads != [settings.threads]:
        highspy.Highs.resetGlobalScheduler(True)  # its pool of threads is shared by the whole process
        _highs_threads[:] = [settings.threads]
    if _highs_threads:
        options["threads"] = _highs_threads[0]
    for name, value in (options | settings.highs_options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value}")

    rows, columns, coefs, row_lower, row_upper = milp.matrix()
    starts = np.searchsorted(rows, np.arange(milp.row_count + 1))
    shape = len(milp.lower), milp.row_count, len(coefs), int(highspy.MatrixFormat.kRowwise)
    objective = int(highspy.ObjSense.kMinimize), milp.offset, milp.cost
    bounds = milp.lower, milp.upper, row_lower, row_upper
    entries = starts.astype(np.int32), columns.astype(np.int32), coefs, (milp.integer & is_mip).astype(np.int32)
    if highs.passModel(*shape, *objective, *bounds, *entries) == highspy.HighsStatus.kError:
        return MilpSolution("failed")
    if is_mip and settings.start is not None:
        known = np.flatnonzero(~np.isnan(settings.start))
        highs.setSolution(len(known), known.astype(np.int32), settings.start[known])
    _subscribe_to_highs(highs, settings, is_mip)
    highs.run()
    return _read_highs(highs, is_mip)


def _subscribe_to_highs(highs: Any, settings: MilpSettings, is_mip: bool) -> None:
    on_solution, should_stop = settings.on_solution, settings.should_stop
    if is_mip and on_solution:
        highs.cbMipImprovingSolution.subscribe(lambda event: on_solution(np.array(event.data_out.mip_solution)))
    if is_mip and should_stop:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(should_stop(event.data_out.mip_dual_bound)))


def _read_highs(highs: Any, is_mip: bool) -> MilpSolution:
    status = {
        "kOptimal": "optimal",
        "kInfeasible": "infeasible",
        "kUnbounded": "unbounded",
        "kUnboundedOrInfeasible": "unbounded",
        "kTimeLimit": "stopped",
        "kInterrupt": "stopped",
        "kHighsInterrupt": "stopped",
        "kIterationLimit": "stopped",
        "kSolutionLimit": "stopped",
        "kObjectiveTarget": "stopped",
    }.get(highs.getModelStatus().name, "failed")
    if status not in ("optimal", "stopped"):
        return MilpSolution(status)
    info, solution = highs.getInfo(), highs.getSolution()
    objective = info.objective_function_value
    if status == "optimal" and not is_mip:
        parts = (np.array(part) for part in (solution.col_value, solution.row_dual, solution.col_dual))
        return MilpSolution(status, objective, next(parts), objective, *parts)
    bound = info.mip_dual_bound if is_mip and math.isfinite(info.mip_dual_bound) else -math.inf
    if not is_mip or info.primal_solution_status != 2:  # 2 stands for a feasible solution
        return MilpSolution("stopped", bound)
    return MilpSolution(status, bound, np.array(solution.col_value), objective)


def find_pyomo_solver(name: str) -> Any:
    """The solver of that name, through its Python package if there is one."""
    import logging

    import pyomo.environ

    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    factory = pyomo.environ.SolverFactory
    for candidate in (f"{name}_direct", name):
        if candidate in factory and (solver := factory(candidate)).available(exception_flag=False):
            return solver
    advice = SOLVER_PACKAGES.get(name.split("_")[0], "install a MILP solver that Pyomo knows by that name")
    raise mistake(f"the solver `{name}` is not available", hint=f"to use it: {advice}; the default, highs, is built in")


def run_pyomo_solver(milp: Milp, settings: MilpSettings) -> MilpSolution:
    solver = find_pyomo_solver(settings.solver)
    model = _as_pyomo_model(milp, settings.relax)
    seconds = None if math.isinf(settings.seconds) else max(settings.seconds, 0.01)
    if hasattr(solver, "config") and "rel_gap" in solver.config:
        solver.config.rel_gap = settings.gap
        results = solver.solve(model, load_solutions=False, timelimit=seconds)
    else:
        names = LEGACY_OPTION_NAMES.get(settings.solver.split("_")[0], ())
        wanted = zip(names, (seconds and math.ceil(seconds), settings.gap), strict=False)
        results = solver.solve(model, load_solutions=False, options={k: v for k, v in wanted if v is not None})
    status = {
        "optimal": "optimal",
        "infeasible": "infeasible",
        "unbounded": "unbounded",
        "infeasibleOrUnbounded": "unbounded",
        "maxTimeLimit": "stopped",
        "feasible": "stopped",
        "userInterrupt": "stopped",
    }.get(str(results.solver.termination_condition), "failed")
    if status not in ("optimal", "stopped") or not len(results.solution):
        return MilpSolution("failed" if status == "optimal" else status)
    model.solutions.load_from(results)
    unused = np.clip(0.0, milp.lower, milp.upper)
    values: Floats = np.array([unused[j] if x.value is None else x.value for j, x in model.x.items()], float)
    objective, bound = float(milp.cost @ values) + milp.offset, results.problem.lower_bound
    if bound is None or not math.isfinite(bound):
        bound = objective - settings.gap * abs(objective) if status == "optimal" else -math.inf
    return MilpSolution(status, bound, values, objective)


def _as_pyomo_model(milp: Milp, relax: bool) -> Any:
    import pyomo.core as core

    def finite(bound: Any) -> float | None:
        return float(bound) if math.isfinite(bound) else None

    rows, columns, coefs, row_lower, row_upper = milp.matrix()
    model = core.ConcreteModel()
    model.x = core.Var(
        range(len(milp.lower)),
        domain=lambda _, j: core.Integers if milp.integer[j] and not relax else core.Reals,
        bounds=lambda _, j: (finite(milp.lower[j]), finite(milp.upper[j])),
    )
    model.rows = core.ConstraintList()
    starts, entries = np.searchsorted(rows, np.arange(milp.row_count + 1)), list(zip(columns, coefs, strict=True))
    for row in np.unique(rows):
        body = sum(float(coef) * model.x[int(j)] for j, coef in entries[starts[row] : starts[row + 1]])
        if math.isfinite(row_lower[row]) or math.isfinite(row_upper[row]):
            model.rows.add((finite(row_lower[row]), body, finite(row_upper[row])))
    model.cost = core.Objective(expr=sum(float(c) * model.x[j] for j, c in enumerate(milp.cost)) + milp.offset)
    return model
