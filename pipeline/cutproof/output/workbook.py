"""One workbook to mail: the findings, what to buy, and the tables. Text is written as text, never as a formula."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from cutproof.presentation import summary
from cutproof.presentation.purchases import purchases
from cutproof.presentation.text import columns_of, header_of, visible
from cutproof.presentation.units import MINUTES_PER_YEAR
from cutproof.running.result import Result

_MOST_ROWS = 20_000
"""A longer table would make the workbook too large to mail. Its CSV file has every row."""
_CELL_CHARACTERS = 32_767
"""Excel's limit for the text of a cell."""
_NAME_CHARACTERS = 31
"""Excel's limit for the name of a sheet."""
_EXACT_INTEGERS = 2**53
"""Excel rounds an integer that is larger."""
_NUMBER_WIDTH = 17
"""Room for a figure with its unit."""
_WIDEST_COLUMN = 100
"""In characters, which is about a screen."""
_ROWS_MEASURED = 200
"""A column's width comes from this many of its first rows."""
Rows = Sequence[Mapping[str, Any]]


class _Table(NamedTuple):
    title: str
    rows: Rows
    units: Mapping[str, Any]


def workbook(result: Result) -> bytes:
    """Return the content of `report.xlsx`."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # Equal results give equal files.
        writer = _Writer(book)
        for table in _tables(result):
            if table.rows:
                writer.add_sheet(table)
    return buffer.getvalue()


def _tables(result: Result) -> Iterator[_Table]:
    """Yield the table of each sheet, in the order in which a planner wants them."""
    yield _Table("Findings", [{"about": about, "finding": text} for about, text in _findings(result)], {})
    for name, design in result["designs"].items():
        bought = purchases(design)
        if bought.rows:
            yield _Table(f"Purchases {name}", [*bought.rows, bought.total], bought.units)
    yield _Table("Designs", *summary.design_rows(result))
    steps = [*result["metrics"].items(), *result["designs"].items()]
    if result["study"]:
        steps.append(("study", result["study"]))
    for name, step in steps:
        for title, rows in step["tables"].items():
            yield _Table(f"{name.strip()} {title}", rows, step.get("units", {}))


def _findings(result: Result) -> Iterator[tuple[str, str]]:
    """Yield what each finding is about, and its text."""
    for name, step in summary.by_concern(result):
        yield summary.title_of(name, step), " ".join(summary.metric_findings(step))
    for names, text in summary.design_findings(result):
        yield f"Design: {names}", text
    for check in result["checks"]:
        yield "Check", summary.check_text(result, check)
    for users, note in summary.assumptions_of(result):
        yield f"Assumed for {users}", note
    for warning in result["warnings"]:
        yield "Warning", warning


class _Writer:
    """Adds sheets to an XlsxWriter workbook."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._bold = book.add_format({"bold": True})
        self._wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        self._names_taken: set[str] = set()

    def add_sheet(self, table: _Table) -> None:
        rows = table.rows
        sheet = self._book.add_worksheet(self._sheet_name(table.title))
        filled_keys = [key for key in columns_of(rows) if any(row.get(key) is not None for row in rows)]
        for column, key in enumerate(filled_keys):
            self._write_column(sheet, column, key, table)
        if len(rows) > _MOST_ROWS:
            sheet.write_string(_MOST_ROWS + 1, 0, f"The CSV file has all {len(rows):,} rows.", self._bold)
        sheet.freeze_panes(1, 0)

    def _sheet_name(self, wanted: str) -> str:
        """Return a free name. Excel limits a name's length and its characters, and ignores its case."""
        plain = re.sub(r"[^\w -]", "_", wanted)[:_NAME_CHARACTERS].strip()
        name = plain
        number = 1
        while name.lower() in self._names_taken:
            number += 1
            name = f"{plain[: _NAME_CHARACTERS - 5]} {number}"  # That leaves room for four digits.
        self._names_taken.add(name.lower())
        return name

    def _write_column(self, sheet: Any, column: int, key: str, table: _Table) -> None:
        header = header_of(key, table.units)
        cells = [_cell(row.get(key)) for row in table.rows[:_MOST_ROWS]]
        pattern = "General"
        if key in table.units:
            factor, pattern = _number_format(table.units[key], cells)
            cells = [cell * factor if _is_number(cell) else cell for cell in cells]
        style = self._wrapped if table.title == "Findings" else self._book.add_format({"num_format": pattern})
        sheet.set_column(column, column, _width([header, *cells[:_ROWS_MEASURED]]), style)
        sheet.write_string(0, column, header, self._bold)
        for line, cell in enumerate(cells, 1):
            if isinstance(cell, str):
                sheet.write_string(line, column, cell, style)  # `write` would take =1+1 for a formula.
            else:
                sheet.write(line, column, cell, style)


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, float)


def _width(cells: Sequence[Any]) -> int:
    """Return the width of a column in characters, with a margin."""
    longest = max(len(cell) if isinstance(cell, str) else _NUMBER_WIDTH for cell in cells)
    return min(longest, _WIDEST_COLUMN) + 2


def _number_format(unit: Mapping[str, Any], cells: Sequence[Any]) -> tuple[float, str]:
    """Return the factor on a column's numbers, and Excel's format for them."""
    numbers = list(filter(_is_number, cells))
    scale = unit.get("scale", 1)
    match unit["kind"]:
        case "share":
            # One decimal would show an availability of 99.99 % as 100.0 %.
            is_fine = any(0 < min(number, abs(1 - number)) < 1e-3 for number in numbers)
            return scale, "0.000000 %" if is_fine else "0.0 %"
        case "rate":
            return scale, '[>=1000000]0.0#,," Tbit/s";[>=1000]0.0#," Gbit/s";0.0#" Mbit/s"'
        case "money":
            digits = "#,##0" if all(number == round(number) for number in numbers) else "#,##0.00"
            # A quote or a backslash would end the format's text.
            symbol = re.sub(r'["\\]', "", visible(unit.get("symbol", "")))[:20]
            return scale, f'{digits}" {symbol}"' if symbol else digits
        case "length":
            return scale, '#,##0.0" km"'
        case "time":
            return scale, '#,##0.00" ms"'
        case "downtime":
            return scale * MINUTES_PER_YEAR, '#,##0.00#" min a year"'
        case "factor":
            return scale, '0.00" ×"'
        case _:
            return scale, "General"


def _cell(value: Any) -> Any:
    """Return a value as a cell can hold it."""
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    elif isinstance(value, Mapping):
        value = json.dumps(value, ensure_ascii=False)
    elif isinstance(value, int) and abs(value) > _EXACT_INTEGERS:
        value = str(value)
    return value[:_CELL_CHARACTERS] if isinstance(value, str) else value
