"""A small part of the example study, and the examples of docs/studies.md."""

import csv
import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from enumeration import least_risk
from studies.running import warm_pools
from towns import DIAMOND

from hazdsl.studies.runner import Runner

pytestmark = pytest.mark.usefixtures(warm_pools.__name__)

ROOT = Path(__file__).resolve().parents[2]
STUDY = ROOT / "examples" / "thesis_study" / "study.py"


def test_the_study_as_a_program(tmp_path):
    DIAMOND.write(tmp_path / "town")
    command = [sys.executable, STUDY, "teams", "--data", "town", "--store", "runs", "--workers", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Tables 5.6 to 5.8" in done.stdout, done.stderr
    with open(tmp_path / "thesis-study" / "teams.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(json.loads((tmp_path / "thesis-study" / "teams.json").read_text())) == 6
    for row in rows:
        expected = least_risk(DIAMOND, "pessimistic", must_cover=row["model"] == "mcv", H=int(row["H"]))
        assert float(row["risk"]) == pytest.approx(expected, rel=1e-4)


def test_the_parts_that_work_out_their_own_figures(tmp_path):
    parts = runpy.run_path(str(STUDY))
    with Runner(2) as runner:
        size = parts["Size"]([], [3], 1, 60, 2)
        study = parts["Study"](DIAMOND.write(tmp_path / "town"), tmp_path, size, runner, 60)
        methods, growth, ties = (parts[name](study)[0] for name in ("methods", "growth", "ties"))
    hopeful, wary = (pytest.approx(least_risk(DIAMOND, stance), rel=1e-4) for stance in ("optimistic", "pessimistic"))
    risk = {row[1]: row[methods.header.index("risk")] for row in methods.rows}
    assert risk["slp"] == hopeful and risk["slpil"] == hopeful and risk["auto"] == hopeful
    assert [row[:4] for row in growth.rows] == [[3, 1, 1, 1]]
    *_, claimed, actual, _, best = ties.rows[0]
    assert claimed == hopeful and best == wary and actual > claimed and actual >= best
