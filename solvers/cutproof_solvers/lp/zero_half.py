"""Zero-half cuts (Caprara and Fischetti), found by elimination modulo 2 (Koster, Zymolka and Kutschka).

Add up rows with whole coefficients, so that the right side is odd. Halving the sum and rounding it up gives a row that
every whole solution meets. A fractional solution misses it if the rows' slack, and the values of the columns whose
sum is odd, come to less than 1. A column near 1 is rounded down instead, by adding −x ≥ −1.

The search only chooses which rows to add up. Whatever it chooses, the cut is valid.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutproof_solvers.runtime.kernel import Floats, Ints

_ZERO = 1e-6
"""A slack or a fraction below this is the solver's tolerance."""
_MOST_LOSS = 0.9
"""A cut that loses more is missed by too little to move the bound."""


@dataclass(slots=True)
class _Sum:
    """Some `rows` added up modulo 2. They and the `odd` columns are bit sets."""

    rows: int
    odd: int
    odd_side: bool
    slack: float

    def add(self, other: _Sum) -> None:
        self.rows ^= other.rows
        self.odd ^= other.odd
        self.odd_side ^= other.odd_side

    def loss(self, doubt: list[float]) -> float:
        total = self.slack
        for column in _bits(self.odd):
            if (total := total + doubt[column]) >= _MOST_LOSS:
                break
        return total


def _bits(bit_set: int) -> Iterator[int]:
    while bit_set:
        lowest = bit_set & -bit_set
        yield lowest.bit_length() - 1
        bit_set ^= lowest


def zero_half_cuts(matrix: Any, rhs: Floats, x: Floats, most: int) -> Iterator[tuple[Ints, Floats, float]]:
    """Yield up to `most` cuts that `x` misses, each as its columns, their coefficients and its right side.

    `matrix` is a sparse array by rows, with `matrix @ x ≥ rhs`. Its entries are whole, and its columns are 0 or 1.
    """
    high = x > 0.5
    for rows in _odd_sums(matrix, rhs, x)[:most]:
        total = matrix[rows].sum(axis=0)
        lowered = high & (total % 2 == 1)
        values = np.ceil((total - lowered) / 2)
        columns = np.flatnonzero(values)
        yield columns, values[columns], float(np.ceil((rhs[rows].sum() - lowered.sum()) / 2))


def _odd_sums(matrix: Any, rhs: Floats, x: Floats) -> list[list[int]]:
    """Return sets of rows whose cut is missed, the most promising first."""
    slack = np.maximum(matrix @ x - rhs, 0)
    doubt = np.minimum(x, 1 - x)
    rows = np.flatnonzero(slack < _MOST_LOSS)
    rows = rows[np.argsort(np.diff(matrix.indptr)[rows], kind="stable")]
    columns = np.argsort(-doubt, kind="stable")[: np.count_nonzero(doubt > _ZERO)]
    odd = np.packbits(matrix[rows][:, columns].toarray() % 2 == 1, axis=1, bitorder="little")
    odd_side = (rhs - matrix @ (x > 0.5))[rows] % 2 == 1
    sums = [
        _Sum(1 << i, int.from_bytes(odd[i].tobytes(), "little"), bool(odd_side[i]), float(slack[row]))
        for i, row in enumerate(rows)
    ]
    found = _eliminate(sums, doubt[columns].tolist())
    ranked = sorted(found, key=lambda chosen: chosen.bit_count() / (1 - found[chosen]) ** 2)
    return [rows[list(_bits(chosen))].tolist() for chosen in ranked]


def _eliminate(sums: list[_Sum], doubt: list[float]) -> dict[int, float]:
    """Clear one column after another, each with a sum that has no slack. Returns the loss of each cut on the way."""
    found: dict[int, float] = {}

    def note(changed: list[_Sum]) -> None:
        for one in changed:
            if one.odd_side and (loss := one.loss(doubt)) < _MOST_LOSS:
                found[one.rows] = loss

    note(sums)
    for column, its_doubt in enumerate(doubt):
        bit = 1 << column
        holders = [one for one in sums if one.odd & bit]
        if not (tight := [one for one in holders if one.slack < _ZERO]):
            continue
        pivot = min(tight, key=lambda one: one.rows.bit_count() + one.odd.bit_count())
        others = [one for one in holders if one is not pivot]
        for one in others:
            one.add(pivot)
        note(others)
        # Only the pivot has this column now, so its doubt counts as the pivot's slack.
        pivot.odd ^= bit
        pivot.slack += its_doubt
    return found
