"""The fields of nodes, links and tables: their names in files, units and ranges. Each feature declares its own."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import Any

from cutproof.model.elements import Element, Link, Node, stated
from cutproof.model.geography.routes import route_text
from cutproof.model.values import quantities as q


@dataclass(frozen=True)
class Field:
    """`synonyms` are in order of preference. A field without `units` is text.

    The `later` names were not known to release 1, which passed over such columns. So they give way to any other
    name, and a value that does not fit is kept as an attribute, for `Network.need_fields` to refuse. A field with no
    `synonyms` is later as a whole.

    `read` turns the text of a field without `units` into its value, or raises InputError. It must also take a value
    that it has returned. A field that `takes_default` may stand in a scenario's `defaults`. The result's topology has
    the fields of nodes and links that are `recorded`, for the report's map.
    """

    synonyms: str | None
    units: q.Units | None = None
    low: float = 0
    high: float = math.inf
    later: str = ""
    _: KW_ONLY
    read: Callable[[Any], Any] | None = None
    takes_default: bool = True
    recorded: bool = False


LATER = 100
"""The rank of the first later name."""


FAILURE_FIELDS = {
    "availability": Field("avail uptime", q.SHARE, high=1),
    "unavailability": Field("unavail failureprobability", q.SHARE, high=1, later="probfailure failureprob"),
    "mtbf_hours": Field("mtbf", q.HOURS),
    "mttr_hours": Field("mttr repairtime", q.HOURS),
    "failures_per_year": Field("failuresyear failuresperyr", q.PLAIN),
}
END_FIELDS = {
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
    **END_FIELDS,
    "capacity": Field(
        "bandwidth bw speed cap linkspeed", q.MEGABITS, later="commitrate portspeed linerate bitrate", recorded=True
    ),
    "length": Field("distance dist len km", q.KILOMETRES, later="fibrelength fiberlength routelength"),
    "cost": Field("price capex", q.MONEY),
    "weight": Field("igpweight igpmetric metric igp igpcost ospfcost", q.PLAIN, later="isismetric ospfmetric"),
    "reverse_id": Field(""),
    "reverse_capacity": Field("", q.MEGABITS, recorded=True),
    "reverse_weight": Field("", q.PLAIN),
    "added": Field(""),
    "delay": Field(None, q.MILLISECONDS, later="latency"),
    "route": Field(None, later="wkt geometry"),
    "modules": Field(None),
    "module_capacity": Field(None, q.MEGABITS, later="upgradecapacity"),
    "module_cost": Field(None, q.MONEY, later="upgradecost moduleprice upgradeprice"),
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
        "transit": Field(None, recorded=True),
        "attributes": Field(None),
        **_GROUPS,
        **FAILURE_FIELDS,
    },
    "links": _LINK,
    "candidates": _LINK,
}
"""The fields of each kind of table. `declare` adds those of the features."""
_KIND_OF: dict[type, str] = {Node: "nodes", Link: "links"}


def squeezed(name: str) -> str:
    """Return a name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _ranked_names(name: str, field: Field) -> list[tuple[int, str]]:
    """Return each name of a field with its rank. Of two columns, the one of the lower rank is read."""
    if field.synonyms is None:
        return list(enumerate([squeezed(name), *field.later.split()], LATER))
    return [*enumerate([squeezed(name), *field.synonyms.split()]), *enumerate(field.later.split(), LATER)]


_NAMES = {
    kind: {synonym: (name, rank) for name, field in fields.items() for rank, synonym in _ranked_names(name, field)}
    for kind, fields in FIELDS.items()
}


def declare(kind: str, fields: Mapping[str, Field], row: type | None = None) -> None:
    """Add fields to a kind of table. `row` is the class of a new kind's rows."""
    FIELDS.setdefault(kind, {}).update(fields)
    if row:
        _KIND_OF[row] = kind
    for name, field in fields.items():
        for rank, synonym in _ranked_names(name, field):
            _NAMES.setdefault(kind, {})[synonym] = (name, rank)


_UNIT = re.compile(r"(.+?)\s*(?:[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]|[ _,](?:in )?([^\s_]+)|(%))")
"""A header with a unit, such as `Length (in km)`, `length_km` or `Availability%`."""


@lru_cache(maxsize=4096)
def recognise(kind: str, header: str) -> tuple[str, str, int] | None:
    """Return the field that a header names, the unit that it states, and how far down the synonyms it is.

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
    """Return the unit in a header that a column map assigned to the field `name`."""
    found = _UNIT.fullmatch(header.strip()[:100])
    unit = (found[2] or found[3] or found[4] or "") if found else ""
    return unit if unit.lower() in (FIELDS[kind][name].units or ()) else ""


MIRRORED = ("ospf_area", "isis_level")
"""Fields of a link that release 2 kept as attributes, where programs may still look for them."""
_RESERVED = ("key", "pos", "drawn")
"""Names that graph formats use for themselves."""


def flattened(element: Element) -> dict[str, Any]:
    """Return all that an element holds, as plain values that a NetworkBuilder reads back. It is for a format's writer.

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
    if attributes := getattr(element, "attributes", None):
        kind = _KIND_OF[type(element)]
        own = {key: value for key, value in attributes.items() if not (key in MIRRORED and key in values)}
        hidden = {key: value for key, value in own.items() if recognise(kind, key) or key in _RESERVED}
        values |= {key: value for key, value in own.items() if key not in hidden}
        if hidden:
            values["attributes"] = json.dumps(hidden, ensure_ascii=False)
    return values


def inline_row(element: Any) -> dict[str, Any]:
    """Return an element as a row of a scenario. Its attributes stand apart, as an unknown key is an error there."""
    attributes = getattr(element, "attributes", None)
    if not attributes:
        return flattened(element)
    return flattened(replace(element, attributes={})) | {"attributes": dict(attributes)}
