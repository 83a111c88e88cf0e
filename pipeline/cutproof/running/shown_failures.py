"""What the map needs to show the failures of kinds that it does not know, such as a plugin's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from cutproof.model.network import Network
from cutproof.plugin.failure_kind import Failure, FailureKind
from cutproof.plugin.names import Named

_LEAST_LEFT = 1e-6
"""The share of its capacity that a bundle keeps while it is up, as in the steps that route."""

_Named = tuple[tuple[str, ...], tuple[str, ...]]
"""A row's failure: the ids of its elements, and their kinds if it gives them."""


def shown_failures(step: Mapping[str, Any], parameters: Iterable[Any], network: Network) -> dict[str, Any]:
    """Return a step's `shown_failures`, or nothing if its rows name only links, nodes and risk groups.

    Each has a row's `failed` and `failed_kinds`, the `links` and `nodes` that are down, and the share of its capacity
    that each bundle which lost members has `left`.
    """
    own_ids = {*network.link_index, *network.node_index, *(group.id for group in network.risk_groups)}
    # A row gives the kinds where an id may be that of a link, node or risk group and still mean something else.
    doubtful = [(ids, kinds) for ids, kinds in dict.fromkeys(_named_in(step)) if kinds or not own_ids.issuperset(ids)]
    if not doubtful:
        return {}
    by_id: dict[str, dict[str, Failure]] = {}
    for kind in dict.fromkeys(_kinds_among(parameters)):
        for failure in kind.failures_in(network):
            by_id.setdefault(failure.id, {})[kind.name] = failure

    shown = []
    for ids, kinds in doubtful:
        elements = []
        for position, name in enumerate(ids):
            by_kind = by_id.get(name, {})
            elements.append(by_kind.get(kinds[position]) if kinds else next(iter(by_kind.values()), None))
        known = [element for element in elements if element]
        # A failure of links, nodes and risk groups alone is left to the map, which shows a cut span as such.
        if len(known) == len(ids) and not all(_is_own(element, network) for element in known):
            shown.append({"failed": list(ids), "failed_kinds": list(kinds), **_effect(known, network)})
    return {"shown_failures": shown} if shown else {}


def _named_in(step: Mapping[str, Any]) -> Iterator[_Named]:
    """Yield the failure of each row that names one."""
    for table in (*step["tables"].values(), step.get("added", ()), step.get("upgrades", ())):
        for row in table:
            ids = isinstance(row, dict) and (row.get("failed") or row.get("worst_failure"))
            if isinstance(ids, list) and all(isinstance(name, str) for name in ids):
                kinds = row.get("failed_kinds") or ()
                yield tuple(ids), tuple(kinds) if len(kinds) == len(ids) else ()


def _kinds_among(parameters: Iterable[Any]) -> Iterator[FailureKind]:
    """Yield the kinds of failure that some parameter models name, as a FailureKindName or in a FailureName."""
    for model in parameters:
        for _, value in model:
            for named in value if isinstance(value, list) else [value]:
                while isinstance(named, Named):
                    named = named.extension
                if isinstance(named, FailureKind):
                    yield named


def _is_own(failure: Failure, network: Network) -> bool:
    """Return whether a failure is just the link, node or risk group of its own id."""
    links, nodes = tuple(failure.links), tuple(failure.nodes)
    if failure.members:
        return False
    if (*links, *nodes) == (failure.id,):
        return True
    return any((group.id, group.links, group.nodes) == (failure.id, links, nodes) for group in network.risk_groups)


def _effect(failures: Sequence[Failure], network: Network) -> dict[str, Any]:
    """Return the `links` and `nodes` that some failures take down, and the capacity that bundles have `left`."""
    down = {network.link_index[name] for failure in failures for name in failure.links}
    lost: dict[int, set[tuple[int, int]]] = {}
    for position, failure in enumerate(failures):
        # Each failure that repeats takes members of its own, and the others may take the same ones.
        owner = position if failure.repeats else -1
        for name, numbers in failure.members.items():
            lost.setdefault(network.link_index[name], set()).update((owner, number) for number in numbers)
    left = {}
    for position, members_lost in lost.items():
        link = network.links[position]
        members = link.lag_members or 1
        if members - len(members_lost) < (link.lag_minimum or 1):
            down.add(position)
        elif link.capacity is not None:
            stated_share = (link.lag_member_capacity or 0) / link.capacity if link.capacity else 0.0
            left[link.id] = max(1 - len(members_lost) * max(stated_share, 1 / members), _LEAST_LEFT)
    return {
        "links": [network.links[position].id for position in sorted(down)],
        "nodes": sorted({name for failure in failures for name in failure.nodes}),
        "left": left,
    }
