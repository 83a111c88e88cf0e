"""OSPF areas, IS-IS levels, and routers that carry no transit. `igp/areas.py` works out what they mean."""

import math
from collections.abc import Collection
from typing import Any

from cutproof.errors import InputError, listed, quoted
from cutproof.model.features.declaration import Feature, NetworkView, Row
from cutproof.model.igp.areas import stranded
from cutproof.model.igp.ospf_text import area_defaults, ospf_area
from cutproof.model.values import quantities
from cutproof.model.values.field_values import flag, id_list, one_of
from cutproof.model.values.fields import Field

_AREA_TYPES = {"normal": "standard regular", "stub": "nssa", "totally_stubby": "totallystub totallynssa nosummary"}
_SINGLE_LEVELS = {"1": "l1 level1 level1only", "2": "l2 level2 level2only"}
_LEVELS = _SINGLE_LEVELS | {"1-2": "l1l2 l12 level12 both 3"}


def _read_area_defaults(value: Any) -> str:
    """Return the costs of a router's default routes in their one spelling, such as `1=50; 2=none`."""
    costs = area_defaults(value)
    return "; ".join(f"{area}=none" if cost == math.inf else f"{area}={cost:.15g}" for area, cost in costs.items())


def _read_areas(value: Any) -> str:
    """Return a list of areas in its one spelling, such as `1; 2`."""
    return "; ".join(map(ospf_area, id_list(value, {})))


def _check(network: NetworkView) -> None:
    if not any(link.ospf_area for link in network.links):
        return
    if any(link.isis_level for link in network.links):
        raise InputError("some links have an OSPF area and some an IS-IS level", fix="Keep one protocol's column.")
    for node in network.nodes:
        if node.no_transit_level:
            cause = f"{quoted(node.id)} has a no_transit_level, which is for IS-IS, and the links have OSPF areas"
            raise InputError(cause, fix="Use no_transit.")


def _doubts(network: NetworkView) -> list[str]:
    return stranded(network.areas, network.links) if network.areas else []


def _caveat(network: NetworkView, honoured: Collection[str]) -> str | None:
    """Return the rules that a step ignores. One that ignores the areas can still honour `no_transit`."""
    rules = []
    if network.areas:
        rules.append("areas and levels")
    if "no_transit" not in honoured and any(node.no_transit for node in network.nodes):
        rules.append("no_transit")
    if not rules:
        return None
    return f"Any physical path counts here, regardless of {listed(rules)}. Routing can do worse."


def _recorded(network: NetworkView) -> Row:
    """Return the areas, with those rules of single routers that there are."""
    areas = network.areas
    if not areas:
        return {"areas": None}
    # JSON has no infinity, so a default route that is not advertised has no cost.
    default_costs = [(node, area, cost if cost < math.inf else None) for node, area, cost in areas.default_costs]
    by_router = {
        "overloaded": areas.overloaded,
        "no_summary": areas.no_summary,
        "default_costs": default_costs,
        "always_attached": areas.always_attached,
    }
    stated_rules = {name: rows for name, rows in by_router.items() if rows}
    return {"areas": {"protocol": areas.protocol, "names": areas.names, "types": areas.types} | stated_rules}


FEATURE = Feature(
    name="routing_rules",
    node_fields={
        "no_transit": Field(None, read=flag, recorded=True),
        "ospf_area": Field(None, read=ospf_area),
        "ospf_default_cost": Field(None, quantities.PLAIN, recorded=True),
        "ospf_area_defaults": Field(None, read=_read_area_defaults),
        "ospf_no_summary": Field(None, read=_read_areas),
        "no_transit_level": Field(None, read=one_of("one IS-IS level", _SINGLE_LEVELS)),
        "isis_attached": Field(None, read=one_of("a setting of the attached bit", {"always": "", "never": ""})),
    },
    link_fields={
        "ospf_area": Field(None, read=ospf_area),
        "ospf_area_type": Field(None, read=one_of("a type of OSPF area", _AREA_TYPES)),
        "isis_level": Field(None, read=one_of("an IS-IS level", _LEVELS)),
        "level1_weight": Field(None, quantities.PLAIN),
        "reverse_level1_weight": Field(None, quantities.PLAIN),
    },
    check=_check,
    doubts=_doubts,
    caveat=_caveat,
    recorded=_recorded,
)
