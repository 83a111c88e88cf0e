"""Daylight saving, in local times that name no zone. A clock repeats an hour in autumn, and skips one in spring."""

from __future__ import annotations

import calendar
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from cutproof.reading.counters.series import Floats
from cutproof.reading.counters.times import HOUR

_CHANGING_SUNDAYS = ((3, 1), (3, -1), (4, 0), (9, -1), (10, 0), (10, -1), (11, 0))
"""By month and position in it: those of North America, Europe, Australia and New Zealand."""
_LONGEST_SPAN = 12 * HOUR
"""Over a longer one, an hour more or less changes a rate by less than a tenth."""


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
