"""Grids of cells from text: delimited, lined up with spaces, or Markdown."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, pairwise, takewhile
from typing import Any

from cutproof.errors import InputError
from cutproof.limits import LIMITS, enforce

Row = tuple[int, list[Any]]
"""A line number and its cells."""

_GUARDED = re.compile(r"'(?=['=+\-@]|\d+\.0$)")
_SPREADSHEET_INTEGER = re.compile(r"\d+\.0")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_MARKDOWN_RULE = re.compile(r"^(?=[^\n|]{0,200}\|)[ |:]{0,200}--[-+ |:]*$", re.MULTILINE)
_LONGEST_CELL = 10_000_000
"""A drawn route is far longer than the csv module allows by default."""


@dataclass(frozen=True)
class Sheet:
    """`rows()` yields each row's line number and cells, and there are at most `height`.

    A workbook's sheet has no `delimiter`, and may be `hidden`. `unquoted` is the text, where each of its lines is sure
    to be one row.
    """

    name: str
    place: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    height: int = 0
    unquoted: str = ""
    hidden: bool = False

    def run_below(self, line: int, most: int) -> int:
        """Return how many rows follow that line before a blank one. It may stop counting at `most`."""
        if not self.unquoted:
            return sum(1 for _ in islice(takewhile(any, (cells for at, cells in self.rows() if at > line)), most))
        rest = self.unquoted.split("\n", line)[-1]
        blank = re.search(rf"\n(?:[^\S\n]|{re.escape(self.delimiter)})*+(?:\n|\Z)", "\n" + rest)
        return rest.count("\n", 0, blank.start()) if blank else rest.count("\n") + 1

    def at(self, line: int) -> str:
        """Return the place of a row, for a message."""
        return f"{self.place}:{line}" if self.delimiter else f"{self.place}, row {line}"

    def text(self, cell: Any) -> Any:
        """Return a text cell without the guard that `guard` put on it, and with `12.0` as `12`."""
        if not self.delimiter:
            return cell
        if _GUARDED.match(cell):
            return cell[1:]
        return cell[:-2] if _SPREADSHEET_INTEGER.fullmatch(cell) else cell


def filled_cells(cells: list[Any]) -> int:
    """Return how many of a row's cells are not blank."""
    return len(cells) - cells.count("")


def guard(text: str) -> str:
    """Return text for a CSV cell, with an apostrophe in front where a spreadsheet would not keep it as text."""
    risky = text.lstrip().startswith(("=", "+", "-", "@", "'")) or _SPREADSHEET_INTEGER.fullmatch(text)
    return "'" + text if risky else text


def text_sheets(name: str, text: str, most_cells: int = LIMITS.table_cells) -> list[Sheet]:
    """Return the text as each delimiter would split it. The header shows which one is meant."""
    height = text.count("\n") + 1
    if "```" in text:
        text = _FENCE.sub("", text)
    if _MARKDOWN_RULE.search(text, 0, 20_000):
        return [Sheet("", name, partial(_markdown_rows, text), "|", height)]
    declared = re.match(r'"?sep=(.)"?\n', text)
    marks = [mark for mark in (declared[1] if declared else "\t;,|") if mark in text and mark != '"']
    unquoted = "" if '"' in text else text
    sheets = [
        Sheet("", name, partial(_csv_rows, name, text, mark, most_cells), mark, height, unquoted)
        for mark in marks or ","
    ]
    return [*sheets, Sheet("", name, partial(_aligned_rows, text), " ", height)]


def _lines(text: str) -> Iterator[str]:
    """Yield a text's lines with their ends, without a copy of it all."""
    return map(re.Match.group, _LINE.finditer(text))


def _csv_rows(name: str, text: str, delimiter: str, most_cells: int) -> Iterator[Row]:
    """Yield the rows of delimited text, each with the line on which it starts."""
    # The csv module's strict mode refuses a space after a closing quote, so find an open quote here.
    end = "\x00"
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(chain(_lines(text), [end]), delimiter=delimiter, skipinitialspace=True)
    line = cells = 0
    try:
        for row in reader:
            if row and end in row[-1]:
                if row == [end]:
                    return
                raise InputError("a quote opens here and never closes", f"{name}:{line + 1}", "Close or remove it.")
            cells += len(row) + 1  # An empty row costs time too.
            if cells > most_cells:
                enforce(cells, most_cells, "cells", name)
            yield line + 1, list(map(str.strip, row))
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"unreadable row: {error}", f"{name}:{line + 1}", "Is a quote left open?") from None


def _markdown_rows(text: str) -> Iterator[Row]:
    """Yield the rows of Markdown tables. Headings stay, as titles, and prose counts as blank."""
    for number, line in enumerate(_lines(text), 1):
        if "|" not in line:
            yield number, [line.strip("# \n")] if line.startswith("#") else []
        elif not _MARKDOWN_RULE.match(line):
            cells = (cell.strip().replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", line))
            yield number, [cell.strip("*`") if cell[:1] == cell[-1:] else cell for cell in cells]


def _aligned_rows(text: str) -> Iterator[Row]:
    """Yield rows with as many cells as the first of their table: split at wide gaps, at any, or by position."""
    starts: list[int] = []
    for number, line in enumerate(_lines(text), 1):
        line = line.rstrip().expandtabs()
        if line and not line.strip("-=+ "):
            continue
        wide = list(re.finditer(r"\S+(?: \S+)*", line))
        words = wide if len(wide) > 1 else list(re.finditer(r"\S+", line))
        if len(words) < 2 or line.startswith("# "):
            starts = starts if line.startswith("# ") else []
            yield number, [line.strip()]
            continue
        # A line of plain words above a table with wide gaps is its title.
        starts = starts or [word.start() for word in wide if len(wide) > 1]
        cells = [word[0] for word in words]
        if starts and len(cells) != len(starts):
            cells = line.split()
            if len(cells) != len(starts) and not any(line[at - 1 : at].strip() for at in starts[1:]):
                cells = [line[a:b].strip() for a, b in pairwise([0, *starts[1:], len(line)])]
        yield number, cells
