"""Failure states in order of falling probability, generated as they are needed.

A state is the set of elements that depart from their likelier condition, which for an availability
below 1/2 is being down. Elements are ranked by the odds of departing. A state's parent lacks its last
element, and a heap holds each visited state's next child and next sibling: O(log states) per state.
"""

from __future__ import annotations

import heapq
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, small_kernel


class Batch(NamedTuple):
    """States `first` onward. `subtree` is the probability of a state and all its descendants together.

    `unvisited` is the probability of all later states. It is summed, not taken from 1, to keep its digits.
    """

    first: int
    parent: Ints
    probability: Floats
    subtree: Floats
    unvisited: Floats


class StateTree:
    """The failure states, likeliest first. `elements` says which of the `items` each element takes down."""

    def __init__(self, unavailability: Floats, elements: Sets, items: int) -> None:
        rare = np.minimum(unavailability, 1 - unavailability)
        self.ranked = np.argsort(-rare, kind="stable")[: np.count_nonzero(rare)]
        rare = rare[self.ranked]
        self._odds = rare / (1 - rare)
        self._elements = elements.pick(self.ranked)
        self._usually_down = unavailability[self.ranked] > 0.5
        self._certain = np.flatnonzero(unavailability >= 1)
        self._always = np.zeros(items, np.bool_)
        self._always[elements.pick(self._certain).members] = True
        logs = np.log1p(-rare)
        self._usual_before = np.exp(np.concatenate([[0], np.cumsum(logs)]))
        self._unusual_from = -np.expm1(np.cumsum(logs[::-1])[::-1])
        self.count = self._pending = 0
        self._parent = np.zeros(0, np.int64)
        self._last = np.zeros(0, np.int64)
        self._weight = np.zeros(0)
        self._keys = np.zeros(0)
        self._values = np.zeros(0, np.int64)

    @property
    def exhausted(self) -> bool:
        return self.count > 0 and self._pending == 0

    @property
    def has_unreliable_elements(self) -> bool:
        return bool(self._usually_down.any())

    def advance(self, count: int) -> Batch:
        """Visit up to `count` further states, and return them."""
        first = self.count
        needed = self.count + count + 2
        if needed > len(self._parent):
            for name in ("_parent", "_last", "_weight", "_keys", "_values"):
                setattr(self, name, np.resize(getattr(self, name), needed * 3 // 2))
        self.count, self._pending = _visit(
            self._odds, self._parent, self._last, self._weight, self._keys, self._values, first, self._pending, count
        )
        new = slice(first, self.count)
        probability = self._weight[new] * self._usual_before[-1]
        _, _, waiting = self._waiting()
        rest = waiting.sum()
        unvisited = rest + np.concatenate([np.cumsum(probability[:0:-1])[::-1], [0]])
        subtree = self._weight[new] * self._usual_before[self._last[new] + 1]
        return Batch(first, self._parent[new].copy(), probability, subtree, unvisited)

    def _waiting(self) -> tuple[Ints, Ints, Floats]:
        """Return each heap entry's parent, element and probability.

        An entry stands for a child, all its later siblings, and their descendants.
        """
        parent, element = np.divmod(self._values[: self._pending], max(len(self._odds), 1))
        return parent, element, self._weight[parent] * self._usual_before[element] * self._unusual_from[element]

    def sample(self, count: int, random: np.random.Generator) -> list[list[int]]:
        """Return the elements that are down in random unvisited states, each as likely as it truly is among those."""
        parents, elements, mass = self._waiting()
        # On this scale, the ranks that depart are hit by a Poisson process.
        scale = np.append(0, np.log1p(self._odds).cumsum())
        found = []
        for entry in random.choice(len(mass), count, p=mass / mass.sum()).tolist():
            at = scale[elements[entry]] - np.log1p(-random.random() * self._unusual_from[elements[entry]])
            departing = [int(np.clip(np.searchsorted(scale, at, "right") - 1, elements[entry], len(scale) - 2))]
            while (at := scale[departing[-1] + 1] + random.exponential()) < scale[-1]:
                departing.append(int(np.searchsorted(scale, at, "right")) - 1)
            found.append(sorted(set(self.failed(int(parents[entry]))) ^ set(self.ranked[departing].tolist())))
        return found

    def down(self, first: int, stop: int, *, best_case: bool = False) -> Bools:
        """Return the items that are down in each state, or with `best_case` in the best case among its descendants."""
        unreliable = np.flatnonzero(self._usually_down)
        arrays = self._parent, self._last, self._usually_down, unreliable, self._elements, self._always
        return _expand(*arrays, first, stop, best_case)

    def all_down(self) -> Bools:
        down = self._always.copy()
        down[self._elements.members] = True
        return down[None]

    def double_failures(self, batch: Batch) -> tuple[Ints, Ints]:
        """Return the positions in a batch of the states with just two elements down, and those elements."""
        if self.has_unreliable_elements or len(self._certain):
            found = {i: failed for i in range(len(batch.parent)) if len(failed := self.failed(batch.first + i)) == 2}
            return np.array(list(found), np.int64), np.array(list(found.values()), np.int64).reshape(-1, 2)
        states = np.flatnonzero((batch.parent > 0) & (self._parent[batch.parent] == 0))
        first_ranks = self._last[batch.parent[states]]
        second_ranks = self._last[batch.first + states]
        return states, self.ranked[np.column_stack([first_ranks, second_ranks])]

    def failed(self, state: int) -> list[int]:
        """Return the elements that are down in a state."""
        down = set(np.flatnonzero(self._usually_down).tolist())
        while state:
            down ^= {int(self._last[state])}
            state = int(self._parent[state])
        return sorted([*self._certain.tolist(), *self.ranked[sorted(down)].tolist()])


def _visit_with_heapq(
    odds: Floats,
    parent: Ints,
    last: Ints,
    weight: Floats,
    keys: Floats,
    values: Ints,
    count: int,
    pending: int,
    more: int,
) -> tuple[int, int]:
    heap = list(zip(keys[:pending].tolist(), values[:pending].tolist(), strict=True))
    chances = odds.tolist()
    size = len(odds)
    weights = weight[:count].tolist()
    codes = list[tuple[int, int]]()
    while len(codes) < more and (heap or not weights):
        state = len(weights)
        key, code = heapq.heappop(heap) if state else (-1.0, 0)
        above, element = divmod(code, size) if state else (0, -1)
        weights.append(-key)
        codes.append((above, element))
        if element + 1 < size:
            heapq.heappush(heap, (key * chances[element + 1], state * size + element + 1))
            if state:
                heapq.heappush(heap, (-weights[above] * chances[element + 1], code + 1))
    new = slice(count, len(weights))
    parent[new], last[new] = np.array(codes, np.int64).reshape(-1, 2).T
    weight[new] = weights[new]
    keys[: len(heap)] = [key for key, _ in heap]
    values[: len(heap)] = [code for _, code in heap]
    return len(weights), len(heap)


def _visit_steps(*arguments: Any) -> float:
    *_, pending, more = arguments
    return float(3 * more + pending / 2)


@small_kernel(_visit_steps, _visit_with_heapq)
def _visit(
    odds: Floats,
    parent: Ints,
    last: Ints,
    weight: Floats,
    keys: Floats,
    values: Ints,
    count: int,
    pending: int,
    more: int,
) -> tuple[int, int]:
    """Take up to `more` states off the heap, and return the new counts of visited and of pending states."""
    size = len(odds)
    stop = count + more
    while count < stop and (pending or count == 0):
        if count == 0:
            parent[0] = 0
            last[0] = -1
            weight[0] = 1.0
        else:
            parent[count] = values[0] // size
            last[count] = values[0] % size
            weight[count] = -keys[0]
            pending = heap_drop(keys, values, pending)
        # The state's first child and its next sibling both end in the following element.
        following = last[count] + 1
        if following < size:
            pending = heap_push(keys, values, pending, -weight[count] * odds[following], count * size + following)
            if count:
                above = parent[count]
                pending = heap_push(keys, values, pending, -weight[above] * odds[following], above * size + following)
        count += 1
    return count, pending


def _expand_at_once(
    parent: Ints,
    last: Ints,
    usually_down: Bools,
    unreliable: Ints,
    elements: Sets,
    always: Bools,
    first: int,
    stop: int,
    best_case: bool,
) -> Bools:
    failed = np.tile(usually_down, (stop - first, 1))
    at = np.arange(first, stop)
    if best_case:
        failed &= np.arange(len(usually_down)) <= last[at, None]
    while len(rows := np.flatnonzero(at)):
        failed[rows, last[at[rows]]] = ~usually_down[last[at[rows]]]
        at = parent[at]
    down = np.tile(always, (stop - first, 1))
    for element in np.flatnonzero(failed.any(axis=0)).tolist():
        down[:, elements.get(element)] |= failed[:, element, None]
    return down


def _expand_steps(*arguments: Any) -> float:
    *_, always, first, stop, _ = arguments
    return float(len(always) * (5 + (stop - first) / 100))


@small_kernel(_expand_steps, _expand_at_once)
def _expand(
    parent: Ints,
    last: Ints,
    usually_down: Bools,
    unreliable: Ints,
    elements: Sets,
    always: Bools,
    first: int,
    stop: int,
    best_case: bool,
) -> Bools:
    down = np.empty((stop - first, len(always)), np.bool_)
    departs = np.full(len(usually_down), -1)
    failed = np.empty(len(usually_down), np.int64)
    for state in range(first, stop):
        at = state
        count = 0
        while at:
            departs[last[at]] = state
            if not usually_down[last[at]]:
                failed[count] = last[at]
                count = count + 1
            at = parent[at]
        for element in unreliable:
            if departs[element] != state and not (best_case and element > last[state]):
                failed[count] = element
                count = count + 1
        for item in range(len(always)):
            down[state - first, item] = always[item]
        for element in failed[:count]:
            for i in range(elements.start[element], elements.start[element + 1]):
                down[state - first, elements.members[i]] = True
    return down
