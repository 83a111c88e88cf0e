"""The add-drop heuristic: repair greedily, drop what turns out redundant, then exchange links."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cutproof_solvers.design.heuristics import ring
from cutproof_solvers.design.heuristics.cover import Cover, append_rows, complete, exchange, flip, redundant
from cutproof_solvers.design.problem.instance import NONE
from cutproof_solvers.design.problem.pool import CutRow, Pool, best_by_node, flatten, incidence
from cutproof_solvers.graphs.graph import Sets, make_graph
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

_NEAREST = 6
"""The number of candidates at each node in the first working set. Others are added as cuts call for them."""
_CHAIN = 24
"""The most changes in one exchange. Longer chains almost never close."""
_ATTEMPTS_PER_CALL = 5000
"""The number of exchanges that are tried between two looks at the clock."""


class AddDrop:
    """The add-drop search. `incumbent` is the cheapest design that the requirements have passed so far."""

    def __init__(self, pool: Pool, clock: Clock, seed: int, improved: Callable[[], None] = lambda: None) -> None:
        self.pool = pool
        self.instance = pool.instance
        self.clock = clock
        self._improved = improved
        self.incumbent: Ints | None = None
        self.cost = np.inf
        self._random = np.random.default_rng(seed)
        self._rows: list[int] = []
        self._seen: set[int] = set()
        self._columns = NONE
        self._lay_out(NONE, NONE)

    def run(self, effort: float) -> None:
        """Run the whole heuristic. Its effort is counted in attempts, not seconds, so that a seed fixes its answer."""
        self.widen(best_by_node(self.instance, self.instance.cost, _NEAREST))
        if not self._as_ring() and not any(self.repair(NONE, noise) for noise in (0.0, 1.0, 1.0, 3.0)):
            return
        for _ in range(3 if effort >= 1 else 1):
            self.widen(self._promising())
            self.improve(effort / 3)
        restarts = int(effort * min(40, 1500 / (len(self.chosen) + 1)))
        for _ in range(restarts):
            assert self.incumbent is not None
            if self.repair(self._shaken(self.incumbent), noise=0.5):
                self.improve(0.05)

    def _as_ring(self) -> bool:
        """Start from a ring where no node may have more than two links, and return whether that gave a design."""
        instance = self.instance
        limit = instance.room + np.bincount(instance.existing.ravel(), minlength=instance.nodes)
        if not (3 <= instance.nodes <= ring.MOST_NODES and (limit == 2).all()):
            return False
        chosen = ring.ring_through(instance, int(self._random.integers(2**31)))
        if chosen is None or not instance.fits(chosen) or self.pool.separate(chosen, self.clock, most=1):
            return False
        return self.repair(chosen)

    @property
    def chosen(self) -> Ints:
        """Return the design that the search stands on."""
        return self._columns[self._cover.chosen]

    def widen(self, candidates: Ints) -> None:
        """Add these candidates to the working set."""
        if not np.isin(candidates, self._columns).all():
            self._lay_out(np.union1d(self._columns, candidates), self.chosen)

    def _lay_out(self, columns: Ints, chosen: Ints) -> None:
        instance = self.instance
        columns = columns[np.argsort(instance.cost[columns], kind="stable")]
        self._columns = columns
        ends = instance.ends[columns]
        count = len(columns)
        self._graph = make_graph(instance.nodes, ends)
        built = np.isin(columns, chosen)
        room = instance.room - np.bincount(ends[built].ravel(), minlength=instance.nodes)
        entries = {
            name: np.zeros(1, np.int64) for name in ("start", "column", "row", "link", "spare", "short", "place")
        }
        self._cover = Cover(
            cost=instance.cost[columns],
            ends=ends,
            room=room,
            chosen=built,
            barred=np.zeros(count, np.bool_),
            head=np.full(count, -1),
            log=np.zeros(_CHAIN, np.int64),
            counts=np.zeros(2, np.int64),
            random=self._random.integers(2**62, size=1),
            **entries,
        )
        self._append(0, self._matrix(self._rows))

    def _matrix(self, positions: Sequence[int]) -> Sets:
        start, members = incidence(flatten(self.pool.pick(positions)), self._graph, self._columns)
        # The offsets let one sort put every row's columns in order.
        offset = np.repeat(np.arange(len(positions)) * len(self._columns), np.diff(start))
        return Sets(start, np.sort(members + offset) - offset)

    def _append(self, first: int, matrix: Sets) -> None:
        cover = self._cover
        rows = len(self._rows) + 1
        entries = cover.start[first] + len(matrix.members)
        for names, needed in ((("start", "spare", "short", "place"), rows), (("column", "row", "link"), entries)):
            if needed > len(getattr(cover, names[0])):
                cover = cover._replace(**{name: np.resize(getattr(cover, name), 2 * needed) for name in names})
        self._cover = cover
        append_rows(cover, first, matrix, np.array([row.rhs for row in self.pool.pick(self._rows[first:])], np.int64))

    def learn(self, positions: Sequence[int]) -> None:
        """Take on rows of the pool, with more candidates for any that the working set barely crosses."""
        if not (new := [i for i in positions if i not in self._seen]):
            return
        self._seen.update(new)
        self._rows += new
        matrix = self._matrix(new)
        self._append(len(self._rows) - len(new), matrix)
        rows = zip(self.pool.pick(new), np.diff(matrix.start), strict=True)
        if thin := [row for row, size in rows if size < row.rhs + 2]:
            self.widen(np.concatenate([self._more_for(row.rhs + 8, row) for row in thin]))

    def _more_for(self, count: int, row: CutRow) -> Ints:
        self.clock.check()
        return self.pool.cheapest(row, count)

    def _accepted(self, most: int) -> bool:
        """Return whether the requirements pass the current design. Learn up to about `most` cuts if they do not."""
        chosen = self.chosen
        violated = self.pool.separate(chosen, self.clock, most=most)
        self.learn(violated)
        if not violated and (cost := self.instance.cost_of(chosen)) < self.cost:
            self.incumbent = np.sort(chosen)
            self.cost = cost
            self._improved()
        return not violated

    def start_from(self, chosen: Ints) -> None:
        self.widen(chosen)
        flip(self._cover, np.flatnonzero(np.isin(self._columns, chosen) != self._cover.chosen))

    def repair(self, start: Ints, noise: float = 0.0, discount: tuple[Ints, Floats] | None = None) -> bool:
        """Make a design from these candidates, and return whether that worked. Only degree limits can prevent it.

        `discount` gives some candidates, and for each the share of its cost to overlook.
        """
        self.start_from(start)
        if (self._cover.room < 0).any():
            return False
        swaps = 0
        while True:
            appeal = self._cover.cost * (1 + noise * self._random.random(len(self._columns)))
            if discount:
                order = np.argsort(self._columns)
                appeal[order[np.searchsorted(self._columns, discount[0], sorter=order)]] *= 1 - discount[1]
            if (stuck := complete(self._cover, appeal)) >= 0:
                swaps += 1
                if swaps > 20 + self.instance.nodes or not self._make_room(self.pool.rows[self._rows[stuck]]):
                    return False
            elif self._accepted(1000):
                self._drop()
                return True

    def _make_room(self, row: CutRow) -> bool:
        """Build a link across a row whose candidates all end at full nodes, in place of links that are there."""
        candidates = self._more_for(row.rhs + 30, row)
        chosen = self.chosen
        options = np.setdiff1d(candidates, chosen)
        ends = self.instance.ends
        full = (self._cover.room[ends[options]] < 1).sum(axis=1)
        built = options[np.argmin(full + 1.5 * self._random.random(len(options)))]
        for v in ends[built][self._cover.room[ends[built]] < 1]:
            if not len(there := np.flatnonzero((ends[chosen] == v).any(axis=1))):
                return False
            chosen = np.delete(chosen, self._random.choice(there))
        self.start_from(np.append(chosen, built))
        return True

    def _drop(self) -> None:
        while True:
            before = self.chosen
            columns = np.flatnonzero(self._cover.chosen)[::-1].copy()
            if (at := redundant(self._cover, columns)) < 0:
                return
            flip(self._cover, columns[at : at + 1])
            self._keep_or_undo(before)

    def _keep_or_undo(self, before: Ints) -> bool:
        if self._accepted(3):
            return True
        self.start_from(before)
        return False

    def improve(self, effort: float) -> None:
        """Exchange links in the current design, until `effort` × 1500 attempts for each link have failed in a row."""
        patience = left = int(effort * 1500 * len(self.chosen))
        budget = 5 * patience
        while left > 0 and budget > 0 and len(before := self.chosen):
            self.clock.check()
            attempts = min(left, _ATTEMPTS_PER_CALL)
            margin = 1e-10 * self.instance.cost_of(before)
            spent = attempts - exchange(self._cover, np.flatnonzero(self._cover.chosen), attempts, margin)
            left -= spent
            budget -= spent
            if self._cover.counts[1]:
                budget -= 20
                if self._keep_or_undo(before):
                    left = patience

    def _promising(self) -> Ints:
        """Return the candidates that cost least against the links whose rows they would cover."""
        chosen = self.chosen
        rows = [self.pool.rows[self._rows[i]] for i in np.flatnonzero(self._cover.spare[: len(self._rows)] == 0)]
        if not rows:
            return NONE
        matrix = self.pool.matrix(rows, chosen)
        share = self.instance.cost[chosen] / np.maximum(np.bincount(matrix.members, minlength=len(chosen)), 1)
        prices = np.maximum.reduceat(share[matrix.members], matrix.start[:-1])
        charges = self.pool.charges(rows, prices)
        with np.errstate(divide="ignore", invalid="ignore"):
            return best_by_node(self.instance, self.instance.cost / np.maximum(charges, 0), 4, 2.0)

    def _shaken(self, chosen: Ints) -> Ints:
        """Return the design without a few links that lie near one another."""
        if not len(chosen):
            return chosen
        ends = self.instance.ends[chosen]
        near = np.zeros(self.instance.nodes, np.bool_)
        near[ends[self._random.integers(len(chosen))]] = True
        wanted = self._random.integers(2, 12)
        around = np.concatenate([self._cover.ends, self.instance.existing])
        for _ in range(10):
            if near[ends].any(axis=1).sum() >= wanted:
                break
            spreads = near[around].any(axis=1) & (self._random.random(len(around)) < 0.4)
            near[around[spreads]] = True
        return chosen[~near[ends].any(axis=1)]
