"""Tables as CSV in which text stays text."""

from __future__ import annotations

import codecs
import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from cutproof.presentation.text import columns_of
from cutproof.reading.sheets import guard


def csv_lines(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> Iterator[bytes]:
    """Yield the header, and then each row, as a line of CSV."""

    def line(cells: Iterable[Any]) -> bytes:
        text = io.StringIO()
        csv.writer(text).writerow(map(_cell, cells))
        return text.getvalue().encode()

    yield line(columns)
    for row in rows:
        yield line(row.get(column) for column in columns)


def csv_bytes(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> bytes:
    """Return rows as UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front.

    >>> csv_bytes([{"id": "=1+1", "cost": -2}])
    b"id,cost\\r\\n'=1+1,-2\\r\\n"
    """
    header = list(dict.fromkeys([*columns, *columns_of(rows)]))
    content = b"".join(csv_lines(rows, header))
    # Without the mark, Excel reads accents in a legacy code page.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        value = "; ".join(map(str, value))
    elif isinstance(value, Mapping):
        value = json.dumps(value, ensure_ascii=False)
    return guard(value) if isinstance(value, str) else value
