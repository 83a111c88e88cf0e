"""The cells of an Excel 97-2003 workbook that are more or less than their stored value."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

from cutproof.model.values.quantities import UNCALCULATED
from cutproof.reading.workbooks.number_formats import changes_meaning
from cutproof.reading.workbooks.survey import Cell, Survey

_FORMULA, _SHEET, _START = 0x0006, 0x0085, 0x0809
"""The records FORMULA, BoundSheet8 and BOF of [MS-XLS]."""
_EMPTY_TEXT = b"\x03\x00\x00\x00\x00\x00\xff\xff"
_CALCULATE_ON_LOAD = 0x02


class _Formula(NamedTuple):
    """A formula `is_placeholder` if its result is what a program stores that cannot calculate."""

    sheet: int
    cell: Cell
    is_placeholder: bool


def survey_xls(data: bytes) -> dict[str, Survey]:
    """Return each sheet's survey by its name."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    codes = [getattr(book.format_map.get(style.format_key), "format_str", None) or "" for style in book.xf_list]
    formats = {style: code for style, code in enumerate(codes) if changes_meaning(code)}
    formulas = list(_formulas(book.mem[book.base : book.base + book.stream_len]))
    # One such result can be a true one. Where all are, nothing was calculated.
    uncalculated = formulas if all(formula.is_placeholder for formula in formulas) else []
    surveys = {}
    for index, name in enumerate(book.sheet_names()):
        sheet = book.sheet_by_index(index)
        survey = surveys[name] = Survey()
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    survey.errors[row, column] = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR!")
                elif kind == xlrd.XL_CELL_NUMBER and (code := formats.get(sheet.cell_xf_index(row, column))):
                    survey.formats[row, column] = code
        survey.errors |= {formula.cell: UNCALCULATED for formula in uncalculated if formula.sheet == index}
        book.unload_sheet(index)
    return surveys


def _formulas(stream: bytes) -> Iterator[_Formula]:
    """Yield the formulas among a workbook's records. xlrd gives their results alone, as if they were typed."""
    sheet_at: dict[int, int] = {}
    sheet = -1
    at = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _SHEET:
            start, _, sheet_type = struct.unpack_from("<IBB", stream, at + 4)
            if sheet_type == 0:  # Charts and macros are not counted.
                sheet_at[start] = len(sheet_at)
        elif kind == _START:
            sheet = sheet_at.get(at, sheet)
        elif kind == _FORMULA:
            row, column, _, result, flags = struct.unpack_from("<HHH8sH", stream, at + 4)
            is_stand_in_zero = result == bytes(8) and bool(flags & _CALCULATE_ON_LOAD)
            yield _Formula(sheet, (row, column), result == _EMPTY_TEXT or is_stand_in_zero)
        at += 4 + size
