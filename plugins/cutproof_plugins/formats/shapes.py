"""What a map holds: points, lines and polygons, checked and in longitude and latitude."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cutproof import InputError, InputFile
from cutproof_plugins.formats.courses import Point

UNREMARKABLE = 1.0
"""Metres that are lost when a tool rounds its coordinates."""
_LONGEST_HOP = 90
"""An edge of up to so many degrees may cross the date line. RFC 7946 forbids that, but some files do."""


@dataclass
class Site:
    """A point of the map. Lines refer to it by its `key`, and its `label`, if any, becomes the node's id."""

    key: str
    label: Any
    point: Point | None
    values: dict[str, Any]
    place: str
    aliases: tuple[str, ...] = ()
    """Further names by which a line may state it."""

    @property
    def name(self) -> str:
        return str(self.key if self.label is None else self.label)


@dataclass
class Line:
    """A line of the map. `ends` are the keys or labels that the file states. Unless `drawn`, it is no route."""

    parts: list[list[Point]]
    ends: list[Any] | None
    values: dict[str, Any]
    place: str
    drawn: bool = True

    @property
    def tips(self) -> list[Point]:
        """The two ends of each part."""
        return [tip for part in self.parts for tip in (part[0], part[-1])]


def point_of(value: Any, place: str) -> Point:
    """Return a GeoJSON position as a point, without any height."""
    if isinstance(value, list):
        with suppress(TypeError, ValueError):  # Some exports write the numbers as text.
            value = [float(number) if isinstance(number, str) else number for number in value[:2]]
    if not isinstance(value, list) or len(value) < 2 or not all(isinstance(v, int | float) for v in value[:2]):
        raise InputError("a position should be [longitude, latitude]", place)
    lon, lat = value[:2]
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError("this position is not a longitude and a latitude", place, "Export the layer as EPSG:4326.")
    return lon, lat


def points_of(line: Any, place: str, fewest: int = 2) -> list[Point]:
    """Return a list of GeoJSON positions as points."""
    if not isinstance(line, list) or len(line) < fewest:
        raise InputError(f"a line needs at least {fewest} positions", place)
    return [point_of(point, place) for point in line]


def area_text(polygons: Sequence[Sequence[list[Point]]], file: InputFile, place: str) -> str:
    """Return polygons, each a list of rings, as WKT."""
    parts = []
    for rings in filter(None, polygons):
        # Holes start from the outer ring's side of the date line.
        start_lon, _ = rings[0][0]
        texts = [_ring_text(ring, start_lon, file, place) for ring in rings]
        parts.append(f"({', '.join(texts)})")
    return f"MULTIPOLYGON ({', '.join(parts)})"


def _ring_text(points: list[Point], last_lon: float, file: InputFile, place: str) -> str:
    """Return a closed ring as WKT. One that hops across the date line runs on past it instead."""
    texts = []
    for lon, lat in [*points, points[0]]:
        turns = round((lon - last_lon) / 360)
        hop = abs(lon - last_lon - 360 * turns)
        # An edge from -180 to 180 is the side of a band round the globe, and no hop.
        crosses = turns != 0 and hop <= _LONGEST_HOP and (hop > 0 or abs(lon) != 180)
        if turns and abs(lon) != 180:
            way = "crosses the date line" if crosses else "runs the long way, and not across the date line"
            file.warn(f"{place}: an edge spans more than 180° of longitude, and was read as one that {way}.")
        last_lon = lon - 360 * turns if crosses else lon
        texts.append(f"{last_lon!r} {lat!r}")
    return f"({', '.join(texts)})"
