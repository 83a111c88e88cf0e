"""The fields of nodes, links, demands and risk groups: their names in files, units and ranges."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

from cutproof.errors import InputError, quoted
from cutproof.model import quantities as q
from cutproof.model.failure_data import HOURS_PER_YEAR


@dataclass(frozen=True)
class Field:
    """`synonyms` are in order of preference. A field without `units` is text."""

    synonyms: str
    units: q.Units | None = None
    low: float = 0
    high: float = math.inf


_FAILURE = {
    "availability": Field("avail uptime", q.SHARE, high=1),
    "unavailability": Field("unavail failureprobability", q.SHARE, high=1),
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
    "id": Field("linkid link circuitid circuit linkname name"),
    **_ENDS,
    "capacity": Field("bandwidth bw speed cap linkspeed", q.MEGABITS),
    "length": Field("distance dist len km", q.KILOMETRES),
    "cost": Field("price capex", q.MONEY),
    "weight": Field("igpweight igpmetric metric igp igpcost ospfcost", q.PLAIN),
    "reverse_id": Field(""),
    "reverse_capacity": Field("", q.MEGABITS),
    "reverse_weight": Field("", q.PLAIN),
    "added": Field(""),
    **_GROUPS,
    **_FAILURE,
}
FIELDS: dict[str, dict[str, Field]] = {
    "nodes": {
        "id": Field("nodeid node siteid site name nodename sitename label code pop router hostname city"),
        "lon": Field("longitude lng long", q.DEGREES, -180, 360),
        "lat": Field("latitude", q.DEGREES, -90, 90),
        "x": Field("easting", q.PLAIN, -math.inf),
        "y": Field("northing", q.PLAIN, -math.inf),
        "users": Field("subscribers customers", q.PLAIN),
        **_GROUPS,
        **_FAILURE,
    },
    "links": _LINK,
    "candidates": _LINK,
    "demands": {**_ENDS, "volume": Field("demand traffic value amount bandwidth bw load rate", q.MEGABITS)},
    "risk_groups": {
        "id": Field("riskgroup group groupid srlg srlgid name"),
        "links": Field("link linkid linkids members"),
        "nodes": Field("node nodeid nodeids sites"),
        **_FAILURE,
    },
}


def squeezed(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


_NAMES = {
    kind: {
        synonym: (name, rank)
        for name, field in fields.items()
        for rank, synonym in enumerate([squeezed(name), *field.synonyms.split()])
    }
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
            return name, unit if units in (q.KILOMETRES, q.MEGABITS, q.HOURS) else "", rank
    name, rank = _NAMES[kind].get(squeezed(header), ("", 0))
    return (name, "", rank) if name else None


def header_unit(kind: str, name: str, header: str) -> str:
    """The unit in a header that a column map assigned to the field `name`."""
    found = _UNIT.fullmatch(header.strip()[:100])
    unit = (found[2] or found[3] or found[4] or "") if found else ""
    return unit if unit.lower() in (FIELDS[kind][name].units or ()) else ""


def clean_id(value: object) -> str:
    """An id as text, without outer spaces and with accents composed."""
    if isinstance(value, float) and not hasattr(value, "text") and value.is_integer():
        value = int(value)
    text = str(value).lower() if isinstance(value, bool) else str(getattr(value, "text", value))
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\u200b", "").replace("\xa0", " "))
        text = text.encode(errors="replace").decode()  # JSON escapes can spell half a character.
    return text.strip()


def number(kind: str, name: str, value: object, mark: str | None = None, unit: str = "") -> Decimal:
    field = FIELDS[kind][name]
    try:
        parsed = q.quantity(value, field.units or q.PLAIN, mark=mark, unit=unit)
    except InputError as error:
        raise InputError(f"{name} {error.cause}", fix=error.fix) from None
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


def parse(kind: str, attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """The recognised attributes under their own names: checked, and with failure data unified."""
    values: dict[str, Any] = {}
    ranks: dict[str, int] = {}
    for header, value in attributes.items():
        if value is None or value == "" or not (found := recognise(kind, str(header))):
            continue
        name, unit, rank = found
        if rank >= ranks.get(name, 1000):
            continue
        if FIELDS[kind][name].units is None:
            values[name], ranks[name] = value, rank
        elif not q.is_blank(value):
            ranks[name] = rank
            values[name] = value if isinstance(value, Decimal) else number(kind, name, value, unit=unit)
    if not _FAILURE.keys().isdisjoint(values):
        _unify_failure(values)
    for first, second in (("lon", "lat"), ("x", "y")):
        if (first in values) != (second in values):
            raise InputError(f"{first} and {second} must be given together", fix="Give both or neither.")
    return {name: float(value) if isinstance(value, Decimal) else value for name, value in values.items()}


def _unify_failure(values: dict[str, Any]) -> None:
    """Leave only `unavailability` and `failures_per_year`. Decimals keep 1 − 0.999999999 exact."""
    up, between, repair = (values.pop(name, None) for name in ("availability", "mtbf_hours", "mttr_hours"))
    year = Decimal(HOURS_PER_YEAR)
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
        raise InputError(f"added {quoted(value)} is neither true nor false")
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
