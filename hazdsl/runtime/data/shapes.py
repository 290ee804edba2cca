"""Points, and the lines that roads are drawn with. Lines are kept as written until a map asks for them."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

MapPoint = tuple[float, float]
Line = list[MapPoint]

SHAPE_HEADERS = ("geometry", "geom", "the_geom", "wkt")
WKT_LINE = re.compile(r"(?:SRID=\d+;)?(?:MULTI)?LINESTRING ?(?:Z|M|ZM)? ?\((.*)\)", re.IGNORECASE)


class Drawing(NamedTuple):
    line: str | Line  # well-known text, or its points
    backward: bool

    def points(self, tail: MapPoint | None = None, head: MapPoint | None = None) -> Line:
        """From tail to head. Empty if the line is unreadable, or nowhere near those positions."""
        line = wkt_points(self.line) if isinstance(self.line, str) else self.line
        if len(line) < 2:
            return []
        if self.backward:
            line = line[::-1]
        if tail is None or head is None:
            return line
        along = math.dist(line[0], tail) + math.dist(line[-1], head)
        against = math.dist(line[0], head) + math.dist(line[-1], tail)
        if along and min(along, against) > math.dist(tail, head) + sum(map(math.dist, line, line[1:])):
            return []
        return line[::-1] if against < along else line


def map_position(point: Any) -> MapPoint | None:
    """From two numbers, or from text such as `(3, 4)`. None if it is neither."""
    try:
        x, y = map(float, (point.strip("()[]!").split(",") if isinstance(point, str) else point)[:2])
    except (TypeError, ValueError, OverflowError, KeyError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None


def wkt_points(text: str) -> Line:
    found = WKT_LINE.fullmatch(text)
    if not found:
        return []
    try:
        points = [(float(x), float(y)) for x, y, *_ in (point.strip("() ").split() for point in found[1].split(","))]
    except ValueError:
        return []
    return points if all(math.isfinite(x + y) for x, y in points) else []
