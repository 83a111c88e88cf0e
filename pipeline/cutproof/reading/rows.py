"""What all tables share, of elements, matrices or counters: which rows hold data, and their decimal marks."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from cutproof.errors import InputError
from cutproof.reading.files import InputFile
from cutproof.reading.sheets import Row, Sheet

_TOTAL = re.compile(r"(?i)(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|合計|합계)\b.{0,30}")


def is_total(cells: Sequence[Any]) -> bool:
    """Return whether a row starts with a word such as Total."""
    return bool(_TOTAL.fullmatch(str(next((cell for cell in cells if cell != ""), ""))))


def decimal_marks(file: InputFile, sheet: Sheet, proved: Mapping[Any, set[str]]) -> dict[Any, str | None]:
    """Return each column's decimal mark: as set, as its own values prove, or as the other columns' do.

    "?" says that either could be meant, and None that nothing speaks against a point.
    """
    file.honour("decimal")
    overall = set().union(*proved.values())
    chosen: dict[Any, str | None] = {}
    for name, own in proved.items():
        marks = own or overall
        if file.options.decimal:
            chosen[name] = file.options.decimal
        elif len(marks) == 1:
            (chosen[name],) = marks
        else:
            # Semicolons are the sign of a locale in which 1.234 is over a thousand.
            chosen[name] = "?" if marks or sheet.delimiter == ";" else None
    return chosen


def body(sheet: Sheet, header: list[Any], rows: list[Row]) -> list[Row]:
    """Return the rows that hold data, each as wide as the header. Comments and repeats of the header hold none."""
    width = len(header)
    kept = []
    for row in rows:
        line, cells = row
        # Nearly every row is full, and needs no further look.
        if len(cells) != width or "" in cells or cells == header or width == 1:
            filled = [cell for cell in cells if cell != ""]
            is_a_comment = len(filled) == 1 and str(filled[0]).startswith("# ")
            if is_a_comment or cells == header:
                continue
            _refuse_a_misfit(sheet, header, row)
            row = line, cells[:width] + [""] * (width - len(cells))
        kept.append(row)
    return kept


def _refuse_a_misfit(sheet: Sheet, header: list[Any], row: Row) -> None:
    """Raise InputError for a row of text whose cells may have slipped into other columns."""
    line, cells = row
    is_lined_up = sheet.delimiter == " "
    is_short = is_lined_up and len(cells) < len(header) and not is_total(cells)
    is_long = sheet.delimiter and any(cells[len(header) :])
    if not (is_short or is_long):
        return
    fix = f"Put quotes around a value that holds {sheet.delimiter!r}."
    if is_lined_up:
        fix = "Line the columns up, or save the table as CSV."
    named = max(i for i, cell in enumerate(header) if cell != "") + 1
    raise InputError(f"this row has {len(cells)} cells and the header has {named}", sheet.at(line), fix)
