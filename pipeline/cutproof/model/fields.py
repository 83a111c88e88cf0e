"""The fields of nodes, links, demands and risk groups: their names in files, units and ranges."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

from cutproof.errors import InputError, quoted
from cutproof.model import quantities as q
from cutproof.model.elements import Attributes, Element, Link, Module, RiskGroup, stated
from cutproof.model.routes import parse_route, route_text


@dataclass(frozen=True)
class Field:
    """`synonyms` are in order of preference. A field without `units` is text.

    The `later` names were not known to release 1, which passed over such columns. So they give way to any other
    name, and a value that does not fit is kept as an attribute. A field with no `synonyms` is later as a whole.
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
            return name, unit if units in (q.KILOMETRES, q.MEGABITS, q.HOURS, q.MILLISECONDS) else "", rank
    name, rank = _NAMES[kind].get(squeezed(header), ("", 0))
    unit = "kbps" if squeezed(header) == "commitrate" else ""  # NetBox exports it so, with no unit in the header.
    return (name, unit, rank) if name else None


def header_unit(kind: str, name: str, header: str) -> str:
    """The unit in a header that a column map assigned to the field `name`."""
    found = _UNIT.fullmatch(header.strip()[:100])
    unit = (found[2] or found[3] or found[4] or "") if found else ""
    return unit if unit.lower() in (FIELDS[kind][name].units or ()) else ""


def clean_id(value: object) -> str:
    """An id as text, without outer spaces and with accents composed."""
    if type(value) is str and value.isascii():
        return value.strip()
    if isinstance(value, float) and not hasattr(value, "text") and value.is_integer():
        value = int(value)
    text = str(value).lower() if isinstance(value, bool) else str(getattr(value, "text", value))
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\u200b", "").replace("\xa0", " "))
        text = text.encode(errors="replace").decode()  # JSON escapes can spell half a character.
    return text.strip()


_WRONG_HEMISPHERE = {"lat": re.compile(r"^[EW]|[\W\d][EW]$"), "lon": re.compile(r"^[NS]|[\W\d][NS]$")}


def number(kind: str, name: str, value: object, mark: str | None = None, unit: str = "") -> Decimal:
    field = FIELDS[kind][name]
    try:
        parsed = q.quantity(value, field.units or q.PLAIN, mark=mark, unit=unit)
    except InputError as error:
        raise InputError(f"{name} {error.cause}", fix=error.fix) from None
    if name in _WRONG_HEMISPHERE and isinstance(value, str) and _WRONG_HEMISPHERE[name].search(value):
        raise InputError(f"{name} {quoted(value)} names the other axis", fix="Are latitude and longitude swapped?")
    if not field.low <= parsed <= field.high:
        fix = f"It must be from {field.low:g} to {field.high:g}."
        if field.high == math.inf:
            fix = "It cannot be negative."
        elif field.units is q.SHARE and 1 < parsed <= 100:
            fix += f" For a percentage, write {parsed.normalize():f}%."
        elif name == "lat":
            fix += " Are latitude and longitude swapped? For a plane, use x and y."
        raise InputError(f"{name} {value} is out of range", fix=fix)
    return parsed


class Parsed(dict[str, Any]):
    """An element's values, checked and under their fields' own names."""


def parse(kind: str, attributes: Mapping[Any, Any], *, strict: bool = False) -> Parsed:
    """What is not a field goes under `attributes`. With `strict`, a later field's value must fit too."""
    if isinstance(attributes, Parsed):
        return attributes
    values, extra = Parsed(), {}
    ranks: dict[str, int] = {}
    for header, value in attributes.items():
        if value is None or (isinstance(value, str) and not value):
            continue
        name, unit, rank = recognise(kind, str(header)) or ("", "", 0)
        if not name or rank >= ranks.get(name, 1000):
            extra[str(header)] = value
            continue
        try:
            if (parsed := value_of(kind, name, value, unit=unit)) is not None:
                values[name], ranks[name] = parsed, rank
        except InputError:
            if strict or rank < LATER:
                raise
            extra[str(header)] = value
    if "attributes" in FIELDS[kind] and (extra := values.pop("attributes", {}) | _scalars(extra)):
        values["attributes"] = Attributes(extra)
    return completed(values)


def value_of(kind: str, name: str, value: Any, mark: str | None = None, unit: str = "") -> Any:
    """One field's value, or None for a number that is left blank."""
    if FIELDS[kind][name].units is None:
        return READERS[name](value) if name in READERS else value
    if q.is_blank(value):
        return None
    return value if isinstance(value, Decimal) else number(kind, name, value, mark, unit)


def completed(values: Parsed) -> Parsed:
    """Settle, in place, the fields that depend on one another."""
    if not FAILURE_FIELDS.keys().isdisjoint(values):
        _unify_failure(values)
    paired(values)
    for name, value in values.items():
        if type(value) is Decimal:
            values[name] = float(value)
    return values


def paired(values: Parsed) -> None:
    """The part of that for coordinates, and for a module's two columns."""
    for first, second in (("lon", "lat"), ("x", "y")):
        if (first in values) != (second in values):
            raise InputError(f"{first} and {second} must be given together", fix="Give both or neither.")
    if "module_capacity" in values or "module_cost" in values:
        size, price = values.pop("module_capacity", None), values.pop("module_cost", None)
        if size is not None and price is not None:
            values["modules"] = (*values.get("modules", ()), Module(float(size), float(price)))


def _unify_failure(values: dict[str, Any]) -> None:
    """Leave only `unavailability` and `failures_per_year`. Decimals keep 1 − 0.999999999 exact."""
    up, between, repair = (values.pop(name, None) for name in ("availability", "mtbf_hours", "mttr_hours"))
    year = Decimal(q.HOURS_PER_YEAR)
    figures = [values.get("unavailability"), None if up is None else 1 - up]
    if between is not None:
        if repair is None or between == 0:
            raise InputError("mtbf_hours must be above 0 and have mttr_hours beside it")
        figures.append(repair / (between + repair))
        values.setdefault("failures_per_year", year / (between + repair))
    elif repair is not None:
        down = next((figure for figure in figures if figure is not None), None)
        if down is None and "failures_per_year" in values:
            figures.append(min(values["failures_per_year"] * repair / year, Decimal(1)))
        elif down is None:
            raise InputError("mttr_hours alone does not say how often it fails", fix="Add mtbf_hours.")
        elif repair > 0:
            values.setdefault("failures_per_year", down * year / repair)
    if given := [figure for figure in figures if figure is not None]:
        if max(given) - min(given) > max(given) / 20:
            both = f"{float(min(given)):.3g} and {float(max(given)):.3g}"
            fix = "Give one of availability, unavailability, or mtbf_hours with mttr_hours."
            raise InputError(f"the failure data disagree: they give unavailability {both}", fix=fix)
        values["unavailability"] = given[0]


def flag(value: object) -> bool:
    text = str(value).strip().lower()
    if text not in ("true", "yes", "y", "1", "1.0", "false", "no", "n", "0", "0.0"):
        raise InputError(f"{quoted(value)} is neither true nor false")
    return text[0] in "ty1"


def id_list(value: object, known: Mapping[str, object]) -> list[str]:
    """Ids from a list, or from one cell that separates them by `;`, `|`, commas or spaces."""
    if isinstance(value, list | tuple):
        return [clean_id(item) for item in value]
    text = "" if value is None else clean_id(value)
    if text in known:
        return [text]
    items = [item.strip() for item in re.split(r"[;|\n]" if re.search(r"[;|\n]", text) else ",", text)]
    if len(items) == 1 and all(word in known for word in text.split()):
        return text.split()
    return [item for item in items if item]


def parse_modules(value: Any) -> tuple[Module, ...]:
    """From records, or from text with CAPACITY:COST or CAPACITY:COST:COST_PER_KM for each.

    >>> parse_modules("100G:10; 400G:25:0.1")[1]
    Module(capacity=400000.0, cost=25.0, cost_per_km=0.1)
    """
    modules = []
    for item in value if isinstance(value, list | tuple) else str(value).split(";"):
        if isinstance(item, Module):
            item = {name: getattr(item, name) for name in item.__slots__}
        elif isinstance(item, str) and item.count(":") in (1, 2):
            item = dict(zip(Module.__slots__, item.split(":"), strict=False))
        if not (isinstance(item, Mapping) and {"capacity"} < item.keys() <= set(Module.__slots__)):
            fix = "Write CAPACITY:COST, such as 100G:10, or {capacity: 100G, cost: 10, cost_per_km: 0.05}."
            raise InputError(f"{quoted(item)} is not a module with a capacity and a cost", fix=fix)
        parts = {key: float(number("links", key.removesuffix("_per_km"), part)) for key, part in item.items()}
        if not parts["capacity"]:
            raise InputError("a module has no capacity", fix="Give it one above 0, or leave it out.")
        modules.append(Module(**parts))
    return tuple(modules)


def _scalars(values: Mapping[Any, Any]) -> dict[str, Any]:
    def fits(value: Any) -> bool:
        return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))

    return {clean_id(key): clean_id(v) if isinstance(v, str) else v for key, v in values.items() if fits(v)}


def _attributes(value: Any) -> dict[str, Any]:
    try:
        return _scalars(json.loads(value) if isinstance(value, str) else value)
    except (AttributeError, RecursionError, ValueError):
        raise InputError("the attributes are not a mapping of names to values") from None


def _area(value: Any) -> str:
    if not re.match(r"(MULTI)?POLYGON", str(value)):
        raise InputError(f"the area {quoted(value)} is not a WKT polygon")
    return str(value)


def _transit(value: Any) -> bool:
    """A column of yes and no under this name could as well mean IP transit, so only a true value counts."""
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"transit {quoted(value)} is neither true nor false")
    return flag(value)


def ospf_area(value: Any) -> str:
    """An area's number, from either of its spellings.

    >>> ospf_area("0.0.1.2"), ospf_area("Area 7"), ospf_area("backbone")
    ('258', '7', '0')
    """
    text = clean_id(value).lower().removeprefix("area").strip().replace("backbone", "0")
    if not re.fullmatch(r"\d{1,10}|\d{1,3}(\.\d{1,3}){3}", text):
        raise InputError(f"{quoted(value)} is not an OSPF area", fix="Write a number, or one such as 0.0.0.1.")
    return str(sum(int(part) << 8 * i for i, part in enumerate(reversed(text.split(".")))))


def _one_of(what: str, spellings: Mapping[str, str]) -> Callable[[Any], str]:
    """A reader for a field with few values. `spellings` has each value's other names, squeezed."""
    known = {word: name for name, words in spellings.items() for word in (squeezed(name), *words.split())}

    def read(value: Any) -> str:
        if (word := squeezed(clean_id(value))) not in known:
            raise InputError(f"{quoted(value)} is not {what}", fix=f"Write {' or '.join(spellings)}.")
        return known[word]

    return read


def _members(value: Any) -> int:
    if not re.fullmatch(r"[1-9]\d{0,3}", clean_id(value)):
        raise InputError(f"{quoted(value)} is not a number of members", fix="Write a whole number from 1 to 9999.")
    return int(clean_id(value))


_AREA_TYPES = {"normal": "standard regular", "stub": "nssa", "totally_stubby": "totallystub totallynssa nosummary"}
_LEVELS = {"1": "l1 level1 level1only", "2": "l2 level2 level2only", "1-2": "l1l2 l12 level12 both 3"}
READERS: dict[str, Callable[[Any], Any]] = {
    "route": parse_route,
    "modules": parse_modules,
    "attributes": _attributes,
    "area": _area,
    "transit": _transit,
    "no_transit": flag,
    "exit_for": lambda value: "; ".join(id_list(value, {})),
    "ospf_area": ospf_area,
    "ospf_area_type": _one_of("a type of OSPF area", _AREA_TYPES),
    "isis_level": _one_of("an IS-IS level", _LEVELS),
    "fibre_path": lambda value: ";".join(map(clean_id, value)) if isinstance(value, list | tuple) else clean_id(value),
    "fibre_site": clean_id,
    "lag_members": _members,
    "lag_minimum": _members,
}
MIRRORED = ("ospf_area", "isis_level")
"""Fields of a link that release 2 kept as attributes, where programs may still look for them."""
_RESERVED = ("key", "pos", "drawn")
"""Names that graph formats use for themselves."""


def flattened(element: Element) -> dict[str, Any]:
    """All that an element holds, as plain values that a NetworkBuilder reads back. For a format's writer.

    The route is WKT, and the modules are text. An attribute that could pass for a field is kept, as JSON, under
    `attributes`.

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
