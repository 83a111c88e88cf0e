"""Formats that list each direction of a link on its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from cutproof import InputFile, NetworkBuilder, listed

_MOST_PARALLEL = 200


class Arc(NamedTuple):
    """Only arcs of one `circuit` can be a link's two directions. Of several, those nearest in `likeness` are."""

    source: str
    target: str
    values: dict[str, Any]
    place: str
    circuit: Any = None
    likeness: float = 0


def paired(arcs: Iterable[Arc]) -> tuple[list[tuple[Arc, Arc]], list[Arc]]:
    """Each link's two directions, and the arcs that have no partner."""
    sides: dict[Any, tuple[list[Arc], list[Arc]]] = defaultdict(lambda: ([], []))
    for arc in arcs:
        ahead, back = sides[frozenset(arc[:2]), arc.circuit]
        (ahead if not ahead or ahead[0].source == arc.source else back).append(arc)
    links: list[tuple[Arc, Arc]] = []
    lone = []
    for ahead, back in sides.values():
        for side in (ahead, back):
            side.sort(key=lambda arc: arc.likeness)
        fewer, more = sorted((ahead, back), key=len)
        while len(more) > len(fewer):
            near = fewer if len(more) <= _MOST_PARALLEL else []
            odd = (
                max(reversed(more), key=lambda arc: min((abs(arc.likeness - b.likeness) for b in near), default=0))
                if near
                else more[-1]
            )
            lone.append(more.pop(more.index(odd) if near else -1))
        links += zip(ahead, back, strict=True)
    return links, lone


def _in_level(arc: Arc, level: str) -> Arc:
    values = dict(arc.values, isis_level=level)
    lower = values.pop("level1_weight", None)
    return arc._replace(values=values | ({"weight": lower} if level == "1" and lower is not None else {}))


def both_ways(ahead: Arc, back: Arc) -> dict[str, Any]:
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
    links, lone = paired(arcs)
    builder.both_directions = "keep"
    for ahead, back in links:
        builder.add_link(ahead.source, ahead.target, both_ways(ahead, back), ahead.place)
    for arc in lone if keep_lone else ():
        builder.add_link(arc.source, arc.target, arc.values, arc.place)
    if lone:
        fate = (
            "Read as two-way links, though listed in one direction only"
            if keep_lone
            else "Dropped, as only one end lists them"
        )
        file.warn(f"{fate}: {listed(f'{arc.source}→{arc.target} ({arc.place})' for arc in lone)}.")
