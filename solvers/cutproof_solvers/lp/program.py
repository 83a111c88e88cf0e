"""The one way to write a linear or integer program: rows of the form Σ values · x ≥ rhs, over columns from 0 up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets, make_sets
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import PROVED


class SolverFailed(Exception):
    @property
    def reason(self) -> str:
        """Return why the search stopped, in words for the user."""
        return f"the solver failed ({self})"


class Row(NamedTuple):
    """Σ `values` · x[`columns`] ≥ `rhs`."""

    columns: Ints
    values: Floats
    rhs: float

    def slack(self, x: Floats) -> float:
        return float(x[self.columns] @ self.values - self.rhs)


Term = tuple[Any, Any]
"""Columns in any shape, and their coefficient: one for all, or one each."""


def at_least(rhs: float, *terms: Term) -> Row:
    """Return the row Σ terms ≥ rhs.

    >>> at_least(1, ([0, 1], 2), (5, -1)).values.tolist()
    [2.0, 2.0, -1.0]
    """
    values = [np.broadcast_to(np.asarray(value, float), np.shape(columns)).ravel() for columns, value in terms]
    return Row(
        np.concatenate([np.ravel(columns) for columns, _ in terms]).astype(np.int64), np.concatenate(values), rhs
    )


def at_most(rhs: float, *terms: Term) -> Row:
    """Return the row Σ terms ≤ rhs."""
    columns, values, _ = at_least(rhs, *terms)
    return Row(columns, -values, -rhs)


def equal_to(rhs: float, *terms: Term) -> list[Row]:
    """Return the two rows of Σ terms = rhs."""
    return [at_least(rhs, *terms), at_most(rhs, *terms)]


@dataclass(frozen=True)
class Program:
    """Minimise `cost · x` over 0 ≤ x ≤ `upper`. `rows` has each row's columns, and `values` their coefficients."""

    cost: Floats
    upper: Floats
    rows: Sets
    values: Floats
    rhs: Floats

    @staticmethod
    def of(cost: Floats, upper: Floats, rows: Sequence[Row]) -> Program:
        values = np.concatenate([[], *(row.values for row in rows)])
        return Program(
            cost, upper, make_sets([row.columns for row in rows]), values, np.array([row.rhs for row in rows], float)
        )

    def extended(self, upper: Floats, rows: Sequence[Row]) -> Program:
        """Return the program with further columns that cost nothing, and further rows."""
        more = Program.of(np.zeros(len(upper)), upper, rows)
        start = np.append(self.rows.start, self.rows.start[-1] + more.rows.start[1:])
        return Program(
            np.append(self.cost, more.cost),
            np.append(self.upper, upper),
            Sets(start, np.append(self.rows.members, more.rows.members)),
            np.append(self.values, more.values),
            np.append(self.rhs, more.rhs),
        )

    def admits(self, x: Floats, slack: float = 1e-6) -> bool:
        sums = np.bincount(self.rows.owners, self.values * x[self.rows.members], self.rows.size)
        return bool((sums >= self.rhs - slack).all() and (x >= 0).all() and (x <= self.upper).all())

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.cost - np.bincount(self.rows.members, duals[self.rows.owners] * self.values, len(self.cost))


def dual_bound(duals: Floats, rhs: Floats, reduced: Floats, upper: Floats | None = None) -> float:
    """Return y · rhs + Σ min(0, reduced cost) · upper. Without `upper`, columns run to 1.

    That bounds the optimum for any y ≥ 0, however inexact the solver was.
    """
    negative = reduced < 0
    return float(duals @ rhs + (reduced[negative].sum() if upper is None else reduced[negative] @ upper[negative]))


def cost_step(cost: Floats) -> int:
    """Return what every sum of these costs is a multiple of, or 0 unless they are all whole numbers."""
    integral = (cost < 2**53).all() and (cost == np.floor(cost)).all()
    return int(np.gcd.reduce(cost.astype(np.int64))) if integral else 0


def raised_to_step(bound: float, step: int) -> float:
    """Return the least multiple of `step` that a bound allows."""
    if step and bound < np.inf:
        # A bound that rounding has lifted just past a multiple must not gain a whole step.
        return max(bound, float(step * np.ceil(bound * (1 - PROVED) / step)))
    return bound
