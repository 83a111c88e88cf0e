"""Finds a table's header, and says which column holds which field."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from cutproof.errors import InputError
from cutproof.model.values import fields
from cutproof.model.values.fields import FIELDS, LATER, squeezed
from cutproof.reading import sides
from cutproof.reading.sheets import Row, Sheet

SEARCH_ROWS = 50
"""The rows in which a header is sought. Titles and notes above it take fewer."""
_MAPPED = -1
"""The rank of a column that the user names, which beats every other."""


class Column(NamedTuple):
    """A field's column: how far down its names the header is, its position, and the unit that it states."""

    rank: int
    at: int
    unit: str


@dataclass(frozen=True)
class Header:
    """`guessed` ends were told by their sides. `other_ends` lists further pairs that could have been meant."""

    sheet: Sheet
    line: int
    cells: list[str]
    columns: dict[str, Column]
    guessed: bool = False
    other_ends: list[sides.EndColumns] = field(default_factory=list)
    complaint: InputError | None = None

    @property
    def strength(self) -> tuple[bool, bool, int]:
        """Of several ways to split a file, the strongest header wins."""
        return self.sheet.delimiter != " ", not self.guessed, len(self.columns)


def required(kind: str) -> list[str]:
    """Return the fields that a header of this kind must name."""
    return ["source", "target"] if "source" in FIELDS[kind] else ["id"]


def first_rows(sheet: Sheet) -> list[Row]:
    """Return the rows of a sheet in which a header is sought, without the blank ones."""
    return list(islice((row for row in sheet.rows() if any(row[1])), SEARCH_ROWS))


def find_header(sheet: Sheet, rows: Sequence[Row], kind: str, mapped: Mapping[str, str]) -> Header | None:
    """Return the first of the rows that is such a header. Ends are told by their sides only if no row names them."""
    guesses = (False, True) if "source" in FIELDS[kind] else (False,)
    for guess in guesses:
        lone = None
        for i in range(len(rows)):
            if header := as_header(sheet, rows[i:], kind, mapped, guess):
                usual_names = sum(column.rank < LATER for column in header.columns.values())
                if len(header.columns) > 1 and usual_names != 1:
                    return header
                # One known word may be a title, so a fuller header further down wins.
                lone = lone or header
        if lone:
            return lone
    return None


def as_header(sheet: Sheet, rows: Sequence[Row], kind: str, mapped: Mapping[str, str], guess: bool) -> Header | None:
    """Return the first of the rows as a header, if it names the required fields. `mapped` is the user's `columns`."""
    line, row = rows[0]
    cells = [str(cell) for cell in row]
    options = _options(cells, kind, mapped)
    pairs = sides.end_columns(cells) if "source" in FIELDS[kind] and (options or guess) else []
    guessed = not all(name in options for name in required(kind))
    if guessed:
        if not (guess and pairs) or _passes_for_data(pairs[0], rows, len(options.keys() - {"source", "target"})):
            return None
        ends = {"source": pairs[0].first, "target": pairs[0].second}
        free = {name: [one for one in rivals if one.at not in ends.values()] for name, rivals in options.items()}
        options = {name: rivals for name, rivals in free.items() if rivals}
        options |= {name: [Column(0, at, "")] for name, at in ends.items()}
    columns = {name: min(rivals) for name, rivals in options.items()}
    if len(columns) == 2 and all(len(cells[column.at]) == 1 for column in columns.values()) and not mapped:
        return None  # "A,B" is a link between two nodes as likely as a header.
    taken = {column.at for column in columns.values()}
    others = [pair for pair in pairs if pair.first not in taken and pair.rank < sides.UNKNOWN_PLACE - 1]
    return Header(sheet, line, cells, columns, guessed, others, _rivalry(options, cells, sheet.at(line)))


def header_without_ends(sheet: Sheet, row: Row, mapped: Mapping[str, str]) -> Header:
    """Return a row as the header of a table about links that are known by their ids or addresses."""
    line, cells = row
    names = [str(cell) for cell in cells]
    options = _options(names, "links", mapped)
    columns = {name: min(rivals) for name, rivals in options.items()}
    return Header(sheet, line, names, columns)


def _options(cells: list[str], kind: str, mapped: Mapping[str, str]) -> dict[str, list[Column]]:
    """Return the columns that could hold each field."""
    names = {squeezed(header): name for name, header in mapped.items() if name in FIELDS[kind]}
    options: dict[str, list[Column]] = {}
    for at, cell in enumerate(cells):
        if names and (name := names.get(squeezed(cell[:200]))):
            options.setdefault(name, []).append(Column(_MAPPED, at, fields.header_unit(kind, name, cell)))
        elif found := fields.recognise(kind, cell):
            name, unit, rank = found
            options.setdefault(name, []).append(Column(rank, at, unit))
    return options


def _rivalry(options: Mapping[str, list[Column]], cells: list[str], place: str) -> InputError | None:
    """Return the error for two columns that could equally hold one field, if there are such."""
    for name, rivals in options.items():
        first, *others = sorted(rivals)
        if others and others[0].rank < LATER and (first.rank == others[0].rank or (first.rank > 0 and name != "id")):
            cause = f"both {cells[first.at]!r} and {cells[others[0].at]!r} could hold the {name}"
            return InputError(cause, place, f"Rename one, or pick it with `columns: {{{name}: ...}}`.")
    return None


def _passes_for_data(pair: sides.EndColumns, rows: Sequence[Row], other_fields: int) -> bool:
    """Return whether two cells that differ only by a side are a link's ends, as `R1, R2` are, and no headers."""
    if other_fields:
        return False
    _, row = rows[0]
    if pair.rank == sides.UNKNOWN_PLACE or any(is_figure(cell) for cell in row):
        return True

    def stem(cell: Any) -> list[str]:
        return [word for word in sides.words_of(str(cell)) if len(word) > 1 and not word.isdigit()]

    below = (cell for _, cells in rows[1:] for cell in cells[pair.first : pair.first + 1])
    return sum(cell != "" for cell in row) == 2 and stem(row[pair.first]) in map(stem, below)


def is_figure(cell: Any) -> bool:
    """Return whether a cell is a number, with either decimal mark, or anything else but text."""
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?", cell[:80]))
