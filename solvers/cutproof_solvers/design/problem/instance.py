"""A design problem on arrays, and the cuts that constrain it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, make_graph, make_sets
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

NONE = np.empty(0, np.int64)
"""No candidates, links or nodes."""
FAILED = -1
"""The label of a node that is down, as `components` gives it."""


class Group(NamedTuple):
    """The existing links, nodes and candidates that fail together."""

    links: Ints
    nodes: Ints
    candidates: Ints


class Cut(NamedTuple):
    """At least `need` links must join different parts, with the failed nodes and `groups` down.

    `nodes` are in `parts` 1, 2, ..., or FAILED. All other nodes make part 0. `struck` is a further failure that is no
    risk group, such as a disaster, and `cause` is what its requirement knows of that.
    """

    nodes: Ints
    parts: Ints
    need: int
    groups: tuple[int, ...] = ()
    struck: Group | None = None
    cause: Any = None

    def labels(self, count: int) -> Ints:
        label = np.zeros(count, np.int64)
        label[self.nodes] = self.parts
        return label


def partition_cut(label: Ints, need: int, groups: Iterable[int] = ()) -> Cut:
    """Return the cut for a label on every node. Equal partitions give equal cuts, with the largest part left out."""
    alive = np.flatnonzero(label >= 0)
    parts = np.full(len(label), FAILED)
    if len(alive):
        _, first, inverse, sizes = np.unique(label[alive], return_index=True, return_inverse=True, return_counts=True)
        parts[alive] = np.argsort(np.lexsort((first, -sizes)))[inverse]
    nodes = np.flatnonzero(parts)
    return Cut(nodes, parts[nodes], need, tuple(sorted(groups)))


def side_cut(count: int, side: Ints, failed: Ints, need: int) -> Cut:
    """Return the cut between the nodes of `side` and the rest, among `count` nodes of which `failed` are down."""
    if not len(failed) and 2 * len(side) < count:
        return Cut(np.sort(side), np.ones(len(side), np.int64), need)
    label = np.zeros(count, np.int64)
    label[side] = 1
    label[failed] = FAILED
    return partition_cut(label, need)


def crossing(label: Ints, ends: Any) -> Any:
    """Return, for each row of `ends`, whether it joins two working nodes of different labels."""
    a, b = label[ends[:, 0]], label[ends[:, 1]]
    return (a != b) & (a >= 0) & (b >= 0)


class Separator(Protocol):
    """A requirement, as the solvers see it."""

    def violated(self, trial: Trial, most: int) -> Iterable[Cut | tuple[Any, int]]:
        """Return cuts that every design must satisfy: for whole links, none just if the trial meets the requirement.

        For a fractional trial any cuts will do; those that it satisfies are discarded. About `most` are wanted.
        A cut may be given as a label for every node, and the links that it needs.
        """
        ...


class Goal(Protocol):
    """A requirement that no cuts express. A further link may harm it."""

    def miss(self, trial: Trial) -> float:
        """Return 0 if a trial of whole links meets the goal, and otherwise more for a trial that is further off."""
        ...


@dataclass(frozen=True)
class Instance:
    """A candidate that costs inf cannot be built. `room` is how many more links each node may take."""

    nodes: int
    existing: Ints
    ends: Ints
    cost: Floats
    room: Floats
    separators: Sequence[Separator]
    groups: Sequence[Group] = field(default=())
    goals: Sequence[Goal] = field(default=())
    today: Sequence[int] = ()
    """The candidates that the network has now, and may give up. They are often a design."""

    @cached_property
    def usable(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.cost))

    def fits(self, chosen: Ints) -> bool:
        """Return whether these candidates keep the degree limits."""
        return bool((np.bincount(self.ends[chosen].ravel(), minlength=self.nodes) <= self.room).all())

    def failing(self, cut: Cut) -> list[Group]:
        """Return the risk groups, and any disaster, that are down in a cut."""
        groups = [self.groups[group] for group in cut.groups]
        if cut.struck:
            groups.append(cut.struck)
        return groups

    def cost_of(self, chosen: Ints) -> float:
        return float(self.cost[chosen].sum())

    def spared(self, cut: Cut, links: Ints | None = None) -> Ints:
        """Return the existing links that cross the cut and survive its failure, or with `links`, those candidates."""
        label = cut.labels(self.nodes)
        if links is None:
            found = np.flatnonzero(crossing(label, self.existing))
        else:
            found = links[crossing(label, self.ends[links])]
        for group in self.failing(cut):
            found = np.setdiff1d(found, group.links if links is None else group.candidates)
        return found


@dataclass(frozen=True)
class Trial:
    """The existing links and then the `chosen` candidates, each built to its `weight` or else whole."""

    instance: Instance
    chosen: Ints
    clock: Clock
    weight: Floats | None = None
    seed: int = 0

    @cached_property
    def ends(self) -> Ints:
        return np.concatenate([self.instance.existing, self.instance.ends[self.chosen]])

    @cached_property
    def graph(self) -> Graph:
        return make_graph(self.instance.nodes, self.ends)

    @cached_property
    def capacity(self) -> Floats:
        weight = np.ones(len(self.chosen)) if self.weight is None else self.weight
        return np.concatenate([np.ones(len(self.instance.existing)), weight])

    def group_items(self) -> Sets:
        """Return each risk group's links and nodes, as items of the trial's graph."""
        old = len(self.instance.existing)
        links = self.graph.links
        joined = (old + np.flatnonzero(np.isin(self.chosen, group.candidates)) for group in self.instance.groups)
        pairs = zip(self.instance.groups, joined, strict=True)
        return make_sets([np.concatenate([group.links, new, links + group.nodes]) for group, new in pairs])

    def roundings(self) -> list[Trial]:
        """Return whole-link trials near this one, for separators that know nothing of fractions."""
        if self.weight is None:
            return [self]
        rounded = (self.chosen[self.weight > level] for level in (0, 0.34, 0.51, 0.99))
        # The sets are nested, so two of one size are the same.
        kept = {len(chosen): chosen for chosen in rounded}
        return [Trial(self.instance, chosen, self.clock, seed=self.seed) for chosen in kept.values()]
