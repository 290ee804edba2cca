"""The benchmark's dualized baseline, renamed cases and known optima."""

import csv
import json

import pytest

from benchmarks.instances import Case
from benchmarks.known import Known
from benchmarks.renaming import renamed
from benchmarks.run import main

MODEL = """
param budget = 1
param source = "s"
param target = "t"
network roads from "links.csv" { cost >= 0; delay >= 0 }
optimistic leader attacker {
    var hit[a in roads.arcs] binary
    sum(hit[a] for a in roads.arcs) <= budget
    maximize time
}
follower evader {
    route takes on roads from source to target
    let time = sum((a.cost + a.delay * hit[a]) * takes[a] for a in roads.arcs)
    minimize time
}
"""
# Two attacks make the route by a 7 long and that by b 6. The link from t to b is driven backwards.
LINKS = "from,to,oneway,cost,delay\ns,a,1,1,5\na,t,1,1,1\ns,b,1,2,1\nt,b,0,2,2\n"
CASE = "town model.haz --set source=s --set target=t --set budget=2 +dualized"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "town").mkdir()
    for name, text in {"model.haz": MODEL, "town/links.csv": LINKS, "cases.txt": CASE}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def bench(folder, *options):
    return main([str(folder), "--cases", str(folder / "cases.txt"), "--repeats", "1", *map(str, options)])


def test_a_renamed_case_is_measured_beside_the_dualized_milp_and_a_known_optimum(folder, capsys):
    (folder / "known.csv").write_text("instance,optimum\ntown,8\n")
    assert bench(folder, "--rename", 1, "-o", folder / "times.json") == 1
    printed, runs = capsys.readouterr().out, json.loads((folder / "times.json").read_text())["runs"]
    assert [(run["result"]["status"], round(run["result"]["objective"], 4)) for run in runs[:2]] == [("optimal", 6)] * 2
    assert printed.count("| 8 | 25.00% |") == 2 and "times as fast as the baseline" in printed
    assert "contradicts known.csv: the bound rules out the known plan" in printed


def test_renaming_is_seeded_and_keeps_the_network(folder):
    def links(seed, scratch):
        case, data = renamed(Case("town", ("--set", "source=s")), folder / "town", folder / scratch, seed)
        return case.settings["source"], list(csv.DictReader((data / "links.csv").read_text().splitlines()))

    source, rows = links(1, "a")
    assert (source, rows) == links(1, "b") != links(2, "c")
    assert sorted((row["cost"], row["delay"]) for row in rows if row["from"] == source) == [("1", "5"), ("2", "1")]
    assert not {row[end] for row in rows for end in ("from", "to")} & set("sabt")
    assert [row["delay"] for row in rows] != ["5", "1", "1", "2"]


@pytest.mark.parametrize(
    ("is_proved", "result", "is_contradicted"),
    [
        (True, {"sense": "maximize", "objective": 97, "bound": 104}, False),
        (True, {"sense": "minimize", "objective": 97, "bound": 90}, True),
        (False, {"sense": "minimize", "objective": 97, "bound": 90}, False),
        (False, {"sense": "minimize", "objective": 105, "bound": 101}, True),
        (False, {"status": "infeasible"}, True),
    ],
)
def test_what_contradicts_a_known_figure(is_proved, result, is_contradicted):
    assert bool(Known(100, is_proved).contradiction({"status": "feasible"} | result)) == is_contradicted


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("cases.txt", "town model.haz +dualized", "needs a `--set` for each of source, target, budget"),
        ("cases.txt", "model.haz", "has no links.csv whose nodes could be renamed"),
        ("known.csv", "instance,optimum\ntown,high\n", "known.csv:2"),
        ("town/links.csv", LINKS + "s,t\n", "this row has 2 cells"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(folder, capsys, file, text, message):
    (folder / file).write_text(text)
    assert bench(folder, "--rename", 1) == 2
    printed = capsys.readouterr()
    assert not printed.out and message in printed.err
