"""The cuts that a design needs to keep a share of the demand through any disaster of one radius."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from cutproof_solvers.design.problem.instance import Cut, Group, Trial, partition_cut
from cutproof_solvers.design.separators.cuts import coarsen
from cutproof_solvers.failures.regions import Disaster, DisasterSearch, Segments, items_within
from cutproof_solvers.graphs.connectivity import link_cuts, shuffled
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.runtime.kernel import Bools, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_NEW_AT_ONCE = 12
"""The search for disasters is slow, and the first few usually change the design."""


@dataclass(frozen=True)
class Regional:
    """`existing` covers the existing links and then the nodes. `offered` covers the candidates.

    The search for a worse disaster runs only once a trial withstands all the `known` ones.
    """

    existing: Segments
    offered: Segments
    radius: float
    at_least: float
    traffic: Traffic
    known: list[tuple[Disaster, Group]] = field(default_factory=list)

    @property
    def _allowed(self) -> float:
        return (1 - self.at_least + ROUNDING) * self.traffic.total

    def violated(self, trial: Trial, most: int) -> Iterator[Cut]:
        cuts = list(islice((cut for known in self.known for cut in self._cuts(trial, *known)), most))
        yield from cuts
        if not cuts and trial.weight is None:
            disasters = self._search(trial).worst_first(self._allowed, self.radius, trial.clock)
            for disaster in islice(disasters, min(most, _NEW_AT_ONCE)):
                struck = self._struck(trial, disaster)
                self.known.append((disaster, struck))
                yield from self._cuts(trial, disaster, struck)

    def _search(self, trial: Trial) -> DisasterSearch:
        old = len(trial.instance.existing)
        chosen = trial.chosen
        start, end, item, spherical = self.existing
        place = np.full(len(trial.instance.cost), -1)
        place[chosen] = old + np.arange(len(chosen))
        new = place[self.offered.item] >= 0
        items = np.concatenate([np.where(item < old, item, item + len(chosen)), place[self.offered.item[new]]])
        starts = np.concatenate([start, self.offered.start[new]])
        ends = np.concatenate([end, self.offered.end[new]])
        return DisasterSearch(trial.graph, self.traffic, Segments(starts, ends, items, spherical), self.radius)

    def _struck(self, trial: Trial, disaster: Disaster) -> Group:
        old = len(trial.instance.existing)
        items = items_within(self.existing, disaster.centre, disaster.radius)
        return Group(
            items[items < old], items[items >= old] - old, items_within(self.offered, disaster.centre, disaster.radius)
        )

    def _cuts(self, trial: Trial, disaster: Disaster, struck: Group) -> Iterator[Cut]:
        graph = trial.graph
        old = len(trial.instance.existing)
        down = graph.nothing_down()
        down[struck.links] = down[graph.links + struck.nodes] = True
        down[old : graph.links] = np.isin(trial.chosen, struck.candidates)
        for label in self._pieces(trial, down):
            if separated(self.traffic, label) > self._allowed:
                coarse = coarsen(self.traffic, label, self._allowed, shuffled(len(label), trial.seed % 8))
                yield partition_cut(coarse, 1)._replace(struck=struck, cause=disaster)

    def _pieces(self, trial: Trial, down: Bools) -> Iterator[Ints]:
        """Yield labels for the pieces that are left, or nearly so where links are fractions."""
        graph = trial.graph
        label = components(graph, down)
        yield label
        if trial.weight is not None:
            for level in (0.34, 0.51, 0.99):
                yield components(graph, down | np.append(trial.capacity <= level, down[graph.links :]))
            is_lost = down[: graph.links] | (label[graph.ends] < 0).any(axis=1)
            left = np.where(is_lost, 0.0, trial.capacity)
            for side in link_cuts(graph, left, 1, np.flatnonzero(label >= 0)):
                yield np.where(label < 0, label, np.isin(np.arange(graph.nodes), side.nodes))

    def level(self, trial: Trial) -> float:
        worst = next(self._search(trial).worst_first(-1.0, 0.0, trial.clock))
        return 1 - worst.loss / (self.traffic.total or 1.0)
