"""pyNTM's model files: tables of interfaces, nodes, demands and LSPs, one below the other."""

from __future__ import annotations

import re
from collections import defaultdict

from cutproof import Format, InputError, InputFile, NetworkBuilder
from cutproof_plugins.formats.arcs import Arc, add_arcs
from cutproof_plugins.formats.common import left_out, numbered_lines, on_globe, position, starts_like

_COLUMNS = {
    "INTERFACES_TABLE": ("node_object_name", "remote_node_object_name", "name", "cost", "capacity"),
    "NODES_TABLE": ("name",),
    "DEMANDS_TABLE": ("source", "dest", "traffic"),
}
"""The columns that each table must start with. pyNTM takes them by position."""


def _tables(file: InputFile) -> dict[str, list[tuple[dict[str, str], str]]]:
    """Return each table's rows by its title. A row has its cells by column, and its place."""
    tables: dict[str, list[tuple[dict[str, str], str]]] = defaultdict(list)
    title = ""
    header: list[str] = []
    delimiter = None
    for place, line in numbered_lines(file):
        if found := re.fullmatch(r'(?i)"?([A-Z_]+_TABLE)["\s,;]*', line):
            title = found[1].upper()
            header = []
            continue
        if not header:
            delimiter = next((mark for mark in "\t,;" if mark in line), None)
        cells = [cell.strip().strip('"') for cell in line.rstrip(",;").split(delimiter)]
        needed = _COLUMNS.get(title, ())
        if not title or not any(cells):
            continue
        if len(cells) < len(needed) or not all(cells[: len(needed)]):
            raise InputError(f"expected {', '.join(needed)}", place, "Is a cell missing, or the file cut short?")
        if not header:
            header = [*needed, *cells[len(needed) :]]
        elif any(cells[len(header) :]):
            raise InputError(f"this row has {len(cells)} cells and the header has {len(header)}", place)
        else:
            tables[title].append((dict(zip(header, cells, strict=False)), place))
    return tables


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A pyNTM model. An interface's cost is its IGP weight."""
    tables = _tables(file)
    if not tables["INTERFACES_TABLE"]:
        raise InputError("there is no INTERFACES_TABLE with rows", file.name)
    arcs = []
    for row, place in tables["INTERFACES_TABLE"]:
        source, target, name, cost, capacity = map(row.pop, _COLUMNS["INTERFACES_TABLE"])
        values = {"weight": cost, "capacity": capacity, "interface": name}
        arcs.append(Arc(source, target, row | values | {"circuit_id": None}, place, row.get("circuit_id")))
    points = {
        row["name"]: (row["lon"], row["lat"]) for row, _ in tables["NODES_TABLE"] if row.get("lon") and row.get("lat")
    }
    located = len(set(points.values())) > 1  # A model with no positions has all its nodes at the origin.
    geographic = on_globe(list(points.values()))
    # As in pyNTM, a node need not be listed if an interface names it.
    places = {row["name"]: place for row, place in tables["NODES_TABLE"]}
    unlisted = {end: arc.place for arc in arcs for end in (arc.source, arc.target) if end not in places}
    for name, place in (places | unlisted).items():
        builder.add_node(name, position(points.get(name) if located else None, geographic), place)
    add_arcs(file, builder, arcs, keep_lone=False)
    for row, place in tables["DEMANDS_TABLE"]:
        builder.add_demand(row["source"], row["dest"], row["traffic"], place)
    left_out(file, {f"rows of {title}": len(rows) for title, rows in tables.items() if title not in _COLUMNS})


FORMAT = Format("pyntm", read, recognises=starts_like(r'(?i)^\s{0,9}"?INTERFACES_TABLE\b'), replaceable=True)
