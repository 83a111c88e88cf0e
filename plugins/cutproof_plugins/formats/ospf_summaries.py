"""What an OSPF database's summary LSAs say: the type of each area, and what each border router advertises into it.

Routes between areas come only from the summaries that exist (RFC 2328, 16.2). Where a log has none of an area's, they
were not pasted, and its border routers are taken to advertise what is usual.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from cutproof import InputFile, listed
from cutproof_plugins.formats.ospf_log import MAX_AGE, Lsa

_BACKBONE = "0"
_DEFAULT_ROUTE = "0.0.0.0"
_UNREACHABLE = 2**24 - 1
"""LSInfinity: a summary with this metric gives no route."""
_USUAL_DEFAULT_COST = 1
"""What routers advertise unless they are told otherwise, for a log that does not show the metric."""


class Summaries:
    """`area_types` has the stub areas. One is totally stubby if the default route is the only summary in it."""

    def __init__(self, lsas: list[Lsa]) -> None:
        """Take the newest copy of each LSA, with those that are being flushed."""
        routers = [lsa for lsa in lsas if lsa.kind == "router" and lsa.age < MAX_AGE]
        summaries = [lsa for lsa in lsas if lsa.kind == "summary"]
        ids = {lsa.router: lsa.id for lsa in routers}  # They differ where the router looks names up.
        self._pasted = {lsa.area for lsa in summaries}
        self._areas_of: dict[str, list[str]] = defaultdict(list)
        for lsa in routers:
            self._areas_of[lsa.id].append(lsa.area)
        self._default_costs: dict[tuple[str, str], int] = {}
        self._summarising: set[tuple[str, str]] = set()
        for lsa in summaries:
            if lsa.age >= MAX_AGE or lsa.metric == _UNREACHABLE:
                continue
            sender = ids.get(lsa.router, lsa.router), lsa.area
            if lsa.id == _DEFAULT_ROUTE:
                self._default_costs[sender] = _USUAL_DEFAULT_COST if lsa.metric is None else lsa.metric
            else:
                self._summarising.add(sender)
        stubs = {lsa.area for lsa in routers if lsa.in_stub}
        stubs |= {lsa.area for lsa in summaries if lsa.id == _DEFAULT_ROUTE}
        without_routes = self._pasted - {area for _, area in self._summarising}
        self.area_types = {area: "totally_stubby" if area in without_routes else "stub" for area in stubs - {_BACKBONE}}

    def _known_areas(self, router: str) -> list[str]:
        """Return the areas of a border router whose summaries are in the log. Any other router has none."""
        areas = self._areas_of[router]
        is_border = _BACKBONE in areas and len(areas) > 1
        return [area for area in areas if is_border and area in self._pasted]

    def _without_summaries(self, router: str) -> list[str]:
        """Return the areas that get summaries, but none from this border router."""
        areas = (area for area in self._known_areas(router) if self.area_types.get(area) != "totally_stubby")
        return [area for area in areas if (router, area) not in self._summarising]

    def fields(self, router: str) -> dict[str, Any]:
        """Return the fields of a node that say what this router advertises."""
        fields: dict[str, Any] = {"ospf_no_summary": "; ".join(self._without_summaries(router)) or None}
        stubs = [area for area in self._areas_of[router] if area in self.area_types]
        known = self._known_areas(router)
        costs = {
            area: self._default_costs.get((router, area), "none")
            for area in stubs
            if area in known or (router, area) in self._default_costs
        }
        distinct = set(costs.values())
        if len(costs) == len(stubs) and len(distinct) == 1 and "none" not in distinct:
            fields["ospf_default_cost"] = distinct.pop()
        elif costs:
            fields["ospf_area_defaults"] = "; ".join(f"{area}={cost}" for area, cost in costs.items())
        return fields

    def warn(self, file: InputFile) -> None:
        """Name what rests on summaries that the log lacks."""
        if doubtful := sorted(self.area_types.keys() - self._pasted):
            file.warn(
                f"{file.name}: the stub areas {listed(doubtful)} are taken to get summaries. "
                "If they are totally stubby, paste `show ip ospf database summary` too."
            )
        silent = [
            f"{router} into area {area}"
            for router in self._areas_of
            for area in self._known_areas(router)
            if (router, area) not in self._summarising and (router, area) not in self._default_costs
        ]
        if silent:
            file.warn(
                f"{file.name}: these border routers advertise no route, so no traffic leaves the area by them: "
                f"{listed(silent)}. If they do, paste all of `show ip ospf database summary`."
            )
