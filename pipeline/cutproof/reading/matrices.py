"""Square tables with the nodes along both edges: demand matrices and adjacency matrices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from cutproof.errors import listed, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model.values import field_values, fields, quantities
from cutproof.model.values.element_values import Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.shown import Shown
from cutproof.reading.files import InputFile
from cutproof.reading.headers import SEARCH_ROWS, is_figure
from cutproof.reading.rows import body, decimal_marks, is_total
from cutproof.reading.sheets import Row, Sheet, filled_cells
from cutproof.reading.unit_rows import rate_unit_in

_MARKS = ("x", "y", "yes", "true", "✓")
"""What people write for a link in an adjacency matrix, and below, for none."""
_GAPS = ("inf", "∞", "n", "no", "false", ".")


_MEASURED = ("capacity", "length", "delay", "cost")
"""The fields of a link that a unit can tell apart."""
_NEAR_THE_CORNER = 5
"""The columns in which a matrix's labels are sought, and the rows for its header where the nodes are not known."""


@dataclass(frozen=True)
class Matrix:
    """A matrix whose header has these `cells`, on this `line`.

    `labels` is the column that names each row. `names` gives the node for a label, whatever its case.
    """

    sheet: Sheet
    line: int
    cells: list[Any]
    labels: int
    names: dict[str, str]
    title: str

    @property
    def corner(self) -> str:
        """The header's cell above the rows' labels."""
        return str(self.cells[self.labels])

    def node(self, cell: Any) -> str:
        """Return the node that a label stands for, or else the label."""
        name = clean_id(self.sheet.text(cell))
        return self.names.get(name) or self.names.get(name.casefold(), name)


def _names(nodes: Iterable[str]) -> dict[str, str]:
    """Return each node by its own name, and by that name in any case."""
    exact = {name: name for name in nodes}
    return {name.casefold(): name for name in exact} | exact


def _padded(sheet: Sheet, rows: list[Row]) -> Row:
    """Return the first row with a blank corner, which leaves no cell where spaces part the columns."""
    line, cells = rows[0]
    lacks_corner = sheet.delimiter == " " and len(rows) > 1 and len(rows[1][1]) == len(cells) + 1
    return line, ["", *cells] if lacks_corner else cells


def find_matrix(sheet: Sheet, rows: list[Row], nodes: Iterable[str] | None) -> Matrix | None:
    """Return a matrix over these nodes, or with None, over whichever labels stand along both edges."""
    known = None if nodes is None else _names(nodes)
    for i in range(len(rows)):
        line, header = _padded(sheet, rows[i:])
        cells = [clean_id(sheet.text(cell)) for cell in header]
        names = known if known is not None else _names(filter(None, cells))
        named = [cell.casefold() for cell in cells[1:] if cell.casefold() in names]
        below = [row for _, row in rows[i + 1 :] if not is_total(row)]
        if len(named) < 2 or not below:
            continue
        sides = [
            [clean_id(sheet.text(row[at])).casefold() for row in below if at < len(row)]
            for at in range(min(len(cells), _NEAR_THE_CORNER))
        ]
        labels = max(range(len(sides)), key=lambda at: len(names.keys() & set(sides[at])))
        if known is not None or _is_square(cells[labels + 1 :], sides[labels], len(rows) >= SEARCH_ROWS):
            title = " ".join(str(cell) for _, row in rows[:i] for cell in row)
            return Matrix(sheet, line, header, labels, names, title)
        if i >= _NEAR_THE_CORNER:
            break
    return None


def _is_square(top: list[str], side: list[str], cut_short: bool) -> bool:
    """Return whether both edges have the same labels, each once. The `side` may be `cut_short`."""
    across = [cell.casefold() for cell in top if cell and not is_total([cell])]
    distinct = len(set(side)) == len(side) > 1 and len(set(across)) == len(across)
    return distinct and (set(side) <= set(across) if cut_short else set(side) == set(across))


def _entries(file: InputFile, matrix: Matrix, rows: Iterable[Row]) -> Iterator[tuple[str, str, Any, Any, str]]:
    """Yield each filled cell off the diagonal: its row's node, its column's, itself, the decimal mark and its place."""
    sheet = matrix.sheet
    header = matrix.cells
    kept = body(sheet, header, [(line, cells) for line, cells in rows if line > matrix.line and filled_cells(cells)])
    totals = [line for line, cells in kept if matrix.node(cells[matrix.labels]) not in matrix.names and is_total(cells)]
    kept = [(line, cells) for line, cells in kept if line not in totals]

    def is_beside(at: int) -> bool:
        """A column of figures under an unknown name is a misspelt node, and is refused later."""
        if matrix.node(header[at]) in matrix.names and not is_total([header[at]]):
            return False
        return at < matrix.labels or is_total([header[at]]) or not any(is_figure(cells[at]) for _, cells in kept)

    columns = [at for at, cell in enumerate(header) if cell != "" and at != matrix.labels]
    beside = [at for at in columns if is_beside(at)]
    if left_out := [*(f"the column {quoted(header[at])}" for at in beside), *map(sheet.at, totals)]:
        file.warn(f"{sheet.place}: left out of the matrix: {listed(left_out)}.")
    targets = {at: matrix.node(header[at]) for at in columns if at not in beside}
    texts = {cells[at] for _, cells in kept for at in targets if isinstance(cells[at], str)}
    mark = decimal_marks(file, sheet, {"": quantities.decimal_mark(texts)})[""]
    for line, cells in kept:
        source = matrix.node(cells[matrix.labels])
        for at, target in targets.items():
            if source != target and cells[at] not in (0, "0") and not quantities.is_blank(cells[at]):
                yield source, target, cells[at], mark, sheet.at(line)


def demand_records(file: InputFile, matrix: Matrix, rows: Iterable[Row], title: str = "") -> Iterator[Record]:
    """Yield a demand from each row's node to each column's. Their unit may stand in the corner or in the title."""
    unit = rate_unit_in(matrix.corner) or rate_unit_in(title or matrix.title)
    if unit:
        file.warn(f"{matrix.sheet.at(matrix.line)}: the matrix is read in {unit}, as its corner or title says.")
    file.explain(f"{matrix.sheet.at(matrix.line)}: a matrix of demands, from each row to each column")
    for source, target, cell, mark, place in _entries(file, matrix, rows):
        with located(place):
            volume = field_values.number("demands", "volume", cell, mark, unit)
        if volume:
            yield {"source": source, "target": target, "volume": volume}, place


def _field_by_unit(matrix: Matrix) -> tuple[str, str, int]:
    """Return the field that a unit in the corner or in the cells' formats shows, as `fields.recognise` does."""
    if unit := rate_unit_in(matrix.corner):
        return "capacity", unit, 0
    shown = {cell.unit.lower() for _, cells in matrix.sheet.rows() for cell in cells if isinstance(cell, Shown)}
    fitting = [name for name in _MEASURED if shown and shown <= set(fields.FIELDS["links"][name].units or ())]
    return (fitting[0] if len(fitting) == 1 else ""), "", 0


def adjacency_records(file: InputFile, matrix: Matrix) -> tuple[list[Record], list[Record]]:
    """Return the nodes and the links. The figures are weights, unless the corner or their unit names a field."""
    place = matrix.sheet.at(matrix.line)
    name, unit, _ = fields.recognise("links", matrix.corner) or _field_by_unit(matrix)
    stated = name in ("capacity", "length", "cost", "weight", "delay")
    if not stated:
        name = "weight"
        unit = ""
    links: dict[tuple[str, str], Record] = {}
    for source, target, cell, mark, at in _entries(file, matrix, matrix.sheet.rows()):
        word = str(cell).lower()
        if word in _GAPS:
            continue
        with located(at):
            value = 1 if word in _MARKS else field_values.number("links", name, cell, mark, unit)
        if not value:
            continue
        if (target, source) not in links:
            links[source, target] = {"source": source, "target": target, name: value}, at
            enforce(len(links), LIMITS.links, "links", at)
            continue
        twin, _ = links[target, source]
        if twin[name] != value and name in ("capacity", "weight"):
            twin[f"reverse_{name}"] = value
        else:
            twin[name] = max(twin[name], value)  # The other fields have one value for both directions.
    only_marks_links = all(values[name] == 1 and f"reverse_{name}" not in values for values, _ in links.values())
    if not stated and only_marks_links:
        for values, _ in links.values():
            del values[name]
    elif not stated:
        file.warn(f"{place}: the matrix's figures were read as IGP weights. If not, name the field in its corner cell.")
    file.explain(f"{place}: an adjacency matrix")
    nodes = [matrix.node(cell) for cell in matrix.cells[matrix.labels + 1 :] if cell != "" and not is_total([cell])]
    return [({"id": node}, place) for node in nodes], list(links.values())
