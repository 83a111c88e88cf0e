"""The failures that a step tries."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import Any

import numpy as np
from pydantic import Field

from cutproof import InputError, Network
from cutproof_plugins import arrays
from cutproof_plugins.arrays import FailureKind
from cutproof_solvers.routing.elements import Bundles, Elements, Failure, States

ALL_KINDS: list[FailureKind] = ["link", "node", "risk_group"]


def failures_field(default: Sequence[FailureKind]) -> Any:
    """The parameter `failures`, which each step has with the default that it was released with."""
    return Field(list(default), description="The kinds of element that fail. lag_member is one member of a bundle.")


def k_field() -> Any:
    """The parameter `k`."""
    return Field(1, ge=0, le=2, description="The most elements that fail at once: 2 adds every double failure (N-2).")


def elements_of(network: Network) -> Elements:
    """All that can fail in a network."""
    if not len(links := arrays.member_links(network)):
        return Elements(arrays.element_items(network))
    members = np.array([link.lag_members or 1 for link in network.links])
    minimum = np.array([link.lag_minimum or 1 for link in network.links])
    largest = [(link.lag_member_capacity or 0) / link.capacity if link.capacity else 0.0 for link in network.links]
    return Elements(arrays.element_items(network), Bundles(links, members, minimum, np.maximum(largest, 1 / members)))


class FailureSet:
    """Every failure of up to `k` elements of these kinds. One member of a bundle stands for any."""

    def __init__(self, network: Network, kinds: Iterable[FailureKind], k: int = 1) -> None:
        self.network, self.k, self.elements, kinds = network, k, elements_of(network), set(kinds)
        singles = {element for kind in kinds - {"lag_member"} for element in arrays.span_of(network, kind)}
        self._twins: list[Failure] = []
        if self.elements.bundles and "lag_member" in kinds:
            _, first, sizes = np.unique(self.elements.bundles.link, return_index=True, return_counts=True)
            first += self.elements.items.size
            singles.update(first.tolist())
            self._twins = [(member, member + 1) for member in first[(sizes > 1) & (k > 1)].tolist()]
        self.singles: list[Failure] = [(element,) for element in sorted(singles)]

    def __len__(self) -> int:
        return sum(math.comb(len(self.singles), size) for size in range(1, self.k + 1)) + len(self._twins)

    def __iter__(self) -> Iterator[Failure]:
        elements = [element for (element,) in self.singles]
        return chain(*(combinations(elements, size) for size in range(1, self.k + 1)), self._twins)

    @cached_property
    def states(self) -> States:
        """Of the single failures."""
        return self.elements.states(self.singles)

    def ids(self, failure: Failure) -> list[str]:
        return arrays.element_ids(self.network, failure)

    def text(self, failure: Failure) -> str:
        return arrays.failure_text(self.network, failure)


def need_bundles(network: Network, kinds: Collection[FailureKind]) -> None:
    if "lag_member" in kinds:
        network.need_fields(links=["lag_members", "lag_minimum", "lag_member_capacity"])
    if "lag_member" in kinds and not any(link.lag_members for link in network.links):
        raise InputError("no link is a bundle, so no lag_member can fail", fix="Add a `lag_members` column.")
