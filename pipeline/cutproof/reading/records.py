"""Turns a table's rows into records, a column at a time, and settles how its numbers are written."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

from cutproof.errors import InputError, listed, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model.building.selection import is_status
from cutproof.model.elements import Attributes
from cutproof.model.features import TABLES
from cutproof.model.values import element_values, field_values, fields, quantities
from cutproof.model.values.element_values import Parsed, Record
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import FIELDS, LATER, squeezed
from cutproof.model.values.shown import Shown
from cutproof.presentation.text import counted
from cutproof.reading import sides
from cutproof.reading.blocks import most_rows
from cutproof.reading.files import InputFile
from cutproof.reading.headers import Column, Header, is_figure, required
from cutproof.reading.rows import body, decimal_marks, is_total
from cutproof.reading.sheets import Row
from cutproof.reading.sides import PORT_WORDS, sided_pairs
from cutproof.reading.unit_rows import rate_unit_in, with_units

_PLAIN_COLUMN = re.compile(r"(?:\d{1,15}(?:\.\d{1,15})?\n)*", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}(?!\d)")
_DATES = (datetime.date, datetime.time, datetime.timedelta)
_BASE_UNITS = {"capacity": "Mbit/s", "volume": "Mbit/s", "length": "km", "delay": "ms"}
_NEAR_ONE = ("availability", "availability_target")
"""Shares that are never as low as a half, so that a fraction cannot be taken for a percentage."""
_NAMING = ("exit_for", "fibre_site", "fibre_path")
"""The fields with a reader of their own that hold names."""
_PAIRED = {"lon", "lat", "x", "y", "module_capacity", "module_cost"}
"""The fields that mean something only beside another."""
_ANY_OTHER = ""
"""In the place of a field's name, it stands for a column whose own values prove no decimal mark."""


def _with_its_format(cell: Any) -> Any:
    """Return a key that tells 8 Gbps from 8 Mbps, which are one number."""
    return (cell, cell.unit, cell.power) if isinstance(cell, Shown) else cell


def _is_bare_figure(cell: Any) -> bool:
    """Return whether a cell is a number with no unit of its own."""
    return is_figure(cell) and not (isinstance(cell, Shown) and cell.unit)


def _needs_no_cleaning(texts: Sequence[str]) -> bool:
    """Return whether no text has an accent, a guarding apostrophe, a spreadsheet's error or a needless `.0`."""
    whole = "\n".join(texts) + "\n"
    return whole.isascii() and "'" not in whole and "#" not in whole and ".0\n" not in whole


def _without_gaps(row: Iterable[tuple[str, Any]]) -> Parsed:
    """Return those of a row's fields that have a value."""
    return Parsed({name: value for name, value in row if value is not None})


def _is_unknown(name: str, text: str) -> bool:
    """Return whether a text states no value for this field. Where the field holds names, NA could be one."""
    return not text if name in _NAMING else quantities.is_blank(text)


class TableReader:
    """It reads the rows under one header. `cells` has them by column, and `used` the columns that are read."""

    def __init__(self, file: InputFile, header: Header, rows: list[Row], kind: str, title: str = "") -> None:
        if header.complaint:
            raise header.complaint
        self.file = file
        self.header = header
        self.sheet = header.sheet
        self.kind = kind
        self.title = title
        self.columns = dict(header.columns)
        self.is_keyed = all(name in self.columns for name in required(kind))
        """Whether it names its elements. A side table may know its links by an address in any column."""
        rows = self._without_totals(self._without_units(body(self.sheet, header.cells, rows)))
        enforce(len(rows), most_rows(kind), kind, self.sheet.place)
        self.lines = [line for line, _ in rows]
        by_column = list(zip(*(cells for _, cells in rows), strict=True))
        self.cells: Sequence[Sequence[Any]] = by_column or [()] * len(header.cells)
        self.used = {column.at for column in self.columns.values()}
        proved: dict[str, set[str]] = {_ANY_OTHER: set()}
        for name, column in self.columns.items():
            if self._is_numeric(name) and column.rank < LATER:
                has_no_thousands = FIELDS[kind][name].high < 1e3
                proved[name] = quantities.decimal_mark(self._texts(column.at), has_no_thousands)
        self.marks = decimal_marks(file, self.sheet, proved)
        self._doubt_decimal_points()

    def _doubt_decimal_points(self) -> None:
        """Warn where 1.500 is read with a decimal point, though an optional column has decimal commas.

        Such a column may mean something else, so it does not settle the mark of the others.
        """
        optional = [
            column for name, column in self.columns.items() if name not in self.marks and self._is_numeric(name)
        ]
        with_commas = [column for column in optional if quantities.decimal_mark(self._texts(column.at)) == {","}]
        for name, mark in self.marks.items():
            if not with_commas or name == _ANY_OTHER or mark is not None:
                continue
            if doubtful := sorted(filter(_MAYBE_THOUSANDS.match, self._texts(self.columns[name].at))):
                self.file.warn(
                    f"{self.sheet.place}: the {name} {quoted(doubtful[0])} is read with a decimal point, though "
                    f"{quoted(self.header.cells[with_commas[0].at])} has decimal commas. Set `decimal` or --decimal."
                )

    def _is_numeric(self, name: str) -> bool:
        """Return whether a field holds a number."""
        return FIELDS[self.kind][name].units is not None

    def _texts(self, at: int) -> set[str]:
        """Return the different texts of a column."""
        return {cell for cell in set(self.cells[at]) if isinstance(cell, str)}

    def _without_units(self, rows: list[Row]) -> list[Row]:
        """Return the rows but for a first one of units, which go to the columns."""
        if not rows:
            return rows
        line, cells = rows[0]
        with located(self.sheet.at(line)):
            columns = with_units(self.kind, self.header.cells, self.columns, cells)
        if columns is None:
            return rows
        self.columns = columns
        return rows[1:]

    def _without_totals(self, rows: list[Row]) -> list[Row]:
        """Return the rows but for those that sum up the others, which a warning names."""
        if not self.is_keyed:
            return rows
        if "source" in self.columns:
            totals = {line for line, cells in rows if "" in cells and self._lacks_an_end(cells) and is_total(cells)}
        else:
            totals = {line for line, cells in rows[-1:] if self._is_a_total_and_no_site(cells)}
        if not totals:
            return rows
        self.file.warn(f"Left out as a total: {listed(map(self.sheet.at, sorted(totals)))}.")
        return [(line, cells) for line, cells in rows if line not in totals]

    def _lacks_an_end(self, cells: list[Any]) -> bool:
        """Return whether a row's source or target is blank."""
        return any(cells[self.columns[name].at] == "" for name in ("source", "target"))

    def _is_a_total_and_no_site(self, cells: list[Any]) -> bool:
        """Return whether a row is called Total, has figures, and has no position, as a site of that name would."""
        name = squeezed(str(cells[self.columns["id"].at]))
        if name not in ("total", "totals", "grandtotal", "") or not is_total(cells):
            return False
        has_a_position = any(cells[self.columns[axis].at] for axis in ("lon", "x") if axis in self.columns)
        return any(map(is_figure, cells)) and not has_a_position

    def records(self) -> list[Record]:
        """Return each row's values by field, with its place."""
        values = self._fields()
        if ends := self._end_positions():
            values["ends_at"] = ends
        if extra := self._attributes(values.pop("attributes", None)):
            values["attributes"] = extra
        self._report()
        self._explain()
        if not values.keys().isdisjoint(fields.FAILURE_FIELDS) and self.kind in ("nodes", "links", "candidates"):
            values = self._with_failures_settled(values)
        names = list(values)
        places = list(map(self.sheet.at, self.lines))
        rows = (zip(names, row, strict=True) for row in zip(*values.values(), strict=True))
        if self.kind in TABLES:
            return list(zip(map(dict, rows), places, strict=True))
        has_gaps = any(None in column for column in values.values())
        parsed = list(map(_without_gaps if has_gaps else Parsed, rows))
        if not _PAIRED.isdisjoint(names):
            for row, place in zip(parsed, places, strict=True):
                with located(place):
                    element_values.paired(row)
        return list(zip(parsed, places, strict=True))

    def _with_failures_settled(self, values: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """Return the values with the failure columns as `unavailability` and `failures_per_year`."""
        names = [name for name in values if name in fields.FAILURE_FIELDS]

        def settled(row: tuple[Any, ...]) -> Parsed:
            return element_values.completed(_without_gaps(zip(names, row, strict=True)))

        rows = self._each(list(zip(*map(values.pop, names), strict=True)), "failure data", settled)
        columns = {name: [row.get(name) for row in rows] for name in ("unavailability", "failures_per_year")}
        return values | {name: column for name, column in columns.items() if column.count(None) < len(column)}

    def _fields(self) -> dict[str, list[Any]]:
        """Return each field's values. An optional column with a bad cell is left to the attributes, with a warning."""
        keys = required(self.kind) if self.is_keyed else []
        values = {name: self._column(name, self.columns[name]) for name in keys}
        # An inventory lists circuits whose far end is not its own, or not yet settled.
        inventory = self.kind == "links" and (self.header.guessed or any(map(is_status, self.header.cells)))
        for name, cells in values.items():
            if "" in cells and not inventory:
                place = self.sheet.at(self.lines[cells.index("")])
                raise InputError(f"the {name} is empty", place, "Fill it in, or delete the row.")
        if self.kind == "links" and self.is_keyed and len(self.lines) > LIMITS.nodes // 2:
            enforce(len({*values["source"], *values["target"]}), LIMITS.nodes, "nodes", self.sheet.place)
        for name in [name for name in self.columns if name not in values]:
            column = self.columns[name]
            try:
                values[name] = [None if value == "" else value for value in self._column(name, column)]
            except InputError as error:
                if column.rank < LATER:
                    raise
                self.file.warn(f"The column {quoted(self.header.cells[column.at])} is not read as the {name}: {error}")
                self.used.remove(self.columns.pop(name).at)
        return values

    def _each(self, cells: Sequence[Any], name: str, convert: Callable[[Any], Any]) -> list[Any]:
        """Return each cell converted. Most columns repeat a few values, so each of those is converted once."""
        keys = cells if self.sheet.delimiter else list(map(_with_its_format, cells))
        converted = dict(zip(keys, cells, strict=True))
        for key, cell in converted.items():
            try:
                if isinstance(cell, _DATES) and not self._takes_time(name, cell):
                    fix = "The spreadsheet changed it. Format the column as text and type it again."
                    raise InputError(f"the {name} is a date or time, {cell}", fix=fix)
                converted[key] = convert(cell)
            except InputError as error:
                error.place = self.sheet.at(self.lines[keys.index(key)])
                raise
        return list(map(converted.__getitem__, keys))

    def _takes_time(self, name: str, cell: Any) -> bool:
        """Return whether a field can hold a workbook's date, time or duration."""
        known = FIELDS[self.kind].get(name)
        duration = known is not None and known.units is quantities.HOURS and not isinstance(cell, datetime.date)
        return duration or name in ("time", "date")

    def _column(self, name: str, column: Column) -> list[Any]:
        """Return the values of one field's column."""
        cells = self.cells[column.at]
        if FIELDS[self.kind][name].units is not None:
            return self._numbers(name, column)
        clean = bool(self.sheet.delimiter) and _needs_no_cleaning(cells)

        def text_of(cell: Any) -> str:
            try:
                quantities.refuse_cell_error(cell)
            except InputError as error:
                raise InputError(f"{name} {error.cause}", fix=error.fix) from None
            # A look-up that found nothing is no name. In an end it stays, for the warning that names such rows.
            is_missing = cell == "#N/A" and name not in required(self.kind)
            return "" if is_missing else clean_id(self.sheet.text(cell))

        texts = list(cells) if clean else self._each(cells, name, text_of)
        if not field_values.reader_of(self.kind, name):
            return texts

        def value(text: str) -> Any:
            # A dash in a column of bundles or areas says that this row has none.
            return None if _is_unknown(name, text) else field_values.value_of(self.kind, name, text)

        return self._each(texts, name, value)

    def _numbers(self, name: str, column: Column) -> list[Any]:
        """Return a column's numbers in the field's own unit, with None for each that is unknown."""
        cells = self.cells[column.at]
        unit = column.unit
        mark = self.marks.get(name) if name in self.marks else self._own_mark(column.at)
        if units := self._unit_column(name, column):
            beside = zip(cells, units, strict=True)
            cells = [f"{cell} {own}" if own and _is_bare_figure(cell) else cell for cell, own in beside]
        elif not unit and (unit := self._unit_in_title(name)):
            self.columns[name] = column._replace(unit=unit)
        # One look at the whole column spares a large table the careful way. Failure data need their exact digits.
        is_plain_text = self.sheet.delimiter and not unit and mark in (None, ".")
        takes_any_float = FIELDS[self.kind][name].high == float("inf") and name not in fields.FAILURE_FIELDS
        if is_plain_text and takes_any_float and _PLAIN_COLUMN.fullmatch("\n".join(cells) + "\n"):
            return list(map(float, cells))
        if name in _NEAR_ONE and not unit and self._percentages(cells, mark):
            unit = "%"
            self.columns[name] = column._replace(unit=unit)

        def number(cell: Any) -> Decimal | float | None:
            if quantities.is_blank(cell):
                return None
            found = field_values.number(self.kind, name, cell, mark, unit)
            # A cell that has lost its percent format still holds 0.999, whatever its header says.
            if unit == "%" and name in _NEAR_ONE and _is_bare_figure(cell) and found * 100 <= 1:
                found *= 100
            return found if name in fields.FAILURE_FIELDS else float(found)

        numbers = self._each(cells, name, number)
        if vague := [i for i, value in enumerate(numbers) if value is None and cells[i] != ""]:
            said = listed(map(quoted, dict.fromkeys(cells[i] for i in vague)))
            self.file.warn(f"Took {said} for an unknown {name}: {listed(self.sheet.at(self.lines[i]) for i in vague)}.")
        return numbers

    def _own_mark(self, at: int, small: bool = False) -> str | None:
        """Return the decimal mark of a column that has no say in the others'. `small` values have no thousands."""
        proved = quantities.decimal_mark(self._texts(at), small)
        return self.file.options.decimal or (proved.pop() if len(proved) == 1 else self.marks[_ANY_OTHER])

    def _percentages(self, cells: Sequence[Any], mark: str | None) -> bool:
        """Return whether all the figures are from 50 to 100, and so percentages: no link is down half of the time."""
        try:
            figures = [quantities.quantity(cell, {}, mark=mark) for cell in set(filter(_is_bare_figure, cells))]
        except InputError:
            return False
        return bool(figures) and all(50 <= figure <= 100 for figure in figures)

    def _unit_column(self, name: str, column: Column) -> Sequence[Any]:
        """Return the cells of a column such as `length_unit`, or none."""
        wanted = {f"{start}unit{s}" for start in (name, squeezed(self.header.cells[column.at])) for s in ("", "s")}
        for at, cell in enumerate(self.header.cells):
            is_lone = squeezed(cell[:100]) in ("unit", "units") and self._fields_measured_by(at) == [name]
            if (is_lone or squeezed(cell[:100]) in wanted) and FIELDS[self.kind][name].units:
                self.used.add(at)
                self.file.warn(f"{self.sheet.place}: the {name} takes its unit from the column {quoted(cell)}.")
                return self.cells[at]
        return ()

    def _fields_measured_by(self, at: int) -> list[str]:
        """Return the fields with no unit in their header that could be in every unit that this column names."""
        words = {text.lower() for text in self._texts(at)} - {""}
        fields_here = FIELDS[self.kind]
        bare = [name for name, column in self.columns.items() if not column.unit]
        return [name for name in bare if words and words <= set(fields_here[name].units or ())]

    def _unit_in_title(self, name: str) -> str:
        """Return the unit that the table's title gives a rate, or no text."""
        unit = rate_unit_in(self.title) if FIELDS[self.kind][name].units is quantities.MEGABITS else ""
        if unit:
            self.file.warn(
                f"{self.sheet.place}: the {name} takes its unit, {unit}, from the title {quoted(self.title)}."
            )
        return unit

    def _end_positions(self) -> list[Any]:
        """Return each row's two positions, where a links table has them."""
        if self.kind != "links" or not self.is_keyed:
            return []
        found = sides.coordinate_columns(self.header.cells, self.columns["source"].at, self.columns["target"].at)

        def degrees(axis: str, at: int) -> list[Any]:
            mark = self._own_mark(at, small=True)
            return self._each(self.cells[at], axis, lambda cell: field_values.value_of("nodes", axis, cell, mark))

        try:
            columns = [degrees(axis, at) for axis, at in zip(("lon", "lat") * 2, found, strict=False)]
        except InputError as error:
            self.file.warn(f"The coordinates of the links' ends are not read: {error}")
            return []
        if found:
            self.used.update(found)
            names = listed(quoted(self.header.cells[at]) for at in found)
            self.file.warn(f"{self.sheet.place}: sites with no other position take theirs from {names}.")
        return [(row[:2], row[2:]) for row in zip(*columns, strict=True)]

    def _unused(self) -> dict[str, int]:
        """Return the positions of the columns that are read as no field, by header."""
        return {cell: at for at, cell in enumerate(self.header.cells) if cell and at not in self.used}

    def _attributes(self, stated: list[Any] | None) -> list[Attributes | None]:
        """Return each row's attributes: its unused cells, and those `stated` in a column of attributes."""
        if "attributes" not in FIELDS[self.kind] or not (self._unused() or stated):
            return []

        def value(cell: Any) -> Any:
            if isinstance(cell, float):
                return int(cell) if cell.is_integer() else float(cell)
            return cell if isinstance(cell, int) else clean_id(self.sheet.text(cell))

        names = [clean_id(self.sheet.text(name)) for name in self._unused()]
        rows = list(zip(*(self.cells[at] for at in self._unused().values()), strict=True)) or [()] * len(self.lines)
        kept = {
            row: Attributes({name: value(cell) for name, cell in zip(names, row, strict=True) if cell != ""})
            for row in set(rows)
        }
        if stated:
            return [Attributes((own or {}) | kept[row]) or None for row, own in zip(rows, stated, strict=True)]
        return [kept[row] or None for row in rows]

    def _report(self) -> None:
        """Warn of the columns that were asked for and are missing, and of those that are not read."""
        file = self.file
        place = self.sheet.place
        cells = self.header.cells
        for name, wanted in file.options.columns.items():
            if name in FIELDS[self.kind]:
                file.honour("columns")
            if name in FIELDS[self.kind] and name != "id" and name not in self.columns:
                file.warn(f"{place}: there is no column {quoted(wanted)} to take the {name} from.")
        ports = {at for stem, *sides in sided_pairs(list(map(str, cells))) if PORT_WORDS & set(stem) for at in sides}
        unused = [quoted(cell) for cell, at in self._unused().items() if not is_status(cell) and at not in ports]
        if unused and self.is_keyed:
            fate = ""
            if "attributes" in FIELDS[self.kind]:
                fate = ", which stay as attributes" if len(unused) > 1 else ", which stays as an attribute"
            noun = "columns" if len(unused) > 1 else "column"
            file.warn(f"{place}: the measures ignore the {noun} {listed(unused, 30)}{fate}.")
            if self.kind == "demands" and "volume" not in self.columns:
                fix = "Rename its column to `volume`, or map it with `columns: {volume: HEADER}`."
                raise InputError("no header names the volume of the demands", self.sheet.at(self.header.line), fix)
        for pair in self.header.other_ends[:1]:
            file.warn(
                f"{place}: links run from {quoted(cells[self.columns['source'].at])}. For another level, "
                f"set `columns: {{source: {cells[pair.first]}, target: {cells[pair.second]}}}` or --column."
            )

    def _explain(self) -> None:
        """Say which column is read as which field, and in what unit."""
        size = counted(len(self.lines), "row")
        self.file.explain(f"{self.sheet.at(self.header.line)}: a table of {self.kind.replace('_', ' ')}, {size}")
        for name, column in sorted(self.columns.items(), key=lambda item: item[1].at):
            sentence = f"  {quoted(self.header.cells[column.at])} is the {name}"
            if column.unit:
                sentence += f", in {column.unit}"
            elif name in _BASE_UNITS:
                sentence += f", in {_BASE_UNITS[name]} where a cell names no unit"
            self.file.explain(sentence)
