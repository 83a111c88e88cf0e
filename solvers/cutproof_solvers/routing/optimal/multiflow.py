"""Optimal routing: multicommodity flow, by generating paths for a program that stays warm.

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
"""Of the penalty on full channels, round by round: gentle at first, so that traffic spreads before it is squeezed."""
_STEPS = np.geomspace(0.005, 1, 14)
"""The shares of the traffic that a line search tries to shift."""
_TRACE = 1e-3
"""A price below this share of the highest comes from the cost of hops, not from a full channel."""
_DEEP_ENOUGH = 0.9
"""Prices that prove this share of the overload make as good an inequality as the best ones."""


class MetricInequality(NamedTuple):
    """Σ `price` · load ≥ `charge`, over the channels."""

    price: Floats
    charge: float


class _Flow:
    """The program: a row for each channel, then one for each commodity. Column 0 is the overload."""

    toll, hop_cost = np.inf, 0.0

    def __init__(self, graph: Graph, demand: Commodities, barred: Bools, relief: Floats, like: _Flow | None) -> None:
        """`barred` is by arc. A unit of overload lets each channel carry `relief` more. `like` lends its paths."""
        self.graph, self.demand, self._channels = graph, demand, demand.channels
        self._barred = np.where(barred, np.inf, 0.0)
        self.total = float(demand.volume.sum())
        self._unit = self.total / _SCALE or 1.0
        self._volume = np.add.reduceat(demand.volume, demand.start[:-1]) / self._unit if self.total else np.empty(0)
        self._limit, self._relief, self._like = np.zeros(self._channels), relief, like
        self._program: WarmProgram | None = None
        self._columns = self._priced(np.ones(self._channels), np.full(len(self._volume), np.inf), np.inf)
        self._flow = self._volume[self._columns.owner]
        self.load = self._loads()

    def _priced(self, price: Floats, limit: Floats, toll: float) -> Columns:
        return cheaper_columns(self.graph, price[self.demand.channel] + self._barred, self.demand, toll, limit)

    def charge(self, price: Floats) -> float:
        return least_charge(self.graph, price[self.demand.channel] + self._barred, self.demand, self.toll)

    def _started(self) -> WarmProgram:
        if self._program is None:
            self._program = program = WarmProgram()
            program.add_rows(np.full(self._channels, -np.inf), self._limit)
            program.add_rows(self._volume, self._volume)
            rows = np.flatnonzero(self._relief)
            program.add_columns(
                np.ones(1), np.full(1, np.inf), Sets(np.array([0, len(rows)]), rows), -self._relief[rows]
            )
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
        kept = (hit == 0) & ~differs[owner] & (np.pad(self._flow, (0, len(owner) - len(self._flow))) > 0)
        entries = kept.repeat(sizes)
        picked = Sets(np.append(0, sizes[kept].cumsum()), channels[entries])
        return Columns(owner[kept], picked, shares[entries], dropped[kept])

    def _enter(self, new: Columns) -> None:
        assert self._program is not None
        (start, channels), count = new.channels, len(new.owner)
        rows = Sets(start + np.arange(count + 1), np.insert(channels, start[1:], self._channels + new.owner))
        hops = np.bincount(np.arange(count).repeat(np.diff(start)), new.shares, count)
        self._program.add_columns(
            new.dropped + self.hop_cost * hops, np.full(count, np.inf), rows, np.insert(new.shares, start[1:], 1.0)
        )

    def _add(self, new: Columns) -> None:
        self._enter(new)
        old, join = self._columns, np.concatenate
        start = join([old.channels.start, new.channels.start[1:] + old.channels.start[-1]])
        channels = Sets(start, join([old.channels.members, new.channels.members]))
        self._columns = Columns(
            join([old.owner, new.owner]), channels, join([old.shares, new.shares]), join([old.dropped, new.dropped])
        )

    def _loads(self) -> Floats:
        start, channels = self._columns.channels
        amounts = self._columns.shares * self._flow.repeat(np.diff(start))
        return np.bincount(channels, amounts * self._unit, self._channels).astype(float)

    def shares(self) -> Any:
        """A sparse array of each commodity's share of each channel, in the last routing."""
        from scipy.sparse import csr_array

        owner, channels, shares, _ = self._columns
        flow = np.pad(self._flow, (0, len(owner) - len(self._flow))) / self._volume[owner]
        shape = len(self.demand.start) - 1, self._channels
        return csr_array((shares * flow[channels.owners], (owner[channels.owners], channels.members)), shape)

    def _set_limits(self, capacity: Floats) -> None:
        changed = np.flatnonzero((limit := capacity / self._unit) != self._limit)
        self._limit = limit
        if self._program is not None:
            self._program.limit_rows(changed, limit[changed])

    def _solve(self, clock: Clock) -> tuple[float, Floats]:
        """The objective, and the channels' prices. The flows are scaled to carry every demand in full."""
        program = self._started()
        if not program.solve(clock):
            raise SolverFailed("HiGHS found no routing where there is one")
        owner, flow = self._columns.owner, np.maximum(program.values[1:], 0)
        flow[np.bincount(owner, flow, len(self._volume))[owner] == 0] = 1  # Too small for the solver to see.
        self._flow = flow * self._volume[owner] / np.bincount(owner, flow, len(self._volume))[owner]
        self.load = self._loads()
        price = -program.duals[: self._channels]
        return (program.values[0] if self.hop_cost else program.objective) * self._unit, np.where(
            price > _GAIN * price.max(initial=0), price, 0.0
        )

    def _improve(self, price: Floats, room: Floats) -> bool:
        """Add the paths that pay. Among equally cheap ones, it takes those that avoid full channels."""
        assert self._program is not None
        crowding = (self.load / np.maximum(np.maximum(room, self.load), 1e-300)) ** 4
        slight = _GAIN * price.max(initial=0)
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
        """Whether the last routing does."""
        return bool((self.load <= capacity * (1 + ROUNDING) + ROUNDING * self.total / 10).all())

    def _eased_into(self, capacity: Floats) -> bool:
        """Shift traffic toward the paths that avoid full channels (Frank and Wolfe), which often spares the program."""
        room = np.maximum(capacity, 1e-9 * self.total)
        limits = np.full(len(self._volume), np.inf)
        for steepness in _STEEPNESS:
            use = self.load / room
            price = np.exp(steepness * (np.minimum(use, 1.5) - 1)) / room
            columns = self._priced(price, limits, np.inf)
            amounts = columns.shares * self._volume[columns.owner].repeat(np.diff(columns.channels.start))
            other = np.bincount(columns.channels.members, amounts * self._unit, self._channels)
            mixes = self.load + _STEPS[:, None] * (other - self.load)
            best = np.logaddexp.reduce(steepness * mixes / room, axis=1).argmin()
            if price @ other > price @ capacity:
                break
            self.load = mixes[best] if _STEPS[best] < 1 else other.astype(float)
            if self.fits(capacity):
                return True
            if self._program is None:
                self._columns, self._flow = columns, self._volume[columns.owner]
        return False

    def route(self, capacity: Floats, clock: Clock) -> MetricInequality | None:
        """None once `load` fits. Otherwise an inequality, which the capacities miss unless by rounding alone."""
        if self.fits(capacity) or self._eased_into(capacity):
            return None
        self._set_limits(capacity)
        while True:
            overload, price = self._solve(clock)
            if self.fits(capacity):
                return None
            # The cost of hops leaves a trace in the prices, without which they round better.
            plain = np.where(price > _TRACE * price.max(), price, 0.0)
            if (charge := self.charge(plain)) - plain @ capacity >= _DEEP_ENOUGH * overload:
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
        self._capacity, limited = capacity, np.isfinite(capacity)
        self._finite = np.where(limited, capacity, 0.0)
        relief = self._finite / (self._finite.max(initial=0) or 1)
        barred = arcs_down(graph, down) | (capacity[demand.channel] <= 0)
        super().__init__(graph, demand, barred, relief, like)
        self._set_limits(np.where(limited, 0.0, np.inf))
        self.lower, self.price = 0.0, np.zeros(len(capacity))

    @property
    def upper(self) -> float:
        return float((self.load[used := self.load > 0] / self._capacity[used]).max(initial=0))

    def balance(self, clock: Clock, enough: float = 0.0) -> None:
        """It stops early once `upper` is down to `enough`."""
        while self.upper > max(self.lower * (1 + _GAIN), enough):
            _, price = self._solve(clock)
            if price.any() and (lower := self.charge(price) / float(price @ self._finite)) > self.lower:
                self.lower, self.price = lower, price
            if not self._improve(price, self._capacity * self.upper):
                return


class Carrier(_Flow):
    """Carries as much of the demand as it can. One program serves every state, as failures only change capacities."""

    toll = 1.0

    def __init__(self, graph: Graph, demand: Commodities) -> None:
        self._offered, self._carries_all = float(demand.volume.sum()), False
        reachable = demand.among(components(graph, graph.nothing_down()))
        super().__init__(graph, reachable, np.zeros(len(graph.heads), np.bool_), np.zeros(demand.channels), None)
        self._started()
        self._add(self._priced(np.ones(self._channels), np.full(len(self._volume), np.inf), 0.0))

    def share(self, capacity: Floats, clock: Clock) -> float:
        if not self.total:
            return 0.0 if self._offered else 1.0
        if self._carries_all and (self.load <= capacity).all():
            return self.total / self._offered
        self._set_limits(capacity)
        while True:
            dropped, price = self._solve(clock)
            self._carries_all = dropped <= ROUNDING * self.total
            if self._carries_all or not self._improve(price, capacity):
                return max(self.total - dropped * (not self._carries_all), 0.0) / self._offered
