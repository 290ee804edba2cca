"""Constructs that meet one another: each pair gives the right value, or a message."""

import pytest
from plain_scripts import run_source, solve_plain

import hazdsl
from hazdsl import HazError
from hazdsl.syntax.latex import latex_statements

LEADER = "optimistic leader l { var x in [0, 1]; minimize x }\n"
FAMILY = LEADER + "follower f[i in 1..3] { var y in [0, i - 1]; maximize y }\n"


@pytest.mark.parametrize("amount", ["y", "abs(y)", "max(y, x)", "piecewise(y, (0, 0), (1, 0), (2, 2), (3, 4)) / 2 + 1"])
@pytest.mark.parametrize(("row", "rate"), [("{} <= 7", 5), ("7 >= {}", -5)])
def test_a_dual_keeps_its_sign_when_the_row_is_rewritten(amount, row, rate):
    follower = f"follower f {{ var y; cap: {row.format(amount)}; maximize 5 * y }}\n"
    model = hazdsl.loads(LEADER + follower + "output rate = dual(cap)")
    assert model.solve().outputs["rate"] == pytest.approx(rate)
    assert solve_plain(model)["outputs"]["rate"] == pytest.approx(rate)
    assert model.overlaid("leader l { minimize x + dual(cap) }").solve().objective == pytest.approx(rate)


@pytest.mark.parametrize(
    ("row", "rate"),
    [("w[a] <= open[a.link]", -4), ("open[a.link] >= w[a]", 4), ("2 * w[a] <= 2 * open[a.link]", -2)],
)
def test_the_dual_of_a_gate_is_that_of_the_row_as_written(tmp_path, row, rate):
    (tmp_path / "roads.csv").write_text("from,to,length\nA,B,1\nA,C,2\nC,B,3\n")
    model = hazdsl.loads(f"""
        network g from "roads.csv" {{ length }}
        optimistic leader l {{ var open[e in g.links] binary; minimize sum(open[e] / e.length for e in g.links) }}
        follower f {{
            route w on g from "A" to "B"
            gate[a in g.arcs]: {row}
            minimize sum(a.length * w[a] for a in g.arcs)
        }}
        output rate = dual(gate["A>B"])
    """)
    assert model.solve(data=tmp_path).outputs["rate"] == pytest.approx(rate)


@pytest.mark.parametrize(
    "output",
    [
        "sum(worst(y[i]) for i in 1..3 if y[i] > 1)",
        "sum(cases(y[i] > 1: worst(y[i]), else: 0) for i in 1..3)",
        "sum(worst(y[i + 1]) for i in 1..3 if i < 3 and y[i] > 0)",
    ],
)
def test_worst_under_a_test_of_the_plan(output):
    model = hazdsl.loads(f"{FAMILY}output total = {output}")
    assert model.solve().outputs["total"] == solve_plain(model)["outputs"]["total"] == pytest.approx(2)


def test_an_output_whose_entries_depend_on_the_plan():
    model = hazdsl.loads(FAMILY + "output y[i in 1..3 if y[i] > 1] = 10 * i")
    assert model.solve().outputs["y"] == solve_plain(model)["outputs"]["y"] == [{"index": ["3"], "value": 30}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FAMILY + "output o = sum(worst(y[i]) for i in {j for j in 1..3 if y[j] > 0})", "indices of `worst`"),
        (FAMILY + "let w = worst(y[2])\nlet v = w\nfollower g { var z; z >= v; minimize z }", "`worst` belongs"),
        (LEADER + "leader l { P(all(x >= s for t in 1..2 if x > 0) for s in 0..2) >= 0.3 }", "depends on a variable"),
        (LEADER + "param c[i in 1..2, j in i..2] = [[1, 2], [3]]", "cannot depend on one another"),
        ("leader l { drop l; var x; minimize x }", "dropped inside its own block"),
        (LEADER + "then minimize x", "`then` belongs inside"),
        (LEADER + "splitt g by p in P", "did you mean `split`"),
    ],
)
def test_what_cannot_be_combined_is_refused_with_its_place(text, message):
    with pytest.raises(HazError, match=message) as refusal:
        hazdsl.loads(text).solve()
    assert refusal.value.diagnostics[0].span.line > 0


@pytest.mark.parametrize(("n", "best"), [(0, 2), (1, 6)])
def test_a_product_whose_entry_exists_only_under_a_test(n, best):
    model = hazdsl.loads(f"""
        param n = {n}
        leader l {{
            var b[i in 1..n] binary; var c binary; var y in [0, 2]
            maximize y + cases(n > 0: b[1] * y + b[1] * c * y, else: 0)
        }}
    """)
    assert model.solve().objective == solve_plain(model)["objective"] == pytest.approx(best)


@pytest.mark.parametrize("condition", ["t == 1 or b[prev(t)]", "not (t > 1 and not b[prev(t)])"])
def test_data_on_the_left_of_a_condition_guards_the_right(condition):
    model = hazdsl.loads(f"""
        leader l {{
            var b[t in 1..2] binary; var y[t in 1..2] in [0, 5]
            [t in 1..2]: {condition} => y[t] <= t
            maximize y[1] + y[2] + 4 * b[1]
        }}
    """)
    assert model.solve().objective == pytest.approx(1 + 2 + 4)


def test_a_name_does_not_clash_with_what_the_script_adds():
    model = hazdsl.loads("""
        optimistic leader l { var x in [0, 1]; single_level: x <= 1; maximize best_answers }
        follower f { var best_answers in [2, 9]; minimize best_answers within 0.5 }
    """)
    assert model.using(method="duality").solve().objective == pytest.approx(3)
    script = run_source(model.code)
    assert not hasattr(script.build_model(script.load_data(), single_level=False), "objective")


def test_latex_shows_duals_and_assumptions():
    model = hazdsl.loads("""
        optimistic leader l { minimize dual(cap) }
        follower f { var y; cap: y <= 1; assume dual(cap) <= 9; maximize y }
    """).compiled.checked
    dual = r"\text{dual}\left(\textit{cap}\right)"
    assert dual in latex_statements(model.leader.body)
    assert rf"\text{{assume }} {dual} \le 9" in latex_statements(model.followers[0].body)
