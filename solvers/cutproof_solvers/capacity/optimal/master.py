"""The master problem of capacity planning: whole numbers of modules, under the inequalities found so far.

    minimise    sum(cost[i] * x[i])                          x[i] counts a module on a link, or builds a candidate
    subject to  sum(round(weight[e] * size[i]) * x[i]) >= round(rhs)    for each inequality     (rounded rows)
                sum(x[i] across a partition) >= parts - groups          for each loose one      (connection rows)
                upper[i] * built[e] >= x[i]                             on each candidate e     (gate rows)

The inequalities are cut-set, partition and metric ones, and `inequalities.rounded` is their mixed-integer rounding.
There are no flows, so it is small whatever the number of states. Every row holds for every plan, so each of its
optima, fractional or integral, is a lower bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cutproof_solvers.capacity.optimal.inequalities import Purchase, best_roundings, rounded_row
from cutproof_solvers.capacity.optimal.separation import Separation
from cutproof_solvers.capacity.planning import Blocked, Planning
from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.lp.program import Program, Row, at_least, cost_step, dual_bound, raised_to_step
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import ROUNDING

_MISSED = 1e-6
"""A fractional solution that misses a row by a smaller share meets it, to the solver's tolerance."""
_SMALLEST = 1e-7
"""A smaller coefficient is raised to this, which weakens its row, where a solver would drop it and so falsify it."""
_MOST_DIVISORS = 8
"""Of the module sizes in use, the commonest. Each costs a pass over all the inequalities."""
_TRIALS_PER_LINK = 12
"""Random partitions in a round. They are far cheaper than the routing that they spare."""
_STALLED = 2e-4
"""Rounds that raise the bound by less than this share are not worth their time."""


class NoPlan(Exception):
    """It is proved that there is none. `blocked` is the inequality at fault, if a single one is."""

    def __init__(self, blocked: Blocked | None = None) -> None:
        self.blocked = blocked


class Master:
    """A column is a module on a link, or the building of a candidate, which brings the candidate's own capacity."""

    def __init__(self, planning: Planning, seed: int, separation: Separation | None = None) -> None:
        self.planning, self.separation = planning, separation or Separation(planning, seed)
        most = max(traffic.total for traffic in planning.matrices)
        columns: list[tuple[int, int, float, float, int]] = []
        for link, offer in enumerate(planning.catalogues):
            if link >= planning.existing:
                own = planning.installed[2 * link : 2 * link + 2].max()
                columns.append((link, -1, own, planning.link_cost[link - planning.existing], 1))
            columns += [
                (link, i, offer.capacities[i], offer.costs[i], offer.most_needed(i, most)) for i in offer.useful
            ]
        link, module, self.size, self.cost, self.upper = np.array(columns, float).reshape(-1, 5).T.copy()
        self.link, self.module = link.astype(np.int64), module.astype(np.int64)
        self.built = np.flatnonzero(module < 0)
        self._first = np.searchsorted(self.link, np.arange(planning.graph.links + 1))
        self._unit, self.step = float(self.cost.max(initial=0)) / 1000 or 1.0, cost_step(self.cost)
        self.bound, self.x = 0.0, np.zeros(len(link))
        self.checked = 0.0
        """The bound from the relaxation, which rests on no solver's word."""
        self.fixed_rows: list[Row] = []
        self._learnt: list[tuple[int, float]] = []
        self._rows: dict[tuple[int, float], Row] = {}
        self._active: list[tuple[int, float] | Row] = []
        self._program = WarmProgram()
        self._program.add_columns(self.cost / self._unit, self.upper)
        for column in np.flatnonzero((module >= 0) & (link >= planning.existing)):
            gate = self.built[self.link[column] - planning.existing]
            self.insist(at_least(0, (gate, self.upper[column]), (column, -1)))  # gate row

    def insist(self, row: Row) -> None:
        """Add a row that stays."""
        self.fixed_rows.append(row)
        self._activate([row])

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, raised_to_step(bound, self.step))

    def bought(self, x: Floats) -> Floats:
        return np.bincount(self.link, self.size * x, self.planning.graph.links).astype(float)

    def purchase(self, x: Floats) -> tuple[Purchase, Floats]:
        """A solution as the kernels take it, and the divisors worth trying on it."""
        used = np.flatnonzero(x > 1e-9)
        sizes, which = np.unique(self.size[used], return_inverse=True)
        common = sizes[np.argsort(-np.bincount(which), kind="stable")[:_MOST_DIVISORS]]
        start = np.searchsorted(self.link[used], np.arange(len(self._first)))
        return Purchase(start, self.size[used], x[used]), np.union1d(common, [0.0])

    def _rounded_row(self, key: tuple[int, float] | Row) -> Row:
        if isinstance(key, Row):
            return key
        if key not in self._rows:
            inequality, divisor = key
            (start, members), weight, rhs, guarded = self.separation.inequalities
            links, weights = (
                members[start[inequality] : start[inequality + 1]],
                weight[start[inequality] : start[inequality + 1]],
            )
            counts = np.diff(self._first)[links]
            columns = np.repeat(self._first[links] - counts.cumsum() + counts, counts) + np.arange(counts.sum())
            sizes = weights.repeat(counts) * self.size[columns]
            if sizes @ self.upper[columns] < rhs[inequality]:
                raise NoPlan(Blocked(links.tolist(), *self.separation.sources[inequality]))
            # In modules, so that whole coefficients stay whole for the solver's own roundings.
            top = (
                math.ceil(rhs[inequality] / divisor) if divisor else rhs[inequality] / min(sizes.max(), rhs[inequality])
            )
            top += int(guarded[inequality])
            values = np.maximum(
                rounded_row(sizes, rhs[inequality], divisor, bool(guarded[inequality])) * top, _SMALLEST * (sizes > 0)
            )
            self._rows[key] = Row(
                columns, np.where(np.abs(values - values.round()) < 1e-13, values.round(), values), top
            )
        return self._rows[key]

    def _activate(self, keys: Sequence[tuple[int, float] | Row]) -> None:
        if keys:
            program = self._posed([self._rounded_row(key) for key in keys])
            self._program.add_rows(program.rhs, np.full(len(keys), np.inf), program.rows, program.values)
            self._active += keys

    def _posed(self, rows: Sequence[Row]) -> Program:
        return Program.of(self.cost / self._unit, self.upper, rows)

    def tightest(self, x: Floats, count: int, miss_above: float) -> list[tuple[int, float]]:
        """The roundings that a solution misses most, or comes closest to missing."""
        inequalities = self.separation.inequalities
        miss, divisor = best_roundings(inequalities, *self.purchase(x))
        found = np.flatnonzero(miss > miss_above)
        depth = (
            miss[found]
            * np.maximum(inequalities.rhs[found], divisor[found])
            / np.maximum(divisor[found], self.size.max(initial=1))
        )
        depth /= (
            np.sqrt(
                np.add.reduceat(np.append(inequalities.weight, 0) ** 2, inequalities.links.start[:-1])[found] + 1e-9
            )
            if len(found)
            else 1
        )
        best = found[np.argsort(-depth, kind="stable")[:count]]
        return list(zip(best.tolist(), divisor[best].tolist(), strict=True))

    def _solve(self, clock: Clock) -> None:
        """The bound is worked out again from the duals, and holds however inexact they are."""
        if not len(self.cost):
            return
        if not self._program.solve(clock):
            raise NoPlan
        self.x = np.clip(self._program.values, 0, self.upper)
        binding = np.flatnonzero(self._program.duals > 0)
        program, duals = (
            self._posed([self._rounded_row(self._active[i]) for i in binding]),
            self._program.duals[binding],
        )
        bound = dual_bound(duals, program.rhs, program.reduced_costs(duals), self.upper) * self._unit
        self.checked = max(self.checked, bound)
        self.raise_bound(self.checked)

    def _drop_idle(self) -> None:
        idle = [i for i, dual in enumerate(self._program.duals) if dual == 0 and not isinstance(self._active[i], Row)]
        if len(idle) > 3 * self.planning.graph.links:
            self._program.drop_rows(idle)
            gone = set(idle)
            self._active = [key for i, key in enumerate(self._active) if i not in gone]

    def reoptimise(self, clock: Clock) -> None:
        """Solve the relaxation over all the inequalities that are known."""
        self._solve(clock)
        while True:
            active = {key for key in self._active if not isinstance(key, Row)}
            missed = self.tightest(self.x, self.planning.graph.links + 10, _MISSED)
            if not (new := [key for key in missed if key not in active]):
                return
            self._activate(new)
            self._solve(clock)

    def relax(self, clock: Clock) -> None:
        """Find inequalities until the relaxation's solution can be routed, or its bound stalls."""
        separation, links = self.separation, self.planning.graph.links
        separation.around_nodes(clock)
        history = [-math.inf] * 3
        while True:
            self.reoptimise(clock)
            history.append(value := float(self.cost @ self.x))
            if len(self.cost) and value > history[-2]:
                self._drop_idle()
            stalled = value - history[-4] <= _STALLED * value
            found = separation.by_partitions(*self.purchase(self.x), _TRIALS_PER_LINK * links, clock)
            found += self._connection_rows(self.x)
            if not found or value - history[-2] <= 10 * _STALLED * value:
                found += len(separation.by_routing(self.bought(self.x) * (1 + _MISSED), links // 3 + 1, clock))
            if stalled or not found:
                self.reoptimise(clock)
                return

    def _connection_rows(self, x: Floats) -> int:
        """Insist on enough links to join what the demands join. Returns how many rows are new."""
        useful = self.size > 0
        opened = np.bincount(self.link, x * useful, self.planning.graph.links).astype(float)
        found = self.separation.short_of_links(opened)
        for crossing, rhs in found:
            columns = np.flatnonzero(crossing[self.link] & useful)
            self.insist(at_least(rhs, (columns, 1)))
        return len(found)

    def learn(self, x: Floats, clock: Clock, *, route: bool = True) -> bool:
        """Keep the roundings that a whole solution misses for every later program. False if none is new."""
        links = self.planning.graph.links
        if route:
            self.separation.by_routing(self.bought(x), links, clock)
        self.separation.by_partitions(*self.purchase(x), 10 * links, clock)
        self._connection_rows(x)
        new = set(self.tightest(x, links, ROUNDING)) - set(self._learnt)
        self._learnt += sorted(new)
        return bool(new)

    def force(self, capacity: Floats, price: Floats) -> None:
        """A candidate that is built needs this much from its modules, which costs at least this price."""
        for candidate in np.flatnonzero(capacity > 0).tolist():
            own = np.flatnonzero((self.link == self.planning.existing + candidate) & (self.module >= 0))
            gate = (self.built[candidate], -1)
            self.insist(at_least(0, (own, np.minimum(self.size[own] / capacity[candidate], 1)), gate))
            if 0 < price[candidate] < math.inf:
                self.insist(at_least(0, (own, np.minimum(self.cost[own] / price[candidate], 1)), gate))

    def least_for_modules(self, clock: Clock, *, on_existing: bool = False) -> float:
        """A bound on what the modules cost, whichever candidates are built: all, or those on the existing links."""
        planning = replace(self.planning, link_cost=0 * self.planning.link_cost)
        if on_existing:
            free = (
                Catalogue(one.capacities, [0.0] * len(one.costs)) for one in planning.catalogues[planning.existing :]
            )
            planning = replace(planning, catalogues=[*planning.catalogues[: planning.existing], *free])
        relaxed = Master(planning, 0, self.separation)
        relaxed.reoptimise(clock)
        return relaxed.bound

    def program(self, keys: Sequence[tuple[int, float]]) -> tuple[Program, float]:
        """The integer program with these roundings and the relaxation's own, and its unit of cost."""
        own = [key for key in self._active if not isinstance(key, Row)]
        rows = {
            (row.columns.tobytes(), row.values.tobytes(), row.rhs): row
            for row in map(self._rounded_row, [*own, *self._learnt, *keys])
        }
        return self._posed([*self.fixed_rows, *rows.values()]), self._unit
