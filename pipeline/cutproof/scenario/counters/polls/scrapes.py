"""Totals that were looked at by another clock than the one that polled them.

A Prometheus query gives, for each of its steps, the last value that was scraped before it. A router too may renew its
counters less often than it is asked. A step then holds a whole number of scrapes, and its rise is over their time:

    step 1 s, scrape 4 s:   0 0 0 1 0 0 0 1 scrapes, which would read as 0 or 4 times the rate
    step 6 s, scrape 4 s:   2 1 2 1 2 1     scrapes, which would read as 4/3 or 2/3 of it

All the counters of a device are scraped together, so they are judged together.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cutproof.reading.counters.series import Bools, Floats, Ints

_USUAL_SCRAPES = (60, 30, 15, 10, 5, 20, 120, 300, 45, 90, 180, 1, 2)
"""Scrapes are usually so many seconds apart. The likeliest is first."""
_SCRAPES = tuple(dict.fromkeys([*_USUAL_SCRAPES, *range(3, 121)]))
"""Those, and then any other up to two minutes."""
_USUAL_POLLS = (10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1800, 3600)
"""Pollers use these steps, in seconds. A table with another step, and no jitter, comes from a query."""
_LONGEST_SCRAPE = 900
"""Totals that stand still for more seconds than this are idle."""
_FINER = 1.15
"""Scrapes that are more than this many steps apart are not the steps with a few missed."""
_REGULAR = 0.75
"""The share of the waits between scrapes that must be of the usual length."""
_MOST_PER_STEP = 15
"""With more scrapes in a step, one more or less hardly changes the rate."""
_WINDOW = 200
"""The steps in which a pattern is sought. They show every phase of a scrape of two minutes."""
_OUTLIER = 0.8
"""In the logarithm of a rate. A larger change, as at a restart, counts as this one."""
_SMOOTHER = 0.8
"""A pattern is believed if it leaves no more than this share of the changes from step to step."""
_BY_CHANCE = 1e-7
"""Over few steps it must leave less: about so little that random traffic does as well with this chance."""
_LEAST_STEPS = 4
"""Fewer changes from step to step fit some pattern whatever they are."""
_TURNS = 3
_TURNS_IF_UNLIKELY = 8
"""A pattern must change so often. One burst in steady traffic looks just like one step with a scrape more."""
_CLOSE_FIT = 0.8
"""A pattern that is too short to be believed is still suspected if the rises show this share of its changes."""
_NOTICEABLE = 0.1
"""In the logarithm of a rate. A pattern that changes it by less is not worth a warning."""
_STEADY = 1.25
"""A poller's own repeated total is stale only if the rate over the wait is within this factor of those beside it."""
_STALE_SECONDS = 300
"""For so long, Prometheus repeats the last value of a target that does not answer."""


def scraped_seconds(rises: Floats, elapsed: Floats, *, is_resampled: bool) -> Floats | None:
    """Return the time that each step's rise is over, with 0 for a step that holds no scrape; or None if it is the step.

    `rises` has a row for each counter of one device, and NaN for a reset.
    """
    if len(elapsed) < _LEAST_STEPS - 1 or not np.nan_to_num(rises).any():
        return None
    step = float(np.median(elapsed))
    moved = (rises != 0).any(axis=0)
    if (found := _between_repeats(moved, elapsed, step, is_resampled=is_resampled)) is not None:
        return found
    seconds = elapsed
    in_steps = elapsed / step
    has_no_jitter = np.allclose(in_steps, np.round(in_steps), rtol=0, atol=1e-6)
    if has_no_jitter and (is_resampled or round(step) not in _USUAL_POLLS):
        seconds = _by_pattern(rises, elapsed, step)
    rise = np.where(np.isnan(rises).any(axis=0), np.inf, np.nansum(rises, axis=0))
    seconds = _around_missed_scrapes(rise, seconds, step, is_resampled=is_resampled)
    return None if np.array_equal(seconds, elapsed) else seconds


def _between_repeats(moved: Bools, elapsed: Floats, step: float, *, is_resampled: bool) -> Floats | None:
    """Return the seconds, if the totals stand still for the same time again and again."""
    changes = np.flatnonzero(moved)
    waits = np.diff(elapsed.cumsum()[changes])
    # Traffic that comes and goes looks the same for a few polls, where nothing says that these are not the polls.
    if len(waits) < (1 if is_resampled else 3) or np.median(waits) > _LONGEST_SCRAPE:
        return None
    shortest = np.quantile(waits, 0.25, method="lower")
    usual = waits[waits < shortest + 1.5 * step]
    if len(usual) < _REGULAR * len(waits) or (scrape := float(usual.mean())) < _FINER * step:
        return None
    if shortest < 1.5 * step and not (is_resampled and (usual > 1.5 * step).sum() > 1):
        return None  # A single repeat is a missed scrape, or an idle moment.
    nearest = min(_SCRAPES, key=lambda interval: abs(interval - scrape))
    # The first and the last change are each known to a step.
    scrape = nearest if abs(nearest - scrape) * len(usual) < step else scrape
    seconds = np.zeros(len(moved))
    scrapes_waited = np.round(np.append(scrape, waits) / scrape)
    seconds[changes] = scrape * np.maximum(scrapes_waited, 1)
    return seconds


def _around_missed_scrapes(rise: Floats, elapsed: Floats, step: float, *, is_resampled: bool) -> Floats:
    """Return the seconds, where the totals may stand still for a short while, and then catch up or end.

    `rise` is that of all the counters together, and inf where one fell.
    """
    seconds = elapsed.copy()
    changes = np.flatnonzero(rise)
    rates = rise[changes] / elapsed[changes]
    for at in np.flatnonzero(np.diff(changes, prepend=-1) > 1).tolist():
        # The totals stood still from the step `first`, and rose again in the step `last`.
        first = changes[at - 1] + 1 if at else 0
        last = changes[at]
        waited = elapsed[first : last + 1].sum()
        beside = [rates[other] for other in (at - 1, at + 1) if 0 <= other < len(rates) and rates[other] < math.inf]
        if not beside or waited > _STALE_SECONDS + step or rates[at] == math.inf:
            continue
        ratio = rise[last] / waited / np.mean(beside)
        # For a query, it is enough that the rate over the wait is nearer to the usual one than that over the last step.
        caught_up = ratio > math.sqrt(elapsed[last] / waited) if is_resampled else 1 / _STEADY < ratio < _STEADY
        if caught_up:
            seconds[first:last] = 0
            seconds[last] = waited
    if is_resampled and elapsed[changes[-1] + 1 :].sum() <= _STALE_SECONDS:
        seconds[changes[-1] + 1 :] = 0
    return seconds


def _common_changes(rises: Floats) -> tuple[Ints, Floats]:
    """Return the first steps whose next rise is known too, and the logarithm of the ratio of the two."""
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.diff(np.log(rises), axis=1)
    is_known = np.isfinite(changes)
    is_known[:, 1:] &= rises[:, :-2] != 0  # The rise after a missed scrape catches up.
    steps = np.flatnonzero(is_known.any(axis=0))[:_WINDOW]
    if not len(steps):
        return steps, np.empty(0)
    # The median over a device's counters keeps what they have in common.
    return steps, np.nanmedian(np.where(is_known, changes, np.nan)[:, steps], axis=0)


def _whole_seconds(elapsed: Floats) -> Floats:
    """Return the time of each query, counted from the first."""
    return np.round(np.append(0, elapsed.cumsum()))


def _times_around(elapsed: Floats, steps: Ints) -> Floats:
    """Return when each of these steps starts, when it ends, and when the next one ends (3 x steps)."""
    times: Floats = _whole_seconds(elapsed)[np.add.outer(np.arange(3), steps)]
    return times


def _patterns(elapsed: Floats, step: float, steps: Ints) -> Iterator[tuple[int, Ints, Floats]]:
    """Yield each scrape interval that is uneven beside the step, with its phases and the scrapes that those give.

    The scrapes are counted in each of the `steps` and in the one after it (phases x 2 x steps).
    """
    around = _times_around(elapsed, steps)
    for scrape in _SCRAPES:
        if 1 < step / scrape < _MOST_PER_STEP and round(step) % scrape:
            phases = np.arange(0, scrape, math.gcd(round(step), scrape))
            yield scrape, phases, np.diff((around + phases[:, None, None]) // scrape, axis=1)


def _is_unlikely(scrape: int, step: float) -> bool:
    """Return whether an odd scrape interval stands beside a usual step, which more likely is that of the scrapes."""
    return scrape not in _USUAL_SCRAPES and round(step) in _USUAL_POLLS


def _expected_changes(lengths: Floats) -> Floats:
    """Return how steady traffic's rise changes, given each step's length and the next one's (... x 2 x steps)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(lengths[..., 1, :] / lengths[..., 0, :]))


def _by_pattern(rises: Floats, elapsed: Floats, step: float) -> Floats:
    """Return the seconds under the scrapes that best explain how the rises change, or `elapsed` if none do."""
    steps, change = _common_changes(rises)
    if len(steps) < _LEAST_STEPS:
        return elapsed

    def unexplained(lengths: Floats) -> Floats:
        return np.asarray(np.minimum(np.abs(change - _expected_changes(lengths)), _OUTLIER).sum(axis=-1))

    with_no_pattern = float(unexplained(np.diff(_times_around(elapsed, steps), axis=0)))
    least = min(_SMOOTHER, _BY_CHANCE ** (1 / len(steps))) * with_no_pattern
    best = elapsed
    for scrape, phases, scrapes in _patterns(elapsed, step, steps):
        turns = (scrapes[:, 0] != scrapes[:, 1]).sum(axis=1)
        least_turns = _TURNS_IF_UNLIKELY if _is_unlikely(scrape, step) else _TURNS
        left = np.where(turns >= least_turns, unexplained(scrapes), np.inf)
        # A likelier scrape that does as well stays.
        if left.min() < least * (1 - 1e-6):
            least = float(left.min())
            best = np.diff((_whole_seconds(elapsed) + phases[left.argmin()]) // scrape) * scrape
    return best


def may_hide_scrapes(rises: Floats, elapsed: Floats) -> bool:
    """Return whether a query's rises change just as some scrapes would make them, though too seldom to be sure."""
    steps, change = _common_changes(rises)
    step = float(np.median(elapsed)) if len(steps) else 0.0
    for scrape, _, scrapes in _patterns(elapsed, step, steps):
        if _is_unlikely(scrape, step):
            continue
        expected = _expected_changes(scrapes)
        explained = (np.abs(change) - np.abs(change - expected)).sum(axis=1)
        is_noticeable = np.abs(expected).max(axis=1) > _NOTICEABLE
        if (is_noticeable & (explained > _CLOSE_FIT * np.abs(expected).sum(axis=1))).any():
            return True
    return False
