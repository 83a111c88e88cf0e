"""Times as monitoring systems write them."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

_FORMATS = ("%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y", "%a %b %d %Y", "%a, %d %b %Y")
_SLASHED = ("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y")
_CLOCKS = (" %H:%M:%S", " %H:%M", " %I:%M:%S %p", " %I:%M %p", "")
_FIRST_EPOCH, _FIRST_MILLISECONDS = 1e8, 1e11
"""Smaller numbers count the intervals. Unix times in seconds have 9 or 10 digits, and in milliseconds 12 or 13."""
_SERIAL_DAYS, _UNIX_EPOCH_SERIAL = (36_526, 73_051), 25_569
"""A spreadsheet's numbers for the days from 2000 to 2100, and for the first day of 1970."""


def _seconds(moment: datetime) -> float:
    """A time with no zone is taken as it stands."""
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _unix(text: str) -> float:
    number = float(text)
    if not _FIRST_EPOCH < number < math.inf:
        raise ValueError(text)
    while number > _FIRST_MILLISECONDS:
        number /= 1000
    return number


def _spreadsheet(text: str) -> float:
    if not _SERIAL_DAYS[0] < (days := float(text)) < _SERIAL_DAYS[1]:
        raise ValueError(text)
    return round((days - _UNIX_EPOCH_SERIAL) * 86_400)


def _iso(text: str) -> float:
    return _seconds(datetime.fromisoformat(re.sub(r" ?(UTC|GMT)$", "Z", text)))


def _by_pattern(pattern: str) -> Callable[[str], float]:
    return lambda text: _seconds(datetime.strptime(re.sub(r" ?(UTC|GMT)$", "", text), pattern))


def _read_all(read: Callable[[str], float], texts: Sequence[str]) -> list[float] | None:
    try:
        return list(map(read, texts))
    except (ValueError, OverflowError):
        return None


def in_seconds(texts: Sequence[str]) -> list[float] | None:
    """Unix times, if one format reads them all. Of day first and month first, the one that spans less time wins.

    >>> in_seconds(["1970-01-02T00:00", "1970-01-02 01:00+01:00"]), in_seconds(["busy hour"])
    ([86400.0, 86400.0], None)
    """
    readers = (
        _unix,
        _spreadsheet,
        _iso,
        *(_by_pattern(day + clock) for day in _FORMATS for clock in _CLOCKS),
        _by_pattern("%a %b %d %H:%M:%S %Y"),
    )
    for read in readers:
        if found := _read_all(read, texts):
            return found
    readings = (_read_all(_by_pattern(day + clock), texts) for day in _SLASHED for clock in _CLOCKS)
    return min(filter(None, readings), key=lambda found: max(found) - min(found), default=None)


def time_text(seconds: float) -> str:
    """To the minute, where that says all.

    >>> time_text(86700)
    '1970-01-02T00:05'
    """
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S").removesuffix(":00")
