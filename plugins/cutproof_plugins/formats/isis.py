"""IS-IS databases (ISO 10589, RFC 5305): from the LSPs in a log to routers and links."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import chain, groupby
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc, both_ways, paired
from cutproof_plugins.formats.isis_log import SYSTEM_ID, Log, Lsp, read_log
from cutproof_plugins.formats.link_state import add_database, address_number, shows

_UNUSABLE = 2**24 - 1
"""RFC 5305 keeps a link with this metric out of routing."""
_SHOWN_NAME = 14
"""A router cuts the host names in LSP ids to this length."""


def _router_names(file: InputFile, log: Log) -> dict[str, str]:
    """The router that each spelling stands for: a system id, or a host name that may be cut short."""
    names = {lsp.name: lsp.name for lsp in log.lsps} | {name[:_SHOWN_NAME]: name for name in log.hostnames.values()}
    full = {lsp.name: lsp.hostname for lsp in log.lsps if lsp.hostname and lsp.node == "00"}
    names |= {name[:_SHOWN_NAME]: name for name in full.values() if name[:_SHOWN_NAME] not in names} | full
    names |= {system: names.get(name, name) for system, name in log.hostnames.items() if system not in full}
    for _, section in groupby(log.lsps, key=lambda lsp: lsp.section):
        _match_by_order(file, [lsp for lsp in section if not lsp.purged], names)
    return names


def _match_by_order(file: InputFile, database: list[Lsp], names: dict[str, str]) -> None:
    """FRR heads LSPs with host names and lists neighbours by system id, but prints LSPs in the order of those ids."""
    named = {neighbour.name for lsp in database for neighbour in lsp.neighbours}
    systems = sorted((name for name in named if SYSTEM_ID.fullmatch(name) and name not in names), key=str.lower)
    known = {names[name] for name in named if name in names}
    nameless = list(
        dict.fromkeys(names[lsp.name] for lsp in database if lsp.neighbours and names[lsp.name] not in known)
    )
    if not systems or not nameless:
        return
    names |= dict(zip(systems, nameless, strict=False))
    edges = {((names[lsp.name], lsp.node), (names.get(n.name), n.node)) for lsp in database for n in lsp.neighbours}
    if len(systems) != len(nameless) or any(a == b or (b, a) not in edges for a, b in edges):
        fix = "Paste the output of `show isis hostname` into the same file."
        raise InputError(f"it is unclear which routers have the system ids {listed(systems, 3)}", file.name, fix)
    file.warn(
        f"{file.name}: system ids were matched to host names by their order. `show isis hostname` would confirm it."
    )


def _current(file: InputFile, log: Log, names: dict[str, str]) -> list[Lsp]:
    """The newest copy of each fragment. Without its fragment 0, a router's others do not count (ISO 10589, 7.2.5)."""
    newest: dict[tuple[str, ...], Lsp] = {}
    for lsp in log.lsps:
        known = newest.setdefault(key := (lsp.level, names[lsp.name], lsp.node, lsp.fragment), lsp)
        if (lsp.sequence, lsp.purged, len(lsp.neighbours)) >= (known.sequence, known.purged, len(known.neighbours)):
            newest[key] = lsp
    live = {key: lsp for key, lsp in newest.items() if not lsp.purged}
    if headless := [key[1] for key in live if (*key[:3], "00") not in live]:
        file.warn(
            f"{file.name}: left out, as their fragment 0 is purged or missing: {listed(dict.fromkeys(headless))}."
        )
    return [lsp for key, lsp in live.items() if (*key[:3], "00") in live]


def _one_topology(file: InputFile, lsps: list[Lsp], names: dict[str, str]) -> None:
    """Keep the standard topology's adjacencies, or the others where it has none."""
    pairs: dict[bool, set[str]] = {True: set(), False: set()}
    for lsp in lsps:
        for far in lsp.neighbours:
            pairs[far.standard].add("–".join(sorted((names[lsp.name], names.get(far.name, far.name)))))
    if not pairs[True]:
        file.warn(f"{file.name}: the standard topology has no adjacencies, so those of the IPv6 topology are read.")
        return
    for lsp in lsps:
        lsp.neighbours = [far for far in lsp.neighbours if far.standard]
    if others := sorted(pairs[False] - pairs[True]):
        file.warn(
            f"{file.name}: left out, as only the IPv6 topology or another multi-topology one lists them: "
            f"{listed(others)}."
        )


def _refuse_clashing_names(file: InputFile) -> None:
    full: dict[str, str] = {}
    for name in re.findall(r"Hostname: *(\S+)", file.text):
        if full.setdefault(name[:_SHOWN_NAME], name) != name and f"{name[:_SHOWN_NAME]}.00-00" in file.text:
            cause = f"the log cuts both {full[name[:_SHOWN_NAME]]} and {name} short to one name"
            raise InputError(cause, file.name, "Print it with system ids, as with `no hostname dynamic`.")


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """An IS-IS database pasted from Cisco, Juniper, Arista, Huawei, Nokia or FRR. Routers go by their host names."""
    _refuse_clashing_names(file)
    log = read_log(file)
    if not any(lsp.neighbours for lsp in log.lsps):
        raise InputError(
            "there is no LSP with its neighbours", file.name, "Paste the output of `show isis database detail`."
        )
    names = _router_names(file, log)
    lsps = _current(file, log, names)
    _one_topology(file, lsps, names)

    lans = _lan_names(file, lsps, names)

    def node(name: str, number: str, level: str = "") -> str:
        return (
            names.get(name, name)
            if number == "00"
            else lans.get((level, names.get(name, name), number), f"LAN {names.get(name, name)}.{number}")
        )

    heard: dict[frozenset[str], list[tuple[tuple[str, int], Arc]]] = defaultdict(list)
    for lsp in lsps:
        for far in (far for far in lsp.neighbours if far.metric < _UNUSABLE):
            values = {"weight": far.metric, "isis_level": lsp.level, "source_address": far.address}
            arc = Arc(
                node(lsp.name, lsp.node, lsp.level),
                node(far.name, far.node, lsp.level),
                values,
                far.place,
                None,
                address_number(far.address) or far.metric,
            )
            heard[frozenset(arc[:2])].append(((lsp.level, far.style), arc))
    routers: dict[str, tuple[dict[str, Any], str]] = {}
    for lsp in (lsp for lsp in lsps if lsp.node == "00"):
        values, _ = routers.setdefault(names[lsp.name], ({}, lsp.place))
        values |= {"router_id": lsp.router_id} if lsp.router_id else {}
    places = {node(lsp.name, lsp.node, lsp.level): lsp.place for lsp in lsps if lsp.node != "00"}
    arcs = [arc for found in heard.values() for arc in _merged(found)]
    for name, rules in _rules_by_bits(file, lsps, names, arcs).items():
        routers[name][0].update(rules)
    add_database(file, builder, routers, places, arcs)


def _rules_by_bits(
    file: InputFile, lsps: list[Lsp], names: dict[str, str], arcs: list[Arc]
) -> dict[str, dict[str, Any]]:
    """Return the fields that follow from each router's overload and attached bits, which count in fragment 0 alone."""
    levels_of: dict[str, set[str]] = defaultdict(set)
    for ahead, back in paired(arcs)[0]:
        for end in (ahead.source, ahead.target):
            levels_of[end].update(both_ways(ahead, back)["isis_level"].split("-"))
    has_level_2 = any("2" in levels for levels in levels_of.values())
    overloaded: dict[str, set[str]] = defaultdict(set)
    rules: dict[str, dict[str, Any]] = defaultdict(dict)
    for lsp in (lsp for lsp in lsps if (lsp.node, lsp.fragment) == ("00", "00")):
        name = names[lsp.name]
        if lsp.overloaded:
            overloaded[name].add(lsp.level)
        if lsp.level == "1" and "1" in levels_of[name] and has_level_2:
            # Routers set the bit while they have a neighbour in level 2, so only a departure from that is a rule.
            usual = "2" in levels_of[name]
            if lsp.attached not in (None, usual):
                rules[name]["isis_attached"] = "always" if lsp.attached else "never"
    for name, levels in overloaded.items():
        if levels >= levels_of[name]:
            rules[name]["no_transit"] = True
        elif in_use := levels & levels_of[name]:
            rules[name]["no_transit_level"] = in_use.pop()
    _warn_of_attached_bits(file, rules, levels_of)
    return rules


def _warn_of_attached_bits(file: InputFile, rules: dict[str, dict[str, Any]], levels_of: dict[str, set[str]]) -> None:
    always = [name for name, own in rules.items() if own.get("isis_attached") == "always"]
    never = [name for name, own in rules.items() if own.get("isis_attached") == "never"]
    if always:
        file.warn(
            f"{file.name}: these set the attached bit and have no neighbour in level 2, so they draw traffic and drop "
            f"it: {listed(always)}. Is a part of the level-2 database missing?"
        )
    if never and {"1"} in levels_of.values():
        file.warn(
            f"{file.name}: these are in both levels and do not set the attached bit, so level 1 has no default route "
            f"to them: {listed(never)}. Routes that they leak from level 2 are not modelled."
        )


def _merged(found: list[tuple[tuple[str, int], Arc]]) -> list[Arc]:
    """The arcs between two nodes. Wide metrics win over narrow ones, and an adjacency in both levels is one link."""
    best = {(arc.source, level): style for (level, style), arc in sorted(found, key=lambda item: item[0])}
    arcs = [arc for (level, style), arc in found if style == best[arc.source, level]]
    merged = []
    for source in dict.fromkeys(arc.source for arc in arcs):
        lower, upper = (
            sorted(
                (arc for arc in arcs if (arc.source, arc.values["isis_level"]) == (source, level)),
                key=lambda arc: arc.likeness,
            )
            for level in "12"
        )
        for arc in upper:
            # Two addresses tell two links apart.
            same = [
                other
                for other in lower
                if len({arc.values["source_address"], other.values["source_address"]} - {""}) < 2
            ]
            if same:
                lower.remove(same[0])
                arc = arc._replace(values=arc.values | {"isis_level": "1-2", "level1_weight": same[0].values["weight"]})
            merged.append(arc)
        merged += lower
    return merged


def _lan_names(file: InputFile, lsps: list[Lsp], names: dict[str, str]) -> dict[tuple[str, str, str], str]:
    """Return the name of each level-1 LAN, by its level, its speaker and its number.

    Each level elects its own speaker. A LAN with the same routers in both is one node, under its level-2 name. With
    others it is two, as traffic changes level only at a router.
    """
    members: dict[tuple[str, str, str], set[str]] = defaultdict(set)
    for lsp in lsps:
        if lsp.node != "00":
            members[lsp.level, names[lsp.name], lsp.node] |= {names.get(far.name, far.name) for far in lsp.neighbours}
    upper = {f"LAN {name}.{number}": routers for (level, name, number), routers in members.items() if level == "2"}
    lower = {key: f"LAN {key[1]}.{key[2]}" for key in members if key[0] == "1"}
    found = {key: name for key, name in lower.items() if upper.get(name) == members[key]}
    unmatched: dict[frozenset[str], list[str]] = defaultdict(list)
    for name in sorted(upper.keys() - found.values()):
        unmatched[frozenset(upper[name])].append(name)
    for key in lower:
        if key not in found and (twins := unmatched[frozenset(members[key])]):
            found[key] = twins.pop(0)
    split = []
    for key, name in lower.items():
        if key in found:
            continue
        found[key] = f"{name} in level 1" if name in upper else name
        for other in chain.from_iterable(unmatched.values()):
            if other == name or len(upper[other] & members[key]) > 1:
                split.append(f"{found[key]} with {other}")
    if split:
        file.warn(
            f"{file.name}: these seem to be one LAN whose routers differ in level: {listed(split)}. "
            "Each level is a LAN of its own here, so a router's port in both is two links, which fail apart and do "
            "not share their capacity."
        )
    return found


_SIGNS = re.compile(r"LSP ?ID +(LSP Seq Num|PduLen|Seq Num|: \S+-\w\w )|IS-IS level [12] link-state database")
FORMAT = Format("isis", read, recognises=shows(_SIGNS), replaceable=True)
