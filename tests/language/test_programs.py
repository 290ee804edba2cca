"""Each program in good/ and bad/ against the output beside it. HAZDSL_BLESS=1 writes that output anew."""

import os
from pathlib import Path

import pytest

from hazdsl.cli.main import main

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.haz")), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_output_is_as_expected(path, monkeypatch, capsys):
    monkeypatch.chdir(path.parent)
    status = main(["solve", path.name, "--gap", "0"])
    captured = capsys.readouterr()
    printed = (captured.out + captured.err).replace(str(path.parent), ".")
    if os.environ.get("HAZDSL_BLESS"):
        path.with_suffix(".txt").write_text(printed, encoding="utf-8")
    assert printed == path.with_suffix(".txt").read_text(encoding="utf-8")
    assert status == {"good": 0, "bad": 2}[path.parent.name]
