"""Networks as CSV tables and as xlsx workbooks. The core's table reader does the reading."""

from __future__ import annotations

import io
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder, csv_bytes, flattened
from cutproof_plugins.formats.common import Lost, starts_like

_SHEET_ROWS = 1_048_576
_CELL_CHARACTERS = 32_767
"""Those are Excel's limits."""
_SHAPES = {"route": "routes", "area": "areas"}
"""The fields that hold WKT, which is useless when it is cut short, and what a message calls them."""


class _AllDigits(float):
    """XlsxWriter formats numbers to 16 digits, and some need 17 to read back the same."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def _tables(network: Network) -> dict[str, tuple[Sequence[str], list[dict[str, Any]]]]:
    """Return each table's first columns and its rows, by name."""
    return {
        "nodes": (["id"], list(map(flattened, network.nodes))),
        "links": (["id", "source", "target"], list(map(flattened, network.links))),
        **network.written_tables(as_cells=True),
    }


def read_csv(file: InputFile, builder: NetworkBuilder) -> None:
    """A CSV or TSV table of links. Beside `net.csv`, `net.nodes.csv` and the like are read too."""
    builder.add_tables(file)


def read_text(file: InputFile, builder: NetworkBuilder) -> None:
    """Tables in any other text: Markdown, columns lined up with spaces, or an adjacency matrix."""
    builder.add_tables(file)


def write_csv(network: Network, lost: Lost) -> dict[str, bytes]:
    # Empty tables are written too, or an earlier network's would be read back with this one.
    parts = {}
    for kind, (first_columns, rows) in _tables(network).items():
        parts["" if kind == "links" else kind] = csv_bytes(rows, first_columns)
    return parts


def read_xlsx(file: InputFile, builder: NetworkBuilder) -> None:
    """An xlsx, xls or ods workbook with sheets of links, nodes, demands and risk groups."""
    if not file.is_workbook:
        raise InputError(
            "this is not an xlsx workbook, nor xls or ods", file.name, "Save it as xlsx, without a password, or as CSV."
        )
    builder.add_tables(file)


def write_xlsx(network: Network, lost: Lost) -> dict[str, bytes]:
    import xlsxwriter

    buffer = io.BytesIO()
    too_long: set[str] = set()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # Equal networks give equal files.
        bold = book.add_format({"bold": True})
        for kind, (first_columns, rows) in _tables(network).items():
            if len(rows) >= _SHEET_ROWS:
                raise InputError(f"a sheet cannot hold {len(rows):,} {kind}", fix="Write CSV instead.")
            if not rows and kind not in ("nodes", "links"):
                continue
            columns = list(dict.fromkeys([*first_columns, *(key for row in rows for key in row)]))
            too_long |= _fill_sheet(book.add_worksheet(kind), columns, rows, bold)
    for what in sorted(too_long):
        lost(f"{what} of more than {_CELL_CHARACTERS:,} characters")
    return {"": buffer.getvalue()}


def _fill_sheet(sheet: Any, columns: list[str], rows: list[dict[str, Any]], header_style: Any) -> set[str]:
    """Write a table, and return the kinds of text that were too long for their cells."""
    for at, header in enumerate(columns):
        sheet.write_string(0, at, header, header_style)
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(columns) - 1, 16)
    column_of = {header: at for at, header in enumerate(columns)}
    too_long = set()
    for line, row in enumerate(rows, 1):
        for key, value in row.items():
            if isinstance(value, bool):
                sheet.write(line, column_of[key], value)
            elif not isinstance(value, str):
                sheet.write(line, column_of[key], _AllDigits(value))
            elif len(value) <= _CELL_CHARACTERS:
                sheet.write_string(line, column_of[key], value)
            else:
                too_long.add(_SHAPES.get(key, "names"))
                sheet.write_string(line, column_of[key], "" if key in _SHAPES else value)
    return too_long


# A line that opens with a bracket belongs to damaged JSON or XML, whose own reader has the better message.
_LINE = r"(?![ \t]*[{<]).*"
_has_header = starts_like(rf"(?i)\A({_LINE}\n){{0,20}}{_LINE}\b(source|from|src|a.?end|latitude|lat)\b.{{0,40}}[,;\t]")
CSV = Format(
    "csv",
    read_csv,
    extensions=(".csv", ".tsv"),
    recognises=_has_header,
    write=write_csv,
    holds_matrices=True,
    holds_tables=True,
)
_has_bracket = starts_like(r"(?m)^[ \t]*(\{|<[?!a-z])")
TEXT = Format(
    "text_table",
    read_text,
    extensions=(".md",),
    recognises=lambda file: not _has_bracket(file) and NetworkBuilder.finds_tables(file),
    replaceable=True,
)
XLSX = Format(
    "xlsx",
    read_xlsx,
    extensions=(".xlsx", ".xlsm", ".xls", ".ods"),
    recognises=lambda file: file.is_workbook,
    write=write_xlsx,
    holds_matrices=True,
    holds_tables=True,
)
