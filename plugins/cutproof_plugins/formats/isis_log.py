"""The LSPs in a log of `show isis database detail`, as each vendor prints them.

Cisco IOS, IOS XE, IOS XR and NX-OS, FRR, Arista EOS, Huawei VRP, Junos and Nokia SR OS all print an LSP as a heading
and then a line for each item. So one pass with a table of patterns reads them all.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from cutproof import InputFile
from cutproof_plugins.formats.link_state import terminal_lines, unwrapped_lines

ITSELF = "00"
"""The pseudonode number of a router, as against a LAN that it speaks for."""
_HEX = "[0-9a-fA-F]"
SYSTEM_ID = re.compile(rf"{_HEX}{{4}}\.{_HEX}{{4}}\.{_HEX}{{4}}")
_LEVEL = re.compile(r"(?i)Level[- ]([12])\)? (?:link.state )?database")
_ID = rf"(?P<name>\S+)\.(?P<node>{_HEX}{{2}})-(?P<fragment>{_HEX}{{2}})"
_SEQUENCE = rf"0x(?P<sequence>{_HEX}{{1,8}})"
_HEADINGS = [
    re.compile(pattern)
    for pattern in (
        # Cisco, FRR, Huawei
        rf"{_ID}[ *]+(?:\d+ +)?{_SEQUENCE} +0x{_HEX}+ +(?P<life>\S+).*?(?P<bits>\d/\d/\d)?(?:/\d)?$",
        rf"{_ID} +(?P<count>\d{{1,10}}) +\d+ +(?P<life>\d+) .*L[12].*?(?P<words><.*)?$",  # Arista
        rf"{_ID} Sequence: {_SEQUENCE},.*Lifetime: (?P<life>\d+)",  # Junos
        rf"LSP ID +: {_ID} +Level +: L(?P<level>[12])",  # Nokia
    )
]
_FAR = rf"(?P<name>\S+)\.(?P<node>{_HEX}{{2}})"
_METRIC = r"(?P<metric>\d{1,9})"
_NEIGHBOURS = [
    re.compile(pattern)
    for pattern in (
        rf"Metric: *{_METRIC} +(?P<kind>(?:MT \(.*\) )?IS(?:-Extended)?(?: \(MT.*\))?) +{_FAR}\b",  # Cisco
        rf"(?P<kind>IS|Extended|MT) Reachability: {_FAR} \(Metric: {_METRIC}\)",  # FRR
        rf"(?P<kind>(?:Extended |MtExtend )?IS) +: +{_FAR} +Metric *: {_METRIC}",  # NX-OS
        rf"(?P<kind>IS Neighbor(?: \(.*\))?) *: {_FAR} +Metric: {_METRIC}",  # Arista
        rf"(?P<kind>(?:IPV[46] \w+ )?IS (?:extended )?neighbor): {_FAR}[, ].*Metric: +(?:default )?{_METRIC}",  # Junos
        rf"(?P<kind>\+? ?(?:MT )?NBR) +ID +{_FAR} +COST: *{_METRIC}",  # Huawei
    )
]
_NOKIA_LIST = re.compile(r"((?:TE |MT )?IS N(?:eighbo|b)rs) *:$")
_NOKIA_NEIGHBOUR = re.compile(rf"N(?:eighbo|b)r +: {_FAR}")
_NOKIA_METRIC = re.compile(rf"Default Metric *: (?:\([IE]\) )?{_METRIC}")
_NOKIA_COUNTS = re.compile(rf"Sequence +: {_SEQUENCE}.*Lifetime +: (?P<life>\d+)")
_FLAGS = re.compile(r"(?:Checksum: .*)?Attributes: (.*)")
_OVERLOADED = re.compile(r"Overload|\bOV\b")
_ATTACHED = re.compile(r"Attached|DefaultAtt|\bATT\b")
"""The attached bit as Junos, Arista and Nokia name it."""
_HOSTNAME = re.compile(r"(?:(?:IS-)?Hostname *:|HOST NAME) *(\S+)")
_OWN_SYSTEM = re.compile(rf"SYS ID +: ({SYSTEM_ID.pattern})")
_AREA = re.compile(rf"(?i)Area addr(?:ess)?(?:\(es\))? *:? +(?:\(\d+\) )?({_HEX}{{2}}[.0-9a-f]*)")
_ROUTER_ID = re.compile(r"(?i)(?:TE |IP )?Router ID *:? +(\d+\.\d+\.\d+\.\d+)")
_NAME_ROW = re.compile(rf"[12*, ]*({SYSTEM_ID.pattern}) +(\S+)$")
_ADDRESS = re.compile(
    r"(?:(?:Local )?Interface IP Address(?:\(es\))?|IPv4 Interface Address|IF Addr|IP address) *: *(\d+\.\d+\.\d+\.\d+)"
)
_OTHER_TOPOLOGY = re.compile(r"(?i)^(?!.*IPv4.Unicast).*(?:\bMT|IPV[46])")


_SUMMED_UP, _NARROW, _WIDE = range(3)
"""The styles in which an LSP can list an adjacency, the best last."""


class Neighbour(NamedTuple):
    """Of several ways in which an LSP lists one adjacency, the highest `style` counts: wide metrics over narrow ones.

    `standard` is false for an adjacency of another topology (RFC 5120), which is IPv6's as a rule.
    """

    name: str
    node: str
    metric: int
    style: int
    standard: bool
    place: str
    address: str = ""


@dataclass
class Lsp:
    """`node` is 00 for a router, and else the number of a LAN that it speaks for. `section` counts the databases.

    `attached` is None where the log does not show that bit.
    """

    level: str = "2"
    section: int = 0
    name: str = ""
    node: str = ""
    fragment: str = ""
    place: str = ""
    sequence: int = 0
    purged: bool = False
    overloaded: bool = False
    attached: bool | None = None
    hostname: str = ""
    router_id: str = ""
    areas: list[str] = field(default_factory=list)
    neighbours: list[Neighbour] = field(default_factory=list)

    def take_flags(self, words: str) -> None:
        """Set the bits that a vendor gives by name."""
        self.overloaded |= bool(_OVERLOADED.search(words))
        self.attached = self.attached or bool(_ATTACHED.search(words))


def _first_match(patterns: list[re.Pattern[str]], line: str) -> re.Match[str] | None:
    """Return the match of the first pattern that fits the start of a line."""
    return next(filter(None, (pattern.match(line) for pattern in patterns)), None)


def _style(kind: str, line: str) -> int:
    """Return the style of an adjacency's line. Junos first sums them up with the metrics in use, then lists each."""
    if re.search(r"(?i)extend|^\+|^TE|^MT", kind):
        return _WIDE
    return _SUMMED_UP if "Internal," in line else _NARROW


class Log:
    """`lsps` has every copy in order. `hostnames` has the names that the log gives to system ids."""

    def __init__(self, lines: Iterable[tuple[str, str]]) -> None:
        self.lsps: list[Lsp] = []
        self.hostnames: dict[str, str] = {}
        self._level = "2"
        self._section = 0
        self._lsp = Lsp()
        self._after_neighbour = False
        """Whether an address would now be that of the last adjacency, and not one of the router's own."""
        self._nokia_list = ""
        self._nokia_metric = 0
        held = ""
        for place, line in lines:
            if line.endswith("\\"):  # IOS XE goes on in the next line after a long name.
                held = line[:-1]
            else:
                self._take(held + line, place)
                held = ""

    @property
    def fullness(self) -> tuple[int, ...]:
        """How much was understood, to compare two readings of one log."""
        metrics = [far.metric for lsp in self.lsps for far in lsp.neighbours]
        bits = sum(lsp.overloaded + bool(lsp.attached) for lsp in self.lsps)
        return len(self.lsps), len(metrics), sum(metrics), bits

    def _take(self, line: str, place: str) -> None:
        """Add what one line says to the log."""
        lsp = self._lsp
        if found := _LEVEL.search(line):
            self._level = found[1]
            self._section += 1
        elif found := _first_match(_HEADINGS, line):
            self._open(found.groupdict(), place)
        elif found := _first_match(_NEIGHBOURS, line):
            standard = not _OTHER_TOPOLOGY.match(found["kind"])
            self._add_neighbour(found, int(found["metric"]), _style(found["kind"], line), standard, place)
        elif (found := _ADDRESS.match(line)) and self._after_neighbour:
            lsp.neighbours[-1] = lsp.neighbours[-1]._replace(address=found[1])
            self._after_neighbour = False
        elif found := _HOSTNAME.match(line):
            lsp.hostname = found[1]
            self._after_neighbour = False
        elif found := _AREA.match(line):
            lsp.areas.append(found[1].lower())
            self._after_neighbour = False
        elif found := _ROUTER_ID.match(line):
            lsp.router_id = found[1]
        elif found := _FLAGS.match(line):
            lsp.take_flags(found[1])
        elif found := _NAME_ROW.match(line):
            self.hostnames[found[1]] = found[2]
        else:
            self._take_nokia(line, place)

    def _add_neighbour(self, found: re.Match[str], metric: int, style: int, standard: bool, place: str) -> None:
        """Add an adjacency to the node that a line names."""
        self._lsp.neighbours.append(Neighbour(found["name"], found["node"].lower(), metric, style, standard, place))
        self._after_neighbour = True

    def _open(self, heading: dict[str, str | None], place: str) -> None:
        """Start the next LSP, from the groups of one of the `_HEADINGS`."""
        text = {key: value or "" for key, value in heading.items()}
        level = text.get("level", self._level)
        lsp = Lsp(level, self._section, text["name"], text["node"].lower(), text["fragment"], place)
        # Arista alone prints the sequence number in decimal.
        lsp.sequence = int(text["sequence"], 16) if "sequence" in text else int(text.get("count", 0))
        # A purged LSP has no lifetime left, and may show in brackets how long it is still kept.
        life = text.get("life", "")
        lsp.purged = life.startswith("(") or re.split(r"[/(]", life)[0] == "0"
        if bits := text.get("bits"):
            attached, _, overloaded = bits.split("/")
            lsp.attached = attached != "0"
            lsp.overloaded = overloaded != "0"
        elif words := text.get("words"):
            lsp.take_flags(words)
        self.lsps.append(lsp)
        self._lsp = lsp
        self._nokia_list = ""
        self._after_neighbour = False

    def _take_nokia(self, line: str, place: str) -> None:
        """Take a line of SR OS, which gives a metric a line of its own: before a narrow adjacency, and after a wide."""
        lsp = self._lsp
        is_wide = self._nokia_list.startswith(("TE", "MT"))
        if line.endswith(":"):
            found = _NOKIA_LIST.match(line)
            self._nokia_list = found[1] if found else ""
        elif found := _NOKIA_COUNTS.match(line):
            lsp.sequence = int(found["sequence"], 16)
            lsp.purged = found["life"] == "0"
        elif (found := _OWN_SYSTEM.match(line)) and not SYSTEM_ID.fullmatch(lsp.name):
            self.hostnames.setdefault(found[1], lsp.name)
        elif self._nokia_list and (found := _NOKIA_NEIGHBOUR.match(line)):
            standard = not self._nokia_list.startswith("MT")
            self._add_neighbour(found, self._nokia_metric, _WIDE if is_wide else _NARROW, standard, place)
        elif self._nokia_list and (found := _NOKIA_METRIC.match(line)):
            self._nokia_metric = int(found["metric"])
            if is_wide and lsp.neighbours:
                lsp.neighbours[-1] = lsp.neighbours[-1]._replace(metric=self._nokia_metric)


def read_log(file: InputFile) -> Log:
    """Return the log as it stands, or with the lines that a terminal wrapped joined again, if that says more."""

    def opens(line: str) -> bool:
        return bool(
            _first_match([*_HEADINGS, *_NEIGHBOURS, _HOSTNAME, _AREA], line) or re.match(rf"{_ID}|\S+[#>]", line)
        )

    return max(Log(terminal_lines(file)), Log(unwrapped_lines(file, opens)), key=lambda log: log.fullness)
