"""RRDtool, which holds the history of Cacti, LibreNMS and MRTG. Its values are always per second."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.formats.xml_tree import parse_xml
from cutproof_plugins.layouts.common import documents, expecting, starts_like

_ROW = re.compile(r" *(\d{9,10}): +(.*)")
_SOURCES = {"ds0": "in octets", "ds1": "out octets", "traffic_in": "in octets", "traffic_out": "out octets"}
"""What MRTG and Cacti keep under these names."""
_PER_SECOND = "per second"


def read_xport(file: InputFile) -> Iterator[CounterSeries]:
    """The output of `rrdtool xport`, in XML or JSON, with or without --showtime."""
    with expecting("the output of rrdtool xport", file, "It should have meta, with a legend, and data."):
        if file.text.lstrip().startswith("<"):
            root = parse_xml(file)
            meta: Any = {name: root.value(name) for name in ("start", "step")}
            legend = [entry.text for entry in root.descendants("entry")]
            rows: Any = [[cell.text for cell in row.children] for row in root.descendants("row")]
        else:
            (document,) = documents(file)
            meta = document["meta"]
            rows = document["data"]
            legend = meta["legend"]
        # Without --showtime, the rows have no times.
        if rows and all(len(row) == len(legend) for row in rows):
            start = int(meta["start"])
            step = int(meta["step"])
            rows = [[start + at * step, *row] for at, row in enumerate(rows)]
        return _columns(legend, rows, file)


def read_fetch(file: InputFile) -> Iterator[CounterSeries]:
    """The output of `rrdtool fetch`. It names no device or port, so the scenario must."""
    (_, header), *lines = ((number, line) for number, line in enumerate(file.text.split("\n"), 1) if line.strip())
    names = [_SOURCES.get(name, name) for name in header.split()]
    rows = []
    for number, line in lines:
        found = _ROW.fullmatch(line)
        # RRDtool prints its numbers by the locale.
        if not found or len(values := found[2].replace(",", ".").split()) != len(names):
            raise InputError(f"this line is not a time and {len(names)} values", file.at(number))
        rows.append([found[1], *values])
    return _columns(names, rows, file)


def _columns(names: Sequence[str], rows: Sequence[Sequence[Any]], file: InputFile) -> Iterator[CounterSeries]:
    """Return a series for each name, from rows that start with their time."""
    if not rows:
        return iter(())
    times, *columns = zip(*rows, strict=True)
    pairs = list(zip(names, columns, strict=True))
    return (CounterSeries(name, times, values, unit=_PER_SECOND, place=file.name) for name, values in pairs)


XPORT = CounterLayout(
    "rrdtool_xport", read_xport, starts_like(r'<xport>|\A\s*\{[\s\S]*"legend"\s*:\s*\['), replaceable=True
)
FETCH = CounterLayout("rrdtool_fetch", read_fetch, starts_like(r"\A[ \w-]+\n\s*\n *\d{9,10}: "), replaceable=True)
