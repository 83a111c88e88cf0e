"""Counters that no matrix fits, and the fewest of them to widen.

    minimise    sum((below[m] + above[m]) / size[m])          over the meters that may be widened
    subject to  lower[m] <= seen[m] · x + below[m] - above[m] <= upper[m]

Its solution widens few meters, and its duals mark the ones that contradict each other. One of those alone is tried
first. Otherwise meters are taken out of the solution's set until none can be.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from cutproof_solvers.counters.fitting import UNBOUNDED, Fitting
from cutproof_solvers.graphs.graph import singletons
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

_SMALLEST_SIZE = 1e-3
"""Of the largest counter. It stands in for a counter of 0."""
_NEEDED = 1e-7
"""A smaller slack, in the solver's unit, is its tolerance."""
_MARGIN = 1e-6
"""A widened counter gets this share more than it needs, so that the later programs are feasible beyond doubt."""
_MOST_SINGLES = 60
"""Suspects to try alone, in one interval."""


class _Slack:
    def __init__(self, fitting: Fitting) -> None:
        self._fitting, (self._meters, self._pairs) = fitting, fitting.seen.shape
        self._program, rows = fitting.new_program(), np.tile(np.arange(self._meters), 2)
        self._program.add_columns(
            np.zeros(len(rows)), np.zeros(len(rows)), singletons(rows), np.repeat([1.0, -1.0], self._meters)
        )
        self._open: set[int] = set()

    def pose(self, interval: int) -> None:
        fitting = self._fitting
        size = np.maximum(fitting.lower[interval], _SMALLEST_SIZE * fitting.lower.max())
        self._program.set_costs(np.append(np.zeros(self._pairs), np.tile(size.max() / size, 2)))
        fitting.pose(self._program, interval)

    def needed(self, meters: Iterable[int]) -> tuple[float, Floats] | None:
        """If widening just these is enough: by how much in all, and each meter's slack below and above."""
        wanted = set(meters)
        for meter in wanted ^ self._open:
            for column in (meter, self._meters + meter):
                self._program.bound_column(self._pairs + column, 0, np.inf if meter in wanted else 0)
        self._open = wanted
        if not self._program.solve(Clock()):
            return None
        slack = self._program.values[self._pairs :].reshape(2, -1)
        return self._program.objective, np.where(slack > _NEEDED, slack, 0.0) * self._fitting.unit

    def fewest(self, usual: Sequence[int]) -> Floats:
        """`usual` are the meters that the last such interval needed."""
        if len(usual) == 1 and (found := self.needed(usual)):
            return found[1]
        best = self.needed(range(self._meters))
        if best is None:
            raise SolverFailed("HiGHS found no matrix where one fits")
        widened, suspects = np.flatnonzero(best[1].any(axis=0)).tolist(), np.flatnonzero(self._program.duals).tolist()
        if len(widened) < 2:
            return best[1]
        if singles := list(
            filter(None, (self.needed([meter]) for meter in list(dict.fromkeys([*widened, *suspects]))[:_MOST_SINGLES]))
        ):
            return min(singles, key=lambda single: single[0])[1]
        for meter in sorted(widened, key=lambda meter: best[1][:, meter].sum() if best else 0):
            if fewer := self.needed(set(widened) - {meter}):
                best, widened = fewer, [other for other in widened if other != meter]
        return best[1]


def widened(fitting: Fitting, doubtful: Ints) -> tuple[Floats, Floats]:
    """New `lower` and `upper`, with which some matrix fits each of the `doubtful` intervals."""
    lower, upper, slack = (
        fitting.lower.copy(),
        np.where(fitting.upper < UNBOUNDED, fitting.upper, np.inf),
        _Slack(fitting),
    )
    usual: list[int] = []
    for interval in doubtful.tolist():
        slack.pose(interval)
        if usual or not slack.needed(()):
            below, above = slack.fewest(usual)
            lower[interval] = np.maximum((lower[interval] - below) * (1 - _MARGIN * (below > 0)), 0)
            upper[interval] = (upper[interval] + above) * (1 + _MARGIN * (above > 0))
            usual = np.flatnonzero(below + above).tolist()
    return lower, upper
