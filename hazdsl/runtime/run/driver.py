"""One solve: read the data, state the problem, build the model, search, and report only what was verified."""

from __future__ import annotations

import gc
import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from hazdsl.runtime.diagnostics import Span, mistake
from hazdsl.runtime.model.obstacles import follower_obstacles
from hazdsl.runtime.model.problem import Problem
from hazdsl.runtime.model.structure import coverage_harm
from hazdsl.runtime.run.command import check_solver_options
from hazdsl.runtime.run.result import Json, describe_plan, empty_result
from hazdsl.runtime.run.script import Script
from hazdsl.runtime.run.watch import StoppedEarly, abandoned_at, watching
from hazdsl.runtime.solve.backends import find_pyomo_solver
from hazdsl.runtime.solve.branching import solve_by_branching
from hazdsl.runtime.solve.from_pyomo import SingleLevel, adopt_leader, read_single_level
from hazdsl.runtime.solve.preferences import apply_preferences
from hazdsl.runtime.solve.search import Search, SolveOptions
from hazdsl.runtime.values.indexing import blame
from hazdsl.runtime.values.inputs import Data

# A bound this far above a verified plan, relative to the plan's size, is the solver's error and proves nothing.
BOUND_OVERSHOOT = 1e-5


def solve_script(
    script: Script,
    data: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    tables: Mapping[str, object] | None = None,
    *,
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = 1e-4,
    threads: int | None = None,
    progress: bool = False,
    started: float | None = None,
) -> Json:
    """The result as plain data. The time limit counts from `started`, a reading of `time.monotonic`."""
    options = SolveOptions(solver.lower(), math.inf if time_limit is None else time_limit, gap, threads)
    check_solver_options(time_limit, gap, threads)
    if options.solver != "highs":
        find_pyomo_solver(options.solver)
    run = _Run(script, options, time.monotonic() if started is None else started)
    try:
        result = run.solve(data, settings, tables, progress)
    except (StoppedEarly, KeyboardInterrupt):
        result = empty_result(script, run.data, "no_solution")
        result["notes"] = ["stopped while the model was still being built"]
    run.seconds["total"] = time.monotonic() - run.started
    result["inputs"] = [str(path) for path in run.data.inputs.sources.read] if run.data else []
    return result | {"seconds": {phase: round(seconds, 4) for phase, seconds in run.seconds.items()}}


@contextmanager
def without_collection() -> Iterator[None]:
    """Building makes millions of objects and no garbage, and Python's collector would go over them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Run:
    def __init__(self, script: Script, options: SolveOptions, started: float) -> None:
        self.script, self.options, self.started = script, options, started
        self.deadline = started + options.time_limit
        self.seconds = {"startup": time.monotonic() - started, "data": 0.0, "build": 0.0, "solve": 0.0, "verify": 0.0}
        self.data: Data | None = None

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            self.seconds[name] += time.monotonic() - began

    def solve(self, folder: Any, settings: Any, tables: Any, progress: bool) -> Json:
        script = self.script
        with abandoned_at(self.deadline), without_collection():
            with self._phase("data"):
                self.data = data = script.load_data(folder, settings, tables)
                builder = script.state_problem(data)
            with self._phase("build"), blame(Span()):
                adopt_leader(builder, self._leader_model(data), script.own_rows)
                problem = builder.finish()
                method, single = self._prepare(problem, data)
        # Reporting goes over the same terms as stating did. `prefer` gets a share of its own.
        finish_by = self.deadline - 0.5 * self.seconds["data"]
        search = Search(problem, self.options, finish_by - min(0.03 * self.options.time_limit, 30.0))
        with self._phase("solve"), watching(search, self.started, progress):
            try:
                if single:
                    solve_by_branching(single, problem, search)
                elif method == "two-stage":
                    script.engines[method][1](problem, search, script.engines["routing"][1])
                else:
                    script.engines[method][1](problem, search)
                search.deadline = finish_by
                if not search.preferences_applied and not search.unbounded:
                    apply_preferences(search)
            except KeyboardInterrupt:
                search.interrupted.set()
        if not single and self.options.solver != "highs":
            search.notes.append(f"this method runs on HiGHS; `--method duality` gives all to {self.options.solver}")
        self.seconds["solve"] -= search.verify_seconds
        self.seconds["verify"] += search.verify_seconds
        with self._phase("verify"), without_collection():
            return self._result(search, data) | {"method": method}

    def _leader_model(self, data: Data) -> Any:
        try:
            return self.script.build_model(data, single_level=False)
        except AttributeError as error:  # only an edit can cause this
            hint = "it can use the leader's variables; a constraint on a follower's belongs in the .haz file"
            raise mistake(f"`build_model` failed: {error}", hint=hint) from None

    def _prepare(self, problem: Problem, data: Data) -> tuple[str, SingleLevel | None]:
        method, engines = self.script.method, self.script.engines
        if method == "two-stage" and problem.coverages and not problem.followers:
            method = "auto"  # with no routes, the first stage has nothing to do
        obstacle = None
        if method == "auto" and "routing" in engines and engines["routing"][0](problem) is None:
            return "routing", None
        if method == "two-stage":
            obstacle = engines[method][0](problem) or engines["routing"][0](problem)
        elif method in ("slp", "slpil") and (harm := coverage_harm(problem)):
            obstacle = f"it lets the leader pick which site serves an arc, and {harm}"
        if obstacle:
            raise mistake(f"the method `{method}` does not apply: {obstacle}", hint="the default method does")
        if method == "two-stage":
            return method, None
        self.script.check_reformulation_size(data)
        return "duality" if method == "auto" else method, read_single_level(self.script.build_model(data), problem)

    def _result(self, search: Search, data: Data) -> Json:
        problem, plan, bound = search.problem, search.best, search.bound
        notes = search.notes + ["stopped by Ctrl-C"] * search.interrupted.is_set()
        if plan and bound - plan.objective > BOUND_OVERSHOOT * (plan.magnitude or 1.0):
            notes.append("the solver's bound contradicts this verified plan, so it was discarded")
            bound = -math.inf
        timed_out = search.seconds_left <= 0.15 * self.options.time_limit < math.inf or search.interrupted.is_set()
        if search.unbounded:
            status, plan, bound = "unbounded", None, -math.inf
            notes.append("the leader's objective improves without limit; a bound or a constraint may be missing")
        elif plan:
            status = "optimal" if search.closes(bound) else "feasible"
            if status == "feasible" and not timed_out and not notes and self.script.method != "two-stage":
                notes.append("the search ended early: rounding and the tolerance of ties keep it from closing the gap")
        elif bound == math.inf:
            status = "infeasible"
            notes += follower_obstacles(problem)
        else:
            status = "no_solution"
            notes.append(
                "no plan was found in time" if timed_out else "the solver gave no plan that passed verification"
            )
        result = empty_result(self.script, data, status)
        result["sense"] = "minimize" if problem.sign > 0 else "maximize"
        result["notes"] = notes + self.script.assumptions
        if math.isfinite(bound):
            result["bound"] = problem.sign * min(bound, search.objective) + 0.0
        if plan:
            gap = search.gap_to(bound)
            result |= describe_plan(self.script, data, problem, plan) | {"gap": gap if math.isfinite(gap) else None}
            result["first_plan_seconds"] = round((search.first_plan_at or self.started) - self.started, 4)
        return result
