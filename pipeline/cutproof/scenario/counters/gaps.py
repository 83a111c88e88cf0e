"""Intervals in which some counters are missing: at the ends of the period, and at missed polls within it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cutproof.errors import listed
from cutproof.model.counters import Counters, Meter
from cutproof.presentation.text import counted
from cutproof.reading.counters.series import Bools, Floats
from cutproof.scenario.counters.polls.rates import SAME_STEP, Rates
from cutproof.scenario.counters.polls.readings import Reading
from cutproof.scenario.counters.polls.timeline import Timeline
from cutproof.scenario.counters.witnesses import Witness

_MOST_MISSED = 2
"""Polls in a row. The neighbours of a longer gap say too little of it."""


def rates_by_interval(measured: Sequence[Rates], timeline: Timeline) -> dict[Reading, Floats]:
    """Return each reading's rate in each interval. A mean over a gap gives way to another reading that has no gap."""
    found = {rates.reading: timeline.spread(rates) for rates in measured}
    polled = {}
    of_meter: dict[Meter, list[Reading]] = defaultdict(list)
    for rates in measured:
        is_long = rates.seconds > SAME_STEP * timeline.step
        without_gaps = timeline.spread(rates.only(~is_long)) if is_long.any() else found[rates.reading]
        polled[rates.reading] = ~np.isnan(without_gaps)
        of_meter[rates.reading.subject.meter].append(rates.reading)
    for reading, values in found.items():
        for other in of_meter[reading.subject.meter]:
            # Two ports of one router are parts of the meter, and no two readings of it.
            if other.subject == reading.subject or other.identity.node != reading.identity.node:
                values[polled[other] & ~polled[reading]] = np.nan
    return found


def complete_intervals(witnesses: Sequence[Witness], timeline: Timeline) -> Bools:
    """Return the intervals that count: those with a counter, but for a first or last one that only some devices reach.

    Running totals give no rate at their first poll, and devices that are polled in turn start and stop in turn.
    """
    is_read: dict[Meter, Bools] = {}
    is_ragged: dict[Meter, bool] = {}
    for witness in witnesses:
        is_read[witness.meter] = is_read.get(witness.meter, False) | ~np.isnan(witness.low)
        is_total = any(reading.kind == "total" for reading in witness.readings)
        is_ragged[witness.meter] = is_ragged.get(witness.meter, False) or is_total or timeline.is_a_grid
    read = np.array(list(is_read.values()))
    used = np.array(read.any(axis=0), np.bool_)
    intervals = np.flatnonzero(used)
    if len(intervals) > 2:
        for outer, beside in ((intervals[0], intervals[1]), (intervals[-1], intervals[-2])):
            stops_short = read[:, beside] & ~read[:, outer]
            used[outer] = not (stops_short & list(is_ragged.values())).any()
    return used


def with_missed_polls_filled(counters: Counters) -> Counters:
    """Return the counters, where a missed poll would leave some traffic unseen, with the bound of its neighbours.

    One lost packet would otherwise void the guarantee of a whole week. A percentile that can set those intervals aside
    is left to do so.
    """
    is_read = ~np.isnan(counters.values)
    is_ever_read = is_read.any(axis=0)
    with_gaps = np.flatnonzero((is_read != is_ever_read).any(axis=1))
    if counters.max_demand < np.inf or not len(with_gaps):
        return counters
    sees = (counters.seen > 0).astype(float)
    usually_seen = is_ever_read @ sees > 0
    unseen_pairs = {}
    for at in with_gaps.tolist():
        is_unseen = usually_seen & ~(is_read[at] @ sees > 0)
        if is_unseen.any():
            unseen_pairs[at] = is_unseen
    if len(unseen_pairs) <= counters.set_aside():
        return counters
    values = counters.values.copy()
    upper = counters.upper.copy()
    filled = []
    for at, is_unseen in unseen_pairs.items():
        is_missed = is_ever_read & ~is_read[at] & (sees @ is_unseen > 0)
        for meter in np.flatnonzero(is_missed).tolist():
            polls = np.flatnonzero(is_read[:, meter])
            after = int(np.searchsorted(polls, at))
            if 0 < after < len(polls) and polls[after] - polls[after - 1] <= _MOST_MISSED + 1:
                around = polls[after - 1 : after + 1]
                values[at, meter] = values[around, meter].mean()
                upper[at, meter] = upper[around, meter].max()
                filled.append(f"{counters.meters[meter].label} at {counters.times[at]}")
    if not filled:
        return counters
    polls_missed = counted(len(filled), "missed poll")
    remark = f"The traffic at {polls_missed} is taken to be no higher than before and after: {listed(filled, 3)}."
    return replace(counters, values=values, upper=upper, remarks=[*counters.remarks, remark])
