"""Choosing the reader for a table's or a network's source."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from hazdsl.runtime.data.features import LINE_KINDS, frame_layer, geojson_layer, gis_layer, is_geo_frame
from hazdsl.runtime.data.formats import format_of
from hazdsl.runtime.data.graphs import graphml_grid, networkx_grid
from hazdsl.runtime.data.grids import CellGrid, object_grid
from hazdsl.runtime.data.layout import WantedHeaders
from hazdsl.runtime.data.maps import places_grid, roads_grid
from hazdsl.runtime.data.schema import Schema
from hazdsl.runtime.data.sources import Sources
from hazdsl.runtime.data.spreadsheets import read_grid
from hazdsl.runtime.data.tntp import read_tntp, tntp_grid, trips_grid


def table_grid(sources: Sources, schema: Schema, source: object, wanted: WantedHeaders) -> CellGrid:
    if is_geo_frame(source):
        return places_grid(sources, frame_layer(schema.name, source, ("Point", "MultiPoint")))
    if not isinstance(source, Path):
        return object_grid(schema.name, source)
    match format_of(source, sources.read_bytes(source)):
        case "tntp":
            return tntp_table_grid(sources, source, wanted)
        case "graphml":
            return graphml_grid(sources, source)
        case "geojson":
            return places_grid(sources, geojson_layer(sources, source))
        case "gis":
            return places_grid(sources, gis_layer(sources, source, schema, wanted, for_roads=False))
    return read_grid(sources, source, wanted.score, schema.sheet, schema.name)


def network_grid(sources: Sources, schema: Schema, source: object, wanted: WantedHeaders) -> CellGrid:
    if is_geo_frame(source):
        return frame_roads_grid(sources, schema.name, source, wanted)
    if hasattr(type(source), "is_directed"):  # a DataFrame has its columns as attributes
        return networkx_grid(schema.name, source)
    if not isinstance(source, Path):
        return object_grid(schema.name, source)
    match format_of(source, sources.read_bytes(source)):
        case "tntp":
            return tntp_grid(sources, read_tntp(sources, source))
        case "graphml":
            return graphml_grid(sources, source)
        case "geojson":
            return roads_grid(sources, geojson_layer(sources, source), wanted)
        case "gis":
            return roads_grid(sources, gis_layer(sources, source, schema, wanted, for_roads=True), wanted)
    return read_grid(sources, source, wanted.score, schema.sheet, schema.name)


def frame_roads_grid(sources: Sources, name: str, frame: Any, wanted: WantedHeaders) -> CellGrid:
    """Rows that name their ends pair up as in any other DataFrame."""
    grid = roads_grid(sources, frame_layer(name, frame, LINE_KINDS), wanted)
    if {"from", "to"} <= set(wanted.match([*map(str, frame.columns), *map(str, frame.index.names)])):
        grid.directed = None
    return grid


def tntp_table_grid(sources: Sources, path: Path, wanted: WantedHeaders) -> CellGrid:
    tntp = read_tntp(sources, path)
    if tntp.holds_trips:
        return trips_grid(sources, tntp)
    # Most other files are tab-separated tables as they stand, with headers of their own for the two ends.
    as_written = read_grid(sources, path, wanted.score)
    header = wanted.header_of(as_written)
    if header.score.complete and not str(header.cells[0]).startswith("<"):  # not the <ORIGINAL HEADER> of the metadata
        return as_written
    return tntp_grid(sources, tntp)
