"""Running a program as a user would, in a process of its own, and recording what that took."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

HAZDSL = ("-m", "hazdsl")
LAUNCHER = str(Path(__file__).with_name("launcher.py"))
QUICK_SECONDS = 2.0
RESULT_FIELDS = ("status", "sense", "objective", "bound", "gap", "method", "first_plan_seconds", "seconds")


@dataclass(frozen=True)
class Measurement:
    """`wall` is the whole process, with Python's start. `result` is the part of the JSON result that is kept."""

    wall: float
    megabytes: float
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        return self.result.get("status") in ("optimal", "infeasible")

    @property
    def has_failed(self) -> bool:
        return self.result.get("status") == "failed"


def measure(arguments: Sequence[str], program: Sequence[str] = HAZDSL) -> Measurement:
    """`program` is what Python is told to run. If it prints a JSON object, that is the result."""
    with tempfile.NamedTemporaryFile() as record:
        command = [sys.executable, LAUNCHER, record.name, sys.executable, *program, *arguments]
        process = subprocess.run(command, capture_output=True, check=True)
        wall, megabytes, status = json.load(record)
    if status not in (0, 3, 4):
        reason = process.stderr.decode(errors="replace").strip()[-300:] or f"exit status {status}"
        return Measurement(wall, megabytes, {"status": "failed", "reason": reason})
    result = json.loads(process.stdout) if process.stdout.startswith(b"{") else {}
    return Measurement(wall, megabytes, {name: result[name] for name in RESULT_FIELDS if name in result})


def middle_of(arguments: Sequence[str], repeats: int) -> Measurement:
    """One run, or the median of several if it is so quick that noise matters."""
    runs = [measure(arguments)]
    if runs[0].wall < QUICK_SECONDS:
        runs += [measure(arguments) for _ in range(repeats - 1)]
    return sorted(runs, key=lambda run: run.wall)[len(runs) // 2]
