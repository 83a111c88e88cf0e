"""Values and tables as text that is safe to show."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from cutproof.presentation.units import Stored, worded

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


_JOINT = re.compile(r"(?<=[^\s-])--(?=[^\s-])")
"""A generated link id joins its ends by two hyphens, which are easy to type. A reader sees a dash."""
_NO_UNITS: Mapping[str, Stored] = {}


def visible(text: str) -> str:
    """Return the text with control characters spelt out, so that a name cannot steer a terminal or reorder a line."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def shown(value: Any, unit: Stored | None = None) -> str:
    """Return a value as the text of a table's cell. A share near 1 keeps the digits that set it apart from 1.

    >>> shown(834.498719), shown(0.99999987654), shown(1234567.8), shown(["A", "B"])
    ('834.499', '0.9999998765', '1,234,568', 'A, B')
    """
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        if unit and math.isfinite(value):
            return visible(worded(value, unit))
        if 0.99 < value < 1:
            return f"{value:.{min(math.ceil(-math.log10(1 - value)) + 3, 16)}f}".rstrip("0")
        if 1e5 <= abs(value) < 1e15:
            return f"{value:,.0f}"
        return f"{value:,.6g}" if abs(value) < 1e300 else str(value)
    if isinstance(value, list):
        names = [shown(item, unit) for item in value[:12]]
        return ", ".join(names) + (f" and {len(value) - 12} more" if len(value) > 12 else "")
    if isinstance(value, Mapping):
        return visible(json.dumps(value, ensure_ascii=False))
    return visible(_JOINT.sub("–", str(value)))


def columns_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(rows)))


def numeric_columns(cells: Sequence[Sequence[tuple[str, Any]]]) -> list[bool]:
    """Return whether each column of a grid holds figures alone, and so is set flush right."""

    def figure(value: Any) -> bool:
        return value is None or type(value) in (int, float)

    return [all(figure(value) for _, value in column) for column in zip(*cells, strict=True)]


def header_of(key: str, units: Mapping[str, Stored] = _NO_UNITS) -> str:
    return visible(units.get(key, {}).get("label") or key.replace("_", " "))


def grid(
    rows: Sequence[Mapping[str, Any]], units: Mapping[str, Stored] = _NO_UNITS
) -> tuple[list[str], list[list[tuple[str, Any]]]]:
    """Return the headers, and each cell's text and value.

    Empty columns are left out, and X_ci95 joins X as a ± figure.
    """
    present = [column for column in columns_of(rows) if any(row.get(column) is not None for row in rows)]
    columns = [column for column in present if not (column.endswith("_ci95") and column[:-5] in present)]

    def cell(row: Mapping[str, Any], column: str) -> tuple[str, Any]:
        error = row.get(f"{column}_ci95")
        spread = f" ± {shown(float(f'{error:.2g}'))}" if isinstance(error, float) and error else ""
        return shown(row.get(column), units.get(column)) + spread, row.get(column)

    return [header_of(column, units) for column in columns], [[cell(row, column) for column in columns] for row in rows]


def link_label(name: str, source: str, target: str) -> str:
    """Return a link's ends, with its id where that says more.

    >>> link_label("A--B", "A", "B"), link_label("A--B#2", "A", "B"), link_label("L1", "A", "B")
    ('A–B', 'A–B#2', 'L1 (A–B)')
    """
    if name.startswith(generated := f"{source}--{target}"):
        return f"{source}–{target}{name.removeprefix(generated)}"
    if source in name and target in name and len(name) > 3:
        return name
    return f"{name} ({source}–{target})"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
