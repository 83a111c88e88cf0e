"""OSPFv2 databases (RFC 2328), as Cisco IOS, FRR and Junos print their router and network LSAs."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc
from cutproof_plugins.formats.common import left_out
from cutproof_plugins.formats.link_state import add_database, address_number, shows, terminal_lines

_MAX_AGE = 3600
_AREA = re.compile(r"(?:Link States \(|OSPF (?:link state )?database, )[Aa]rea ([\d.]+)")
_JUNOS_LSA = re.compile(r"([A-Za-z]+) +\*? ?([\d.]+) +([\d.]+) +0x([0-9a-f]{1,8}) +(\d{1,9})")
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


def _signed(sequence: str) -> int:
    return (int(sequence, 16) + 2**31) % 2**32 - 2**31 if re.fullmatch(r"(0x)?[0-9a-fA-F]{1,8}", sequence) else 0


def _entry(description: str, place: str) -> _Entry:
    return _Entry(next((kind for word, kind in _LINK_KINDS.items() if word in description.lower()), "other"), place)


def _advertisements(file: InputFile) -> Iterator[_Lsa]:
    area, lsa = "0", _Lsa("", "", 0)
    for place, line in terminal_lines(file):
        if found := _AREA.search(line):
            area = str(address_number(found[1]))
        elif line.startswith("LS age:"):
            yield lsa
            age = re.search(r"\d{1,9}", line)
            lsa = _Lsa(area, place, _MAX_AGE if "MAXAGE" in line.upper() else int(age[0]) if age else 0)
        elif found := _JUNOS_LSA.match(line):
            yield lsa
            lsa = _Lsa(area, place, int(found[5]), found[1].lower(), found[2], found[3], _signed(found[4]))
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
            values = {"weight": entry.metric, "ospf_area": lsa.area}
            arcs.append(Arc(lsa.id, far, values, entry.place, lsa.area, address_number(entry.address)))
            if entry.kind == "lan":
                lans.setdefault(far, entry.place)
                network = networks.get((lsa.area, entry.neighbour))
                unknown = network is None and (lsa.area, entry.neighbour) not in flushed
                if unknown or (network and lsa.id in (ids.get(name, name) for name in network.attached)):
                    arcs.append(arcs[-1]._replace(source=far, target=lsa.id, values={"weight": 0}))
    add_database(file, builder, {lsa.id: lsa.place for lsa in routers}, lans, arcs)
    _warn(file, lsas, routers, bool(lans) and not networks)


def _warn(file: InputFile, lsas: list[_Lsa], routers: list[_Lsa], lans_unconfirmed: bool) -> None:
    if short := [
        f"{lsa.id} ({len(lsa.entries)} of {lsa.promised})" for lsa in routers if len(lsa.entries) < lsa.promised
    ]:
        file.warn(
            f"{file.name}: these routers list fewer links than they state, so the log may be cut: {listed(short)}."
        )
    if len(areas := sorted({lsa.area for lsa in routers})) > 1:
        file.warn(
            f"{file.name}: areas {listed(areas)} are read as one. OSPF prefers a path inside an area to a shorter one "
            "through another, so real routes may differ. `where: {ospf_area: 0}` reads one area."
        )
    if lans_unconfirmed:
        file.warn(f"{file.name}: with no network LSAs, a LAN joins every router that names it.")
    virtual = sum(entry.kind in ("virtual", "other") for lsa in routers for entry in lsa.entries)
    others = sum(lsa.kind not in ("router", "network") for lsa in lsas)
    left_out(file, {"ends of virtual or sham links": virtual, "summary, external or opaque LSAs": others})


_SIGNS = re.compile(r"LS Type: [Rr]outer|OSPF (link state )?database, [Aa]rea|OSPF Router with ID")
FORMAT = Format("ospf", read, recognises=shows(_SIGNS), replaceable=True)
