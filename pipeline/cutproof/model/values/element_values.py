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

_AGREEMENT = Decimal("0.05")
"""Two figures for one unavailability may differ by this share, as each was rounded in its own way."""

Record = tuple[dict[str, Any], str]
"""A row's values by field, and its place."""


class Parsed(dict[str, Any]):
    """An element's values, checked and under their fields' own names."""


def parse(kind: str, attributes: Mapping[Any, Any], *, strict: bool = False) -> Parsed:
    """Return an element's values by field. What is not a field goes under `attributes`.

    So does a later field's value that does not fit, unless `strict`.
    """
    if isinstance(attributes, Parsed):
        return attributes
    values = Parsed()
    extra = {}
    ranks: dict[str, int] = {}
    for header, value in attributes.items():
        if value is None or (isinstance(value, str) and not value):
            continue
        name, unit, rank = recognise(kind, str(header)) or ("", "", 0)
        has_a_better_name = name in ranks and ranks[name] <= rank
        if not name or has_a_better_name:
            extra[str(header)] = value
            continue
        try:
            parsed = value_of(kind, name, value, unit=unit)
        except InputError:
            if strict or rank < LATER:
                raise
            extra[str(header)] = value
            continue
        if parsed is not None:
            values[name] = parsed
            ranks[name] = rank
    if "attributes" in FIELDS[kind]:
        all_extra = values.pop("attributes", {}) | scalars(extra)
        if all_extra:
            values["attributes"] = Attributes(all_extra)
    return completed(values)


def completed(values: Parsed) -> Parsed:
    """Return the same values, with the fields that depend on one another settled in place."""
    if not FAILURE_FIELDS.keys().isdisjoint(values):
        _unify_failure(values)
    paired(values)
    for name, value in values.items():
        if type(value) is Decimal:
            values[name] = float(value)
    return values


def paired(values: Parsed) -> None:
    """Check that coordinates come in pairs, and turn a module's two columns into a module, in place."""
    for first, second in (("lon", "lat"), ("x", "y")):
        if (first in values) != (second in values):
            raise InputError(f"{first} and {second} must be given together", fix="Give both or neither.")
    if "module_capacity" in values or "module_cost" in values:
        size = values.pop("module_capacity", None)
        price = values.pop("module_cost", None)
        if size is not None and price is not None:
            values["modules"] = (*values.get("modules", ()), Module(float(size), float(price)))


def _unify_failure(values: dict[str, Any]) -> None:
    """Leave only `unavailability` and `failures_per_year`. Decimals keep 1 − 0.999999999 exact."""
    availability = values.pop("availability", None)
    mtbf = values.pop("mtbf_hours", None)
    mttr = values.pop("mttr_hours", None)
    year = Decimal(q.HOURS_PER_YEAR)
    # The unavailability may be given in several ways, which must then agree.
    figures = []
    if values.get("unavailability") is not None:
        figures.append(values["unavailability"])
    if availability is not None:
        figures.append(1 - availability)
    if mtbf is not None:
        if mttr is None or mtbf == 0:
            raise InputError("mtbf_hours must be above 0 and have mttr_hours beside it")
        figures.append(mttr / (mtbf + mttr))
        values.setdefault("failures_per_year", year / (mtbf + mttr))
    elif mttr is not None and figures:
        if mttr > 0:
            values.setdefault("failures_per_year", figures[0] * year / mttr)
    elif mttr is not None:
        if "failures_per_year" not in values:
            raise InputError("mttr_hours alone does not say how often it fails", fix="Add mtbf_hours.")
        figures.append(min(values["failures_per_year"] * mttr / year, Decimal(1)))
    if not figures:
        return
    if max(figures) - min(figures) > max(figures) * _AGREEMENT:
        both = f"{float(min(figures)):.3g} and {float(max(figures)):.3g}"
        fix = "Give one of availability, unavailability, or mtbf_hours with mttr_hours."
        raise InputError(f"the failure data disagree: they give unavailability {both}", fix=fix)
    values["unavailability"] = figures[0]
