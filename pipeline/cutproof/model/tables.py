"""A network's tables, whichever features declare them: where their rows are kept, and how they are written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cutproof.model.elements import Node
from cutproof.model.features import FEATURES, TABLES
from cutproof.model.features.declaration import NetworkView, Row, Table, Update
from cutproof.model.values.fields import flattened


class WrittenTable(NamedTuple):
    """A table's `rows` as plain values, and the `columns` that its header has even if no row fills them."""

    columns: tuple[str, ...]
    rows: list[Row]


def rows_of(network: NetworkView, table: Table) -> tuple[Any, ...]:
    """Return the rows that a network has in this table."""
    if table.later:
        return network.tables.get(table.name, ())
    rows: tuple[Any, ...] = getattr(network, table.name)
    return rows


def contents(network: NetworkView) -> dict[str, tuple[Any, ...]]:
    """Return the nodes, the links and each table's rows, by name. A later table is left out where it has none."""
    found: dict[str, tuple[Any, ...]] = {"nodes": network.nodes, "links": network.links}
    for table in TABLES.values():
        rows = rows_of(network, table)
        if rows or not table.later:
            found[table.name] = rows
    return found


def noun_of(kind: str) -> str:
    """Return what a sentence calls one row of `nodes`, of `links` or of a table."""
    return TABLES[kind].noun if kind in TABLES else kind.removesuffix("s")


def as_arguments(update: Update, tables: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
    """Return an update as arguments of Network. Its later tables join those of `tables`."""
    later = {name: rows for name, rows in update.items() if name in TABLES and TABLES[name].later}
    own_fields = {name: value for name, value in update.items() if name not in later}
    return own_fields | {"tables": {**tables, **later}}


def other_ends(nodes: Sequence[Node]) -> dict[str, tuple[str, ...]]:
    """Return each name beside the nodes' at which a demand may end, such as an exit, with its members."""
    return {name: members for feature in FEATURES for name, members in feature.ends(nodes).items()}


def written(network: NetworkView, table: Table, *, as_cells: bool) -> WrittenTable:
    """Return a table for a format's writer. With `as_cells`, no value is a list."""
    records = table.written(network) if table.written else list(map(flattened, rows_of(network, table)))
    if as_cells:
        lines_of = table.as_cells or _on_one_line
        records = [line for record in records for line in lines_of(record)]
    return WrittenTable(table.columns, records)


def _on_one_line(record: Row) -> list[Row]:
    return [{key: "; ".join(value) if type(value) is tuple else value for key, value in record.items()}]
