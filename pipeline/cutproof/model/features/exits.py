"""Exits: ends of demands that several nodes serve, such as the internet."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from cutproof.errors import InputError, listed, quoted
from cutproof.model.elements import Demand, Node
from cutproof.model.features.declaration import Feature, NetworkView
from cutproof.model.values.field_values import id_list
from cutproof.model.values.fields import Field


def exits_of(nodes: Iterable[Node]) -> dict[str, tuple[str, ...]]:
    """Return each exit's member nodes."""
    members: dict[str, list[str]] = {}
    for node in nodes:
        if node.exit_for:
            for name in node.exit_for.split(";"):
                members.setdefault(name.strip(), []).append(node.id)
    return {name: tuple(some) for name, some in members.items()}


def split_among_members(demands: Iterable[Demand], exits: Mapping[str, tuple[str, ...]]) -> tuple[Demand, ...]:
    """Return the demands with each exit's traffic in equal parts at its members."""
    parts = []
    for demand in demands:
        sources = exits.get(demand.source, (demand.source,))
        targets = exits.get(demand.target, (demand.target,))
        volume = demand.volume / len(sources) / len(targets)
        for source, target in product(sources, targets):
            if source != target:
                parts.append(replace(demand, source=source, target=target, volume=volume))
    return tuple(parts)


def _read_exits(value: Any) -> str:
    return "; ".join(id_list(value, {}))


def _check(network: NetworkView) -> None:
    for name in network.exits:
        if name in network.node_index:
            raise InputError(f"{quoted(name)} names both a node and an exit", fix="Rename the exit.")


def _caveat(network: NetworkView, honoured: Collection[str]) -> str | None:
    if not network.exits:
        return None
    return f"The traffic of {listed(network.exits)} is taken to be fixed, in equal parts, at the members."


FEATURE = Feature(
    name="exits",
    node_fields={"exit_for": Field(None, read=_read_exits, takes_default=False)},
    ends=exits_of,
    check=_check,
    caveat=_caveat,
    recorded=lambda network: {"exits": network.exits},
)
