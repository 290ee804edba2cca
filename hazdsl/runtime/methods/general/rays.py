"""Where a MILP is unbounded: a ray on which its objective falls, and what changes along it."""

from __future__ import annotations

import math

import numpy as np

from hazdsl.runtime.numerics import ABSENT, Flags, Floats
from hazdsl.runtime.problem.problem import Problem
from hazdsl.runtime.solvers.milp import Milp
from hazdsl.runtime.solvers.solver import solve_reliably


def improving_ray(milp: Milp, point: Floats) -> Floats | None:
    """It is whole in the whole columns, and long enough not to be lost in the rounding of `point`."""
    *_, row_lower, row_upper = milp.matrix()
    cone = milp.with_row_bounds(*(np.where(np.isfinite(side), 0.0, side) for side in (row_lower, row_upper)))
    cone.lower, cone.upper = (np.where(np.isfinite(side), 0.0, side) for side in (milp.lower, milp.upper))
    costs = np.abs(milp.cost[(cone.lower < cone.upper) & (milp.cost != 0)])
    if not len(costs):
        return None
    cone.add_row(np.arange(len(milp.cost)), milp.cost, upper=-float(costs.max()))
    cone.cost[:] = 0.0
    ray = solve_reliably(cone).values
    if ray is None or not ray.any():
        return None
    return ray * float(math.ceil(max(1.0, np.abs(point[ray != 0] / ray[ray != 0]).max())))


def changes_followers_costs(problem: Problem, ray: Floats) -> bool:
    """With a share, the constant of a follower's objective counts too. `ray` has the problem's columns."""
    terms = problem.terms
    costs = np.isin(terms.row, [f.objective for f in problem.followers]) & (terms.variable != ABSENT)
    costs |= np.isin(terms.row, [f.objective for f in problem.followers if f.share])
    return bool(_moving_factors(problem, ray)[costs].any())


def changes_worst_answers(problem: Problem, ray: Floats) -> bool:
    """Whether it moves a factor of an answer, so that further out another answer may be the worst for a pessimist."""
    holds_answer = problem.terms.variable != ABSENT
    return problem.stance == "pessimistic" and bool(_moving_factors(problem, ray)[holds_answer].any())


def _moving_factors(problem: Problem, ray: Floats) -> Flags:
    return np.count_nonzero(np.append(ray, 0.0)[problem.terms.factors], axis=1) > 0
