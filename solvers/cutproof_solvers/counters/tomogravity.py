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
"""A counter gives way by this share of its value, so that those which disagree share the difference by their size."""
_LONGEST_STEP = 2.0
"""Newton's steps are cut to this change in a volume's logarithm, since the exponential punishes an overshoot."""
_MOST_STEPS = 40
"""Usual intervals take about eight. A volume that the counters force to 0 falls by a factor of e in each."""
_CONVERGED = 1e-4
"""An estimate within this share of each counter is done, as that is far below any tolerance."""
_NUMBERS_PER_BLOCK = 2_000_000
"""The Hessians or the matrices of a block of intervals have about so many numbers, and so stay near the processor."""
_NEGLIGIBLE = 1e-9
"""A total or a counter of 0 is taken as this share of the others, where it must not vanish."""
_NOT_ZERO = 1e-300
"""This keeps a divisor above 0 where every counter reads 0."""
_HIGHEST_EXPONENT = 100
"""Exponents are cut to this, so that a volume which `most` holds down does not overflow."""


def gravity(entering: Floats, leaving: Floats, source: Ints, target: Ints) -> Floats:
    """Return a matrix for each row of the nodes' totals, in which a pair's volume is the product of its ends'."""
    sent = _filled(entering, leaving)
    received = _filled(leaving, entering)
    return np.asarray(sent[:, source] * received[:, target])


def _filled(totals: Floats, other_way: Floats) -> Floats:
    """Return the totals, where one that is missing takes that of the other direction, or else its interval's mean."""
    known = np.where(np.isnan(totals), other_way, totals)
    is_missing = np.isnan(known)
    mean = np.nansum(known, axis=1, keepdims=True) / np.maximum((~is_missing).sum(axis=1, keepdims=True), 1)
    return np.asarray(np.where(is_missing, np.where(mean > 0, mean, 1.0), known) + _NEGLIGIBLE * mean)


def estimates(seen: Any, values: Floats, prior: Floats, most: float) -> Floats:
    """Return a matrix for each row of `values`, which is NaN for a missing counter. `prior` may have any scale."""
    used = np.flatnonzero(~np.isnan(values).all(axis=0))
    seen = seen[used]
    values = values[:, used]
    outer = _outer_products(seen)
    size = max(_NUMBERS_PER_BLOCK // max(outer.shape), 1)
    blocks = (slice(first, first + size) for first in range(0, len(values), size))
    return np.concatenate([_newton(seen, outer, values[block], prior[block], most) for block in blocks])


def _outer_products(seen: Any) -> Any:
    """Return the sparse array that turns a matrix into its Hessian, flattened.

    Each pair adds its volume times the outer product of its column of `seen`.
    """
    from scipy.sparse import csc_array

    meters, pairs = seen.shape
    columns = list(sparse_rows(seen.T.tocsr()))
    start, places = make_sets([np.add.outer(seeing * meters, seeing).ravel() for seeing, _ in columns])
    products = np.concatenate([np.outer(shares, shares).ravel() for _, shares in columns])
    return csc_array((products, places, start), (meters**2, pairs))


def _newton(seen: Any, outer: Any, values: Floats, prior: Floats, most: float) -> Floats:
    """Return the estimates for a block of intervals. Those that have converged drop out of the later steps."""
    is_known = ~np.isnan(values)
    wanted = np.nan_to_num(values)
    meters = np.arange(values.shape[1])
    # The prior starts at the counters' own scale, and at 0 for each pair that a counter of 0 sees.
    counted_of_prior = np.where(is_known, prior @ seen.T, 0.0).sum(axis=1)
    prior = prior * (wanted.sum(axis=1) / np.maximum(counted_of_prior, _NOT_ZERO))[:, None]
    prior[(is_known & (wanted == 0)) @ seen > 0] = 0
    size = np.maximum(wanted, _NEGLIGIBLE * wanted.max(axis=1, keepdims=True)) + _NOT_ZERO
    give = _GIVE * size
    multipliers = np.zeros(values.shape)
    matrices = np.minimum(prior, most)
    active = np.arange(len(values))
    for _ in range(_MOST_STEPS):
        missing = wanted[active] - matrices[active] @ seen.T - give[active] * multipliers[active]
        missing[~is_known[active]] = 0
        is_unsettled = (np.abs(missing) > _CONVERGED * size[active]).any(axis=1)
        active = active[is_unsettled]
        if not len(active):
            break
        # A volume that is held at `most` does not move with the multipliers.
        free_volumes = np.where(matrices[active] < most, matrices[active], 0)
        hessian = (outer @ free_volumes.T).T.reshape(len(active), len(meters), -1)
        hessian = np.where(is_known[active, :, None] & is_known[active, None, :], hessian, 0.0)
        hessian[:, meters, meters] += give[active]
        step = np.linalg.solve(hessian, missing[is_unsettled, :, None])[:, :, 0]
        longest = np.where(matrices[active] > 0, np.abs(step @ seen), 0.0).max(axis=1, keepdims=True)
        multipliers[active] += step * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))
        exponents = np.minimum(multipliers[active] @ seen, _HIGHEST_EXPONENT)
        matrices[active] = np.minimum(prior[active] * np.exp(exponents), most)
    return np.asarray(matrices)
