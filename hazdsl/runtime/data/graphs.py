"""Formats that describe a graph, as grids with a row for each edge: TNTP, GraphML and NetworkX."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hazdsl.runtime.data.cells import DataCell, header_key, key_text, to_cell
from hazdsl.runtime.data.grids import CellGrid, decode_data, reading_as, records_grid, refuse_xml_entities, text_lines
from hazdsl.runtime.data.sources import Sources
from hazdsl.runtime.diagnostics import Span, mistake

TNTP_FIELDS = ["init_node", "term_node", "capacity", "length", "free_flow_time"]
TNTP_FIELDS += ["b", "power", "speed", "toll", "link_type"]
TNTP_SPELLINGS = {"fftt": "free_flow_time", "speedlimit": "speed", "type": "link_type"}
KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}


def tntp_grid(sources: Sources, path: Path) -> CellGrid:
    """The metadata, comments and closing semicolons are left out. A node file has the same form."""
    file = str(path)
    lines = text_lines(file, decode_data(sources, file, sources.read_bytes(path)))
    grid = CellGrid(file, [[]], [0], lines, " ", "row")
    metadata: dict[str, int] = {}
    comment: list[str] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if tag := re.match(r"<([^>]*)>\s*(.*)", line):
            if re.fullmatch(r"\d{1,18}", tag[2]):
                metadata[header_key(tag[1])] = int(tag[2])
            elif header_key(tag[1]) == "firstthrunode":
                raise mistake("FIRST THRU NODE must be a whole number", Span(file, number, excerpt=line))
        elif line.startswith("~"):
            names = [name.strip() for name in line.strip("~; \t").split("\t" if "\t" in line[2:] else None)]
            if len(grid.rows) == 1 and re.match(r"~\s*(init|tail|from|node)", line, re.IGNORECASE):
                comment = [name for name in names if name]
        elif line.strip("; \t"):
            content, _, rest = line.partition(";")
            if rest.strip("; \t") and not rest.lstrip().startswith("~"):
                raise mistake("a row must end at its `;`", Span(file, number, excerpt=line))
            if len(grid.rows) == 1 and content[:1].isalpha():
                comment = content.split()
            else:
                grid.rows.append(list(content.split()))
                grid.line_numbers.append(number)
    if len(grid.rows) == 1 and not metadata:
        raise mistake("the file holds no TNTP data", Span(file))
    width = len(grid.rows[1]) if len(grid.rows) > 1 else 0
    for row in range(1, len(grid.rows)):
        if len(grid.rows[row]) != width:
            raise mistake(f"the row has {len(grid.rows[row])} cells, but the first has {width}", grid.span(row))
    if "_node" in path.stem.lower() and "numberoflinks" not in metadata:
        grid.rows[0] = list(comment if len(comment) == width else ["node", "x", "y"])
        return grid
    name_tntp_columns(grid, comment, width)
    grid.directed = [True] * len(grid.rows)
    ends = {key_text(cell) for row in grid.rows[1:] for cell in row[:2]}
    first_thru = metadata.get("firstthrunode", 0)
    grid.zones = frozenset(node for node in ends if re.fullmatch(r"\d{1,18}", node) and 0 < int(node) < first_thru)
    if metadata.get("numberoflinks", len(grid.rows) - 1) != len(grid.rows) - 1:
        message = f"NUMBER OF LINKS is {metadata['numberoflinks']}, but the file lists {len(grid.rows) - 1}"
        sources.warn(message, Span(file), "it may be cut short")
    return grid


def name_tntp_columns(grid: CellGrid, comment: list[str], width: int) -> None:
    """A column answers to its standard name and to its name in the file. Unnamed ones come in the standard order."""
    names = [*TNTP_FIELDS, *[""] * width][:width]
    if len(comment) >= width:
        plain = [name.partition("(")[0].strip() for name in comment]
        names[2:] = [TNTP_SPELLINGS.get(header_key(name), name) for name in plain[2:width]]
    standard = set(map(header_key, names))
    typed = [c for c in range(2, width) if len(comment) >= width and header_key(comment[c]) not in standard]
    grid.rows[0] = [*names, *(comment[column] for column in typed)]
    for row in grid.rows[1:]:
        row += [row[column] for column in typed]


def graphml_grid(sources: Sources, path: Path) -> CellGrid:
    # NetworkX's reader reorders edges, merges those with one id, skips defaults and refuses mixed graphs.
    from xml.etree import ElementTree

    file, content = str(path), sources.read_bytes(path)
    refuse_xml_entities(file, content)
    with reading_as("GraphML", file):
        try:
            root = ElementTree.fromstring(content)
        except (ElementTree.ParseError, ValueError):  # saved again in an encoding other than the declared one
            root = ElementTree.fromstring(decode_data(sources, file, content).lstrip())
        if len(root.findall("{*}graph")) != 1 or root.find(".//{*}hyperedge") is not None:
            raise ValueError("it must hold one graph, without hyperedges")
        names: dict[str | None, str] = {}
        defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in root.iterfind("{*}key"):
            name = names[key.get("id")] = key.get("attr.name") or key.get("id", "")
            for kind, values in defaults.items():
                if key.get("for", "all") in (kind, "all") and (default := key.findtext("{*}default")):
                    values[name] = default

        def data(element: Any, kind: str) -> dict[str, str]:
            own = {names.get(d.get("key"), d.get("key")): d.text or "" for d in element.iterfind("{*}data")}
            return defaults[kind] | own

        edges = []
        for graph in root.iterfind(".//{*}graph"):
            usual = "true" if graph.get("edgedefault", "").strip() == "directed" else "false"
            for edge in graph.iterfind("{*}edge"):
                directed = edge.get("directed", usual).strip().lower() in ("true", "1")
                edges.append((edge.get("source"), edge.get("target"), data(edge, "edge"), directed))
        return edges_grid(file, [(n.get("id"), data(n, "node")) for n in root.iterfind(".//{*}node")], edges)


def networkx_grid(name: str, graph: Any) -> CellGrid:
    with reading_as("a NetworkX graph", f"<{name}>"):
        edges = [(tail, head, data, graph.is_directed()) for tail, head, data in graph.edges(data=True)]
        return edges_grid(f"<{name}>", graph.nodes(data=True), edges)


def edges_grid(
    file: str, nodes: Iterable[tuple[Any, Mapping[Any, Any]]], edges: list[tuple[Any, Any, Any, bool]]
) -> CellGrid:
    records = []
    for tail, head, data, directed in edges:
        # An undirected OSMnx graph keeps the direction of a one-way street in `from` and `to`.
        if not directed and (key_text(data.get("from")), key_text(data.get("to"))) == (key_text(head), key_text(tail)):
            tail, head = head, tail
        records.append({**data, "from": tail, "to": head})
    grid = records_grid(file, "edge", records)
    grid.directed = [True, *(edge[3] for edge in edges)]
    for node, data in nodes:
        if key_text(node) in grid.nodes or not key_text(node):
            raise mistake(f"two nodes are named `{key_text(node)}`" if node else "a node has no name", Span(file))
        pairs = [(data.get(x), data.get(y)) for x, y in ("xy", "XY", ("lon", "lat"))]
        grid.nodes[key_text(node)] = next(filter(None, map(map_position, [*pairs, data.get("pos")])), None)
    return grid


def map_position(point: Any) -> tuple[float, float] | None:
    try:
        x, y = map(float, (point.strip("()[]!").split(",") if isinstance(point, str) else point)[:2])
    except (TypeError, ValueError, OverflowError, KeyError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None


def osm_speed(cell: DataCell) -> DataCell:
    """OpenStreetMap's `maxspeed` in km/h: the mean where it lists several, and empty where it names no figure."""
    speeds = []
    for part in re.split(r"[;|]|, |(?<=['\"]),", str(cell).strip("[]")):
        part = part.strip("'\" ").lower()
        figure = re.fullmatch(r"(\d+(?:\.\d+)?) ?(.*)", part)
        if figure and figure[2] in KMH_PER_UNIT:
            speeds.append(float(figure[1]) * KMH_PER_UNIT[figure[2]])
        elif not re.fullmatch(r"|nan|none|signals|variable|walk|[a-z-]{2,6}:.*", part):
            return cell
    return to_cell(sum(speeds) / len(speeds)) if speeds else ""
