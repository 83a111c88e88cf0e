"""Intervals in which a link was down, so that the counters are of another network than the intact one.

A link that reads 0 is down or idle. Its ports' status says which, if it is there. Otherwise the state wins that the
other counters fit, by the least misfit of any matrix x ≥ 0:

    minimise    sum(below[m] + above[m])
    subject to  lower[m] <= seen[m] · x + below[m] - above[m] <= upper[m]

With few counters every state fits. Then the state wins that better predicts them from the nearest usual interval: in an
outage the link's traffic takes a detour, and on an idle link it has stopped.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from cutproof.errors import listed
from cutproof.model.counters import Counters, Outage
from cutproof.presentation.text import counted
from cutproof.reading.counters.series import Bools, Floats

Links = tuple[str, ...]
_FITS = 1e-4
"""A misfit of no more than this share of all that the counters read is rounding."""
_TRACE = 1e-3
"""A port that counts no more than this share of its peak carries no traffic."""
_SAMPLES = 3
"""The intervals of one run of zeros that are fitted."""
_MOST_SINGLES = 8
"""Where several links read 0 at once, so many are tried alone, as each trial routes the network again."""
_TINY = 1e-300
"""It keeps a division by 0 finite."""
_ESTIMATE_STEPS = 200
"""So many multiplicative updates are enough, as the estimate only has to tell two predictions apart."""


def with_outages(counters: Counters, seen_without: Callable[[Links], Any], status: dict[str, Floats]) -> Counters:
    """Return the counters, with the intervals of each outage seen through the routes of that state.

    `status` is, by link and interval, 1 where the link is said to be down, 0 where it is said to be up, or NaN.
    """
    judge = _Judge(counters, cache(seen_without), status)
    intervals: dict[Links, list[int]] = defaultdict(list)
    for state, run in judge.runs():
        intervals[state] += run
    remarks = [_remark(counters, links, own) for links, own in intervals.items()]
    kept = np.ones(len(counters.times), np.bool_)
    if mixed := judge.transitions({at for own in intervals.values() for at in own}):
        kept[mixed] = False
        names = listed((counters.times[at] for at in mixed), 4)
        who = judge.changing_in(mixed) or tuple(name for links in intervals for name in links)
        remarks.append(f"Link {listed(who)} went down or came up within {names}, whose counters are left out.")
    if not remarks:
        return counters
    for links, own in intervals.items():
        counters = _with_outage(counters, links, np.array(own), judge.seen_without(links))
    position = kept.cumsum() - 1
    return replace(
        counters,
        times=[time for time, is_kept in zip(counters.times, kept, strict=True) if is_kept],
        values=counters.values[kept],
        lower=counters.lower[kept],
        upper=counters.upper[kept],
        outages=[outage._replace(intervals=position[outage.intervals]) for outage in counters.outages],
        remarks=[*counters.remarks, *remarks],
    )


def _consecutive(intervals: list[int]) -> Iterator[list[int]]:
    """Yield each run of intervals that follow each other."""
    start = 0
    for at in range(1, len(intervals) + 1):
        if at == len(intervals) or intervals[at] != intervals[at - 1] + 1:
            yield intervals[start:at]
            start = at


def _remark(counters: Counters, links: Links, intervals: list[int]) -> str:
    """Return the sentence that says when these links were down."""
    spells = []
    for run in _consecutive(intervals):
        first = counters.times[run[0]]
        last = counters.times[run[-1]]
        spells.append(f"from {first} to {last}" if len(run) > 1 else f"at {first}")
    names = []
    for name in links:
        meter = next(meter for meter in counters.meters if meter.links == (name,))
        # An id that was made from the link's ends names them already.
        names.append(name if "--" in name else f"{name} ({meter.source}–{meter.target})")
    subject = f"Link {listed(names)} was" if len(links) == 1 else f"The links {listed(names)} were"
    fitted = counted(len(intervals), "interval")
    return f"{subject} down {listed(spells, 4)}, so {fitted} of counters are fitted to that."


def _with_outage(counters: Counters, links: Links, intervals: Any, seen: Any) -> Counters:
    """Return the counters with a twin for each meter that sees other demands in the outage, which it has alone."""
    from scipy.sparse import vstack

    without_twins = counters.seen[: seen.shape[0]]
    changed = np.flatnonzero(abs(seen - without_twins).sum(axis=1) > 0)
    sees_nothing = np.flatnonzero(seen[changed].sum(axis=1) == 0)

    def with_twins(table: Floats, missing: float) -> Floats:
        """Return a table (intervals x meters) with the outage's figures moved to the twins' new columns."""
        old = table.copy()
        new = np.full((len(old), len(changed)), missing)
        new[intervals] = old[np.ix_(intervals, changed)]
        new[np.ix_(intervals, sees_nothing)] = missing
        old[np.ix_(intervals, changed)] = missing
        return np.hstack([old, new])

    twins = {meter: at for at, meter in enumerate(changed.tolist(), len(counters.meters))}
    twin_meters = [counters.meters[at] for at in twins]
    return replace(
        counters,
        meters=[*counters.meters, *twin_meters],
        seen=vstack([counters.seen, seen[changed]], format="csr"),
        outages=[*counters.outages, Outage(links, intervals, twins)],
        values=with_twins(counters.values, np.nan),
        lower=with_twins(counters.lower, 0.0),
        upper=with_twins(counters.upper, np.inf),
    )


class _Judge:
    """It decides which links were down in each interval. Its tables have a row for each link (links x intervals)."""

    def __init__(self, counters: Counters, seen_without: Callable[[Links], Any], status: dict[str, Floats]) -> None:
        self._counters = counters
        self.seen_without = seen_without
        columns: dict[str, list[int]] = defaultdict(list)
        for at, meter in enumerate(counters.meters):
            for name in meter.links:
                columns[name].append(at)
        self._columns = columns
        self._names = list(columns)
        shape = len(columns), len(counters.times)
        is_zero = np.array([self._reads_zero(name) for name in columns]).reshape(shape)
        unsaid = np.full(len(counters.times), np.nan)
        said = np.array([status.get(name, unsaid) for name in columns]).reshape(shape)
        # A port that is down may still count a trace, such as the hellos of its last moment.
        is_busy = counters.values > _TRACE * np.nanmax(counters.values, axis=0, initial=0)
        has_traffic = np.array([is_busy[:, own].any(axis=1) for own in columns.values()]).reshape(shape)
        self._is_down = (said == 1) & ~has_traffic
        self._is_changing = (said == 1) & has_traffic
        # A link that was down at one poll came up within the next interval.
        self._is_changing[:, 1:] |= (said[:, :-1] == 1) & (said[:, 1:] == 0)
        # A link that no route takes is idle, and where everything reads 0 the poller was.
        is_routed = np.array([counters.seen[own].nnz > 0 for own in columns.values()], np.bool_)
        was_polled = (counters.values > 0).any(axis=1)
        self._is_open = is_zero & np.isnan(said) & is_routed[:, None] & was_polled

    def _reads_zero(self, link: str) -> Bools:
        """Return the intervals in which a link is read, and all its readings are 0."""
        values = self._counters.values[:, self._columns[link]]
        return np.asarray((values == 0).any(axis=1) & ~(values > 0).any(axis=1))

    def _named(self, marked: Bools) -> Links:
        """Return the ids of the links that are marked."""
        return tuple(self._names[at] for at in np.flatnonzero(marked).tolist())

    def runs(self) -> Iterator[tuple[Links, list[int]]]:
        """Yield the links that were down in each run of intervals that has the same ones at 0."""
        odd = np.flatnonzero((self._is_down | self._is_open).any(axis=0)).tolist()

        def down_and_zero(interval: int) -> tuple[Links, Links]:
            return self._named(self._is_down[:, interval]), self._named(self._is_open[:, interval])

        for spell in _consecutive(odd):
            for (down, zero), intervals in groupby(spell, key=down_and_zero):
                run = list(intervals)
                if state := self._likeliest(down, zero, run):
                    yield state, run

    def _likeliest(self, down: Links, zero: Links, run: list[int]) -> Links:
        """Return the links that were down in a run: those that are said to be, and any of those that read `zero`."""
        singles = [(name,) for name in zero[:_MOST_SINGLES]]
        options = (tuple(sorted({*down, *more})) for more in [(), *singles, zero])
        all_idle, *outages = dict.fromkeys(options)
        # An outage that only cuts traffic off looks just as an idle link does.
        outages = [state for state in outages if (self.seen_without(state) != self.seen_without(down)).nnz]
        if not outages:
            return all_idle
        # Each sample is the middle of an equal part of the run.
        samples = sorted({run[len(run) * (2 * part + 1) // (2 * _SAMPLES)] for part in range(_SAMPLES)})
        misfits = {state: np.mean([self.misfit(state, at) for at in samples]) for state in [all_idle, *outages]}
        tolerable = 2 * min(misfits.values()) + _FITS
        fitting = [state for state, misfit in misfits.items() if misfit <= tolerable]
        rows = [self._names.index(name) for name in zero]
        usual = np.flatnonzero(~(self._is_down | self._is_open)[rows].any(axis=0))
        if len(fitting) == 1 or not len(usual):
            return fitting[0]
        # The very next interval may be partly in the outage.
        distance = np.minimum(np.abs(usual - run[0]), np.abs(usual - run[-1]))
        matrix = self._estimate(int(usual[np.abs(distance - 2).argmin()]))
        return min(fitting, key=lambda state: self._surprise(state, zero, matrix, samples))

    def misfit(self, state: Links, interval: int) -> float:
        """Return the least misfit of an interval's counters with these links down, as a share of all they read."""
        from scipy.optimize import linprog
        from scipy.sparse import eye_array, hstack, vstack

        counters = self._counters
        read = np.flatnonzero(~np.isnan(counters.values[interval]))
        scale = counters.values[interval, read].sum() or 1.0
        seen = self.seen_without(state)[read]
        # A meter cannot be both above and below its range, so one slack serves for both.
        slack = -eye_array(len(read))
        rows = vstack([hstack([seen, slack]), hstack([-seen, slack])])
        limits = np.append(counters.upper[interval, read], -counters.lower[interval, read]) / scale
        cost = np.append(np.zeros(seen.shape[1]), np.ones(len(read)))
        return float(linprog(cost, rows, limits).fun)

    def _estimate(self, interval: int) -> Floats:
        """Return a matrix that about meets an interval's counters, by Richardson and Lucy's updates."""
        values = self._counters.values[interval]
        read = np.flatnonzero(~np.isnan(values))
        seen = self._counters.seen[read]
        weight = seen.sum(axis=0)
        matrix = (weight > 0).astype(float)
        for _ in range(_ESTIMATE_STEPS):
            read_over_predicted = values[read] / np.maximum(seen @ matrix, _TINY)
            matrix *= read_over_predicted @ seen / np.maximum(weight, _TINY)
        return np.asarray(matrix)

    def _surprise(self, state: Links, zero: Links, matrix: Floats, intervals: list[int]) -> float:
        """Return how far the counters are from this matrix in this state, less its traffic over idle links."""
        seen = self.seen_without(state)
        silent = [at for name in zero for at in self._columns[name]]
        predicted = seen @ np.where(seen[silent].sum(axis=0) > 0, 0.0, matrix)
        return float(np.nansum(np.abs(self._counters.values[intervals] - predicted)))

    def changing_in(self, intervals: list[int]) -> Links:
        """Return the links whose status changed in any of these intervals."""
        return self._named(np.asarray(self._is_changing[:, intervals].any(axis=1)))

    def transitions(self, in_outages: set[int]) -> list[int]:
        """Return the intervals beside an outage that the intact network does not fit."""
        beside = {at + side for at in in_outages for side in (-1, 1)}
        beside.update(np.flatnonzero(self._is_changing.any(axis=0)).tolist())
        beside = {at for at in beside - in_outages if 0 <= at < len(self._counters.times)}
        usual = [at for at in range(len(self._counters.times)) if at not in beside and at not in in_outages]
        if not (usual and beside):
            return []
        noise = max(self.misfit((), usual[len(usual) * part // _SAMPLES]) for part in range(_SAMPLES))
        return [at for at in sorted(beside) if self.misfit((), at) > 2 * noise + _FITS]
