"""The rises of a running total from poll to poll: through stray values, wraps and resets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof.reading.counters.series import Bools, Floats

WRAP_32 = 2.0**32
WRAP_64 = 2.0**64
"""SNMP's Counter32 and Counter64 start again from 0 at these."""
_RISING = 0.8
"""A running total rises in at least this share of its steps, unless it often wraps."""
_PLAUSIBLE = 2
"""Times the highest rate that is certain. A total that falls has wrapped if the rate is then no higher."""
_POSSIBLE = 10
"""The same where the port's other counters rose, as they seldom do at a reset."""
_LEAP = 50
"""Times the highest other rise. A rise from a first poll of 0 that is larger comes from a stray 0."""


_SHOWN_DIGITS = 6
"""A spreadsheet saves a number of twelve digits or more with so many, as in 7.12346E+15."""
_COARSE = 0.02
"""Rounding by more than this share of the usual rise is noticeable in the rates."""


class Rises(NamedTuple):
    """By step from one poll to the next. Where the total was reset, the `rise` is NaN."""

    rise: Floats
    wrapped: Bools


def keeps_rising(values: Floats, steps: int = 1) -> bool:
    """Return whether the values look like a running total, over at least so many steps."""
    rises = np.diff(values)
    return len(rises) >= steps and bool((rises >= 0).mean() >= _RISING)


def may_be_a_total(values: Floats) -> bool:
    """Return whether the values rise, but for stray ones, one reset, or the wraps of a busy 32-bit counter."""
    values = values[~strays(values, wraps=False)]
    falls = np.flatnonzero(np.diff(values) < 0)
    is_reset_once = len(falls) == 1 and len(values) > 2 and values[falls[0] + 1] < values[falls[0]] / 2
    fills_32_bits = WRAP_32 / 2 < values.max() < WRAP_32 and np.ptp(values) > WRAP_32 / 4
    return len(values) < 2 or keeps_rising(values) or bool(is_reset_once or fills_32_bits)


def strays(values: Floats, *, wraps: bool) -> Bools:
    """Return which polls leave the line of the total, where the next ones are back on it.

    A counter that often `wraps` has no such line, and only a 0 shows that the poller got no answer.

    >>> strays(np.array([5.0, 6, 0, 0, 9, 99, 11, 12, 1, 2]), wraps=False).nonzero()[0].tolist()
    [2, 3, 5]
    """
    stray = np.zeros(len(values), np.bool_)
    answered = np.flatnonzero(values)
    if not len(answered):
        return stray
    # Zeros at the start are a new counter's, unless the total then leaps.
    first = answered[0]
    highest_rise = np.diff(values[answered]).max(initial=0)
    if highest_rise > 0 and values[first] > _LEAP * highest_rise:
        stray[:first] = True
    # Zeros in the middle are a reset, unless the total then goes on where it was.
    for at in np.flatnonzero(np.diff(answered) > 1):
        before, after = answered[at : at + 2]
        stray[before + 1 : after] = wraps or values[after] >= values[before]
    stray[answered[-1] + 1 :] = True
    if wraps:
        return stray
    kept = np.flatnonzero(~stray)
    line = values[kept]
    for high in np.flatnonzero(np.diff(line) < 0).tolist():
        low = high + 1
        if low + 1 < len(line) and line[low + 1] >= line[high]:
            stray[kept[low]] = True  # It dipped for one poll.
        elif high > 0 and line[low] >= line[high - 1] > 0:
            stray[kept[high]] = True  # It spiked for one poll.
    return stray


def rises_of(values: Floats, seconds: Floats, bits: int | None, most_per_second: float, others_rose: Bools) -> Rises:
    """Return each step's rise. A fall is a wrap where that gives a likely rate, and otherwise a reset.

    `most_per_second` is what the link can carry, or NaN. A reset clears all of a port's counters, so a wrap is
    likelier where the `others_rose`.
    """
    rise = np.diff(values)
    fell = rise < 0
    is_wide = bits == 64 or values.max() >= WRAP_32
    rise[fell] += WRAP_64 if is_wide else WRAP_32
    rate = rise / np.diff(seconds)
    # Where a counter wraps at most polls, the steps in which it does not are the quiet ones.
    usual = 0.0 if is_wide or fell.sum() < 2 else float(np.median(rate))
    highest_certain = max(rate[~fell].max(initial=0), usual)
    is_likely = rate <= np.where(others_rose, _POSSIBLE, _PLAUSIBLE) * highest_certain
    is_impossible = rate > _PLAUSIBLE * most_per_second
    wrapped = fell & is_likely & ~is_impossible
    return Rises(np.where(fell & ~wrapped, np.nan, rise), wrapped)


def leaps(rates: Floats, most: float) -> Bools:
    """Return the one step, if any, whose rate is far above both all the others and the `most` that the link carries.

    A stray first or last poll looks so, as does another counter that took this one's name.
    """
    known = np.sort(rates[~np.isnan(rates)])
    if len(known) < 3 or not known[-2] <= most or known[-1] <= max(_PLAUSIBLE * most, _POSSIBLE * known[-2]):
        return np.zeros(len(rates), np.bool_)
    return np.asarray(rates == known[-1])


def is_rounded(values: Floats) -> bool:
    """Return whether a total has lost the last digits, so that its rises are uneven."""
    rises = np.diff(values)
    if values.min() < 1e11 or len(np.unique(rises)) < 2:
        return False
    last_place = 10 ** (np.floor(np.log10(values.min())) + 1 - _SHOWN_DIGITS)
    return bool(not (values % last_place).any() and last_place > _COARSE * np.median(rises))
