"""Times as monitoring systems write them. All of one file's are read together, as they share their form."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from cutproof.errors import InputError, quoted
from cutproof.reading.counters.series import Bools, Floats

DateOrder = Literal["day_first", "month_first"]
DAY = 86_400
HOUR = 3600

_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y"),
    *("%d-%b-%y", "%d/%b/%Y", "%b %d %Y", "%B %d %Y", "%Y-%m"),
)
_EITHER_ORDER = re.compile(r"(\d{1,2})[/-](\d{1,2})[/-](\d{4}|\d\d)")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.? ")
_CLOCK = re.compile(
    r"(?:^|[T _])(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)?"
    r" ?(?P<zone>(?!\d)[A-Z]{1,5})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?(?: \(.*\)| [A-Z]{3,5})?(?= \d{4}$|$)"
)
_OTHER_SPELLINGS = (
    (re.compile(r" (?:at|@) |(?<=/\d{4}):"), " "),  # Kibana, and web servers' logs.
    (re.compile(r"\[[\w/+-]+\]$"), ""),  # A zone's name after its offset, as in RFC 9557.
    (re.compile(r"(?<=\d[ T_]\d\d)[-.](\d\d)[-.](\d\d)$"), r":\1:\2"),  # A clock that is fit for a file's name.
    (re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?) (\d.*)"), r"\2 \1"),  # The clock before the date.
)
"""Each with what takes its place in the usual form."""
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[T_ -]?([0-2]\d)([0-5]\d)?([0-5]\d)?(Z|[+-]\d{4})?)?")
_ZONES = {
    name: hours
    for hours, names in {
        -10: "HST",
        -9: "AKST",
        -8: "PST AKDT",
        -7: "MST PDT",
        -6: "CST MDT",
        -5: "EST CDT",
        -4: "EDT",
        -3: "BRT ART",
        0: "Z UTC GMT WET",
        1: "CET MEZ WEST BST WAT",
        2: "CEST MESZ EET SAST",
        3: "EEST MSK EAT",
        7: "WIB ICT",
        8: "SGT HKT AWST",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}
"""Hours east of Greenwich. Any other abbreviation, such as IST, which names three zones, counts as local time."""
_FIRST_EPOCH = 1e8
_FIRST_MILLISECONDS = 1e11
"""Smaller numbers count the intervals. Unix times in seconds have 9 or 10 digits, and in milliseconds 12 or 13."""
_SERIAL_OF_1970 = 25_569
_SERIAL_OF_2000 = 36_526
_SERIAL_OF_2100 = 73_051
"""A spreadsheet's numbers for the first days of these years."""
_UNIX_EPOCH = date(1970, 1, 1).toordinal()


class Times(NamedTuple):
    """Unix times. One that `is_local` names no zone, and is given as if it were in UTC."""

    seconds: Floats
    is_local: Bools
    order: DateOrder | None = None


def ways_to_read(texts: Sequence[str]) -> list[Times]:
    """Return the ways to read a file's times: none if they are mere names, and two if day or month could be first.

    >>> [times.seconds.tolist() for times in ways_to_read(["1970-01-02T00:00", "1970-01-02 01:00 CET"])]
    [[86400.0, 86400.0]]
    >>> [times.order for times in ways_to_read(["03/02/2026, 12:05:00 PM"])], ways_to_read(["busy hour"])
    (['day_first', 'month_first'], [])
    """
    for read in (_compact, _compact_with_short_year, _unix, _spreadsheet):
        with suppress(ValueError):
            return [_all(read, texts)]
    orders: list[DateOrder] = ["day_first", "month_first"]
    found = list(_in_orders(texts, orders))
    if len(found) == 2 and np.array_equal(found[0].seconds, found[1].seconds):
        return [found[0]._replace(order=None)]
    if not found:
        _refuse_a_mixture(texts, orders)
    return found


def _all(read: Callable[[str], tuple[float, bool]], texts: Sequence[str]) -> Times:
    """Return the times that `read` gives, each as its seconds and whether it is local. Raise ValueError if it fails."""
    seconds, is_local = np.array(list(map(read, texts)), float).reshape(-1, 2).T
    if (seconds > _FIRST_MILLISECONDS).any():
        raise ValueError("a time is thousands of years ahead")
    return Times(seconds, is_local > 0)


def _in_orders(texts: Sequence[str], orders: list[DateOrder]) -> Iterator[Times]:
    """Yield the times under each order of day and month that reads them all."""
    has_either_order = any(map(_EITHER_ORDER.match, (_WEEKDAY.sub("", text) for text in texts)))
    for order in orders if has_either_order else orders[:1]:
        with suppress(ValueError):
            times = _all(partial(_written, order=order), texts)
            yield times._replace(order=order if has_either_order else None)


def _refuse_a_mixture(texts: Sequence[str], orders: list[DateOrder]) -> None:
    """Raise InputError if some of the texts are times, as they are then no mere names."""
    odd = [text for text in texts if not any(_in_orders([text], orders))]
    if not odd:
        raise InputError("some dates have the day first, and others the month", fix="Write them as 2026-03-02.")
    if len(odd) < len(texts):
        raise InputError(f"{quoted(odd[0])} is not a time, as the others are", fix="Correct or delete its rows.")


def _compact(text: str) -> tuple[float, bool]:
    """Read such as 20260302120500. As a Unix time, ten such digits would be years ahead, and twelve in 1976."""
    if not (found := _COMPACT.fullmatch(text.removesuffix(".0"))):
        raise ValueError(text)
    day, hour, minute, second, zone = found.groups()
    if int(hour or 0) > 23:
        raise ValueError(text)
    clock = int(hour or 0) * HOUR + int(minute or 0) * 60 + int(second or 0)
    return _midnight(day, "day_first") + clock - _offset((zone or "").lstrip("Z")), not zone


def _compact_with_short_year(text: str) -> tuple[float, bool]:
    """Read such as 260302120500. As Unix milliseconds, twelve digits would be before 2002."""
    if not re.fullmatch(r"[1-4]\d{11}", text):
        raise ValueError(text)
    return _compact(f"20{text}")


def _unix(text: str) -> tuple[float, bool]:
    """Read a Unix time in seconds or in any thousandth of those."""
    number = float(text)
    if not _FIRST_EPOCH < number < math.inf:
        raise ValueError(text)
    while number > _FIRST_MILLISECONDS:
        number /= 1000
    return round(number, 3), False


def _spreadsheet(text: str) -> tuple[float, bool]:
    """Read a spreadsheet's number of days."""
    days = float(text)
    if not _SERIAL_OF_2000 < days < _SERIAL_OF_2100:
        raise ValueError(text)
    return round((days - _SERIAL_OF_1970) * DAY), True


def _written(text: str, order: DateOrder) -> tuple[float, bool]:
    """Read a date, with any clock and zone. In a file that has such times, a Unix time may stand among them."""
    text = _WEEKDAY.sub("", " ".join(text[:100].replace(", ", " ").split()))
    for pattern, usual in _OTHER_SPELLINGS:
        text = pattern.sub(usual, text)
    if not (clock := _CLOCK.search(text)):
        for read in (_compact, _unix):
            with suppress(ValueError):
                return read(text)
        return _midnight(text, order), True
    hour = int(clock["hour"])
    if clock["half"]:
        is_afternoon = clock["half"].lower().startswith("p")
        hour = hour % 12 + 12 if is_afternoon else hour % 12
    if hour > 24:
        raise ValueError(text)
    day = text[: clock.start()] + text[clock.end() :]
    second = float((clock["second"] or "0").replace(",", "."))
    seconds = _midnight(day, order) + hour * HOUR + int(clock["minute"]) * 60 + second
    if clock["offset"]:
        return seconds - _offset(clock["offset"]), False
    return seconds - _ZONES.get(clock["zone"], 0) * HOUR, clock["zone"] not in _ZONES


def _offset(text: str) -> int:
    """Return the seconds of such as +01:00, -0530 or +2."""
    if not text:
        return 0
    digits = text[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    seconds = int(hours) * HOUR + int(minutes) * 60
    return -seconds if text.startswith("-") else seconds


@cache
def _midnight(text: str, order: DateOrder) -> float:
    """Return the Unix time at which a date starts in UTC."""
    if found := _EITHER_ORDER.fullmatch(text):
        first, second, year = map(int, found.groups())
        day, month = (first, second) if order == "day_first" else (second, first)
        return (date(year + 2000 if year < 100 else year, month, day).toordinal() - _UNIX_EPOCH) * DAY
    # Python would read 1234567 as a day of the year 1234.
    for pattern in _DATES if len(text) == 8 or not text.isdigit() else ():
        with suppress(ValueError):
            return (datetime.strptime(text, pattern).toordinal() - _UNIX_EPOCH) * DAY
    raise ValueError(text)


def time_text(seconds: float) -> str:
    """Return a time to the minute, where that says all.

    >>> time_text(86700)
    '1970-01-02T00:05'
    """
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S").removesuffix(":00")
