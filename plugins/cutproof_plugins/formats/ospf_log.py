"""The LSAs in a log of an OSPFv2 database, as Cisco IOS and NX-OS, FRR and Junos print them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cutproof import InputFile
from cutproof_plugins.formats.link_state import address_number, terminal_lines

MAX_AGE = 3600
"""An LSA that is so many seconds old is being flushed, and counts no more."""
UNREACHABLE = 2**24 - 1
"""LSInfinity: a summary with this metric gives no route."""
DEFAULT_ROUTE = "0.0.0.0"
_E_BIT = 0x02
"""The option of an area that takes external routes (RFC 2328, A.2)."""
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
    """One link of a router LSA. For a stub network, `neighbour` is its prefix and `address` its mask."""

    kind: str
    place: str
    neighbour: str = ""
    address: str = ""
    metric: int | None = None


@dataclass
class Lsa:
    """A link-state advertisement by a `router`.

    A router's has `entries`, and states that it has `promised` of them. A network's lists the `attached` routers. A
    summary or an external route has a `metric`.
    """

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
    """Return a sequence number, or 0 if it is none. They are signed, and start at 0x80000001 (RFC 2328, 12.1.6)."""
    if not re.fullmatch(r"(0x)?[0-9a-fA-F]{1,8}", sequence):
        return 0
    number = int(sequence, 16)
    return number - 2**32 if number >= 2**31 else number


def _is_of_a_stub(options: str) -> bool:
    """Return whether an LSA's options, in hexadecimal, say that its area takes no external routes."""
    return not int(options, 16) & _E_BIT


def _link_kind(description: str) -> str:
    """Return a link's type in a word, from how a vendor describes it."""
    return next((kind for word, kind in _LINK_KINDS.items() if word in description.lower()), "other")


def _advertisements(file: InputFile) -> Iterator[Lsa]:
    """Yield every copy of an LSA in the log, and first a blank one that takes the lines above them."""
    area = "0"
    under_stub = False
    under_type_7 = False
    lsa = Lsa("", "", 0)
    for place, line in terminal_lines(file):
        if "Link States" in line:
            under_type_7 = line.startswith(("Type-7", "NSSA"))
        if found := _AREA.search(line):
            area = str(address_number(found[1]))
            under_stub = bool(found[2])
        elif line.startswith("LS age:"):
            yield lsa
            # Only the heading tells Cisco's type 7 from its type 5.
            lsa = Lsa(area, place, _age(line), kind="nssa" if under_type_7 else "", in_stub=under_stub)
        elif found := _JUNOS_LSA.match(line):
            yield lsa
            kind, name, router, sequence, age, options = found.groups()
            lsa = Lsa(area, place, int(age), kind.lower(), name, router, _signed(sequence))
            lsa.in_stub = bool(options) and _is_of_a_stub(options)
        else:
            _take(lsa, line, place)
    yield lsa


def _age(line: str) -> int:
    """Return the seconds in a line such as `LS age: 27` or `LS age: MAXAGE(3601)`."""
    if "MAXAGE" in line.upper():
        return MAX_AGE
    seconds = re.search(r"\d{1,9}", line)
    return int(seconds[0]) if seconds else 0


def _kind(description: str) -> str:
    """Return an LSA's type in a word. NX-OS calls a summary `Network Summary`, and one of a router is no route."""
    if "asbr" in description or "boundary" in description:
        return "asbr"
    if "type-7" in description:
        return "nssa"
    return "summary" if "summary" in description else re.split(r"[ -]", description)[0]


def _take(lsa: Lsa, line: str, place: str) -> None:
    """Add to an LSA what one of its lines says."""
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
        lsa.in_stub |= _is_of_a_stub(found[1])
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
        lsa.entries.append(Entry(_link_kind(value), place))
    elif key.startswith("(Link ID)") and lsa.entries:
        lsa.entries[-1].neighbour = first
    elif key.startswith("(Link Data)") and lsa.entries:
        lsa.entries[-1].address = first
    elif found := _JUNOS_LINK.match(line):
        neighbour, address, description = found.groups()
        lsa.entries.append(Entry(_link_kind(description), place, neighbour, address))
    elif (found := _METRIC.search(line)) and lsa.entries and lsa.entries[-1].metric is None:
        lsa.entries[-1].metric = int(found[1])
    elif found := _COUNT.search(line):
        lsa.promised = int(found[1])
    elif found := _ATTACHED.match(line):
        lsa.attached.append(found[1])


def newest_lsas(file: InputFile) -> list[Lsa]:
    """Return the newest copy of each LSA, in the log's order. Of equal ones, that which is being flushed is newer."""

    def recency(lsa: Lsa) -> tuple[int, bool, int]:
        # Of equal copies the fullest wins, as another may be cut short or only a line of a table.
        details = len(lsa.entries) + len(lsa.attached)
        return lsa.sequence, lsa.age >= MAX_AGE, details if lsa.metric is None else details + 1

    copies = sorted((lsa for lsa in _advertisements(file) if lsa.id), key=recency)
    newest = {(lsa.area, lsa.kind, lsa.id, lsa.router): lsa for lsa in copies}
    return sorted(newest.values(), key=lambda lsa: int(lsa.place.rpartition(":")[2]))
