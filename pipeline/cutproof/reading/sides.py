"""Pairs of columns that differ only by their side, such as `Device A` and `Device B`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

_SIDES = (
    ("a", "b"), ("a", "z"), ("1", "2"), ("from", "to"), ("local", "remote"), ("near", "far"), ("source", "target"),
    ("source", "destination"), ("source", "dest"), ("src", "dst"), ("start", "end"), ("origin", "destination"),
    ("local", "neighbor"), ("local", "neighbour"), ("local", "peer"),
    ("", "remote"), ("", "neighbor"), ("", "neighbour"), ("", "peer"),
)  # fmt: skip
_PLACES = (
    {"device", "router", "node", "host", "hostname", "switch", "ne"},
    {"site", "pop", "office", "station", "facility", "clli"},
    {"location", "city", "town"},
    {"side", "end", "termination", "endpoint", "point", "name", "code", "id"},
)
"""Words that say what a link's end is, best first."""
_DETAILS = {"port", "interface", "intf", "if", "ifname", "type", "ip", "address", "rack", "slot", "date", "time"}
PORT_WORDS = {"port", "interface", "intf", "if", "ifname", "ifindex", "index"}
"""These words mark the columns by which counters find their links."""
_AXES = {"lat": "lat", "latitude": "lat", "lon": "lon", "long": "lon", "lng": "lon", "longitude": "lon"}
UNKNOWN_PLACE = len(_PLACES)


class EndColumns(NamedTuple):
    """The positions of two columns. A lower `rank` is likelier to name the ends."""

    rank: int
    words: int
    first: int
    second: int


def words_of(header: str) -> list[str]:
    """Return a header's words in lower case, split at punctuation, capitals and digits."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z]|\d)", " ", header[:100])
    return re.findall(r"[^\W_]+", spaced.casefold())


def sided_pairs(cells: Sequence[str]) -> list[tuple[tuple[str, ...], int, int]]:
    """Return each pair's words without its side, and the positions of its first and its second column."""
    sided: dict[tuple[str, tuple[str, ...]], int] = {}
    for at, words in enumerate(map(words_of, cells[:500])):
        for i, side in enumerate(words):
            sided.setdefault((side, (*words[:i], *words[i + 1 :])), at)
        if words:
            sided.setdefault(("", tuple(words)), at)
    return [
        (stem, at, sided[other, stem])
        for (side, stem), at in sided.items()
        for first, other in _SIDES
        if side == first and (other, stem) in sided
    ]


def end_columns(cells: Sequence[str]) -> list[EndColumns]:
    """Return the pairs that could name a link's ends, best first.

    >>> end_columns(["Port A", "Device A", "Device B", "Port B"])[0][2:]
    (1, 2)
    """
    found = []
    for stem, first, second in sided_pairs(cells):
        if _DETAILS.isdisjoint(stem) and _AXES.keys().isdisjoint(stem) and (stem or len(cells[first]) > 1):
            rank = next((i for i, words in enumerate(_PLACES) if not stem or words.intersection(stem)), UNKNOWN_PLACE)
            found.append(EndColumns(rank, len(stem), first, second))
    return sorted(set(found))


def coordinate_columns(cells: Sequence[str], source: int, target: int) -> list[int]:
    """Return the columns of the source's longitude and latitude, and then the target's; or none."""
    axes = {_AXES[word]: (a, b) for stem, a, b in sided_pairs(cells) for word in stem if word in _AXES}
    if len(axes) < 2:
        return []
    # The side words decide which end is which, as `to` may stand before `from`.
    first_lon, second_lon = axes["lon"]
    first_lat, second_lat = axes["lat"]
    second_side = set(words_of(cells[second_lon])) - set(words_of(cells[first_lon]))
    turned = bool(second_side & set(words_of(cells[source]))) and not second_side & set(words_of(cells[target]))
    if turned:
        return [second_lon, second_lat, first_lon, first_lat]
    return [first_lon, first_lat, second_lon, second_lat]
