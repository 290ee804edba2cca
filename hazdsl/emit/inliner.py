"""Pasting the run-time modules that a script needs into it, so that it runs where hazdsl is not installed."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

RUNTIME = Path(__file__).resolve().parent.parent / "runtime"
PREFIX = "hazdsl.runtime."

# The modules are formatted by ruff, so a pattern finds their imports, and much faster than parsing would.
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.+)|import [\w.]+(?: as \w+)?)\n", re.MULTILINE)
_DOCSTRING = re.compile(r'\A"""(.*?)"""\n', re.DOTALL)


@dataclass(frozen=True)
class RuntimeModule:
    name: str
    needs: tuple[str, ...]
    imports: tuple[str, ...]
    code: str


@cache
def read_module(name: str) -> RuntimeModule:
    text = RUNTIME.joinpath(*name.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    needs, imports = [], []
    for statement in _IMPORT.finditer(text):
        source = statement[1]
        if source and source.startswith(PREFIX):
            needs.append(source.removeprefix(PREFIX))
        elif source and source != "__future__":
            imports += [
                f"from {source} import {part.strip()}" for part in statement[2].strip("()").split(",") if part.strip()
            ]
        elif not source:
            imports.append(statement[0].strip())

    def as_banner(docstring: re.Match[str]) -> str:
        return "\n".join(f"# {line}".rstrip() for line in ["-" * 118, *docstring[1].strip().split("\n")]) + "\n"

    code = re.sub(r"\n{4,}", "\n\n\n", _DOCSTRING.sub(as_banner, _IMPORT.sub("", text)))
    return RuntimeModule(name, tuple(needs), tuple(imports), code.strip("\n"))


def modules_for(names: Iterable[str]) -> list[RuntimeModule]:
    """These modules and all that they need, each after those that it needs."""
    ordered: dict[str, RuntimeModule] = {}

    def visit(name: str) -> None:
        if name not in ordered:
            module = read_module(name)
            for needed in module.needs:
                visit(needed)
            ordered[name] = module

    for name in names:
        visit(name)
    return list(ordered.values())


def merged_imports(modules: Iterable[RuntimeModule]) -> list[str]:
    lines = sorted(
        {line for module in modules for line in module.imports}
        | {"import math", "import sys", "import types", "from pathlib import Path"}
    )
    taken: dict[str, list[str]] = {}
    for line in lines:
        if line.startswith("from "):
            source, name = line.split(" import ")
            taken.setdefault(source, []).append(name)
    plain = [line for line in lines if line.startswith("import ")]
    return plain + [f"{source} import {', '.join(names)}" for source, names in taken.items()]
