"""GeoJSON (RFC 7946): points are nodes, and lines are links."""

from __future__ import annotations

from typing import Any

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder, stated
from cutproof_plugins.formats.common import Lost, dump_json, graph_attributes, load_json, objects, starts_like

_Point = tuple[float, float]
_END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"), ("a_end", "z_end"))
_SNAP_DIGITS = 5


def _point(value: Any, place: str) -> _Point:
    if not isinstance(value, list) or len(value) < 2 or not all(isinstance(v, int | float) for v in value[:2]):
        raise InputError("a position should be [longitude, latitude]", place)
    if not (abs(value[0]) <= 360 and abs(value[1]) <= 90):
        raise InputError("this position is not a longitude and a latitude", place, "Export the layer as EPSG:4326.")
    return value[0], value[1]


def _snapped(point: _Point) -> _Point:
    return round(point[0], _SNAP_DIGITS), round(point[1], _SNAP_DIGITS)


def _line_ends(geometry: dict[str, Any], place: str) -> tuple[_Point, _Point]:
    line = geometry.get("coordinates")
    if geometry.get("type") == "MultiLineString" and isinstance(line, list):
        line = [point for part in line if isinstance(part, list) for point in part]
    if not isinstance(line, list) or len(line) < 2:
        raise InputError("a link needs `source` and `target` properties, or a line of two positions", place)
    return _snapped(_point(line[0], place)), _snapped(_point(line[-1], place))


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """GeoJSON. A line joins its `source` and `target`, or else the points at its two ends."""
    data = load_json(file)
    at: dict[_Point, list[Any]] = {}
    lines, others, nodes = [], 0, 0
    for feature, place in objects(data, "features", file):
        geometry, values = feature.get("geometry") or {}, feature.get("properties") or {}
        if not isinstance(geometry, dict) or not isinstance(values, dict):
            raise InputError("geometry and properties should be objects", place)
        lower = {key.lower(): value for key, value in values.items()}
        named = next(([lower[a], lower[b]] for a, b in _END_KEYS if lower.get(a) is not None and b in lower), None)
        kind = geometry.get("type")
        if kind in ("LineString", "MultiLineString") or (named and kind is None):
            lines.append((geometry, {"id": feature.get("id")} | values, named, place))
        elif kind in ("Point", None):
            nodes += 1
            keys = (lower.get("id"), lower.get("name"), feature.get("id"), f"N{nodes}")
            key = next(key for key in keys if key is not None)
            if kind:
                point = _point(geometry.get("coordinates"), place)
                at.setdefault(_snapped(point), []).append(key)
                values = values | {"lon": point[0], "lat": point[1]}
            builder.add_node(key, values, place, lower.get("name") if isinstance(key, int) else None)
        else:
            others += 1
    for geometry, values, named, place in lines:
        ends = named or []
        # A layer of lines alone implies the nodes at their ends.
        if not named or (geometry and not nodes):
            ends = [
                _node_at(point, at, builder if not nodes else None, named and named[i], place)
                for i, point in enumerate(_line_ends(geometry, place))
            ]
        builder.add_link(ends[0], ends[1], values, place)
    if others:
        file.warn(f"{file.name}: ignored {others} features that are neither points nor lines.")
    builder.name = str(data.get("name") or "")
    builder.add_graph_attributes(data, file.name)


def _node_at(point: _Point, at: dict[Any, list[Any]], builder: NetworkBuilder | None, name: Any, place: str) -> Any:
    key = point if name is None else str(name)
    if key not in at and builder:
        at[key] = [f"{point[0]} {point[1]}" if name is None else name]
        builder.add_node(at[key][0], {"lon": point[0], "lat": point[1]}, place)
    if len(found := at.get(key, [])) != 1:
        cause = f"this line ends at {list(point)}, where there are {len(found)} points"
        raise InputError(cause, place, "Snap it to one point, or give it `source` and `target` properties.")
    return found[0]


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    def feature(kind: str, coordinates: Any, values: dict[str, Any]) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
        return {"type": "Feature", "geometry": geometry, "properties": values}

    points = {node.id: [node.lon, node.lat] for node in network.nodes if node.lon is not None}
    features = []
    for node in network.nodes:
        values = {key: value for key, value in stated(node).items() if key not in ("lon", "lat")}
        features.append(feature("Point", points.get(node.id), values))
    for link in network.links:
        line = [points[end] for end in (link.source, link.target) if end in points]
        features.append(feature("LineString", line if len(line) == 2 else None, stated(link)))
    return dump_json(
        {"type": "FeatureCollection", "name": network.name, **graph_attributes(network), "features": features}
    )


_is_object = starts_like(r"\A\s*\{")
FORMAT = Format(
    "geojson",
    read,
    extensions=(".geojson",),
    recognises=lambda file: _is_object(file) and '"FeatureCollection"' in file.text,
    write=write,
)
