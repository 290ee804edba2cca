"""hazdsl solve"""

from __future__ import annotations

import argparse
import sys

from hazdsl.cli.options import add_model_arguments, model_from
from hazdsl.runtime.run.command import (
    add_data_flags,
    add_solver_flags,
    print_result,
    settings_from,
    solver_options_from,
)


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("solve", help="find the best plan, and verify it")
    add_model_arguments(parser)
    add_data_flags(parser)
    add_solver_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    model, settings, options = model_from(args), settings_from(args.set), solver_options_from(args)
    result = model.solve(args.data, settings, progress=sys.stderr.isatty(), started=args.started, **options)
    return print_result(result.data, args.json)
