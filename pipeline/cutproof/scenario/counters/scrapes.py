"""Totals that were looked at by another clock than the one that polled them.

A Prometheus query gives, for each of its steps, the last value that was scraped before it. A router too may renew its
counters less often than it is asked. A step then holds a whole number of scrapes, and its rise is over their time:

    step 1 s, scrape 4 s:   0 0 0 1 0 0 0 1 scrapes, which would read as 0 or 4 times the rate
    step 6 s, scrape 4 s:   2 1 2 1 2 1     scrapes, which would read as 4/3 or 2/3 of it

All the counters of a device are scraped together, so they are judged together.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from cutproof.reading.counters.series import Floats

_USUAL_SCRAPES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 25, 30, 40, 45, 60, 90, 120, 180, 300)
"""Seconds."""
_LONGEST_SCRAPE = 900
_REGULAR = 0.75
"""The share of the waits between scrapes that must be of the usual length."""
_MOST_PER_STEP = 6
"""With more scrapes in a step, one more or less is lost among the changes of the traffic."""
_LONGEST_PATTERN = 6
"""Steps. A longer pattern would be found in any traffic."""
_SMOOTHER = 0.5
"""A pattern is believed if it takes away this share of the changes from step to step."""
_BY_CHANCE = 1e-7
"""Over few steps it must leave less: about so little that random traffic does as well with this chance."""
_LEAST_STEPS = 4
_STALE_SECONDS = 300
"""For so long, Prometheus repeats the last value of a target that does not answer."""


def scraped_seconds(rises: Floats, elapsed: Floats, *, is_resampled: bool) -> Floats | None:
    """Return the time that each step's rise is over, with 0 for a step that holds no scrape; or None if it is the step.

    `rises` has a row for each counter of one device, and NaN for a reset.
    """
    if len(elapsed) < _LEAST_STEPS or not np.nan_to_num(rises).any():
        return None
    step = float(np.median(elapsed))
    moved = (rises != 0).any(axis=0)
    if (found := _between_repeats(moved, elapsed, step, is_resampled=is_resampled)) is not None:
        return found
    if not is_resampled:
        return None
    if not moved.all():
        return _around_missed_scrapes(np.nansum(rises, axis=0), elapsed, step)
    return _by_pattern(rises, step) if np.allclose(elapsed, step) else None


def _between_repeats(moved: Floats, elapsed: Floats, step: float, *, is_resampled: bool) -> Floats | None:
    """Return the seconds, if the totals stand still for the same time again and again."""
    changes = np.flatnonzero(moved)
    waits = np.diff(elapsed.cumsum()[changes])
    # Traffic that comes and goes looks the same for a few polls, where nothing says that these are not the polls.
    if len(waits) < (1 if is_resampled else 3) or np.median(waits) > _LONGEST_SCRAPE:
        return None
    shortest = np.quantile(waits, 0.25, method="lower")
    usual = waits[waits < shortest + 1.5 * step]
    if len(usual) < _REGULAR * len(waits) or (scrape := float(usual.mean())) < 1.15 * step:
        return None
    if shortest < 1.5 * step and not (is_resampled and (usual > 1.5 * step).sum() > 1):
        return None  # A single repeat is a missed scrape, or an idle moment.
    nearest = min(_USUAL_SCRAPES, key=lambda usual: abs(usual - scrape))
    # The first and the last change are each known to a step.
    scrape = nearest if abs(nearest - scrape) * len(usual) < step else scrape
    seconds = np.zeros(len(moved))
    seconds[changes] = scrape * np.maximum(np.round(np.append(scrape, waits) / scrape), 1)
    return seconds


def _around_missed_scrapes(rise: Floats, elapsed: Floats, step: float) -> Floats | None:
    """Return the seconds, if the totals stand still for a short while, and then catch up or end."""
    seconds = elapsed.copy()
    changes = np.flatnonzero(rise)
    level = float(np.median(rise[changes] / elapsed[changes]))
    for before, after in zip([-1, *changes[:-1].tolist()], changes.tolist(), strict=True):
        waited = elapsed[before + 1 : after + 1].sum()
        # As a rate over the whole wait, the rise is nearer to the usual one than as a rate over its own step.
        catches_up = rise[after] / np.sqrt(waited * elapsed[after]) > level
        if after - before > 1 and waited <= _STALE_SECONDS + step and catches_up:
            seconds[before + 1 : after] = 0
            seconds[after] = waited
    if elapsed[changes[-1] + 1 :].sum() <= _STALE_SECONDS:
        seconds[changes[-1] + 1 :] = 0
    return None if np.array_equal(seconds, elapsed) else seconds


def _by_pattern(rises: Floats, step: float) -> Floats | None:
    """Return the seconds, if a step that holds now more scrapes and now fewer explains how the rises change."""
    busy = rises[(rises > 0).all(axis=1)]
    if not len(busy):
        return None
    changes = np.diff(np.log(busy), axis=1)
    least = min(_SMOOTHER, _BY_CHANCE ** (1 / changes.shape[1])) * np.abs(changes).sum()
    best = None
    for scrape in _USUAL_SCRAPES:
        per_step = Fraction(round(step), scrape)
        if not (1 < per_step < _MOST_PER_STEP and 1 < per_step.denominator <= _LONGEST_PATTERN):
            continue
        if rises.shape[1] < 2 * per_step.denominator:
            continue
        for phase in range(per_step.denominator):
            scrapes = np.diff((np.arange(rises.shape[1] + 1) * per_step.numerator + phase) // per_step.denominator)
            if (left := np.abs(changes - np.diff(np.log(scrapes))).sum()) < least:
                least, best = left, scrapes * float(scrape)
    return best
