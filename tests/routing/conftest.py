"""Running the routing engine on its own, so that a test can look inside it and stop it anywhere."""

from functools import cache

import pytest

from hazdsl.model import load
from hazdsl.runtime.routing.engine import routing_obstacle, solve_routing
from hazdsl.runtime.solve.from_pyomo import adopt_leader
from hazdsl.runtime.solve.search import Search, SolveOptions


@cache
def _script(name, overlay, stance):
    model = load(name, stance=stance)
    return (model.overlaid(overlay) if overlay else model).linked


class Engine:
    @staticmethod
    def problem(name, tables=None, overlay="", stance=None, data=None, **settings):
        script = _script(name, overlay, stance)
        loaded = script.load_data(data, settings, tables)
        builder = script.state_problem(loaded)
        adopt_leader(builder, script.build_model(loaded, single_level=False), script.own_rows)
        return builder.finish()

    @staticmethod
    def solve(problem, search=None, **options):
        assert routing_obstacle(problem) is None
        search = search or Search(problem, SolveOptions(**{"gap": 1e-7} | options))
        solve_routing(problem, search)
        return search


@pytest.fixture(scope="session")
def engine():
    return Engine
