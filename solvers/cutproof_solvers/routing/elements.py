"""What can fail, on arrays. A *failure* is some elements that are down at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, make_sets
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

Failure = tuple[int, ...]
"""Positions in the elements."""
LEAST_LEFT = 1e-6
"""The share of its capacity that a bundle keeps while it is up, even if each member lost counts as the largest.

With none it would count as down, and its traffic would move where the routers do not move it.
"""


class States(NamedTuple):
    """Failures as a router takes them: the items `down` in each, and a row of each link's share of its capacity `left`.

    That is None where no bundle has lost a member.
    """

    down: Sets
    left: Floats | None = None

    def left_in(self, state: int, links: int) -> Floats:
        """Return each link's share of its capacity in one state."""
        return np.ones(links) if self.left is None else self.left[state]

    def pick(self, chosen: Ints) -> "States":
        return States(self.down.pick(chosen), None if self.left is None else self.left[chosen])

    def filling(self, loads: Floats) -> Floats:
        """Return rows of loads by arc, each over its link's share left, to compare with the whole capacity."""
        return loads if self.left is None else loads / np.where(self.left > 0, self.left, 1).repeat(2, axis=1)


class Bundles(NamedTuple):
    """`taken` has the members that each element takes down.

    By member: its `link`, and whether it `counts_once` however many failed elements take it. One that does not stands
    for any member that still works. By link: its `members`, the `minimum` that keeps it up, and the `largest` one's
    share.
    """

    taken: Sets
    link: Ints
    counts_once: Bools
    members: Ints
    minimum: Ints
    largest: Floats

    def lost(self, failures: Sets) -> tuple[Ints, Ints]:
        """Return the failure and the link of each member that is lost in some failures."""
        taken = self.taken.pick(failures.members)
        failure = failures.owners[taken.owners]
        counted = ~self.counts_once[taken.members]
        if not counted.all():
            _, first_mention = np.unique(failure * len(self.link) + taken.members, return_index=True)
            counted[first_mention] = True
        return failure[counted], self.link[taken.members[counted]]

    def left(self, failed: Ints) -> Floats:
        """Return each link's share of its capacity, with so many of its members failed. The largest go first."""
        return np.where(self.members - failed < self.minimum, 0.0, np.maximum(1 - failed * self.largest, LEAST_LEFT))


@dataclass(frozen=True)
class Elements:
    """Each element takes down some `items`, and some members of `bundles`. Those past the last set take no items."""

    items: Sets
    bundles: Bundles | None = None

    def states(self, failures: Sequence[Failure]) -> States:
        return self.states_of(make_sets(failures))

    def states_of(self, failures: Sets) -> States:
        """Return the state that each failure leaves."""
        state = failures.owners
        element = failures.members
        has_items = element < self.items.size
        whole = self.items.pick(element[has_items])
        states = state[has_items][whole.owners]
        items = whole.members
        left = None
        if self.bundles:
            losing_states, bundles = self.bundles.lost(failures)
            if len(bundles):
                failed = np.zeros((failures.size, len(self.bundles.members)), np.int64)
                np.add.at(failed, (losing_states, bundles), 1)
                left = self.bundles.left(failed)
                # A bundle with too few members left is a link that is down.
                outage_states, bundles_down = np.nonzero(left == 0)
                states = np.append(states, outage_states)
                items = np.append(items, bundles_down)
        order = np.argsort(states, kind="stable")
        start = np.searchsorted(states[order], np.arange(failures.size + 1))
        return States(Sets(start, items[order]), left)

    def down(self, graph: Graph, failure: Failure) -> Bools:
        """Return whether a failure takes each item down."""
        return mask(graph, self.states([failure]).down.members)


def mask(graph: Graph, items: Ints) -> Bools:
    """Return, for each link and then each node, whether it is among the items."""
    down = graph.nothing_down()
    down[items] = True
    return down
