"""The Open Fibre Data Standard: a JSON package, or its pair of GeoJSON layers, or its spreadsheet form.

Ids are UUIDs and names repeat, so a node goes by its name, with the start of its id where that is needed.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import PurePath
from typing import Any, NamedTuple

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.common import is_json_object, load_json, objects, scalars
from cutproof_plugins.formats.drawing import Drawing
from cutproof_plugins.formats.geojson import features, parts_of
from cutproof_plugins.formats.shapes import Line, Site, point_of

_OWN = ("id", "name", "start", "end", "capacity", "fibreLength", "featureType")
"""The fields that are read for themselves, and so are no attributes."""
_CELL_CHARACTERS = 32_767
"""The most that Excel keeps."""
_OWNERS = ("physicalInfrastructureProvider", "transmissionMediumOwner", "networkProviders")


class Item(NamedTuple):
    """A `node` or a `span`, with the id of its network."""

    kind: str
    network: str
    fields: dict[str, Any]
    place: str


def _package_items(file: InputFile, data: dict[str, Any], builder: NetworkBuilder) -> Iterator[Item]:
    networks = list(objects(data, "networks", file)) if "networks" in data else [(data, file.name)]
    for i, (network, _) in enumerate(networks):
        builder.name = builder.name or str(network.get("name") or "")
        for kind in ("node", "span"):
            for item, place in objects(network, f"{kind}s", file):
                if len(networks) > 1:
                    place += f" of network {i + 1}"
                yield Item(kind, str(i), item, place)
    if len(networks) > 1:
        file.warn(f"{file.name} holds {len(networks)} networks. They are read side by side, and share no node.")


def _layer_items(file: InputFile, data: dict[str, Any], builder: NetworkBuilder) -> Iterator[Item]:
    for geometry, values, _, place in features(data, file):
        network = values["network"] if isinstance(values.get("network"), dict) else {}
        builder.name = builder.name or str(network.get("name") or "")
        is_node = values.get("featureType") == "node" or geometry.get("type") == "Point"
        fields = values | {"location" if is_node else "route": geometry}
        yield Item("node" if is_node else "span", str(network.get("id")), fields, place)


def _geometry(row: dict[str, Any], name: str, place: str) -> dict[str, Any] | None:
    """Return the GeoJSON of a cell of WKT, or of the older columns in which `;` parts the numbers or the points."""
    text = str(row.get(name) or row.get(f"{name}/coordinates") or "")
    if not text:
        return None
    if name == "location":
        return {"coordinates": re.findall(r"[-+]?\d[\d.eE+-]*", text)}
    if len(text) >= _CELL_CHARACTERS:
        raise InputError("the route fills its cell, so the spreadsheet has cut it short", place, "Use the JSON form.")
    parts = re.findall(r"\(([^()]*)\)", text) or [text.replace(",", " ").replace(";", ",")]
    return {"type": "MultiLineString", "coordinates": [[point.split() for point in part.split(",")] for part in parts]}


def _sheet_items(file: InputFile) -> Iterator[Item]:
    for kind in ("node", "span"):
        for sheet in (sheet for sheet in file.sheets if sheet.name == f"{kind}s"):
            header: list[str] = []
            for line, cells in sheet.rows():
                if f"{kind}s/0/id" in cells:
                    header = [str(cell) for cell in cells]
                elif header and any(cells) and not str(cells[0]).startswith("#"):
                    row = {key: cell for key, cell in zip(header, cells, strict=False) if cell != ""}
                    yield _row_item(kind, row, sheet.at(line))


def _row_item(kind: str, row: dict[str, Any], place: str) -> Item:
    """Return the item in a row, whose headers are paths into the JSON form, such as `spans/0/name`."""
    prefix = f"{kind}s/0/"
    own = {key.removeprefix(prefix): cell for key, cell in row.items() if key.startswith(prefix)}
    plain = {key: cell for key, cell in own.items() if "/" not in key and isinstance(cell, str | float)}
    owners = {key: {"name": own[f"{key}/name"]} for key in _OWNERS if f"{key}/name" in own}
    shape = "location" if kind == "node" else "route"
    return Item(kind, str(row.get("id")), plain | owners | {shape: _geometry(own, shape, place)}, place)


def read_workbook(file: InputFile, builder: NetworkBuilder) -> None:
    """The Open Fibre Data Standard's spreadsheet form."""
    _build(file, list(_sheet_items(file)), builder)


def _build(file: InputFile, items: list[Item], builder: NetworkBuilder) -> None:
    if builder.both_directions == "auto":  # A span is a cable, and never one direction of it.
        builder.both_directions = "keep"
    _drawing(file, items).build(builder)


def _is_workbook(file: InputFile) -> bool:
    sheets = (sheet for sheet in file.sheets if sheet.name == "spans") if file.is_workbook else ()
    return any("spans/0/id" in cells for sheet in sheets for _, cells in islice(sheet.rows(), 10))


def _other_layer(file: InputFile) -> InputFile | None:
    """Return the layer of nodes that lies beside one of spans, or the other way round."""
    name = PurePath(file.name).name
    swapped = re.sub(
        r"(nodes|spans)(?!.*(nodes|spans))", lambda found: "spans" if found[0] == "nodes" else "nodes", name
    )
    return file.sibling(swapped) if swapped != name else None


def _attributes(item: dict[str, Any]) -> dict[str, Any]:
    values = {key: value for key, value in scalars(item).items() if key not in _OWN}
    for key in _OWNERS:
        owners = item[key] if isinstance(item.get(key), list) else [item.get(key)]
        values[key] = "; ".join(str(owner.get("name", "")) for owner in owners if isinstance(owner, dict))
    return values | {"ofds_id": item.get("id")}


def _drawing(file: InputFile, items: list[Item]) -> Drawing:
    sites: dict[str, Site] = {}

    def site(network: str, node: dict[str, Any], place: str) -> str:
        """Return a node's key, and note its site if that is new."""
        if node.get("id") is None:
            raise InputError("a node has no id", place)
        key = f"{node['id']} {network}"
        if key not in sites:
            at = node["location"].get("coordinates") if isinstance(node.get("location"), dict) else None
            name = str(node.get("name") or "").strip() or str(node["id"])[:8]
            sites[key] = Site(key, name, point_of(at, place) if at else None, _attributes(node), place)
        return key

    for _, network, node, place in (item for item in items if item.kind == "node"):
        site(network, node, place)
    lines = []
    strays = []
    for _, network, span, place in (item for item in items if item.kind == "span"):
        # The layer of spans repeats each end's whole node.
        ends = [
            site(network, end, place) if isinstance(end, dict) else f"{end} {network}"
            for end in map(span.get, ("start", "end"))
        ]
        parts = parts_of(span.get("route"), place)
        known = all(end in sites for end in ends)
        if not known:
            strays.append(place)
        capacity = None if span.get("capacity") is None else f"{span['capacity']} Gbps"
        values = _attributes(span) | {"span": span.get("name"), "capacity": capacity, "length": span.get("fibreLength")}
        lines.append(Line(parts, ends if known else None, values, place))
    if strays:
        file.warn(f"These spans do not name two known nodes, so their routes decide their ends: {listed(strays)}.")
    uses = Counter(found.label for found in sites.values())
    for found in sites.values():
        if uses[found.label] > 1:
            found.label += f" ({str(found.values['ofds_id'])[:4]})"
    return Drawing(file, list(sites.values()), lines)


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """Open Fibre Data Standard JSON, or its nodes and spans GeoJSON: name either, and both are read."""
    data = load_json(file)
    if "features" not in data:
        items = list(_package_items(file, data, builder))
    else:
        items = list(_layer_items(file, data, builder))
        if len({item.kind for item in items}) == 1 and (other := _other_layer(file)):
            file.explain(f"{other.name} is read with it")
            items += _layer_items(other, load_json(other), builder)
    _build(file, items, builder)


_SIGNS = re.compile(r'"featureType"\s*:\s*"(span|node)"|"spans"\s*:\s*\[|"start"\s*:\s*\{')


def recognises(file: InputFile) -> bool:
    return (
        is_json_object(file)
        and bool(_SIGNS.search(file.text))
        and not re.search(r'"source"\s*:[^{}]{1,200}"target"', file.text)
    )


FORMAT = Format("ofds", read, recognises=recognises, replaceable=True)


WORKBOOK = Format("ofds_workbook", read_workbook, recognises=_is_workbook, replaceable=True)
