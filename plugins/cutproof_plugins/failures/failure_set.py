"""The failures that a step tries.

Each cutproof.Failure that a kind lists is an *element* here, and a *failure* is some elements that are down at once.
A FailureSet numbers its own elements, so only the set can name its failures. `arrays.failure_text` and its neighbours
are for the network's own numbering, which is that of the failure data.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, combinations

import numpy as np

import cutproof
from cutproof import FailureKind, Highlight, Network, failure_kinds
from cutproof_plugins import arrays
from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.elements import Bundles, Elements, Failure, States
from cutproof_solvers.runtime.kernel import Bools, Ints

_ANY_MEMBER = -1
"""This stands for a member's number, in a failure that repeats."""
ElementKey = tuple[str, str]
"""An element's kind and id, which mean the same in two versions of a network."""


class FailureSet:
    """Every failure of up to `k` elements of some kinds: N-1, and for a `k` of 2 also N-2.

    `kinds` are in the order in which they are tried, and `elements` is what the solvers take.
    """

    def __init__(self, network: Network, kinds: Iterable[str], k: int = 1) -> None:
        self.network = network
        self.k = k
        self.kinds = failure_kinds(kinds)
        self._listed: list[cutproof.Failure] = []
        self._kind_of: list[FailureKind] = []
        for kind in self.kinds:
            found = kind.failures_in(network)
            self._listed += found
            self._kind_of += [kind] * len(found)
        self.elements = _as_arrays(network, self._listed)
        self.singles: list[Failure] = [(element,) for element in range(len(self._listed))]
        self._twice = [failure for failure in self.repeated() if self._has_members_for(failure)]

    def __len__(self) -> int:
        distinct = sum(math.comb(len(self.singles), size) for size in range(1, self.k + 1))
        return distinct + len(self._twice)

    def __iter__(self) -> Iterator[Failure]:
        by_size = (combinations(range(len(self.singles)), size) for size in range(1, self.k + 1))
        return chain(*by_size, self._twice)

    @cached_property
    def states(self) -> States:
        """The states of the single failures."""
        return self.elements.states(self.singles)

    def of_kind(self, kind: FailureKind) -> list[int]:
        """Return the elements of one kind."""
        return [element for element, own in enumerate(self._kind_of) if own is kind]

    def repeats(self, element: int) -> bool:
        """Return whether an element stands for any of several alike, as one member does for those of its bundle."""
        return self._listed[element].repeats

    def repeated(self) -> list[Failure]:
        """Return the double failures of one element that repeats, even where a bundle is too small for them today."""
        if self.k < 2:
            return []
        return [(element, element) for element, listed in enumerate(self._listed) if listed.repeats]

    def and_later(self) -> list[Failure]:
        """Return these failures, and then those that a bundle has too few members for until it grows."""
        return [*self, *(failure for failure in self.repeated() if not self._has_members_for(failure))]

    def members_lost(self, failure: Failure) -> dict[int, int]:
        """Return how many members a failure takes of each bundle, by link. It is empty for one of whole items."""
        bundles = self.elements.bundles
        if bundles is None:
            return {}
        taken = [member for element in failure for member in bundles.taken.get(element).tolist()]
        particular = {member for member in taken if bundles.counts_once[member]}
        arbitrary = [member for member in taken if member not in particular]
        return dict(Counter(int(bundles.link[member]) for member in [*arbitrary, *sorted(particular)]))

    def _has_members_for(self, failure: Failure) -> bool:
        links = self.network.links
        return all(lost <= (links[link].lag_members or 1) for link, lost in self.members_lost(failure).items())

    def key(self, element: int) -> ElementKey:
        return self._kind_of[element].name, self._listed[element].id

    @cached_property
    def element_with(self) -> dict[ElementKey, int]:
        """The element that has each kind and id."""
        return {self.key(element): element for element in range(len(self._listed))}

    def ids(self, failure: Iterable[int]) -> list[str]:
        return [self._listed[element].id for element in failure]

    def words(self, element: int) -> tuple[str, str]:
        """Return an element's noun and label, such as `link` and `L1 (A–B)`."""
        listed = self._listed[element]
        return listed.noun or self._kind_of[element].noun, listed.label or listed.id

    def text(self, failure: Iterable[int]) -> str:
        """Return a failure in words, such as `links L1 (A–B) and L2 (A–C), and node D`."""
        return arrays.joined_words(self.words(element) for element in sorted(failure))

    def kind_column(self, failure: Iterable[int]) -> dict[str, list[str]]:
        """Return what a table's row adds to the ids of a failure: their kinds, if any two elements share an id."""
        if not self._ids_are_shared:
            return {}
        return {"failed_kinds": [self._kind_of[element].name for element in failure]}

    @cached_property
    def _ids_are_shared(self) -> bool:
        # The map looks an id up among all of the network's own elements, whichever kinds the step tries.
        own = (arrays.element_of(self.network, element) for element in range(arrays.element_count(self.network)))
        keys = {*own, *self.element_with}
        return len({name for _, name in keys}) < len(keys)

    def view(self, title: str, failure: Iterable[int]) -> Highlight:
        """Return the view of the map in which a failure's links and nodes are down."""
        return arrays.items_view(self.network, title, self.elements.states([tuple(failure)]).down.members)


def elements_of(network: Network) -> Elements:
    """Return the elements that have failure data, in the network's own numbering."""
    items = arrays.element_items(network)
    member_links = arrays.member_links(network)
    if len(member_links) == 0:
        return Elements(items)
    # The links, nodes and risk groups take no members, and each later element is one member.
    start = np.concatenate([np.zeros(items.size, np.int64), np.arange(len(member_links) + 1)])
    taken = Sets(start, np.arange(len(member_links)))
    return Elements(items, _bundles(network, taken, member_links, np.zeros(len(member_links), np.bool_)))


def _as_arrays(network: Network, failures: list[cutproof.Failure]) -> Elements:
    """Return the items and the members of bundles that each of these takes down."""
    link_index = network.link_index
    node_index = network.node_index
    first_node = len(network.links)
    items: list[int] = []
    members: list[int] = []
    position_of: dict[tuple[int, int], int] = {}
    item_start = [0]
    member_start = [0]
    for failure in failures:
        items += [link_index[name] for name in failure.links]
        items += [first_node + node_index[name] for name in failure.nodes]
        for name, numbers in failure.members.items():
            link = link_index[name]
            if not network.links[link].lag_members:
                # Modules do not make it a bundle, so it goes down whatever a plan buys.
                items += [link for _ in numbers]
                continue
            for number in sorted(set(numbers)):
                member = link, _ANY_MEMBER if failure.repeats else number
                members.append(position_of.setdefault(member, len(position_of)))
        item_start.append(len(items))
        member_start.append(len(members))
    whole = Sets(np.array(item_start, np.int64), np.array(items, np.int64))
    if not members:
        return Elements(whole)
    taken = Sets(np.array(member_start, np.int64), np.array(members, np.int64))
    member_links = np.array([link for link, _ in position_of], np.int64)
    counts_once = np.array([number != _ANY_MEMBER for _, number in position_of])
    return Elements(whole, _bundles(network, taken, member_links, counts_once))


def _bundles(network: Network, taken: Sets, member_links: Ints, counts_once: Bools) -> Bundles:
    members = np.array([link.lag_members or 1 for link in network.links])
    minimum = np.array([link.lag_minimum or 1 for link in network.links])
    stated_share = [(link.lag_member_capacity or 0) / link.capacity if link.capacity else 0.0 for link in network.links]
    return Bundles(taken, member_links, counts_once, members, minimum, largest=np.maximum(stated_share, 1 / members))
