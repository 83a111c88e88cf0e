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

_NEARLY_ALWAYS = 1 - 1e-15
"""An unavailability of 1 is taken as this, so that its logarithm is finite."""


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
    """Return every element's figures. A link on a `fibre` map is cut with its spans, so its length adds nothing."""
    elements: list[Link | Node | RiskGroup] = [*network.links, *network.nodes, *network.risk_groups]
    # Until the end, NaN stands for a figure that is not known.
    down = np.array([element.unavailability for element in elements], float)
    rate = np.array([element.failures_per_year for element in elements], float)
    repair_years = network.repair_hours / HOURS_PER_YEAR
    notes = []

    if rate_alone := np.count_nonzero(np.isnan(down) & ~np.isnan(rate)):
        notes.append(f"For {rate_alone} elements with a failure rate alone, {_repair_phrase(network)}.")
    if fibre:
        notes += [f"On the fibre map: {note[0].lower()}{note[1:]}" for note in fibre.assumptions]
    else:
        has_no_figures = np.isnan(down) & np.isnan(rate)
        notes += _fill_rates_from_lengths(network, np.flatnonzero(has_no_figures[: len(network.links)]), rate)

    # An element is up for 1 / rate, and then down for the time of a repair.
    down_per_up = rate * repair_years
    down = np.where(np.isnan(down), down_per_up / (1 + down_per_up), down)
    rate_notes = []
    if without_rate := np.count_nonzero(np.isnan(rate) & (down > 0)):
        rate_notes.append(f"For {without_rate} elements with no failure rate, {_repair_phrase(network)}.")
    rate = np.where(np.isnan(rate), down / repair_years, rate)

    notes += _count_shared_cuts_once(network, down, rate)
    first_group = len(network.links) + len(network.nodes)
    groups = zip(network.risk_groups, down[first_group:], strict=True)
    if names := [group.id for group, figure in groups if np.isnan(figure)]:
        notes.append(
            f"These risk groups have no failure data, and are taken never to fail: {listed(names)}. "
            "Give each an availability, or set network.defaults.risk_group."
        )
    known = not np.isnan(down).all()
    return FailureData(_settled(down), _settled(rate), known, tuple(notes), tuple(rate_notes))


def _repair_phrase(network: Measured) -> str:
    return f"a repair takes {network.repair_hours:g} h (network.repair_hours)"


def _settled(figures: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a read-only copy, with 0 for each figure that is not known."""
    settled = np.nan_to_num(figures)
    settled.flags.writeable = False
    return settled


def _fill_rates_from_lengths(network: Measured, links: NDArray[np.intp], rate: NDArray[np.float64]) -> list[str]:
    """Give these links a rate by their lengths, in place, and return what that assumes."""
    if not len(links):
        return []
    lengths = network.lengths[links]
    rate[links] = lengths * network.cuts_per_km_year
    notes = []
    if not np.isnan(lengths).all():
        notes.append(
            f"A link with no failure data is cut {network.cuts_per_km_year:g} times per km and year "
            f"(network.cuts_per_km_year), and {_repair_phrase(network)}."
        )
    geometry = network.geometry
    unstated = np.array([network.links[i].length is None for i in links])
    if not np.isnan(lengths[unstated]).all():
        how = "the great circle" if geometry.geographic else "the distance on the plane, taken as km,"
        notes += [f"A link with no length is as long as {how} between its ends.", *geometry.assumptions]
    if names := [network.links[i].label for i in links[np.isnan(lengths)]]:
        notes.append(f"Taken never to fail, for lack of failure data and length: {listed(names)}.")
    return notes


def _count_shared_cuts_once(network: Measured, down: NDArray[np.float64], rate: NDArray[np.float64]) -> list[str]:
    """Move each shared stretch's part of its links' failures to its group, in place, and return what that assumes.

    A link and its groups together stay as available as the link alone was. A group with no figures of its own
    fails as that stretch of its most reliable link would.
    """
    first_group = len(network.links) + len(network.nodes)
    groups = enumerate(network.risk_groups, first_group)
    stretches = [(element, group) for element, group in groups if group.shared_length and group.links]
    if not stretches:
        return []
    # Availabilities in series multiply, so their negative logarithms add, and can be shared out by length.
    hazard = -np.log1p(-np.minimum(down, _NEARLY_ALWAYS))
    whole_hazard = hazard.copy()
    whole_rate = rate.copy()
    for element, group in stretches:
        members = np.array([network.link_index[name] for name in group.links])
        if np.isnan(down[element]):
            with np.errstate(divide="ignore"):
                share = np.minimum(group.shared_length / network.lengths[members], 1)
            hazard[element] = np.fmin.reduce(whole_hazard[members] * share)
            rate[element] = np.fmin.reduce(whole_rate[members] * share)
            down[element] = -np.expm1(-hazard[element])
        hazard[members] = np.maximum(hazard[members] - np.nan_to_num(hazard[element]), 0)
        rate[members] = np.maximum(rate[members] - np.nan_to_num(rate[element]), 0)
        down[members] = -np.expm1(-hazard[members])
    return ["A cut in a shared stretch counts once, for its risk group, and not again for each link."]
