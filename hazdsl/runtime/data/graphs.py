"""GraphML files and NetworkX graphs, as grids with a row for each edge."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hazdsl.runtime.data.cells import key_text
from hazdsl.runtime.data.crs import WGS84, crs_text
from hazdsl.runtime.data.grids import CellGrid, reading_as, records_grid, refuse_xml_entities
from hazdsl.runtime.data.labels import label_text
from hazdsl.runtime.data.shapes import map_position
from hazdsl.runtime.data.sources import Sources
from hazdsl.runtime.data.text import decode_data
from hazdsl.runtime.diagnostics import Span, mistake


class Edge(NamedTuple):
    tail: Any
    head: Any
    data: Mapping[Any, Any]
    directed: bool


class GraphmlKeys:
    """The names and defaults that a GraphML file declares for the data of its nodes and edges."""

    def __init__(self, root: Any) -> None:
        self.names: dict[str | None, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}
        for key in root.iterfind("{*}key"):
            name = self.names[key.get("id")] = key.get("attr.name") or key.get("id", "")
            for kind, values in self.defaults.items():
                if key.get("for", "all") in (kind, "all") and (default := key.findtext("{*}default")):
                    values[name] = default

    def data(self, element: Any, kind: str) -> dict[str, str]:
        own = {self.names.get(d.get("key"), d.get("key")): d.text or "" for d in element.iterfind("{*}data")}
        return self.defaults[kind] | own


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
        keys, edges = GraphmlKeys(root), []
        for graph in root.iterfind(".//{*}graph"):
            usual = "true" if graph.get("edgedefault", "").strip() == "directed" else "false"
            for edge in graph.iterfind("{*}edge"):
                directed = edge.get("directed", usual).strip().lower() in ("true", "1")
                edges.append(Edge(edge.get("source"), edge.get("target"), keys.data(edge, "edge"), directed))
        nodes = [(node.get("id"), keys.data(node, "node")) for node in root.iterfind(".//{*}node")]
        return edges_grid(file, nodes, edges, keys.data(root.find("{*}graph"), "graph").get("crs"))


def networkx_grid(name: str, graph: Any) -> CellGrid:
    with reading_as("a NetworkX graph", f"<{name}>"):
        edges = [Edge(tail, head, data, graph.is_directed()) for tail, head, data in graph.edges(data=True)]
        return edges_grid(f"<{name}>", graph.nodes(data=True), edges, graph.graph.get("crs"))


def edges_grid(file: str, nodes: Iterable[tuple[Any, Mapping[Any, Any]]], edges: list[Edge], crs: object) -> CellGrid:
    records = []
    for tail, head, data, directed in edges:
        # An undirected OSMnx graph keeps the direction of a one-way street in `from` and `to`.
        if not directed and (key_text(data.get("from")), key_text(data.get("to"))) == (key_text(head), key_text(tail)):
            tail, head = head, tail
        records.append({**data, "from": tail, "to": head})
    grid = records_grid(file, "edge", records)
    grid.directed = [True, *(edge.directed for edge in edges)]
    grid.crs = crs_text(crs)
    for node, data in nodes:
        if key_text(node) in grid.nodes or not key_text(node):
            raise mistake(f"two nodes are named `{key_text(node)}`" if node else "a node has no name", Span(file))
        pairs = [(data.get(x), data.get(y)) for x, y in (("x", "y"), ("X", "Y"), ("lon", "lat"))]
        grid.nodes[key_text(node)] = next(filter(None, map(map_position, [*pairs, data.get("pos")])), None)
        if name := label_text(data.get("name", "")):
            grid.node_names[key_text(node)] = name
        if grid.crs is None and "lat" in data and not ("y" in data or "Y" in data):
            grid.crs = WGS84
    return grid
