"""Coordinate reference systems, told without a GIS library where that is possible."""

from __future__ import annotations

import re
from collections.abc import Iterable

WGS84 = "EPSG:4326"
EPSG_CODE = re.compile(
    r"(?:.{0,40}epsg(?::[\d.]*:|[:/ ]|/\d+/))?(\d{4,6})(?: \+no_defs\S*| \+type=crs)*", re.IGNORECASE
)
METRIC_CRS = re.compile(r"EPSG:32[67][0-6]\d|.*\+units=m\b.*")  # the UTM zones, or a PROJ string that says so


def crs_text(written: object) -> str | None:
    """`EPSG:N` for any spelling of such a code. Another definition, such as WKT, stays as it is."""
    text = str(written or "").strip()
    if text.startswith("{'"):  # PROJ's parameters, as early versions of OSMnx saved them
        text = " ".join(f"+{name}={value}" for name, value in re.findall(r"'(\w+)': u?'?([^',}]+)", text))
    if re.fullmatch(r"(\S*[:/])?(CRS:?84|WGS ?84)|\+proj=longlat .*\+datum=WGS84.*", text, re.IGNORECASE):
        return WGS84
    code = EPSG_CODE.fullmatch(text)
    return f"EPSG:{code[1]}" if code else text or None


def fit_degrees(points: Iterable[tuple[float, float]]) -> bool:
    return all(abs(x) <= 360 and abs(y) <= 90 for x, y in points)


def coordinate_km(crs: str | None) -> float | None:
    """The length of one unit of a projected system, where it is known."""
    if crs is None or crs == WGS84:
        return None
    if METRIC_CRS.fullmatch(crs):
        return 0.001
    try:
        import pyproj

        system = pyproj.CRS(crs)
    except (ImportError, RuntimeError):  # the latter for a system that PROJ does not know
        return None
    return system.axis_info[0].unit_conversion_factor / 1000 if system.is_projected else None
