"""Units that stand apart from a table's header: in a row under it, or in its title."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from cutproof.errors import InputError, listed, quoted
from cutproof.model.values import quantities
from cutproof.model.values.fields import FIELDS, LATER, squeezed
from cutproof.reading.headers import Column, required

_BRACKETED = re.compile(r"[(\[]\s*(.*?)\s*[)\]]")
_RATE = re.compile(r"(?i)(?<![\w.,])(?<!\d )[kmgt]?(?:bps|b(?:its?)?/s(?:ec)?)\b")
"""The unit of a rate with no number before it, as in `Traffic in Gbit/s` and not `The 100 Gbps core`."""
_NO_UNIT = ("", "-", "–", "[-]", "(-)")
_LABELS = ("", "unit", "units", "text", "string", "name", "id", "code", "site", "node", "router", "city", "pop")
"""What such a row has in the columns of names, squeezed."""


def _word(cell: Any, header: str) -> str:
    """Return a cell without its brackets. A header that is merged down into the row says nothing there."""
    text = str(cell).strip()
    if found := _BRACKETED.fullmatch(text[:100]):
        text = found[1]
    return "" if cell == header or quantities.is_blank(text) else text.removeprefix("in ").replace(" ", "")


def with_units(
    kind: str, header: Sequence[str], columns: Mapping[str, Column], cells: Sequence[Any]
) -> dict[str, Column] | None:
    """Return the columns with the units that this row gives them, or None if it is not a row of units.

    Such a row names no element, and has words with no digits where the numbers go.
    """
    words = {name: _word(cells[column.at], header[column.at]) for name, column in columns.items()}
    stated = {name: word for name, word in words.items() if word and FIELDS[kind][name].units is not None}
    keys = [name for name in required(kind) if name in columns]
    if not stated:
        # Its units, if it has any, are those of columns that are not read.
        names_nothing = bool(keys) and all(cells[column.at] in _NO_UNIT for column in columns.values())
        return dict(columns) if names_nothing and not re.search(r"\d", str(cells)) else None
    if any(re.search(r"\d", word) for word in stated.values()):
        return None
    if not all(squeezed(words[name]) in _LABELS or _BRACKETED.fullmatch(str(cells[columns[name].at])) for name in keys):
        return None
    is_nameless = bool(keys) and not any(words[name] for name in keys)
    if not is_nameless and not any(word.lower() in (FIELDS[kind][name].units or ()) for name, word in stated.items()):
        return None
    units = {name: _unit(kind, name, word, columns[name]) for name, word in stated.items()}
    return {name: column._replace(unit=units.get(name, column.unit)) for name, column in columns.items()}


def _unit(kind: str, name: str, word: str, column: Column) -> str:
    """Return a column's unit, where the row has this word. An unknown one counts only if it could change the value."""
    units = FIELDS[kind][name].units or {}
    if word.lower() not in units:
        if units not in quantities.SIZED:
            return column.unit
        if column.rank < LATER:
            raise InputError(f"the {name} has the unknown unit {quoted(word)}", fix=f"Units here: {listed(units, 12)}.")
    elif column.unit and units.get(column.unit.lower()) != units[word.lower()]:
        cause = f"the {name} is in {quoted(column.unit)} by its header, and in {quoted(word)} by this row"
        raise InputError(cause, fix="Keep one of them.")
    return word


def rate_unit_in(text: str) -> str:
    """Return the one unit of a rate that a title or a matrix's corner names, or no text.

    >>> rate_unit_in("Traffic (Gbit/s)"), rate_unit_in("The 100 Gbps core")
    ('Gbit/s', '')
    """
    units = set(_RATE.findall(text[:300]))
    return units.pop() if len(units) == 1 else ""
