"""The routing engine's entry points. docs/fast-path.md describes the method."""

from __future__ import annotations

import time

from hazdsl.runtime.model.problem import Problem
from hazdsl.runtime.routing.leader import RoutingObstacle
from hazdsl.runtime.routing.reopening import PreferencePass
from hazdsl.runtime.routing.structure import RoutingModel
from hazdsl.runtime.routing.thresholds import solve_by_thresholds, threshold_of
from hazdsl.runtime.routing.tree import RouteTree
from hazdsl.runtime.solve.search import Search

# What `routing_obstacle` read last, for the `solve_routing` that usually follows.
_LAST_ROUTING_MODEL: dict[Problem, RoutingModel] = {}


def routing_obstacle(problem: Problem) -> str | None:
    """None when `solve_routing` applies, and otherwise the structure that the model lacks."""
    _LAST_ROUTING_MODEL.clear()
    try:
        _LAST_ROUTING_MODEL[problem] = RoutingModel(problem)
    except RoutingObstacle as obstacle:
        return str(obstacle)
    return None


def solve_routing(problem: Problem, search: Search) -> None:
    """Offer plans to `search` and raise its bound until it is finished, then apply `prefer` to the best plan."""
    model = _LAST_ROUTING_MODEL.pop(problem, None) or RoutingModel(problem)
    deadline, wishes = search.deadline, bool(problem.preferences())
    if wishes:
        search.deadline -= min(0.1 * search.seconds_left, 0.05 + 2e-6 * len(problem.terms.row))
    try:
        if (threshold := threshold_of(model)) is not None:
            solve_by_thresholds(model, threshold, search)
        else:
            RouteTree(model, search).run()
    finally:
        search.deadline = deadline
    if wishes and search.best and not search.unbounded:
        PreferencePass(model, search, search.best).run(max(deadline, time.monotonic()) + 0.05)
        search.preferences_applied = True
