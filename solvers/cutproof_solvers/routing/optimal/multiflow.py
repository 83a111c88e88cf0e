"""Optimal routing: multicommodity flow, by column generation of paths for a program that stays warm.

Each answer comes with both of its proofs, neither of which trusts the solver. A routing's loads are added up again
from its paths. Prices w ≥ 0 on the channels give the metric inequality (Iri; Onaga and Kakusho): every routing has
Σ w · load ≥ Σ demand · distance under w.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, components
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.routing.commodities import Columns, Commodities, arcs_down, cheaper_columns, least_charge
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats
from cutproof_solvers.runtime.tolerances import ROUNDING

_SCALE = 1e4
"""All the demand, in the program's unit. The solver's tolerance is then well below ROUNDING of it."""
_GAIN = 1e-9
"""A path must beat its price by this share, which is the solver's own tolerance."""
_STEEPNESS = np.linspace(8, 30, 15)
"""The penalty on full channels rises round by round, so that traffic spreads before it is squeezed."""
_STEPS = np.geomspace(0.005, 1, 14)
"""The shares of the traffic that a line search tries to shift."""
_TRACE = 1e-3
"""A price below this share of the highest comes from the cost of hops, not from a full channel."""
_DEEP_ENOUGH = 0.9
"""Prices that prove this share of the overload make as good an inequality as the best ones."""
_HIGHEST_USE = 1.5
"""A channel that is fuller than this is priced no higher, or its price would hide all the others."""


class MetricInequality(NamedTuple):
    """Σ `price` · load ≥ `charge`, over the channels."""

    price: Floats
    charge: float


class _Flow:
    """The program: a row for each channel, then one for each commodity. Column 0 is the overload."""

    toll = np.inf
    """What it costs to drop a unit of traffic."""
    hop_cost = 0.0

    def __init__(self, graph: Graph, demand: Commodities, barred: Bools, relief: Floats, like: _Flow | None) -> None:
        """`barred` is by arc. A unit of overload lets each channel carry `relief` more. `like` lends its paths."""
        self.graph = graph
        self.demand = demand
        self._channels = demand.channels
        self._barred = np.where(barred, np.inf, 0.0)
        self.total = float(demand.volume.sum())
        self._unit = self.total / _SCALE or 1.0
        self._volume = np.add.reduceat(demand.volume, demand.start[:-1]) / self._unit if self.total else np.empty(0)
        self._limit = np.zeros(self._channels)
        self._relief = relief
        self._like = like
        self._program: WarmProgram | None = None
        self._columns = self._priced(np.ones(self._channels), np.full(len(self._volume), np.inf), np.inf)
        self._flow = self._volume[self._columns.owner]
        self.load = self._loads()

    def _priced(self, price: Floats, limit: Floats, toll: float) -> Columns:
        """Return each commodity's cheapest column under the channels' prices, if a unit costs less than its `limit`."""
        return cheaper_columns(self.graph, price[self.demand.channel] + self._barred, self.demand, toll, limit)

    def charge(self, price: Floats) -> float:
        """Return what all the demand pays on its cheapest paths, under the channels' prices."""
        return least_charge(self.graph, price[self.demand.channel] + self._barred, self.demand, self.toll)

    def _started(self) -> WarmProgram:
        """Return the program, which is made only when it is first needed."""
        if self._program is None:
            program = WarmProgram()
            self._program = program
            program.add_rows(np.full(self._channels, -np.inf), self._limit)
            program.add_rows(self._volume, self._volume)
            relieved = np.flatnonzero(self._relief)
            overload_column = Sets(np.array([0, len(relieved)]), relieved)
            program.add_columns(np.ones(1), np.full(1, np.inf), overload_column, -self._relief[relieved])
            self._enter(self._columns)
            if self._like is not None:
                self._add(self._like.lent_to(self.demand, self.demand.by_channel(self._barred) > 0))
            self._like = None
        return self._program

    def lent_to(self, demand: Commodities, barred: Bools) -> Columns:
        """Return the columns in use that serve another state too: they carry the same mix, on channels that are up."""
        changed = np.logical_or.reduceat(demand.volume != self.demand.volume, demand.start[:-1])
        # A commodity of one demand has the same mix at any volume.
        differs = np.where(np.diff(demand.start) > 1, changed, demand.volume[demand.start[:-1]] == 0)
        owner, (start, channels), shares, dropped = self._columns
        sizes = np.diff(start)
        hit = np.bincount(np.arange(len(owner)).repeat(sizes), barred[channels], len(owner))
        kept = (hit == 0) & ~differs[owner] & (self._flow_by_column() > 0)
        entries = kept.repeat(sizes)
        picked = Sets(np.append(0, sizes[kept].cumsum()), channels[entries])
        return Columns(owner[kept], picked, shares[entries], dropped[kept])

    def _flow_by_column(self) -> Floats:
        """Return each column's flow in the last routing. Those that were added since have none."""
        return np.pad(self._flow, (0, len(self._columns.owner) - len(self._flow)))

    def _enter(self, new: Columns) -> None:
        """Add columns to the program."""
        assert self._program is not None
        start, channels = new.channels
        count = len(new.owner)
        # After its channels, each column has a 1 in the row of its commodity.
        rows = Sets(start + np.arange(count + 1), np.insert(channels, start[1:], self._channels + new.owner))
        hops = np.bincount(np.arange(count).repeat(np.diff(start)), new.shares, count)
        entries = np.insert(new.shares, start[1:], 1.0)
        self._program.add_columns(new.dropped + self.hop_cost * hops, np.full(count, np.inf), rows, entries)

    def _add(self, new: Columns) -> None:
        """Add columns to the program, and to those that are kept here."""
        self._enter(new)
        old = self._columns
        start = np.concatenate([old.channels.start, new.channels.start[1:] + old.channels.start[-1]])
        self._columns = Columns(
            owner=np.concatenate([old.owner, new.owner]),
            channels=Sets(start, np.concatenate([old.channels.members, new.channels.members])),
            shares=np.concatenate([old.shares, new.shares]),
            dropped=np.concatenate([old.dropped, new.dropped]),
        )

    def _loads(self) -> Floats:
        """Return each channel's load, added up from the paths."""
        start, channels = self._columns.channels
        amounts = self._columns.shares * self._flow.repeat(np.diff(start))
        return np.bincount(channels, amounts * self._unit, self._channels).astype(float)

    def shares(self) -> Any:
        """Return a sparse array of each commodity's share of each channel, in the last routing."""
        from scipy.sparse import csr_array

        owner, channels, shares, _ = self._columns
        flow = self._flow_by_column() / self._volume[owner]
        shape = len(self.demand.start) - 1, self._channels
        return csr_array((shares * flow[channels.owners], (owner[channels.owners], channels.members)), shape)

    def _set_limits(self, capacity: Floats) -> None:
        limit = capacity / self._unit
        changed = np.flatnonzero(limit != self._limit)
        self._limit = limit
        if self._program is not None:
            self._program.limit_rows(changed, limit[changed])

    def _solve(self, clock: Clock) -> tuple[float, Floats]:
        """Return the objective, and the channels' prices. The flows are scaled to carry every demand in full."""
        program = self._started()
        if not program.solve(clock):
            raise SolverFailed("HiGHS found no routing where there is one")
        owner = self._columns.owner
        flow = np.maximum(program.values[1:], 0)
        flow[np.bincount(owner, flow, len(self._volume))[owner] == 0] = 1  # Too small for the solver to see.
        self._flow = flow * self._volume[owner] / np.bincount(owner, flow, len(self._volume))[owner]
        self.load = self._loads()
        price = -program.duals[: self._channels]
        price = np.where(price > _GAIN * price.max(initial=0), price, 0.0)
        # Where hops have a cost, the objective has that in it too.
        overload = program.values[0] if self.hop_cost else program.objective
        return overload * self._unit, price

    def _improve(self, price: Floats, room: Floats) -> bool:
        """Add the paths that pay, and return whether there are any. Of equally cheap ones, it takes the emptiest."""
        assert self._program is not None
        crowding = (self.load / np.maximum(np.maximum(room, self.load), 1e-300)) ** 4
        slight = _GAIN * price.max(initial=0)
        # The term that breaks ties is far below the gain that a path needs, so it makes no path pay.
        tied = price + self.hop_cost + slight / 1000 * (1 + 30 * crowding)
        new = self._priced(tied, self._program.duals[self._channels :] - slight, self.toll)
        self._add(new)
        return bool(len(new.owner))


class Fitter(_Flow):
    """Decides, again and again, whether one failure state's demand, which all has a path, fits given capacities."""

    hop_cost = 1e-6
    """Without a cost for paths, all routings that fit are alike to the simplex method, and it wanders among them."""

    def __init__(self, graph: Graph, demand: Commodities, down: Bools, like: Fitter | None = None) -> None:
        super().__init__(graph, demand, arcs_down(graph, down), np.ones(demand.channels), like)

    def fits(self, capacity: Floats) -> bool:
        """Return whether the last routing fits these capacities."""
        return bool((self.load <= capacity * (1 + ROUNDING) + ROUNDING * self.total / 10).all())

    def _eased_into(self, capacity: Floats) -> bool:
        """Return whether shifting traffic off full channels makes it fit (Frank and Wolfe), with no program."""
        room = np.maximum(capacity, 1e-9 * self.total)
        limits = np.full(len(self._volume), np.inf)
        for steepness in _STEEPNESS:
            use = self.load / room
            price = np.exp(steepness * (np.minimum(use, _HIGHEST_USE) - 1)) / room
            columns = self._priced(price, limits, np.inf)
            amounts = columns.shares * self._volume[columns.owner].repeat(np.diff(columns.channels.start))
            other = np.bincount(columns.channels.members, amounts * self._unit, self._channels)
            mixes = self.load + _STEPS[:, None] * (other - self.load)
            best = np.logaddexp.reduce(steepness * mixes / room, axis=1).argmin()
            if price @ other > price @ capacity:
                break  # Even the cheapest paths miss the metric inequality of these prices, so nothing fits.
            self.load = mixes[best] if _STEPS[best] < 1 else other.astype(float)
            if self.fits(capacity):
                return True
            if self._program is None:
                self._columns = columns
                self._flow = self._volume[columns.owner]
        return False

    def route(self, capacity: Floats, clock: Clock) -> MetricInequality | None:
        """Return None once `load` fits, or else an inequality that the capacities miss, unless by rounding alone."""
        if self.fits(capacity) or self._eased_into(capacity):
            return None
        self._set_limits(capacity)
        while True:
            overload, price = self._solve(clock)
            if self.fits(capacity):
                return None
            # The cost of hops leaves a trace in the prices, without which they round better.
            plain = np.where(price > _TRACE * price.max(), price, 0.0)
            charge = self.charge(plain)
            if charge - plain @ capacity >= _DEEP_ENOUGH * overload:
                return MetricInequality(plain, charge)
            metric = MetricInequality(price, self.charge(price))
            if metric.charge - price @ capacity >= _DEEP_ENOUGH * overload or not self._improve(price, capacity):
                return metric


class Balancer(_Flow):
    """Makes the fullest channel as empty as it can be. `lower` is proved, and `upper` is that of `load`."""

    def __init__(
        self, graph: Graph, demand: Commodities, down: Bools, capacity: Floats, like: Balancer | None = None
    ) -> None:
        """A capacity may be inf. Channels with none are not used, so the demand must have other paths."""
        self._capacity = capacity
        limited = np.isfinite(capacity)
        self._finite = np.where(limited, capacity, 0.0)
        relief = self._finite / (self._finite.max(initial=0) or 1)
        barred = arcs_down(graph, down) | (capacity[demand.channel] <= 0)
        super().__init__(graph, demand, barred, relief, like)
        self._set_limits(np.where(limited, 0.0, np.inf))
        self.lower = 0.0
        self.price = np.zeros(len(capacity))

    @property
    def upper(self) -> float:
        used = self.load > 0
        return float((self.load[used] / self._capacity[used]).max(initial=0))

    def balance(self, clock: Clock, enough: float = 0.0) -> None:
        """Improve the routing until it is proved the best, or `upper` is down to `enough`."""
        while self.upper > max(self.lower * (1 + _GAIN), enough):
            _, price = self._solve(clock)
            if price.any() and (lower := self.charge(price) / float(price @ self._finite)) > self.lower:
                self.lower = lower
                self.price = price
            if not self._improve(price, self._capacity * self.upper):
                return


class Carrier(_Flow):
    """Carries as much of the demand as it can. One program serves every state, as failures only change capacities."""

    toll = 1.0

    def __init__(self, graph: Graph, demand: Commodities) -> None:
        self._offered = float(demand.volume.sum())
        self._carries_all = False
        reachable = demand.among(components(graph, graph.nothing_down()))
        super().__init__(graph, reachable, np.zeros(len(graph.heads), np.bool_), np.zeros(demand.channels), None)
        self._started()
        # With a toll of 0, these are the columns that drop each commodity whole.
        self._add(self._priced(np.ones(self._channels), np.full(len(self._volume), np.inf), 0.0))

    def share(self, capacity: Floats, clock: Clock) -> float:
        """Return the largest share of the offered demand that these capacities carry."""
        if not self.total:
            return 0.0 if self._offered else 1.0
        if self._carries_all and (self.load <= capacity).all():
            return self.total / self._offered
        self._set_limits(capacity)
        while True:
            dropped, price = self._solve(clock)
            self._carries_all = dropped <= ROUNDING * self.total
            if self._carries_all:
                return self.total / self._offered
            if not self._improve(price, capacity):
                return max(self.total - dropped, 0.0) / self._offered
