"""The fields of nodes, links, demands and risk groups: their names in files, units and ranges."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cutproof.model.elements import Element, Link, RiskGroup, stated
from cutproof.model.geography.routes import route_text
from cutproof.model.values import quantities as q


@dataclass(frozen=True)
class Field:
    """`synonyms` are in order of preference. A field without `units` is text.

    The `later` names were not known to release 1, which passed over such columns. So they give way to any other
    name, and a value that does not fit is kept as an attribute, for `Network.need_fields` to refuse. A field with no
    `synonyms` is later as a whole.
    """

    synonyms: str | None
    units: q.Units | None = None
    low: float = 0
    high: float = math.inf
    later: str = ""


LATER = 100
"""The rank of the first later name."""


FAILURE_FIELDS = {
    "availability": Field("avail uptime", q.SHARE, high=1),
    "unavailability": Field("unavail failureprobability", q.SHARE, high=1, later="probfailure failureprob"),
    "mtbf_hours": Field("mtbf", q.HOURS),
    "mttr_hours": Field("mttr repairtime", q.HOURS),
    "failures_per_year": Field("failuresyear failuresperyr", q.PLAIN),
}
_ENDS = {
    "source": Field(
        "from src aend enda a nodea sitea asite anode fromnode sourcenode fromsite origin node1 site1 u start"
    ),
    "target": Field(
        "to dst dest destination zend bend endz endb z b nodez nodeb sitez siteb zsite bsite znode bnode "
        "tonode targetnode tosite node2 site2 v end"
    ),
}
_GROUPS = {"risk_groups": Field("riskgroup srlg srlgs sharedriskgroup")}
_LINK = {
    "id": Field("linkid link circuitid circuit linkname name", later="cid"),
    **_ENDS,
    "capacity": Field("bandwidth bw speed cap linkspeed", q.MEGABITS, later="commitrate portspeed linerate bitrate"),
    "length": Field("distance dist len km", q.KILOMETRES, later="fibrelength fiberlength routelength"),
    "cost": Field("price capex", q.MONEY),
    "weight": Field("igpweight igpmetric metric igp igpcost ospfcost", q.PLAIN, later="isismetric ospfmetric"),
    "reverse_id": Field(""),
    "reverse_capacity": Field("", q.MEGABITS),
    "reverse_weight": Field("", q.PLAIN),
    "added": Field(""),
    "delay": Field(None, q.MILLISECONDS, later="latency"),
    "route": Field(None, later="wkt geometry"),
    "modules": Field(None),
    "module_capacity": Field(None, q.MEGABITS, later="upgradecapacity"),
    "module_cost": Field(None, q.MONEY, later="upgradecost moduleprice upgradeprice"),
    "ospf_area": Field(None),
    "ospf_area_type": Field(None),
    "isis_level": Field(None),
    "level1_weight": Field(None, q.PLAIN),
    "reverse_level1_weight": Field(None, q.PLAIN),
    "lag_members": Field(None),
    "lag_minimum": Field(None, later="lagminlinks"),
    "lag_member_capacity": Field(None, q.MEGABITS),
    "lag_member_unavailability": Field(None, q.SHARE, high=1),
    "fibre_path": Field(None, later="fiberpath"),
    "attributes": Field(None),
    **_GROUPS,
    **FAILURE_FIELDS,
}
FIELDS: dict[str, dict[str, Field]] = {
    "nodes": {
        "id": Field("nodeid node siteid site name nodename sitename label code pop router hostname city"),
        "lon": Field("longitude lng long", q.DEGREES, -180, 360),
        "lat": Field("latitude", q.DEGREES, -90, 90),
        "x": Field("easting", q.PLAIN, -math.inf),
        "y": Field("northing", q.PLAIN, -math.inf),
        "users": Field("subscribers customers", q.PLAIN),
        "transit": Field(None),
        "no_transit": Field(None),
        "ospf_area": Field(None),
        "ospf_default_cost": Field(None, q.PLAIN),
        "ospf_area_defaults": Field(None),
        "ospf_no_summary": Field(None),
        "no_transit_level": Field(None),
        "isis_attached": Field(None),
        "exit_for": Field(None),
        "fibre_site": Field(None, later="fibersite"),
        "attributes": Field(None),
        **_GROUPS,
        **FAILURE_FIELDS,
    },
    "links": _LINK,
    "candidates": _LINK,
    "demands": {
        **_ENDS,
        "volume": Field("demand traffic value amount bandwidth bw load rate", q.MEGABITS),
        "id": Field(None, later="demandid"),
        "priority": Field(None, q.PLAIN, -math.inf),
        "availability_target": Field(None, q.SHARE, high=1),
        "demand_matrix": Field(None),
        "attributes": Field(None),
        "time": Field(None, later="timestamp datetime hour interval period timeslot busyhour"),
        "date": Field(None, later="day week month"),
    },
    "risk_groups": {
        "id": Field("riskgroup group groupid srlg srlgid name"),
        "links": Field("link linkid linkids members"),
        "nodes": Field("node nodeid nodeids sites"),
        "shared_length": Field(None, q.KILOMETRES),
        "area": Field(None),
        **FAILURE_FIELDS,
    },
}


def squeezed(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _ranked_names(name: str, field: Field) -> list[tuple[int, str]]:
    if field.synonyms is None:
        return list(enumerate([squeezed(name), *field.later.split()], LATER))
    return [*enumerate([squeezed(name), *field.synonyms.split()]), *enumerate(field.later.split(), LATER)]


_NAMES = {
    kind: {synonym: (name, rank) for name, field in fields.items() for rank, synonym in _ranked_names(name, field)}
    for kind, fields in FIELDS.items()
}
_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|[ _,](?:in )?([^\s_]+)|(%))")


@lru_cache(maxsize=4096)
def recognise(kind: str, header: str) -> tuple[str, str, int] | None:
    """The field that a header names, the unit that it states, and how far down the synonyms it is.

    >>> recognise("links", "Length (mi)")
    ('length', 'mi', 0)
    """
    header = header.strip()[:100]
    if found := _UNIT.fullmatch(header):
        name, rank = _NAMES[kind].get(squeezed(found[1]), ("", 0))
        units = FIELDS[kind][name].units if name else None
        unit = found[2] or found[3] or found[4] or ""
        if units and unit.lower() in units:
            return name, "" if units is q.DEGREES and units[unit.lower()] == "1" else unit, rank
        if name and found[2] is not None:
            # An unknown unit is passed on, to be refused, where it could change the value.
            return name, unit if units in q.SIZED else "", rank
    name, rank = _NAMES[kind].get(squeezed(header), ("", 0))
    unit = "kbps" if squeezed(header) == "commitrate" else ""  # NetBox exports it so, with no unit in the header.
    return (name, unit, rank) if name else None


def header_unit(kind: str, name: str, header: str) -> str:
    """The unit in a header that a column map assigned to the field `name`."""
    found = _UNIT.fullmatch(header.strip()[:100])
    unit = (found[2] or found[3] or found[4] or "") if found else ""
    return unit if unit.lower() in (FIELDS[kind][name].units or ()) else ""


MIRRORED = ("ospf_area", "isis_level")
"""Fields of a link that release 2 kept as attributes, where programs may still look for them."""
_RESERVED = ("key", "pos", "drawn")
"""Names that graph formats use for themselves."""


def flattened(element: Element) -> dict[str, Any]:
    """All that an element holds, as plain values that a NetworkBuilder reads back. For a format's writer.

    The route is WKT, and the modules are text. An attribute that could pass for a field is kept, as JSON, under
    `attributes`.

    >>> from cutproof import Module
    >>> flattened(Link("L1", "A", "B", modules=(Module(100, 7),), attributes={"owner": "us"}))
    {'id': 'L1', 'source': 'A', 'target': 'B', 'modules': '100:7:0.0', 'owner': 'us'}
    """
    values = stated(element)
    if isinstance(element, Link):
        if element.route:
            values["route"] = route_text(element.route)
        if element.modules:
            values["modules"] = "; ".join(f"{m.capacity!r}:{m.cost!r}:{m.cost_per_km!r}" for m in element.modules)
    if not isinstance(element, RiskGroup) and element.attributes:
        kind = f"{type(element).__name__.lower()}s"
        own = {key: value for key, value in element.attributes.items() if not (key in MIRRORED and key in values)}
        hidden = {key: value for key, value in own.items() if recognise(kind, key) or key in _RESERVED}
        values |= {key: value for key, value in own.items() if key not in hidden}
        if hidden:
            values["attributes"] = json.dumps(hidden, ensure_ascii=False)
    return values
