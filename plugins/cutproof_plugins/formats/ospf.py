"""OSPFv2 databases (RFC 2328): from the LSAs in a log to routers and links."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import Any

from cutproof import Format, InputError, InputFile, NetworkBuilder, listed
from cutproof_plugins.formats.arcs import Arc
from cutproof_plugins.formats.common import left_out
from cutproof_plugins.formats.link_state import add_database, address_number, shows
from cutproof_plugins.formats.ospf_costs import warn_of_odd_costs
from cutproof_plugins.formats.ospf_log import DEFAULT_ROUTE, MAX_AGE, Lsa, newest_lsas
from cutproof_plugins.formats.ospf_summaries import Summaries

_HOST_MASK = "255.255.255.255"
_NETWORKS_SHOWN = re.compile(r"(?<!Summary )Net(?:work)? Link States|ospf.{0,40} database network")
"""The heading or the command that shows that a log would have the network LSAs, if there were any."""
_COMMANDS = "`show ip ospf database router` and `network`, or on Junos `show ospf database extensive`"


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """An OSPFv2 database pasted from Cisco IOS or NX-OS, FRR or Junos. Routers go by their ids."""
    newest = newest_lsas(file)
    lsas = [lsa for lsa in newest if lsa.age < MAX_AGE]
    networks_pasted = any(lsa.kind == "network" for lsa in newest) or bool(_NETWORKS_SHOWN.search(file.text))
    routers = [lsa for lsa in lsas if lsa.kind == "router"]
    if not any(lsa.entries for lsa in routers):
        raise InputError("there is no router LSA with its links", file.name, f"Paste the output of {_COMMANDS}.")
    networks = {(lsa.area, lsa.id): lsa for lsa in lsas if lsa.kind == "network"}
    ids = {lsa.router: lsa.id for lsa in routers}  # They differ where the router looks names up.
    summaries = Summaries(newest)
    summaries.warn(file)
    unannounced = []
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
                "ospf_area_type": summaries.area_types.get(lsa.area),
            }
            values["source_address"] = None if entry.address.startswith("0.") else entry.address
            arcs.append(Arc(lsa.id, far, values, entry.place, lsa.area, address_number(entry.address)))
            if entry.kind == "lan":
                lans.setdefault(far, entry.place)
                network = networks.get((lsa.area, entry.neighbour))
                if networks_pasted and network is None:
                    unannounced.append(far)
                elif not networks_pasted or (network and lsa.id in (ids.get(name, name) for name in network.attached)):
                    arcs.append(arcs[-1]._replace(source=far, target=lsa.id, values={"weight": 0}))
    add_database(file, builder, _routers(lsas, summaries), lans, arcs)
    warn_of_odd_costs(file, lsas, arcs)
    if unannounced:
        # RFC 2328, 16.1 (2b): the routers pass over a vertex that has no LSA.
        file.warn(f"{file.name}: with no network LSA, these carry nothing: {listed(dict.fromkeys(unannounced))}.")
    _warn(file, lsas, routers, bool(lans) and not networks_pasted)


def _routers(lsas: list[Lsa], summaries: Summaries) -> dict[str, tuple[dict[str, Any], str]]:
    """Each router's values and place. Its loopback is the host route to its id, or else any host route."""
    own = defaultdict(list)
    for lsa in (lsa for lsa in lsas if lsa.kind == "router"):
        own[lsa.id].append(lsa)
    routers = {}
    for name, some in own.items():
        hosts = [
            (entry.neighbour != name, int(lsa.area))
            for lsa in some
            for entry in lsa.entries
            if entry.kind == "stub" and entry.address == _HOST_MASK
        ]
        values = {"ospf_area": min(hosts)[1] if hosts and len(some) > 1 else None} | summaries.fields(name)
        routers[name] = values | {"hostname": some[0].router if some[0].router != name else None}, some[-1].place
    return routers


def _warn(file: InputFile, lsas: list[Lsa], routers: list[Lsa], lans_unconfirmed: bool) -> None:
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
    unused = [lsa for lsa in lsas if lsa.kind not in ("router", "network", "summary")]
    others = sum((lsa.kind, lsa.id) != ("nssa", DEFAULT_ROUTE) for lsa in unused)
    left_out(file, {"ends of virtual or sham links": virtual, "external or opaque LSAs": others})


_SIGNS = re.compile(r"LS Type: [Rr]outer|OSPF (link state )?database, [Aa]rea|OSPF Router with ID")
FORMAT = Format("ospf", read, recognises=shows(_SIGNS), replaceable=True)
