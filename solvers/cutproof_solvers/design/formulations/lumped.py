"""A design's program as the search tree takes it: each candidate gets a column that lumps its uses together.

    built[e] = sum(use[i] for the columns i of candidate e)                                      (lump rows)

Branching on `built` splits the designs evenly, where ruling out one use of a link rules out next to nothing. What all
uses of a candidate share in a row moves to `built` too, which makes the cut rows several times shorter.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cutproof_solvers.design.formulations.column_generation import ColumnGeneration
from cutproof_solvers.lp.branch_and_cut import SearchTree
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints


class LumpedSearch:
    """A search tree over these `columns` of a program, in the unit of its costs.

    `separate` is given values for all its columns. It may add rows to it, and returns the cutoff from then on.
    """

    def __init__(
        self, linear: ColumnGeneration, columns: Ints, cutoff: float, separate: Callable[[Floats], float]
    ) -> None:
        from scipy.sparse import csr_array, eye_array, hstack, vstack

        self._linear = linear
        self._separate = separate
        self._taken = 0
        columns = columns[np.argsort(linear.candidate[columns], kind="stable")]
        self._columns = columns
        candidate = linear.candidate[columns]
        uses = np.flatnonzero(candidate >= 0)
        _, first, lump = np.unique(candidate[uses], return_index=True, return_inverse=True)
        self._first_uses = uses[first]
        lumps = len(first)
        self._uses = csr_array((np.ones(len(uses)), (lump, uses)), (lumps, len(columns)))
        cost = np.append(linear.cost[columns] / linear.unit, np.zeros(lumps))
        choices = np.append(np.flatnonzero(candidate < 0), len(columns) + np.arange(lumps))
        self._tree = SearchTree(cost, choices, cutoff / linear.unit, self._on_solution)
        lump_rows = hstack([self._uses, -eye_array(lumps)])
        self._tree.add(vstack([lump_rows, -lump_rows]), np.zeros(2 * lumps))
        self._take_rows()

    @property
    def bound(self) -> float:
        return self._tree.bound * self._linear.unit

    def step(self, cutoff: float, clock: Clock) -> bool:
        """Work on one node of the tree. Return False if none is left."""
        self._tree.cutoff = cutoff / self._linear.unit
        return self._tree.step(clock)

    def _on_solution(self, x: Floats) -> None:
        values = np.zeros(len(self._linear.cost))
        values[self._columns] = np.clip(x[: len(self._columns)], 0, 1)
        self._tree.cutoff = self._separate(values) / self._linear.unit
        self._take_rows()

    def _take_rows(self) -> None:
        rows, rhs = self._linear.rows_from(self._taken)
        self._taken += len(rhs)
        if len(rhs):
            self._tree.add(self._lumped(rows[:, self._columns].toarray()), rhs)

    def _lumped(self, rows: Floats) -> Any:
        from scipy.sparse import csr_array

        shared = np.maximum(np.minimum.reduceat(rows, self._first_uses, axis=1), 0)
        return csr_array(np.hstack([rows - shared @ self._uses, shared]))
