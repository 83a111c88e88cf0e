"""The linear program over whole paths, which grows by rows and by columns.

    minimise    sum(length[path] * x[path])
    subject to  sum(x[path] for the paths of one link) = 1
                sum(x[path] for the paths that are not today's) <= max_changes
                the span rows

Its duals are tolls on the spans. Each link's cheapest path under them is a new column, and together those paths give a
Lagrangian bound, which holds for any tolls. Every row has a dear slack, so that the program always has a solution.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cutproof_solvers.fibre.layers import Layers, Path, SpanRow
from cutproof_solvers.graphs.graph import make_sets, singletons
from cutproof_solvers.lp.program import SolverFailed
from cutproof_solvers.lp.warm import WarmProgram
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import PROVED, VIOLATED


class Tolls(NamedTuple):
    """What a link pays on each span and for a change, the `least` that it can pay, and what the rows give back."""

    by_span: Floats
    change: float
    least: Floats
    refund: float

    @property
    def bound(self) -> float:
        return float(self.least.sum() - self.refund)


class _Use(NamedTuple):
    """The share of a link that takes a path in a fractional solution."""

    share: float
    link: int
    path: Path


class Relaxation:
    """The path program. Its `rows` stay valid when the allowance falls."""

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        links = layers.ip.links
        self.bound = 0.0
        self.rows: dict[SpanRow, int] = {}
        self._program = WarmProgram()
        self._dear = 2 * float(layers.lengths.sum()) + 1
        self._columns: dict[tuple[int, Path], int] = {}
        self._riding: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._rows_at: dict[int, list[SpanRow]] = defaultdict(list)
        self._width = 0
        self._most_changes = min(layers.max_changes, links)
        self._program.add_rows(np.append(np.ones(links), -np.inf), np.append(np.ones(links), self._most_changes))
        self._add_slacks([links])
        self.free = [layers.shortest(link, layers.lengths) for link in range(links)]
        """Each link's shortest path, with its length."""
        self._add_paths((link, path) for link, path in enumerate(layers.today) if layers.reaches(path))
        self._add_paths((link, path) for link, (_, path) in enumerate(self.free))

    def _add_slacks(self, rows: list[int]) -> None:
        ones = np.ones(len(rows))
        self._program.add_columns(self._dear * ones, np.inf * ones, singletons(rows), -ones)
        self._width += len(rows)

    def _add_paths(self, paths: Iterable[tuple[int, Path]]) -> bool:
        new = [key for key in paths if key not in self._columns]
        entries = []
        for link, path in new:
            self._columns[link, path] = self._width
            self._width += 1
            rows = [self.rows[row] for span in set(path) for row in self._rows_at[span] if link in row.links]
            own_rows = [link]
            if path != self.layers.today[link]:
                own_rows.append(self.layers.ip.links)  # The row of max_changes follows those of the links.
            entries.append(own_rows + rows)
            for span in set(path):
                self._riding[span].append((link, self._columns[link, path]))
        lengths = np.array([self.layers.length(path) for _, path in new])
        sets = make_sets(entries)
        self._program.add_columns(lengths, np.full(len(new), np.inf), sets, np.ones(len(sets.members)))
        return bool(new)

    def add_rows(self, rows: Iterable[SpanRow]) -> bool:
        if not (new := [row for row in dict.fromkeys(rows) if row not in self.rows]):
            return False
        for row in new:
            self.rows[row] = self.layers.ip.links + 1 + len(self.rows)
            self._rows_at[row.span].append(row)
        sets = make_sets([[column for link, column in self._riding[row.span] if link in row.links] for row in new])
        most = np.array([row.most for row in new], float)
        self._program.add_rows(np.full(len(new), -np.inf), most, sets, np.ones(len(sets.members)))
        self._add_slacks([self.rows[row] for row in new])
        return True

    def _used(self) -> list[_Use]:
        values = self._program.values.tolist()
        return [_Use(values[at], link, path) for (link, path), at in self._columns.items() if values[at] > VIOLATED]

    def _priced(self, fixed: Iterable[int] = (), length_counts: float = 1.0) -> tuple[Tolls, list[tuple[int, Path]]]:
        """Return the tolls of the last solution, and the paths that would improve it."""
        layers = self.layers
        links = self.layers.ip.links
        duals = self._program.duals
        toll = np.zeros(layers.usable.shape)
        change = max(-float(duals[links]), 0.0)
        refund = change * self._most_changes
        for row, at in self.rows.items():
            if duals[at] < 0:
                toll[list(row.links), row.span] -= duals[at]
                refund -= duals[at] * row.most
        weights = toll + (layers.usable if length_counts else np.where(np.isinf(layers.usable), np.inf, 0))
        least = np.zeros(links)
        better = []
        for link in sorted(set(range(links)) - set(fixed)):
            price, path = self.free[link]
            today = layers.today[link]
            if toll[link, list(path)].any():
                price, path = layers.shortest(link, weights[link])
            else:
                price *= length_counts
            staying = weights[link, list(set(today))].sum() if layers.reaches(today) else math.inf
            least[link] = min(price + change, staying)
            if price + change < duals[link] * (1 - PROVED) and layers.reaches(path):
                better.append((link, path))
        return Tolls(weights, change, least, refund), better

    def _solve(self, allowance: float, clock: Clock, fixed: Iterable[int] = ()) -> Tolls:
        while True:
            if not self._program.solve(clock):
                raise SolverFailed("HiGHS found no solution where one exists")
            rides: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
            for share, link, path in self._used():
                for span in set(path):
                    rides[span][link] += share
            tolls, better = self._priced(fixed)
            self.bound = max(self.bound, 0.0 if fixed else tolls.bound)
            has_new_paths = self._add_paths(better)
            has_new_rows = self.add_rows(self.layers.violated(rides, allowance))
            if not (has_new_paths or has_new_rows):
                return tolls

    def solve(self, allowance: float, clock: Clock) -> Tolls | None:
        """Return the optimal tolls, or None if they prove that no paths will do.

        They do so if they alone come to more than the rows give back. `bound` is the best so far, also if time runs
        out.
        """
        self.bound = math.fsum(length for length, _ in self.free)
        tolls = self._solve(allowance, clock)
        alone, _ = self._priced(length_counts=0.0)
        return None if alone.bound > VIOLATED * (alone.refund + self._dear) else tolls

    def dive(self, allowance: float, clock: Clock) -> list[Path] | None:
        """Return paths that will do, or None, by fixing the likeliest path of one link after another."""
        fixed: dict[int, int] = {}
        try:
            while split := [use for use in self._used() if use.share < 1 - VIOLATED and use.link not in fixed]:
                _, link, path = max(split)
                fixed[link] = self._columns[link, path]
                self._program.bound_column(fixed[link], 1, np.inf)
                self._solve(allowance, clock, fixed)
            chosen = {link: path for _, link, path in sorted(self._used())}
        finally:
            for column in fixed.values():
                self._program.bound_column(column, 0, np.inf)
        paths = [chosen[link] for link in range(self.layers.ip.links)]
        return paths if self.layers.allows(paths, allowance) else None
