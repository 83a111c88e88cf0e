"""Sets of candidates in order of rising cost."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from cutproof_solvers.runtime.kernel import Floats, Ints


def cheapest_first(candidates: Ints, cost: Floats) -> Iterator[tuple[float, Ints]]:
    """Yield every subset once, with its cost.

    A set's successors add the next candidate, or take it in place of the last.
    """
    order = candidates[np.argsort(cost[candidates], kind="stable")]
    waiting: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    while waiting:
        price, places = heapq.heappop(waiting)
        yield price, np.sort(order[list(places)])
        if (following := places[-1] + 1 if places else 0) < len(order):
            for rest in {places, places[:-1]}:
                heapq.heappush(waiting, (float(cost[order[[*rest, following]]].sum()), (*rest, following)))
