"""OSPFv2 databases (RFC 2328): from the LSAs in a log to routers and links."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc
from cutproof_plugins.formats.common import left_out
from cutproof_plugins.formats.link_state import Router, add_database, address_number, shows
from cutproof_plugins.formats.ospf_costs import warn_of_odd_costs
from cutproof_plugins.formats.ospf_log import DEFAULT_ROUTE, MAX_AGE, Entry, Lsa, newest_lsas
from cutproof_plugins.formats.ospf_summaries import Summaries

_HOST_MASK = "255.255.255.255"
_NETWORKS_SHOWN = re.compile(r"(?<!Summary )Net(?:work)? Link States|ospf.{0,40} database network")
"""The heading or the command that shows that a log would have the network LSAs, if there were any."""
_COMMANDS = "`show ip ospf database router` and `network`, or on Junos `show ospf database extensive`"


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """An OSPFv2 database pasted from Cisco IOS or NX-OS, FRR or Junos. Routers go by their ids."""
    newest = newest_lsas(file)
    lsas = [lsa for lsa in newest if lsa.age < MAX_AGE]
    routers = [lsa for lsa in lsas if lsa.kind == "router"]
    if not any(lsa.entries for lsa in routers):
        raise InputError("there is no router LSA with its links", file.name, f"Paste the output of {_COMMANDS}.")
    summaries = Summaries(newest)
    summaries.warn(file)
    networks_pasted = any(lsa.kind == "network" for lsa in newest) or bool(_NETWORKS_SHOWN.search(file.text))
    members = _lan_members(lsas)
    arcs = []
    lans: dict[str, str] = {}
    unannounced = []
    for lsa, entry, far in _adjacencies(routers):
        values = {
            "weight": entry.metric,
            "ospf_area": lsa.area,
            "ospf_area_type": summaries.area_types.get(lsa.area),
            # An unnumbered link has its interface's index in the place of an address.
            "source_address": None if entry.address.startswith("0.") else entry.address,
        }
        arc = Arc(lsa.id, far, values, entry.place, lsa.area, address_number(entry.address))
        arcs.append(arc)
        if entry.kind != "lan":
            continue
        lans.setdefault(far, entry.place)
        listed_routers = members.get((lsa.area, entry.neighbour))
        if networks_pasted and listed_routers is None:
            unannounced.append(far)
        elif not networks_pasted or lsa.id in (listed_routers or ()):
            arcs.append(arc._replace(source=far, target=lsa.id, values={"weight": 0}))
    add_database(file, builder, _routers(routers, summaries), lans, arcs)
    warn_of_odd_costs(file, lsas, arcs)
    if unannounced:
        # RFC 2328, 16.1 (2b): the routers pass over a vertex that has no LSA.
        file.warn(f"{file.name}: with no network LSA, these carry nothing: {listed(dict.fromkeys(unannounced))}.")
    _warn(file, lsas, routers, bool(lans) and not networks_pasted)


def _lan_members(lsas: list[Lsa]) -> dict[tuple[str, str], set[str]]:
    """Return the ids of the routers that each network LSA lists, by its area and its own id."""
    ids = {lsa.router: lsa.id for lsa in lsas if lsa.kind == "router"}  # They differ where names are looked up.
    networks = [lsa for lsa in lsas if lsa.kind == "network"]
    return {(lsa.area, lsa.id): {ids.get(name, name) for name in lsa.attached} for lsa in networks}


def _adjacencies(routers: list[Lsa]) -> Iterator[tuple[Lsa, Entry, str]]:
    """Yield each router's links to routers and LANs, with the name of the node at the far end."""
    areas_of_lan = defaultdict(set)
    for lsa in routers:
        for entry in lsa.entries:
            if entry.kind == "lan":
                areas_of_lan[entry.neighbour].add(lsa.area)
    for lsa in routers:
        for entry in lsa.entries:
            if entry.kind not in ("router", "lan"):
                continue
            if entry.metric is None or not entry.neighbour:
                raise InputError("this link has no metric or no neighbour", entry.place, "Is the log cut short?")
            if entry.kind == "router":
                yield lsa, entry, entry.neighbour
            elif len(areas_of_lan[entry.neighbour]) > 1:
                yield lsa, entry, f"LAN {entry.neighbour} in area {lsa.area}"
            else:
                yield lsa, entry, f"LAN {entry.neighbour}"


def _routers(lsas: list[Lsa], summaries: Summaries) -> dict[str, Router]:
    """Return each router by its id, from the router LSAs of all the areas."""
    by_router = defaultdict(list)
    for lsa in lsas:
        by_router[lsa.id].append(lsa)
    routers = {}
    for router_id, own in by_router.items():
        values: dict[str, Any] = {"ospf_area": _loopback_area(own) if len(own) > 1 else None}
        values |= summaries.fields(router_id)
        name = own[0].router
        values["hostname"] = name if name != router_id else None
        routers[router_id] = Router(values, own[-1].place)
    return routers


def _loopback_area(lsas: list[Lsa]) -> int | None:
    """Return the lowest area in which a router has a host route to its id, or else any host route."""
    to_its_id = []
    to_any_host = []
    for lsa in lsas:
        for entry in lsa.entries:
            if entry.kind == "stub" and entry.address == _HOST_MASK:
                to_any_host.append(int(lsa.area))
                if entry.neighbour == lsa.id:
                    to_its_id.append(int(lsa.area))
    return min(to_its_id or to_any_host, default=None)


def _warn(file: InputFile, lsas: list[Lsa], routers: list[Lsa], lans_unconfirmed: bool) -> None:
    """Name what the log lacks, and what is left out of it."""
    short = [f"{lsa.id} ({len(lsa.entries)} of {lsa.promised})" for lsa in routers if len(lsa.entries) < lsa.promised]
    if short:
        file.warn(
            f"{file.name}: these routers list fewer links than they state, so the log may be cut: {listed(short)}."
        )
    summarising = {lsa.router for lsa in lsas if lsa.kind == "summary"}
    areas_in_log = Counter(lsa.router for lsa in routers)
    if partial := sorted(name for name in summarising if areas_in_log[name] == 1):
        file.warn(
            f"{file.name}: these border routers lead to areas that the log lacks: "
            f"{listed(partial)}. Paste their databases too."
        )
    if lans_unconfirmed:
        file.warn(f"{file.name}: with no network LSAs, a LAN joins every router that names it.")
    virtual = sum(entry.kind in ("virtual", "other") for lsa in routers for entry in lsa.entries)
    unused = [lsa for lsa in lsas if lsa.kind not in ("router", "network", "summary")]
    others = sum((lsa.kind, lsa.id) != ("nssa", DEFAULT_ROUTE) for lsa in unused)
    left_out(file, {"ends of virtual or sham links": virtual, "external or opaque LSAs": others})


_SIGNS = re.compile(r"LS Type: [Rr]outer|OSPF (link state )?database, [Aa]rea|OSPF Router with ID")
FORMAT = Format("ospf", read, recognises=shows(_SIGNS), replaceable=True)
