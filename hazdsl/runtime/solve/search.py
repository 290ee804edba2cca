"""What every method shares: the options, the clock, the best verified plan and the best bound."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from hazdsl.runtime.model.problem import Floats, Problem
from hazdsl.runtime.model.verify import Plan, evaluate_plan
from hazdsl.runtime.solve.milp import Milp, MilpSettings, MilpSolution
from hazdsl.runtime.solve.solver import solve_milp

EXACT_GAP = 1e-9  # what `--gap 0` means in floating point


@dataclass(frozen=True)
class SolveOptions:
    solver: str = "highs"
    time_limit: float = math.inf
    gap: float = 1e-4
    threads: int | None = None  # None: the method decides


class Search:
    """All figures are those of row 0, so lower is better. `offer` and `raise_bound` may be called from any thread.

    `deadline`, on the clock of `time.monotonic`, already leaves time for reporting.
    """

    def __init__(self, problem: Problem, options: SolveOptions, deadline: float = math.inf) -> None:
        self.problem, self.options, self.deadline = problem, options, deadline
        self.best: Plan | None = None
        self.bound = -math.inf
        self.unbounded = False
        self.interrupted = threading.Event()  # set by Ctrl-C
        self.first_plan_at: float | None = None
        self.verify_seconds = 0.0
        self.preferences_applied = False  # a method that handles `prefer` itself sets this
        self.gap_floor = 0.0  # the least size that the gap is relative to
        self.notes: list[str] = []
        self._lock = threading.Lock()

    def evaluate(self, decision: Floats) -> Plan:
        started = time.monotonic()
        plan = evaluate_plan(self.problem, decision)
        self.verify_seconds += time.monotonic() - started
        return plan

    def offer(self, decision: Floats, even_if_tied: bool = False) -> Plan:
        """Verify a decision, and keep it if it is the best so far."""
        plan = self.evaluate(decision)
        with self._lock:
            margin = 1e-12 * plan.magnitude
            if plan.verified and plan.objective == -math.inf:
                self.unbounded = True
            elif plan.verified and plan.objective < self.objective + (margin + 5e-324 if even_if_tied else -margin):
                self.best = plan
                self.first_plan_at = self.first_plan_at or time.monotonic()
        return plan

    def raise_bound(self, bound: float) -> None:
        """Record that no plan is below `bound`. Infinity says that there is no plan at all.

        A method that prunes against the best plan passes `min(its bound, search.objective)`: a bound above a
        verified plan counts as a solver's failure, and then nothing is called optimal.
        """
        with self._lock:
            self.bound = max(self.bound, float(bound))

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else math.inf

    def gap_to(self, bound: float) -> float:
        """The relative gap between the best plan and a bound."""
        if self.best is None:
            return 0.0 if bound == math.inf else math.inf
        distance = self.best.objective - bound
        if distance <= EXACT_GAP * self.best.magnitude:
            return 0.0
        size = max(abs(self.best.objective), self.gap_floor)
        return distance / size if size else math.inf

    def closes(self, bound: float) -> bool:
        return self.gap_to(bound) <= self.options.gap

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(0.0, self.deadline - time.monotonic())

    @property
    def finished(self) -> bool:
        return self.unbounded or self.seconds_left <= 0 or self.closes(self.bound)

    def solve(self, milp: Milp, on_bound: Callable[[float], object] | None = None, **changes: Any) -> MilpSolution:
        """Solve with the user's solver, within half the gap and the time left. `changes` are `MilpSettings`."""
        also_stop = changes.pop("should_stop", None)

        def should_stop(bound: float) -> bool:
            if on_bound:
                on_bound(bound)
            return self.finished or bool(also_stop and also_stop(bound))

        options = self.options
        settings = MilpSettings(options.solver, gap=options.gap / 2, threads=options.threads, should_stop=should_stop)
        changes["seconds"] = min(changes.get("seconds", math.inf), self.seconds_left)
        return solve_milp(milp, replace(settings, **changes))
