"""What an OSPF database's summaries and type-7 defaults say: each area's type, and what its border routers advertise.

Routes between areas come only from the summaries that exist (RFC 2328, 16.2). Where a log has none of an area's, they
were not pasted, and its border routers are taken to advertise what is usual.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

from cutproof import InputFile, listed
from cutproof_plugins.formats.ospf_log import DEFAULT_ROUTE, MAX_AGE, UNREACHABLE, Lsa

_BACKBONE = "0"
_USUAL_DEFAULT_COST = 1
"""What routers advertise unless they are told otherwise, for a log that does not show the metric."""


class _Sender(NamedTuple):
    """A router, and an area into which it advertises."""

    router: str
    area: str


class _Default(NamedTuple):
    """A default route. Routers take one of the lowest `preference`, and among those the least `cost` plus distance."""

    preference: tuple[int, int]
    cost: int


def _default_route(lsa: Lsa) -> _Default:
    """Return a summary's or a type-7 LSA's default route (RFC 3101, 2.5).

    A summary wins over an external route of type 1, and that over one of type 2, whose metric alone ranks it.
    """
    metric = _USUAL_DEFAULT_COST if lsa.metric is None else lsa.metric
    if lsa.kind == "summary":
        return _Default((0, 0), metric)
    return _Default((1, 0) if lsa.metric_type == 1 else (2, metric), metric)


class Summaries:
    """`area_types` has the stub areas. One is totally stubby if it gets no summary but the default route."""

    def __init__(self, lsas: list[Lsa]) -> None:
        """Take the newest copy of each LSA, with those that are being flushed."""
        routers = [lsa for lsa in lsas if lsa.kind == "router" and lsa.age < MAX_AGE]
        summaries = [lsa for lsa in lsas if lsa.kind == "summary"]
        type_7_defaults = [lsa for lsa in lsas if lsa.kind == "nssa" and lsa.id == DEFAULT_ROUTE]
        self._pasted = {lsa.area for lsa in summaries}
        if summaries:
            # An NSSA whose default route is of type 7 may well have no summaries.
            self._pasted |= {lsa.area for lsa in type_7_defaults}
        self._areas_of: dict[str, list[str]] = defaultdict(list)
        for lsa in routers:
            self._areas_of[lsa.id].append(lsa.area)
        self._prefixes: dict[_Sender, set[str]] = defaultdict(set)
        self._defaults: dict[_Sender, _Default] = {}
        self._inner_defaults: list[_Sender] = []
        self._take_routes([*type_7_defaults, *summaries], {lsa.router: lsa.id for lsa in routers})
        self._ranked_areas: list[str] = []
        self._default_costs = self._costs_in_order(routers)
        stubs = {lsa.area for lsa in routers if lsa.in_stub}
        stubs |= {lsa.area for lsa in (*summaries, *type_7_defaults) if lsa.id == DEFAULT_ROUTE}
        without_routes = self._pasted - {area for _, area in self._prefixes}
        self.area_types = {area: "totally_stubby" if area in without_routes else "stub" for area in stubs - {_BACKBONE}}

    def _take_routes(self, lsas: list[Lsa], ids: dict[str, str]) -> None:
        """Note what each router advertises. `ids` has its id by its name, which differs where names are looked up."""
        for lsa in lsas:
            if lsa.age >= MAX_AGE or lsa.metric == UNREACHABLE:
                continue
            router = ids.get(lsa.router, lsa.router)
            sender = _Sender(router, lsa.area)
            if lsa.id != DEFAULT_ROUTE:
                self._prefixes[sender].add(lsa.id)
            elif lsa.kind == "nssa" and not self._is_border(router):
                self._inner_defaults.append(sender)
            else:
                route = _default_route(lsa)
                self._defaults[sender] = min(route, self._defaults.get(sender, route))

    def _costs_in_order(self, routers: list[Lsa]) -> dict[_Sender, int]:
        """Return the default routes' costs, raised so that one of a worse preference is never the nearer."""
        costs = {}
        for area in sorted({sender.area for sender in self._defaults}):
            routes = {sender: route for sender, route in self._defaults.items() if sender.area == area}
            preferences = sorted({route.preference for route in routes.values()})
            longest_path = sum(entry.metric or 0 for lsa in routers if lsa.area == area for entry in lsa.entries)
            step = longest_path + max(route.cost for route in routes.values()) + 1
            for sender, route in routes.items():
                costs[sender] = route.cost + step * preferences.index(route.preference)
            if len(preferences) > 1:
                self._ranked_areas.append(area)
        return costs

    def _is_border(self, router: str) -> bool:
        """Return whether a router is in the backbone and in another area."""
        areas = self._areas_of.get(router, [])
        return _BACKBONE in areas and len(areas) > 1

    def _known_areas(self, router: str) -> list[str]:
        """Return the areas of a border router whose summaries are in the log. Any other router has none."""
        if not self._is_border(router):
            return []
        return [area for area in self._areas_of[router] if area in self._pasted]

    def _without_summaries(self, router: str) -> list[str]:
        """Return the areas that get summaries, but none from this border router."""
        areas = (area for area in self._known_areas(router) if self.area_types.get(area) != "totally_stubby")
        return [area for area in areas if (router, area) not in self._prefixes]

    def fields(self, router: str) -> dict[str, Any]:
        """Return the fields of a node that say what this router advertises."""
        fields: dict[str, Any] = {"ospf_no_summary": "; ".join(self._without_summaries(router)) or None}
        stubs = [area for area in self._areas_of[router] if area in self.area_types]
        known = self._known_areas(router)
        costs = {
            area: self._default_costs.get(_Sender(router, area), "none")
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
                "If they are totally stubby, paste `show ip ospf database summary` too, "
                "and for an NSSA `nssa-external`."
            )
        silent = [
            f"{router} into area {area}"
            for router in self._areas_of
            for area in self._known_areas(router)
            if (router, area) not in self._prefixes and (router, area) not in self._default_costs
        ]
        if silent:
            file.warn(
                f"{file.name}: these border routers advertise no route, so no traffic leaves the area by them: "
                f"{listed(silent)}. If they do, paste all of `show ip ospf database summary`, "
                "and for an NSSA `nssa-external`."
            )
        if filtering := self._filtering():
            file.warn(
                f"{file.name}: these border routers lack a summary that another one has, and are taken to advertise "
                f"it all the same, as filters and ranges are not modelled: {listed(filtering)}."
            )
        if self._ranked_areas:
            file.warn(
                f"{file.name}: in the areas {listed(self._ranked_areas)}, some default routes win whatever their "
                "distance, by their type or their external metric. The others' costs are raised to keep that order."
            )
        if inner := [f"{router} in area {area}" for router, area in self._inner_defaults]:
            file.warn(
                f"{file.name}: left out the type-7 default routes of {listed(inner)}, which are no border routers. "
                "They can draw traffic for other areas."
            )

    def _filtering(self) -> list[str]:
        """Return the border routers that advertise no summary for some router's id, though another in the area does."""
        offered: dict[str, set[str]] = defaultdict(set)
        for (_, area), prefixes in self._prefixes.items():
            # The routers of an area that is in pieces get summaries of each other, from some border routers only.
            offered[area] |= {prefix for prefix in prefixes if area not in self._areas_of.get(prefix, [area])}
        found = []
        for (router, area), prefixes in self._prefixes.items():
            # Into the backbone, each advertises only its own areas.
            if area != _BACKBONE and (missing := offered[area] - prefixes):
                found.append(f"{router} into area {area} for {min(missing)}")
        return found
