"""The benchmark runs and reports what the solver did. Nothing here depends on how long that takes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from enumeration import least_risk
from towns import DIAMOND

from benchmarks.measure import measure


def bench(*arguments):
    command = [sys.executable, "-m", "benchmarks.run", *map(str, arguments)]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def test_a_folder_is_measured_beside_the_baseline(tmp_path):
    DIAMOND.write(tmp_path / "diamond")
    run = bench(tmp_path, "--repeats", 1, "-o", tmp_path / "times.json")
    assert run.returncode == 0 and "times as fast as the baseline" in run.stdout, run.stderr
    fast, baseline = json.loads((tmp_path / "times.json").read_text())["runs"][:2]
    assert (fast["result"]["method"], baseline["result"]["method"]) == ("routing", "slpil")
    assert fast["result"]["objective"] == pytest.approx(least_risk(DIAMOND, "pessimistic"), rel=1e-4)
    assert fast["megabytes"] > 10 and {"startup", "data", "build", "solve", "verify"} <= set(fast["result"]["seconds"])


def test_an_unknown_instance_is_refused_before_anything_runs(tmp_path):
    (tmp_path / "cases.txt").write_text("city-8-3 mcn\natlantis mcv\n")
    run = bench("--cases", tmp_path / "cases.txt")
    assert (run.returncode, run.stdout) == (2, "") and "cannot find the instance `atlantis`" in run.stderr


def test_a_run_is_not_charged_with_the_memory_of_the_benchmark():
    held = b"x" * 100 * 2**20
    idle, greedy = (measure([f"b'x' * {size}"], ["-c"]) for size in (1, len(held)))
    assert greedy.megabytes - idle.megabytes == pytest.approx(100, abs=15)
