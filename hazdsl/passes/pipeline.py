"""The passes in their order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from hazdsl.ir.statements import Model
from hazdsl.passes.assignments import assign_sites
from hazdsl.passes.chance import replace_chances
from hazdsl.passes.conditions import replace_conditions
from hazdsl.passes.coverage import expand_coverage
from hazdsl.passes.duality import add_optimality_conditions
from hazdsl.passes.extrema import remove_extrema
from hazdsl.passes.lets import inline_lets
from hazdsl.passes.named_duals import name_leaders_duals, name_output_duals
from hazdsl.passes.network_bounds import bound_switch_duals
from hazdsl.passes.piecewise import replace_piecewise
from hazdsl.passes.products import linearize_products
from hazdsl.passes.routes import expand_follower_routes, expand_leader_routes
from hazdsl.passes.scenarios import replace_joint_chances
from hazdsl.passes.second import name_second_objective
from hazdsl.passes.shares import add_best_answers
from hazdsl.passes.structure import NotLinear, check_structure, require_linear_followers
from hazdsl.passes.switches import find_switches
from hazdsl.passes.worst import name_worst_cases
from hazdsl.runtime.diagnostics import Diagnostic, mistake

METHODS = ("auto", "duality", "slp", "slpil", "two-stage")

Pass = tuple[str, Callable[[Model], Model]]

# After these the model is still leader and followers, and every plan is verified against it.
STATING: tuple[Pass, ...] = (
    ("the second objective as a variable", name_second_objective),
    ("worst cases as variables", name_worst_cases),
    ("named expressions written out", inline_lets),
    ("duals as variables", name_leaders_duals),
    ("joint chance constraints", replace_joint_chances),
    ("deterministic equivalents", replace_chances),
    ("piecewise-linear functions", replace_piecewise),
    ("max, min and abs as rows", remove_extrema),
    ("conditions on binaries", replace_conditions),
    ("the leader's routes as flows", expand_leader_routes),
    ("independent followers", check_structure),
    ("switches of routes", find_switches),
)


def reformulating(method: str) -> tuple[Pass, ...]:
    """The passes that make one level of the two."""
    coverage: Pass = ("coverage as levels", expand_coverage)
    if method in ("slp", "slpil"):
        coverage = ("coverage as assignments", partial(assign_sites, method=method))
    return (
        coverage,
        ("shares measured from a best answer", add_best_answers),
        ("routes as flows", expand_follower_routes),
        ("duality", add_optimality_conditions),
        ("big-M from the network", bound_switch_duals),
        ("products linearized", linearize_products),
    )


@dataclass(frozen=True)
class Compiled:
    """The model after each pass, beginning with the checked one.

    With an `obstacle` to a linear single-level model, the last stage still counts as the model as stated.
    """

    method: str
    stages: tuple[tuple[str, Model], ...]
    obstacle: Diagnostic | None = None

    @property
    def checked(self) -> Model:
        return self.stages[0][1]

    @property
    def stated(self) -> Model:
        return self.stages[-1 if self.obstacle else len(STATING)][1]

    @property
    def single_level(self) -> Model:
        return self.stages[-1][1]


def run_passes(model: Model, method: str = "auto") -> Compiled:
    stages = [("as checked", model)]
    for title, rewrite in STATING:
        stages.append((title, rewrite(stages[-1][1])))
    try:
        require_linear_followers(stages[-1][1])
        for title, rewrite in reformulating(method):
            stages.append((title, rewrite(stages[-1][1])))
    except NotLinear as error:
        return _for_branch_and_cut(stages[: len(STATING) + 1], method, error.diagnostics[0])
    return Compiled(method, tuple(stages))


def _for_branch_and_cut(stages: list[tuple[str, Model]], method: str, obstacle: Diagnostic) -> Compiled:
    stated = stages[-1][1]
    if any(block.objective.within for block in stated.followers):
        raise mistake(f"{obstacle.message}, which cannot be solved exactly together with `within`", obstacle.span)
    if method != "auto":
        message = f"the method `{method}` does not apply: {obstacle.message}"
        raise mistake(message, obstacle.span, "the default method does")
    return Compiled("branch-and-cut", (*stages, ("duals of outputs as variables", name_output_duals(stated))), obstacle)
