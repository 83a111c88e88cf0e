"""The times of all the files on one scale, whatever their forms, their zones and daylight saving."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from cutproof.errors import InputError, located, quoted
from cutproof.model.values.field_values import clean_id
from cutproof.reading.counters.series import CounterSeries, Floats
from cutproof.reading.counters.times import DAY, HOUR, DateOrder, Times, time_text, ways_to_read
from cutproof.scenario.counters.polls.daylight import repeated_hours, skipped_hours
from cutproof.scenario.counters.series.account import Account
from cutproof.scenario.counters.series.files import SeriesFile

DATES_FIX = "Set `dates` to day_first or month_first."
_QUARTER_HOUR = 900
"""No zone changes its offset within so many seconds."""

Texts = dict[Any, str]
"""The text of each different cell that holds a time."""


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
        texts = {file: _distinct_times(file) for file in files}
        ways = {}
        for file in files:
            with located(file.name):
                ways[file] = ways_to_read(list(texts[file].values())) if texts[file] else []
        self._warn_of_idle_settings(ways)
        if named := [file for file in files if texts[file] and not ways[file]]:
            self._number_the_names(files, texts, named, ways)
            return
        times = self._in_one_order({file: some for file, some in ways.items() if some})
        local: dict[CounterSeries, SeriesFile] = {}
        for file in files:
            own = times.get(file, Times(np.empty(0), np.empty(0, np.bool_)))
            self._look_up(file, dict(zip(texts[file], own.seconds.tolist(), strict=True)))
            if not own.is_local.any():
                continue
            if not own.is_local.all():
                raise InputError("some times name their zone, and others do not", file.name, "Give all the same form.")
            local |= dict.fromkeys(file.series, file)
        self._follow_daylight_saving(local)
        self._doubt_missing_zones(times)

    def _warn_of_idle_settings(self, ways: dict[SeriesFile, list[Times]]) -> None:
        """Warn of a `time_zone` or `dates` that no file's times leave open."""
        every_way = list(chain.from_iterable(ways.values()))
        if any(file.stated.time_zone for file in ways) and not any(times.is_local.any() for times in every_way):
            self._account.warn("`time_zone` (--time-zone) has no effect, as no counter has a local time.")
        if any(file.stated.dates for file in ways) and not any(times.order for times in every_way):
            self._account.warn("`dates` (--dates) has no effect, as no counter has a date such as 03/02/2026.")

    def _doubt_missing_zones(self, times: dict[SeriesFile, Times]) -> None:
        """Warn of local times beside others that name their zone, as the two may be hours apart."""
        local = [file for file, own in times.items() if own.is_local.any()]
        if len(local) == len(times):
            return
        sentence = "The times in {} name no zone, though others do, and are taken as UTC. Set `time_zone`."
        for file in local:
            if not file.stated.time_zone:
                self._account.doubt(sentence, file.name)

    def seconds(self, series: CounterSeries) -> Floats:
        """Return the series' times, with NaN where it has none."""
        return self._seconds[series]

    def is_taken_as_shown(self, series: CounterSeries) -> bool:
        """Return whether a series has local times, with no zone stated and no change of the clocks found."""
        return series in self._taken_as_shown

    def _look_up(self, file: SeriesFile, seconds: dict[Any, float]) -> None:
        """Give each series of a file its times, from the `seconds` that each cell stands for."""
        known: dict[int, Floats] = {}  # The columns of a wide table share their times.
        for series in file.series:
            if id(series.times) not in known:
                known[id(series.times)] = np.array([seconds.get(cell, np.nan) for cell in _cells(series)], float)
            self._seconds[series] = known[id(series.times)]

    def _number_the_names(
        self,
        files: Sequence[SeriesFile],
        cells: dict[SeriesFile, Texts],
        named: list[SeriesFile],
        ways: dict[SeriesFile, list[Times]],
    ) -> None:
        """Count the intervals in the order of the files, where the times of some are only names."""
        if timed := [file for file in files if ways[file]]:
            text = quoted(next(iter(cells[named[0]].values())))
            raise InputError(f"{text} is not a time, as those of {timed[0].name} are", named[0].name, "Correct it.")
        self.names = list(dict.fromkeys(text for file in files for text in cells[file].values()))
        number = {name: float(at) for at, name in enumerate(self.names)}
        for file in files:
            self._look_up(file, {cell: number[text] for cell, text in cells[file].items()})

    def _in_one_order(self, ways: dict[SeriesFile, list[Times]]) -> dict[SeriesFile, Times]:
        """Return each file's times, with the day or the month first: whichever makes all the files span less time."""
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
        """Put these series' local times on a clock that never changes."""
        second_passes = {series: dict(repeated_hours(self._seconds[series], series)) for series in local}
        # From each of these times on, the clocks are behind by so many seconds more.
        shifts = {hour + HOUR: HOUR for hours in second_passes.values() for hour in hours}
        shifts |= dict.fromkeys(self._hours_skipped_by_all(list(local)), -HOUR)
        for series, file in local.items():
            shown = self._seconds[series]
            if file.stated.time_zone:
                seconds = _in_zone(shown, file)
            else:
                seconds = shown + sum(np.where(shown >= start, shift, 0) for start, shift in shifts.items())
            passes = second_passes[series]
            first_hour = shown.min() // HOUR * HOUR if len(shown) else 0.0
            starts_in_a_repeat = shifts.get(first_hour + HOUR) == HOUR and first_hour not in passes
            if starts_in_a_repeat and shown.max() >= first_hour + HOUR:
                # It goes on to the next hour with no repeat, so it has the second of the two.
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

    def _hours_skipped_by_all(self, local: list[CounterSeries]) -> Iterator[float]:
        """Yield the start of each hour that has no poll at all, and that most totals rose too little to have lived."""
        votes: dict[float, list[bool]] = defaultdict(list)
        for series in local:
            for hour, was_skipped in skipped_hours(self._seconds[series], series):
                votes[hour].append(was_skipped)
        for hour, own_votes in votes.items():
            is_polled = ((self._seconds[series] // HOUR == hour // HOUR).any() for series in local)
            if np.mean(own_votes) >= 0.5 and not any(is_polled):
                yield hour


def _cells(series: CounterSeries) -> list[Any]:
    """Return a series' times as plain Python values."""
    return series.times.tolist() if isinstance(series.times, np.ndarray) else list(series.times)


def _timed(files: Iterable[SeriesFile]) -> Iterator[CounterSeries]:
    """Yield the series of these files that have any polls."""
    return (series for file in files for series in file.series if len(series.times))


def _distinct_times(file: SeriesFile) -> Texts:
    """Return the text of each time that is not blank."""
    cells: dict[Any, None] = {}
    for series in {id(series.times): series for series in file.series}.values():
        cells |= dict.fromkeys(_cells(series))
    texts = {cell: str(cell) if isinstance(cell, datetime) else clean_id(cell) for cell in cells if cell is not None}
    return {cell: text for cell, text in texts.items() if text}


def _in_zone(shown: Floats, file: SeriesFile) -> Floats:
    """Return as Unix times what the clocks showed in the file's `time_zone`."""
    name = file.stated.time_zone or ""
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone {quoted(name)}", file.name, "Give such as Europe/Lisbon.") from None
    quarters, which = np.unique(np.nan_to_num(shown) // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
    offsets = [zone.utcoffset(datetime.fromtimestamp(start, UTC).replace(tzinfo=None)) for start in quarters.tolist()]
    seconds: Floats = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[which]
    return shown - seconds
