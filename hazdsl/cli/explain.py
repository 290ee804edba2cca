"""hazdsl explain"""

from __future__ import annotations

import argparse

from hazdsl.cli.options import add_model_arguments, model_from
from hazdsl.runtime.run.command import add_data_flags, settings_from


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("explain", help="show the model after each pass, and its size under each method")
    add_model_arguments(parser)
    add_data_flags(parser)
    parser.add_argument("--latex", action="store_true", help="print a LaTeX document")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from hazdsl.inspection.explain import explain

    print(explain(model_from(args), args.data, settings_from(args.set), args.latex))
    return 0
