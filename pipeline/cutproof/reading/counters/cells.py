"""A table's column of counters, as numbers."""

from __future__ import annotations

import math
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, quoted
from cutproof.model.values import quantities
from cutproof.model.values.shown import Shown
from cutproof.reading.counters.series import Floats, in_place_of_a_number
from cutproof.reading.counters.units import CounterUnit, fraction_of_a_bit, unit_in
from cutproof.reading.files import InputFile
from cutproof.reading.rows import decimal_marks
from cutproof.reading.sheets import Sheet

_KILOBIT = 1e-3
"""This is in megabits. A header with a smaller unit names that of the stored number, however it is scaled for show."""
_TICKS = re.compile(r"(?:Timeticks: )?(?:\(\d+\) )?(?:(\d+)(?::| days?, ))?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
"""Days, hours, minutes and seconds, as Net-SNMP prints TimeTicks."""
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([^\W\d]\D{0,20})")


class Cells(NamedTuple):
    """A gap is NaN. `notes` has each cell's own unit, or the InputError for one that is no number, or is None if no
    cell has either.
    """

    numbers: Floats
    notes: NDArray[Any] | None = None

    @staticmethod
    def joined(parts: Sequence[Cells]) -> Cells:
        """Return these parts of a column as one."""
        numbers = np.concatenate([part.numbers for part in parts])
        if all(part.notes is None for part in parts):
            return Cells(numbers)
        notes = [np.full(len(part.numbers), "", object) if part.notes is None else part.notes for part in parts]
        return Cells(numbers, np.concatenate(notes))


def cells_of(file: InputFile, sheet: Sheet, column: Sequence[Any], lines: Sequence[int], unit: CounterUnit) -> Cells:
    """Return a column's numbers. `unit` is what its header states."""
    file.honour("decimal")
    # Beside semicolons, 1.234 may be over a thousand, so those numbers go the careful way.
    has_formats = not sheet.delimiter and any(isinstance(cell, Shown) for cell in column)
    if sheet.delimiter != ";" and file.options.decimal != "," and not has_formats:
        with suppress(ValueError, TypeError):
            return Cells(np.array([math.nan if cell == "" else float(cell) for cell in column]))
    texts = {_split(cell)[0] for cell in set(column) if isinstance(cell, str)}
    mark = decimal_marks(file, sheet, {"": quantities.decimal_mark(texts)})[""]
    read: dict[Any, tuple[float, Any]] = {}
    found = []
    for cell, line in zip(column, lines, strict=True):
        # A number with a format equals the bare one.
        if cell not in read or has_formats:
            try:
                read[cell] = _number(cell, mark, unit)
            except InputError as error:
                error.place = sheet.at(line)
                read[cell] = math.nan, error
        found.append(read[cell])
    numbers, notes = zip(*found, strict=True)
    return Cells(np.array(numbers), np.array(notes, object) if any(notes) else None)


def marks_of(column: Sequence[Any]) -> Cells:
    """Return a column of uptimes or discontinuity times. Only their changes matter, and they may be spelt out."""
    marks = {cell: _mark(cell) for cell in set(column)}
    return Cells(np.array([marks[cell] for cell in column], float))


def _mark(cell: Any) -> float:
    """Return a number that is SNMP's ticks where the cell shows those, and otherwise the same for the same text."""
    if (special := in_place_of_a_number(cell)) is not None:
        return special
    with suppress(ValueError, TypeError):
        return float(cell)
    if ticks := _TICKS.fullmatch(str(cell)):
        days, hours, minutes, seconds = map(float, ticks.groups("0"))
        return 100 * (((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    return float(zlib.crc32(str(cell).encode()))


def is_an_uptime(cell: Any) -> bool:
    """Return whether a cell is a time since a start, as Net-SNMP spells it."""
    return bool(_TICKS.fullmatch(str(cell)))


def _split(text: str) -> tuple[str, str]:
    """Return a text's digits, and the unit after them."""
    found = _WITH_UNIT.fullmatch(text[:100])
    return (found[1], found[2].strip()) if found else (text, "")


def _number(cell: Any, mark: str | None, header_unit: CounterUnit) -> tuple[float, str]:
    """Return a cell's number, and the unit that it names."""
    if (special := in_place_of_a_number(cell)) is not None:
        return special, ""
    quantities.refuse_cell_error(cell)
    digits, unit = _split(cell) if isinstance(cell, str) else (cell, "")
    if isinstance(cell, Shown):
        digits, unit = _as_shown(cell, header_unit)
    if unit and not unit_in(unit).megabits and not fraction_of_a_bit(unit, set()):
        raise InputError(f"{quoted(cell)} has the unknown unit {quoted(unit)}", fix="Use such as Mb/s, MB/s or G.")
    return float(quantities.quantity(digits, quantities.PLAIN, mark=mark)), unit


def _as_shown(cell: Shown, header_unit: CounterUnit) -> tuple[float, str]:
    """Return the number that a workbook's cell means, and the unit that its format names."""
    if header_unit.megabits and quantities.is_abbreviated(cell):
        return float(cell), ""  # The k of 2k under `Mbit/s` is a thousand of those.
    if cell.unit or (header_unit.megabits or 0) >= _KILOBIT:
        return float(cell.figure), cell.unit
    return float(cell), ""
