"""The records of a file's tables of nodes, links, demands and risk groups, which may be stacked in one sheet."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NoReturn

from cutproof.errors import InputError, listed, quoted, unknown
from cutproof.model.features import TABLES
from cutproof.model.values.element_values import Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import FIELDS
from cutproof.presentation.text import counted
from cutproof.reading import matrices
from cutproof.reading.blocks import Block, as_kind, kind_named, split
from cutproof.reading.files import InputFile
from cutproof.reading.headers import (
    SEARCH_ROWS,
    Column,
    Header,
    as_header,
    first_rows,
    header_without_ends,
    required,
)
from cutproof.reading.records import TableReader
from cutproof.reading.sheet_choice import (
    NETWORK_KINDS,
    best_header,
    eligible_sheets,
    has_coordinates,
    holds,
    is_a_namesake,
    network_sheets,
    note_if_hidden,
    pick_sheet,
    warn_of_rivals,
    widest_sheet,
)
from cutproof.reading.sheets import Sheet, filled_cells

_FARTHEST_HEADER = 20_000
"""The last line that is searched, so that a large file with no header is refused soon."""
Found = tuple[str, Iterable[Record]]
Nodes = Callable[[], Collection[str]]
"""The nodes read so far, which a demand matrix needs."""


def read_table(file: InputFile, kind: str, nodes: Collection[str] = ()) -> Iterator[Record]:
    """Yield the records of a `kind` table. Demands may be a square matrix over `nodes`."""
    sheets = pick_sheet(file, kind) if file.is_workbook else file.sheets
    if file.is_workbook and not file.options.sheet:
        warn_of_rivals(file, sheets[0], kind, [sheet for sheet in file.visible_sheets if holds(file, sheet, kind)])
    for _, records in _tables(file, sheets, kind, [kind], lambda: nodes):
        yield from records


def link_columns(file: InputFile) -> Iterator[Record]:
    """Yield the rows of a table about links, which need not name their ends."""
    if best_header(file, file.visible_sheets, "links"):
        yield from read_table(file, "links")
        return
    sheet = widest_sheet(file)
    filled = [(line, cells) for line, cells in sheet.rows() if filled_cells(cells)]
    # A row with one cell is a title or a remark, as it cannot both name a link and say something of it.
    full = [(line, cells) for line, cells in filled if filled_cells(cells) > 1] or _refuse([sheet], "links")
    if file.is_workbook and not file.options.sheet:
        warn_of_rivals(file, sheet, "links", file.visible_sheets)
    headers = [header_without_ends(sheet, row, file.options.columns) for row in full[:SEARCH_ROWS]]
    header = next((header for header in headers if header.columns), headers[0])
    # A row of units, right under the header, may have only one cell.
    rows = [(line, cells) for line, cells in filled if line == header.line + 1]
    rows += [(line, cells) for line, cells in full if line > header.line + 1]
    yield from TableReader(file, header, rows, "links").records()


def network_tables(file: InputFile, nodes: Nodes) -> Iterator[Found]:
    """Yield every table of a network: in a workbook, or in a text file and its companions."""
    if file.is_workbook:
        yield from _workbook_tables(file, nodes)
        return
    points = not best_header(file, file.sheets, "links") and has_coordinates(file, file.sheets)
    yield from _tables(file, file.sheets, "nodes" if points else "links", NETWORK_KINDS, nodes)
    for kind in TABLES if points else ("nodes", *TABLES):
        companion = file.companion(kind)
        if not companion:
            continue
        if is_a_namesake(companion, companion.sheets, kind):
            file.warn(f"{companion.name} is not read, as no header names the {listed(required(kind))} of the {kind}.")
        else:
            yield kind, read_table(companion, kind, nodes())


def has_links(file: InputFile) -> bool:
    """Return whether a file has a table of links or an adjacency matrix."""
    return bool(_adjacency(file.sheets) or best_header(file, file.sheets, "links"))


def _adjacency(sheets: list[Sheet]) -> matrices.Matrix | None:
    """Return the first matrix that has the same labels along both edges, if there is one."""
    return next(filter(None, (matrices.find_matrix(sheet, first_rows(sheet), None) for sheet in sheets)), None)


def _workbook_tables(file: InputFile, nodes: Nodes) -> Iterator[Found]:
    """Yield the tables of a workbook's sheets, and warn of the sheets that are not read."""
    chosen = network_sheets(file)
    used = list(chosen.values())
    for kind, sheet in chosen.items():
        wanted = [kind, *(other for other in NETWORK_KINDS if other not in chosen)]
        yield from _tables(file, [sheet], kind, wanted, nodes)
        if kind == "links" and "nodes" not in chosen:
            for other in (s for s in eligible_sheets(file, "nodes") if kind_named(s.name, loosely=True) == "nodes"):
                if listing := _nodes_by_their_names(file, other, nodes()):
                    note_if_hidden(file, other, "nodes")
                    used.append(other)
                    yield "nodes", listing
                    break
    unused = [sheet for sheet in file.sheets if sheet not in used and kind_named(sheet.name) != "candidates"]
    if names := [f"{quoted(sheet.name)} (hidden)" if sheet.hidden else quoted(sheet.name) for sheet in unused]:
        file.warn(f"{file.name}: ignored the {'sheets' if len(names) > 1 else 'sheet'} {listed(names)}.")


def _nodes_by_their_names(file: InputFile, sheet: Sheet, ends: Collection[str]) -> list[Record]:
    """Return the records of a sheet of nodes, whose id column is the one that holds every link's ends."""
    rows = [row for row in sheet.rows() if any(row[1])]
    for at, column in enumerate(zip(*(cells for _, cells in rows), strict=True)):
        names = [clean_id(cell) for cell in column]
        if not ends or not set(names).issuperset(ends):
            continue
        above_the_ends = rows[: min(map(names.index, ends))]
        if not above_the_ends:
            continue
        # The header is the first of those rows that is more than a title, or else the last.
        wide = (i for i, (_, cells) in enumerate(above_the_ends) if names[i] and sum(map(bool, cells)) > 1)
        top = next(wide, len(above_the_ends) - 1)
        if header := as_header(sheet, rows[top:], "nodes", {"id": names[top]}, False):
            header = replace(header, columns=header.columns | {"id": Column(0, at, "")}, complaint=None)
            return TableReader(file, header, rows[top + 1 :], "nodes").records()
    return []


def _tables(file: InputFile, sheets: list[Sheet], kind: str, wanted: Collection[str], nodes: Nodes) -> Iterator[Found]:
    """Yield the `wanted` tables in whichever of `sheets` has the best header of `kind`."""
    for name in file.options.columns:
        if not any(name in known for known in FIELDS.values()):
            raise unknown("field in `columns`", name, FIELDS[kind], file.name)
    if kind == "links" and (matrix := _adjacency(sheets)):
        listing, links = matrices.adjacency_records(file, matrix)
        if "nodes" in wanted and not nodes() and not file.companion("nodes"):
            yield "nodes", listing
        yield "links", links
        return
    header = best_header(file, sheets, kind)
    if header and kind == "demands" and (matrix := _adjacency(sheets)) and matrix.line == header.line:
        header = None  # Nodes called A and B pass for the headers of two ends.
    if header is None and kind == "demands":
        for sheet in sheets:
            if matrix := matrices.find_matrix(sheet, first_rows(sheet), nodes()):
                yield kind, matrices.demand_records(file, matrix, sheet.rows())
                return
    header = header or _far_header(file, sheets, kind) or _refuse(sheets, kind)
    for block in _chosen_blocks(file, header, kind, wanted):
        assert block.kind is not None
        if block.header:
            yield block.kind, TableReader(file, block.header, block.rows, block.kind, block.title).records()
        elif matrix := matrices.find_matrix(header.sheet, block.rows[:SEARCH_ROWS], nodes()):
            yield block.kind, matrices.demand_records(file, matrix, block.rows, block.title)
        else:
            _refuse([replace(header.sheet, rows=block.rows.__iter__)], block.kind)


def _far_header(file: InputFile, sheets: list[Sheet], kind: str) -> Header | None:
    """Return a header below a long table of another kind, if there is one."""
    for sheet in sheets:
        after_break = False
        for line, cells in sheet.rows():
            if after_break and (found := as_header(sheet, [(line, cells)], kind, file.options.columns, True)):
                return found
            after_break = filled_cells(cells) < 2 and sheet.delimiter != " " and not any(cells[1:])
            if line > _FARTHEST_HEADER:
                break
    return None


def _chosen_blocks(file: InputFile, header: Header, kind: str, wanted: Collection[str]) -> list[Block]:
    """Return the `wanted` tables of a header's sheet, with nodes and links before what refers to them."""
    sheet = header.sheet
    above, *blocks = split(header, kind, file.options.columns)
    skipped = [line for line, cells in above.rows if filled_cells(cells) > 1 and not str(cells[0]).startswith("#")]
    # Where no table is called candidates, one of links is.
    asked = "links" if kind == "candidates" and all(block.kind != kind for block in blocks) else kind
    # Three rows of data above a header of another kind are a table too, whose own header is missing.
    is_lone = len(blocks) == 1 and (len(skipped) < 3 or blocks[0].kind == asked)
    if is_lone and blocks[0].kind != kind:
        blocks = [as_kind(blocks[0], kind, file.options.columns)]
    if all(block.kind not in (kind, asked) for block in blocks):
        _refuse([replace(sheet, rows=(above.rows or blocks[0].rows).__iter__)], kind)
    if skipped:
        lines = listed(map(sheet.at, skipped), 3)
        file.warn(f"Skipped {counted(len(skipped), 'row')} above the header that may hold data: {lines}.")
    chosen: list[Block] = []
    for block in blocks:
        block = replace(block, kind=kind) if block.kind == asked else block
        place = sheet.at(block.header.line if block.header else block.rows[0][0])
        name = f"the table {quoted(block.title)}" if block.title else "the table"
        twin = next((other for other in chosen if other.kind == block.kind), None)
        same_header = twin and twin.header and block.header and twin.header.cells == block.header.cells
        if block.kind not in wanted or (twin and not same_header and not kind_named(block.title, loosely=True)):
            if len(wanted) > 1 or twin:
                file.warn(f"{place}: left out {name}, with {counted(len(block.rows), 'row')}.")
            continue
        if twin and (block.title or not same_header):
            file.warn(f"{place}: read {name} as more {block.kind}.")
        chosen.append(block)
    return sorted(chosen, key=lambda block: block.kind not in ("nodes", "links"))


def _refuse(sheets: list[Sheet], kind: str) -> NoReturn:
    """Raise InputError for sheets with no header of this kind, showing the likeliest row."""
    usual = [sheet for sheet in sheets if sheet.delimiter != " "] or sheets
    rows = [(sheet.at(line), row) for sheet in usual for line, row in islice(sheet.rows(), 5) if any(row)]
    if not rows:
        raise InputError(f"the {kind} table is empty", sheets[0].place)
    widths = [filled_cells(row) for _, row in rows]
    place, row = rows[widths.index(max(widths))]
    found = listed(quoted(cell) for cell in row if cell != "")
    needed = required(kind)
    example = ", ".join(f"{name}: HEADER" for name in needed)
    raise InputError(
        f"no header names the {listed(needed)} of the {kind}; found {found}",
        place,
        f"Add or rename the headers, or map them with `columns: {{{example}}}` or --column {needed[0]}=HEADER.",
    )
