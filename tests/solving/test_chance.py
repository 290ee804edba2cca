import math
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from towns import quick

import hazdsl

SPREAD = math.log(1 + 400 / 100**2)
DAYS = [{"d": d, "e": e, "p": p} for d, e, p in [(5, 9, 1), (1, 3, 2), (9, 4, 1), (3, 8, 4), (7, 1, 2)]]
TABLE = 'table days from "days.csv" { d; e; p }\n'
# Each with its 0.9 quantile and its 0.1 quantile.
DISTRIBUTIONS = {
    "normal(mean = 100, variance = 400)": stats.norm(100, 20).ppf([0.9, 0.1]),
    "lognormal(100, 400)": stats.lognorm(math.sqrt(SPREAD), scale=100 / math.exp(SPREAD / 2)).ppf([0.9, 0.1]),
    "weibull(variance = 10000, mean = 100)": stats.expon(scale=100).ppf([0.9, 0.1]),
    "unknown(mean = 100, variance = 400)": (160, 40),
    "normal(mean = 100, variance = 0)": (100, 100),
    "empirical(days.d)": (9, 1),
    "empirical(days.d, weights = days.p)": (7, 1),
    "empirical(2 * day.d for day in days if day.e > 3)": (18, 6),
}


def solve(text, days=DAYS):
    return hazdsl.loads(TABLE + text).solve(tables={"days": days}, gap=0)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_quantity_beside_or_times_an_expression_in_both_directions(distribution):
    high, low = DISTRIBUTIONS[distribution]
    result = solve(f"""
        random D ~ {distribution}
        leader a {{
            var stock; var promise; var load >= 0; var crew >= 0; var short <= 0
            P(D <= stock) >= 0.9
            0.9 <= P(D >= promise)
            P(D * load + 1 <= 51) >= 0.9
            P(crew * D >= 50) >= 0.9
            P(D * short >= -50) >= 0.9
            minimize stock - promise - load + crew + short
        }}
        output service = P(D <= stock)
    """)
    expected = {"stock": high, "promise": low, "load": 50 / high, "crew": 50 / low, "short": -50 / high}
    assert result.data["variables"] == pytest.approx(expected)
    assert result.outputs["service"] >= 0.9 - 1e-9


@pytest.mark.parametrize("sense", ["maximize", "minimize"])
def test_a_multiplier_of_either_sign(sense):
    result = solve(f"random D ~ normal(1, 4)\nleader a {{ var x; P(D * x <= 10) >= 0.9; {sense} x }}")
    assert stats.norm(result.objective, 2 * abs(result.objective)).cdf(10) == pytest.approx(0.9)


def test_a_chance_at_most_is_the_opposite_event_at_least():
    result = solve("random D ~ normal(100, 400)\nleader a { var x; P(D >= x) <= 0.05; minimize x }")
    assert result.objective == pytest.approx(stats.norm(100, 20).ppf(0.95))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("random D ~ normal(1, 4)\nleader a { var x; P(D * x <= 1) >= 0.2; maximize x }", "either sign"),
        ("random D ~ empirical(days.d)\nleader a { var x; P(D < x) >= 0.5; minimize x }", "strict comparison"),
        ("random D ~ normal(1, 4)\nleader a { var x; P(D^2 <= x) >= 0.5; minimize x }", "added to or multiplied"),
        ("leader a { var x; P(x >= s.d for s in days) >= 0.5; minimize x }", "unbounded variable"),
    ],
)
def test_what_has_no_exact_equivalent_is_refused(text, says):
    with pytest.raises(hazdsl.HazError, match=says):
        solve(text)


@pytest.mark.parametrize(
    "event",
    [
        "s.d <= x[1] and x[2] >= s.e for s in days",
        "all(x[i] >= cases(i == 1: s.d, else: s.e) for i in 1..2) for s in days",
        "D <= x[1] and E <= x[2]",
    ],
)
def test_joint_chances_match_enumeration_of_scenarios(event):
    model = hazdsl.loads(f"""{TABLE}
        param level = 0.5
        random D ~ empirical(days.d)
        random E ~ empirical(days.e)
        leader a {{ var x[i in 1..2] >= 0; P({event}) >= level; minimize x[1] + 2 * x[2] }}
        output met = P({event})
    """)

    @quick(10)
    @given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=10, max_size=10), st.integers(1, 10))
    def agrees(pairs, kept):
        expected = min(max(d for d, _ in met) + 2 * max(e for _, e in met) for met in combinations(pairs, kept))
        days = [{"d": d, "e": e, "p": 1} for d, e in pairs]
        result = model.solve(settings={"level": kept / 10}, tables={"days": days})
        assert result.objective == pytest.approx(expected) and result.outputs["met"] >= kept / 10

    agrees()
