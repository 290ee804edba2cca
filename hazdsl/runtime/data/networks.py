"""Rows of roads to nodes, links and arcs."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hazdsl.runtime.data.cells import TRUTH_WORDS, key_text, loose_key
from hazdsl.runtime.data.graphs import graphml_grid, networkx_grid, osm_speed, tntp_grid
from hazdsl.runtime.data.grids import CellGrid, read_grid
from hazdsl.runtime.data.layout import WantedHeaders
from hazdsl.runtime.data.lines import geojson_grid, gis_grid
from hazdsl.runtime.data.records import Members, Network, Record
from hazdsl.runtime.data.schema import Column, Schema
from hazdsl.runtime.data.sources import GIS_SUFFIXES, TABLE_SUFFIXES, Sources, files_named_like
from hazdsl.runtime.data.tables import RowReader, headers_wanted_by, make_record, table_grid
from hazdsl.runtime.diagnostics import Diagnostic, Span

END_HEADERS = [
    ("from", "to"),
    ("from_node", "to_node"),
    ("from_node_id", "to_node_id"),
    ("init_node", "term_node"),
    ("start_node", "end_node"),
    ("source", "target"),
    ("tail", "head"),
    ("u", "v"),
]
NODE_FILE_HEADERS = WantedHeaders(
    ("node", "x", "y"),
    synonyms=(
        [("node",), ("id",), ("node_id",), ("osmid",)],
        [("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"), ("x_coord", "y_coord")],
    ),
)


@dataclass(eq=False)
class RoadRow:
    row: int
    values: dict[str, Any]
    oneway: bool
    pairs: bool  # false for an edge of an undirected graph, which is a whole road
    opposite: RoadRow | None = None

    @property
    def ends(self) -> tuple[str, str]:
        return self.values["tail"], self.values["head"]


def load_network(sources: Sources, schema: Schema) -> Network:
    ends = {"from": "tail", "to": "head"}
    columns = [replace(c, kind="text", attribute=ends[c.name]) if c.name in ends else c for c in schema.columns]
    tail, head = (next(column for column in columns if column.name == name) for name in ends)
    wanted = headers_wanted_by(columns)
    wanted = replace(wanted, synonyms=() if tail.compute or head.compute else (END_HEADERS,))
    if not any(column.name == "oneway" for column in columns):
        wanted = replace(wanted, optional=[*wanted.optional, "oneway"])
    source = sources.locate(schema)
    grid = network_grid(sources, schema, source, wanted)
    reader = RowReader(sources, grid, columns, wanted)
    roads = [road_of_row(reader, row, values) for row, values in reader.read_rows()]
    first_seen: dict[str, tuple[str, int, Column]] = {}
    for road in roads:
        for node, column in zip(road.ends, (tail, head), strict=True):
            first_seen.setdefault(node, (node, road.row, column))
    if grid.directed is None:  # a graph declares its nodes, so they are not slips
        reader.check_spellings(first_seen.values())
    reader.finish()

    if isinstance(source, Path) and not grid.nodes:
        add_node_file(sources, source, grid, list(first_seen))
    pair_opposite_rows(roads)
    links, arcs = name_links_and_arcs(roads)
    network = Network(
        schema.name,
        Members(f"{schema.name}.nodes", [*first_seen, *grid.nodes]),
        Members(f"{schema.name}.links", links),
        Members(f"{schema.name}.arcs", arcs),
        {node: position for node, position in grid.nodes.items() if position},
        grid.zones,
    )
    warn_of_road_slips(sources, grid, roads)
    warn_if_disconnected(sources, grid, network)
    return network


def network_grid(sources: Sources, schema: Schema, source: object, wanted: WantedHeaders) -> CellGrid:
    suffix = source.suffix.lower() if isinstance(source, Path) else ""
    if not isinstance(source, Path) and hasattr(source, "is_directed"):
        grid = networkx_grid(schema.name, source)
    elif not isinstance(source, Path) or suffix not in (
        ".tntp",
        ".graphml",
        ".xml",
        ".geojson",
        ".json",
        *GIS_SUFFIXES,
    ):
        grid = table_grid(sources, schema, source, wanted)
    elif suffix == ".tntp":
        grid = tntp_grid(sources, source)
    elif suffix in (".graphml", ".xml"):
        grid = graphml_grid(sources, source)
    elif suffix in GIS_SUFFIXES:
        grid = gis_grid(sources, source, schema.sheet, wanted)
    else:
        grid = geojson_grid(sources, source, wanted)
    if grid.rows and "maxspeed" in grid.rows[0] and (grid.unit or "osmid" in grid.rows[0]):
        column = grid.rows[0].index("maxspeed")
        for row in grid.rows[1:]:
            row[column : column + 1] = map(osm_speed, row[column : column + 1])
    return grid


def road_of_row(reader: RowReader, row: int, values: dict[str, Any]) -> RoadRow:
    grid, index = reader.grid, reader.layout.columns.get("oneway")
    declared = next((column for column in reader.columns if column.name == "oneway"), None)
    values["tail"], values["head"] = key_text(values["tail"]), key_text(values["head"])
    if grid.line_ends:
        for node, point in zip((values["tail"], values["head"]), grid.line_ends[row] or (), strict=False):
            grid.nodes.setdefault(node, point)
    if declared:
        word = key_text(values[declared.attribute or declared.name])
    elif grid.directed and grid.directed[row]:
        word = "1"
    else:
        word = "" if index is None else key_text(grid.cell(row, index))
    sense = {"": 0, "0": 0, "1": 1, "-1": -1, "x": 1}.get(word.casefold(), TRUTH_WORDS.get(word.casefold()))
    if sense is None:
        hint = "write true, false, yes, no, 1 or 0; -1 is one way against the row"
        reader.report(Diagnostic(f"`oneway` must be true or false, but is `{word[:40]}`", grid.span(row, index), hint))
    if sense == -1:
        values["tail"], values["head"] = values["head"], values["tail"]
    return RoadRow(row, values, bool(sense), bool(sense) or not grid.directed or grid.directed[row])


def pair_opposite_rows(roads: list[RoadRow]) -> None:
    """Among parallel roads, a row pairs first with an opposite that is like it, and then in the file's order."""
    likenesses: list[Callable[[RoadRow], object]] = [
        lambda road: (road.oneway, *(value for name, value in road.values.items() if name not in ("tail", "head"))),
        lambda road: road.oneway,
        lambda road: None,
    ]
    listed = {road.ends for road in roads}
    candidates = [r for r in roads if r.pairs and r.ends[::-1] in listed and r.ends[0] != r.ends[1]]
    for likeness in likenesses:
        waiting: dict[object, deque[RoadRow]] = {}
        for road in candidates:
            if road.opposite is None:
                if earlier := waiting.get((road.ends[::-1], likeness(road))):
                    road.opposite = earlier.popleft()
                    road.opposite.opposite = road
                else:
                    waiting.setdefault((road.ends, likeness(road)), deque()).append(road)


def name_links_and_arcs(roads: list[RoadRow]) -> tuple[list[Record], list[Record]]:
    links: dict[str, Record] = {}
    arcs: dict[str, Record] = {}
    repeats: Counter[str] = Counter()

    def add(records: dict[str, Record], name: str, values: dict[str, Any]) -> Record:
        key = name
        while key in records:  # a parallel road, or node names that themselves hold - > or #
            repeats[name] += 1
            key = f"{name}#{repeats[name] + 1}"
        records[key] = make_record(key, values)
        return records[key]

    for road in roads:
        if road.opposite and road.opposite.row < road.row:
            continue
        tail, head = road.ends
        link = add(links, f"{tail}-{head}", road.values)
        add(arcs, f"{tail}>{head}", road.values | {"link": link})
        if road.opposite or not (road.oneway or tail == head):
            back = (road.opposite or road).values
            add(arcs, f"{head}>{tail}", back | {"tail": head, "head": tail, "link": link})
    return list(links.values()), list(arcs.values())


def add_node_file(sources: Sources, links: Path, grid: CellGrid, nodes: list[str]) -> None:
    own = files_named_like(links.with_name(links.name.lower().replace("_net.tntp", "_node.tntp")), ())
    shared = files_named_like(links.with_name("nodes.csv"), TABLE_SUFFIXES)
    if own and links not in own:
        places = tntp_grid(sources, own[0])
    elif shared and links not in shared:
        places = read_grid(sources, shared[0], NODE_FILE_HEADERS.score, name="nodes")
    else:
        return
    if not NODE_FILE_HEADERS.score(places.rows)[0]:
        sources.warn("without the columns node, x and y, this file places no nodes", Span(places.file))
        return
    name = Column("node", "text")
    axes = [Column(axis, compute=optional_cell(axis), optional_headers=(axis,)) for axis in "xy"]
    reader = RowReader(sources, places, [name, *axes], NODE_FILE_HEADERS)
    known, alike = set(nodes), {loose_key(node): node for node in nodes}
    rows = reader.read_rows()
    listed = {values["node"] for _, values in rows}
    for row, values in rows:
        node = values["node"]
        if node not in known and alike.get(loose_key(node), node) not in listed:
            node = alike[loose_key(node)]
        position = None if "" in (values["x"], values["y"]) else (values["x"], values["y"])
        if grid.nodes.setdefault(node, position) != position:
            reader.report(Diagnostic(f"node `{node}` is placed twice", reader.place(row, name)))
    reader.finish()
    if unplaced := [node for node in nodes if not grid.nodes.get(node)]:
        sources.warn(f"no position is given for {some_nodes(unplaced)}", Span(places.file))


def optional_cell(header: str) -> Callable[[Any, Callable[..., Any]], Any]:
    return lambda _, cell: cell(header, "")


def some_nodes(nodes: list[str]) -> str:
    more = f" and {len(nodes) - 5} more" if len(nodes) > 5 else ""
    return f"node{'s' * (len(nodes) > 1)} {', '.join(nodes[:5])}{more}"


def warn_of_road_slips(sources: Sources, grid: CellGrid, roads: list[RoadRow]) -> None:
    def warn(suspects: list[RoadRow], message: str, hint: str = "") -> None:
        if suspects:
            more = f" (and {len(suspects) - 1} more like it)" if len(suspects) > 1 else ""
            sources.warn(message + more, grid.span(suspects[0].row), hint)

    if not roads:
        sources.warn("the network has no roads", Span(grid.file))
    warn([r for r in roads if r.ends[0] == r.ends[1]], "this road ends where it starts, so no route uses it")
    if grid.directed is not None:
        return
    firsts: dict[object, RoadRow] = {}
    copies = [road for road in roads if firsts.setdefault((road.oneway, *road.values.values()), road) is not road]
    warn(copies, "this row repeats an earlier one, and is read as a parallel road")
    mixed = [road for road in roads if road.oneway and road.opposite and not road.opposite.oneway]
    warn(mixed, "this one-way row and its two-way opposite are read as the two directions of one road")
    lone = [road for road in roads if not (road.opposite or road.oneway or road.ends[0] == road.ends[1])]
    if len(lone) < sum(not road.oneway for road in roads if road.opposite) / 2:
        hint = "if each row is one direction, add `oneway = 1` to the network"
        warn(lone, "most rows have an opposite row; this one has none, and is read as a two-way road", hint)


def warn_if_disconnected(sources: Sources, grid: CellGrid, network: Network) -> None:
    neighbours: dict[str, list[str]] = {node: [] for node in network.nodes}
    for link in network.links:
        neighbours[link.tail].append(link.head)
        neighbours[link.head].append(link.tail)
    parts, seen = [], set()
    for start in neighbours:
        if start not in seen:
            seen.add(start)
            part = [start]
            for node in part:
                fresh = [other for other in dict.fromkeys(neighbours[node]) if other not in seen]
                seen.update(fresh)
                part += fresh
            parts.append(part)
    if len(parts) > 1:
        largest = max(parts, key=len)
        apart = [node for part in parts if part is not largest for node in part]
        message = f"`{network.name}` is disconnected: no road joins {some_nodes(apart)} to the rest"
        sources.warn(message, Span(grid.file))
