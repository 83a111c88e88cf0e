"""IS-IS databases (ISO 10589, RFC 5305), as `show isis database detail` prints them on Cisco IOS and FRR."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc
from cutproof_plugins.formats.link_state import add_database, shows, terminal_lines

_HEX = "[0-9a-fA-F]"
_SYSTEM = re.compile(rf"{_HEX}{{4}}\.{_HEX}{{4}}\.{_HEX}{{4}}")
_LEVEL = re.compile(r"(?i)Level-([12])\)? link.state database")
_LSP = re.compile(
    rf"(\S+)\.({_HEX}{{2}})-({_HEX}{{2}})[ *]+(?:\d+ +)?0x({_HEX}{{1,8}}) +0x{_HEX}+ +(\S+).*?(?:\d/\d/(\d))?$"
)
_CISCO = re.compile(rf"Metric: *(?P<metric>\d{{1,9}}) +IS(?P<wide>-Extended)? +(?P<name>\S+)\.(?P<node>{_HEX}{{2}})\b")
_FRR = re.compile(
    rf"(?:IS|(?P<wide>Extended)) Reachability: (?P<name>\S+)\.(?P<node>{_HEX}{{2}}) \(Metric: (?P<metric>\d{{1,9}})"
)
_NAME_ROW = re.compile(rf"[12*, ]*({_SYSTEM.pattern}) +(\S+)$")
_ADDRESS = re.compile(r"(?:Local )?Interface IP Address(?:\(es\))?: *(\d+\.\d+\.\d+\.\d+)")
_UNUSABLE = 2**24 - 1
_SHOWN_NAME = 14
"""A router cuts the host names in LSP ids to this length."""


class _Neighbour(NamedTuple):
    name: str
    node: str
    metric: int
    wide: bool
    place: str
    address: int = 0


@dataclass
class _Lsp:
    """`node` is 00 for a router, and else the number of a LAN that it speaks for."""

    level: str
    name: str
    node: str
    sequence: int
    place: str
    overloaded: bool
    hostname: str = ""
    neighbours: list[_Neighbour] = field(default_factory=list)


def _parse(file: InputFile) -> tuple[list[_Lsp], dict[str, str]]:
    """The newest copy of each fragment, and the host names that `show isis hostname` gives."""
    lsps: dict[tuple[str, ...], _Lsp] = {}
    level, names, lsp = "2", {}, _Lsp("", "", "", 0, "", False)
    for place, line in terminal_lines(file):
        if found := _LEVEL.search(line):
            level = found[1]
        elif found := _LSP.match(line):
            lsp = _Lsp(level, found[1], found[2].lower(), int(found[4], 16), place, found[6] == "1")
            key = level, lsp.name, lsp.node, found[3]
            purged = found[5].startswith("(") or found[5].partition("/")[0] == "0"
            if not purged and (key not in lsps or lsp.sequence >= lsps[key].sequence):
                lsps[key] = lsp
        elif found := _CISCO.match(line) or _FRR.match(line):
            lsp.neighbours.append(
                _Neighbour(found["name"], found["node"].lower(), int(found["metric"]), bool(found["wide"]), place)
            )
        elif (found := _ADDRESS.match(line)) and lsp.neighbours:
            address = sum(int(part[:3]) << 8 * i for i, part in enumerate(reversed(found[1].split("."))))
            lsp.neighbours[-1] = lsp.neighbours[-1]._replace(address=address)
        elif line.startswith("Hostname:"):
            lsp.hostname = line.removeprefix("Hostname:").strip()
        elif found := _NAME_ROW.match(line):
            names[found[1]] = found[2]
    return list(lsps.values()), names


def _router_names(file: InputFile, lsps: list[_Lsp], by_system: dict[str, str]) -> dict[str, str]:
    """The router that each spelling stands for: a system id, or a host name that may be cut short."""
    names = {lsp.name: lsp.name for lsp in lsps} | {name[:_SHOWN_NAME]: name for name in by_system.values()} | by_system
    hosts: dict[str, set[str]] = defaultdict(set)
    for lsp in lsps:
        hosts[lsp.name].update([lsp.hostname] if lsp.hostname else [])
    names |= {name: min(full) for name, full in hosts.items() if full}
    for level in "12":
        own = [lsp for lsp in lsps if lsp.level == level]
        named = {neighbour.name for lsp in own for neighbour in lsp.neighbours}
        systems = sorted((name for name in named if _SYSTEM.fullmatch(name) and name not in names), key=str.lower)
        known = {names[name] for name in named if name in names}
        nameless = list(
            dict.fromkeys(names[lsp.name] for lsp in own if lsp.neighbours and names[lsp.name] not in known)
        )
        if not systems or not nameless:
            continue
        # FRR heads LSPs with host names and lists neighbours by system id, but prints LSPs in the order of those ids.
        names |= dict(zip(systems, nameless, strict=False))
        edges = {((names[lsp.name], lsp.node), (names.get(n.name), n.node)) for lsp in own for n in lsp.neighbours}
        if len(systems) != len(nameless) or any(a == b or (b, a) not in edges for a, b in edges):
            fix = "Paste the output of `show isis hostname` into the same file."
            raise InputError(f"it is unclear which routers have the system ids {listed(systems, 3)}", file.name, fix)
        file.warn(
            f"{file.name}: system ids were matched to host names by their order. `show isis hostname` would confirm it."
        )
    return names


def _refuse_clashing_names(file: InputFile) -> None:
    full: dict[str, str] = {}
    for name in re.findall(r"Hostname: *(\S+)", file.text):
        if full.setdefault(name[:_SHOWN_NAME], name) != name and f"{name[:_SHOWN_NAME]}.00-00" in file.text:
            cause = f"the log cuts both {full[name[:_SHOWN_NAME]]} and {name} short to one name"
            raise InputError(cause, file.name, "Print it with system ids, as with `no hostname dynamic`.")


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """An IS-IS database pasted from Cisco IOS or FRR. Routers go by their host names."""
    _refuse_clashing_names(file)
    lsps, by_system = _parse(file)
    if not any(lsp.neighbours for lsp in lsps):
        raise InputError(
            "there is no LSP with its neighbours", file.name, "Paste the output of `show isis database detail`."
        )
    names = _router_names(file, lsps, by_system)

    def node(name: str, number: str) -> str:
        return names.get(name, name) if number == "00" else f"LAN {names.get(name, name)}.{number}"

    heard: dict[frozenset[str], list[tuple[tuple[str, bool], Arc]]] = defaultdict(list)
    for lsp in lsps:
        for far in (far for far in lsp.neighbours if far.metric < _UNUSABLE):
            values = {"weight": far.metric, "isis_level": lsp.level}
            arc = Arc(
                node(lsp.name, lsp.node), node(far.name, far.node), values, far.place, None, far.address or far.metric
            )
            heard[frozenset(arc[:2])].append(((lsp.level, far.wide), arc))
    lans = _distinct_lans({node(lsp.name, lsp.node): lsp for lsp in lsps if lsp.node != "00"})
    repeated = {node(lsp.name, lsp.node) for lsp in lsps if lsp.node != "00"} - lans.keys()
    arcs = [arc for pair, found in heard.items() if repeated.isdisjoint(pair) for arc in _once(found)]
    add_database(file, builder, {node(lsp.name, "00"): lsp.place for lsp in lsps if lsp.node == "00"}, lans, arcs)
    if len({lsp.level for lsp in lsps}) > 1:
        file.warn(
            f"{file.name}: levels 1 and 2 are read as one, and a link in both counts once, with its level-2 metric. "
            "IS-IS prefers level-1 routes and leaves an area by its nearest exit, so real routes may differ."
        )
    if overloaded := sorted({node(lsp.name, "00") for lsp in lsps if lsp.overloaded}):
        file.warn(
            f"{file.name}: these have the overload bit set, and are still routed through here: {listed(overloaded)}."
        )


def _once(found: list[tuple[tuple[str, bool], Arc]]) -> list[Arc]:
    """An adjacency may be listed for both levels and in both metric styles. Level 2 and wide metrics win."""
    best = {arc.source: style for style, arc in sorted(found, key=lambda item: item[0])}
    return [arc for style, arc in found if style == best[arc.source]]


def _distinct_lans(lans: dict[str, _Lsp]) -> dict[str, str]:
    """Each level elects its own speaker for a LAN, so one LAN can have two names."""
    upper = {frozenset(far.name for far in lsp.neighbours) for lsp in lans.values() if lsp.level == "2"}
    return {
        name: lsp.place
        for name, lsp in lans.items()
        if lsp.level == "2" or frozenset(far.name for far in lsp.neighbours) not in upper
    }


_SIGNS = re.compile(r"LSP ?ID +(LSP Seq Num|PduLen)")
FORMAT = Format("isis", read, recognises=shows(_SIGNS), replaceable=True)
