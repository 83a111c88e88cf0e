"""What monitoring systems export, as series: long and wide tables, Cacti's graphs and Prometheus's answers."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count, islice
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, listed, located, quoted
from cutproof.limits import LIMITS
from cutproof.model import field_values, quantities
from cutproof.model.field_values import clean_id
from cutproof.model.fields import squeezed
from cutproof.reading.files import InputFile
from cutproof.reading.headers import SEARCH_ROWS
from cutproof.reading.records import body, decimal_marks
from cutproof.reading.sheets import Row, Sheet
from cutproof.reading.sides import words_of
from cutproof.reading.tables import widest_sheet

_ROLES = {
    "time": "time timestamp datetime polltime ts epoch interval period hour",
    "date": "date day",
    "source": "source from src",
    "target": "target to dst destination",
    "link": "link linkid circuit circuitid",
    "device": "device hostname host router node sysname instance agenthost devicename",
    "interface": "interface ifname port ifdescr intf interfacename portname",
    "address": "address ip ipaddress ipv4address",
    "direction": "direction metric name counter",
}
"""The names of the columns or labels that say what a value is, best first."""
_ROLE_OF = {word: (role, rank) for role, words in _ROLES.items() for rank, word in enumerate(words.split())}
_WAYS = {
    "in": {"in", "inbound", "rx", "ingress", "input", "receive", "received"},
    "out": {"out", "outbound", "tx", "egress", "output", "transmit", "sent"},
}
_VALUES = {"volume", "value", "traffic", "load", "rate", "bps", "mbps", "gbps", "kbps", "tbps", "octets", "bytes"}
_NOT_TRAFFIC = {
    "errors",
    "discards",
    "drops",
    "pkts",
    "packets",
    "ucast",
    "prev",
    "percentile",
    "th",
    "max",
    "peak",
    "utilisation",
    "utilization",
    "perc",
}
_SUMMARIES = {
    spelling(word) + mark
    for word in ("total", "totals", "grand total", "sum", "average", "mean", "maximum", "minimum")
    for spelling in (str.lower, str.upper, str.title, str.capitalize)
    for mark in ("", ":")
}
_ARROW = re.compile(r"(.*?) *(?:-*>|→) *(.*?)(?: *[(\[][^()\[\]]*[)\]])?")
_LABEL = re.compile(r'(\w+)="([^"]*)"')
_CHUNK = 100_000
"""Rows that are held as text at a time."""
_CELL = np.dtype([("number", np.float64), ("has_unit", np.bool_)])
"""A cell's number, and whether the cell names its own unit, in which case the number is in Mbit/s."""


class CounterSeries(NamedTuple):
    """`labels` say what was counted, by role, and `measure` is the header that may give its direction and unit.

    `times` are positions in the file's times. The `values` that `has_unit` marks were written with a unit of their own,
    and are in Mbit/s whatever the header or the settings say.
    """

    labels: Mapping[str, str]
    measure: str
    times: NDArray[np.int64]
    values: NDArray[np.float64]
    place: str
    has_unit: NDArray[np.bool_] | bool = False

    @property
    def plain_values(self) -> NDArray[np.float64]:
        """The values that name no unit, with NaN for the others."""
        return np.where(self.has_unit, np.nan, self.values)


def way_of(measure: str) -> str | None:
    """`in` or `out`, if a header says so."""
    words = set(
        words_of(re.sub(r"(?i)hc|(?<=in)(?=octets)|(?<=out)(?=octets)| in (?=\w*(bps|bit|byte|octet))", " ", measure))
    )
    return next((way for way, known in _WAYS.items() if words & known), None)


def _roles(names: Sequence[str]) -> dict[str, int]:
    found = sorted((_ROLE_OF[squeezed(name)], at) for at, name in enumerate(names) if squeezed(name) in _ROLE_OF)
    return {role: at for (role, _), at in reversed(found)}


def _is_traffic(header: str) -> bool:
    words = set(words_of(header))
    return words.isdisjoint(_NOT_TRAFFIC) and bool(way_of(header) or words & _VALUES)


class SeriesReader:
    """`times` numbers every time that the files name, as they spell it."""

    def __init__(self) -> None:
        self.times: dict[str, int] = defaultdict(count().__next__)

    def read(self, file: InputFile) -> list[CounterSeries]:
        if not file.is_workbook and file.text[:200].lstrip().startswith("{"):
            return list(self._prometheus(file))
        sheet = widest_sheet(file, LIMITS.counter_cells)
        rows = _without_summaries(file, sheet)
        about: dict[str, str] = {}
        for line, cells in islice(rows, SEARCH_ROWS):
            header = [clean_id(cell) for cell in cells]
            roles = _roles(header)
            if "device" in roles or roles.keys() >= {"source", "target"}:
                return list(self._long(file, sheet, header, roles, rows, line))
            if roles.keys() & {"time", "date"} and len(header) > 1:
                return list(self._wide(file, sheet, header, roles, rows, about, line))
            about[squeezed(header[0])] = header[1] if len(header) > 1 else ""
        fix = (
            "Give time, source, target and volume; or time, device, interface, "
            "in and out; or a column for each counter."
        )
        raise InputError("no header of counters was found", file.name, fix)

    def _columns(
        self, sheet: Sheet, header: list[str], rows: Iterator[Row]
    ) -> Iterator[tuple[Sequence[int], list[Sequence[Any]]]]:
        """The lines and the columns of so many rows at a time."""
        while chunk := list(islice(rows, _CHUNK)):
            if any(len(cells) != len(header) or cells[0] == header[0] for _, cells in chunk):
                chunk = body(sheet, header, chunk)
            if chunk:
                lines, cells = zip(*chunk, strict=True)
                yield lines, list(zip(*cells, strict=True))

    def _when(self, roles: Mapping[str, int], columns: list[Sequence[Any]]) -> NDArray[np.int64]:
        parts = [columns[roles[role]] for role in ("date", "time") if role in roles] or [[""] * len(columns[0])]
        texts = map(str, parts[0]) if len(parts) == 1 else (f"{day} {clock}" for day, clock in zip(*parts, strict=True))
        return np.fromiter(map(self.times.__getitem__, texts), np.int64)

    def _long(
        self, file: InputFile, sheet: Sheet, header: list[str], roles: dict[str, int], rows: Iterator[Row], line: int
    ) -> Iterator[CounterSeries]:
        keys = {role: at for role, at in roles.items() if role not in ("time", "date")}
        measures = [at for at, name in enumerate(header) if at not in roles.values() and _is_traffic(name)]
        if rates := [
            at for at in measures if "rate" in words_of(header[at])
        ]:  # LibreNMS has totals and changes beside them.
            measures = rates
        if not measures or len({way_of(header[at]) for at in measures}) < len(measures):
            found = listed(quoted(header[at]) for at in measures) or "none"
            raise InputError(
                f"it is unclear which column holds the traffic; found {found}",
                sheet.at(line),
                "Keep `volume`, or `in` and `out`.",
            )
        known: dict[tuple[Any, ...], int] = defaultdict(count().__next__)
        parts: list[list[Any]] = []
        for lines, columns in self._columns(sheet, header, rows):
            which = np.fromiter(
                map(known.__getitem__, zip(*(columns[at] for at in keys.values()), strict=True)), np.int64
            )
            parts.append(
                [
                    which,
                    np.array(lines),
                    self._when(roles, columns),
                    *(_numbers(file, sheet, columns[at], lines) for at in measures),
                ]
            )
        which, places, when, *values = map(np.concatenate, zip(*parts, strict=True)) if parts else _no_rows(file)
        order = np.argsort(which, kind="stable")
        for key, own in zip(known, np.split(order, np.flatnonzero(np.diff(which[order])) + 1), strict=True):
            labels = {role: clean_id(sheet.text(cell)) for role, cell in zip(keys, key, strict=True)}
            for at, column in zip(measures, values, strict=True):
                measure = f"{labels.get('direction', '')} {header[at]}".strip()
                if _is_traffic(measure):
                    place, cells = sheet.at(int(places[own[0]])), column[own]
                    yield CounterSeries(labels, measure, when[own], cells["number"], place, cells["has_unit"])

    def _wide(
        self,
        file: InputFile,
        sheet: Sheet,
        header: list[str],
        roles: dict[str, int],
        rows: Iterator[Row],
        about: dict[str, str],
        line: int,
    ) -> Iterator[CounterSeries]:
        """Cacti names the interface in the graph's title, and the unit in its vertical label."""
        when = {role: at for role, at in roles.items() if role in ("time", "date")}
        meant = {
            at: _labels_in(name, about.get("title", ""))
            for at, name in enumerate(header)
            if at not in when.values() and name
        }
        if odd := [quoted(header[at]) for at, labels in meant.items() if not labels]:
            file.warn(f"{sheet.at(line)}: left out, as they name no link direction or interface: {listed(odd)}.")
        used = {at: labels for at, labels in meant.items() if labels}
        parts = [
            [self._when(when, columns), *(_numbers(file, sheet, columns[at], lines) for at in used)]
            for lines, columns in self._columns(sheet, header, rows)
        ]
        times, *values = map(np.concatenate, zip(*parts, strict=True)) if parts else _no_rows(file)
        for labels, column in zip(used.values(), values, strict=True):
            measure = f"{labels['direction']} {about.get('verticallabel', '')}".strip()
            yield CounterSeries(labels, measure, times, column["number"], sheet.at(line), column["has_unit"])

    def _prometheus(self, file: InputFile) -> Iterator[CounterSeries]:
        """The answer to a range query or an instant one."""
        try:
            for i, found in enumerate(json.loads(file.text)["data"]["result"]):
                points = found.get("values") or [found["value"]]
                labels = _by_role({key: str(value) for key, value in found["metric"].items()})
                times = np.array([self.times[str(time)] for time, _ in points])
                values = np.array([float(value) for _, value in points])
                if _NOT_TRAFFIC.isdisjoint(words_of(measure := labels.get("direction", ""))):
                    yield CounterSeries(
                        labels,
                        measure,
                        times,
                        np.where(np.isinf(values) | (values < 0), np.nan, values),
                        f"{file.name}, result[{i}]",
                    )
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(
                "this is not the answer to a Prometheus query", file.name, "It should have data.result, with values."
            ) from None


def _without_summaries(file: InputFile, sheet: Sheet) -> Iterator[Row]:
    """A row of totals would pass for one more interval, and the busiest."""
    for line, cells in sheet.rows():
        if cells and cells[0] in _SUMMARIES:
            file.warn(f"{sheet.at(line)}: the row {quoted(cells[0])} is a summary, and is left out.")
        elif any(cell != "" for cell in cells):
            yield line, cells


def _no_rows(file: InputFile) -> NoReturn:
    raise InputError("the table has no counters", file.name)


def _by_role(labels: Mapping[str, str]) -> dict[str, str]:
    values = list(labels.values())
    return {role: values[at] for role, at in _roles(list(labels)).items()}


def _labels_in(header: str, title: str) -> dict[str, str]:
    """From `A>B`, `A>`, `>B`, `name{instance="A",ifName="ge1"}`, `A:ge1 in`, or Cacti's `Inbound`."""
    if found := _LABEL.findall(header):
        return {"direction": header.partition("{")[0]} | _by_role(dict(found))
    if arrow := _ARROW.fullmatch(header):
        return {"source": arrow[1], "target": arrow[2], "direction": "volume" + header[arrow.end(2) :]}
    if not (way_of(header) and _is_traffic(header)):
        return {}
    if " - " in title:
        return {"device": title.partition(" - ")[0], "interface": title.rpartition(" - ")[2], "direction": header}
    words = re.split(r"\s*[:|]\s*(?!\d)|\s+-\s+|\s+", header, maxsplit=2)
    return (
        dict(zip(("device", "interface", "direction"), words, strict=True))
        if len(words) == 3 and way_of(words[2])
        else {}
    )


def _numbers(file: InputFile, sheet: Sheet, cells: Sequence[Any], lines: Sequence[int]) -> NDArray[Any]:
    """Return a `_CELL` for each cell. A gap, which RRDtool writes as U, is NaN."""
    file.honour("decimal")
    # Beside semicolons, 1.234 may be over a thousand, so those numbers go the careful way.
    if sheet.delimiter != ";" and file.options.decimal != ",":
        with suppress(ValueError, TypeError):
            plain = np.zeros(len(cells), _CELL)
            plain["number"] = [math.nan if cell == "" else float(cell) for cell in cells]
            if not (np.isinf(plain["number"]) | (plain["number"] < 0)).any():
                return plain
    texts = {cell for cell in cells if isinstance(cell, str)}
    mark, found = decimal_marks(file, sheet, {"": quantities.decimal_mark(texts)})[""], {}
    for cell, line in zip(cells, lines, strict=True):
        if cell not in found:
            with located(sheet.at(line)):
                found[cell] = _number(cell, mark)
    return np.array([found[cell] for cell in cells], _CELL)


def _number(cell: Any, mark: str | None) -> tuple[float, bool]:
    if cell == "U" or quantities.is_blank(cell):
        return math.nan, False
    number = field_values.number("demands", "volume", cell, mark)
    # A unit for plain numbers changes nothing in a cell that names its own.
    has_unit = number > 0 and number == field_values.number("demands", "volume", cell, mark, unit="k")
    return float(number), has_unit
