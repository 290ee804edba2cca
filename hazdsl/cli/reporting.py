"""The --report and --export flags, shared by every command that gives results."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterable
from typing import Any

from hazdsl.report.files import check_target, write_files
from hazdsl.runtime.diagnostics import printable

Inputs = Iterable[str | os.PathLike[str]]


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="FILE.html", help="write a page with the map and tables; it works offline")
    parser.add_argument(
        "--export",
        metavar="FILE",
        action="append",
        default=[],
        help="write a picture (.png, .svg, .pdf), a GIS layer (.geojson) or tables (.csv); may be repeated",
    )


def check_report_paths(args: argparse.Namespace, inputs: Inputs = ()) -> None:
    """Refuse, before long work, a file that could not be written after it."""
    inputs = list(inputs)
    for path, kind in _targets(args):
        check_target(path, inputs, kind)


def write_reports(args: argparse.Namespace, data: dict[str, Any] | list[dict[str, Any]], inputs: Inputs = ()) -> None:
    """`data` is a result's JSON object, or the list of them from a sweep or a front."""
    inputs = list(inputs)
    for path, kind in _targets(args):
        for written in write_files(data, path, inputs, kind):
            print(f"wrote {printable(str(written))}", file=sys.stderr)


def _targets(args: argparse.Namespace) -> list[tuple[str, str | None]]:
    page: list[tuple[str, str | None]] = [] if args.report is None else [(args.report, "html")]
    return page + [(path, None) for path in args.export]
