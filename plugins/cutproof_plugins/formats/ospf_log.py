"""The LSAs in a log of an OSPFv2 database, as Cisco IOS and NX-OS, FRR and Junos print them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cutproof import InputFile
from cutproof_plugins.formats.link_state import address_number, terminal_lines

MAX_AGE = 3600
"""Seconds. An LSA of this age is being flushed, and counts no more."""
UNREACHABLE = 2**24 - 1
"""LSInfinity: a summary with this metric gives no route."""
DEFAULT_ROUTE = "0.0.0.0"
_AREA = re.compile(r"(?:Link States \(|OSPF (?:link state )?database, )[Aa]rea ([\d.]+)( \[(?:Stub|NSSA))?")
_SUMMARY_METRIC = re.compile(r"(?:(?:TOS|MTID): *0\s+Metric:|Topology default .*Metric:|TOS 0x0, metric) *(\d{1,9})")
_EXTERNAL_METRIC = re.compile(r"Type:? ([12]), (?:TOS 0x0, )?[Mm]etric:? (\d{1,9})")
"""As Junos prints an external route. The others give its type and its metric a line each."""
_JUNOS_LSA = re.compile(r"([A-Za-z]+) +\*? ?([\d.]+) +([\d.]+) +0x([0-9a-f]{1,8}) +(\d{1,9})(?: +0x([0-9a-f]{1,2})\b)?")
_JUNOS_LINK = re.compile(r"id ([\d.]+), data ([\d.]+), [Tt]ype (\w+)")
_METRIC = re.compile(r"(?:TOS +0 +[Mm]etrics?|Default metric|MTID 0 Metrics?):? +(\d{1,9})")
_COUNT = re.compile(r"(?:Number of [Ll]inks:|link count) +(\d{1,9})")
_ATTACHED = re.compile(r"[Aa]ttached [Rr]outer:? +(\S+)")
_LINK_KINDS = {"stub": "stub", "transit": "lan", "virtual": "virtual", "point": "router", "another": "router"}


@dataclass
class Entry:
    kind: str
    place: str
    neighbour: str = ""
    address: str = ""
    metric: int | None = None


@dataclass
class Lsa:
    area: str
    place: str
    age: int
    kind: str = ""
    id: str = ""
    router: str = ""
    sequence: int = 0
    promised: int = 0
    entries: list[Entry] = field(default_factory=list)
    attached: list[str] = field(default_factory=list)
    in_stub: bool = False
    metric: int | None = None
    metric_type: int = 2
    """Of an external route. Type 1 adds the distance to its router, and type 2 only breaks ties by that."""


def _signed(sequence: str) -> int:
    return (int(sequence, 16) + 2**31) % 2**32 - 2**31 if re.fullmatch(r"(0x)?[0-9a-fA-F]{1,8}", sequence) else 0


def _entry(description: str, place: str) -> Entry:
    return Entry(next((kind for word, kind in _LINK_KINDS.items() if word in description.lower()), "other"), place)


def _advertisements(file: InputFile) -> Iterator[Lsa]:
    area, stub, lsa = "0", False, Lsa("", "", 0)
    under_type_7 = False
    for place, line in terminal_lines(file):
        if "Link States" in line:
            under_type_7 = line.startswith(("Type-7", "NSSA"))
        if found := _AREA.search(line):
            area, stub = str(address_number(found[1])), bool(found[2])
        elif line.startswith("LS age:"):
            yield lsa
            age = re.search(r"\d{1,9}", line)
            lsa = Lsa(area, place, MAX_AGE if "MAXAGE" in line.upper() else int(age[0]) if age else 0, in_stub=stub)
            # Only the heading tells Cisco's type 7 from its type 5.
            lsa.kind = "nssa" if under_type_7 else ""
        elif found := _JUNOS_LSA.match(line):
            yield lsa
            lsa = Lsa(area, place, int(found[5]), found[1].lower(), found[2], found[3], _signed(found[4]))
            # The E bit of the options is clear in a stub area.
            lsa.in_stub = bool(found[6]) and not int(found[6], 16) & 2
        else:
            _take(lsa, line, place)
    yield lsa


def _kind(description: str) -> str:
    """Return an LSA's type in a word. NX-OS calls a summary `Network Summary`, and one of a router is no route."""
    if "asbr" in description or "boundary" in description:
        return "asbr"
    if "type-7" in description:
        return "nssa"
    return "summary" if "summary" in description else re.split(r"[ -]", description)[0]


def _take(lsa: Lsa, line: str, place: str) -> None:
    key, _, value = (part.strip() for part in line.partition(":"))
    first = value.partition(" ")[0]
    if key == "LS Type":
        lsa.kind = lsa.kind or _kind(value.lower())
    elif key == "Link State ID":
        lsa.id = first
        if "AS Boundary" in value:  # FRR gives both kinds of summary one name.
            lsa.kind = "asbr"
    elif key == "Advertising Router":
        lsa.router = first
    elif key == "LS Seq Number":
        lsa.sequence = _signed(first)
    elif key == "Options" and (found := re.match(r"0x([0-9a-fA-F]{1,2})\b", value)):
        lsa.in_stub |= not int(found[1], 16) & 2
    elif found := _SUMMARY_METRIC.match(line):
        lsa.metric = int(found[1])
    elif found := _EXTERNAL_METRIC.match(line):
        lsa.metric_type = int(found[1])
        lsa.metric = int(found[2])
    elif key == "Metric Type" and first in ("1", "2"):
        lsa.metric_type = int(first)
    elif key == "Metric" and first.isdecimal() and not lsa.entries:
        lsa.metric = int(first)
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


def newest_lsas(file: InputFile) -> list[Lsa]:
    """A log may hold an LSA several times. Of two with one sequence number, one that is being flushed is newer."""

    def recency(lsa: Lsa) -> tuple[int, bool, int]:
        return lsa.sequence, lsa.age >= MAX_AGE, len(lsa.entries) + len(lsa.attached) + (lsa.metric is not None)

    copies = sorted((lsa for lsa in _advertisements(file) if lsa.id), key=recency)
    newest = {(lsa.area, lsa.kind, lsa.id, lsa.router): lsa for lsa in copies}
    return sorted(newest.values(), key=lambda lsa: int(lsa.place.rpartition(":")[2]))
