"""REPETITA's graph and demand files. Links come once per direction, and refer to nodes by position."""

from __future__ import annotations

from cutproof import Demand, Format, InputError, InputFile, Network, NetworkBuilder
from cutproof_plugins.formats.common import numbered_lines, on_globe, position, starts_like

_COLUMNS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay", "DEMANDS": "label src dest bw"}


def _sections(file: InputFile, *needed: str) -> dict[str, list[tuple[str, list[str]]]]:
    """Return each section's rows, as a place and words. The `needed` ones must be there, and be complete."""
    sections: dict[str, list[tuple[str, list[str]]]] = {}
    promised = {}
    name = ""
    for place, line in numbered_lines(file):
        words = line.split()
        if len(words) == 2 and words[0] in _COLUMNS:
            name, count = words
            sections[name] = []
            promised[name] = (count, place)
        elif not name or len(words) != len(_COLUMNS[name].split()):
            raise InputError(f"expected `{_COLUMNS.get(name, f'{needed[0]} COUNT')}`", place)
        elif sections[name] or words[0] != "label":
            sections[name].append((place, words))
    for name in needed:
        if name not in sections:
            raise InputError(f"there is no {name} section", file.name, "Is the file cut short?")
        count, place = promised[name]
        if count != str(len(sections[name])):
            raise InputError(f"{name} promises {count[:20]} rows, and {len(sections[name])} follow", place)
    return sections


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A REPETITA .graph file, with each direction's weight and capacity. Name its .demands file apart."""
    sections = _sections(file, "NODES", "EDGES")
    points = [(x, y) for _, (_, x, y) in sections["NODES"]]
    # Rocketfuel maps put every node at the origin.
    located = len(set(points)) > 1
    geographic = on_globe(points)
    for i, (place, (label, _, _)) in enumerate(sections["NODES"]):
        builder.add_node(i, position(points[i] if located else None, geographic), place, label)
    for place, (name, source, target, weight, capacity, _) in sections["EDGES"]:
        builder.add_link(source, target, {"id": name, "weight": weight, "capacity": capacity}, place)
    if builder.both_directions == "auto":
        builder.both_directions = "merge"


_is_demands = starts_like(r"\A\s*DEMANDS[ \t]+\d+[ \t]*$")


def read_demands(file: InputFile, network: Network) -> tuple[Demand, ...] | None:
    """Return the demands of a .demands file, or None for a file of another format."""
    if not _is_demands(file):
        return None
    builder = NetworkBuilder()
    for i, node in enumerate(network.nodes):
        builder.add_node(i, {}, "", node.id)
    for place, (_, source, target, volume) in _sections(file, "DEMANDS")["DEMANDS"]:
        builder.add_demand(source, target, volume, place)
    return builder.build().demands


FORMAT = Format(
    "repetita",
    read,
    extensions=(".graph",),
    recognises=starts_like(r"\A\s*NODES[ \t]+\d+[ \t]*$"),
    read_demands=read_demands,
)
