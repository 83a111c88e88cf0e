"""The counters against the network: a rate above a capacity, two ends that disagree, a router out of balance."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from cutproof.errors import listed
from cutproof.model.counters import Meter
from cutproof.model.network import Network
from cutproof.reading.counters.series import Bools, Floats
from cutproof.scenario.counters.polls.readings import Capacities
from cutproof.scenario.counters.witnesses import Witness

_MISREADINGS = {
    2.0: "counted twice, or half of a bundle",
    8.0: "bits read as octets",
    60.0: "the amount of a minute read as a rate",
    125.0: "kbit/s read as octets, or the like",
    300.0: "the amount of five minutes read as a rate",
    1e3: "kbit/s read as Mbit/s, or the like",
    1e6: "bit/s read as Mbit/s",
}
"""These are the usual misreadings, by the factor that each makes a counter too high."""
_WRONG_UNITS = (8.0, 1e3, 1e6)
"""Those of the factors that a wrong unit gives. A capacity bounds a rate too loosely to tell the others."""
_NEAR = 0.1
"""A ratio within this share of a factor is put down to it."""
_NOTICEABLE = 0.05
"""A router's counters are polled moments apart, so it may be out of balance by this share beyond their tolerance."""


def above_capacity(meters: Sequence[Meter], high: Floats, capacity: Capacities, tolerance: float) -> Iterator[str]:
    """Yield a warning of the meters whose highest reading (intervals x meters) their links cannot carry."""
    texts = []
    for meter, rates in zip(meters, high.T, strict=True):
        room = capacity(meter)
        times_over = int((rates > room * (1 + tolerance)).sum())
        if not times_over:
            continue
        peak = float(np.nanmax(rates))
        is_far_above = peak > 2 * room
        factor = next((factor for factor in _WRONG_UNITS if peak <= factor * room), None)
        cause = ""
        if is_far_above and times_over == 1 and (rates <= room).sum() > 2:
            cause = "; only once, so perhaps a stray poll"
        elif is_far_above and factor:
            cause = f"; perhaps {_times(factor)}"
        texts.append(f"{meter.label} ({peak:,.6g} of {room:,.6g} Mbit/s{cause})")
    if texts:
        yield f"These counters are above their link's capacity: {listed(texts, 5)}. Is a unit or a capacity wrong?"


def _times(factor: float) -> str:
    """Return a factor with its usual cause, in words."""
    return f"{factor:,.0f} times: {_MISREADINGS[factor]}"


def _misreading(ratio: float) -> str | None:
    """Return in words the misreading that gives about this ratio, if any does."""
    return next((_times(factor) for factor in _MISREADINGS if abs(ratio / factor - 1) <= _NEAR), None)


def _usual_ratio(first: Floats, second: Floats) -> float:
    """Return the median ratio of two rates, over the intervals in which both have traffic."""
    both = (first > 0) & (second > 0)
    return float(np.median(first[both] / second[both])) if both.any() else math.nan


def disagreements(witnesses: Sequence[Witness], tolerance: float) -> Iterator[str]:
    """Yield a warning of the meters whose witnesses no one rate is within the tolerance of."""
    of_meter: dict[Meter, list[Witness]] = defaultdict(list)
    for witness in witnesses:
        of_meter[witness.meter].append(witness)
    texts = []
    for meter, some in of_meter.items():
        low = np.fmin.reduce([one.low for one in some])
        high = np.fmax.reduce([one.high for one in some])
        if (is_apart := high * (1 - tolerance) > low * (1 + tolerance)).any():
            back = of_meter.get(Meter(meter.target, meter.source, meter.links), [])
            texts.append(f"{meter.label} ({_why_apart(some, back, is_apart)})")
    if texts:
        yield (
            "Two readings of one counter disagree beyond the tolerance, so anything between is allowed: "
            f"{listed(texts, 5)}."
        )


def _why_apart(witnesses: list[Witness], back: list[Witness], is_apart: Bools) -> str:
    """Return the likely cause of a meter's witnesses being apart. `back` are those of its other direction."""
    lower = min(witnesses, key=lambda one: np.nansum(one.low[is_apart]))
    higher = max(witnesses, key=lambda one: np.nansum(one.high[is_apart]))
    compared = int((~np.isnan(lower.low + higher.high)).sum())
    if is_apart.sum() <= compared / 2:
        return f"in {is_apart.sum():,} of {compared:,} intervals, as when the polls are far apart"
    both = f"{higher.label} against {lower.label}"
    for one, other in product((lower, higher), back):
        if _are_two_ends(one, other) and _is_alike(other.high, one.high):
            return f"{both}: in and out are swapped at one end"
    if cause := _misreading(_usual_ratio(higher.high, lower.low)):
        return f"{both}, {cause}"
    return f"{both}: is one of them another link's port?"


def _are_two_ends(first: Witness, second: Witness) -> bool:
    """Return whether two witnesses are of different routers."""
    return first.readings[0].identity.node != second.readings[0].identity.node


def _is_alike(first: Floats, second: Floats) -> bool:
    """Return whether two rates hardly differ where both are known."""
    both = ~np.isnan(first - second)
    return bool(np.abs(first - second)[both].sum() < _NOTICEABLE * first[both].sum())


def imbalances(network: Network, meters: Sequence[Meter], values: Floats, tolerance: float) -> Iterator[str]:
    """Yield a warning of the routers that make or swallow traffic.

    What a router takes from its links and its customers, it sends on. That shows where all of those are counted.
    """
    column = {meter: at for at, meter in enumerate(meters)}
    texts = []
    for node, signs in _meters_by_node(network, meters).items():
        rows = values[:, [column[meter] for meter in signs]]
        rows = rows[~np.isnan(rows).any(axis=1)] * list(signs.values())
        surplus = rows.sum(axis=1)
        allowed = (tolerance + _NOTICEABLE / 2) * np.abs(rows).sum(axis=1)
        if (np.abs(surplus) > allowed).sum() <= len(rows) / 2:
            continue
        verb = "swallows" if np.median(surplus) > 0 else "makes"
        cause = _culprit(list(signs), rows, allowed) or "is a link or a customer's port missing?"
        texts.append(f"{node} {verb} about {abs(np.median(surplus)):,.4g} Mbit/s ({cause})")
    if texts:
        yield f"These routers' counters do not balance: {listed(texts, 5)}."


def _meters_by_node(network: Network, meters: Sequence[Meter]) -> dict[str, dict[Meter, float]]:
    """Return the meters at each node, with 1 for what arrives and −1 for what departs. Parallel links may share one."""
    shared = {(meter.source, meter.target): meter for meter in meters if len(meter.links) > 1}
    arriving: dict[str, list[Meter]] = {node.id: [] for node in network.nodes}
    departing: dict[str, list[Meter]] = {node.id: [] for node in network.nodes}
    for node in network.nodes:
        if not node.transit:
            arriving[node.id].append(Meter(node.id, None))
            departing[node.id].append(Meter(None, node.id))
    for link in network.links:
        for source, target in ((link.source, link.target), (link.target, link.source)):
            meter = shared.get((source, target)) or Meter(source, target, (link.id,))
            arriving[target].append(meter)
            departing[source].append(meter)
    return {
        node: dict.fromkeys(arriving[node], 1.0) | dict.fromkeys(departing[node], -1.0)
        for node in arriving
        if arriving[node]
    }


def _culprit(meters: list[Meter], signed: Floats, allowed: Floats) -> str | None:
    """Return the one counter and misreading that would best put a router in balance, if any does.

    `signed` has the meters' rates (intervals x meters), and `allowed` each interval's tolerable surplus.
    """
    surplus = signed.sum(axis=1)
    traffic = np.abs(signed).sum(axis=1)
    options = []
    for (meter, own), factor in product(zip(meters, signed.T, strict=True), _MISREADINGS):
        for correction, words in ((1 / factor, "too high"), (factor, "too low")):
            surplus_left = np.abs(surplus + own * (correction - 1))
            corrected_traffic = traffic + np.abs(own) * (correction - 1)
            is_balanced = surplus_left <= allowed * corrected_traffic / np.maximum(traffic, 1e-300)
            if is_balanced.mean() > 0.5:
                options.append((float(np.median(surplus_left)), f"{meter.label} may be {words}, {_times(factor)}"))
    if not options:
        return None
    _, best = min(options)
    return best
