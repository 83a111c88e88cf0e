"""Tables of counters. Some columns are labels, and each other one has a series for every set of labels.

So a wide table, with a column for each counter, is one with no labels.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, listed, quoted
from cutproof.limits import LIMITS
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import squeezed
from cutproof.model.values.quantities import refuse_cell_error
from cutproof.reading.counters.cells import Cells, cells_of, is_an_uptime, marks_of
from cutproof.reading.counters.legends import legend_in, port_in_title
from cutproof.reading.counters.series import CounterSeries, Floats, Ints
from cutproof.reading.counters.units import unit_in
from cutproof.reading.counters.words import LABELS, may_name_a_time, names_a_measure, quantity_of, role_of
from cutproof.reading.files import InputFile
from cutproof.reading.headers import SEARCH_ROWS, first_rows
from cutproof.reading.rows import body
from cutproof.reading.sheet_choice import widest_sheet
from cutproof.reading.sheets import Row, Sheet
from cutproof.reading.unit_rows import rate_unit_in

_SUMMARIES = {
    spelling(word) + mark
    for word in ("total", "totals", "grand total", "sum", "average", "mean", "maximum", "minimum")
    for spelling in (str.lower, str.upper, str.title, str.capitalize)
    for mark in ("", ":")
}
"""What starts a row that sums up the others."""
_ANNOTATIONS = {"#group", "#datatype", "#default"}
"""InfluxDB 2 puts these rows above each header."""
_CHUNK = 20_000
"""Rows that are held as text at a time."""
_MOST_LABEL_VALUES = 5000
"""A column with more different texts in one chunk is a remark on each row, and labels no series."""
_NUMBER_OR_TIME = re.compile(r"[\d\s.,:/+TZeE-]*")
_CLOCK_ALONE = re.compile(r"(?:\d\d?:\d\d(?::\d\d)?)?")
"""A time with no date, or no time at all."""
_FIGURE_FIRST = re.compile(r"[-+.]?\d")
_HEADER_FIX = (
    "Give time, source, target and volume; or time, device, interface, in and out; or a column for each counter."
)


@dataclass(frozen=True, eq=False)
class _Unreadable(CounterSeries):
    """A series with a cell that is no number. That is an error only if the series is needed."""

    fault: InputError | None = None

    def numbers(self) -> Floats:
        """Raise the error of the first bad cell."""
        assert self.fault
        raise self.fault


class _Chunk(NamedTuple):
    """Some rows of a table: their line numbers, and their cells by column."""

    lines: Sequence[int]
    columns: list[Sequence[Any]]


class _Columns(NamedTuple):
    """Positions in the header. `others` name something that is not needed, such as errors."""

    times: list[int]
    labels: list[int]
    measures: list[int]
    others: list[int]
    unit: int | None


def table_series(file: InputFile, labels: Collection[str] = ()) -> list[CounterSeries]:
    """Return the series of a text table, or of every sheet of a workbook. The columns `labels` are sure to be such."""
    every_sheet = file.is_workbook and not file.options.sheet
    by_sheet: dict[str, list[CounterSeries]] = {}
    stated_labels = {squeezed(name) for name in labels}
    without = []
    has_header = False
    for sheet in file.visible_sheets if every_sheet else [_only_sheet(file, stated_labels)]:
        tables = list(_Table.all_of(file, sheet, stated_labels))
        has_header |= bool(tables)
        by_sheet[sheet.name] = list(chain.from_iterable(tables))
        if not tables:
            without.append(quoted(sheet.name))
    if not has_header:
        raise InputError("no header of counters was found", file.name, _HEADER_FIX)
    found = _with_sheet_names(by_sheet)
    if not found:
        raise InputError("the table has no counters", file.name)
    if every_sheet and (hidden := [quoted(one.name) for one in file.sheets if one not in file.visible_sheets]):
        file.warn(f"{file.name}: these sheets are hidden, and are left out: {listed(hidden)}.")
    if without:
        file.warn(f"{file.name}: these sheets have no header of counters, and are left out: {listed(without)}.")
    return found


def _only_sheet(file: InputFile, stated_labels: set[str]) -> Sheet:
    """Return the sheet that is asked for, or the way to split a text that shows a header of counters."""

    def has_a_header(sheet: Sheet) -> bool:
        return any(_is_header(list(map(clean_id, cells)), stated_labels) for _, cells in first_rows(sheet))

    return widest_sheet(file, LIMITS.counter_cells, has_a_header)


def _with_sheet_names(by_sheet: dict[str, list[CounterSeries]]) -> list[CounterSeries]:
    """Return the series of all the sheets, with what only a sheet's name says: which router, or which day."""
    if len(by_sheet) == 1:
        return list(chain.from_iterable(by_sheet.values()))
    found = [(sheet, _with_device(series, sheet)) for sheet, some in by_sheet.items() for series in some]
    sheets_of: dict[tuple[Any, ...], set[str]] = defaultdict(set)
    for sheet, series in found:
        if len(series.times):
            sheets_of[series.name, *series.labels.items()].add(sheet)
    has_repeats = any(len(sheets) > 1 for sheets in sheets_of.values())
    has_dates = any(not _CLOCK_ALONE.fullmatch(str(time)) for _, series in found for time in series.times)
    if has_dates or not has_repeats:
        return [series for _, series in found]
    return [replace(series, times=[f"{sheet} {time}".strip() for time in series.times]) for sheet, series in found]


def _with_device(series: CounterSeries, sheet: str) -> CounterSeries:
    """Return the series with its sheet's name for a device, if it names a port and nothing of its router."""
    roles = {role_of(label) for label in series.labels}
    if "interface" not in roles or roles & {"device", "source", "target"}:
        return series
    return replace(series, labels={**series.labels, "device": sheet})


def _filled_rows(file: InputFile, sheet: Sheet) -> Iterator[Row]:
    """Yield the rows that hold anything, but for summaries, which would pass for one more interval, and the busiest."""
    for line, cells in sheet.rows():
        if cells and cells[0] in _SUMMARIES:
            file.warn(f"{sheet.at(line)}: the row {quoted(cells[0])} is a summary, and is left out.")
        elif cells.count("") < len(cells):
            yield line, cells


class _Table:
    """One header and its rows. `about` has the pairs of cells above it, where Cacti names the port and the unit."""

    def __init__(self, file: InputFile, sheet: Sheet, header: Row, about: dict[str, str], labels: set[str]) -> None:
        self._file = file
        self._sheet = sheet
        self._line, cells = header
        self._header = [clean_id(cell) for cell in cells]
        self._about = about
        self._stated_labels = labels
        self._units = [""] * len(self._header)
        self.next_header: list[Row] = []

    @staticmethod
    def all_of(file: InputFile, sheet: Sheet, labels: set[str]) -> Iterator[list[CounterSeries]]:
        """Yield the series of each table of a sheet."""
        rows = _filled_rows(file, sheet)
        ahead: list[Row] = []
        while True:
            about: dict[str, str] = {}
            for line, cells in islice(chain(ahead, rows), SEARCH_ROWS):
                texts = [clean_id(cell) for cell in cells]
                if [text for text in texts if text] == ["error", "reference"]:
                    _, below = next(rows, (0, []))
                    cause = next(filter(None, below), "")
                    raise InputError(f"InfluxDB reports an error: {quoted(cause)}", sheet.at(line), "Query it again.")
                if _is_header(texts, labels):
                    break
                about[squeezed(texts[0])] = texts[1] if len(texts) > 1 else ""
                if not any(texts[1:]) and (unit := rate_unit_in(texts[0])):
                    about["unit"] = unit
            else:
                return
            table = _Table(file, sheet, (line, cells), about, labels)
            yield table.series(rows)
            ahead = table.next_header

    def _own(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Yield the rows up to the next table. InfluxDB starts one wherever the tags change."""
        start = self._header[:2]
        for row in rows:
            _, cells = row
            if cells[0] in _ANNOTATIONS or (cells[:2] == start and cells != self._header):
                self.next_header = [row]
                return
            yield row

    def _chunks(self, rows: Iterator[Row]) -> Iterator[_Chunk]:
        """Yield the lines and the columns of so many rows at a time."""
        header = self._header
        while chunk := list(islice(rows, _CHUNK)):
            if any(len(cells) != len(header) or cells == header for _, cells in chunk):
                chunk = body(self._sheet, header, chunk)
            if chunk:
                lines, cells = zip(*chunk, strict=True)
                yield _Chunk(lines, list(zip(*cells, strict=True)))

    def _under_units(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Return the rows without a first one that holds the columns' units."""
        first = list(islice(rows, 1))
        texts = [clean_id(cell) for _, cells in first for cell in cells]
        is_unit = [bool(unit_in(text).megabits) for text in texts]
        is_dashes = "-" in texts and set(texts) <= {"", "-"}
        if not (any(is_unit) or is_dashes) or any(_FIGURE_FIRST.match(text) for text in texts):
            return chain(first, rows)
        for at, text in enumerate(texts[: len(self._units)]):
            self._units[at] = text if is_unit[at] else ""
        return rows

    def _roles(self, columns: list[Sequence[Any]]) -> _Columns:
        """Return what each column is for, by its header and its first cells."""
        roles = ["label" if squeezed(name) in self._stated_labels else role_of(name) for name in self._header]
        times = [at for role in ("date", "time") for at in _best(self._header, roles, role)]
        if not times:
            times = [at for at, name in enumerate(self._header) if may_name_a_time(name)][:1]
            roles = ["time" if at in times else role for at, role in enumerate(roles)]
        if len(times) == 2 and _has_a_clock(columns[times[0]][0]):
            del times[1]  # The date says all.
        unit = next(iter(_best(self._header, roles, "unit")), None)
        labels = [at for at, role in enumerate(roles) if role and role not in ("date", "time", "unit")]
        rest = [at for at, role in enumerate(roles) if not role and self._header[at]]
        is_wide = not labels and not any(self._header[at] == "tags" for at in rest)
        if is_wide:
            return _Columns(times, [], rest, [], unit)
        measures: list[int] = []
        others: list[int] = []
        for at in rest:
            name = self._header[at]
            if _is_label(columns[at]) and not names_a_measure(name):
                labels.append(at)
            elif names_a_measure(name) or legend_in(name, True, False).labels:
                if quantity_of(legend_in(name, True, False).measure) == "other":
                    others.append(at)
                else:
                    measures.append(at)
            elif self._units[at]:
                measures.append(at)
        return _Columns(times, labels, measures, others, unit)

    def series(self, rows: Iterator[Row]) -> list[CounterSeries]:
        """Return the table's series, taking its own rows from those that follow the header."""
        chunks = self._chunks(self._under_units(self._own(rows)))
        first = next(chunks, None)
        if first is None:
            return []
        roles = self._roles(first.columns)
        place = self._sheet.at(self._line)
        if not roles.measures:
            raise InputError(
                "it is unclear which column holds the traffic", place, "Call it `volume`, or `in` and `out`."
            )
        keys = _Numbered()
        times = _Numbered()
        units = _Numbered()
        lines: list[Ints] = []
        cells: list[list[Cells]] = [[] for _ in roles.measures]
        naming = [*roles.times, *filter(self._names_a_series, roles.labels)]
        for own_lines, columns in chain([first], chunks):
            for at in naming:
                self._refuse_errors(self._header[at], columns[at], own_lines)
            lines.append(np.array(own_lines))
            # With a blank in front, a table with no labels has a key for each row too.
            blanks = [""] * len(own_lines)
            label_columns = [columns[at] for at in roles.labels]
            keys.add(zip(blanks, *label_columns, strict=True))
            times.add(_time_cells([columns[at] for at in roles.times] or [blanks]))
            units.add(blanks if roles.unit is None else columns[roles.unit])
            for parts, at in zip(cells, roles.measures, strict=True):
                parts.append(self._cells(at, columns[at], own_lines))
        found = list(self._split(roles, keys, times.values(), units.values(), np.concatenate(lines), cells))
        # These have no values, and are there so that `cutproof check` can say why they are left out.
        return found + [CounterSeries(self._header[at], [], [], place=place) for at in roles.others]

    def _cells(self, at: int, column: Sequence[Any], lines: Sequence[int]) -> Cells:
        """Return some rows of a column of measures as numbers."""
        quantity = quantity_of(self._header[at])
        if quantity == "discontinuity" or (quantity == "uptime" and all(map(is_an_uptime, filter(None, column)))):
            return marks_of(column)
        return cells_of(self._file, self._sheet, column, lines, unit_in(self._stated_unit(at) or self._header[at]))

    def _stated_unit(self, at: int) -> str:
        """Return a column's unit as the row under the header or a line above it states it, or no text."""
        if stated := self._units[at] or self._about.get("verticallabel"):
            return stated
        # A title speaks only for the columns that name no unit themselves.
        return "" if unit_in(self._header[at]).megabits else self._about.get("unit", "")

    def _names_a_series(self, at: int) -> bool:
        """Return whether a column of labels says what is counted, as a remark does not."""
        return bool(role_of(self._header[at])) or squeezed(self._header[at]) in self._stated_labels

    def _refuse_errors(self, name: str, column: Sequence[Any], lines: Sequence[int]) -> None:
        """Raise InputError for a workbook's time or label that is in error, as all such rows would pass for one."""
        if self._sheet.delimiter:
            return
        for cell in dict.fromkeys(column):
            try:
                refuse_cell_error(cell)
            except InputError as error:
                raise InputError(
                    f"{name} {error.cause}", self._sheet.at(lines[column.index(cell)]), error.fix
                ) from None

    def _split(
        self,
        roles: _Columns,
        keys: _Numbered,
        times: NDArray[Any],
        units: NDArray[Any],
        lines: Ints,
        parts: list[list[Cells]],
    ) -> Iterator[CounterSeries]:
        """Yield a series for each set of labels and each column of measures."""
        columns = [Cells.joined(some) for some in parts]
        for (_, *key), own in keys.groups():
            labels = self._labels(roles.labels, key)
            place = self._sheet.at(int(lines[own[0]]) if roles.labels else self._line)
            own_times = times[own]
            for at, (numbers, notes) in zip(roles.measures, columns, strict=True):
                name = self._header[at]
                unit: Any = self._stated_unit(at)
                if roles.unit is not None:
                    unit = np.where(units[own] != "", units[own], unit)
                if notes is not None:
                    if fault := next((note for note in notes[own] if isinstance(note, InputError)), None):
                        yield _Unreadable(name, own_times, numbers[own], fault, labels=labels, place=place)
                        continue
                    unit = np.where(notes[own] != "", notes[own], unit)
                yield CounterSeries(name, own_times, numbers[own], labels=labels, unit=unit, place=place)

    def _labels(self, positions: list[int], cells: list[Any]) -> dict[str, str]:
        """Return the labels of one series, from the title and from its cells in the columns at these positions."""
        labels = port_in_title(self._about.get("title", ""))
        if labels:
            labels["title"] = self._about["title"]
        for at, cell in zip(positions, cells, strict=True):
            text = clean_id(self._sheet.text(cell))
            if self._header[at] == "tags":  # InfluxDB 1 has those of a GROUP BY in one cell.
                pairs = (tag.partition("=") for tag in re.split(r"(?<!\\),", text))
                labels |= {name: value.replace("\\", "") for name, _, value in pairs}
            else:
                labels[self._header[at]] = text
        return labels


class _Numbered:
    """A long column with few different cells, each of which is kept once."""

    def __init__(self) -> None:
        self._numbers: dict[Any, int] = defaultdict(count().__next__)
        self._rows: list[Ints] = []

    def add(self, cells: Any) -> None:
        """Append these cells."""
        self._rows.append(np.fromiter(map(self._numbers.__getitem__, cells), np.int64))

    def values(self) -> NDArray[Any]:
        """Return the whole column."""
        return np.array(list(self._numbers), object)[np.concatenate(self._rows)]

    def groups(self) -> Iterator[tuple[Any, Ints]]:
        """Yield each different cell with its rows."""
        numbers = np.concatenate(self._rows)
        order = np.argsort(numbers, kind="stable")
        return zip(self._numbers, np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1), strict=True)


def _is_header(names: list[str], stated_labels: set[str]) -> bool:
    """Return whether a row names a time, a device, two ends, a label that is stated, or a column of counters."""
    roles = {role_of(name) for name in names}
    if len([name for name in names if name]) < 2 or names[0] in _ANNOTATIONS:
        return False
    has_label = not stated_labels.isdisjoint(map(squeezed, names))
    is_wide = may_name_a_time(names[0]) and any(legend_in(name, False, False).labels for name in names[1:])
    return has_label or is_wide or bool(roles & {"device", "time", "date"}) or roles >= {"source", "target"}


def _best(header: list[str], roles: Sequence[str | None], role: str) -> list[int]:
    """Return the position of the column that best fits a role, if there is one."""
    having = [at for at, own in enumerate(roles) if own == role]
    return sorted(having, key=lambda at: LABELS[role].index(squeezed(header[at])))[:1]


def _is_label(column: Sequence[Any]) -> bool:
    """Return whether a column holds a few different texts, and not numbers or remarks."""
    distinct = set(column)
    has_text = any(isinstance(cell, str) and not _NUMBER_OR_TIME.fullmatch(cell) for cell in distinct)
    return has_text and len(distinct) <= _MOST_LABEL_VALUES


def _has_a_clock(date: Any) -> bool:
    """Return whether a date has a time of day, other than the midnight that a workbook gives it."""
    return ":" in str(date).replace("00:00:00", "")


def _time_cells(columns: list[Sequence[Any]]) -> Sequence[Any]:
    """Return each row's time, from one column or from a date's and a clock's."""
    if len(columns) == 1:
        return columns[0]
    return [f"{str(day).removesuffix(' 00:00:00')} {clock}" for day, clock in zip(*columns, strict=True)]
