"""Reading all of an element's values, and settling those that depend on one another."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from cutproof.errors import InputError
from cutproof.model.elements import Attributes, Module
from cutproof.model.values import quantities as q
from cutproof.model.values.field_values import scalars, value_of
from cutproof.model.values.fields import FAILURE_FIELDS, FIELDS, LATER, recognise

Record = tuple[dict[str, Any], str]
"""A row's values by field, and its place."""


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
    if "attributes" in FIELDS[kind] and (extra := values.pop("attributes", {}) | scalars(extra)):
        values["attributes"] = Attributes(extra)
    return completed(values)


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
