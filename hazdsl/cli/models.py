"""hazdsl models"""

from __future__ import annotations

import argparse
import textwrap
from itertools import takewhile

from hazdsl.ir.expressions import Name
from hazdsl.ir.statements import Param
from hazdsl.syntax.parser import parse
from hazdsl.syntax.printer import show
from hazdsl.syntax.variants import find_source, library_names

FOOTER = (
    "Each has the parameters of the model that it extends too. Solve one by name, or lay it over another by --with."
)


def register(commands: argparse._SubParsersAction) -> None:
    commands.add_parser("models", help="list the library's models and their parameters").set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    width = max(map(len, library_names())) + 2
    for name in library_names():
        source = find_source(name)
        summary = " ".join(line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), source.lines))
        scalars = [s for s in parse(source) if isinstance(s, Param) and not s.scope]
        parameters = [f"{s.name}={show(s.value)}" for s in scalars if not _is_derived(s)]
        lines = textwrap.wrap(summary, 120 - width) + textwrap.wrap("  ".join(parameters), 120 - width)
        print(name.ljust(width) + f"\n{' ' * width}".join(lines))
    print(f"\n{FOOTER}")
    return 0


def _is_derived(parameter: Param) -> bool:
    return any(isinstance(node, Name) for node in parameter.value.walk())
