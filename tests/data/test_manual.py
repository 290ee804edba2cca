"""The examples of docs/data.md, run as a reader would."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "data.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^`([\w.]+)`\n```\w+\n(.*?)```", PAGE, re.MULTILINE | re.DOTALL))
COMMANDS = re.findall(r"^hazdsl (.*)", PAGE, re.MULTILINE)


@pytest.mark.parametrize("command", COMMANDS)
def test_command(tmp_path, command):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    program = "import sys; from hazdsl.cli.main import main; sys.exit(main())"
    arguments = [sys.executable, "-c", program, *shlex.split(command)]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    assert command.startswith("check") or "optimal" in done.stdout.lower()
