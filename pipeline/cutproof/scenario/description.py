"""What a network holds, for `cutproof check`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from cutproof.errors import listed
from cutproof.model.network import Network
from cutproof.model.tables import contents, noun_of
from cutproof.model.values.fields import flattened
from cutproof.presentation.text import counted, shown

_UNITS = {"capacity": " Mbit/s", "volume": " Mbit/s", "length": " km", "delay": " ms", "lon": "°", "lat": "°"}
_NOT_COUNTED = ("id", "source", "target", "reverse_id", "links", "nodes", "attributes")
"""The fields that say which element it is, and those that are described apart."""


def describe(network: Network) -> list[str]:
    """Return lines that say, for each kind of element, how many there are and which fields they state."""
    lines = []
    for kind, elements in contents(network).items():
        lines.append(counted(len(elements), noun_of(kind)))
        lines += _field_lines(elements)
    if network.planned:
        lines.append(f"{counted(len(network.planned), 'planned link')}, left out")
    return lines


def _field_lines(elements: Sequence[Any]) -> Iterator[str]:
    """Yield a line for each field that some element states, with its range, and then one for the attributes."""
    rows = [flattened(element) for element in elements]
    attributes = {name for element in elements for name in getattr(element, "attributes", ())}
    for name, count in Counter(name for row in rows for name in row).items():
        if name in _NOT_COUNTED or name in attributes:
            continue
        line = f"  {name}: on {count:,}"
        if numbers := [row[name] for row in rows if type(row.get(name)) is float]:
            line += f", from {shown(min(numbers))} to {shown(max(numbers))}{_UNITS.get(name, '')}"
        yield line
    if attributes:
        yield f"  attributes: {listed(sorted(attributes), 20)}"
