"""IS-IS databases (ISO 10589, RFC 5305): from the LSPs in a log to routers and links."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import chain, groupby
from typing import Any, NamedTuple

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc, both_ways, paired
from cutproof_plugins.formats.isis_log import ITSELF, SYSTEM_ID, Log, Lsp, read_log
from cutproof_plugins.formats.link_state import Router, add_database, address_number, shows

_UNUSABLE = 2**24 - 1
"""RFC 5305 keeps a link with this metric out of routing."""
_FIRST_FRAGMENT = "00"
"""It alone holds the overload and attached bits."""
_SHOWN_NAME = 14
"""A router cuts the host names in LSP ids to this length."""


class _LspId(NamedTuple):
    """What the copies of one LSP share."""

    level: str
    router: str
    node: str
    fragment: str


class _Speaker(NamedTuple):
    """The router that speaks for a LAN in one level, and the number that it gives the LAN."""

    level: str
    router: str
    number: str

    @property
    def lan(self) -> str:
        """The LAN's name."""
        return f"LAN {self.router}.{self.number}"


class _Listed(NamedTuple):
    """An arc as an LSP lists it, in one level and in one of the styles of `Neighbour`."""

    arc: Arc
    level: str
    style: int


def _router_names(file: InputFile, log: Log) -> dict[str, str]:
    """Return the router that each spelling stands for: a system id, or a host name that may be cut short."""
    # Each step overrules the ones before it: the headings, the table of host names, and each LSP's own host name.
    names = {lsp.name: lsp.name for lsp in log.lsps}
    names |= {name[:_SHOWN_NAME]: name for name in log.hostnames.values()}
    full = {lsp.name: lsp.hostname for lsp in log.lsps if lsp.hostname and lsp.node == ITSELF}
    names |= {name[:_SHOWN_NAME]: name for name in full.values() if name[:_SHOWN_NAME] not in names}
    names |= full
    names |= {system: names.get(name, name) for system, name in log.hostnames.items() if system not in full}
    for _, section in groupby(log.lsps, key=lambda lsp: lsp.section):
        _match_by_order(file, [lsp for lsp in section if not lsp.purged], names)
    return names


def _match_by_order(file: InputFile, database: list[Lsp], names: dict[str, str]) -> None:
    """Add to `names` the host names of system ids, where only their order tells.

    FRR heads LSPs with host names and lists neighbours by system id, but prints LSPs in the order of those ids.
    """
    named = {neighbour.name for lsp in database for neighbour in lsp.neighbours}
    systems = sorted((name for name in named if SYSTEM_ID.fullmatch(name) and name not in names), key=str.lower)
    known = {names[name] for name in named if name in names}
    headings = dict.fromkeys(names[lsp.name] for lsp in database if lsp.neighbours)
    nameless = [name for name in headings if name not in known]
    if not systems or not nameless:
        return
    names |= dict(zip(systems, nameless, strict=False))
    # A wrong match would hardly leave every adjacency listed from both of its ends.
    arcs: set[tuple[Any, Any]] = set()
    for lsp in database:
        here = names[lsp.name], lsp.node
        arcs.update((here, (names.get(far.name), far.node)) for far in lsp.neighbours)
    if len(systems) != len(nameless) or any(tail == head or (head, tail) not in arcs for tail, head in arcs):
        fix = "Paste the output of `show isis hostname` into the same file."
        raise InputError(f"it is unclear which routers have the system ids {listed(systems, 3)}", file.name, fix)
    file.warn(
        f"{file.name}: system ids were matched to host names by their order. `show isis hostname` would confirm it."
    )


def _current(file: InputFile, log: Log, names: dict[str, str]) -> list[Lsp]:
    """Return each fragment's newest copy. A node with no fragment 0 does not count (ISO 10589, 7.2.5)."""

    def recency(lsp: Lsp) -> tuple[int, bool, int]:
        return lsp.sequence, lsp.purged, len(lsp.neighbours)

    newest: dict[_LspId, Lsp] = {}
    for lsp in log.lsps:
        key = _LspId(lsp.level, names[lsp.name], lsp.node, lsp.fragment)
        if key not in newest or recency(lsp) >= recency(newest[key]):
            newest[key] = lsp
    live = {key: lsp for key, lsp in newest.items() if not lsp.purged}
    headless = {key: key.router for key in live if key._replace(fragment=_FIRST_FRAGMENT) not in live}
    if headless:
        routers = listed(dict.fromkeys(headless.values()))
        file.warn(f"{file.name}: left out, as their fragment 0 is purged or missing: {routers}.")
    return [lsp for key, lsp in live.items() if key not in headless]


def _one_topology(file: InputFile, lsps: list[Lsp], names: dict[str, str]) -> None:
    """Keep the standard topology's adjacencies, or the others where it has none."""
    in_standard = set()
    in_others = set()
    for lsp in lsps:
        for far in lsp.neighbours:
            pair = "–".join(sorted((names[lsp.name], names.get(far.name, far.name))))
            if far.standard:
                in_standard.add(pair)
            else:
                in_others.add(pair)
    if not in_standard:
        file.warn(f"{file.name}: the standard topology has no adjacencies, so those of the IPv6 topology are read.")
        return
    for lsp in lsps:
        lsp.neighbours = [far for far in lsp.neighbours if far.standard]
    if others := sorted(in_others - in_standard):
        file.warn(
            f"{file.name}: left out, as only the IPv6 topology or another multi-topology one lists them: "
            f"{listed(others)}."
        )


def _refuse_clashing_names(file: InputFile) -> None:
    """Raise InputError if two host names are the same once the log has cut them short."""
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

    lan_names = _lan_names(file, lsps, names)

    def node(name: str, number: str, level: str) -> str:
        router = names.get(name, name)
        speaker = _Speaker(level, router, number)
        return router if number == ITSELF else lan_names.get(speaker, speaker.lan)

    routers: dict[str, Router] = {}
    lans: dict[str, str] = {}
    between: dict[frozenset[str], list[_Listed]] = defaultdict(list)
    for lsp in lsps:
        source = node(lsp.name, lsp.node, lsp.level)
        if lsp.node != ITSELF:
            lans[source] = lsp.place
        else:
            routers.setdefault(source, Router({}, lsp.place))
            if lsp.router_id:
                routers[source].values["router_id"] = lsp.router_id
        for far in lsp.neighbours:
            if far.metric >= _UNUSABLE:
                continue
            target = node(far.name, far.node, lsp.level)
            values = {"weight": far.metric, "isis_level": lsp.level, "source_address": far.address}
            # The two directions of one of several parallel links have near addresses, or else like metrics.
            arc = Arc(source, target, values, far.place, likeness=address_number(far.address) or far.metric)
            between[frozenset((source, target))].append(_Listed(arc, lsp.level, far.style))
    arcs = [arc for found in between.values() for arc in _merged(found)]
    for name, rules in _rules_by_bits(file, lsps, names, arcs).items():
        routers[name].values.update(rules)
    add_database(file, builder, routers, lans, arcs)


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
    for lsp in lsps:
        if lsp.node != ITSELF or lsp.fragment != _FIRST_FRAGMENT:
            continue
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
    """Name the routers whose attached bit is not what their neighbours would make it."""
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


def _merged(found: list[_Listed]) -> list[Arc]:
    """Return the arcs between two nodes. Wide metrics win over narrow ones, and an adjacency in both levels is one."""
    best_style: dict[tuple[str, str], int] = defaultdict(int)
    for arc, level, style in found:
        best_style[arc.source, level] = max(best_style[arc.source, level], style)
    by_source: dict[str, dict[str, list[Arc]]] = defaultdict(lambda: {"1": [], "2": []})
    for arc, level, style in found:
        if style == best_style[arc.source, level]:
            by_source[arc.source][level].append(arc)
    merged = []
    for by_level in by_source.values():
        lower = sorted(by_level["1"], key=lambda arc: arc.likeness)
        for arc in sorted(by_level["2"], key=lambda arc: arc.likeness):
            twin = next((other for other in lower if _may_be_one_link(arc, other)), None)
            if twin is None:
                merged.append(arc)
                continue
            lower.remove(twin)
            in_both = {"isis_level": "1-2", "level1_weight": twin.values["weight"]}
            merged.append(arc._replace(values=arc.values | in_both))
        merged += lower
    return merged


def _may_be_one_link(first: Arc, second: Arc) -> bool:
    """Return whether no two addresses tell these arcs apart."""
    addresses = {first.values["source_address"], second.values["source_address"]}
    return len(addresses - {""}) < 2


def _lan_names(file: InputFile, lsps: list[Lsp], names: dict[str, str]) -> dict[_Speaker, str]:
    """Return the name of each level-1 LAN, by its speaker.

    Each level elects its own speaker. A LAN with the same routers in both is one node, under its level-2 name. With
    others it is two, as traffic changes level only at a router.
    """
    members: dict[_Speaker, set[str]] = defaultdict(set)
    for lsp in lsps:
        if lsp.node != ITSELF:
            speaker = _Speaker(lsp.level, names[lsp.name], lsp.node)
            members[speaker] |= {names.get(far.name, far.name) for far in lsp.neighbours}
    upper = {speaker.lan: routers for speaker, routers in members.items() if speaker.level == "2"}
    lower = {speaker: routers for speaker, routers in members.items() if speaker.level == "1"}
    found = {speaker: speaker.lan for speaker, routers in lower.items() if upper.get(speaker.lan) == routers}
    unmatched: dict[frozenset[str], list[str]] = defaultdict(list)
    for name in sorted(upper.keys() - found.values()):
        unmatched[frozenset(upper[name])].append(name)
    for speaker, routers in lower.items():
        if speaker not in found and (twins := unmatched[frozenset(routers)]):
            found[speaker] = twins.pop(0)
    split = []
    for speaker, routers in lower.items():
        if speaker in found:
            continue
        found[speaker] = f"{speaker.lan} in level 1" if speaker.lan in upper else speaker.lan
        for other in chain.from_iterable(unmatched.values()):
            if other == speaker.lan or len(upper[other] & routers) > 1:
                split.append(f"{found[speaker]} with {other}")
    if split:
        file.warn(
            f"{file.name}: these seem to be one LAN whose routers differ in level: {listed(split)}. "
            "Each level is a LAN of its own here, so a router's port in both is two links, which fail apart and do "
            "not share their capacity."
        )
    return found


_SIGNS = re.compile(r"LSP ?ID +(LSP Seq Num|PduLen|Seq Num|: \S+-\w\w )|IS-IS level [12] link-state database")
FORMAT = Format("isis", read, recognises=shows(_SIGNS), replaceable=True)
