"""Which capacity each demand would need in order to be served in each likely state.

Under fixed routes the loads do not depend on the capacities. A *level* is a sum to spend on one link, with the most
capacity that it buys. A demand is served in a state if every link on its way has the level that the state's load needs,
and the states that need the same levels are one *case*.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from cutproof_solvers.capacity.prices.catalogue import Catalogue, Counts
from cutproof_solvers.failures.service import Served, Visit
from cutproof_solvers.graphs.graph import Sets, make_sets, scrambled
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_UNVISITED = 1e-3
"""Of the smallest allowance. The plan's and the bound's allowances then differ by that much."""
_TIE_STATES = 20_000
"""Where a plan may meet its target exactly, at least so many states are visited. That settles a small network."""
_MOST_STATES = 400_000
"""The recheck has to visit them again."""
_MOST_CASES = 5_000_000
"""Of a demand each, which keeps the memory near a gigabyte."""
_MERGE_AT = 500_000
"""So many new cases wait before they join those that they repeat."""


class Exposure:
    """`least` is what each link must have. By demand, `hopeless` is the time that no capacity can save.

    By level: its `link`, `cost`, `counts` and the `failure` that first needs it. `needs` has the levels of each
    signature. By case: its `demand`, `signature` and `chance`.
    """

    def __init__(
        self,
        served: Served,
        catalogues: Sequence[Catalogue],
        installed: Floats,
        least: Sequence[Counts],
        allowance: Floats,
    ) -> None:
        """The loads are scaled so that a link may fill to its capacity."""
        self._served, self.catalogues, self._installed, self.allowance = served, catalogues, installed, allowance
        self.least, self.least_for = list(least), dict[int, Failure]()
        self.link: list[int] = []
        self.cost: list[float] = []
        self.counts: list[Counts] = []
        self.failure: list[Failure] = []
        self._levels: dict[tuple[int, float], int] = {}
        self._signatures: dict[int, int] = {}
        self._needs: list[Ints] = []
        self._cases: list[tuple[Ints, Floats]] = [(np.empty(0, np.int64), np.empty(0))]
        self.hopeless, self.unvisited, self.states = np.zeros(len(allowance)), 1.0, 0

    def _above_least(self) -> Served:
        bought = np.repeat([one.capacity(counts) for one, counts in zip(self.catalogues, self.least, strict=True)], 2)
        total = max(router.traffic.total for router in self._served.routers)
        return self._served.with_room((self._installed + bought) * (1 + ROUNDING) + ROUNDING * total / 2)

    @property
    def could_settle_ties(self) -> bool:
        """Whether a survey for ties would visit more states than this one has."""
        return self.unvisited > 0 and self.states < _TIE_STATES

    def survey(self, clock: Clock, *, for_ties: bool = False) -> Exposure:
        """Visit the likeliest states, until the rest are small beside the allowances.

        A state that is likelier than a demand's allowance must serve it, so those come first and raise `least`.
        A plan that uses up an allowance leaves no room for any unvisited state, so a survey `for_ties` goes further.
        """
        served = self._above_least()
        for visit in served.visits(served.new_tree(), _MOST_STATES, clock):
            self._raise_least(visit)
            if visit.probability[-1] <= self.allowance[self.allowance > 0].min(initial=1):
                break
        served = self._above_least()
        with suppress(OutOfTime):
            for visit in served.visits(served.new_tree(), _MOST_STATES, clock):
                self._add(visit)
                room = np.abs(self.allowance - self.hopeless)
                scale = room.max(initial=0, where=self.hopeless > self.allowance) or room.min()
                is_enough = self.unvisited <= _UNVISITED * scale and not (for_ties and self.could_settle_ties)
                if is_enough or len(self._cases[0][0]) > _MOST_CASES:
                    break
        self._merge()
        key, self.chance = self._cases[0]
        self.signature, self.demand = np.divmod(key, len(self.allowance))
        self.needs: Sets = make_sets(self._needs)
        return self

    def _lacking(self, visit: Visit) -> Floats:
        return visit.violations.load * (1 - ROUNDING) - self._installed[visit.violations.arc]

    def _raise_least(self, visit: Visit) -> None:
        (state, demand, arc, _), lacking = visit.violations, self._lacking(visit)
        must = np.flatnonzero((arc >= 0) & (visit.probability[state] > self.allowance[demand]))
        must = must[np.argsort(-lacking[must], kind="stable")]
        for at in must[np.unique(arc[must] // 2, return_index=True)[1]].tolist():
            link = int(arc[at]) // 2
            if lacking[at] > self.catalogues[link].capacity(self.least[link]):
                self.least[link] = self.catalogues[link].cover(lacking[at]) or self.least[link]
                self.least_for[link] = tuple(visit.failures.get(state[at]).tolist())

    def _levels_for(self, visit: Visit) -> Ints:
        """For each SLA violation, the level that ends it, or −1."""
        (state, _, arc, _), lacking = visit.violations, self._lacking(visit)
        level, full = np.full(len(arc), -1), np.flatnonzero(arc >= 0)
        full = full[np.lexsort((lacking[full], arc[full] // 2))]
        for own in np.split(full, np.flatnonzero(np.diff(arc[full] // 2)) + 1) if len(full) else ():
            link, rising, done = int(arc[own[0]]) // 2, lacking[own], 0
            catalogue = self.catalogues[link]
            while done < len(own) and (counts := catalogue.cover(rising[done])) is not None:
                stop = max(int(np.searchsorted(rising, catalogue.capacity(counts), "right")), done + 1)
                level[own[done:stop]] = self._level(link, counts, visit.failures.get(state[own[done:stop]].min()))
                done = stop
        return level

    def _level(self, link: int, counts: Counts, failure: Ints) -> int:
        catalogue = self.catalogues[link]
        level = self._levels.setdefault((link, catalogue.cost(counts)), len(self.link))
        if level == len(self.link):
            self.link.append(link)
            self.cost.append(catalogue.cost(counts))
            self.counts.append(counts)
            self.failure.append(tuple(failure.tolist()))
        self.counts[level] = max(self.counts[level], counts, key=catalogue.capacity)
        return level

    def _add(self, visit: Visit) -> None:
        self.unvisited, self.states = visit.unvisited, self.states + len(visit.probability)
        if not len(visit.violations.arc):
            return
        demands, level = len(self.allowance), self._levels_for(visit)
        key = visit.violations.state * demands + visit.violations.demand
        order = np.argsort(key, kind="stable")
        cases = Sets(np.append(np.flatnonzero(np.diff(key[order], prepend=-1)), len(key)), level[order])
        state, demand = np.divmod(key[order][cases.start[:-1]], demands)
        curable = np.minimum.reduceat(cases.members, cases.start[:-1]) >= 0
        np.add.at(self.hopeless, demand[~curable], visit.probability[state[~curable]])
        # Sums of random 62-bit codes tell the sets of levels apart.
        codes = np.add.reduceat(scrambled(len(self.link) + 1)[cases.members], cases.start[:-1])[curable]
        distinct, first, which = np.unique(codes, return_index=True, return_inverse=True)
        for code, case in zip(distinct.tolist(), np.flatnonzero(curable)[first].tolist(), strict=True):
            if self._signatures.setdefault(code, len(self._needs)) == len(self._needs):
                self._needs.append(cases.get(case).copy())
        signature = np.array([self._signatures[code] for code in distinct.tolist()], np.int64)[which]
        self._cases.append((signature * demands + demand[curable], visit.probability[state[curable]]))
        if sum(len(keys) for keys, _ in self._cases[1:]) > _MERGE_AT:
            self._merge()

    def _merge(self) -> None:
        keys, chances = map(np.concatenate, zip(*self._cases, strict=True))
        distinct, which = np.unique(keys, return_inverse=True)
        self._cases = [(distinct, np.bincount(which, chances, len(distinct)).astype(float))]

    @property
    def least_cost(self) -> float:
        return math.fsum(one.cost(counts) for one, counts in zip(self.catalogues, self.least, strict=True))
