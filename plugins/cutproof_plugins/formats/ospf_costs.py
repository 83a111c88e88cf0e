"""Holds the costs in an OSPF database's summaries against the paths that they stand for.

Routing takes a border router to advertise its own distance. One that is being drained, or has a fixed cost for a range,
advertises another.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from cutproof import InputFile, listed
from cutproof_plugins.formats.arcs import Arc, paired
from cutproof_plugins.formats.ospf_log import UNREACHABLE, Lsa


def warn_of_odd_costs(file: InputFile, lsas: list[Lsa], arcs: Iterable[Arc]) -> None:
    """Name the border routers whose summary of a router's loopback does not have the cost of their path to it."""
    loopbacks = {
        lsa.id: (lsa.area, entry.metric)
        for lsa in lsas
        for entry in lsa.entries
        if entry.kind == "stub" and entry.neighbour == lsa.id and entry.metric is not None
    }
    summaries = [lsa for lsa in lsas if lsa.kind == "summary" and lsa.id in loopbacks]
    if not summaries:
        return
    import networkx as nx

    graphs: dict[str, nx.MultiDiGraph] = defaultdict(nx.MultiDiGraph)
    links, _ = paired(arcs)
    for link in links:
        for arc in link:
            graphs[arc.circuit].add_edge(arc.source, arc.target, weight=arc.values["weight"])

    @cache
    def distances(router: str, area: str) -> dict[str, int]:
        return dict(nx.single_source_dijkstra_path_length(graphs[area], router)) if router in graphs[area] else {}

    odd: dict[str, str] = {}
    for lsa in summaries:
        area, last_hop = loopbacks[lsa.id]
        distance = distances(lsa.router, area).get(lsa.id)
        if distance is not None and lsa.metric not in (None, UNREACHABLE, distance + last_hop):
            odd.setdefault(lsa.router, f"{lsa.router} ({lsa.metric} for {lsa.id}, which is {distance + last_hop} away)")
    if odd:
        file.warn(
            f"{file.name}: these border routers advertise other costs than their distances, and are routed by the "
            f"distances all the same: {listed(odd.values())}. Is `max-metric` or the cost of a range set?"
        )
