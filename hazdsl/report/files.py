"""Which files a result can be written as, and writing them."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hazdsl.runtime.diagnostics import mistake
from hazdsl.runtime.output import check_output

PICTURES = ("png", "svg", "pdf")
KINDS = ("html", *PICTURES, "geojson", "csv")

AnyPath = str | os.PathLike[str]


def check_target(path: AnyPath, inputs: Iterable[AnyPath] = (), kind: str | None = None) -> str:
    """The kind of file that `path` asks for, or an error if it cannot be written."""
    kind = kind or Path(path).suffix.lower().removeprefix(".")
    if kind not in KINDS:
        hint = "end its name with one of " + ", ".join(f".{known}" for known in KINDS)
        raise mistake(f"cannot tell what kind of file {path} should be", hint=hint)
    if kind in PICTURES and importlib.util.find_spec("matplotlib") is None:
        raise mistake(f"writing {path} needs matplotlib", hint="install it with `pip install matplotlib`")
    check_output(path, inputs)
    return kind


def write_files(data: Any, path: AnyPath, inputs: Iterable[AnyPath] = (), kind: str | None = None) -> list[Path]:
    raise mistake("reports are not available yet")
