"""The counters against the network: a rate above a capacity, two ends that disagree, a router out of balance."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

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
"""By the factor that each makes a counter too high."""
_NEAR = 0.1
"""A ratio within this share of a factor is put down to it."""
_NOTICEABLE = 0.05
"""A router's counters are polled moments apart, so it may be out of balance by this share beyond their tolerance."""


def above_capacity(meters: Sequence[Meter], high: Floats, capacity: Capacities, tolerance: float) -> Iterator[str]:
    texts = []
    for meter, rates in zip(meters, high.T, strict=True):
        room = capacity(meter)
        if not (is_over := rates > room * (1 + tolerance)).any():
            continue
        peak = float(np.nanmax(rates))
        if is_over.sum() == 1 and peak > 2 * room and (rates <= room).sum() > 2:
            cause = "; only once, so perhaps a stray poll"
        else:
            factors = (factor for factor in (8.0, 1e3, 1e6) if 2 * room < peak <= factor * room)
            cause = next((f"; perhaps {_times(factor)}" for factor in factors), "")
        texts.append(f"{meter.label} ({peak:,.6g} of {room:,.6g} Mbit/s{cause})")
    if texts:
        yield f"These counters are above their link's capacity: {listed(texts, 5)}. Is a unit or a capacity wrong?"


def _times(factor: float) -> str:
    return f"{factor:,.0f} times: {_MISREADINGS[factor]}"


def _misreading(ratio: float) -> str | None:
    return next((_times(factor) for factor in _MISREADINGS if abs(ratio / factor - 1) <= _NEAR), None)


def _usual_ratio(first: Floats, second: Floats) -> float:
    both = (first > 0) & (second > 0)
    return float(np.median(first[both] / second[both])) if both.any() else math.nan


def disagreements(witnesses: Sequence[Witness], tolerance: float) -> Iterator[str]:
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


def _why_apart(some: list[Witness], back: list[Witness], is_apart: Bools) -> str:
    lower = min(some, key=lambda one: np.nansum(one.low[is_apart]))
    higher = max(some, key=lambda one: np.nansum(one.high[is_apart]))
    compared = int((~np.isnan(lower.low + higher.high)).sum())
    if is_apart.sum() <= compared / 2:
        return f"in {is_apart.sum():,} of {compared:,} intervals, as when the polls are far apart"
    if any(_is_alike(other.high, one.high) for one in (lower, higher) for other in back if _are_two_ends(one, other)):
        return f"{higher.label} against {lower.label}: in and out are swapped at one end"
    if cause := _misreading(_usual_ratio(higher.high, lower.low)):
        return f"{higher.label} against {lower.label}, {cause}"
    return f"{higher.label} against {lower.label}: is one of them another link's port?"


def _are_two_ends(first: Witness, second: Witness) -> bool:
    return first.readings[0].identity.node != second.readings[0].identity.node


def _is_alike(first: Floats, second: Floats) -> bool:
    both = ~np.isnan(first - second)
    return bool(np.abs(first - second)[both].sum() < _NOTICEABLE * first[both].sum())


def imbalances(network: Network, meters: Sequence[Meter], values: Floats, tolerance: float) -> Iterator[str]:
    """What a router takes from its links and its customers, it sends on. That shows where all of those are counted."""
    column = {meter: at for at, meter in enumerate(meters)}
    texts = []
    for node, (arriving, departing) in _meters_by_node(network, column).items():
        signs = dict.fromkeys(arriving, 1.0) | dict.fromkeys(departing, -1.0)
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


def _meters_by_node(network: Network, column: dict[Meter, int]) -> dict[str, tuple[list[Meter], list[Meter]]]:
    """Return the meters of what arrives at each node, and of what departs. Parallel links may share theirs."""
    together = {(meter.source, meter.target): meter for meter in column if len(meter.links) > 1}
    found: dict[str, tuple[list[Meter], list[Meter]]] = {
        node.id: ([], []) if node.transit else ([Meter(node.id, None)], [Meter(None, node.id)])
        for node in network.nodes
    }
    for link in network.links:
        for source, target in ((link.source, link.target), (link.target, link.source)):
            meter = together.get((source, target)) or Meter(source, target, (link.id,))
            found[target][0].append(meter)
            found[source][1].append(meter)
    return {node: sides for node, sides in found.items() if sides[0]}


def _culprit(meters: list[Meter], signed: Floats, allowed: Floats) -> str | None:
    """Return the one counter and misreading that would best put a router in balance, if any does."""
    surplus = signed.sum(axis=1)
    options = []
    for meter, own in zip(meters, signed.T, strict=True):
        for factor in _MISREADINGS:
            for scale, words in ((1 / factor, "too high"), (factor, "too low")):
                left = np.abs(surplus + own * (scale - 1))
                rest = np.abs(signed).sum(axis=1) + np.abs(own) * (scale - 1)
                if (left <= allowed * rest / np.maximum(np.abs(signed).sum(axis=1), 1e-300)).mean() > 0.5:
                    options.append((float(np.median(left)), f"{meter.label} may be {words}, {_times(factor)}"))
    return min(options)[1] if options else None
