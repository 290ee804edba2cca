"""Short ways to load a table or network in a test."""

from pathlib import Path

import pytest

from hazdsl.runtime.data.networks import load_network
from hazdsl.runtime.data.schema import Column, Schema
from hazdsl.runtime.data.sources import Sources
from hazdsl.runtime.data.tables import load_table
from hazdsl.runtime.diagnostics import HazError

SHARED = Path(__file__).resolve().parents[3] / "shared"
KEY = Column("id", "text", key=True)
ENDS = (Column("from", "text", "tail"), Column("to", "text", "head"))


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def _load(loader, source, columns, sheet):
    sources = Sources(tables={"t": source})
    columns = tuple(Column(column) if isinstance(column, str) else column for column in columns)
    return loader(sources, Schema("t", "unused", columns, sheet)), "\n".join(map(str, sources.warnings))


def table(source, *columns, sheet=None):
    """The table and the text of its warnings."""
    return _load(load_table, source, columns, sheet)


def network(source, *columns, sheet=None, ends=ENDS):
    return _load(load_network, source, (*ends, *columns), sheet)


def refusal(load, *arguments, **options):
    with pytest.raises(HazError) as caught:
        load(*arguments, **options)
    return str(caught.value)


def reads(name, header, *default, kind="number"):
    """`name = column(header, default)`"""
    headers = {"optional_headers" if default else "headers": (header,)}
    return Column(name, kind, compute=lambda _, cell: cell(header, *default), **headers)
