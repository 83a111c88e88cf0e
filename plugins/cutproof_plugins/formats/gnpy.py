"""GNPy's topologies, as JSON or as a workbook. A chain of fibres and amplifiers between two ROADMs is one link."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc, add_arcs
from cutproof_plugins.formats.common import left_out, load_json, objects, starts_like

_WRAPPER = "gnpy-network-topology:topology"
_TYPES = ("Transceiver", "Roadm", "Fiber", "RamanFiber", "Edfa", "Multiband_amplifier", "Fused")
_DEFAULT_SPAN_KM = 80
Row = tuple[dict[str, Any], str]


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _kilometres(value: Any, place: str, unit: Any = "km") -> float:
    try:
        if 0 <= (length := float(value) * {"km": 1, "m": 1e-3}[unit]) < math.inf:
            return length
    except (KeyError, OverflowError, TypeError, ValueError):
        pass
    raise InputError("a fibre needs a length in km or m", place)


def _position(latitude: Any, longitude: Any) -> dict[str, Any]:
    """GNPy writes zeros for what it does not know."""
    known = (latitude or longitude) and not any(value in (None, "") for value in (latitude, longitude))
    return {"lat": latitude, "lon": longitude} if known else {}


def read_json(file: InputFile, builder: NetworkBuilder) -> None:
    """A GNPy network in JSON."""
    data = load_json(file)
    data = _mapping(data.get(_WRAPPER, data))
    elements = {str(item.get("uid")): (item, place) for item, place in objects(data, "elements", file)}
    following: dict[str, list[str]] = defaultdict(list)
    kind = {uid: item.get("type") for uid, (item, _) in elements.items()}
    for uid in (uid for uid in kind if kind[uid] not in _TYPES):
        cause = f"unknown element type {str(kind[uid])[:60]!r}"
        raise InputError(cause, elements[uid][1], f"GNPy's are {listed(_TYPES, 9)}.")
    at_roadm: set[str] = set()
    for connection, place in objects(data, "connections", file):
        ends = [str(connection.get(end)) for end in ("from_node", "to_node")]
        for uid in (uid for uid in ends if uid not in elements):
            raise InputError(f"unknown element {uid[:60]!r}", place)
        following[ends[0]].append(ends[1])
        at_roadm.update(ends if "Roadm" in (kind[ends[0]], kind[ends[1]]) else ())
    sites = dict.fromkeys(
        uid for uid in elements if kind[uid] == "Roadm" or (kind[uid] == "Transceiver" and uid not in at_roadm)
    )
    places = {uid: _mapping(_mapping(elements[uid][0].get("metadata")).get("location")) for uid in sites}
    cities = Counter(str(at.get("city")) for at in places.values())
    for uid, at in places.items():
        label = at["city"] if at.get("city") and cities[str(at["city"])] == 1 else uid
        builder.add_node(
            uid,
            _position(at.get("latitude"), at.get("longitude")) | {"region": at.get("region")},
            elements[uid][1],
            label,
        )
    arcs, dead, walked = [], [], set()
    starts = [(site, uid) for site in sites for uid in following[site] if uid in sites or kind[uid] != "Transceiver"]
    for site, uid in starts:
        length, place = 0.0, elements[uid][1]
        while uid not in sites and uid not in walked and len(following[uid]) == 1:
            walked.add(uid)
            if kind[uid] in ("Fiber", "RamanFiber"):
                params = _mapping(elements[uid][0].get("params"))
                length += _kilometres(params.get("length"), elements[uid][1], params.get("length_units", "km"))
            (uid,) = following[uid]
        if uid not in sites:
            dead.append(place)
        elif uid != site:
            arcs.append(Arc(site, uid, {"length": round(length, 6)}, place, None, length))
    add_arcs(file, builder, arcs, keep_lone=True)
    if dead:
        file.warn(f"Left out lines that fork or reach no ROADM: {listed(dead)}.")
    builder.name = str(data.get("network_name") or "")


def _table(file: InputFile, name: str, first_header: str) -> Iterator[Row]:
    """A sheet's rows. Of two columns with one header, the first is the eastward one."""
    for sheet in (sheet for sheet in file.sheets if sheet.name == name):
        header: list[Any] = []
        for line, cells in sheet.rows():
            if header and cells and cells[0] != "":
                yield dict(reversed(list(zip(header, cells, strict=False)))), sheet.at(line)
            elif cells[:1] == [first_header]:
                header = cells


def _lacks_distance(span: dict[str, Any]) -> bool:
    return span.get("Distance (km)") in (None, "")


def read_workbook(file: InputFile, builder: NetworkBuilder) -> None:
    """A GNPy workbook, with its services as demands and its cable ids as risk groups."""
    spans = list(_table(file, "Links", "Node A"))
    at: dict[Any, list[int]] = defaultdict(list)
    for i, (span, _) in enumerate(spans):
        for side in ("Node A", "Node Z"):
            at[span.get(side)].append(i)
    passing = set()
    for node, place in _table(file, "Nodes", "City"):
        # As in GNPy, a site that is not said to be a ROADM is one unless it has just two fibres.
        if str(node.get("Type")).upper() != "ROADM" and len(at[node["City"]]) == 2:
            passing.add(node["City"])
        else:
            values = {key.lower(): node.get(key) for key in ("State", "Country", "Region")}
            builder.add_node(node["City"], _position(node.get("Latitude"), node.get("Longitude")) | values, place)
    cables = Counter(span.get("Cable id") for span, _ in spans)
    walked: set[int] = set()
    departures = [(site, i) for site in at if site not in passing for i in at[site]]
    for site, i in departures:
        chain: list[Row] = []
        end: Any = site
        while i not in walked:
            walked.add(i)
            chain.append(spans[i])
            end = spans[i][0].get("Node Z") if spans[i][0]["Node A"] == end else spans[i][0]["Node A"]
            i = sum(at[end]) - i if end in passing else i
        if chain:
            length = sum(
                _kilometres(_DEFAULT_SPAN_KM if _lacks_distance(span) else span["Distance (km)"], place)
                for span, place in chain
            )
            shared = [f"cable {name}" for span, _ in chain if (name := span.get("Cable id")) and cables[name] > 1]
            builder.add_link(site, end, {"length": round(length, 6), "risk_groups": shared}, chain[0][1])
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
            "fibres that reach no ROADM": len(spans) - len(walked),
        },
    )


def _is_workbook(file: InputFile) -> bool:
    if not file.is_workbook or not {"Nodes", "Links"} <= {sheet.name for sheet in file.sheets}:
        return False
    rows = (cells for sheet in file.sheets if sheet.name == "Links" for _, cells in islice(sheet.rows(), 10))
    return any(cells[:2] == ["Node A", "Node Z"] and "lineic att" in cells for cells in rows)


_is_object = starts_like(r"\A\s*\{")
JSON = Format(
    "gnpy",
    read_json,
    recognises=lambda file: (
        _is_object(file) and all(f'"{key}"' in file.text for key in ("elements", "uid", "connections"))
    ),
    replaceable=True,
)
WORKBOOK = Format("gnpy_workbook", read_workbook, recognises=_is_workbook, replaceable=True)
