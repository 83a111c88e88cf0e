"""One workbook to mail: the findings, what to buy, and the tables. Text is written as text, never as a formula."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from cutproof.presentation import summary
from cutproof.presentation.purchases import purchases
from cutproof.presentation.text import columns_of, header_of, visible
from cutproof.presentation.units import MINUTES_PER_YEAR
from cutproof.running.result import Result

_MOST_ROWS = 20_000
_CELL_CHARACTERS = 32_767
_NAME_CHARACTERS = 31
_NUMBER_WIDTH = 17
"""Room for a figure with its unit."""
Rows = Sequence[Mapping[str, Any]]


def _sheets(result: Result) -> Iterator[tuple[str, Rows, Mapping[str, Any]]]:
    """Each one's title, rows and units."""
    findings = [
        (summary.title_of(name, step), " ".join(summary.metric_findings(step)))
        for name, step in summary.by_concern(result)
    ]
    findings += [(f"Design: {names}", text) for names, text in summary.design_findings(result)]
    findings += [("Check", summary.check_text(result, check)) for check in result["checks"]]
    findings += [(f"Assumed for {users}", note) for users, note in summary.assumptions_of(result)]
    findings += [("Warning", warning) for warning in result["warnings"]]
    yield "Findings", [{"about": about, "finding": text} for about, text in findings], {}
    for name, design in result["designs"].items():
        if (bought := purchases(design)).rows:
            yield f"Purchases {name}", [*bought.rows, bought.total], bought.units
    yield "Designs", *summary.design_rows(result)
    owners = {
        **result["metrics"],
        **{f"{name} ": design for name, design in result["designs"].items()},
        "study": result["study"],
    }
    for name, step in owners.items():
        for title, rows in (step["tables"] if step else {}).items():
            yield f"{name.strip()} {title}", rows, step.get("units", {})


def _number_format(unit: Mapping[str, Any], cells: Sequence[Any]) -> tuple[float, str]:
    """The factor on a column's numbers, and Excel's format for them."""
    numbers, scale = [cell for cell in cells if type(cell) in (int, float)], unit.get("scale", 1)
    plain = "#,##0" if all(number == round(number) for number in numbers) else "#,##0.00"
    fine = any(0 < min(number, abs(1 - number)) < 1e-3 for number in numbers)
    symbol = re.sub(r'["\\]', "", visible(unit.get("symbol", "")))[:20]
    return {
        "share": (scale, "0.000000 %" if fine else "0.0 %"),
        "rate": (scale, '[>=1000000]0.0#,," Tbit/s";[>=1000]0.0#," Gbit/s";0.0#" Mbit/s"'),
        "money": (scale, f'{plain}" {symbol}"' if symbol else plain),
        "length": (scale, '#,##0.0" km"'),
        "time": (scale, '#,##0.00" ms"'),
        "downtime": (scale * MINUTES_PER_YEAR, '#,##0.00#" min a year"'),
        "factor": (scale, '0.00" ×"'),
    }.get(unit["kind"], (scale, "General"))


def _sheet_name(wanted: str, taken: set[str]) -> str:
    """Excel limits a name's length and its characters, and ignores its case."""
    name = plain = re.sub(r"[^\w -]", "_", wanted)[:_NAME_CHARACTERS].strip()
    number = 1
    while name.lower() in taken:
        name = f"{plain[: _NAME_CHARACTERS - 5]} {(number := number + 1)}"
    taken.add(name.lower())
    return name


def _cell(value: Any) -> Any:
    if isinstance(value, list | Mapping):
        value = "; ".join(map(str, value)) if isinstance(value, list) else json.dumps(value, ensure_ascii=False)
    return (
        str(value)[:_CELL_CHARACTERS]
        if isinstance(value, str) or (isinstance(value, int) and abs(value) > 2**53)
        else value
    )


def workbook(result: Result) -> bytes:
    import xlsxwriter

    buffer, taken = io.BytesIO(), set[str]()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # Equal results give equal files.
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
        for title, rows, units in _sheets(result):
            if not rows:
                continue
            sheet = book.add_worksheet(_sheet_name(title, taken))
            for column, key in enumerate(
                key for key in columns_of(rows) if any(row.get(key) is not None for row in rows)
            ):
                cells, header = [_cell(row.get(key)) for row in rows[:_MOST_ROWS]], header_of(key, units)
                factor, pattern = _number_format(units[key], cells) if key in units else (1, "General")
                cells = [cell * factor if type(cell) in (int, float) else cell for cell in cells]
                style = wrapped if title == "Findings" else book.add_format({"num_format": pattern})
                longest = max(len(cell) if isinstance(cell, str) else _NUMBER_WIDTH for cell in [header, *cells[:200]])
                sheet.set_column(column, column, min(longest, 100) + 2, style)
                sheet.write_string(0, column, header, bold)
                for line, cell in enumerate(cells, 1):
                    (sheet.write_string if isinstance(cell, str) else sheet.write)(line, column, cell, style)
            if len(rows) > _MOST_ROWS:
                sheet.write_string(_MOST_ROWS + 1, 0, f"The CSV file has all {len(rows):,} rows.", bold)
            sheet.freeze_panes(1, 0)
    return buffer.getvalue()
