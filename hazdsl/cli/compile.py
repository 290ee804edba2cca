"""hazdsl compile"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from hazdsl.cli.options import add_model_arguments, model_from
from hazdsl.runtime.diagnostics import mistake
from hazdsl.runtime.output import write_output
from hazdsl.runtime.run.command import add_data_flags, settings_from


def register(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("compile", help="write a standalone Pyomo script, or an LP or MPS file")
    add_model_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="FILE.py, FILE.lp or FILE.mps (default: print the script)"
    )
    add_data_flags(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    model, suffix = model_from(args), Path(args.output or "").suffix.lower()
    if suffix in (".lp", ".mps"):
        from hazdsl.inspection.export import export_single_level

        for warning in export_single_level(model, args.output, args.data, settings_from(args.set)):
            print(warning, file=sys.stderr)
    elif suffix not in (".py", ""):
        raise mistake(f"cannot write {args.output}: the name must end in .py, .lp or .mps")
    elif args.data or args.set:
        raise mistake("a script reads its data when it runs", hint="give --data and --set to the script itself")
    elif args.output:
        write_output(args.output, model.script(args.output), model.files)
    else:
        print(model.script(), end="")
    return 0
