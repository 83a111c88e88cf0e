"""The cheapest modules where the routes do not depend on the capacities.

Each link is then sized on its own, and the sum is optimal. A bundle must also carry its intact load without its
largest member, which may be one of the modules.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutproof_solvers.capacity.catalogue import Catalogue, Counts
from cutproof_solvers.capacity.planning import Blocked, CapacityPlan, Loads, Planning
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import ROUNDING


class Need(NamedTuple):
    """The capacity that a link lacks: for its `worst` load, and for its `intact` one before any member fails."""

    worst: float
    intact: float = -math.inf
    member: float = 0.0

    def beside(self, largest_module: float) -> float:
        """What the link must gain, if no module is larger than this."""
        return max(self.worst, self.intact + max(self.member, largest_module))


def needs_of(planning: Planning, worst: Floats, intact: Floats | None) -> list[Need]:
    """By link, from loads by arc."""

    def lacking(load: Floats) -> list[float]:
        return list((load * (1 - ROUNDING) - planning.installed).reshape(-1, 2).max(axis=1))

    if intact is None:
        return [Need(more) for more in lacking(worst)]
    used = intact.reshape(-1, 2).any(axis=1) & ~np.isnan(planning.reserve)
    rows = zip(lacking(worst), lacking(intact), planning.reserve.tolist(), strict=True)
    # A fragile bundle needs no reserve while it gains no member, as it then goes down whole.
    return [
        Need(*row) if used[link] and (row[0] > 0 or not planning.fragile[link]) else Need(row[0])
        for link, row in enumerate(rows)
    ]


def cheapest_for(catalogue: Catalogue, need: Need) -> Counts | None:
    """None if nothing on offer is enough."""
    if need.intact == -math.inf or need.beside(0) <= 0:
        return catalogue.cover(need.beside(0))
    mixes = (catalogue.up_to(size, need.beside(size)) for size in set(catalogue.capacities))
    return min(mixes, key=catalogue.cost, default=None)


def intact_loads(planning: Planning, clock: Clock) -> Loads | None:
    """Only where a bundle must carry them without a member."""
    assert planning.carried
    return None if np.isnan(planning.reserve).all() else planning.carried.loads(planning.failures.pick(()), clock)


def needs_by_growth(planning: Planning, loads: Loads, clock: Clock) -> Callable[[float], list[Need]]:
    """For any multiple of the traffic."""
    intact = intact_loads(planning, clock)
    return lambda factor: needs_of(planning, loads.worst * factor, intact and intact.worst * factor)


def plan_for_fixed_routes(planning: Planning, clock: Clock) -> CapacityPlan:
    assert planning.carried
    loads, intact = planning.carried.loads(planning.failures, clock), intact_loads(planning, clock)

    def sized(field: str) -> list[Counts | None]:
        needs = needs_of(planning, getattr(loads, field), intact and getattr(intact, field))
        return list(map(cheapest_for, planning.catalogues, needs))

    sizes = sized("worst")
    least = sizes if loads.lower is loads.worst else sized("lower")
    fuller = 2 * np.arange(planning.graph.links) + (loads.worst - planning.installed).reshape(-1, 2).argmax(axis=1)
    if stuck := [int(fuller[link]) for link, counts in enumerate(least) if counts is None]:
        excess = {
            arc: loads.lower[arc] / planning.installed[arc] if planning.installed[arc] else math.inf for arc in stuck
        }
        arc = max(stuck, key=excess.__getitem__)
        return CapacityPlan(bound=math.inf, blocked=Blocked([arc // 2], loads.causes[arc], float(excess[arc])))
    bound, counts = (
        planning.cost_of([some for some in least if some is not None]),
        [some for some in sizes if some is not None],
    )
    if len(counts) < len(sizes):
        return CapacityPlan(bound=bound, stopped=OutOfTime.reason)
    return CapacityPlan(
        counts, [loads.causes[arc] for arc in fuller.tolist()], planning.cost_of(counts), bound, loads=loads
    )
