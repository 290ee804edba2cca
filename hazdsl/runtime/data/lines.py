"""Roads drawn as lines: GeoJSON, GeoPackage and shapefile."""

from __future__ import annotations

import json
import math
import struct
from pathlib import Path
from typing import Any

from hazdsl.runtime.data.cells import header_key, key_text
from hazdsl.runtime.data.graphs import map_position
from hazdsl.runtime.data.grids import MOST_GRID_ROWS, CellGrid, check_grid_size, decode_data, reading_as, records_grid
from hazdsl.runtime.data.layout import WantedHeaders
from hazdsl.runtime.data.sources import Sources, files_named_like
from hazdsl.runtime.diagnostics import Span, mistake

EARTH_RADIUS_KM = 6371.009
COORDINATE_DECIMALS = 7  # about a centimetre, in degrees
GIS_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}

MapPoint = tuple[float, float]
DrawnRoad = tuple[dict[str, Any], list[list[MapPoint]]]  # its properties, and the parts of its line


def geojson_grid(sources: Sources, path: Path, wanted: WantedHeaders) -> CellGrid:
    file = str(path)
    text = decode_data(sources, file, sources.read_bytes(path))
    with reading_as("GeoJSON", file):
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("type") not in ("FeatureCollection", "Feature"):
            raise ValueError("it must be a FeatureCollection")
        collection = document["type"] == "FeatureCollection"
        roads: list[DrawnRoad] = []
        places, numbers = {}, []
        for number, feature in enumerate(document["features"] if collection else [document], 1):
            geometry, properties = feature.get("geometry") or {}, dict(feature.get("properties") or {})
            if "id" in feature:
                properties.setdefault("id", feature["id"])
            kind, coordinates = geometry.get("type"), geometry.get("coordinates") or []
            if kind == "Point":
                names = (key_text(properties.get(name)) for name in ("node", "osmid", "id", "name"))
                places[checked_point(coordinates, number)] = next(filter(None, names), "")
            elif kind in ("LineString", "MultiLineString", None):
                parts = [coordinates] if kind == "LineString" else coordinates
                roads.append((properties, [[checked_point(p, number) for p in part] for part in parts if part]))
                numbers.append(number)
            else:
                sources.warn(f"features of type {kind} are not roads, and are left out", Span(file))
        degrees = not document.get("crs") or any(name in str(document["crs"]) for name in ("CRS84", "4326"))
        grid = drawn_roads_grid(sources, file, roads, places, degrees, wanted)
        grid.row_numbers = [0, *numbers]
        return grid


def checked_point(coordinates: Any, feature: int) -> MapPoint:
    point = map_position(coordinates)
    if point is None:
        raise ValueError(f"feature {feature} has a position that is not two numbers")
    return round(point[0], COORDINATE_DECIMALS), round(point[1], COORDINATE_DECIMALS)


def gis_grid(sources: Sources, path: Path, layer: str | None, wanted: WantedHeaders) -> CellGrid:
    import tempfile

    file, suffix = str(path), path.suffix.lower()
    try:
        import pyogrio.raw
    except ImportError:
        hint = 'install it with: pip install "hazdsl[gis]" (or pip install pyogrio)'
        raise mistake(f"reading a {suffix} file needs the package pyogrio", Span(file), hint) from None
    contents = {suffix: sources.read_bytes(path)}
    for side in (".shx", ".dbf", ".prj", ".cpg") if suffix == ".shp" else ():
        if found := files_named_like(path.with_suffix(side), ()):
            contents[side] = sources.read_bytes(found[0])
        elif side in (".shx", ".dbf"):
            raise mistake(f"a shapefile needs `{path.with_suffix(side).name}` beside it", Span(file))
    # GDAL goes by a file's content and gives meaning to some names, and some of its formats open other files or URLs.
    with reading_as(f"a {suffix} file", file), tempfile.TemporaryDirectory() as folder:
        if not contents[suffix].startswith(GIS_SIGNATURES[suffix]):
            raise ValueError("it is in another format")
        copy = Path(folder, "roads" + suffix)
        for side, content in contents.items():
            copy.with_suffix(side).write_bytes(content)
        layers = {str(name): str(kind) for name, kind in pyogrio.list_layers(copy)}
        if layer is not None and suffix == ".gpkg":
            fitting = [name for name in layers if name.casefold() == layer.casefold()]
        else:
            fitting = [name for name, kind in layers.items() if "LineString" in kind or kind == "Unknown"]
        if len(fitting) != 1:
            message = f"there is no layer `{layer}`" if layer else f"{len(fitting)} layers hold lines"
            hint = f'name one of {", ".join(layers)} with: from "{path.name}" sheet "NAME"'
            raise mistake(message, Span(file), hint if suffix == ".gpkg" else "")
        meta, _, shapes, fields = pyogrio.raw.read(
            copy, layer=fitting[0], force_2d=True, max_features=MOST_GRID_ROWS + 1, datetime_as_string=True
        )
        count = len(fields[0] if shapes is None else shapes)
        check_grid_size(file, count, count * len(fields))
        roads = [
            (
                {name: values[row] for name, values in zip(meta["fields"], fields, strict=True)},
                [] if shapes is None or shapes[row] is None else wkb_lines(shapes[row], 0, row + 1)[0],
            )
            for row in range(count)
        ]
        return drawn_roads_grid(sources, file, roads, {}, meta["crs"] in ("EPSG:4326", "OGC:CRS84"), wanted)


def wkb_lines(shape: bytes, at: int, feature: int) -> tuple[list[list[MapPoint]], int]:
    """The parts of a flat line in well-known binary, and where it ends."""
    order = "<" if shape[at] else ">"
    kind, count = struct.unpack_from(order + "II", shape, at + 1)
    at += 9
    if kind == 2:
        points = struct.iter_unpack(order + "dd", shape[at : at + 16 * count])
        return [[checked_point(point, feature) for point in points]] if count else [], at + 16 * count
    if kind != 5:
        raise ValueError(f"feature {feature} is not a line")
    parts = []
    for _ in range(count):
        part, at = wkb_lines(shape, at, feature)
        parts += part
    return parts, at


def drawn_roads_grid(
    sources: Sources,
    file: str,
    roads: list[DrawnRoad],
    places: dict[MapPoint, str],
    degrees: bool,
    wanted: WantedHeaders,
) -> CellGrid:
    if degrees and all(abs(x) <= 360 and abs(y) <= 90 for _, parts in roads for part in parts for x, y in part):
        for properties, parts in roads:
            if parts:
                properties.setdefault("line_km", sum(map(great_circle_km, parts)))
    headers = list(dict.fromkeys(name for properties, _ in roads for name in properties))
    ends = [(parts[0][0], parts[-1][-1]) if parts else None for _, parts in roads]
    keys = set(map(header_key, headers))
    unnamed = bool(wanted.synonyms) and not {"from", "to"} & set(wanted.match(headers))
    if unnamed:
        name_line_ends(sources, file, roads, places)
    grid = records_grid(file, "feature", [properties for properties, _ in roads])
    grid.line_ends = [None, *ends]
    if {"initnode", "termnode"} <= keys:  # a TNTP network, whose links are directed
        grid.directed = [True] * len(grid.rows)
    elif unnamed or {"from", "to", "u", "v"} <= keys:  # OSMnx adds from and to when it saves each street once
        grid.directed = [False] * len(grid.rows)
    return grid


def name_line_ends(sources: Sources, file: str, roads: list[DrawnRoad], places: dict[MapPoint, str]) -> None:
    """Lines meet where their ends coincide. Such a node takes the name of a Point there, or the next free number."""
    taken, number = set(places.values()), 0
    for properties, parts in roads:
        if any(before[-1] != after[0] for before, after in zip(parts, parts[1:], strict=False)):
            raise ValueError(f"the line that starts at {parts[0][0]} is in parts that do not join; split it")
        for end, point in (("from", parts[0][0]), ("to", parts[-1][-1])) if parts else ():
            if not places.get(point):
                number += 1
                while str(number) in taken:
                    number += 1
                places[point] = str(number)
            properties[end] = places[point]
    if number:
        hint = "to name them, give each line the properties `from` and `to`"
        sources.warn("the lines do not name their ends, so nodes are numbered as they first appear", Span(file), hint)


def great_circle_km(line: list[MapPoint]) -> float:
    points = [(math.radians(x), math.radians(y)) for x, y in line]
    haversines = (
        math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
        for (x1, y1), (x2, y2) in zip(points, points[1:], strict=False)
    )
    return sum(2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, h))) for h in haversines)
