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
    return bool(_TOTAL.fullmatch(str(next((cell for cell in cells if cell != ""), ""))))


def decimal_marks(file: InputFile, sheet: Sheet, proved: Mapping[Any, set[str]]) -> dict[Any, str | None]:
    """Each column's decimal mark: as set, as its own values prove, or as the other columns' do."""
    file.honour("decimal")
    overall = set().union(*proved.values())
    # Semicolons are the sign of a locale in which 1.234 is over a thousand.
    unproved = next(iter(overall)) if len(overall) == 1 else "?" if overall or sheet.delimiter == ";" else None
    own = {name: next(iter(marks)) if len(marks) == 1 else "?" for name, marks in proved.items() if marks}
    return {name: file.options.decimal or own.get(name, unproved) for name in proved}


def body(sheet: Sheet, header: list[Any], rows: list[Row]) -> list[Row]:
    """The rows that hold data, each as wide as the header."""
    width, kept = len(header), []
    for row in rows:
        line, cells = row
        if len(cells) != width or "" in cells or cells == header or width == 1:
            filled = [cell for cell in cells if cell != ""]
            if (len(filled) == 1 and str(filled[0]).startswith("# ")) or cells == header:
                continue
            short = sheet.delimiter == " " and len(cells) < width and not is_total(cells)
            if short or (sheet.delimiter and any(cells[width:])):
                fix = f"Put quotes around a value that holds {sheet.delimiter!r}."
                fix = "Line the columns up, or save the table as CSV." if sheet.delimiter == " " else fix
                named = max(i for i, cell in enumerate(header) if cell != "") + 1
                raise InputError(f"this row has {len(cells)} cells and the header has {named}", sheet.at(line), fix)
            row = line, cells[:width] + [""] * (width - len(cells))
        kept.append(row)
    return kept
