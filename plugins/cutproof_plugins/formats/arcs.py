"""Formats that list each direction of a link on its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from cutproof import InputFile, NetworkBuilder, listed

_MOST_PARALLEL = 200
"""Beyond this many arcs between two nodes, the search for the least alike would take too long."""


class Arc(NamedTuple):
    """Only arcs of one `circuit` can be a link's two directions. Of several, those nearest in `likeness` are."""

    source: str
    target: str
    values: dict[str, Any]
    place: str
    circuit: Any = None
    likeness: float = 0


def paired(arcs: Iterable[Arc]) -> tuple[list[tuple[Arc, Arc]], list[Arc]]:
    """Return each link's two directions, and the arcs that have no partner."""
    sides: dict[Any, tuple[list[Arc], list[Arc]]] = defaultdict(lambda: ([], []))
    for arc in arcs:
        ahead, back = sides[frozenset((arc.source, arc.target)), arc.circuit]
        if not ahead or ahead[0].source == arc.source:
            ahead.append(arc)
        else:
            back.append(arc)
    links: list[tuple[Arc, Arc]] = []
    lone = []
    for ahead, back in sides.values():
        for side in (ahead, back):
            side.sort(key=lambda arc: arc.likeness)
        fewer, more = sorted((ahead, back), key=len)
        while len(more) > len(fewer):
            lone.append(more.pop(_odd_one_out(more, fewer)))
        links += zip(ahead, back, strict=True)
    return links, lone


def _odd_one_out(arcs: list[Arc], partners: list[Arc]) -> int:
    """Return the position of the arc that is least like any of the partners, or else of the last."""
    if not partners or len(arcs) > _MOST_PARALLEL:
        return -1

    def unlikeness(arc: Arc) -> float:
        return min(abs(arc.likeness - partner.likeness) for partner in partners)

    return arcs.index(max(reversed(arcs), key=unlikeness))


def _in_level(arc: Arc, level: str) -> Arc:
    """Return an arc as it is in one IS-IS level alone."""
    values = dict(arc.values, isis_level=level)
    level1_weight = values.pop("level1_weight", None)
    if level == "1" and level1_weight is not None:
        values["weight"] = level1_weight
    return arc._replace(values=values)


def both_ways(ahead: Arc, back: Arc) -> dict[str, Any]:
    """Return the values of the link that has these two directions."""
    values = dict(ahead.values)
    if values.get("isis_level") != back.values.get("isis_level"):
        # An adjacency needs both of its ends, so it is in the level that they share.
        shared = min(values["isis_level"], back.values["isis_level"], key=len)
        ahead, back = (_in_level(arc, shared) for arc in (ahead, back))
        values = dict(ahead.values)
    values["target_address"] = back.values.get("source_address")
    for name in ("id", "capacity", "weight", "level1_weight"):
        if back.values.get(name) != values.get(name):
            values[f"reverse_{name}"] = back.values.get(name)
    return values


def add_arcs(file: InputFile, builder: NetworkBuilder, arcs: Iterable[Arc], *, keep_lone: bool) -> None:
    """Add a link for each pair of arcs. An arc with no partner is a link too if `keep_lone`, and gets a warning."""
    links, lone = paired(arcs)
    builder.both_directions = "keep"
    for ahead, back in links:
        builder.add_link(ahead.source, ahead.target, both_ways(ahead, back), ahead.place)
    if not lone:
        return
    names = listed(f"{arc.source}→{arc.target} ({arc.place})" for arc in lone)
    if keep_lone:
        for arc in lone:
            builder.add_link(arc.source, arc.target, arc.values, arc.place)
        file.warn(f"Read as two-way links, though listed in one direction only: {names}.")
    else:
        file.warn(f"Dropped, as only one end lists them: {names}.")
