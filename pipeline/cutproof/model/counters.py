"""Link counters over time, and what they say of the traffic matrices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import listed

_ROUNDING = 1e-9
"""Figures that are equal on paper can differ by this share, as when 0.1 % of 1,000 comes to just under one."""


class Meter(NamedTuple):
    """What one counter counts. With `links`, the traffic on those from `source` to `target`.

    Otherwise the demands from `source` to `target`, either of which may be None for any node.
    """

    source: str | None
    target: str | None
    links: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        """The meter's name in a sentence."""
        if self.links:
            arc = f"{self.source}→{self.target}"
            id_only_names_the_ends = "--" in self.links[0]
            return arc if id_only_names_the_ends else f"{arc} on {listed(self.links)}"
        if self.source and self.target:
            return f"the demand {self.source}→{self.target}"
        return f"all that enters at {self.source}" if self.source else f"all that leaves at {self.target}"


class Outage(NamedTuple):
    """The `intervals` in which some `links` were down, and so the traffic took other routes.

    A counter that then saw other demands has a second meter for those intervals. `meters` has the position of that one,
    by the position of the usual one.
    """

    links: tuple[str, ...]
    intervals: NDArray[np.int64]
    meters: Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Counters:
    """`values`, `lower` and `upper` have a row for each of the `times` and a column for each of the `meters`.

    A missing value is NaN, between 0 and inf. `seen` is a sparse array of each meter's share of each of the `pairs`, on
    the network that was measured. A matrix x fits an interval if lower ≤ seen @ x ≤ upper and 0 ≤ x ≤ `max_demand`.
    `estimates` has one for each interval. `growth` multiplies every matrix. `notes` are warnings.
    `remarks` are what a step that gives a guarantee says of how the counters were taken.
    """

    meters: Sequence[Meter]
    times: Sequence[str]
    values: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    pairs: Sequence[tuple[str, str]]
    seen: Any
    max_demand: float = math.inf
    percentile: float = 100.0
    estimates: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    growth: float = 1.0
    notes: Sequence[str] = ()
    outages: Sequence[Outage] = ()
    remarks: Sequence[str] = ()

    def meters_in_force(self, interval: int) -> NDArray[np.bool_]:
        """Return, for each meter, whether it is of the network as it was in this interval."""
        in_force = np.ones(len(self.meters), np.bool_)
        for outage in self.outages:
            replaced = outage.meters.keys() if interval in outage.intervals else outage.meters.values()
            in_force[list(replaced)] = False
        return in_force

    def set_aside(self, percentile: float | None = None) -> int:
        """Return how many of each link direction's worst intervals do not count, at this percentile or its own."""
        return int(len(self.times) * (100 - (percentile or self.percentile)) / 100 + _ROUNDING)

    @cached_property
    def busiest(self) -> int:
        """The interval with the most traffic. Of those that differ by rounding alone, it is the first."""
        totals = self.estimates.sum(axis=1)
        return int((totals >= totals.max() * (1 - _ROUNDING)).argmax())
