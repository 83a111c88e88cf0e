"""Where a scenario's tables come from: inline lists, or files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cutproof.errors import InputError, located, unknown
from cutproof.limits import LIMITS
from cutproof.model.building.selection import is_status
from cutproof.model.values import element_values, field_values, fields
from cutproof.model.values.element_values import Record
from cutproof.reading.files import Files, InputFile
from cutproof.reading.options import ReadOptions
from cutproof.reading.tables import read_table
from cutproof.scenario.document import Document, Path
from cutproof.scenario.model import NOT_DEFAULTS, TableFile


@dataclass(frozen=True)
class Sources:
    """The tables that a document gives. Files are read with `options`, which are those of the network section."""

    document: Document
    files: Files
    options: ReadOptions

    def open(self, table: str | TableFile, path: Path, limit: int = LIMITS.file_bytes) -> InputFile:
        """Return the file that the scenario names at `path`, with its own options over the section's."""
        # The section's sheet is that of the network, and means nothing in another workbook.
        options = self.options.model_copy(update={"sheet": None})
        if isinstance(table, TableFile):
            self.files.account.state(table, table.file)
            own = table.model_dump(include=set(ReadOptions.model_fields), exclude_unset=True)
            options = options.model_copy(update=own)
        name = table if isinstance(table, str) else table.file
        with located(self.document.place(*path)):
            return self.files.open(name, options, limit)

    def records(self, kind: str, table: Any, path: Path) -> Iterable[Record]:
        """Return the records of a table, whether it is a file or a list of rows."""
        if isinstance(table, list):
            return self._inline(kind, table, path)
        return read_table(self.open(table, path), kind)

    def _inline(self, kind: str, rows: list[dict[str, Any]], path: Path) -> Iterator[Record]:
        for i, row in enumerate(rows):
            yield self.record(kind, row, (*path, i)), self.document.place(*path, i)

    def record(self, kind: str, row: Mapping[str, Any], path: Path) -> dict[str, Any]:
        """Return an inline row under the fields' own names. Unlike a table's column, an unknown key is an error."""
        values: dict[str, Any] = {}
        for key, value in row.items():
            with located(self.document.place(*path, key)):
                if is_status(key) and "attributes" in fields.FIELDS[kind]:
                    values[key] = value
                    continue
                found = fields.recognise(kind, key)
                if not found:
                    raise unknown("key", key, fields.FIELDS[kind])
                name, unit, _ = found
                if name in values:
                    raise InputError(f"the {name} is given twice", fix="Delete one.")
                if value is None:
                    values[name] = None
                elif fields.FIELDS[kind][name].units is not None:
                    values[name] = field_values.number(kind, name, value, unit=unit)
                else:
                    values[name] = field_values.value_of(kind, name, value)
        return values

    def defaults(self, kind: str, row: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that `defaults` gives to the nodes, the links or the risk groups."""
        path = ("network", "defaults", kind.removesuffix("s"))
        values = self.record(kind, row, path)
        for name in values.keys() & {*NOT_DEFAULTS, "links", "nodes"}:
            raise InputError(f"the {name} cannot have a default", self.document.place(*path, name), "Delete it.")
        with located(self.document.place(*path)):
            return element_values.parse(kind, values)
