"""GeoJSON (RFC 7946): points are nodes, lines are links, and polygons can be hazards."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder, flattened
from cutproof_plugins.formats.common import Lost, dump_json, graph_attributes, load_json, objects, starts_like
from cutproof_plugins.formats.courses import Point
from cutproof_plugins.formats.drawing import Drawing, Line, Site, area_text, point_of, points_of

END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"), ("a_end", "z_end"))
_LIKELY_END_KEYS = [
    tuple(pattern.format(side) for side in sides)
    for sides in (
        ("start", "end"),
        ("from", "to"),
        ("a", "b"),
        ("a", "z"),
        ("source", "target"),
        ("origin", "destination"),
    )
    for pattern in ("{}", "{}node", "{}site", "{}id", "{}end", "node{}", "site{}", "{}name", "{}nodeid")
]
_OUR_OPENING = '{\n "type": "FeatureCollection",\n "name": '
"""Files written by release 1 start so, and draw every link straight without saying that it is no route."""


def features(data: dict[str, Any], file: InputFile) -> Iterator[tuple[dict[str, Any], dict[str, Any], Any, str]]:
    """Each feature's geometry, properties, id and place."""
    for feature, place in [(data, file.name)] if data.get("type") == "Feature" else objects(data, "features", file):
        geometry, values = feature.get("geometry") or {}, feature.get("properties") or {}
        if not isinstance(geometry, dict) or not isinstance(values, dict):
            raise InputError("geometry and properties should be objects", place)
        yield geometry, values, feature.get("id"), place


def parts_of(geometry: Any, place: str) -> list[list[Point]]:
    lines = geometry.get("coordinates") if isinstance(geometry, dict) else None
    if not lines:
        return []
    several = geometry.get("type") == "MultiLineString" and isinstance(lines, list)
    return [points_of(line, place) for line in (lines if several else [lines])]


def stated_ends(values: dict[str, Any]) -> list[Any] | None:
    lower = {key.lower(): value for key, value in values.items()}
    return next(([lower[a], lower[b]] for a, b in END_KEYS if lower.get(a) is not None and b in lower), None)


def find_likely_ends(drawing: Drawing) -> None:
    """`start` and `end` may as well be dates, so they count only where they name sites."""
    names = {name for site in drawing.sites for name in (site.key, site.name, *site.aliases)}

    def names_a_site(value: Any) -> bool:
        if names or not isinstance(value, str | int):
            return str(value) in names
        return not re.match(r"\d{4}$|\d{1,4}[-/.]\d|$", str(value))

    for line in (line for line in drawing.lines if not line.ends):
        plain = {re.sub(r"[\W_]", "", key.lower()): value for key, value in line.values.items()}
        for keys in _LIKELY_END_KEYS:
            if all(key in plain and names_a_site(plain[key]) for key in keys):
                line.ends = [plain[key] for key in keys]
                break


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """GeoJSON. A line joins the sites that its properties name, or else those at its two ends."""
    data, drawing, others = load_json(file), Drawing(file), 0
    for geometry, values, own_id, place in features(data, file):
        kind, ends = geometry.get("type"), stated_ends(values)
        if any(isinstance(end, dict | list) for end in ends or ()):
            raise InputError("a line's ends should be names", place)
        if kind in ("LineString", "MultiLineString") or (ends and kind is None):
            parts = parts_of(geometry, place)
            straight = sum(map(len, parts)) == 2
            drawn = values.pop("drawn", not file.text.startswith(_OUR_OPENING)) or not straight
            drawing.lines.append(Line(parts, ends, {"id": own_id} | values, place, bool(drawn)))
        elif kind in ("Point", None):
            lower = {key.lower(): value for key, value in values.items()}
            keys = (lower.get("id"), lower.get("name"), own_id, f"N{len(drawing.sites) + 1}")
            key = next(key for key in keys if key is not None)
            point = point_of(geometry.get("coordinates"), place) if kind else None
            name = str(int(key) if isinstance(key, float) and key.is_integer() else key)
            label, aliases = (
                lower.get("name") if isinstance(key, int) else None,
                () if own_id is None else (str(own_id),),
            )
            drawing.sites.append(Site(name, label, point, values, place, aliases))
        else:
            others += 1
    find_likely_ends(drawing)
    drawing.build(builder)
    if others:
        file.warn(f"{file.name}: ignored {others} features that are neither points nor lines.")
    builder.name = str(data.get("name") or "")
    builder.add_graph_attributes(data, file.name)


def read_areas(file: InputFile) -> list[tuple[dict[str, Any], str]] | None:
    if not _is_object(file):
        return None
    areas, others = [], 0
    for geometry, values, own_id, place in features(load_json(file), file):
        polygons = geometry.get("coordinates")
        if geometry.get("type") not in ("Polygon", "MultiPolygon"):
            others += 1
            continue
        polygons = [polygons] if geometry["type"] == "Polygon" else polygons
        if not (
            isinstance(polygons, list) and polygons and all(rings and isinstance(rings, list) for rings in polygons)
        ):
            raise InputError("a polygon should be a list of rings", place)
        outline = area_text([[points_of(ring, place, 3) for ring in rings] for rings in polygons], file, place)
        areas.append(
            ({"id": own_id} | {k: v for k, v in values.items() if k.lower() != "area"} | {"area": outline}, place)
        )
    if others and areas:
        file.warn(f"{file.name}: ignored {others} features that are not polygons.")
    return areas


def shapes(network: Network) -> Iterator[tuple[str, list[Any], dict[str, Any]]]:
    """Each node and link as a kind of geometry, its positions if it has any, and its other values."""
    points = {node.id: [node.lon, node.lat] for node in network.nodes if node.lon is not None}
    for node in network.nodes:
        yield "Point", points.get(node.id, []), {k: v for k, v in flattened(node).items() if k not in ("lon", "lat")}
    for link in network.links:
        values, line = flattened(link), [points[end] for end in (link.source, link.target) if end in points]
        if link.route and network.geometry.geographic:
            del values["route"]
            yield "LineString", list(link.route), values | ({"drawn": True} if len(link.route) == 2 else {})
        else:
            yield "LineString", line if len(line) == 2 else [], values | {"drawn": False}


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    found = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at} if at else None, "properties": values}
        for kind, at, values in shapes(network)
    ]
    return dump_json(
        {"type": "FeatureCollection", "name": network.name, **graph_attributes(network), "features": found}
    )


_is_object = starts_like(r"\A\s*\{")
FORMAT = Format(
    "geojson",
    read,
    extensions=(".geojson",),
    recognises=lambda file: _is_object(file) and '"FeatureCollection"' in file.text,
    write=write,
    holds_matrices=True,
    holds_tables=True,
    read_areas=read_areas,
)
