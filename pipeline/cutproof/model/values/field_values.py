"""Reading one value of a field: an id, a number with its unit, a list, or one of a few words."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from cutproof.errors import InputError, quoted
from cutproof.model.elements import Module
from cutproof.model.geography.routes import parse_route
from cutproof.model.values import quantities as q
from cutproof.model.values.fields import FIELDS, squeezed
from cutproof.model.values.shown import Shown


def clean_id(value: object) -> str:
    """Return an id as text, without outer spaces and with accents composed."""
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
    """Return a field's number in its base unit, or raise InputError. `mark` and `unit` are as in `quantity`."""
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


def reader_of(kind: str, name: str) -> Callable[[Any], Any] | None:
    """Return the function that reads a field's text, or None for a number or for text that is taken as it is."""
    return FIELDS[kind][name].read or _READERS.get(name)


def value_of(kind: str, name: str, value: Any, mark: str | None = None, unit: str = "") -> Any:
    """Return one field's value, or None for a number that is left blank."""
    if FIELDS[kind][name].units is None:
        read = reader_of(kind, name)
        return read(value) if read else value
    if q.is_blank(value):
        return None
    return value if isinstance(value, Decimal) else number(kind, name, value, mark, unit)


def flag(value: object) -> bool:
    """Return the truth that a value spells."""
    text = str(value).strip().lower()
    if text in ("true", "yes", "y", "1", "1.0"):
        return True
    if text in ("false", "no", "n", "0", "0.0"):
        return False
    raise InputError(f"{quoted(value)} is neither true nor false")


def id_list(value: object, known: Mapping[str, object]) -> list[str]:
    """Return the ids in a list, or in one cell that separates them by `;`, `|`, commas or spaces."""
    if isinstance(value, list | tuple):
        return [clean_id(item) for item in value]
    text = "" if value is None else clean_id(value)
    if text in known:
        return [text]
    # Ids may hold commas and spaces, so each separates them only where nothing clearer does.
    parts = re.split(r"[;|\n]", text)
    if len(parts) == 1:
        parts = text.split(",")
    items = [part.strip() for part in parts]
    if len(items) == 1 and all(word in known for word in text.split()):
        return text.split()
    return [item for item in items if item]


def parse_modules(value: Any) -> tuple[Module, ...]:
    """Return the modules in records, or in text with CAPACITY:COST or CAPACITY:COST:COST_PER_KM for each.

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


def scalars(values: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the entries that can be attributes: text and finite numbers."""

    def fits(value: Any) -> bool:
        return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))

    def plain(value: Any) -> Any:
        if isinstance(value, Shown):
            return float(value)
        return clean_id(value) if isinstance(value, str) else value

    return {clean_id(key): plain(value) for key, value in values.items() if fits(value)}


def _attributes(value: Any) -> dict[str, Any]:
    try:
        return scalars(json.loads(value) if isinstance(value, str) else value)
    except (AttributeError, RecursionError, ValueError):
        raise InputError("the attributes are not a mapping of names to values") from None


def _transit(value: Any) -> bool:
    """Return a node's `transit`. Yes and no are refused, as such a column could as well mean IP transit."""
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"transit {quoted(value)} is neither true nor false")
    return flag(value)


def one_of(what: str, spellings: Mapping[str, str]) -> Callable[[Any], str]:
    """Return a reader for a field with few values. `spellings` has each value's other names, squeezed."""
    known = {word: name for name, words in spellings.items() for word in (squeezed(name), *words.split())}

    def read(value: Any) -> str:
        if (word := squeezed(clean_id(value))) not in known:
            raise InputError(f"{quoted(value)} is not {what}", fix=f"Write {' or '.join(spellings)}.")
        return known[word]

    return read


_READERS: dict[str, Callable[[Any], Any]] = {
    "route": parse_route,
    "modules": parse_modules,
    "attributes": _attributes,
    "transit": _transit,
}
"""The readers of the fields that belong to no feature."""
