"""One workbook to mail: the findings, what to buy, and the tables. Text is written as text, never as a formula."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from cutproof.presentation import summary
from cutproof.presentation.text import columns_of
from cutproof.running.result import Result

_MOST_ROWS = 20_000
_CELL_CHARACTERS = 32_767
_NAME_CHARACTERS = 31
Rows = Sequence[Mapping[str, Any]]


def _sheets(result: Result) -> Iterator[tuple[str, Rows]]:
    findings = [
        (summary.title_of(name, step), " ".join(summary.metric_findings(step)))
        for name, step in summary.by_concern(result)
    ]
    findings += [(f"Design: {names}", text) for names, text in summary.design_findings(result)]
    findings += [("Check", check["message"]) for check in result["checks"]]
    findings += [(f"Assumed for {users}", note) for users, note in summary.assumptions_of(result)]
    findings += [("Warning", warning) for warning in result["warnings"]]
    yield "Findings", [{"about": about, "finding": text} for about, text in findings]
    yield "Purchases", list(_purchases(result))
    yield "Designs", summary.design_rows(result)
    owners = {
        **result["metrics"],
        **{f"{name} ": design for name, design in result["designs"].items()},
        "study": result["study"],
    }
    for name, step in owners.items():
        yield from ((f"{name.strip()} {title}", rows) for title, rows in (step["tables"] if step else {}).items())


def _purchases(result: Result) -> Iterator[dict[str, Any]]:
    for name, design in result["designs"].items():
        for item, rows in (("new link", design["added"]), ("capacity", design["upgrades"])):
            for row in rows:
                yield {
                    "design": name,
                    "item": item,
                    "link": row.get("link", row.get("id")),
                    "source": row["source"],
                    "target": row["target"],
                    "count": row.get("count", 1),
                    "capacity each": row.get("capacity"),
                    "cost": row["cost"],
                    "unit": design["cost_unit"],
                    "needed for": row["needed_for"],
                }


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
        for title, rows in _sheets(result):
            if not rows:
                continue
            sheet = book.add_worksheet(_sheet_name(title, taken))
            for column, key in enumerate(columns_of(rows)):
                cells = [_cell(row.get(key)) for row in rows[:_MOST_ROWS]]
                longest = max(len(cell) if isinstance(cell, str) else 10 for cell in [key, *cells[:200]])
                sheet.set_column(column, column, min(longest, 100) + 2, wrapped if title == "Findings" else None)
                sheet.write_string(0, column, key, bold)
                for line, cell in enumerate(cells, 1):
                    (sheet.write_string if isinstance(cell, str) else sheet.write)(line, column, cell)
            if len(rows) > _MOST_ROWS:
                sheet.write_string(_MOST_ROWS + 1, 0, f"The CSV file has all {len(rows):,} rows.", bold)
            sheet.freeze_panes(1, 0)
    return buffer.getvalue()
