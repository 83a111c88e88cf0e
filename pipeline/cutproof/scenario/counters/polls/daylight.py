"""Daylight saving, in local times that name no zone. A clock repeats an hour in autumn, and skips one in spring."""

from __future__ import annotations

import calendar
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from cutproof.errors import InputError
from cutproof.reading.counters.series import Bools, CounterSeries, Floats
from cutproof.reading.counters.times import HOUR
from cutproof.scenario.counters.polls.totals import WRAP_32, may_be_a_total

_CHANGING_SUNDAYS = ((3, 1), (3, -1), (4, 0), (9, -1), (10, 0), (10, -1), (11, 0))
"""Clocks change on these Sundays, by month and position in it, in North America, Europe, Australia and New Zealand."""
_CHANGING_MONTHS = (3, 4, 9, 10, 11)
_CHANGING_HOURS = (23, 0, 1, 2, 3)
"""Wherever clocks change, they do so in those months, in the small hours."""
_TWICE_POLLED = 1.4
"""A repeated hour has twice the usual polls, and with some of them missed, still this many times."""
_BESIDE = 3
"""The rises on each side of a gap that give the usual one there."""
_LONGEST_SPAN = 12 * HOUR
"""Over a longer one, an hour more or less changes a rate by less than a tenth."""


def _may_change(hour: float) -> bool:
    """Return whether the clocks of any country could change at this local time."""
    moment = datetime.fromtimestamp(hour, UTC)
    return moment.month in _CHANGING_MONTHS and moment.hour in _CHANGING_HOURS


def _totals(series: CounterSeries) -> Floats | None:
    """Return the series' values, if they are those of a running total when they are put in order."""
    with suppress(InputError):
        values = series.numbers()
        polled = values[~np.isnan(values)]
        if len(polled) > 2 and (may_be_a_total(polled) or may_be_a_total(polled[::-1]) or polled.min() > WRAP_32):
            return values
    return None


def repeated_hours(seconds: Floats, series: CounterSeries) -> Iterator[tuple[float, Bools]]:
    """Yield the start of each hour that a series goes through twice, and which of its polls are of the second time."""
    is_newest_first = len(seconds) > 1 and seconds[0] > seconds[-1]
    order = slice(None, None, -1 if is_newest_first else 1)
    rising = seconds[order]
    steps = np.diff(rising)
    if not (steps > 0).any() or (steps < -HOUR).any() or np.isnan(steps).any():
        return
    usual_step = float(np.quantile(steps[steps > 0], 0.75, method="lower"))
    # The clock goes back there, or where the rows are sorted by time, each poll stands close to its twin.
    short_steps = np.flatnonzero(steps < min(usual_step, HOUR) / 4)
    hour_of = rising // HOUR * HOUR
    hours = np.unique(hour_of[short_steps + 1]).tolist()
    if not all(map(_may_change, hours)):
        return
    for hour in hours:
        is_within = hour_of == hour
        own = short_steps[is_within[short_steps + 1]]
        first = own[0]
        if len(own) == 1 and steps[first] > 0:
            continue
        is_second = np.zeros(len(rising), np.bool_)
        if len(own) == 1:
            is_second[first + 1 :] = is_within[first + 1 :]
        elif (totals := _totals(series)) is not None:
            # Of two twins, the one with the higher total is the later.
            is_in_order = totals[order][own + 1] >= totals[order][own]
            is_second[np.where(is_in_order, own + 1, own)] = True
        else:
            is_second[own + 1] = True
        # One row that is there twice is no hour, unless the file starts or ends in the hour.
        fills_an_hour = is_second.sum() * usual_step > HOUR / 2 and is_within.sum() * usual_step > _TWICE_POLLED * HOUR
        goes_back = steps[first] < -usual_step / 2
        if fills_an_hour or (goes_back and (is_second[-1] or is_within[0])):
            yield hour, is_second[order]


def skipped_hours(seconds: Floats, series: CounterSeries) -> Iterator[tuple[float, bool]]:
    """Yield the start of each hour that a total has no poll in, and whether it rose as if that hour had not been."""
    rising, rows = np.unique(seconds, return_index=True)
    steps = np.diff(rising)
    if len(steps) < 2 or (usual_step := np.median(steps)) > HOUR:
        return
    is_an_hour_longer = np.abs(steps - HOUR - usual_step) < usual_step / 10
    for at in np.flatnonzero(is_an_hour_longer).tolist():
        hour = float(rising[at] // HOUR * HOUR + HOUR)
        if not _may_change(hour) or rising[at + 1] < hour + HOUR or (totals := _totals(series)) is None:
            continue
        rises = np.diff(totals[rows])
        rises[rises < 0] += WRAP_32
        usual_rise = np.median(np.delete(rises, at)[max(at - _BESIDE, 0) : at + _BESIDE])
        if rises[at] > 0 and usual_rise > 0:
            # Halfway, as a ratio, between the rise of one step and that of the whole gap.
            yield hour, bool(rises[at] < usual_rise * np.sqrt(steps[at] / usual_step))


def _changing_nights(first: float, last: float) -> Iterator[float]:
    """Yield the midnight that starts each day of these years on which clocks widely change."""
    for year in range(datetime.fromtimestamp(first, UTC).year, datetime.fromtimestamp(last, UTC).year + 1):
        for month, position in _CHANGING_SUNDAYS:
            weeks = calendar.Calendar().monthdayscalendar(year, month)
            sundays = [week[calendar.SUNDAY] for week in weeks if week[calendar.SUNDAY]]
            yield datetime(year, month, sundays[position], tzinfo=UTC).timestamp()


def hidden_change(end: Floats, seconds: Floats, rates: Floats) -> float | None:
    """Return the end of a span that a change of the clocks may have made an hour longer or shorter, if there is one.

    Polls that are over an hour apart cannot show a change. Nearer ones can hide it if only one row was kept for each
    time, and then the rate leaps.
    """
    for midnight in _changing_nights(end.min(), end.max()) if len(end) else ():
        # Clocks change between 01:00 and 04:00.
        is_that_night = (end > midnight + HOUR) & (end - seconds < midnight + 4 * HOUR) & (seconds <= _LONGEST_SPAN)
        for at in np.flatnonzero(is_that_night).tolist():
            beside = np.append(rates[max(at - 2, 0) : at], rates[at + 1 : at + 3])
            # Halfway, as a ratio, between the usual rate and what a hidden hour would make of it.
            leaps = len(beside) and rates[at] > np.median(beside) * np.sqrt(1 + HOUR / seconds[at])
            if seconds[at] > HOUR or leaps:
                return float(end[at])
    return None
