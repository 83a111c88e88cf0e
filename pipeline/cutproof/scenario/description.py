"""What a network holds, for `cutproof check`."""

from __future__ import annotations

from collections import Counter

from cutproof.errors import listed
from cutproof.model.network import Network
from cutproof.model.tables import contents, noun_of
from cutproof.model.values.fields import flattened
from cutproof.presentation.text import counted, shown

_UNITS = {"capacity": " Mbit/s", "volume": " Mbit/s", "length": " km", "delay": " ms", "lon": "°", "lat": "°"}
_ALWAYS = ("id", "source", "target", "reverse_id", "links", "nodes")


def describe(network: Network) -> list[str]:
    """For each kind of element, how many state each field, and its range."""
    lines = []
    for kind, elements in contents(network).items():
        lines.append(counted(len(elements), noun_of(kind)))
        rows = [flattened(element) for element in elements]
        others = {name for element in elements for name in getattr(element, "attributes", ())}
        for name, count in Counter(name for row in rows for name in row).items():
            if name not in (*_ALWAYS, *others, "attributes"):
                numbers = [row[name] for row in rows if type(row.get(name)) is float]
                span = f", from {shown(min(numbers))} to {shown(max(numbers))}{_UNITS.get(name, '')}" if numbers else ""
                lines.append(f"  {name}: on {count:,}{span}")
        if others:
            lines.append(f"  attributes: {listed(sorted(others), 20)}")
    if network.planned:
        lines.append(f"{counted(len(network.planned), 'planned link')}, left out")
    return lines
