import pytest
from enumeration import assert_optimum, least_risk, outcomes
from hypothesis import given
from hypothesis import strategies as st
from towns import DIAMOND, Town, quick, road, shipment, towns

import hazdsl

STANCES = ["pessimistic", "optimistic"]
WIDE = {"omega": 0.99, "eta": 2, "gamma": 0.6}  # several factor levels


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize("method", ["auto", "duality", "slp", "slpil"])
@pytest.mark.parametrize("name", ["mcv", "mcn"])
def test_every_exact_method_matches_enumeration(name, method, stance):
    model = hazdsl.load(name, method=method, stance=stance)

    @quick(15)
    @given(towns(), st.integers(1, 2), st.sampled_from([{}, WIDE]))
    def agrees(town, teams, settings):
        settings = settings | {"H": teams}
        expected = least_risk(town, stance, must_cover=name == "mcv", **settings)
        assert_optimum(model.solve(settings=settings, tables=town.tables, gap=1e-7), expected)

    agrees()


@pytest.mark.parametrize("method", ["auto", "duality", "slpil"])
def test_ties_go_against_a_pessimist_in_the_optimization_itself(method):
    risks = {}
    for stance in STANCES:
        result = hazdsl.load("hrto", method=method, stance=stance).solve(settings={"H": 1}, tables=DIAMOND.tables)
        assert_optimum(result, least_risk(DIAMOND, stance, must_cover=False, all_open=True, H=1))
        risks[stance] = result.objective
    assert risks["pessimistic"] > 1.1 * risks["optimistic"]


@pytest.mark.parametrize("stance", STANCES)
@pytest.mark.parametrize("method", ["auto", "duality"])
def test_equity_matches_enumeration_and_reports_true_values(method, stance):
    model = hazdsl.load("mcn", variants=["equity"], method=method, stance=stance)

    @quick(15)
    @given(towns(most_links=6), st.sampled_from([0, 0.3, 1]))
    def agrees(town, w):
        decisions = list(outcomes(town, must_cover=False, H=1))
        pairs = [pair for decision in decisions for pair in decision.theta_and_mu(stance)]
        result = model.solve(settings={"H": 1, "w": w}, tables=town.tables, gap=1e-7)
        assert_optimum(result, min((w * theta + (1 - w) * mu for theta, mu in pairs), default=None))
        reported = pytest.approx((result.outputs.get("theta"), result.outputs.get("mu")), rel=1e-6, abs=0)
        assert not pairs or any(pair == reported for pair in pairs)

    agrees()


RENAMED = """
param crews = 1
param most = 2
network streets from "links.csv" { length >= 0; density >= 0; rate >= 0 }
table stuff from "hazmats.csv" { key hazmat; release; radius }
table jobs from "shipments.csv" { origin in streets.nodes; destination in streets.nodes; trucks; hazmat in stuff }
pessimistic leader mayor {
    var banned[s in streets.links] binary prefer 0
    sum(banned[s] for s in streets.links) <= most
    minimize sum(
        j.trucks * s.length * s.rate * j.hazmat.release * pi * j.hazmat.radius^2 * s.density * 5 * drives[j, s]
        for j in jobs, s in streets.arcs
    )
}
follower haulier[j in jobs] {
    route drives on streets from j.origin to j.destination
    %s
    minimize sum(s.length * drives[s] for s in streets.arcs)
}
"""


@pytest.mark.parametrize("method", ["auto", "duality"])
@pytest.mark.parametrize(
    "gate",
    [
        "[s in streets.arcs]: drives[s] <= 1 - banned[s.link]",
        "[s in streets.arcs]: j.trucks * drives[s] + 100 * banned[s.link] <= 100",
        "[e in streets.links]: sum(drives[s] for s in streets.arcs if s.link == e) + banned[e] <= 1",
        "[s in streets.arcs]: drives[s] <= 1 - sum(banned[e] for e in streets.links if e == s.link)",
    ],
)
def test_other_names_other_gates_and_a_cap_on_closures(gate, method):
    model = hazdsl.loads(RENAMED % gate, method=method)

    @quick(8)
    @given(towns(), st.integers(0, 2))
    def agrees(town, most):
        tables = dict(zip(("streets", "stuff", "jobs"), town.tables.values(), strict=True))
        allowed = (o for o in outcomes(town, must_cover=False, H=0) if len(town.links) - len(o.open) <= most)
        expected = min((outcome.total("pessimistic") for outcome in allowed), default=None)
        assert_optimum(model.solve(settings={"most": most}, tables=tables, gap=1e-7), expected)

    agrees()


@pytest.mark.parametrize("method", ["auto", "duality"])
def test_decimal_lengths_tie(method):
    links = [road("A", "B", 0.1, 900), road("B", "C", 0.2, 900), road("A", "C", 0.3, 100)]
    result = hazdsl.load("nrm", method=method).solve(tables=Town(links, [shipment("1", "A", "C")]).tables)
    assert result.routes[0]["nodes"] == ["A", "B", "C"]


@pytest.mark.parametrize("method", ["auto", "duality"])
def test_a_route_that_is_longer_by_a_hair_is_not_taken(method):
    links = [road("A", "B", 5, 1), road("B", "C", 5 + 1e-7, 1), road("A", "C", 10, 900)]
    model = hazdsl.load("nrm", method=method, stance="optimistic")
    result = model.solve(tables=Town(links, [shipment("1", "A", "C")]).tables)
    assert (result.status, result.routes[0]["nodes"]) == ("optimal", ["A", "C"])


@pytest.mark.parametrize("method", ["auto", "duality"])
def test_only_roads_that_matter_are_closed(method):
    result = hazdsl.load("htnd", method=method).solve(tables=DIAMOND.tables)
    closed = result.data["closed"]["open"]
    assert closed
    for link in closed:
        plan = hazdsl.Result(result.data | {"variables": dict(result.data["variables"])})
        plan.data["variables"]["open"] = [*result.data["variables"]["open"], {"index": [link], "value": 1}]
        assert hazdsl.evaluate(hazdsl.load("htnd"), plan, tables=DIAMOND.tables).objective > result.objective


@pytest.mark.parametrize("name", ["mcv", "mcn"])
def test_two_stage_is_verified_never_better_than_exact_and_never_gives_up(name):
    model = hazdsl.load(name, method="two-stage")

    @quick(30)
    @given(towns())
    def holds(town):
        exact = least_risk(town, "pessimistic", must_cover=name == "mcv", H=1)
        result = model.solve(settings={"H": 1}, tables=town.tables, gap=1e-7)
        if exact is None or result.status == "optimal":
            assert_optimum(result, exact)
        else:
            assert (result.status, result.verified) == ("feasible", True)
            assert result.objective >= exact * (1 - 1e-9) >= (result.bound or 0) * (1 - 1e-7)

    holds()


def test_two_stage_recovers_when_no_siting_covers_the_first_stage():
    detour = [road("A", "B", 14, 10), road("B", "C", 14, 10), road("C", "D", 14, 10), road("D", "E", 14, 10)]
    town = Town([*detour, road("A", "E", 14, 900)], [shipment("1", "A", "E")])
    result = hazdsl.load("mcv", method="two-stage").solve(settings={"H": 1}, tables=town.tables)
    assert result.verified and result.routes[0]["nodes"] == ["A", "E"]
    assert "stage 1" in result.notes[0]
