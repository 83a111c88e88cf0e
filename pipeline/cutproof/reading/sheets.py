"""Grids of cells from delimited text and from workbooks."""

from __future__ import annotations

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from cutproof.errors import InputError
from cutproof.limits import LIMITS, enforce
from cutproof.reading.files import InputFile

Rows = Iterator[tuple[int, list[Any]]]

_GUARDED = re.compile(r"'(?=['=+\-@]|\d+\.0$)")
_SPREADSHEET_INTEGER = re.compile(r"\d+\.0")


@dataclass(frozen=True)
class Sheet:
    """`rows()` yields each row's line number and cells. A workbook's sheet has no `delimiter`."""

    name: str
    place: str
    rows: Callable[[], Rows]
    delimiter: str = ""

    def at(self, line: int) -> str:
        return f"{self.place}:{line}" if self.delimiter else f"{self.place}, row {line}"

    def text(self, cell: Any) -> Any:
        """A text cell without the guard that `guard` put on it, and with `12.0` as `12`."""
        if not self.delimiter:
            return cell
        if _GUARDED.match(cell):
            return cell[1:]
        return cell[:-2] if _SPREADSHEET_INTEGER.fullmatch(cell) else cell


def guard(text: str) -> str:
    """Text for a CSV cell, with an apostrophe in front where a spreadsheet would not keep it as text."""
    risky = text.lstrip().startswith(("=", "+", "-", "@", "'")) or _SPREADSHEET_INTEGER.fullmatch(text)
    return "'" + text if risky else text


def delimited(file: InputFile) -> list[Sheet]:
    """The file as each delimiter would split it; the header shows which one is meant."""
    declared = re.match(r'"?sep=(.)"?\n', file.text)
    marks = [mark for mark in (declared[1] if declared else "\t;,|") if mark in file.text and mark != '"']
    return [Sheet("", file.name, partial(_csv_rows, file, mark), mark) for mark in marks or ","]


def _csv_rows(file: InputFile, delimiter: str) -> Rows:
    # The csv module's strict mode refuses a space after a closing quote, so find an open quote here.
    end = "\x00"
    reader = csv.reader(io.StringIO(f"{file.text}\n{end}"), delimiter=delimiter, skipinitialspace=True)
    line = cells = 0
    try:
        for row in reader:
            if row == [end]:
                return
            if row and row[-1].endswith(end):
                raise InputError("a quote opens here and never closes", file.at(line + 1), "Close or remove it.")
            cells += len(row) + 1
            enforce(cells, LIMITS.table_cells, "cells", file.name)
            yield line + 1, [cell.strip() for cell in row]
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"unreadable row: {error}", file.at(line + 1), "Is a quote left open?") from None


def workbook(file: InputFile) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    def refusal(error: BaseException) -> InputError:
        return InputError(f"this is not a readable xlsx workbook ({error})", file.name, "Save it again as xlsx.")

    def rows(name: str) -> Rows:
        try:
            grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise refusal(error) from None
        for line, row in enumerate(grid, 1):
            yield line, [cell.strip() if isinstance(cell, str) else cell for cell in row]

    try:
        _check_size(file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise refusal(error) from None
    return [Sheet(name, f"{file.name}, sheet {name}", partial(rows, name)) for name in book.sheet_names]


_CELL = re.compile(rb"""\b(?:r=|ref=["'][A-Z]+\d+:)["']?([A-Za-z]{1,9})(\d{1,12})["']""")


def _check_size(file: InputFile) -> None:
    """Refuse a bomb before the reader unpacks it, or lays out a grid up to one far-away cell."""
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise zipfile.BadZipFile("it is some other kind of archive")
        size = sum(entry.file_size for entry in archive.infolist())
        limit = min(LIMITS.unpacked_workbook_bytes, max(200 * len(file.data), 20_000_000))
        enforce(size, limit, "bytes in the unpacked workbook", file.name)
        for entry in archive.infolist():
            height, width, tail = 0, 0, b""
            with archive.open(entry) as stream:
                while chunk := stream.read(1 << 20):
                    if b"<!ENTITY" in (chunk := tail + chunk):
                        raise InputError("the workbook declares XML entities, which are refused", file.name)
                    found = _CELL.findall(chunk) if "worksheets/" in entry.filename else []
                    height = max([height, *(int(row) for _, row in found)])
                    width = max([width, *map(_column_number, {column for column, _ in found})])
                    tail = chunk[-64:]
            fix = "Delete the stray cells far below or to the right of the table."
            enforce(height * width, LIMITS.table_cells, "cells in a sheet", file.name, fix)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
