"""Whatever the text, the answer is a result or a diagnostic."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from towns import DIAMOND, quick

import hazdsl
from hazdsl.bundle import LIBRARY

ROOT = Path(__file__).parents[2]
SEEDS = [
    LIBRARY / "mcv.haz",
    *sorted(ROOT.glob("examples/*/model.haz")),
    *sorted(ROOT.glob("tests/language/good/*.haz")),
]
TOKEN = re.compile(r'#.*|"[^"\n]*"|\w+|<=|>=|==|\.\.|\s+|.')
EXTRAS = [
    "0",
    "-1",
    "1e308",
    "0.5",
    '"x"',
    "worst",
    "dual",
    "max",
    "P",
    "not",
    "and",
    "if",
    "in",
    "^",
    "/",
    "{",
    "]",
    ":",
]
LEADER = "\nleader a { var x in [0, 1]; maximize x }"


def kind(token):
    return "word" if re.match(r"\w", token) else "space" if token.isspace() else "sign"


@quick(500)
@given(st.sampled_from(SEEDS), st.randoms(use_true_random=True))
def test_a_damaged_model_is_solved_or_explained(seed, random):
    tokens = [token for token in TOKEN.findall(seed.read_text(encoding="utf-8")) if not token.startswith("#")]
    for _ in range(random.choice([1, 1, 2])):
        place = random.choice([k for k, token in enumerate(tokens) if kind(token) != "space"])
        alike = [token for token in tokens if kind(token) == kind(tokens[place])]
        tokens[place] = random.choice([random.choice(alike)] * 4 + [random.choice(EXTRAS), " "])
    try:
        model = hazdsl.loads("".join(tokens), folder=seed.parent)
        result = model.solve(tables=DIAMOND.tables if seed.parent == LIBRARY else None, time_limit=5)
    except hazdsl.HazError as error:
        assert error.diagnostics and all(diagnostic.message for diagnostic in error.diagnostics)
    else:
        assert result.verified == (result.status in ("optimal", "feasible"))


@quick(200)
@given(st.text())
def test_arbitrary_text_is_refused_with_its_place(text):
    with pytest.raises(hazdsl.HazError, match=r"<model>:\d+"):
        hazdsl.loads(text)


def doubling(keyword, first, step):
    return "\n".join([f"{keyword} {first}", *(f"{keyword} {step.format(k + 1, k)}" for k in range(60))])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("param p = " + "(" * 10_000 + "1" + ")" * 10_000, "nested more than"),
        ("param p = " + "-" * 10_000 + "1", "nested more than"),
        ("param p = " + "(" * 10_000, "never closed"),
        ("#" * 2_000_000, "at most"),
        (doubling("function", "f0(t) = t", "f{0}(t) = f{1}(t) + f{1}(t)"), "written out in full"),
        (doubling("let", "e0 = x", "e{0} = e{1} + e{1}"), "written out in full"),
        ("\n".join(f"param p{k} = p{k + 1}" for k in range(1500)) + "\nparam p1500 = 1", "nested too deeply"),
        ("param p = sum(1 for i in 1..10^6, j in 1..10^6)", "expands to"),
        ("param p = sum(1 for i in 1..10^6, j in 1..i)", "expands to"),
        ("output o = sum(x for i in 1..10^6, j in 1..10^6)", "expands to"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_past_a_limit_is_refused(text, says):
    with pytest.raises(hazdsl.HazError, match=says):
        hazdsl.loads(text + LEADER).check()


def test_many_look_ups_in_a_long_range_are_not_a_large_model():
    text = "param c[i in 1..10000] = 2\nleader a { minimize sum(c[i] for i in 1..10000) }"
    assert hazdsl.loads(text).solve().objective == 20000


def test_a_first_power_and_a_vanishing_max_are_linear():
    text = "leader a { var x in [0, 3]; x^1 + 0 * max(x, 1) <= 2; maximize x^1 + 0 * abs(x) }"
    assert hazdsl.loads(text).solve().objective == 2


def test_a_long_sum_is_not_deep():
    total = " + ".join(["x"] * 3000)
    assert hazdsl.loads(f"leader a {{ var x in [0, 1]; maximize {total} }}").solve().objective == 3000
