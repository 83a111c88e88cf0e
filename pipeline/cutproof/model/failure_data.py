"""Failure figures for every element: the stated ones, and the rest derived from link lengths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import listed

if TYPE_CHECKING:
    from cutproof.model.network import Link, Network, Node, RiskGroup

HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True)
class FailureData:
    """Arrays over the elements: the links, then the nodes, then the risk groups.

    `known` is false when no element has failure data or a length. Print `assumptions` with a result
    that uses `unavailability`, and `rate_assumptions` too if it uses `failures_per_year`.
    """

    unavailability: NDArray[np.float64]
    failures_per_year: NDArray[np.float64]
    known: bool
    assumptions: tuple[str, ...]
    rate_assumptions: tuple[str, ...]


def failure_data(network: Network) -> FailureData:
    elements: list[Link | Node | RiskGroup] = [*network.links, *network.nodes, *network.risk_groups]
    down = np.array([element.unavailability for element in elements], float)
    rate = np.array([element.failures_per_year for element in elements], float)
    repair = network.repair_hours / HOURS_PER_YEAR
    repair_note = f"a repair takes {network.repair_hours:g} h (network.repair_hours)"
    notes, rate_notes = [], []

    if (count := int((np.isnan(down) & ~np.isnan(rate)).sum())) > 0:
        notes.append(f"For {count} elements with a failure rate alone, {repair_note}.")
    bare = np.flatnonzero((np.isnan(down) & np.isnan(rate))[: len(network.links)])
    if len(bare):
        lengths, length_notes = _lengths(network, bare)
        rate[bare] = lengths * network.cuts_per_km_year
        if not np.isnan(lengths).all():
            notes.append(
                "A link with no failure data is cut "
                f"{network.cuts_per_km_year:g} times per km and year (network.cuts_per_km_year), "
                f"and {repair_note}."
            )
        notes += length_notes

    derived = np.isnan(down)
    down[derived] = (rate * repair / (1 + rate * repair))[derived]
    if (count := int((np.isnan(rate) & (down > 0)).sum())) > 0:
        rate_notes.append(f"For {count} elements with no failure rate, {repair_note}.")
    rate = np.where(np.isnan(rate), down / repair, rate)
    known = bool((~np.isnan(down)).any())
    down, rate = np.nan_to_num(down), np.nan_to_num(rate)
    down.flags.writeable = rate.flags.writeable = False
    return FailureData(down, rate, known, tuple(notes), tuple(rate_notes))


def _lengths(network: Network, links: NDArray[np.intp]) -> tuple[NDArray[np.float64], list[str]]:
    lengths = np.array([network.links[i].length for i in links], float)
    unstated = np.isnan(lengths)
    notes = []
    if unstated.any():
        geometry = network.geometry
        lengths[unstated] = geometry.distances(*network.ends[links[unstated]].T)
        if not np.isnan(lengths[unstated]).all():
            how = "the great circle" if geometry.geographic else "the distance on the plane, taken as km,"
            notes += [f"A link with no length is as long as {how} between its ends.", *geometry.assumptions]
    if names := [network.links[i].id for i in links[np.isnan(lengths)]]:
        notes.append(f"Taken never to fail, for lack of failure data and length: {listed(names)}.")
    return lengths, notes
