"""The best IGP weights over many states. The search sees only the states that have proved to be the worst."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from cutproof_solvers.routing.commodities import demand_matrix
from cutproof_solvers.routing.elements import Elements, Failure
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.weights.weight_search import HEAVIEST, Setting, anneal
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Bools, Floats
from cutproof_solvers.runtime.tolerances import PROVED

_WORK_PER_ROUND = 2e7
"""Arcs times views times moves between two looks at the clock and at all the states."""
_MOST_STATES = 12
"""Each move routes in every state that the search sees, and few states are ever the worst."""
_ROUNDS_PER_CYCLE = 12
"""Steps from hot to cold, before the annealing starts again."""
_IDLE_MOVES_PER_ARC = 3000
"""Moves with no gain, after which a small network need not wait for its time limit."""
_HOTTEST = 4e-3
_COLDEST = 1e-4
"""The worsening that is accepted, as a share of the score. Tuned on the benchmark `weights`."""
_STATES_PER_LOOK = 3
"""The states of so many of the fullest arcs join the search each time that all states are tried."""
_ROOMY = 20
"""Weights that may all change are scaled so that the lightest is at least this, which leaves room to lower them."""


def whole_weights(weight: Floats) -> Floats:
    """Return the nearest weights that a router takes. One of 0 leaves a LAN, and stays."""
    return np.where(weight > 0, np.clip(np.rint(weight), 1, HEAVIEST), 0.0)


class WeightSearch:
    """The `incumbent` always has whole weights, within the limit on changes. `peak` is its worst utilisation."""

    def __init__(
        self,
        routers: Sequence[IgpRouter],
        scale: Floats,
        weight: Floats,
        shift: Floats,
        elements: Elements,
        failures: Sequence[Failure],
        seed: int,
        clock: Clock,
    ) -> None:
        """Try today's weights in every state, or raise OutOfTime.

        There is a router for each matrix. `scale` is 1 / capacity by arc. An arc of weight 0 leaves a LAN, and stays.
        """
        self.routers = routers
        self.scale = scale
        self.elements = elements
        self.failures = failures
        self._free: Bools = weight > 0
        self._shift = np.sign(shift) / 2
        self.incumbent = whole_weights(weight)
        self.original = self.incumbent
        self._offered = [demand_matrix(router.traffic).T.copy() for router in routers]
        self._states: list[tuple[int, Failure]] = []
        self._random = np.array([seed], np.int64)
        self.peak = self.measure(self.incumbent, clock.overtime())

    def _with(self, router: IgpRouter, weight: Floats) -> IgpRouter:
        """Return the router under these weights. A link in both levels of IS-IS keeps its level-1 weight."""
        return router.under(router.rules._replace(weight=weight + self._shift))

    def measure(self, weight: Floats, clock: Clock) -> float:
        """Return the peak utilisation over all states. The states of the fullest arcs join the search."""
        weighted = [self._with(router, weight) for router in self.routers]
        sweeps = [router.sweep(self.elements, clock).through(self.failures) for router in weighted]
        worst = np.array([sweep.fullest * self.scale for sweep in sweeps])
        for at in np.argsort(-worst.ravel(), kind="stable")[:_STATES_PER_LOOK][::-1].tolist():
            matrix, arc = divmod(at, len(self.scale))
            newest_first = [(matrix, sweeps[matrix].causes[arc]), *self._states]
            self._states = list(dict.fromkeys(newest_first))[:_MOST_STATES]
        return float(worst.max(initial=0))

    def _setting(self, original: Floats) -> Setting:
        """Return what the kernel needs to search in the states that have been the worst."""
        states = self.elements.states([failure for _, failure in self._states])
        views = [
            (state, target, matrix)
            for state, (matrix, _) in enumerate(self._states)
            for target in self.routers[matrix].traffic.targets.tolist()
        ]
        state, target, _ = np.array(views, np.int64).T.copy()
        offered = np.array([self._offered[matrix][target] for _, target, matrix in views])
        scale = states.filling(np.tile(self.scale, (len(self._states), 1)))
        igp = self._with(self.routers[0], self.incumbent).igp
        longest = 2.0 ** np.ceil(np.log2(9 * len(igp.router) * HEAVIEST))  # Whatever the weights become.
        igp = igp._replace(stage=max(igp.stage, longest))
        return Setting(igp, scale, self._shift, self._free, original, states.down, state, target, offered)

    def _offer(self, weight: Floats, clock: Clock) -> bool:
        """Make these weights the incumbent if they beat it in all states, and return whether they did."""
        peak = self.measure(weight, clock)
        better = peak < self.peak * (1 - 1e-9)
        if better:
            self.incumbent = weight
            self.peak = peak
        return better

    def run(self, most_changes: int | None, bound: float, clock: Clock, report: Callable[[float], None]) -> None:
        """Search until the bound is reached, a long run of moves has gained nothing, or the time is up."""
        arcs = len(self.scale)
        limit = arcs + 1 if most_changes is None else most_changes
        current = self.incumbent
        idle = 0
        turn = 0
        with suppress(OutOfTime):
            while limit and self.peak > bound * (1 + PROVED) and idle < _IDLE_MOVES_PER_ARC * arcs:
                clock.check()
                cycle, step = divmod(turn, _ROUNDS_PER_CYCLE)
                if step == 0:
                    current = self._start(cycle, most_changes is None, clock)
                setting = self._setting(self.original)
                # Later cycles take longer rounds, up to eight times the first's.
                work = _WORK_PER_ROUND * 2 ** min(cycle / 2, 3)
                moves = int(np.clip(work / (arcs * len(setting.target)), 20, 25 * arcs))
                heat = _HOTTEST * (_COLDEST / _HOTTEST) ** (step / (_ROUNDS_PER_CYCLE - 1))
                sharpness = 8 + 3 * step  # As it cools, the score comes nearer to the peak itself.
                found, current = anneal(setting, current, limit, moves, heat, sharpness, self._random)
                idle = 0 if self._offer(found, clock) else idle + moves
                turn += 1
                report(self.peak)

    def _start(self, cycle: int, unlimited: bool, clock: Clock) -> Floats:
        """Return the weights that a cycle starts from: mostly the incumbent, and in the second, inverse to capacity."""
        if not unlimited:
            return np.array(self.original if cycle % 3 == 2 else self.incumbent, np.float64)
        weight = self.incumbent
        if cycle == 1:
            usable = np.clip(self.scale, self.scale[self.scale > 0].min(), None)
            weight = np.clip(np.rint(usable / usable.min()), 1, HEAVIEST // (10 * _ROOMY))
            weight = np.where(self._free, weight, 0.0)
            self._offer(weight, clock)
        factor = min(np.ceil(_ROOMY / weight[self._free].min()), HEAVIEST // (2 * weight.max()))
        return np.array(weight * max(factor, 1), np.float64)

    def undo_needless(self, clock: Clock) -> None:
        """Take back each change that the peak does not need, since planners change few metrics."""
        with suppress(OutOfTime):
            for arc in np.flatnonzero(self.incumbent != self.original).tolist():
                clock.check()
                weight = self.incumbent.copy()
                weight[arc] = self.original[arc]
                if (peak := self.measure(weight, clock)) <= self.peak * (1 + 1e-12):
                    self.incumbent = weight
                    self.peak = peak
