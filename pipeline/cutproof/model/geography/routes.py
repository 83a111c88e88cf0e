"""A link's drawn route: its text form, its length and its direction."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from cutproof.errors import InputError, quoted
from cutproof.model.elements import Point
from cutproof.model.geography.geometry import EARTH_RADIUS_KM

Route = tuple[Point, ...]
_LINE = re.compile(r"\s*(?:SRID=\d+;)?(?:MULTI)?LINESTRING\s*Z?M?\s*\((.*)\)\s*", re.IGNORECASE | re.DOTALL)
_PARTS_SEARCHED = 200
"""The next part of a line is sought among this many, so that thousands of parts are joined in linear time."""


def parse_route(value: Any) -> Route:
    """Return the route in WKT, in a list of points, or in a list of such lists, which are joined end to end.

    >>> parse_route("MULTILINESTRING ((1 0, 0 0), (1 0, 2 5))")
    ((0.0, 0.0), (1.0, 0.0), (2.0, 5.0))
    """
    try:
        if isinstance(value, str) and (found := _LINE.fullmatch(value)):
            value = [[point.split() for point in part.strip("() ").split(",")] for part in found[1].split("),")]
        parts = value if isinstance(value[0][0], list | tuple) else [value]
        lines = [[(float(point[0]), float(point[1])) for point in part] for part in parts]
        usable = all(len(line) > 1 and all(abs(x) + abs(y) < 1e100 for x, y in line) for line in lines)
    except (IndexError, KeyError, OverflowError, TypeError, ValueError):
        usable = False
    if isinstance(value, str) or not usable:
        raise InputError(f"the route {quoted(value)} is not a line", fix="Write it as LINESTRING (x y, x y, ...).")
    return _joined(lines)


def _gap(a: Point, b: Point) -> float:
    """Return how far apart two ends are. A line that is cut at the date line goes on from the other side of it."""
    at_date_line = min(abs(a[0]), abs(b[0])) > 179 and max(abs(a[0]), abs(b[0])) <= 180
    return math.dist((abs(a[0]), a[1]), (abs(b[0]), b[1])) if at_date_line else math.dist(a, b)


def _joined(lines: list[list[Point]]) -> Route:
    """Return a line's parts as one. Drawing tools keep them in any order and direction, so each goes where it fits."""
    whole, *rest = lines
    while rest:
        _, i, tail, head = min(
            (_gap(whole[tail], part[head]), i, tail, head)
            for i, part in enumerate(rest[:_PARTS_SEARCHED])
            for tail in (-1, 0)
            for head in (0, -1)
        )
        part = rest.pop(i)
        if head != 0:
            part.reverse()
        if tail != -1:
            whole.reverse()
        whole += part[1:] if part[0] == whole[-1] else part
    return tuple(whole)


def route_text(route: Sequence[Point]) -> str:
    """Return a route as WKT, with every digit."""
    points = ", ".join(f"{float(x)!r} {float(y)!r}" for x, y in route)
    return f"LINESTRING ({points})"


def distance(a: Point, b: Point, geographic: bool) -> float:
    """Return the distance between two points, which on the globe is the great circle in km."""
    if not geographic:
        return math.dist(a, b)
    east = math.radians(b[0] - a[0])
    north = math.radians(b[1] - a[1])
    squeeze = math.cos(math.radians(a[1])) * math.cos(math.radians(b[1]))
    haversine = math.sin(north / 2) ** 2 + squeeze * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(max(haversine, 0), 1)))


def route_length(route: Route, geographic: bool) -> float:
    """Return the length of a route, in km on the globe."""
    if geographic and any(abs(lat) > 90 or abs(lon) > 360 for lon, lat in route):
        raise InputError("the route is not in longitudes and latitudes", fix="Export it as EPSG:4326.")
    return math.fsum(distance(a, b, geographic) for a, b in pairwise(route))


def oriented(route: Route, source: Point | None, target: Point | None, geographic: bool) -> Route:
    """Return the route in the direction that starts nearer the source."""

    def miss(first: Point, last: Point) -> float:
        return sum(distance(end, at, geographic) for end, at in ((first, source), (last, target)) if at)

    return route[::-1] if miss(route[-1], route[0]) < miss(route[0], route[-1]) else route
