"""The one table reader: finds the header, maps the columns and settles how numbers are written."""

from __future__ import annotations

import datetime
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from cutproof.errors import InputError, listed, located, quoted, unknown
from cutproof.limits import LIMITS, enforce
from cutproof.model import fields, quantities
from cutproof.model.fields import FIELDS, clean_id, squeezed
from cutproof.reading.files import InputFile
from cutproof.reading.sheets import Sheet, delimited, workbook

Record = tuple[dict[str, Any], str]
"""A row's values by field, and its place."""

_HEADER_SEARCH_ROWS = 50
_SHEET_NAMES = {
    "nodes": ("nodes", "node", "sites", "site", "pops", "routers", "locations", "vertices"),
    "links": ("links", "link", "edges", "circuits", "spans", "topology", "network"),
    "demands": ("demands", "demand", "traffic", "trafficmatrix", "demandmatrix", "matrix"),
    "candidates": ("candidates", "candidate", "candidatelinks", "newlinks"),
    "risk_groups": ("riskgroups", "riskgroup", "srlg", "srlgs", "sharedriskgroups"),
}


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    line: int
    cells: list[str]
    columns: dict[str, tuple[int, str]]
    """The position and unit of each field."""


def sheet_kind(sheet: Sheet) -> str | None:
    return next((kind for kind, names in _SHEET_NAMES.items() if squeezed(sheet.name) in names), None)


def read_table(file: InputFile, kind: str, nodes: Container[str] = ()) -> Iterator[Record]:
    """The records of a `kind` table. Demands may be a square matrix over `nodes`."""
    return read_sheets(file, _pick(file, workbook(file), kind) if file.is_workbook else delimited(file), kind, nodes)


def _pick(file: InputFile, sheets: list[Sheet], kind: str) -> list[Sheet]:
    if (wanted := file.options.sheet) is not None:
        if named := [sheet for sheet in sheets if squeezed(sheet.name) == squeezed(wanted)]:
            return named
        raise unknown("sheet", wanted, [sheet.name for sheet in sheets], file.name)
    named = [sheet for sheet in sheets if sheet_kind(sheet) == kind]
    others = [sheet for sheet in sheets if sheet_kind(sheet) is None]
    fitting = named or [sheet for sheet in others if _find_header(file, sheet, kind)] or sheets
    if len(fitting) != 1:
        cause = f"it is unclear which sheet holds the {kind}: {listed(repr(sheet.name) for sheet in fitting)}"
        raise InputError(cause, file.name, f"Name the sheet {kind!r}, or pick it with `sheet:`.")
    return fitting


def has_header(file: InputFile, sheets: list[Sheet], kind: str) -> bool:
    return any(_find_header(file, sheet, kind) for sheet in sheets)


def has_coordinates(file: InputFile, sheets: list[Sheet]) -> bool:
    headers = (_find_header(file, sheet, "nodes") for sheet in sheets)
    return any(header and ("lon" in header.columns or "x" in header.columns) for header in headers)


def network_sheets(file: InputFile, sheets: list[Sheet]) -> list[tuple[str, Sheet]]:
    """The sheets that make up a network, each with its kind, told by name or else by header."""
    chosen: dict[str, Sheet] = {}
    for kind in ("nodes", "links", "demands", "risk_groups"):
        others = [sheet for sheet in sheets if sheet_kind(sheet) is None]
        fitting = [sheet for sheet in sheets if sheet_kind(sheet) == kind]
        if kind == "links" and (file.options.sheet or not chosen or fitting or has_header(file, others, kind)):
            fitting = _pick(file, sheets, kind)
        elif kind == "nodes" and not fitting:
            fitting = [s for s in others if has_coordinates(file, [s]) and not has_header(file, [s], "links")]
        if len(fitting) > 1:
            names = listed(repr(sheet.name) for sheet in fitting)
            raise InputError(f"the sheets {names} all look like {kind}", file.name, f"Name only one {kind!r}.")
        if fitting:
            chosen[kind] = fitting[0]
    if unused := [quoted(s.name) for s in sheets if s not in chosen.values() and sheet_kind(s) != "candidates"]:
        file.warn(f"{file.name}: ignored the sheet{'s' * (len(unused) > 1)} {listed(unused)}.")
    return list(chosen.items())


def read_sheets(file: InputFile, sheets: list[Sheet], kind: str, nodes: Container[str] = ()) -> Iterator[Record]:
    """The records of whichever of `sheets` has the best header."""
    for name in file.options.columns:
        if not any(name in known for known in FIELDS.values()):
            raise unknown("field in `columns`", name, FIELDS[kind], file.name)
    if headers := [header for sheet in sheets if (header := _find_header(file, sheet, kind))]:
        return _records(file, max(headers, key=lambda header: len(header.columns)), kind)
    if kind == "demands":
        for sheet in sheets:
            for line, row in islice(sheet.rows(), _HEADER_SEARCH_ROWS):
                if sum(clean_id(sheet.text(cell)) in nodes for cell in row[1:]) >= 2:
                    return _matrix(file, sheet, line, row)
    rows = [(sheet.at(line), row) for sheet in sheets for line, row in islice(sheet.rows(), 5) if any(row)]
    if not rows:
        raise InputError(f"the {kind} table is empty", sheets[0].place)
    place, row = max(rows, key=lambda item: sum(cell != "" for cell in item[1]))
    needed = _required(kind)
    example = ", ".join(f"{name}: HEADER" for name in needed)
    raise InputError(
        f"no header names the {listed(needed)} of the {kind}; found {listed(quoted(c) for c in row if c != '')}",
        place,
        f"Add or rename the headers, or map them with `columns: {{{example}}}` or --column {needed[0]}=HEADER.",
    )


def _required(kind: str) -> list[str]:
    return ["source", "target"] if "source" in FIELDS[kind] else ["id"]


def _find_header(file: InputFile, sheet: Sheet, kind: str) -> _Header | None:
    mapped = {squeezed(header): name for name, header in file.options.columns.items() if name in FIELDS[kind]}
    best = None
    for line, row in islice(((n, row) for n, row in sheet.rows() if any(row)), _HEADER_SEARCH_ROWS):
        cells = [str(cell) for cell in row]
        options: dict[str, list[tuple[int, int, str]]] = {}
        for position, cell in enumerate(cells):
            if name := mapped.get(squeezed(cell[:200])):
                options.setdefault(name, []).append((-1, position, fields.header_unit(kind, name, cell)))
            elif found := fields.recognise(kind, cell):
                options.setdefault(found[0], []).append((found[2], position, found[1]))
        if not all(name in options for name in _required(kind)):
            continue
        header = _Header(sheet, line, cells, {name: min(found)[1:] for name, found in options.items()})
        if len(options) == 1:
            # One known word may be a title, so a fuller header further down wins.
            best = best or header
            continue
        if len(options) == 2 and all(len(cells[at]) == 1 for at, _ in header.columns.values()) and not mapped:
            continue  # "A,B" is a link between two nodes as likely as a header.
        for name, rivals in options.items():
            first, *others = sorted(rivals)
            if others and (first[0] == others[0][0] or (first[0] > 0 and name != "id")):
                cause = f"both {cells[first[1]]!r} and {cells[others[0][1]]!r} could hold the {name}"
                raise InputError(cause, sheet.at(line), f"Rename one, or pick it with `columns: {{{name}: ...}}`.")
        return header
    return best


def _body(sheet: Sheet, header_line: int, header: list[Any]) -> Iterator[tuple[int, list[Any]]]:
    width = max(i for i, cell in enumerate(header) if cell != "") + 1
    for line, row in sheet.rows():
        filled = [cell for cell in row if cell != ""]
        remark = len(filled) == 1 and str(filled[0]).startswith("# ")
        if line <= header_line or not filled or remark or row == header:
            continue
        if sheet.delimiter and any(row[len(header) :]):
            fix = f"Put quotes around a value that holds {sheet.delimiter!r}."
            raise InputError(f"this row has {len(row)} cells and the header has {width}", sheet.at(line), fix)
        yield line, row + [""] * (width - len(row))


def _marks(file: InputFile, sheet: Sheet, proved: dict[Any, set[str]]) -> dict[Any, str | None]:
    """Each column's decimal mark: as set, as its own values prove, or as the other columns' do."""
    overall = set().union(*proved.values())
    # Semicolons are the sign of a locale in which 1.234 is over a thousand.
    unproved = next(iter(overall)) if len(overall) == 1 else "?" if overall or sheet.delimiter == ";" else None
    own = {name: next(iter(marks)) if len(marks) == 1 else "?" for name, marks in proved.items() if marks}
    return {name: file.options.decimal or own.get(name, unproved) for name in proved}


def _records(file: InputFile, header: _Header, kind: str) -> Iterator[Record]:
    sheet, known = header.sheet, FIELDS[kind]
    for name, wanted in file.options.columns.items():
        if name in known and name != "id" and name not in header.columns:
            file.warn(f"{sheet.place}: there is no column {quoted(wanted)} to take the {name} from.")
    used = {position for position, _ in header.columns.values()}
    if ignored := [quoted(cell) for i, cell in enumerate(header.cells) if cell and i not in used]:
        file.warn(f"{sheet.place}: ignored the column{'s' * (len(ignored) > 1)} {listed(ignored, 30)}.")
    if kind == "demands" and "volume" not in header.columns and ignored:
        fix = "Rename its column to `volume`, or map it with `columns: {volume: HEADER}`."
        raise InputError("no header names the volume of the demands", sheet.at(header.line), fix)
    rows = list(islice(_body(sheet, header.line, header.cells), _most_rows(kind) + 1))
    enforce(len(rows), _most_rows(kind), kind, sheet.place)
    proved = {
        name: quantities.decimal_mark({row[at] for _, row in rows if isinstance(row[at], str)}, known[name].high < 1e3)
        for name, (at, _) in header.columns.items()
        if known[name].units is not None
    }
    marks = _marks(file, sheet, proved)
    number = lru_cache(4096, typed=True)(fields.number)  # Most columns repeat a few values.
    for line, row in rows:
        values: dict[str, Any] = {}
        with located(sheet.at(line)):
            for name, (at, unit) in header.columns.items():
                cell = row[at]
                if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
                    fix = "The spreadsheet changed it. Format the column as text and type it again."
                    raise InputError(f"the {name} is a date or time, {cell}", fix=fix)
                if name not in marks:
                    values[name] = clean_id(sheet.text(cell))
                elif not quantities.is_blank(cell):
                    # A workbook stores a cell shown as 99.9% as 0.999, whatever its header says.
                    shown_as_percent = (
                        unit == "%" and name == "availability" and not isinstance(cell, str) and cell <= 1
                    )
                    values[name] = number(kind, name, cell, marks[name], "" if shown_as_percent else unit)
                else:
                    values[name] = None
            for name in _required(kind):
                if not values[name]:
                    raise InputError(f"the {name} is empty", fix="Fill it in, or delete the row.")
        yield values, sheet.at(line)


def _most_rows(kind: str) -> int:
    return {"nodes": LIMITS.nodes, "links": LIMITS.links}.get(kind, LIMITS.demands)


def _matrix(file: InputFile, sheet: Sheet, header_line: int, header: list[Any]) -> Iterator[Record]:
    """Rows are sources and columns are targets."""
    rows = list(_body(sheet, header_line, header))
    first = min((next(i for i, cell in enumerate(row) if cell != "") for _, row in rows), default=0)
    targets = {i: clean_id(sheet.text(cell)) for i, cell in enumerate(header) if i > first and cell != ""}
    cells = (row[i] for _, row in rows for i in targets if isinstance(row[i], str))
    mark = _marks(file, sheet, {"": quantities.decimal_mark(cells)})[""]
    for line, row in rows:
        source = clean_id(sheet.text(row[first]))
        for i, target in targets.items():
            if source != target and not quantities.is_blank(row[i]):
                with located(sheet.at(line)):
                    volume = fields.number("demands", "volume", row[i], mark)
                if volume:
                    yield {"source": source, "target": target, "volume": volume}, sheet.at(line)
