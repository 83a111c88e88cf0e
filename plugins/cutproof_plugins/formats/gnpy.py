"""GNPy's topologies, as JSON or as a workbook. A chain of fibres and amplifiers between two ROADMs is one link."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc, add_arcs
from cutproof_plugins.formats.common import is_json_object, left_out, load_json, objects

_WRAPPER = "gnpy-network-topology:topology"
_TYPES = ("Transceiver", "Roadm", "Fiber", "RamanFiber", "Edfa", "Multiband_amplifier", "Fused")
_DEFAULT_SPAN_KM = 80
"""GNPy's own length for a fibre that states none."""
Row = tuple[dict[str, Any], str]


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _kilometres(value: Any, place: str, unit: Any = "km") -> float:
    try:
        length = float(value) * {"km": 1, "m": 1e-3}[unit]
        if 0 <= length < math.inf:
            return length
    except (KeyError, OverflowError, TypeError, ValueError):
        pass
    raise InputError("a fibre needs a length in km or m", place)


def _position(latitude: Any, longitude: Any) -> dict[str, Any]:
    """Return a site's coordinates, if it has any. GNPy writes zeros for what it does not know."""
    known = (latitude or longitude) and not any(value in (None, "") for value in (latitude, longitude))
    return {"lat": latitude, "lon": longitude} if known else {}


class _Elements:
    """The elements of a JSON network by their uids, and the one-way connections between them."""

    def __init__(self, file: InputFile, data: dict[str, Any]) -> None:
        self.items: dict[str, dict[str, Any]] = {}
        self.places: dict[str, str] = {}
        for item, place in objects(data, "elements", file):
            uid = str(item.get("uid"))
            self.items[uid] = item
            self.places[uid] = place
        self.kinds = {uid: item.get("type") for uid, item in self.items.items()}
        for uid, kind in self.kinds.items():
            if kind not in _TYPES:
                cause = f"unknown element type {str(kind)[:60]!r}"
                raise InputError(cause, self.places[uid], f"GNPy's are {listed(_TYPES, 9)}.")
        self.following: dict[str, list[str]] = defaultdict(list)
        self._beside_a_roadm: set[str] = set()
        for connection, place in objects(data, "connections", file):
            self._connect(str(connection.get("from_node")), str(connection.get("to_node")), place)

    def _connect(self, source: str, target: str, place: str) -> None:
        for uid in (source, target):
            if uid not in self.items:
                raise InputError(f"unknown element {uid[:60]!r}", place)
        self.following[source].append(target)
        if "Roadm" in (self.kinds[source], self.kinds[target]):
            self._beside_a_roadm.update((source, target))

    def is_site(self, uid: str) -> bool:
        """Return whether an element is a node: a ROADM, or a transceiver that has none."""
        kind = self.kinds[uid]
        return kind == "Roadm" or (kind == "Transceiver" and uid not in self._beside_a_roadm)

    def length_of(self, uid: str) -> float:
        """Return an element's length in km, which is 0 unless it is a fibre."""
        if self.kinds[uid] not in ("Fiber", "RamanFiber"):
            return 0.0
        params = _mapping(self.items[uid].get("params"))
        return _kilometres(params.get("length"), self.places[uid], params.get("length_units", "km"))


def read_json(file: InputFile, builder: NetworkBuilder) -> None:
    """A GNPy network in JSON."""
    data = load_json(file)
    data = _mapping(data.get(_WRAPPER, data))
    elements = _Elements(file, data)
    sites = [uid for uid in elements.items if elements.is_site(uid)]
    locations = {uid: _mapping(_mapping(elements.items[uid].get("metadata")).get("location")) for uid in sites}
    cities = Counter(str(at.get("city")) for at in locations.values())
    for uid, at in locations.items():
        label = at["city"] if at.get("city") and cities[str(at["city"])] == 1 else uid
        values = _position(at.get("latitude"), at.get("longitude")) | {"region": at.get("region")}
        builder.add_node(uid, values, elements.places[uid], label)
    arcs, dead_ends = _lines(elements, sites)
    add_arcs(file, builder, arcs, keep_lone=True)
    if dead_ends:
        file.warn(f"Left out lines that fork or reach no ROADM: {listed(dead_ends)}.")
    builder.name = str(data.get("network_name") or "")


def _lines(elements: _Elements, sites: list[str]) -> tuple[list[Arc], list[str]]:
    """Return an arc for each chain of elements from one site to another, and the places of the chains that fail to."""
    arcs = []
    dead_ends = []
    walked = set()
    for site in sites:
        for uid in elements.following[site]:
            if elements.kinds[uid] == "Transceiver" and not elements.is_site(uid):
                continue  # It is the site's own.
            place = elements.places[uid]
            length = 0.0
            while not elements.is_site(uid) and uid not in walked and len(elements.following[uid]) == 1:
                walked.add(uid)
                length += elements.length_of(uid)
                (uid,) = elements.following[uid]
            if not elements.is_site(uid):
                dead_ends.append(place)
            elif uid != site:
                arcs.append(Arc(site, uid, {"length": round(length, 6)}, place, likeness=length))
    return arcs, dead_ends


def _table(file: InputFile, name: str, first_header: str) -> Iterator[Row]:
    """Yield a sheet's rows. Of two columns with one header, the first is the eastward one."""
    for sheet in (sheet for sheet in file.sheets if sheet.name == name):
        header: list[Any] = []
        for line, cells in sheet.rows():
            if header and cells and cells[0] != "":
                yield dict(reversed(list(zip(header, cells, strict=False)))), sheet.at(line)
            elif cells[:1] == [first_header]:
                header = cells


def _lacks_distance(span: dict[str, Any]) -> bool:
    return span.get("Distance (km)") in (None, "")


def _span_length(span: dict[str, Any], place: str) -> float:
    return _kilometres(_DEFAULT_SPAN_KM if _lacks_distance(span) else span["Distance (km)"], place)


def _chains(
    spans: list[Row], spans_at: dict[Any, list[int]], passing: set[Any]
) -> Iterator[tuple[Any, Any, list[Row]]]:
    """Yield the two ends and the spans of each chain, which runs on through the `passing` sites."""
    walked: set[int] = set()
    departures = [(site, i) for site in spans_at if site not in passing for i in spans_at[site]]
    for start, i in departures:
        chain = []
        end = start
        while i not in walked:
            walked.add(i)
            chain.append(spans[i])
            span, _ = spans[i]
            end = span.get("Node Z") if span["Node A"] == end else span["Node A"]
            if end in passing:
                one, other = spans_at[end]
                i = other if i == one else one
        if chain:  # Otherwise it was walked from its other end.
            yield start, end, chain


def read_workbook(file: InputFile, builder: NetworkBuilder) -> None:
    """A GNPy workbook, with its services as demands and its cable ids as risk groups."""
    spans = list(_table(file, "Links", "Node A"))
    spans_at: dict[Any, list[int]] = defaultdict(list)
    for i, (span, _) in enumerate(spans):
        for side in ("Node A", "Node Z"):
            spans_at[span.get(side)].append(i)
    passing = set()
    for node, place in _table(file, "Nodes", "City"):
        # As in GNPy, a site that is not said to be a ROADM is one unless it has just two fibres.
        if str(node.get("Type")).upper() != "ROADM" and len(spans_at[node["City"]]) == 2:
            passing.add(node["City"])
        else:
            values = {key.lower(): node.get(key) for key in ("State", "Country", "Region")}
            builder.add_node(node["City"], _position(node.get("Latitude"), node.get("Longitude")) | values, place)
    cables = Counter(span.get("Cable id") for span, _ in spans)
    spans_used = 0
    for source, target, chain in _chains(spans, spans_at, passing):
        spans_used += len(chain)
        length = sum(_span_length(span, place) for span, place in chain)
        own_cables = [span.get("Cable id") for span, _ in chain]
        shared = [f"cable {name}" for name in own_cables if name and cables[name] > 1]
        _, first_place = chain[0]
        builder.add_link(source, target, {"length": round(length, 6), "risk_groups": shared}, first_place)
    if blank := [place for span, place in spans if _lacks_distance(span)]:
        file.warn(f"With no distance, these are {_DEFAULT_SPAN_KM} km long, as in GNPy: {listed(blank)}.")
    builder.both_directions = "keep"
    file.explain(f"{len(passing):,} amplifier and splice sites are folded into their links")
    services = list(_table(file, "Service", "route id"))
    sized = [(row, place) for row, place in services if row.get("path bandwidth")]
    for row, place in sized:
        builder.add_demand(row.get("Source"), row.get("Destination"), f"{row['path bandwidth']} Gbps", place)
    left_out(
        file,
        {
            "services with no bandwidth": len(services) - len(sized),
            "fibres that reach no ROADM": len(spans) - spans_used,
        },
    )


def _is_workbook(file: InputFile) -> bool:
    if not file.is_workbook or not {"Nodes", "Links"} <= {sheet.name for sheet in file.sheets}:
        return False
    rows = (cells for sheet in file.sheets if sheet.name == "Links" for _, cells in islice(sheet.rows(), 10))
    return any(cells[:2] == ["Node A", "Node Z"] and "lineic att" in cells for cells in rows)


JSON = Format(
    "gnpy",
    read_json,
    recognises=lambda file: (
        is_json_object(file) and all(f'"{key}"' in file.text for key in ("elements", "uid", "connections"))
    ),
    replaceable=True,
)
WORKBOOK = Format("gnpy_workbook", read_workbook, recognises=_is_workbook, replaceable=True)
