"""Random small bilevel problems against enumeration of the leader's choices, with SciPy solving each follower."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from towns import quick

import hazdsl

BOUNDS = [(0, 6), (0, 6), (-2, 4), (0, None), (None, 5), (None, None)]
CHOICES = list(product(range(3), range(2)))  # of x[1], an integer, and x[2], a binary

# The structure is compiled once, and all numbers come as data.
MODEL = """
table rows from "rows.csv" { key id; y1; y2; y3; x1; x2; x1y1; x2y2; rhs; kind text }
let value[r in rows] = (
    (r.y1 + %(in_matrix)s * r.x1y1 * x1) * y1 + (r.y2 + %(in_matrix)s * r.x2y2 * x2) * y2
    + r.y3 * y3 + r.x1 * x1 + r.x2 * x2
)
let cost[r in rows] = (r.y1 + r.x1y1 * x1) * y1 + (r.y2 + r.x2y2 * x2) * y2 + r.y3 * y3
optimistic leader upper {
    var x1 integer in [0, 2]
    var x2 binary
    coupled[r in rows if r.kind == "leader"]: r.y1 * y1 + r.y2 * y2 + r.y3 * y3 + r.x1 * x1 + r.x2 * x2 <= r.rhs
    %(leader)s sum(r.y1 * y1 + r.y2 * y2 + r.y3 * y3 + r.x1 * x1 + r.x2 * x2 for r in rows if r.kind == "goal")
}
follower lower {
    var y1 %(y1)s
    var y2 %(y2)s
    var y3 %(y3)s
    at_most[r in rows if r.kind == "le"]: value[r] <= r.rhs
    at_least[r in rows if r.kind == "ge"]: value[r] >= r.rhs
    exactly[r in rows if r.kind == "eq"]: value[r] == r.rhs
    %(follower)s sum(cost[r] for r in rows if r.kind == "cost")
}
"""


def declared(bounds):
    return " ".join(f"{op} {end}" for op, end in zip((">=", "<="), bounds, strict=True) if end is not None)


def random_rows(random):
    def row(kind, values, rhs=0):
        numbers = {name: random.choice(values) for name in ("y1", "y2", "y3", "x1", "x2")}
        return numbers | {name: random.choice([0, 0, 1, -1]) for name in ("x1y1", "x2y2")} | {"kind": kind, "rhs": rhs}

    kinds = ["le", *random.choices(["le", "le", "ge", "eq"], k=random.randint(1, 2))]
    rows = [row(kind, range(-3, 4), random.randint(0, 9) * (-1 if kind == "ge" else 1)) for kind in kinds]
    rows += [row("cost", [0, 0, 1, -1]), row("goal", range(-4, 5))]
    rows += [row("leader", range(-3, 4), random.randint(3, 15)) for _ in range(random.choice([0, 0, 1, 2]))]
    return [entry | {"id": number} for number, entry in enumerate(rows)]


def by_enumeration(rows, bounds, stance, in_matrix):
    """The least objective: inf if infeasible, -inf if unbounded."""

    def of(kind):
        return [row for row in rows if row["kind"] == kind]

    def weights(row, x=(0, 0)):
        return np.array([row["y1"] + row["x1y1"] * x[0], row["y2"] + row["x2y2"] * x[1], row["y3"]], float)

    def least(cost, matrix, limits):
        found = linprog(cost, np.array(matrix), limits, bounds=bounds, options={"presolve": False})
        return {0: found.fun, 2: np.inf, 3: -np.inf}[found.status]

    best = np.inf
    for x in CHOICES:
        rest = {row["id"]: row["x1"] * x[0] + row["x2"] * x[1] for row in rows}
        signed = [(1, row) for row in of("le") + of("eq")] + [(-1, row) for row in of("ge") + of("eq")]
        matrix = [sign * weights(row, x if in_matrix else (0, 0)) for sign, row in signed]
        limits = [sign * (row["rhs"] - rest[row["id"]]) for sign, row in signed]
        cost, goal = weights(of("cost")[0], x), of("goal")[0]
        optimum = least(cost, matrix, limits)
        if not np.isfinite(optimum):
            continue
        matrix, limits = [*matrix, cost], [*limits, optimum + 1e-10]
        coupled = [(weights(row), row["rhs"] - rest[row["id"]]) for row in of("leader")]
        if stance == "optimistic":
            value = least(weights(goal), matrix + [w for w, _ in coupled], limits + [limit for _, limit in coupled])
        elif all(-least(-w, matrix, limits) <= limit + 1e-7 for w, limit in coupled):
            value = -least(-weights(goal), matrix, limits)
        else:
            continue
        best = min(best, value + rest[goal["id"]])
    return best


@pytest.mark.parametrize("stance", ["optimistic", "pessimistic"])
@pytest.mark.parametrize("shape", range(6))
def test_random_bilevel_problems_match_enumeration(shape, stance):
    bounds = [BOUNDS[(shape + k) % len(BOUNDS)] for k in range(3)]
    in_matrix, sign = shape % 2, -1 if shape % 3 == 1 else 1
    senses = {"leader": "minimize" if sign > 0 else "maximize -", "follower": "maximize -" if shape > 2 else "minimize"}
    names = {f"y{k}": declared(ends) for k, ends in enumerate(bounds, 1)}
    model = hazdsl.loads(MODEL % (names | senses | {"in_matrix": in_matrix}), stance=stance)

    @quick(15)
    @given(st.randoms(use_true_random=True))
    def agrees(random):
        rows = random_rows(random)
        expected = by_enumeration(rows, bounds, stance, in_matrix)
        result = model.solve(tables={"rows": rows}, gap=1e-7)
        assert result.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(expected, "optimal")
        if result.verified:
            assert sign * result.objective == pytest.approx(expected, abs=1e-5)

    agrees()


def test_a_problem_on_which_presolve_lost_the_optimum():
    numbers = {
        "le": [(-3, -3, 3, 3, 2, 1, -1, 6)],
        "eq": [(-2, 0, 2, -1, -2, 0, 0, 0)],
        "cost": [(1, 0, 0, 1, -1, 1, 1, 0)],
        "goal": [(-2, 1, -4, -4, -3, 1, 0, 0)],
        "leader": [(2, -3, -2, 2, -2, -1, -1, 13), (2, 3, 1, -3, 0, 0, -1, 4)],
    }
    columns = ("y1", "y2", "y3", "x1", "x2", "x1y1", "x2y2", "rhs")
    rows = [dict(zip(columns, row, strict=True)) | {"kind": kind} for kind in numbers for row in numbers[kind]]
    shape = {
        "y1": "<= 5",
        "y2": "",
        "y3": "in [0, 6]",
        "in_matrix": 0,
        "leader": "maximize -",
        "follower": "maximize -",
    }
    tables = {"rows": [row | {"id": number} for number, row in enumerate(rows)]}
    result = hazdsl.loads(MODEL % shape, stance="pessimistic").solve(tables=tables, gap=1e-7)
    assert (result.status, result.objective) == ("optimal", pytest.approx(13 / 3))


LARGE_DUAL = """
param eps = 0.01
optimistic leader upper { var x in [0, 2]; maximize x + y }
follower lower { var y >= 0; cap: x - eps * y <= 1; minimize y }
output price = dual(cap)
"""


@pytest.mark.parametrize("stance", ["optimistic", "pessimistic"])
@pytest.mark.parametrize("eps", [1e-2, 1e-4, 1e-7, 1e-10])
def test_large_duals_need_no_big_m(eps, stance):
    result = hazdsl.loads(LARGE_DUAL, stance=stance).solve(settings={"eps": eps}, gap=1e-9)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2 + 1 / eps, rel=1e-9)
    assert result.outputs["price"] == pytest.approx(-1 / eps)


def test_duals_are_rates_of_change_of_the_followers_objective():
    result = hazdsl.loads("""
        optimistic leader upper { var x in [0, 0]; minimize x }
        follower plant[p in 1..2] {
            var make[i in 1..2] >= 0
            labour: make[1] + make[2] <= 10 + x
            least: make[2] >= 1
            maximize 3 * p * make[1] + 2 * make[2]
        }
        output wage[p in 1..2] = dual(labour[p])
        output burden = dual(least[2])
    """).solve()
    assert [entry["value"] for entry in result.outputs["wage"]] == pytest.approx([3, 6])
    assert result.outputs["burden"] == pytest.approx(-4)


def test_an_assumed_dual_bound_gives_strong_duality_and_is_reported():
    text = """
        optimistic leader upper { var x integer in [0, 3]; maximize 2 * y - 3 * x }
        follower lower { var y >= 0; cap: y <= 1 + 2 * x; %s; maximize y }
    """
    result = hazdsl.loads(text % "assume dual(cap) <= 10").solve()
    assert result.objective == hazdsl.loads(text % "").solve().objective == 5
    assert "rests on the assumption that dual(cap) <= 10" in result.notes[0]
    assert "lower_is_optimal" in hazdsl.loads(text % "assume dual(cap) <= 10").script()


@pytest.mark.parametrize("gap", [1e-4, 1e-6])
def test_a_pessimist_only_approaches_the_price_at_which_the_follower_is_indifferent(gap):
    text = """
        pessimistic leader seller { var price in [0, 10]; maximize price + 10 * buys }
        follower buyer { var buys in [0, 1]; minimize (price - 4) * buys }
    """
    result = hazdsl.loads(text).solve(gap=gap)
    assert (result.status, result.verified) == ("optimal", True)
    assert 14 * (1 - gap) <= result.objective < 14 <= result.bound + 1e-12
    assert hazdsl.loads(text, stance="optimistic").solve().objective == pytest.approx(14, abs=1e-12)


@pytest.mark.parametrize(("unit", "other"), [(1, 1e3), (1, 1e7), (1e-7, 0), (1e7, 0)])
def test_the_margin_follows_the_units_of_the_price_and_not_the_followers_other_costs(unit, other):
    result = hazdsl.loads(f"""
        pessimistic leader a {{ var t >= 0; t <= 5 * {unit}; minimize t / {unit} + 10 * dirty }}
        follower f {{
            var dirty >= 0; var clean >= 0; var other >= {other}
            dirty + clean >= 1
            minimize (1 + t / {unit}) * dirty + 3 * clean + other
        }}
    """).solve()
    assert (result.status, result.objective, result.bound) == ("optimal", pytest.approx(2, rel=1e-4), pytest.approx(2))


def test_a_tie_that_no_price_breaks_is_not_mistaken_for_one_that_is_approached():
    text = """
        pessimistic leader seller { var price in [4, 10]; maximize price + 10 * buys }
        follower buyer { var buys in [0, 1]; minimize (price - 4) * buys }
    """
    result = hazdsl.loads(text).solve()
    assert (result.status, result.objective) == ("optimal", 10)


@pytest.mark.parametrize(
    ("leader", "follower", "status", "says"),
    [
        ("var x >= 0; maximize x + y", "var y >= x; minimize y", "unbounded", "without limit"),
        ("var x integer >= 0; maximize y", "var y >= 0; y <= 2 * x; maximize y", "unbounded", "without limit"),
        ("var x in [0, 1]; minimize x", "var y >= x; maximize y", "infeasible", "lower is unbounded"),
        ("var x in [0, 1]; minimize x", "var y >= 0; y <= x - 2; minimize y", "infeasible", "no feasible answer"),
        ("var x in [0, 1]; maximize y", "var y >= 0; var z in [0, 1]; minimize z", "unbounded", "without limit"),
    ],
)
def test_infeasible_and_unbounded_are_told_apart(leader, follower, status, says):
    result = hazdsl.loads(f"optimistic leader upper {{ {leader} }}\nfollower lower {{ {follower} }}").solve()
    assert (result.status, result.objective, result.verified) == (status, None, False)
    assert says in " ".join(result.notes)


def test_an_unbounded_relaxation_is_not_an_unbounded_model():
    text = "%s leader upper { var x in [0, 1]; maximize x + y }\nfollower lower { var y >= 0; var z >= x; minimize z }"
    assert hazdsl.loads(text % "optimistic").solve().status == "unbounded"
    assert hazdsl.loads(text % "pessimistic").solve().objective == 1


@pytest.mark.parametrize(
    ("row", "follower", "status"),
    [
        ("y <= 1000", "var y >= 0; minimize 0 * y", "infeasible"),
        ("y == 1", "var y in [0, 1]; minimize x * y", "infeasible"),
        ("y == 0", "var y in [0, 1]; minimize x * y", "optimal"),
    ],
)
def test_a_pessimists_constraint_holds_for_every_optimal_answer(row, follower, status):
    text = f"pessimistic leader a {{ var x integer in [0, 3]; {row}; minimize x }}\nfollower f {{ {follower} }}"
    result = hazdsl.loads(text).solve()
    assert (result.status, result.objective) == (status, 1 if status == "optimal" else None)
    assert hazdsl.loads(text, stance="optimistic").solve().objective == 0


def test_several_followers_and_families_each_take_their_own_worst_answer():
    result = hazdsl.loads("""
        pessimistic leader upper {
            var x[k in 1..2] in [0, 5]
            room: y[1] + y[2] + z <= 7
            floor: y[1] + y[2] >= 0
            maximize x[1] + 2 * x[2] + z
        }
        follower family[k in 1..2] { var y in [0, 9]; y <= x[k]; minimize 0 * y }
        follower single { var z in [0, 9]; z <= 1; maximize z }
    """).solve()
    assert (result.objective, result.variable("x")) == (pytest.approx(12), pytest.approx({"1": 1, "2": 5}))


def test_a_bound_that_only_the_constraints_imply_is_enough_for_a_product():
    result = hazdsl.loads("leader a { var b binary; var x >= 0; x <= 7; maximize b * x - 3 * b }").solve()
    assert result.objective == pytest.approx(4)


@pytest.mark.parametrize("stance", ["optimistic", "pessimistic"])
def test_scip_gives_the_same_answers(stance):
    pytest.importorskip("pyscipopt")
    result = hazdsl.loads(LARGE_DUAL, stance=stance).solve(solver="scip")
    assert (result.status, result.objective) == ("optimal", pytest.approx(102))
    assert (
        hazdsl.loads("leader a { var x integer; x >= 0.2; x <= 0.8; minimize x }").solve(solver="scip").status
        == "infeasible"
    )
    assert hazdsl.loads("leader a { var x integer; minimize x }").solve(solver="scip").status == "unbounded"


def test_a_missing_solver_says_how_to_install_it():
    with pytest.raises(hazdsl.HazError, match="pip install gurobipy"):
        hazdsl.loads(LARGE_DUAL).solve(solver="gurobi")
