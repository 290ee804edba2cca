"""A sweep's rows, its tables and its command line."""

import csv
import json
from itertools import pairwise, product

import openpyxl
import pytest
from studies.running import timeless, warm_pools
from towns import DIAMOND, Town, road, shipment

import hazdsl
from hazdsl.cli.main import main
from hazdsl.studies import generate
from hazdsl.studies.runner import Runner
from hazdsl.studies.sheets import write_table
from hazdsl.studies.sweep import parse_vary, sweep

pytestmark = pytest.mark.usefixtures(warm_pools.__name__)


@pytest.fixture(scope="module")
def runner():
    with Runner(2) as runner:
        yield runner


def test_rows_equal_single_solves(runner, tmp_path):
    folders = [DIAMOND.write(tmp_path / "a"), Town(DIAMOND.links, DIAMOND.shipments[:1]).write(tmp_path / "b")]
    (folders[0] / "nodes.csv").write_text("node,x,y\nA,0,0\nB,1,1\nC,2,0\nD,1,-1\n")  # a side file, and a warning
    times, stances = [(10, 20)], ["pessimistic", "optimistic"]
    vary = {"H": [0, 2], ("T_best", "T_worst"): times}
    models = [hazdsl.load("mcv"), hazdsl.load("mcn")]
    rows = sweep(models, vary, stances=stances, data=folders, settings={"eta": 0.5}, runner=runner)
    for row, (folder, H, (best, worst), model, stance) in zip(
        rows, product(folders, [0, 2], times, models, stances), strict=True
    ):
        params = {"H": H, "T_best": best, "T_worst": worst}
        single = model.using(stance=stance).solve(folder, params | {"eta": 0.5}).data
        added = {"params": params, "data": str(folder), "requested_method": "auto", "reused": False}
        assert timeless(row) == timeless(single) | added
    assert {row["status"] for row in rows} == {"optimal", "infeasible"} and rows[0]["warnings"]


def test_a_failed_run_is_a_row(runner, tmp_path):
    good, bad = DIAMOND.write(tmp_path / "good"), DIAMOND.write(tmp_path / "bad")
    (bad / "hazmats.csv").write_text("hazmat,release,radius\ngas,high,1\n")
    rows = sweep(hazdsl.load("mcn"), {"H": [-1, 1, -2]}, data=[good, bad], runner=runner)
    assert [row["status"] for row in rows] == ["error", "optimal", "error", "error", "error", "error"]
    assert rows[0]["error"] == rows[2]["error"] and "H counts teams" in rows[0]["error"]
    assert f"{bad / 'hazmats.csv'}:2" in rows[4]["error"]
    assert hazdsl.Result.from_saved(rows[4], "").objective is None and rows[4]["params"] == {"H": 1}


def test_text_parameters_and_data_beside_the_model(runner, tmp_path):
    (tmp_path / "sizes.csv").write_text("name,amount\n007,3\nb,5\n")
    text = """param chosen = "b"
    table sizes from "sizes.csv" {\n key name\n amount\n}
    leader l {\n var x >= sum(s.amount for s in sizes if s.name == chosen)\n minimize x\n}"""
    rows = sweep(hazdsl.loads(text, folder=tmp_path), parse_vary(["chosen=007,b"]), runner=runner)
    assert [(row["params"]["chosen"], row["objective"]) for row in rows] == [("007", 3), ("b", 5)]


def test_what_theory_guarantees(runner, tmp_path):
    network = generate.city_network(12)
    generate.write_folder(tmp_path, generate.data_files(network, generate.random_shipments(network.arcs, 6)))

    def risks(name, vary=None, **more):
        rows = sweep(hazdsl.load(name), vary, data=tmp_path, gap=0, runner=runner, **more)
        assert {row["status"] for row in rows} <= {"optimal", "infeasible", *(["feasible"] if more else [])}
        return [float("inf") if row["objective"] is None else row["objective"] for row in rows]

    def at_most(lows, highs):
        return all(low <= high * (1 + 1e-8) for low, high in zip(lows, highs, strict=True))

    teams = {"H": [1, 2, 3, 5]}
    mcv, mcn, hrto = (risks(name, teams) for name in ("mcv", "mcn", "hrto"))
    (nrm,), (htnd,) = risks("nrm"), risks("htnd")
    for series in (mcv, mcn, hrto):
        assert all(at_most([more], [fewer]) for fewer, more in pairwise(series)) and series[-1] < series[0]
    assert at_most(mcn, mcv) and at_most(mcn, hrto) and at_most([htnd, hrto[0], mcn[0]], [nrm, nrm, htnd])
    assert at_most(mcn, risks("mcn", teams, methods=["two-stage"]))
    assert at_most(risks("mcn", teams, stances=["optimistic"]), mcn)


def test_parse_vary():
    assert parse_vary(["H=1..3, 7,", "a, b=1:2,3:4"]) == {
        ("H",): [("1",), ("2",), ("3",), ("7",)],
        ("a", "b"): [("1", "2"), ("3", "4")],
    }


def test_names_stay_text_in_spreadsheets(runner, tmp_path):
    name = '=HYPERLINK("x")'
    town = Town([road(name, "B", 6, 100)], [shipment("1", name, "B")])
    model = hazdsl.load("mcv").overlaid('param shift = 0\nleader government {\n team["B"] == 0\n}')
    rows = sweep(model, {"shift": [-1]}, data=town.write(tmp_path), runner=runner)
    for suffix in ("csv", "xlsx", "json"):
        write_table(tmp_path / f"table.{suffix}", rows)
    with open(tmp_path / "table.csv", newline="") as file:
        (record,) = csv.DictReader(file)
    assert (record["team sites"], record["shift"], float(record["risk"])) == (
        f"'{name}",
        "-1",
        rows[0]["outputs"]["risk"],
    )
    header, cells = openpyxl.load_workbook(tmp_path / "table.xlsx").active.rows
    cell = {title.value: (cell.value, cell.data_type) for title, cell in zip(header, cells, strict=True)}
    assert cell["team sites"] == (name, "s") and cell["shift"] == (-1, "n")
    assert json.loads((tmp_path / "table.json").read_text()) == rows


def test_command(tmp_path, capsys):
    command = ["sweep", "mcv", "--data", str(DIAMOND.write(tmp_path / "town")), "--store", str(tmp_path / "runs")]
    assert main([*command, "--vary", "H=0,2", "--method", "auto,slpil", "--workers", "1", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [(row["params"], row["requested_method"], row["status"]) for row in rows] == [
        ({"H": H}, method, status) for H, status in ((0, "infeasible"), (2, "optimal")) for method in ("auto", "slpil")
    ]
    assert main([*command, "--vary", "H=0,2"]) == 0
    header, _, last = (line.split() for line in capsys.readouterr().out.splitlines())
    assert header[:5] == ["H", "status", "objective", "gap", "seconds"]
    assert last[:3] == ["2", "optimal", f"{rows[2]['objective']:.6g}"]
    assert [main([*command, "--vary", f"H={H}"]) for H in (0, -1)] == [3, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary H", "lacks a name or a value"),
        ("--vary H=1,,2", "lacks a name or a value"),
        ("--vary h=1,2", "did you mean `H`?"),
        ("--vary H=1,many", "must be a number"),
        ("--vary H=7..3", "the range `7..3`"),
        ("--vary H=1 --vary H=2", "varied twice"),
        ("--vary H=1 --set H=2", "both set and varied"),
        ("--vary T_best,T_worst=20:40,25", "one value for each of T_best, T_worst"),
        ("--vary H=1..999 --vary eta=1..999", "would make 998,001 runs"),
        ("--method slpi", "did you mean `slpil`?"),
        ("--stance pessimistic,hopeful", "unknown stance"),
        ("--data nowhere", "does not exist"),
        ("--workers 0", "at least 1"),
        ("--workers 2 --scheduler=", "does not go with --scheduler"),
        ("--time-limit 0", "must be positive"),
        ("-o table.doc", "what kind of file"),
        ("-o missing/table.csv", "does not exist"),
        ("--data town -o town/links.csv", "is an input of this run"),
        ("--data town --set H=-1 -o town/links.csv", "is an input of this run"),
        ("--store town/links.csv", "cannot keep finished runs"),
    ],
)
def test_bad_input(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    DIAMOND.write(tmp_path / "town")
    assert main(["sweep", "mcv", "--store", "runs", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
