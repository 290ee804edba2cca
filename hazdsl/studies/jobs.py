"""One solve, packed with all that it needs, so that it can run anywhere and be recognised again."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

from hazdsl.bundle import EXAMPLE_DATA
from hazdsl.ir.statements import Table
from hazdsl.model import EXAMPLE_NOTE, Model, PathLike
from hazdsl.runtime.run.command import check_solver_options

Json = dict[str, Any]


@dataclass(frozen=True)
class SolverOptions:
    """As for `Model.solve`. The time limit is for each solve."""

    solver: str = "highs"
    time_limit: float | None = None
    gap: float = 1e-4
    threads: int | None = None

    def __post_init__(self) -> None:
        check_solver_options(self.time_limit, self.gap, self.threads)


@dataclass(frozen=True)
class Snapshot:
    """The data files as they were at one moment. An edit made later cannot reach the runs or their fingerprints."""

    folders: dict[str, dict[str, bytes]] = field(repr=False)
    tables: dict[str, tuple[str, str]]  # the folder and file of each table and network
    warnings: list[str]
    notes: list[str]  # for each run that has a plan

    @classmethod
    def take(cls, model: Model, data: PathLike | None, settings: Mapping[str, Any]) -> Snapshot:
        """Loading the data shows which files it takes, side files too. Raises HazError."""
        from hazdsl.runtime.data.schema import Schema
        from hazdsl.runtime.data.sources import Sources

        loaded = model.linked.load_data(data, settings, None).inputs.sources
        sources, tables = Sources(loaded.folder), {}
        folders: dict[str, dict[str, bytes]] = {}
        for path in loaded.read:
            folders.setdefault(str(path.parent), {})[path.name] = sources.read_bytes(path)
        for table in model.compiled.checked.data:
            if isinstance(table, Table):
                schema = Schema(table.name, table.file, (), table.sheet, table.beside, table.span)
                tables[table.name] = os.path.split(os.path.abspath(str(sources.locate(schema))))
        warnings = [str(warning) for warning in (*model.slips, *sources.warnings)]
        return cls(folders, tables, warnings, [EXAMPLE_NOTE] * (data is None and str(EXAMPLE_DATA) in folders))

    @property
    def paths(self) -> list[Path]:
        return [Path(folder, name) for folder, files in self.folders.items() for name in files]

    @cached_property
    def digests(self) -> dict[str, dict[str, str]]:
        return {
            folder: {name: sha256(content).hexdigest() for name, content in files.items()}
            for folder, files in self.folders.items()
        }


@dataclass(frozen=True)
class Job:
    script: str = field(repr=False)
    data: Snapshot
    settings: dict[str, Any]
    options: SolverOptions

    @cached_property
    def fingerprint(self) -> str:
        """The script holds the model, its stance and method, and the code that solves it."""
        data = (self.data.digests, self.data.tables, self.data.warnings, self.data.notes)
        parts = (self.script, data, self.settings, asdict(self.options), _solver_versions())
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def message(self, threads: int | None) -> Json:
        """Plain data for a solver process. `threads` counts unless the user chose a number."""
        options = asdict(self.options) | {"threads": self.options.threads or threads}
        return {"script": self.script, "settings": self.settings, "options": options, **asdict(self.data)}


@cache
def _solver_versions() -> list[str]:
    from importlib.metadata import version

    return [version("highspy"), version("pyomo")]
