"""Tomogravity (Zhang, Roughan, Duffield and Greenberg), in its entropy form (Zhang, Roughan, Lund and Donoho).

    minimise    sum(x[p] * log(x[p] / gravity[p]) - x[p])  +  sum((seen[m] · x - value[m])² / (2 * give[m]))

That is the matrix nearest to the gravity model that meets the counters. It has the form x = gravity * exp(seenᵀ λ), so
Newton's method finds it on the meters' multipliers λ, for many intervals at once.
"""

from typing import Any

import numpy as np

from cutproof_solvers.counters.fitting import sparse_rows
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.runtime.kernel import Floats, Ints

_GIVE = 1e-4
"""Of a counter's value. It lets counters that disagree share the difference in proportion to their size."""
_LONGEST_STEP = 2.0
"""In the logarithm of a volume. Newton's steps are cut to this, since the exponential punishes an overshoot."""
_MOST_STEPS = 40
"""Usual intervals take about eight. A volume that the counters force to 0 falls by a factor of e in each."""
_CONVERGED = 1e-4
"""Of a counter's value, which is far below any tolerance."""
_NUMBERS_PER_BLOCK = 2_000_000
"""Of Hessians or of matrices, which keeps a block of intervals near the processor."""


def gravity(entering: Floats, leaving: Floats, source: Ints, target: Ints) -> Floats:
    """A matrix for each row of the nodes' totals. A total that is NaN takes that of the other direction, else the
    mean.
    """
    totals = []
    for own, other in ((entering, leaving), (leaving, entering)):
        known = np.where(np.isnan(own), other, own)
        mean = np.nansum(known, axis=1, keepdims=True) / np.maximum((~np.isnan(known)).sum(axis=1, keepdims=True), 1)
        totals.append(np.where(np.isnan(known), np.where(mean > 0, mean, 1.0), known) + 1e-9 * mean)
    return np.asarray(totals[0][:, source] * totals[1][:, target])


def estimates(seen: Any, values: Floats, prior: Floats, most: float) -> Floats:
    """A matrix for each row of `values`, which is NaN for a missing counter. The scale of `prior` does not matter."""
    from scipy.sparse import csc_array

    used = np.flatnonzero(~np.isnan(values).all(axis=0))
    seen, values = seen[used], values[:, used]
    # Each pair adds its volume times the outer product of its column to the Hessian.
    columns = list(sparse_rows(seen.T.tocsr()))
    start, places = make_sets([np.add.outer(meters * len(used), meters).ravel() for meters, _ in columns])
    products = np.concatenate([np.outer(shares, shares).ravel() for _, shares in columns])
    outer = csc_array((products, places, start), (len(used) ** 2, seen.shape[1]))
    size = max(_NUMBERS_PER_BLOCK // max(outer.shape), 1)
    blocks = (slice(first, first + size) for first in range(0, len(values), size))
    return np.concatenate([_newton(seen, outer, values[block], prior[block], most) for block in blocks])


def _newton(seen: Any, outer: Any, values: Floats, prior: Floats, most: float) -> Floats:
    known, wanted, meters = ~np.isnan(values), np.nan_to_num(values), np.arange(values.shape[1])
    prior = prior * (wanted.sum(axis=1) / np.maximum((prior @ seen.T * known).sum(axis=1), 1e-300))[:, None]
    prior[(known & (wanted == 0)) @ seen > 0] = 0
    size = np.maximum(wanted, 1e-9 * wanted.max(axis=1, keepdims=True)) + 1e-300
    give, multipliers, matrices = _GIVE * size, np.zeros(values.shape), np.minimum(prior, most)
    active = np.arange(len(values))
    for _ in range(_MOST_STEPS):
        missing = (wanted[active] - matrices[active] @ seen.T - give[active] * multipliers[active]) * known[active]
        unsettled = (np.abs(missing) > _CONVERGED * size[active]).any(axis=1)
        if not len(active := active[unsettled]):
            break
        hessian = (outer @ np.where(matrices[active] < most, matrices[active], 0).T).T.reshape(
            len(active), len(meters), -1
        )
        hessian = hessian * (known[active, :, None] & known[active, None, :])
        hessian[:, meters, meters] += give[active]
        step = np.linalg.solve(hessian, missing[unsettled, :, None])[:, :, 0]
        longest = np.abs((step @ seen) * (matrices[active] > 0)).max(axis=1, keepdims=True)
        multipliers[active] += step * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))
        matrices[active] = np.minimum(prior[active] * np.exp(np.minimum(multipliers[active] @ seen, 100)), most)
    return np.asarray(matrices)
