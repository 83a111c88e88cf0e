"""OSPFv2 databases (RFC 2328), as Cisco IOS, FRR and Junos print their router and network LSAs."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc
from cutproof_plugins.formats.common import left_out
from cutproof_plugins.formats.link_state import add_database, address_number, shows, terminal_lines

_MAX_AGE = 3600
_AREA = re.compile(r"(?:Link States \(|OSPF (?:link state )?database, )[Aa]rea ([\d.]+)( \[(?:Stub|NSSA))?")
_SUMMARY_METRIC = re.compile(r"(?:TOS|MTID): *0\s+Metric: *(\d{1,9})|Topology default .*Metric: *(\d{1,9})")
_HOST_MASK = "255.255.255.255"
_JUNOS_LSA = re.compile(r"([A-Za-z]+) +\*? ?([\d.]+) +([\d.]+) +0x([0-9a-f]{1,8}) +(\d{1,9})(?: +0x([0-9a-f]{1,2})\b)?")
_JUNOS_LINK = re.compile(r"id ([\d.]+), data ([\d.]+), [Tt]ype (\w+)")
_METRIC = re.compile(r"(?:TOS +0 +[Mm]etrics?|Default metric|MTID 0 Metrics?):? +(\d{1,9})")
_COUNT = re.compile(r"(?:Number of [Ll]inks:|link count) +(\d{1,9})")
_ATTACHED = re.compile(r"[Aa]ttached [Rr]outer:? +(\S+)")
_LINK_KINDS = {"stub": "stub", "transit": "lan", "virtual": "virtual", "point": "router", "another": "router"}
_COMMANDS = "`show ip ospf database router` and `network`, or on Junos `show ospf database extensive`"


@dataclass
class _Entry:
    kind: str
    place: str
    neighbour: str = ""
    address: str = ""
    metric: int | None = None


@dataclass
class _Lsa:
    area: str
    place: str
    age: int
    kind: str = ""
    id: str = ""
    router: str = ""
    sequence: int = 0
    promised: int = 0
    entries: list[_Entry] = field(default_factory=list)
    attached: list[str] = field(default_factory=list)
    in_stub: bool = False
    metric: int | None = None


def _signed(sequence: str) -> int:
    return (int(sequence, 16) + 2**31) % 2**32 - 2**31 if re.fullmatch(r"(0x)?[0-9a-fA-F]{1,8}", sequence) else 0


def _entry(description: str, place: str) -> _Entry:
    return _Entry(next((kind for word, kind in _LINK_KINDS.items() if word in description.lower()), "other"), place)


def _advertisements(file: InputFile) -> Iterator[_Lsa]:
    area, stub, lsa = "0", False, _Lsa("", "", 0)
    for place, line in terminal_lines(file):
        if found := _AREA.search(line):
            area, stub = str(address_number(found[1])), bool(found[2])
        elif line.startswith("LS age:"):
            yield lsa
            age = re.search(r"\d{1,9}", line)
            lsa = _Lsa(area, place, _MAX_AGE if "MAXAGE" in line.upper() else int(age[0]) if age else 0, in_stub=stub)
        elif found := _JUNOS_LSA.match(line):
            yield lsa
            lsa = _Lsa(area, place, int(found[5]), found[1].lower(), found[2], found[3], _signed(found[4]))
            # The E bit of the options is clear in a stub area.
            lsa.in_stub = bool(found[6]) and not int(found[6], 16) & 2
        else:
            _take(lsa, line, place)
    yield lsa


def _take(lsa: _Lsa, line: str, place: str) -> None:
    key, _, value = (part.strip() for part in line.partition(":"))
    first = value.partition(" ")[0]
    if key == "LS Type":
        lsa.kind = re.split(r"[ -]", value.lower())[0]
    elif key == "Link State ID":
        lsa.id = first
    elif key == "Advertising Router":
        lsa.router = first
    elif key == "LS Seq Number":
        lsa.sequence = _signed(first)
    elif key == "Options" and (found := re.match(r"0x([0-9a-fA-F]{1,2})\b", value)):
        lsa.in_stub |= not int(found[1], 16) & 2
    elif found := _SUMMARY_METRIC.match(line):
        lsa.metric = int(found[1] or found[2])
    elif key == "Link connected to":
        lsa.entries.append(_entry(value, place))
    elif key.startswith("(Link ID)") and lsa.entries:
        lsa.entries[-1].neighbour = first
    elif key.startswith("(Link Data)") and lsa.entries:
        lsa.entries[-1].address = first
    elif found := _JUNOS_LINK.match(line):
        lsa.entries.append(entry := _entry(found[3], place))
        entry.neighbour, entry.address = found[1], found[2]
    elif (found := _METRIC.search(line)) and lsa.entries and lsa.entries[-1].metric is None:
        lsa.entries[-1].metric = int(found[1])
    elif found := _COUNT.search(line):
        lsa.promised = int(found[1])
    elif found := _ATTACHED.match(line):
        lsa.attached.append(found[1])


def _newest(file: InputFile) -> list[_Lsa]:
    """A log may hold an LSA several times. Of two with one sequence number, one that is being flushed is newer."""

    def recency(lsa: _Lsa) -> tuple[int, bool, int]:
        return lsa.sequence, lsa.age >= _MAX_AGE, len(lsa.entries) + len(lsa.attached)

    copies = sorted((lsa for lsa in _advertisements(file) if lsa.id), key=recency)
    newest = {(lsa.area, lsa.kind, lsa.id, lsa.router): lsa for lsa in copies}
    return sorted(newest.values(), key=lambda lsa: int(lsa.place.rpartition(":")[2]))


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """An OSPFv2 database pasted from Cisco IOS or NX-OS, FRR or Junos. Routers go by their ids."""
    newest = _newest(file)
    lsas = [lsa for lsa in newest if lsa.age < _MAX_AGE]
    flushed = {(lsa.area, lsa.id) for lsa in newest if lsa.kind == "network" and lsa.age >= _MAX_AGE}
    routers = [lsa for lsa in lsas if lsa.kind == "router"]
    if not any(lsa.entries for lsa in routers):
        raise InputError("there is no router LSA with its links", file.name, f"Paste the output of {_COMMANDS}.")
    networks = {(lsa.area, lsa.id): lsa for lsa in lsas if lsa.kind == "network"}
    ids = {lsa.router: lsa.id for lsa in routers}  # They differ where the router looks names up.
    kinds = _area_types(file, lsas)
    arcs, lans, areas_of = [], dict[str, str](), defaultdict(set)
    for lsa in routers:
        for entry in (entry for entry in lsa.entries if entry.kind == "lan"):
            areas_of[entry.neighbour].add(lsa.area)
    for lsa in routers:
        for entry in (entry for entry in lsa.entries if entry.kind in ("router", "lan")):
            if entry.metric is None or not entry.neighbour:
                raise InputError("this link has no metric or no neighbour", entry.place, "Is the log cut short?")
            far = (
                entry.neighbour
                if entry.kind == "router"
                else f"LAN {entry.neighbour}" + f" in area {lsa.area}" * (len(areas_of[entry.neighbour]) > 1)
            )
            values: dict[str, Any] = {
                "weight": entry.metric,
                "ospf_area": lsa.area,
                "ospf_area_type": kinds.get(lsa.area),
            }
            values["source_address"] = None if entry.address.startswith("0.") else entry.address
            arcs.append(Arc(lsa.id, far, values, entry.place, lsa.area, address_number(entry.address)))
            if entry.kind == "lan":
                lans.setdefault(far, entry.place)
                network = networks.get((lsa.area, entry.neighbour))
                unknown = network is None and (lsa.area, entry.neighbour) not in flushed
                if unknown or (network and lsa.id in (ids.get(name, name) for name in network.attached)):
                    arcs.append(arcs[-1]._replace(source=far, target=lsa.id, values={"weight": 0}))
    add_database(file, builder, _routers(lsas, kinds), lans, arcs)
    _warn(file, lsas, routers, bool(lans) and not networks)


def _area_types(file: InputFile, lsas: list[_Lsa]) -> dict[str, str]:
    """The stub areas. One is totally stubby if the log has its summaries, and the default route is the only one."""
    summaries = defaultdict(set)
    for lsa in (lsa for lsa in lsas if lsa.kind == "summary"):
        summaries[lsa.area].add(lsa.id)
    stubs = {lsa.area for lsa in lsas if lsa.in_stub and lsa.kind == "router" and lsa.area != "0"}
    stubs |= {area for area, ids in summaries.items() if "0.0.0.0" in ids and area != "0"}
    if doubtful := sorted(stubs - summaries.keys()):
        file.warn(
            f"{file.name}: the stub areas {listed(doubtful)} are taken to get summaries. "
            "If they are totally stubby, paste `show ip ospf database summary` too."
        )
    return {area: "totally_stubby" if summaries.get(area) == {"0.0.0.0"} else "stub" for area in stubs}


def _routers(lsas: list[_Lsa], stubs: Mapping[str, str]) -> dict[str, tuple[dict[str, Any], str]]:
    """Each router's values and place. Its loopback is the host route to its id, or else any host route."""
    own = defaultdict(list)
    for lsa in (lsa for lsa in lsas if lsa.kind == "router"):
        own[lsa.id].append(lsa)
    costs = {
        lsa.router: lsa.metric for lsa in lsas if (lsa.kind, lsa.id) == ("summary", "0.0.0.0") and lsa.area in stubs
    }
    routers = {}
    for name, some in own.items():
        hosts = [
            (entry.neighbour != name, int(lsa.area))
            for lsa in some
            for entry in lsa.entries
            if entry.kind == "stub" and entry.address == _HOST_MASK
        ]
        values = {
            "ospf_area": min(hosts)[1] if hosts and len(some) > 1 else None,
            "ospf_default_cost": costs.get(some[0].router),
        }
        routers[name] = values | {"hostname": some[0].router if some[0].router != name else None}, some[-1].place
    return routers


def _warn(file: InputFile, lsas: list[_Lsa], routers: list[_Lsa], lans_unconfirmed: bool) -> None:
    if short := [
        f"{lsa.id} ({len(lsa.entries)} of {lsa.promised})" for lsa in routers if len(lsa.entries) < lsa.promised
    ]:
        file.warn(
            f"{file.name}: these routers list fewer links than they state, so the log may be cut: {listed(short)}."
        )
    described = {lsa.router for lsa in routers}
    if beyond := {lsa.router for lsa in lsas if lsa.kind == "summary"} & described:
        areas = Counter(lsa.router for lsa in routers)
        if partial := sorted(name for name in beyond if areas[name] == 1):
            file.warn(
                f"{file.name}: these border routers lead to areas that the log lacks: "
                f"{listed(partial)}. Paste their databases too."
            )
    if lans_unconfirmed:
        file.warn(f"{file.name}: with no network LSAs, a LAN joins every router that names it.")
    virtual = sum(entry.kind in ("virtual", "other") for lsa in routers for entry in lsa.entries)
    others = sum(lsa.kind not in ("router", "network", "summary") for lsa in lsas)
    left_out(file, {"ends of virtual or sham links": virtual, "external or opaque LSAs": others})


_SIGNS = re.compile(r"LS Type: [Rr]outer|OSPF (link state )?database, [Aa]rea|OSPF Router with ID")
FORMAT = Format("ospf", read, recognises=shows(_SIGNS), replaceable=True)
