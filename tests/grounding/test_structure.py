"""What is said of a problem from its form alone must hold for every plan."""

import pytest

import hazdsl
from hazdsl.runtime.problem.hindsight import hedges
from hazdsl.runtime.problem.obstacles import follower_obstacles

ROADS = [{"from": "A", "to": "B", "km": 1}, {"from": "B", "to": "C", "km": 1}]
MODEL = """
network roads from "links.csv" { km }
pessimistic leader city {
    var switch binary
    var hedge in [0, 1]
    minimize sum(hedge * x[a] for a in roads.arcs) - hedge + switch
}
follower driver {
    route x on roads from "A" to "C"
    %s
}
"""
DISTANCE = "minimize sum(a.km * x[a] for a in roads.arcs)"


def stated(follower):
    linked = hazdsl.loads(MODEL % follower).linked
    return linked.state_problem(linked.load_data(None, None, {"roads": ROADS})).stated()


def test_a_switch_that_works_both_ways_is_not_said_to_bar_a_route():
    """At 0 it closes only the way back, and the driver arrives."""
    gates = """back[a in roads.arcs if a.head == "A"]: x[a] <= switch
               onward[a in roads.arcs if a.head == "C"]: x[a] <= 1 - switch\n"""
    assert follower_obstacles(stated(gates + DISTANCE)) == []


def test_a_route_that_no_switch_opens_is_named():
    gates = """back[a in roads.arcs if a.head == "A"]: x[a] <= switch
               onward[a in roads.arcs if a.head == "C"]: x[a] <= 0\n"""
    assert follower_obstacles(stated(gates + DISTANCE)) == ["driver has no route from A to C"]


@pytest.mark.parametrize(("rest", "count"), [(" + 5 within 0.5", 1), (" + 5 * hedge within 0.5", 0)])
def test_a_variable_that_widens_a_share_is_no_hedge(rest, count):
    assert len(hedges(stated(DISTANCE + rest))) == count
