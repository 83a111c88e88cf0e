"""An availability target: the exact test of a design, and a lower bound on the unreliability of every design.

An *outage* is a set of existing elements whose failure leaves a side of the network without its way to a terminal.
It still does so in a design if every new link across that side is down too. Give the outages an order, and count each
only where no earlier one has happened. Those events are disjoint, so their chances add up to a lower bound, whatever
outages are known. Whenever a design passes the bound and fails the test, its own likeliest outages are learnt.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cutproof_solvers.design.problem.instance import FAILED, NONE, Instance, Separator, Trial, partition_cut
from cutproof_solvers.design.problem.pool import CutRow, FlatRows, Pool, flatten, incidence
from cutproof_solvers.design.separators.cuts import Connectivity, Pairs
from cutproof_solvers.failures.worst_case import after_failure
from cutproof_solvers.graphs.graph import Sets, make_graph, make_sets
from cutproof_solvers.graphs.traffic import product_traffic
from cutproof_solvers.reliability.cutsets import alone, cutsets_above
from cutproof_solvers.reliability.solve import Effort, Reliability, terminal_reliability
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

MEMORY = 1e9
"""The bytes that one reliability sweep may take, which leaves room for the program beside it."""
_TEST_SHARE = 0.2
"""The share of the time left that one design's test gets. One that bounds cannot settle must not take it all."""
_WORK = 20_000_000
"""The number of arcs that one search for outages may visit."""
_NEW_OUTAGES = 400
"""The most outages that are learnt from one design. Its likeliest few hundred hold nearly all of its downtime."""
_MOST_OUTAGES = 2500
"""The most outages that are kept. Making them disjoint takes time with the square of their number."""
_FLOORS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
"""The least likely outage that each search looks for, as a share of the target."""


def unreliability(trial: Trial, chance: Floats, terminals: Sequence[int], limits: Effort) -> Reliability:
    """Return the reliability of a trial.

    `chance` is the unavailability of its links, then its nodes, then its risk groups.
    """
    return terminal_reliability(trial.instance.nodes, trial.ends, trial.group_items(), chance, terminals, limits)


class Sides(NamedTuple):
    """The known sides in flat form, with the outage that each belongs to."""

    block: FlatRows
    outage: Ints


@dataclass
class Outages:
    """What is known for one set of terminals, whatever the target.

    `chances` gives the unavailability of a design's links, nodes and risk groups, from its candidates. An outage's
    elements are numbered as in a design with none.
    """

    terminals: Sequence[int]
    chances: Callable[[Ints], Floats]
    failed: dict[tuple[int, ...], int] = field(default_factory=dict)
    rows: list[CutRow] = field(default_factory=list)
    owners: list[int] = field(default_factory=list)
    tested: dict[bytes, Reliability] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.today = self.chances(NONE)
        self._seen: set[tuple[int, bytes, bytes]] = set()
        self._searched: dict[bytes, float] = {}
        self._link_chance: dict[int, float] = {}
        self._index()

    def _index(self) -> None:
        self.sides = Sides(flatten(self.rows), np.array(self.owners, np.int64))
        self.likelihood = np.array([self.today[list(failed)].prod() for failed in self.failed])
        self.factors = self.factors_in(np.argsort(-self.likelihood, kind="stable"))

    def factors_in(self, order: Ints) -> Floats:
        """Return the share of each outage's chance that counts, with the outages in this order."""
        sets = list(self.failed)
        factors = np.zeros(len(self.failed))
        factors[order] = alone(make_sets([sets[i] for i in order.tolist()]), self.today)
        return factors

    def link_chances(self, instance: Instance, candidates: Ints) -> Floats:
        if new := [link for link in candidates.tolist() if link not in self._link_chance]:
            self._link_chance.update(zip(new, self.chances(np.array(new))[len(instance.existing) :], strict=False))
        return np.array([self._link_chance[link] for link in candidates.tolist()], float)

    def crossing(self, instance: Instance, candidates: Ints) -> Sets:
        """Return, for each side, the positions of the candidates across it."""
        return incidence(self.sides.block, make_graph(instance.nodes, instance.ends[candidates]), candidates)

    def exposure(self, trial: Trial) -> Floats:
        """Return, for each side, the chance that its outage happens and the trial's new links across it are down."""
        across = self.crossing(trial.instance, trial.chosen)
        with np.errstate(divide="ignore"):
            logs = np.log(self.link_chances(trial.instance, trial.chosen))
        bridged = np.exp(np.bincount(across.owners, logs[across.members], across.size))
        found: Floats = self.likelihood[self.sides.outage] * bridged
        return found

    def remaining(self, trial: Trial) -> Floats:
        """Return, for each outage, the highest exposure of its sides."""
        found = np.zeros(len(self.failed))
        np.maximum.at(found, self.sides.outage, self.exposure(trial))
        return found

    def learn(self, trial: Trial, scale: float) -> None:
        """Add the trial's likeliest outages, down to a small share of `scale`. Its terminals are connected."""
        key = trial.chosen.tobytes()
        searched_as_deep = self._searched.get(key, math.inf) <= 2 * scale
        if searched_as_deep or len(self.failed) > _MOST_OUTAGES:
            return
        self._searched[key] = scale
        graph = trial.graph
        chance = self.chances(trial.chosen)
        groups = trial.group_items()
        elements = make_sets(
            [*([item] for item in range(graph.links + graph.nodes)), *map(groups.get, range(groups.size))]
        )
        ranked = np.argsort(-chance, kind="stable")
        ranked = ranked[(chance[ranked] > 0) & (np.diff(elements.start)[ranked] > 0)]
        weight = np.isin(np.arange(graph.nodes), self.terminals).astype(float)
        search = graph, product_traffic(weight, weight), elements.pick(ranked), chance[ranked]
        found: dict[tuple[int, ...], float] = {}
        for floor in _FLOORS:
            trial.clock.check()
            sets, finished = cutsets_above(*search, floor * scale, _WORK // (len(graph.arcs) + 100))
            for i in range(sets.size):
                members = ranked[sets.get(i)].tolist()
                found[tuple(members)] = chance[members].prod()
            if not finished or len(found) > _NEW_OUTAGES or (floor < _FLOORS[0] and sum(found.values()) > 1.2 * scale):
                break
        for cutset in sorted(found, key=found.__getitem__, reverse=True)[:_NEW_OUTAGES]:
            self._add(trial, cutset, after_failure(graph, elements, list(cutset)))
        self._index()

    def _add(self, trial: Trial, cutset: tuple[int, ...], label: Ints) -> None:
        instance = trial.instance
        old = len(trial.instance.existing)
        new = len(trial.chosen)
        # An outage holds existing elements alone, numbered as in a design with no new link.
        failed = tuple(sorted(e if e < old else e - new for e in cutset if not old <= e < old + new))
        if not self.today[list(failed)].all():
            return
        groups = [e - old - instance.nodes for e in failed if e >= old + instance.nodes]
        excluded = np.unique(np.concatenate([NONE, *(instance.groups[g].candidates for g in groups)]))
        outage = self.failed.setdefault(failed, len(self.failed))
        for side in self._sides(label):
            cut = partition_cut(side, 1, groups)
            if (key := (outage, cut.nodes.tobytes(), cut.parts.tobytes())) not in self._seen:
                self._seen.add(key)
                self.rows.append(CutRow(cut, 1, excluded))
                self.owners.append(outage)

    def _sides(self, label: Ints) -> Iterator[Ints]:
        """Yield each piece that holds a terminal, against the rest. No link can make up for a terminal that is down."""
        pieces = np.unique(label[self.terminals])
        if pieces[0] == FAILED:
            yield np.zeros(len(label), np.int64)
            return
        for piece in pieces[np.argsort(np.bincount(label[label >= 0])[pieces], kind="stable")][:20]:
            yield np.where(label < 0, FAILED, label == piece)


@dataclass(frozen=True)
class Availability:
    """The goal that the unreliability is at most `most`. Where it can only be bounded, the upper bound must be."""

    outages: Outages
    most: float

    def test(self, trial: Trial) -> Reliability:
        outages = self.outages
        key = np.sort(trial.chosen).tobytes()
        known = outages.tested.get(key)
        if known is None or known.lower <= self.most < known.upper:
            limits = Effort(trial.clock.share(_TEST_SHARE), MEMORY, threshold=self.most)
            known = outages.tested[key] = unreliability(trial, outages.chances(trial.chosen), outages.terminals, limits)
        return known

    def bound(self, trial: Trial) -> float:
        return float(self.outages.factors @ self.outages.remaining(trial))

    def miss(self, trial: Trial) -> float:
        if self.most >= 1:
            return 0.0
        found = self.bound(trial) * (1 - 1e-9)
        if found <= self.most:
            found = self.test(trial).upper
            if found > self.most:
                self.outages.learn(trial, self.most or found)
        return math.log(found / max(self.most, 1e-300)) + 1e-12 if found > self.most else 0.0

    def gains(self, pool: Pool, trial: Trial) -> Floats:
        """Return, for every candidate, about how much of what the trial misses it would make up."""
        exposure = self.outages.exposure(trial)
        if not len(exposure):
            return np.zeros(len(trial.instance.cost))
        total = self.outages.remaining(trial).sum()
        lacking = max(total - self.most, total / 100)
        telling = np.flatnonzero(exposure > 1e-4 * lacking)
        gains = pool.charges([self.outages.rows[i] for i in telling.tolist()], exposure[telling])
        return np.minimum(gains / (lacking or 1), 1)

    def level(self, trial: Trial, clock: Clock) -> Reliability:
        return unreliability(trial, self.outages.chances(trial.chosen), self.outages.terminals, Effort(clock, MEMORY))


def implied_paths(terminals: Sequence[int], nodes: int, most: float, least_chance: float) -> Separator:
    """Return the link-disjoint paths that a target needs, if no link is down less often than `least_chance`."""
    rare = 0 < least_chance < 1 and most > 0
    paths = max(math.ceil(math.log(most) / math.log(least_chance) - 1e-9), 1) if rare else 1
    paths = paths if most < 1 and len(terminals) > 1 else 0
    if len(terminals) == nodes or not paths:
        return Connectivity(paths, "link")
    return Pairs([(terminals[0], other, paths, False) for other in terminals[1:]])
