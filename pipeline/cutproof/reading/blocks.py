"""Splits a sheet into the tables that are stacked in it, and says what each one holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cutproof.limits import LIMITS, enforce
from cutproof.model.features import TABLES
from cutproof.model.values.fields import squeezed
from cutproof.reading.headers import SEARCH_ROWS, Header, as_header, find_header, is_figure
from cutproof.reading.sheets import Row, Sheet, filled_cells
from cutproof.reading.sides import words_of

_NAMES = {
    "candidates": ("candidates", "candidate", "candidatelinks", "newlinks"),
    **{name: (squeezed(name), *table.other_names) for name, table in TABLES.items()},
    "links": ("links", "link", "edges", "circuits", "spans", "topology", "network"),
    "nodes": ("nodes", "node", "sites", "site", "pops", "routers", "locations", "vertices"),
}
_LOOSE_NAMES_OF_LINKS = ("interfaces", "cables", "adjacencymatrix")
_FILLERS = ("table", "list", "data", "sheet")
_TRAFFIC = ("volume", "demand", "traffic")


class _Title(NamedTuple):
    """A row with one cell, above a header."""

    line: int
    text: str


@dataclass
class Block:
    """One table. With no `header`, the rows are a matrix or something unknown."""

    kind: str | None
    title: str
    header: Header | None
    rows: list[Row] = field(default_factory=list)


def kind_named(name: str, loosely: bool = False) -> str | None:
    """Return the kind of table that a sheet's name or a title announces. `loosely` also takes `Core links`."""
    names = [squeezed(name[:100])]
    if loosely and len(words := [word for word in words_of(name) if word not in _FILLERS]) <= 3:
        names += ["".join(words), *words[-1:]]
    for spelling in names:
        if loosely and spelling in _LOOSE_NAMES_OF_LINKS:
            return "links"
        for kind, known in _NAMES.items():
            if spelling in known:
                return kind
    return None


def most_rows(kind: str) -> int:
    """Return the limit on the rows of this kind of table."""
    return {"nodes": LIMITS.nodes, "links": LIMITS.links}.get(kind, LIMITS.demands)


def _refuse_if_too_long(header: Header, kind: str) -> None:
    """Raise InputError for a table past the limit. It counts before anything is kept, to cost no memory."""
    sheet = header.sheet
    most = most_rows(kind)
    if sheet.height > most:
        enforce(sheet.run_below(header.line, most + 1), most, kind, sheet.place)


def split(first: Header, kind: str, mapped: Mapping[str, str]) -> list[Block]:
    """Return the tables of a sheet in which `first` was found as a header of `kind`.

    A table starts with a header that follows a blank row or a title. The rows above the first header make a block
    of no kind.
    """
    _refuse_if_too_long(first, kind)
    sheet = first.sheet
    rows = list(sheet.rows())
    blocks = [Block(None, "", None)]
    width = max(len(first.cells), 2)
    after_break = True
    for i, row in enumerate(rows):
        line, cells = row
        full = len(cells) >= width and "" not in cells
        if full and not after_break and line != first.line:
            blocks[-1].rows.append(row)
            continue
        filled = filled_cells(cells)
        if line == first.line or (filled and after_break):
            title = _title_above(rows, i)
            if opened := _opening(sheet, rows[i : i + SEARCH_ROWS], title, first, kind, mapped):
                above = blocks[-1].rows
                if title and above and above[-1][0] == title.line:
                    above.pop()  # The title is the new table's, and no row of the last.
                blocks.append(opened)
                after_break = False
                continue
        if filled:
            blocks[-1].rows.append(row)
        after_break = filled < 2
    return blocks


def _title_above(rows: list[Row], i: int) -> _Title | None:
    """Return the title in the two rows above the one at this position, if there is one."""
    for line, cells in reversed(rows[max(i - 2, 0) : i]):
        if filled := [cell for cell in cells if cell != ""]:
            return _Title(line, str(filled[0]).lstrip("# ")) if len(filled) == 1 else None
    return None


def _opening(
    sheet: Sheet, rows: list[Row], title: _Title | None, first: Header, kind: str, mapped: Mapping[str, str]
) -> Block | None:
    """Return the table that starts with the first of these rows, if one does."""
    name = title.text if title else ""
    announced = kind_named(name, loosely=True)
    line, cells = rows[0]
    is_first = line == first.line
    if not is_first and any(map(is_figure, cells)):
        return None
    # These kinds can be told by a header alone. Any other table needs its title, or a file or sheet of its own.
    options = ["links", "demands", "nodes", "risk_groups"]
    if announced in TABLES and announced not in options:
        options.append(announced)
    headers = {
        option: header
        for option in options
        if (header := as_header(sheet, rows, option, mapped, guess=is_first or bool(announced)))
    }
    if is_first:
        headers[kind] = first
    if announced == "candidates" and "links" in headers:
        return Block(announced, name, headers["links"])
    if announced in headers:
        return Block(announced, name, headers[announced])
    if is_first and kind in TABLES and TABLES[kind].later:
        return Block(kind, name, first)
    if found := _kind_by_header(headers) or (kind if is_first else None):
        return Block(found, name, headers[found])
    if announced == "demands" and title and filled_cells(cells) > 1:
        return Block(announced, name, None, [rows[0]])
    return None


def kind_shown(header: Header, kind: str, mapped: Mapping[str, str]) -> str | None:
    """Return the kind of table that a header shows, which was found as one of `kind` and may fit another better."""
    block = _opening(header.sheet, [(header.line, header.cells)], None, header, kind, mapped)
    return block.kind if block else None


def _kind_by_header(headers: Mapping[str, Header]) -> str | None:
    """Return the kind of table that a row shows, from its reading as a header of each kind that it fits."""
    if links := headers.get("links"):
        demands = headers.get("demands", links)
        volume = demands.columns.get("volume")
        names_traffic = volume and any(word in squeezed(demands.cells[volume.at]) for word in _TRAFFIC)
        return "demands" if names_traffic and links.columns.keys() <= {"id", "source", "target"} else "links"
    if "risk_groups" in headers and "links" in headers["risk_groups"].columns:
        return "risk_groups"
    return "nodes" if "nodes" in headers and len(headers["nodes"].columns) > 1 else None


def as_kind(block: Block, kind: str, mapped: Mapping[str, str]) -> Block:
    """Return a lone table as the kind that the caller asks for, whatever it looks like."""
    assert block.header is not None
    rows = [(block.header.line, block.header.cells), *block.rows[:SEARCH_ROWS]]
    header = find_header(block.header.sheet, rows[:1], kind, mapped) or as_header(
        block.header.sheet, rows, kind, mapped, True
    )
    return replace(block, kind=kind, header=header) if header else block
