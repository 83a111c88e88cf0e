"""When to buy which modules, for capacities that are needed by each year.

    minimise    sum(discount[year] * cost[link, module] * bought[link, module, year])
    subject to  sum(capacity[link, module] * bought[link, module, earlier]) >= need[link, year]     up to each year
                sum(cost[link, module] * bought[link, module, year]) <= budget[year]

Without the budgets each link is on its own, and dynamic programming over the capacity bought so far solves it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.catalogue import Catalogue, Counts
from cutproof_solvers.lp.program import Program, at_least, at_most
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import ROUNDING

Purchases = tuple[Counts, ...]
"""A link's, by year."""


class Scheduled(NamedTuple):
    """`purchases` are by link, or None if none were found. A `bound` of inf: there are none."""

    purchases: Sequence[Purchases] | None
    bound: float


def cheapest_over_years(catalogue: Catalogue, needs: Sequence[float], discount: Sequence[float]) -> Purchases:
    """No module is bought a year before it is needed, so a purchase overshoots by less than the largest module."""
    cover, largest = cache(catalogue.cover), max(catalogue.capacities, default=0.0)

    def mixes(need: float) -> Iterator[Counts]:
        wanted = need
        while wanted < need + largest and (counts := cover(wanted)):
            yield counts
            wanted = catalogue.capacity(counts) * (1 + ROUNDING)

    plans: list[tuple[float, float, Purchases]] = [(0.0, 0.0, ())]
    for need, factor in zip(needs, discount, strict=True):
        reached = sorted(
            (paid + factor * catalogue.cost(counts), -have - catalogue.capacity(counts), (*bought, counts))
            for paid, have, bought in plans
            for counts in (mixes(need - have) if need > have else [catalogue.nothing])
        )
        plans = []
        for paid, less, bought in reached:  # A dearer plan is worth keeping only if it has more capacity.
            plans += [(paid, -less, bought)] * (not plans or -less > plans[-1][1])
    return plans[0][2]


def spending(catalogues: Sequence[Catalogue], purchases: Sequence[Purchases], years: int) -> Floats:
    """By year."""
    pairs = list(zip(catalogues, purchases, strict=True))
    return np.array([math.fsum(one.cost(bought[year]) for one, bought in pairs) for year in range(years)])


def schedule(
    catalogues: Sequence[Catalogue], needs: Floats, discount: Floats, budget: Floats, solver: Solver, clock: Clock
) -> Scheduled:
    """`needs` has a row for each link, and each can be met."""
    free = [
        cheapest_over_years(one, own, discount.tolist()) for one, own in zip(catalogues, needs.tolist(), strict=True)
    ]
    spend = spending(catalogues, free, len(discount))
    if (spend <= budget * (1 + ROUNDING)).all():
        return Scheduled(free, float(spend @ discount))
    if (budget < 0).any():
        return Scheduled(None, math.inf)
    sizes, costs = (np.concatenate([getattr(one, name) for one in catalogues]) for name in ("capacities", "costs"))
    first = np.cumsum([0, *(len(one.costs) for one in catalogues)])
    bought, unit = np.arange(len(costs) * len(discount)).reshape(len(costs), -1), float(costs.max()) / 1e3
    rows = [at_most(most / unit, (bought[:, year], costs / unit)) for year, most in enumerate(budget) if most < np.inf]
    for link, year in np.argwhere(needs > 0).tolist():
        own, need = slice(first[link], first[link + 1]), needs[link, year]
        so_far, grain = bought[own, : year + 1], catalogues[link].grain
        rows.append(at_least(math.ceil(need / grain), (so_far, np.round(sizes[own, None] / grain))))
        # The same in units of each module, rounded up, which is what makes the relaxation tight.
        for size in sizes[own]:
            whole = math.ceil(need / size)
            rest = need - (whole - 1) * size
            rounded = np.floor(sizes[own] / size) + np.minimum(sizes[own] % size / rest, 1)
            rows.append(at_least(whole, (so_far, rounded[:, None])))
    most = np.ceil(np.maximum(needs[:, -1], 0).repeat(np.diff(first)) / sizes).repeat(len(discount))
    solution = solver.solve(Program.of(np.outer(costs / unit, discount).ravel(), most, rows), clock, integer=True)
    if solution.status == "infeasible":
        return Scheduled(None, math.inf)
    bound = max((solution.bound or 0.0) * unit, float(spend @ discount))
    if solution.values is None:
        return Scheduled(None, bound)
    counts = np.split(solution.values[bought].astype(np.int64), first[1:-1])
    return Scheduled([tuple(map(tuple, own.T.tolist())) for own in counts], bound)
