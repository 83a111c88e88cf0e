"""Sheets of xlsx, xls and ods workbooks, and the members of zip archives, within the limits on size."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from cutproof.errors import InputError
from cutproof.limits import LIMITS, enforce
from cutproof.reading.sheets import Row, Sheet
from cutproof.reading.workbooks.number_formats import formatted
from cutproof.reading.workbooks.ods_cells import survey_ods
from cutproof.reading.workbooks.survey import STRAY, Range, Survey
from cutproof.reading.workbooks.xls_cells import survey_xls
from cutproof.reading.workbooks.xlsx_cells import check_size, survey_xlsx

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
"""The first bytes of xlsx and ods, and those of xls."""
_BEST_PACKING = 200
"""No real workbook unpacks to more than so many times its size."""
_HARMLESS_BYTES = 20_000_000
"""An archive may unpack to so many, however small it is."""


@contextmanager
def _refusing(name: str, what: str, fix: str) -> Iterator[None]:
    """Turn any fault of a library into an InputError that says the file is not readable."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise InputError(f"this is not a readable {what} ({error})", name, fix) from None


@contextmanager
def archive(name: str, data: bytes, what: str = "archive") -> Iterator[zipfile.ZipFile]:
    """Open a zip archive, unless it would unpack to far more than its size."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as opened:
            limit = min(LIMITS.unpacked_workbook_bytes, max(_BEST_PACKING * len(data), _HARMLESS_BYTES))
            enforce(sum(entry.file_size for entry in opened.infolist()), limit, f"bytes in the unpacked {what}", name)
            yield opened
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"this is not a readable {what} ({error})", name, "Save it again.") from None


def workbook(name: str, data: bytes) -> list[Sheet]:
    """Return every sheet, hidden ones too.

    A number that its format gives a unit or a scale is `Shown`. A cell in error, or never calculated, is a text such
    as `#REF!`, which is refused wherever a value is wanted.
    """
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    refusing = partial(_refusing, name, "workbook", "Save it again as xlsx, without a password.")

    @cache
    def grid(index: int, title: str) -> list[list[Any]]:
        with refusing():
            sheet = book.get_sheet_by_name(title)
            enforce((sheet.total_height + 1) * (sheet.total_width + 1), LIMITS.table_cells, "cells", name, STRAY)
            cells = sheet.to_python(skip_empty_area=False)
            merged = sheet.merged_cell_ranges
            survey = survey_of(index, title)
        cells = _as_shown(cells, survey, name)
        merged = merged or survey.merged
        covered = sum(min(bottom, len(cells)) - top for (top, _), (bottom, _) in merged)
        enforce(covered, LIMITS.table_cells, "merged cells", name)
        return _unmerged([[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in cells], merged)

    def rows(index: int, title: str) -> Iterator[Row]:
        return enumerate(grid(index, title), 1)

    with refusing():
        survey_of = _surveyor(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for index, about in enumerate(book.sheets_metadata):
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append(Sheet(about.name, f"{name}, sheet {about.name}", partial(rows, index, about.name), hidden=hidden))
    return sheets


def _surveyor(name: str, data: bytes) -> Callable[[int, str], Survey]:
    """Check a workbook's size, and return what surveys a sheet, given its position and its name."""
    if not data.startswith(ZIP):
        by_name = cache(partial(survey_xls, data))
        return lambda _, title: by_name().get(title, Survey())
    with archive(name, data, "workbook") as opened:
        parts = opened.namelist()
        if "xl/workbook.xml" in parts:
            check_size(name, opened)
            return lambda index, _: survey_xlsx(zipfile.ZipFile(io.BytesIO(data)), index)
        if "content.xml" not in parts:
            raise zipfile.BadZipFile("it is some other kind of archive")
        styles = opened.read("styles.xml") if "styles.xml" in parts else b""
        surveys = survey_ods(name, opened.read("content.xml"), styles)
        return lambda index, _: surveys[index]


def _as_shown(grid: list[list[Any]], survey: Survey, name: str) -> list[list[Any]]:
    """Return the cells as the spreadsheet shows them. The reader gives bare numbers, and a blank for an error."""
    for (row, column), code in survey.formats.items():
        if row < len(grid) and column < len(grid[row]) and type(grid[row][column]) in (int, float):
            grid[row][column] = formatted(grid[row][column], code)
    if not (replaced := {**survey.shown, **survey.errors}):
        return grid
    height = max(len(grid), 1 + max(row for row, _ in replaced))
    width = max([*map(len, grid), 1 + max(column for _, column in replaced)])
    enforce(height * width, LIMITS.table_cells, "cells", name, STRAY)
    grid = [row + [""] * (width - len(row)) for row in [*grid, *[[]] * (height - len(grid))]]
    for (row, column), cell in replaced.items():
        grid[row][column] = cell
    return grid


def _unmerged(grid: list[list[Any]], merged: list[Range]) -> list[list[Any]]:
    """Return the grid, in which a cell that is merged down a column stands in each of its rows."""
    for (top, left), (bottom, right) in merged:
        if left == right and top < len(grid) and left < len(grid[top]):
            for row in grid[top + 1 : bottom + 1]:
                row[left] = grid[top][left]
    return grid
