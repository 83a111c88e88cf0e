"""The times of all the files on one scale, whatever their forms, their zones and daylight saving."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from cutproof.errors import InputError, located, quoted
from cutproof.model.values.field_values import clean_id
from cutproof.reading.counters.series import Bools, CounterSeries, Floats
from cutproof.reading.counters.times import DAY, HOUR, DateOrder, Times, time_text, ways_to_read
from cutproof.scenario.counters.polls.totals import WRAP_32, may_be_a_total
from cutproof.scenario.counters.series.account import Account
from cutproof.scenario.counters.series.files import SeriesFile

DATES_FIX = "Set `dates` to day_first or month_first."
_CHANGING_MONTHS = (3, 4, 9, 10, 11)
_CHANGING_HOURS = (23, 0, 1, 2, 3)
"""Clocks change in those months, in the small hours."""


class Clocks:
    """`names` are those of the intervals, if the files have no times that can be read. Seconds then count them.

    `doubtful` are the files whose dates could as well have the day first as the month.
    """

    def __init__(self, files: Sequence[SeriesFile], account: Account) -> None:
        self._account = account
        self.names: list[str] = []
        self.doubtful: set[SeriesFile] = set()
        self._seconds: dict[CounterSeries, Floats] = {}
        self._taken_as_shown: set[CounterSeries] = set()
        cells = {file: _distinct_times(file) for file in files}
        ways = {}
        for file in files:
            with located(file.name):
                ways[file] = ways_to_read(list(cells[file].values())) if cells[file] else []
        if any(file.stated.time_zone for file in files) and not any(
            one.is_local.any() for one in chain(*ways.values())
        ):
            account.warn("`time_zone` (--time-zone) has no effect, as no counter has a local time.")
        if any(file.stated.dates for file in files) and not any(one.order for one in chain(*ways.values())):
            account.warn("`dates` (--dates) has no effect, as no counter has a date such as 03/02/2026.")
        if named := [file for file in files if cells[file] and not ways[file]]:
            self._number_the_names(files, cells, named, ways)
            return
        times = self._in_one_order({file: some for file, some in ways.items() if some})
        local: dict[CounterSeries, SeriesFile] = {}
        for file in files:
            own = times.get(file, Times(np.empty(0), np.empty(0, np.bool_)))
            self._look_up(file, dict(zip(cells[file], own.seconds.tolist(), strict=True)))
            if own.is_local.any():
                local |= dict.fromkeys(file.series, file)
                if not own.is_local.all():
                    raise InputError(
                        "some times name their zone, and others do not", file.name, "Give all the same form."
                    )
        self._follow_daylight_saving(local)
        unzoned = [file.name for file in times if times[file].is_local.any() and not file.stated.time_zone]
        if any(not own.is_local.any() for own in times.values()):
            for name in unzoned:
                account.doubt(
                    "The times in {} name no zone, though others do, and are taken as UTC. Set `time_zone`.", name
                )

    def seconds(self, series: CounterSeries) -> Floats:
        """Return the series' times, with NaN where it has none."""
        return self._seconds[series]

    def is_taken_as_shown(self, series: CounterSeries) -> bool:
        """Return whether a series has local times, with no zone stated and no change of the clocks found."""
        return series in self._taken_as_shown

    def _look_up(self, file: SeriesFile, seconds: dict[Any, float]) -> None:
        known: dict[int, Floats] = {}  # The columns of a wide table share their times.
        for series in file.series:
            if id(series.times) not in known:
                known[id(series.times)] = np.array([seconds.get(cell, np.nan) for cell in _cells(series)], float)
            self._seconds[series] = known[id(series.times)]

    def _number_the_names(
        self,
        files: Sequence[SeriesFile],
        cells: dict[SeriesFile, dict[Any, str]],
        named: list[SeriesFile],
        ways: dict[SeriesFile, list[Times]],
    ) -> None:
        if timed := [file for file in files if ways[file]]:
            text = quoted(next(iter(cells[named[0]].values())))
            raise InputError(f"{text} is not a time, as those of {timed[0].name} are", named[0].name, "Correct it.")
        self.names = list(dict.fromkeys(text for file in files for text in cells[file].values()))
        number = {name: float(at) for at, name in enumerate(self.names)}
        for file in files:
            self._look_up(file, {cell: number[text] for cell, text in cells[file].items()})

    def _in_one_order(self, ways: dict[SeriesFile, list[Times]]) -> dict[SeriesFile, Times]:
        """Of day first and month first, the one that makes all the files span less time wins."""
        for file, some in ways.items():
            if order := file.stated.dates:
                ways[file] = [times for times in some if times.order in (order, None)]
                if not ways[file]:
                    raise InputError(f"its dates are not {order}, as `dates` says", file.name, DATES_FIX)

        def taking(order: DateOrder) -> dict[SeriesFile, Times]:
            return {file: next((one for one in some if one.order == order), some[0]) for file, some in ways.items()}

        def moments(order: DateOrder) -> Floats:
            return np.unique(np.concatenate([np.empty(0), *(times.seconds for times in taking(order).values())]))

        if not (open_files := [file for file, some in ways.items() if len(some) > 1]):
            return taking("day_first")
        # Where one day is all there is, a clock with AM and PM is the sign of an American date.
        is_american = any(str(series.times[0]).endswith(("AM", "PM")) for series in _timed(open_files))
        orders: list[DateOrder] = ["month_first", "day_first"] if is_american else ["day_first", "month_first"]
        order = min(orders, key=lambda order: np.ptp(moments(order)))
        if len(steps := np.diff(moments(order))) and steps.min() >= DAY:
            self.doubtful = set(open_files)
            sentence = f"The dates in {{}} could have the day or the month first, and are read as {order}. {DATES_FIX}"
            for file in open_files:
                self._account.doubt(sentence, file.name)
        return taking(order)

    def _follow_daylight_saving(self, local: dict[CounterSeries, SeriesFile]) -> None:
        """A local clock shows one hour twice in autumn, and skips one in spring."""
        second_passes = {series: dict(_repeated_hours(self._seconds[series], series)) for series in local}
        shifts = {hour + HOUR: HOUR for hours in second_passes.values() for hour in hours}
        votes: dict[float, list[bool]] = defaultdict(list)
        for series in local:
            for hour, was_skipped in _skipped_hours(self._seconds[series], series):
                votes[hour].append(was_skipped)
        for hour in (hour for hour, some in votes.items() if np.mean(some) >= 0.5):
            if not any(((self._seconds[series] // HOUR) == hour // HOUR).any() for series in local):
                shifts[hour] = -HOUR
        for series, file in local.items():
            shown = self._seconds[series]
            if file.stated.time_zone:
                seconds = _in_zone(shown, file)
            else:
                seconds = shown + sum(shift * (shown >= start) for start, shift in shifts.items())
            passes = second_passes[series]
            first_hour = shown.min() // HOUR * HOUR if len(shown) else 0.0
            if shifts.get(first_hour + HOUR) == HOUR and first_hour not in passes and shown.max() >= first_hour + HOUR:
                # It starts in that hour and goes on to the next, so it has the second of the two.
                passes[first_hour] = shown < first_hour + HOUR
            for is_second in passes.values():
                seconds = np.where(is_second, seconds + HOUR, seconds)
            self._seconds[series] = seconds
            if not file.stated.time_zone and not shifts:
                self._taken_as_shown.add(series)
        if any(not file.stated.time_zone for file in local.values()):
            for start in sorted(shifts):
                self._account.warn(
                    f"The clocks change at {time_text(start)}, for daylight saving. Later times are given as if they "
                    "had not. Set `time_zone` to have them all in UTC."
                )


def _cells(series: CounterSeries) -> list[Any]:
    return series.times.tolist() if isinstance(series.times, np.ndarray) else list(series.times)


def _timed(files: Iterable[SeriesFile]) -> Iterator[CounterSeries]:
    return (series for file in files for series in file.series if len(series.times))


def _distinct_times(file: SeriesFile) -> dict[Any, str]:
    """Return the text of each time that is not blank."""
    cells: dict[Any, None] = {}
    for series in {id(series.times): series for series in file.series}.values():
        cells |= dict.fromkeys(_cells(series))
    texts = {cell: str(cell) if isinstance(cell, datetime) else clean_id(cell) for cell in cells if cell is not None}
    return {cell: text for cell, text in texts.items() if text}


def _may_change(hour: float) -> bool:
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


def _repeated_hours(seconds: Floats, series: CounterSeries) -> Iterator[tuple[float, Bools]]:
    """Yield the start of each hour that a series goes through twice, and which of its polls are of the second time."""
    order = slice(None, None, -1 if len(seconds) > 1 and seconds[0] > seconds[-1] else 1)
    rising = seconds[order]
    steps = np.diff(rising)
    if not (steps > 0).any() or (steps < -HOUR).any() or np.isnan(steps).any():
        return
    step = float(np.quantile(steps[steps > 0], 0.75, method="lower"))
    # The clock goes back there, or where the rows are sorted by time, each poll stands close to its twin.
    odd = np.flatnonzero(steps < min(step, HOUR) / 4)
    hours = np.unique(rising[odd + 1] // HOUR * HOUR).tolist()
    if not all(map(_may_change, hours)):
        return
    for hour in hours:
        within = rising // HOUR * HOUR == hour
        own = odd[within[odd + 1]]
        is_second = np.zeros(len(rising), np.bool_)
        if len(own) == 1 and steps[own[0]] > 0:
            continue
        if len(own) == 1:
            is_second[own[0] + 1 :] = within[own[0] + 1 :]
        elif (totals := _totals(series)) is not None:
            is_second[own + (totals[order][own + 1] >= totals[order][own])] = True
        else:
            is_second[own + 1] = True
        # One row that is there twice is no hour.
        is_an_hour = is_second.sum() * step > HOUR / 2 and within.sum() * step > 1.4 * HOUR
        if is_an_hour or (steps[own[0]] < -step / 2 and (is_second[-1] or within[0])):
            yield hour, is_second[order]


def _skipped_hours(seconds: Floats, series: CounterSeries) -> Iterator[tuple[float, bool]]:
    """Yield the start of each hour that a total has no poll in, and whether it rose as if that hour had not been."""
    rising, first = np.unique(seconds, return_index=True)
    if len(steps := np.diff(rising)) < 2 or (step := np.median(steps)) > HOUR:
        return
    for at in np.flatnonzero(np.abs(steps - HOUR - step) < step / 10).tolist():
        hour = float(rising[at] // HOUR * HOUR + HOUR)
        if _may_change(hour) and rising[at + 1] >= hour + HOUR and (totals := _totals(series)) is not None:
            rises = np.diff(totals[first])
            rises[rises < 0] += WRAP_32
            beside = np.median(np.delete(rises, at)[max(at - 3, 0) : at + 3])
            if rises[at] > 0 and beside > 0:
                yield hour, bool(rises[at] < beside * np.sqrt(steps[at] / step))


def _in_zone(shown: Floats, file: SeriesFile) -> Floats:
    name = file.stated.time_zone or ""
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone {quoted(name)}", file.name, "Give such as Europe/Lisbon.") from None
    # No zone changes its offset within a quarter of an hour.
    quarters, which = np.unique(np.nan_to_num(shown) // 900 * 900, return_inverse=True)
    offsets = [zone.utcoffset(datetime.fromtimestamp(start, UTC).replace(tzinfo=None)) for start in quarters.tolist()]
    seconds: Floats = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[which]
    return shown - seconds
