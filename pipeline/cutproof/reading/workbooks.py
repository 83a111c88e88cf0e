"""Sheets of xlsx, xls and ods workbooks, and the members of zip archives, within the limits on size."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from cutproof.errors import InputError
from cutproof.limits import LIMITS, enforce
from cutproof.reading.sheets import Row, Sheet
from cutproof.reading.xlsx_cells import Errors, column_number, xlsx_errors

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_CELL = re.compile(rb"""\b(?:r=|ref=["'][A-Z]+\d+:)["']?([A-Za-z]{1,9})(\d{1,12})["']""")
_ODS_TAG = re.compile(rb"<(?:\w+:)?(table|table-row|table-cell|covered-table-cell|s)(?=[\s/>])([^<>]*)>")
_ODS_REPEAT = re.compile(rb"""(?:repeated|:c)\s*=\s*["']\+?(\d{1,20})""")
_ODS_SPAN = re.compile(rb"""number-(rows|columns)-spanned\s*=\s*["']\+?(\d{1,20})""")
_Range = tuple[tuple[int, int], tuple[int, int]]
_STRAY = "Delete the stray cells far below or to the right of the table."


@contextmanager
def _refusing(name: str, what: str, fix: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise InputError(f"this is not a readable {what} ({error})", name, fix) from None


@contextmanager
def archive(name: str, data: bytes, what: str = "archive") -> Iterator[zipfile.ZipFile]:
    """A zip archive that is no bomb."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as opened:
            limit = min(LIMITS.unpacked_workbook_bytes, max(200 * len(data), 20_000_000))
            enforce(sum(entry.file_size for entry in opened.infolist()), limit, f"bytes in the unpacked {what}", name)
            yield opened
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"this is not a readable {what} ({error})", name, "Save it again.") from None


def workbook(name: str, data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    refusing = partial(_refusing, name, "workbook", "Save it again as xlsx, without a password.")

    @cache
    def grid(title: str) -> list[list[Any]]:
        with refusing():
            sheet = book.get_sheet_by_name(title)
            enforce((sheet.total_height + 1) * (sheet.total_width + 1), LIMITS.table_cells, "cells", name, _STRAY)
            cells, merged = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges
        cells = _with_errors(cells, errors.get(book.sheet_names.index(title), {}), name)
        merged = merged or ods_merged.get(book.sheet_names.index(title), [])
        covered = sum(min(bottom, len(cells)) - top for (top, _), (bottom, _) in merged)
        enforce(covered, LIMITS.table_cells, "merged cells", name)
        return _unmerged([[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in cells], merged)

    def rows(title: str) -> Iterator[Row]:
        return enumerate(grid(title), 1)

    ods_merged: dict[int, list[_Range]] = {}
    errors: dict[int, Errors] = {}
    if data.startswith(ZIP):
        with archive(name, data, "workbook") as opened:
            if "xl/workbook.xml" in opened.namelist():
                _check_xlsx(name, opened)
                with refusing():
                    errors = dict(enumerate(xlsx_errors(opened)))
            elif "content.xml" in opened.namelist():
                surveys = _survey_ods(name, opened.read("content.xml"))
                ods_merged = {i: merged for i, (merged, _) in enumerate(surveys)}
                errors = {i: found for i, (_, found) in enumerate(surveys)}
            else:
                raise zipfile.BadZipFile("it is some other kind of archive")
    with refusing():
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [Sheet(title, f"{name}, sheet {title}", partial(rows, title)) for title in book.sheet_names]


def _with_errors(grid: list[list[Any]], errors: Errors, name: str) -> list[list[Any]]:
    """The reader gives a blank for a formula's error. As text, it is refused wherever a number is wanted."""
    if not errors:
        return grid
    height = max(len(grid), 1 + max(row for row, _ in errors))
    width = max([*map(len, grid), 1 + max(column for _, column in errors)])
    enforce(height * width, LIMITS.table_cells, "cells", name, _STRAY)
    grid = [row + [""] * (width - len(row)) for row in [*grid, *[[]] * (height - len(grid))]]
    for (row, column), text in errors.items():
        grid[row][column] = text
    return grid


def _unmerged(grid: list[list[Any]], merged: list[_Range]) -> list[list[Any]]:
    """A cell that is merged down a column stands in each of its rows."""
    for (top, left), (bottom, right) in merged:
        if left == right and top < len(grid) and left < len(grid[top]):
            for row in grid[top + 1 : bottom + 1]:
                row[left] = grid[top][left]
    return grid


def _check_xlsx(name: str, opened: zipfile.ZipFile) -> None:
    """Refuse a workbook before the reader lays out a grid up to one far-away cell."""
    for entry in opened.infolist():
        height, width, tail = 0, 0, b""
        with opened.open(entry) as stream:
            while chunk := stream.read(1 << 20):
                _refuse_entities(name, chunk := tail + chunk)
                found = _CELL.findall(chunk) if "worksheets/" in entry.filename else []
                height = max([height, *(int(row) for _, row in found)])
                width = max([width, *map(column_number, {column for column, _ in found})])
                tail = chunk[-64:]
        enforce(height * width, LIMITS.table_cells, "cells in a sheet", name, _STRAY)


def _survey_ods(name: str, content: bytes) -> list[tuple[list[_Range], Errors]]:
    """What the reader does not give of each sheet: the cells that are merged down a column, and those in error.

    It also checks the size, as one element can repeat a row, a cell or a space any number of times.
    """
    _refuse_entities(name, content)
    sheets: list[tuple[list[_Range], Errors]] = []
    merged: list[_Range] = []
    errors: Errors = {}
    rows = columns = width = spaces = 0
    for tag, attributes in (found.groups() for found in _ODS_TAG.finditer(content)):
        times = int(found[1]) if (found := _ODS_REPEAT.search(attributes)) else 1
        if tag == b"table":
            rows = width = 0
            merged, errors = [], {}
            sheets.append((merged, errors))
        elif tag == b"table-row":
            rows, columns = rows + times, 0
        elif tag == b"s":
            enforce(spaces := spaces + times, LIMITS.table_cells, "spaces", name)
        else:
            columns += times
            if b"value" in attributes or not attributes.endswith(b"/"):
                width = max(width, columns)
                enforce(rows * width, LIMITS.table_cells, "cells in a sheet", name, _STRAY)
                merged += _merged_down(attributes, rows - 1, range(columns - times, columns))
                if b'value-type="error"' in attributes and rows:
                    errors |= {(rows - 1, column): "#ERROR!" for column in range(columns - times, columns)}
    return sheets


def _merged_down(attributes: bytes, row: int, columns: range) -> list[_Range]:
    """The ranges of an ods cell that spans several rows of one column, and is repeated over these `columns`."""
    spans = {axis: int(count) for axis, count in _ODS_SPAN.findall(attributes)}
    height, width = spans.get(b"rows", 1), spans.get(b"columns", 1)
    if row < 0 or height <= 1 or width != 1:
        return []
    return [((row, column), (row + height - 1, column)) for column in columns]


def _refuse_entities(name: str, xml: bytes) -> None:
    if b"<!ENTITY" in xml:
        raise InputError("the workbook declares XML entities, which are refused", name)
