"""The extension for an availability target: a column for each outage, which is its share of the downtime allowed.

    minimise    sum(cost[e] * x[e])
    subject to  sum(factor[o] * share[o]) <= 1                                                (total row)
                share[o] >= r[o] * prod(q[e] for built e across a side of o)     for each side

r[o] is the outage's chance over the target, q[e] a link's unavailability, and factor[o] the part of the outage that
no earlier one covers. The product is convex in the weights −log q and supermodular in the links, so it is replaced by
rows that lie under it: the first rows for each new side, and the tight rows at each design that misses the target.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.design.problem.instance import Instance, Trial
from cutproof_solvers.design.separators.outages import Availability
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.lp.program import Row, at_least
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_NEGLIGIBLE = 2e-6
"""A smaller share would drown in the solver's tolerance. Leaving it out only relaxes the program."""
_MARGIN = 1 + 1e-7
"""The factor on the target that keeps a design that just meets it from being cut off by rounding."""


class OutageRows:
    """The rows of one target.

    A design whose bounds cannot settle it is ruled out too, and its cost then caps the bound.
    """

    def __init__(self, goal: Availability, instance: Instance, linear: ColumnGeneration) -> None:
        self.goal = goal
        self.outages = goal.outages
        self.instance = instance
        self.linear = linear
        self._links = np.flatnonzero(linear.candidate >= 0)
        self._names = linear.candidate[self._links]
        self._chance = self.outages.link_chances(instance, self._names)
        self._weight = -np.log(np.maximum(self._chance, 1e-300))
        self._shares = np.empty(0, np.int64)
        self._across: list[Ints] = []
        linear.add(list(self._catch_up()))

    @property
    def _ratio(self) -> Floats:
        return np.asarray(self.outages.likelihood / max(self.goal.most, 1e-300))

    def _catch_up(self) -> Iterator[Row]:
        """Add columns for the outages that have been learnt since the last time, and yield their first rows."""
        if len(self._across) == len(self.outages.rows):
            return
        count = len(self.outages.failed) - len(self._shares)
        new = self.linear.add_columns(np.zeros(count), np.full(count, -1), np.ones(count, np.bool_), integer=False)
        self._shares = np.append(self._shares, new)
        crossing = self.outages.crossing(self.instance, self._names)
        ratio = self._ratio
        for side in range(len(self._across), crossing.size):
            across = crossing.get(side).copy()
            self._across.append(across)
            outage = self.outages.owners[side]
            yield from self._first_rows(self._shares[outage], across, float(ratio[outage]))
        yield self._total_row(self.outages.factors)

    def _total_row(self, factors: Floats) -> Row:
        return Row(self._shares[factors > 1e-9], -factors[factors > 1e-9], -_MARGIN)

    def _under(self, share: int, across: Ints, values: Floats, rhs: float) -> Row:
        """Return the row share + Σ values · x ≥ rhs."""
        values = np.maximum(np.minimum(values, rhs), 1e-9)
        return Row(np.append(self._links[across], share), np.append(values, 1.0), rhs)

    def _first_rows(self, share: int, across: Ints, ratio: float) -> Iterator[Row]:
        chance = self._chance[across]
        weight = self._weight[across]
        if ratio > _MARGIN:
            # Alone it would use up the downtime.
            need = math.log(ratio / _MARGIN)
            yield at_least(1, (self._links[across], np.minimum(weight / need, 1)))
            fewest_links = math.ceil(need / max(weight.max(initial=0), 1e-9) - 1e-9)
            yield at_least(fewest_links, (self._links[across], 1))
        elif ratio > _NEGLIGIBLE:
            yield self._under(share, across, ratio * (1 - chance), ratio)
        # With one link across, the share is r · q. It takes a second to clear that.
        typical = min(ratio * float(np.median(chance)), 1.0, ratio / 2) if len(across) else 0.0
        if typical > 100 * _NEGLIGIBLE:
            yield self._under(share, across, 2 * typical - np.minimum(ratio * chance, typical), 2 * typical)

    def cuts(self, values: Floats, trial: Trial) -> list[Row]:
        if trial.weight is not None or not self._connected(trial) or self.goal.miss(trial) == 0:
            return list(self._catch_up())
        built = np.isin(self._names, trial.chosen)
        rows = [*self._catch_up(), *self._tight_rows(trial, built)]
        if self.goal.bound(trial) <= self.goal.most * _MARGIN and self.goal.test(trial).lower <= self.goal.most:
            self.linear.beyond = min(self.linear.beyond, self.instance.cost_of(trial.chosen))
        # A link can only help, so a design needs one that this trial lacks.
        return [*rows, at_least(1, (self._links[~built], 1))]

    def _connected(self, trial: Trial) -> bool:
        label = components(trial.graph, trial.graph.nothing_down())[self.outages.terminals]
        return bool((label == label[0]).all())

    def _tight_rows(self, trial: Trial, built: Bools) -> Iterator[Row]:
        """Yield rows that give this trial its true shares, and a total row in the order that counts most of them."""
        shares = self.outages.exposure(trial) / max(self.goal.most, 1e-300)
        for side in np.flatnonzero(shares > _NEGLIGIBLE).tolist():
            across = self._across[side]
            share = float(shares[side])
            column = self._shares[self.outages.owners[side]]
            if not built[across].any():
                continue
            others = across[~built[across]]
            if share > _MARGIN:
                yield at_least(1, (self._links[others], 1))
                continue
            yield self._under(column, others, share * (1 - self._chance[others]), share)
            if share > 100 * _NEGLIGIBLE:
                tangent = share * (1 + self._weight[across[built[across]]].sum())
                yield self._under(column, across, share * self._weight[across], tangent)
        remaining = self.outages.remaining(trial)
        bridged = remaining < self.outages.likelihood * (1 - 1e-9)
        yield self._total_row(self.outages.factors_in(np.lexsort((-remaining, bridged))))
