"""The features of a map as a grid: lines as roads, or places as a table."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise

from hazdsl.runtime.data.cells import header_key, key_text
from hazdsl.runtime.data.crs import WGS84, fit_degrees
from hazdsl.runtime.data.features import LINE_KINDS, POSITION_HEADERS, Feature, Layer
from hazdsl.runtime.data.grids import CellGrid, records_grid
from hazdsl.runtime.data.labels import label_text
from hazdsl.runtime.data.layout import WantedHeaders
from hazdsl.runtime.data.shapes import Line, MapPoint
from hazdsl.runtime.data.sources import Sources
from hazdsl.runtime.diagnostics import Span, mistake

EARTH_RADIUS_KM = 6371.009


def features_grid(file: str, features: list[Feature]) -> CellGrid:
    grid = records_grid(file, "feature", [feature.properties for feature in features])
    grid.row_numbers = [0, *(feature.number for feature in features)]
    return grid


def are_degrees(layer: Layer, points: Iterable[MapPoint]) -> bool:
    return layer.crs == WGS84 and fit_degrees(points)


def places_grid(sources: Sources, layer: Layer) -> CellGrid:
    """Properties are the columns, and a point adds its position where no property has that name."""
    features = layer.features
    points = [feature.point for feature in features if feature.point]
    if points and any(feature.kind in LINE_KINDS for feature in features):
        features = [feature for feature in features if feature.kind not in LINE_KINDS]
        sources.warn("the file holds points and lines; the lines are left out of the table", Span(layer.file))
    taken = {header_key(name) for feature in features for name in feature.properties}
    headers = POSITION_HEADERS if are_degrees(layer, points) else POSITION_HEADERS[:2]
    for feature in features:
        if feature.point:
            position = zip(headers, (*feature.point, *feature.point), strict=False)
            feature.properties.update((header, value) for header, value in position if header not in taken)
    return features_grid(layer.file, features)


def roads_grid(sources: Sources, layer: Layer, wanted: WantedHeaders) -> CellGrid:
    roads = drawn_roads(sources, layer)
    if are_degrees(layer, (point for road in roads for part in road.parts for point in part)):
        for road in roads:
            if road.parts:
                road.properties.setdefault("line_km", sum(map(great_circle_km, road.parts)))
    headers = list(dict.fromkeys(name for road in roads for name in road.properties))
    keys = set(map(header_key, headers))
    # There are no synonyms where the model computes the ends itself.
    unnamed = bool(wanted.synonyms) and not {"from", "to"} & set(wanted.match(list(headers)))
    if unnamed:
        name_line_ends(sources, layer, roads)
    grid = features_grid(layer.file, roads)
    grid.shapes, grid.crs = [[], *(joined(road.parts) for road in roads)], layer.crs
    grid.point_names = {
        feature.point: name
        for feature in layer.features
        if feature.point and (name := label_text(feature.properties.get("name", "")))
    }
    if {"initnode", "termnode"} <= keys:  # a TNTP network, whose links are directed
        grid.directed = [True] * len(grid.rows)
    elif unnamed or {"from", "to", "u", "v"} <= keys:  # OSMnx adds from and to when it saves each street once
        grid.directed = [False] * len(grid.rows)
    return grid


def joined(parts: list[Line]) -> Line:
    line: Line = []
    for part in parts:
        line += part[1:] if line[-1:] == part[:1] else part
    return line


def drawn_roads(sources: Sources, layer: Layer) -> list[Feature]:
    roads = [feature for feature in layer.features if feature.kind in (*LINE_KINDS, None)]
    if layer.features and not roads:
        message = f"the file holds no lines, only features such as a {layer.features[0].kind}"
        raise mistake(message, Span(layer.file), "read it with `table`")
    for feature in layer.features:
        if feature.kind not in (*LINE_KINDS, "Point", None):
            sources.warn(f"features of type {feature.kind} are not roads, and are left out", Span(layer.file))
    return roads


def node_keys_by_point(layer: Layer) -> dict[MapPoint, str]:
    places = {}
    for feature in layer.features:
        if feature.kind == "Point" and feature.point:
            names = (key_text(feature.properties.get(name)) for name in ("node", "osmid", "id", "name"))
            places[feature.point] = next(filter(None, names), "")
    return places


def name_line_ends(sources: Sources, layer: Layer, roads: list[Feature]) -> None:
    """Lines meet where their ends coincide. Such a node takes the name of a Point there, or the next free number."""
    file, places = layer.file, node_keys_by_point(layer)
    taken, number = set(places.values()), 0
    for road in roads:
        if not (parts := road.parts):
            continue
        if any(before[-1] != after[0] for before, after in pairwise(parts)):
            raise mistake(f"the line that starts at {parts[0][0]} is in parts that do not join", Span(file), "split it")
        for end, point in (("from", parts[0][0]), ("to", parts[-1][-1])):
            if not places.get(point):
                number += 1
                while str(number) in taken:
                    number += 1
                places[point] = str(number)
            road.properties[end] = places[point]
    if number:
        hint = "to name them, give each line the properties `from` and `to`"
        sources.warn("the lines do not name their ends, so nodes are numbered as they first appear", Span(file), hint)


def great_circle_km(line: list[MapPoint]) -> float:
    points = [(math.radians(x), math.radians(y)) for x, y in line]
    haversines = (
        math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
        for (x1, y1), (x2, y2) in pairwise(points)
    )
    return sum(2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, h))) for h in haversines)
