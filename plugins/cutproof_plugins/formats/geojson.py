"""GeoJSON (RFC 7946): points are nodes, lines are links, and polygons can be hazards."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder, flattened
from cutproof_plugins.formats.common import (
    Lost,
    dump_json,
    graph_attributes,
    is_json_object,
    load_json,
    objects,
)
from cutproof_plugins.formats.courses import Point
from cutproof_plugins.formats.drawing import Drawing
from cutproof_plugins.formats.shapes import Line, Site, area_text, point_of, points_of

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
"""Pairs of properties that may name a line's ends, without case or punctuation."""
_OUR_OPENING = '{\n "type": "FeatureCollection",\n "name": '
"""Files written by release 1 start so, and draw every link straight without saying that it is no route."""


def features(data: dict[str, Any], file: InputFile) -> Iterator[tuple[dict[str, Any], dict[str, Any], Any, str]]:
    """Yield each feature's geometry, properties, id and place."""
    is_lone_feature = data.get("type") == "Feature"
    found = [(data, file.name)] if is_lone_feature else objects(data, "features", file)
    for feature, place in found:
        geometry = feature.get("geometry") or {}
        values = feature.get("properties") or {}
        if not isinstance(geometry, dict) or not isinstance(values, dict):
            raise InputError("geometry and properties should be objects", place)
        yield geometry, values, feature.get("id"), place


def parts_of(geometry: Any, place: str) -> list[list[Point]]:
    """Return the parts of a LineString or a MultiLineString."""
    lines = geometry.get("coordinates") if isinstance(geometry, dict) else None
    if not lines:
        return []
    several = geometry.get("type") == "MultiLineString" and isinstance(lines, list)
    return [points_of(line, place) for line in (lines if several else [lines])]


def stated_ends(values: dict[str, Any]) -> list[Any] | None:
    """Return the two ends that a line's properties state, under names that can mean nothing else."""
    lower = {key.lower(): value for key, value in values.items()}
    for source, target in END_KEYS:
        if lower.get(source) is not None and target in lower:
            return [lower[source], lower[target]]
    return None


def find_likely_ends(drawing: Drawing) -> None:
    """Give ends to lines from properties such as `start`. Those may be dates, so they count only if they name sites."""
    names = {name for site in drawing.sites for name in (site.key, site.name, *site.aliases)}

    def names_a_site(value: Any) -> bool:
        if names or not isinstance(value, str | int):
            return str(value) in names
        # With no sites to check against, anything but a year, a date or nothing will do.
        return not re.match(r"\d{4}$|\d{1,4}[-/.]\d|$", str(value))

    for line in drawing.lines:
        if line.ends:
            continue
        plain = {re.sub(r"[\W_]", "", key.lower()): value for key, value in line.values.items()}
        for keys in _LIKELY_END_KEYS:
            if all(key in plain and names_a_site(plain[key]) for key in keys):
                line.ends = [plain[key] for key in keys]
                break


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """GeoJSON. A line joins the sites that its properties name, or else those at its two ends."""
    data = load_json(file)
    drawing = Drawing(file)
    others = 0
    for geometry, values, own_id, place in features(data, file):
        kind = geometry.get("type")
        ends = stated_ends(values)
        if any(isinstance(end, dict | list) for end in ends or ()):
            raise InputError("a line's ends should be names", place)
        if kind in ("LineString", "MultiLineString") or (ends and kind is None):
            parts = parts_of(geometry, place)
            straight = sum(map(len, parts)) == 2
            drawn = values.pop("drawn", not file.text.startswith(_OUR_OPENING)) or not straight
            drawing.lines.append(Line(parts, ends, {"id": own_id} | values, place, bool(drawn)))
        elif kind in ("Point", None):
            point = point_of(geometry.get("coordinates"), place) if kind else None
            drawing.sites.append(_site(point, values, own_id, place, number=len(drawing.sites) + 1))
        else:
            others += 1
    find_likely_ends(drawing)
    drawing.build(builder)
    if others:
        file.warn(f"{file.name}: ignored {others} features that are neither points nor lines.")
    builder.name = str(data.get("name") or "")
    builder.add_graph_attributes(data, file.name)


def _site(point: Point | None, values: dict[str, Any], own_id: Any, place: str, number: int) -> Site:
    """Return a point's site. Its key is its `id` or `name` property, or else the feature's own id or its number."""
    lower = {key.lower(): value for key, value in values.items()}
    key = next(key for key in (lower.get("id"), lower.get("name"), own_id, f"N{number}") if key is not None)
    # A number makes a poor id where there is a name too.
    label = lower.get("name") if isinstance(key, int) else None
    if isinstance(key, float) and key.is_integer():
        key = int(key)
    aliases = () if own_id is None else (str(own_id),)
    return Site(str(key), label, point, values, place, aliases)


def read_areas(file: InputFile) -> list[tuple[dict[str, Any], str]] | None:
    """Return each polygon's properties, with its outline as `area`, and its place. It is None for another format."""
    if not is_json_object(file):
        return None
    areas = []
    others = 0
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
        # A property called `area` is mostly the polygon's size.
        properties = {key: value for key, value in values.items() if key.lower() != "area"}
        areas.append(({"id": own_id} | properties | {"area": outline}, place))
    if others and areas:
        file.warn(f"{file.name}: ignored {others} features that are not polygons.")
    return areas


def shapes(network: Network) -> Iterator[tuple[str, list[Any], dict[str, Any]]]:
    """Yield each node and link as a kind of geometry, its positions if it has any, and its other values."""
    points = {node.id: [node.lon, node.lat] for node in network.nodes if node.lon is not None}
    for node in network.nodes:
        values = {key: value for key, value in flattened(node).items() if key not in ("lon", "lat")}
        yield "Point", points.get(node.id, []), values
    for link in network.links:
        values = flattened(link)
        if link.route and network.geometry.geographic:
            del values["route"]
            if len(link.route) == 2:
                values["drawn"] = True  # Or it would read back as a link with no route.
            yield "LineString", list(link.route), values
        else:
            ends = [points[end] for end in (link.source, link.target) if end in points]
            yield "LineString", ends if len(ends) == 2 else [], values | {"drawn": False}


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    found = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at} if at else None, "properties": values}
        for kind, at, values in shapes(network)
    ]
    return dump_json(
        {"type": "FeatureCollection", "name": network.name, **graph_attributes(network), "features": found}
    )


FORMAT = Format(
    "geojson",
    read,
    extensions=(".geojson",),
    recognises=lambda file: is_json_object(file) and '"FeatureCollection"' in file.text,
    write=write,
    holds_matrices=True,
    holds_tables=True,
    read_areas=read_areas,
)
