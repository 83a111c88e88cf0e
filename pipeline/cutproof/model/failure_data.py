"""Failure figures for every element: the stated ones, and the rest derived from link lengths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import listed
from cutproof.model.elements import Link, Node, RiskGroup
from cutproof.model.geography.geometry import Geometry
from cutproof.model.values.quantities import HOURS_PER_YEAR


class Measured(Protocol):
    """As much of a network as its failure figures depend on."""

    @property
    def links(self) -> tuple[Link, ...]: ...
    @property
    def nodes(self) -> tuple[Node, ...]: ...
    @property
    def risk_groups(self) -> tuple[RiskGroup, ...]: ...
    @property
    def link_index(self) -> Mapping[str, int]: ...
    @property
    def geometry(self) -> Geometry: ...
    @property
    def lengths(self) -> NDArray[np.float64]: ...
    @property
    def cuts_per_km_year(self) -> float: ...
    @property
    def repair_hours(self) -> float: ...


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


def failure_data(network: Measured, fibre: FailureData | None = None) -> FailureData:
    """A link on a `fibre` map is cut with its spans, so its length adds nothing."""
    elements: list[Link | Node | RiskGroup] = [*network.links, *network.nodes, *network.risk_groups]
    down = np.array([element.unavailability for element in elements], float)
    rate = np.array([element.failures_per_year for element in elements], float)
    repair = network.repair_hours / HOURS_PER_YEAR
    repair_note = f"a repair takes {network.repair_hours:g} h (network.repair_hours)"
    notes, rate_notes = [], []

    if (count := int((np.isnan(down) & ~np.isnan(rate)).sum())) > 0:
        notes.append(f"For {count} elements with a failure rate alone, {repair_note}.")
    bare = np.flatnonzero((np.isnan(down) & np.isnan(rate))[: len(network.links)])
    if fibre:
        notes += [f"On the fibre map: {note[0].lower()}{note[1:]}" for note in fibre.assumptions]
    elif len(bare):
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
    notes += _count_shared_cuts_once(network, down, rate)
    groups = zip(network.risk_groups, down[len(down) - len(network.risk_groups) :], strict=True)
    if names := [group.id for group, figure in groups if np.isnan(figure)]:
        notes.append(
            f"These risk groups have no failure data, and are taken never to fail: {listed(names)}. "
            "Give each an availability, or set network.defaults.risk_group."
        )
    known = bool((~np.isnan(down)).any())
    down, rate = np.nan_to_num(down), np.nan_to_num(rate)
    down.flags.writeable = rate.flags.writeable = False
    return FailureData(down, rate, known, tuple(notes), tuple(rate_notes))


def _lengths(network: Measured, links: NDArray[np.intp]) -> tuple[NDArray[np.float64], list[str]]:
    lengths, geometry = network.lengths[links], network.geometry
    unstated = np.array([network.links[i].length is None for i in links])
    notes = []
    if not np.isnan(lengths[unstated]).all():
        how = "the great circle" if geometry.geographic else "the distance on the plane, taken as km,"
        notes += [f"A link with no length is as long as {how} between its ends.", *geometry.assumptions]
    if names := [network.links[i].label for i in links[np.isnan(lengths)]]:
        notes.append(f"Taken never to fail, for lack of failure data and length: {listed(names)}.")
    return lengths, notes


def _count_shared_cuts_once(network: Measured, down: NDArray[np.float64], rate: NDArray[np.float64]) -> list[str]:
    """Move each shared stretch's part of its links' failures to its group, in place.

    A link and its groups together stay as available as the link alone was. A group with no figures of its own
    fails as that stretch of its most reliable link would.
    """
    first = len(network.links) + len(network.nodes)
    shared = [(first + i, group) for i, group in enumerate(network.risk_groups) if group.shared_length and group.links]
    if not shared:
        return []
    hazard = -np.log1p(-np.minimum(down, 1 - 1e-15))
    whole = hazard.copy(), rate.copy()
    for at, group in shared:
        members = np.array([network.link_index[name] for name in group.links])
        with np.errstate(divide="ignore"):
            share = np.minimum(group.shared_length / network.lengths[members], 1)
        if np.isnan(down[at]):
            hazard[at], rate[at] = (np.fmin.reduce(figure[members] * share) for figure in whole)
            down[at] = -np.expm1(-hazard[at])
        for left in (hazard, rate):
            left[members] = np.maximum(left[members] - np.nan_to_num(left[at]), 0)
        down[members] = -np.expm1(-hazard[members])
    return ["A cut in a shared stretch counts once, for its risk group, and not again for each link."]
