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
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.inequalities import Purchase, best_roundings, rounded_row, solver_coefficients
from cutproof_solvers.capacity.optimal.separation import Separation
from cutproof_solvers.capacity.planning import NoPlan, Planning
from cutproof_solvers.capacity.prices.catalogue import Catalogue
from cutproof_solvers.lp.program import Program, Row, at_least, cost_step, dual_bound, raised_to_step
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import ROUNDING

_MISSED = 1e-6
"""A fractional solution that misses a row by a smaller share meets it, to the solver's tolerance."""
_UNUSED = 1e-9
"""A solution with less than this of a module has none, to the solver's tolerance."""
_MOST_DIVISORS = 8
"""Only so many of the commonest module sizes are tried as divisors, as each costs a pass over all the inequalities."""
_TRIALS_PER_LINK = 12
"""A round tries this many random partitions for each link. They are far cheaper than the routing that they spare."""
_STALLED = 2e-4
"""Rounds that raise the bound by less than this share are not worth their time."""
_STALLED_ROUNDS = 3
"""The rise is taken over so many rounds, as a single idle one is common."""
_IDLE_ROWS_PER_LINK = 3
"""Rows that do not bind are dropped once there are this many. Sooner, most would have to be added again."""
_PRICE_UNITS = 1000
"""The dearest column costs this much in the solver's unit."""
_BUILD = -1
"""This stands for a module's position, in the column that builds a candidate."""


class Rounding(NamedTuple):
    """One of the separation's inequalities, by position, rounded with a divisor."""

    inequality: int
    divisor: float


class _Column(NamedTuple):
    link: int
    module: int
    size: float
    cost: float
    upper: int


def _columns(planning: Planning) -> Iterator[_Column]:
    """Yield the master's columns, link by link. Building a candidate brings the candidate's own capacity."""
    all_traffic = max(traffic.total for traffic in planning.matrices)
    for link, catalogue in enumerate(planning.catalogues):
        if link >= planning.existing:
            own_capacity = planning.installed[2 * link : 2 * link + 2].max()
            yield _Column(link, _BUILD, own_capacity, planning.link_cost[link - planning.existing], 1)
        for module in catalogue.useful:
            most = catalogue.most_needed(module, all_traffic)
            yield _Column(link, module, catalogue.capacities[module], catalogue.costs[module], most)


class Master:
    """By column: its `link`, the `size` of the capacity that it adds, its `cost`, and its `upper` limit.

    `built` are the columns that build the candidates, and `x` is the relaxation's last solution. `bound` holds for
    every plan. `checked` is the part of it that comes from the relaxation, and so rests on no solver's word.
    """

    def __init__(self, planning: Planning, seed: int, separation: Separation | None = None) -> None:
        self.planning = planning
        self.separation = separation or Separation(planning, seed)
        table = np.array(list(_columns(planning)), float).reshape(-1, len(_Column._fields))
        link, module, self.size, self.cost, self.upper = table.T.copy()
        self.link = link.astype(np.int64)
        self._is_module = module != _BUILD
        self.built = np.flatnonzero(~self._is_module)
        self._first_column = np.searchsorted(self.link, np.arange(planning.graph.links + 1))
        self._unit = float(self.cost.max(initial=0)) / _PRICE_UNITS or 1.0
        self.step = cost_step(self.cost)
        self.bound = 0.0
        self.checked = 0.0
        self.x = np.zeros(len(link))
        self._fixed_rows: list[Row] = []
        self._learnt: list[Rounding] = []
        self._rounded_rows: dict[Rounding, Row] = {}
        self._active: list[Rounding | Row] = []
        self._relaxation = WarmProgram()
        self._relaxation.add_columns(self.cost / self._unit, self.upper)
        for row in self._gate_rows():
            self.insist(row)

    def _gate_rows(self) -> Iterator[Row]:
        existing = self.planning.existing
        for column in np.flatnonzero(self._is_module & (self.link >= existing)):
            gate = self.built[self.link[column] - existing]
            yield at_least(0, (gate, self.upper[column]), (column, -1))

    def insist(self, row: Row) -> None:
        """Add a row that stays."""
        self._fixed_rows.append(row)
        self._activate([row])

    def raise_bound(self, bound: float) -> None:
        """Take a bound that has been proved, rounded up to what a plan can cost."""
        self.bound = max(self.bound, raised_to_step(bound, self.step))

    def bought(self, x: Floats) -> Floats:
        """Return the capacity that a solution adds to each link."""
        return np.bincount(self.link, self.size * x, self.planning.graph.links).astype(float)

    def purchase(self, x: Floats) -> tuple[Purchase, Floats]:
        """Return a solution as the kernels take it, and the divisors that are worth trying on it."""
        used = np.flatnonzero(x > _UNUSED)
        sizes, uses = np.unique(self.size[used], return_counts=True)
        commonest = sizes[np.argsort(-uses, kind="stable")[:_MOST_DIVISORS]]
        start = np.searchsorted(self.link[used], np.arange(len(self._first_column)))
        return Purchase(start, self.size[used], x[used]), np.union1d(commonest, [0.0])

    def _row_of(self, key: Rounding | Row) -> Row:
        if isinstance(key, Row):
            return key
        if key not in self._rounded_rows:
            self._rounded_rows[key] = self._rounded_row(key)
        return self._rounded_rows[key]

    def _columns_of(self, links: Ints) -> tuple[Ints, Ints]:
        """Return all the columns of these links, and how many each link has."""
        counts = np.diff(self._first_column)[links]
        earlier = counts.cumsum() - counts
        return np.repeat(self._first_column[links] - earlier, counts) + np.arange(counts.sum()), counts

    def _rounded_row(self, rounding: Rounding) -> Row:
        """Return the row of a rounding. Raises NoPlan if all that is on offer cannot meet its inequality."""
        position, divisor = rounding
        inequalities = self.separation.inequalities
        entries = slice(*inequalities.links.start[position : position + 2])
        links = inequalities.links.members[entries]
        rhs = inequalities.rhs[position]
        guarded = bool(inequalities.guarded[position])
        columns, counts = self._columns_of(links)
        sizes = inequalities.weight[entries].repeat(counts) * self.size[columns]
        if sizes @ self.upper[columns] < rhs:
            raise NoPlan(self.planning.blocked(links.tolist(), *self.separation.sources[position]))
        # The row counts in modules, so that whole coefficients stay whole for the solver's own roundings.
        modules = math.ceil(rhs / divisor) if divisor else rhs / min(sizes.max(), rhs)
        if guarded:
            modules += 1
        values = solver_coefficients(rounded_row(sizes, rhs, divisor, guarded) * modules)
        return Row(columns, np.where(sizes > 0, values, 0.0), modules)

    def _activate(self, keys: Sequence[Rounding | Row]) -> None:
        """Add rows to the relaxation."""
        if keys:
            program = self._program_with([self._row_of(key) for key in keys])
            self._relaxation.add_rows(program.rhs, np.full(len(keys), np.inf), program.rows, program.values)
            self._active += keys

    def _program_with(self, rows: Sequence[Row]) -> Program:
        return Program.of(self.cost / self._unit, self.upper, rows)

    @property
    def _active_roundings(self) -> list[Rounding]:
        return [key for key in self._active if isinstance(key, Rounding)]

    def tightest(self, x: Floats, count: int, miss_above: float) -> list[Rounding]:
        """Return the roundings that a solution misses most, or comes closest to missing."""
        inequalities = self.separation.inequalities
        miss, divisor = best_roundings(inequalities, *self.purchase(x))
        found = np.flatnonzero(miss > miss_above)
        if not len(found):
            return []
        # A row's depth is how far the solution is from it, in modules.
        missing = miss[found] * np.maximum(inequalities.rhs[found], divisor[found])
        depth = missing / np.maximum(divisor[found], self.size.max(initial=1))
        squares = np.add.reduceat(np.append(inequalities.weight, 0) ** 2, inequalities.links.start[:-1])
        depth /= np.sqrt(squares[found] + _UNUSED)
        deepest = found[np.argsort(-depth, kind="stable")[:count]]
        return list(map(Rounding, deepest.tolist(), divisor[deepest].tolist()))

    def _solve(self, clock: Clock) -> None:
        """Solve the relaxation. Its bound is worked out again from the duals, and holds however inexact they are."""
        if not len(self.cost):
            return
        if not self._relaxation.solve(clock):
            raise NoPlan
        self.x = np.clip(self._relaxation.values, 0, self.upper)
        binding = np.flatnonzero(self._relaxation.duals > 0)
        duals = self._relaxation.duals[binding]
        program = self._program_with([self._row_of(self._active[row]) for row in binding])
        bound = dual_bound(duals, program.rhs, program.reduced_costs(duals), self.upper) * self._unit
        self.checked = max(self.checked, bound)
        self.raise_bound(self.checked)

    def _drop_idle(self) -> None:
        duals = self._relaxation.duals
        idle = [row for row, dual in enumerate(duals) if dual == 0 and isinstance(self._active[row], Rounding)]
        if len(idle) > _IDLE_ROWS_PER_LINK * self.planning.graph.links:
            self._relaxation.drop_rows(idle)
            gone = set(idle)
            self._active = [key for row, key in enumerate(self._active) if row not in gone]

    def reoptimise(self, clock: Clock) -> None:
        """Solve the relaxation over all the inequalities that are known."""
        rows_per_round = self.planning.graph.links + 10
        while True:
            self._solve(clock)
            active = set(self._active_roundings)
            new = [key for key in self.tightest(self.x, rows_per_round, _MISSED) if key not in active]
            if not new:
                return
            self._activate(new)

    def relax(self, clock: Clock) -> None:
        """Find inequalities until the relaxation's solution can be routed, or its bound stalls."""
        separation = self.separation
        links = self.planning.graph.links
        separation.around_nodes(clock)
        earlier = [-math.inf] * _STALLED_ROUNDS
        while True:
            self.reoptimise(clock)
            value = float(self.cost @ self.x)
            rise = value - earlier[-1]
            is_stalled = value - earlier[-_STALLED_ROUNDS] <= _STALLED * value
            earlier.append(value)
            if len(self.cost) and rise > 0:
                self._drop_idle()
            found = separation.by_partitions(*self.purchase(self.x), _TRIALS_PER_LINK * links, clock)
            found += self._add_connection_rows(self.x)
            # Routing is dear, so it waits until partitions no longer move the bound much.
            if not found or rise <= 10 * _STALLED * value:
                found += len(separation.by_routing(self.bought(self.x) * (1 + _MISSED), links // 3 + 1, clock))
            if is_stalled or not found:
                self.reoptimise(clock)
                return

    def _add_connection_rows(self, x: Floats) -> int:
        """Insist on enough links to join what the demands join. Returns how many rows are new."""
        adds_capacity = self.size > 0
        opened = np.bincount(self.link, np.where(adds_capacity, x, 0.0), self.planning.graph.links).astype(float)
        partitions = self.separation.short_of_links(opened)
        for partition in partitions:
            columns = np.flatnonzero(partition.crossing[self.link] & adds_capacity)
            self.insist(at_least(partition.needed, (columns, 1)))
        return len(partitions)

    def learn(self, x: Floats, clock: Clock, *, route: bool = True) -> bool:
        """Keep the roundings that a whole solution misses, for every later program. Returns whether any is new."""
        links = self.planning.graph.links
        if route:
            self.separation.by_routing(self.bought(x), links, clock)
        self.separation.by_partitions(*self.purchase(x), 10 * links, clock)
        self._add_connection_rows(x)
        new = set(self.tightest(x, links, ROUNDING)) - set(self._learnt)
        self._learnt += sorted(new)
        return bool(new)

    def force(self, capacity: Floats, price: Floats) -> None:
        """Insist that each candidate, if it is built, gets modules with this capacity and at least this price."""
        for candidate in np.flatnonzero(capacity > 0).tolist():
            modules = np.flatnonzero((self.link == self.planning.existing + candidate) & self._is_module)
            gate = (self.built[candidate], -1)
            self.insist(at_least(0, (modules, np.minimum(self.size[modules] / capacity[candidate], 1)), gate))
            if 0 < price[candidate] < math.inf:
                self.insist(at_least(0, (modules, np.minimum(self.cost[modules] / price[candidate], 1)), gate))

    def least_for_modules(self, clock: Clock, *, on_existing: bool = False) -> float:
        """Return a bound on the cost of all the modules, or of those on the existing links, whatever is built."""
        planning = self.planning
        catalogues = list(planning.catalogues)
        if on_existing:
            for link in range(planning.existing, len(catalogues)):
                capacities = catalogues[link].capacities
                catalogues[link] = Catalogue(capacities, [0.0] * len(capacities))
        free_links = replace(planning, catalogues=catalogues, link_cost=np.zeros(len(planning.link_cost)))
        relaxed = Master(free_links, 0, self.separation)
        relaxed.reoptimise(clock)
        return relaxed.bound

    def program(self, further: int) -> tuple[Program, float]:
        """Return the integer program, and the money that it counts as 1.

        It has the relaxation's rows, those that were learnt, and so many `further` ones that are nearest to binding.
        """
        roundings = [*self._active_roundings, *self._learnt, *self.tightest(self.x, further, -np.inf)]
        rows = map(self._row_of, roundings)
        distinct = {(row.columns.tobytes(), row.values.tobytes(), row.rhs): row for row in rows}
        return self._program_with([*self._fixed_rows, *distinct.values()]), self._unit
