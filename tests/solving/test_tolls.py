"""Routes whose costs the leader sets, against enumeration of tolls and paths."""

from itertools import product

import networkx as nx
import pytest
from enumeration import road_graph
from hypothesis import given
from towns import quick, towns

import hazdsl

MODEL = """
network roads from "links.csv" { length >= 0; density; tolled }
table shipments from "shipments.csv" { origin in roads.nodes; destination in roads.nodes; trucks }
optimistic leader operator {
    var toll[e in roads.links] %s in [0, 3 * e.tolled]
    maximize sum(k.trucks * (toll[a.link] - a.density / 400) * x[k, a] for k in shipments, a in roads.arcs)
}
follower driver[k in shipments] {
    route x on roads from k.origin to k.destination
    minimize sum((a.length + toll[a.link]) * x[a] for a in roads.arcs)
}
"""


def best_profit(town, stance, levels):
    graph, links, pick = road_graph(town), town.links, min if stance == "pessimistic" else max
    routes = [list(nx.all_simple_edge_paths(graph, s["origin"], s["destination"])) for s in town.shipments]
    if not all(routes):
        return None

    def profit(toll, shipment, paths):
        costs = [sum(links[e]["length"] + toll[e] for *_, e in path) for path in paths]
        cheapest = (path for path, cost in zip(paths, costs, strict=True) if cost <= min(costs) + 1e-12)
        return shipment["trucks"] * pick(
            sum(toll[e] - links[e]["density"] / 400 for *_, e in path) for path in cheapest
        )

    tolls = product(*(levels if link["tolled"] else [0] for link in links))
    return max(sum(profit(toll, *pair) for pair in zip(town.shipments, routes, strict=True)) for toll in tolls)


def solved(model, town):
    for place, link in enumerate(town.links):
        link["tolled"] = int(place in (0, 2))
    return model.solve(tables={name: town.tables[name] for name in ("roads", "shipments")}, gap=1e-5)


@pytest.mark.parametrize("stance", ["optimistic", "pessimistic"])
def test_whole_tolls_match_enumeration(stance):
    model = hazdsl.loads(MODEL % "integer", stance=stance)

    @quick(30)
    @given(towns(lengths=(0, 1, 2, 2, 3)))
    def agrees(town):
        result, expected = solved(model, town), best_profit(town, stance, range(4))
        assert result.status == ("infeasible" if expected is None else "optimal")
        assert result.objective == pytest.approx(expected)

    agrees()


def test_continuous_tolls_approach_what_a_fine_grid_near_the_ties_reaches():
    model = hazdsl.loads(MODEL % "", stance="pessimistic")
    near_whole = [toll for whole in range(4) for k in range(-2, 3) if 0 <= (toll := whole + k * 1e-6) <= 3]

    @quick(20)
    @given(towns(most_links=6, lengths=(1, 2, 2, 3)))
    def agrees(town):
        result, expected = solved(model, town), best_profit(town, "pessimistic", near_whole)
        assert result.verified == (expected is not None)
        if result.verified:
            assert result.objective == pytest.approx(expected, abs=1e-3)
            assert expected - 1e-9 <= result.bound <= result.objective + 1e-3

    agrees()


@pytest.mark.parametrize(("tail", "status"), [(1e3, "optimal"), (1e7, "feasible")])
def test_a_long_route_widens_a_tie_but_does_not_hide_the_toll(tail, status):
    roads = [("A", "B", 1), ("B", "D", 1), ("A", "D", 5), ("D", "E", tail)]
    result = hazdsl.loads("""
        network g from "links.csv" { km }
        pessimistic leader a { var t in [0, 5]; maximize t * x["A>B"] }
        follower f { route x on g from "A" to "E"; minimize sum(e.km * x[e] for e in g.arcs) + t * x["A>B"] }
    """).solve(tables={"g": [{"from": a, "to": b, "km": km} for a, b, km in roads]})
    assert (result.status, result.objective, result.bound) == (status, pytest.approx(3, rel=0.02), pytest.approx(3))


def test_the_leaders_own_route_is_a_simple_path_even_when_cycles_pay():
    links = [{"from": a, "to": b, "prize": prize} for a, b, prize in ("AB1", "BC1", "AC5", "CD9", "DE9", "EC9")]
    result = hazdsl.loads("""
        network g from "links.csv" { prize }
        leader walker { route x on g from "A" to "C"; maximize sum(a.prize * x[a] for a in g.arcs) }
    """).solve(tables={"g": links})
    assert (result.objective, result.variable("x")) == (5, {"A>C": 1})
