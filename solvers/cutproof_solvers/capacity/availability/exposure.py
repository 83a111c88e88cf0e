"""Which capacity each demand would need in order to be served in each likely state.

Under fixed routes the loads do not depend on the capacities. A *level* is a sum to spend on one link, with the most
capacity that it buys. A demand is served in a state if every link on its way has the level that the state's load needs.
Such a set of levels is a *signature*, and the states in which a demand has the same signature are one *case*.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.prices.catalogue import Catalogue, Counts
from cutproof_solvers.failures.service import Served, Visit
from cutproof_solvers.graphs.graph import Sets, make_sets, scrambled
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_UNVISITED = 1e-3
"""This share of the smallest allowance may stay unvisited. The plan's and the bound's allowances differ by that."""
_USUAL_SHARE = 0.5
"""A survey ends after this share of its time, unless the unvisited states would still leave no plan."""
_TIE_STATES = 20_000
"""Where a plan may meet its target exactly, at least so many states are visited. That settles a small network."""
_MOST_STATES = 400_000
"""A survey visits no more states than this, as the recheck has to visit them again."""
_MOST_CASES = 5_000_000
"""A survey ends at so many cases, which keeps the memory near a gigabyte."""
_MERGE_AT = 500_000
"""So many new cases wait before they join those that they repeat."""
_NO_LEVEL = -1
"""This stands for a level, for a violation that no purchase ends."""


@dataclass
class Level:
    """The modules `counts` give a link the most capacity for this `cost`. `failure` is the first that needs them."""

    link: int
    cost: float
    counts: Counts
    failure: Failure


class _Cases(NamedTuple):
    """By case: a `key` that holds its signature and its demand, and its `chance`."""

    key: Ints
    chance: Floats


def next_level(catalogues: Sequence[Catalogue], installed: Floats) -> Callable[[int, float], float]:
    """Return the function that gives the capacity which an arc would be bought for a load. A survey needs no more."""

    def capacity_for(arc: int, load: float) -> float:
        catalogue = catalogues[arc // 2]
        counts = catalogue.cover(load * (1 - ROUNDING) - installed[arc])
        return math.inf if counts is None else max(float(installed[arc]) + catalogue.capacity(counts), load)

    return capacity_for


class Exposure:
    """`least` is what each link must have, and `least_for` the failure that asks for it. `levels` are above that.

    By demand, `hopeless` is the time that no capacity can save. After the survey, `needs` has the levels of each
    signature, and each case has its `demand`, `signature` and `chance`.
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
        self._served = served
        self._installed = installed
        self.catalogues = catalogues
        self.allowance = allowance
        self.least = list(least)
        self.least_for: dict[int, Failure] = {}
        self.levels: list[Level] = []
        self.hopeless = np.zeros(len(allowance))
        self.unvisited = 1.0
        self.states = 0
        self._level_at: dict[tuple[int, float], int] = {}
        self._signature_of: dict[int, int] = {}
        self._needs: list[Ints] = []
        self._cases = _Cases(np.empty(0, np.int64), np.empty(0))
        self._new_cases: list[_Cases] = []

    @property
    def least_costs(self) -> list[float]:
        """The cost of what each link must have."""
        return [catalogue.cost(counts) for catalogue, counts in zip(self.catalogues, self.least, strict=True)]

    @property
    def least_cost(self) -> float:
        return math.fsum(self.least_costs)

    @property
    def could_settle_ties(self) -> bool:
        """Whether a survey for ties would visit more states than this one has."""
        return self.unvisited > 0 and self.states < _TIE_STATES

    def _least_room(self) -> Floats:
        """Return the load that each arc can take once its link has what it must."""
        bought = [catalogue.capacity(counts) for catalogue, counts in zip(self.catalogues, self.least, strict=True)]
        capacity = self._installed + np.repeat(bought, 2)
        total = max(router.traffic.total for router in self._served.routers)
        return np.asarray(capacity * (1 + ROUNDING) + ROUNDING * total / 2)

    def survey(self, clock: Clock, *, for_ties: bool = False) -> None:
        """Visit the likeliest states, until the rest are small beside the allowances.

        A state that is likelier than a demand's allowance must serve it, so those come first and raise `least`.
        A plan that uses up an allowance leaves no room for any unvisited state, so a survey `for_ties` goes further.
        """
        once_a_plan_exists = clock.share(_USUAL_SHARE)
        room = self._least_room()
        served = self._served.with_room(room)
        smallest_allowance = self.allowance[self.allowance > 0].min(initial=1)
        for visit in served.visits(_MOST_STATES, clock):
            self._raise_least(visit)
            # The later states see the new room at once, which spares working out loads that no longer matter.
            room[:] = self._least_room()
            if visit.probability[-1] <= smallest_allowance:
                break
        with suppress(OutOfTime):
            for visit in served.visits(_MOST_STATES, clock):
                self._add(visit)
                goes_on_for_ties = for_ties and self.could_settle_ties
                if (self._has_seen_enough() and not goes_on_for_ties) or len(self._cases.key) > _MOST_CASES:
                    break
                if once_a_plan_exists.expired and (self.hopeless + self.unvisited <= self.allowance).all():
                    break
        self._merge()
        self.chance = self._cases.chance
        self.signature, self.demand = np.divmod(self._cases.key, len(self.allowance))
        self.needs: Sets = make_sets(self._needs)

    def _has_seen_enough(self) -> bool:
        """Return whether the unvisited states are small beside the least allowance left, or the largest overrun."""
        margin = np.abs(self.allowance - self.hopeless)
        is_overrun = self.hopeless > self.allowance
        scale = margin[is_overrun].max() if is_overrun.any() else margin.min()
        return bool(self.unvisited <= _UNVISITED * scale)

    def _lacking(self, visit: Visit) -> Floats:
        """Return, for each violation on an arc, the capacity that its link must gain."""
        return visit.violations.load * (1 - ROUNDING) - self._installed[visit.violations.arc]

    def _raise_least(self, visit: Visit) -> None:
        """Give each link what it needs in those states that some demand on it cannot afford to lose."""
        state, demand, arc, _ = visit.violations
        lacking = self._lacking(visit)
        binding = np.flatnonzero((arc >= 0) & (visit.probability[state] > self.allowance[demand]))
        binding = binding[np.argsort(-lacking[binding], kind="stable")]
        links, first = np.unique(arc[binding] // 2, return_index=True)
        for link, worst in zip(links.tolist(), binding[first].tolist(), strict=True):
            catalogue = self.catalogues[link]
            if lacking[worst] > catalogue.capacity(self.least[link]):
                self.least[link] = catalogue.cover(lacking[worst]) or self.least[link]
                self.least_for[link] = visit.failure(state[worst])

    def _levels_for(self, visit: Visit) -> Ints:
        """Return, for each violation, the level that ends it."""
        state, _, arc, _ = visit.violations
        lacking = self._lacking(visit)
        level = np.full(len(arc), _NO_LEVEL)
        congested = np.flatnonzero(arc >= 0)
        if not len(congested):
            return level
        congested = congested[np.lexsort((lacking[congested], arc[congested] // 2))]
        for own in np.split(congested, np.flatnonzero(np.diff(arc[congested] // 2)) + 1):
            link = int(arc[own[0]]) // 2
            catalogue = self.catalogues[link]
            rising = lacking[own]
            done = 0
            # One cover serves every violation up to its capacity, so few are worked out.
            while done < len(own) and (counts := catalogue.cover(rising[done])) is not None:
                stop = max(int(np.searchsorted(rising, catalogue.capacity(counts), "right")), done + 1)
                ended = own[done:stop]
                level[ended] = self._level(link, counts, visit.failure(state[ended].min()))
                done = stop
        return level

    def _level(self, link: int, counts: Counts, failure: Failure) -> int:
        """Return the position of the level with the cost of these modules, which is added if it is new."""
        catalogue = self.catalogues[link]
        cost = catalogue.cost(counts)
        if (link, cost) not in self._level_at:
            self._level_at[link, cost] = len(self.levels)
            self.levels.append(Level(link, cost, counts, failure))
        position = self._level_at[link, cost]
        level = self.levels[position]
        level.counts = max(level.counts, counts, key=catalogue.capacity)
        return position

    def _add(self, visit: Visit) -> None:
        """Add some states' violations to the cases, or to what is hopeless."""
        self.unvisited = visit.unvisited
        self.states += len(visit.probability)
        if not len(visit.violations.arc):
            return
        # Each set has the levels that one demand needs in one state.
        demands = len(self.allowance)
        key = visit.violations.state * demands + visit.violations.demand
        order = np.argsort(key, kind="stable")
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        needs = Sets(np.append(first, len(key)), self._levels_for(visit)[order])
        state, demand = np.divmod(key[order][first], demands)
        chance = visit.probability[state]
        is_curable = np.minimum.reduceat(needs.members, first) != _NO_LEVEL
        np.add.at(self.hopeless, demand[~is_curable], chance[~is_curable])
        signature = self._signatures(needs, np.flatnonzero(is_curable))
        self._new_cases.append(_Cases(signature * demands + demand[is_curable], chance[is_curable]))
        if sum(len(cases.key) for cases in self._new_cases) > _MERGE_AT:
            self._merge()

    def _signatures(self, needs: Sets, chosen: Ints) -> Ints:
        """Return the signature of each of the chosen sets of levels. New ones are added."""
        # Sums of random 62-bit codes tell the sets apart.
        codes = np.add.reduceat(scrambled(len(self.levels) + 1)[needs.members], needs.start[:-1])[chosen]
        distinct, first, which = np.unique(codes, return_index=True, return_inverse=True)
        for code, example in zip(distinct.tolist(), chosen[first].tolist(), strict=True):
            if code not in self._signature_of:
                self._signature_of[code] = len(self._needs)
                self._needs.append(needs.get(example).copy())
        return np.array([self._signature_of[code] for code in distinct.tolist()], np.int64)[which]

    def _merge(self) -> None:
        """Join the new cases to the known ones, adding up the chances of those that are the same."""
        keys, chances = map(np.concatenate, zip(self._cases, *self._new_cases, strict=True))
        distinct, which = np.unique(keys, return_inverse=True)
        self._cases = _Cases(distinct, np.bincount(which, chances, len(distinct)).astype(float))
        self._new_cases = []
