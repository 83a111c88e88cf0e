"""The intervals that the counters are compared in.

Counters must cover the same time to be of one matrix. So the polls of one round share an interval, and where some
devices are polled less often, the others are averaged over their step.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutproof.errors import InputError
from cutproof.reading.counters.series import Floats, Ints
from cutproof.reading.counters.times import HOUR, time_text
from cutproof.scenario.counters.polls.rates import SAME_STEP, Rates
from cutproof.scenario.counters.series.account import Account

_APART = 0.75
"""Moments that are nearer than this share of the shortest step are polls of one round."""
_REGULAR = 0.75
"""The share of a slow series' polls that must keep its step. Otherwise it is a quick one with gaps."""
_MOST_SLOWER = 12
"""Times the quickest step, or an hour. A series with a longer one does not set the step for all."""


class Timeline:
    """`ends` are the intervals' times, and `names` what they are called. `step` is NaN if there is one interval."""

    def __init__(self, measured: Sequence[Rates], names: Sequence[str], account: Account) -> None:
        """Lay the intervals. With `names`, times are positions in those."""
        moments = np.concatenate([rates.end for rates in measured])
        self.is_timed = not names and not np.isnan(moments).all()
        self._start: float | None = None
        self.step = math.nan
        if np.isnan(moments).all():
            self.ends = np.full(1, np.nan)
            self.names = ["the interval"]
            return
        if untimed := next((rates for rates in measured if np.isnan(rates.end).any()), None):
            raise InputError(
                "this counter has no time, though others do", untimed.reading.identity.place, "Fill it in."
            )
        self.ends = np.unique(moments)
        if names:
            self.names = [names[at] for at in self.ends.astype(int).tolist()]
            return
        self.step = _common_step(measured)
        quicker = [rates for rates in measured if self._is_quicker(rates)]
        for rates in quicker:
            sentence = f"Some devices are polled every {self.step:g} s, so these are averaged over that time: {{}}."
            account.doubt(sentence, rates.reading.identity.device or rates.reading.label)
        shortest = min((np.diff(rates.end).min() for rates in measured if len(rates.end) > 1), default=math.inf)
        are_polled_in_turn = np.diff(self.ends).min(initial=math.inf) < _APART * min(shortest, self.step)
        if math.isnan(self.step):
            self.ends = self.ends[:1]  # Each device was polled once, so all the polls are of one round.
        elif quicker or are_polled_in_turn:
            self._lay_a_grid(measured)
        self.ends = np.union1d(self.ends, self._missed_by_all(measured))
        self.names = list(map(time_text, self.ends.tolist()))

    @property
    def is_a_grid(self) -> bool:
        """Whether the intervals are equal rounds, and not the polls' own times."""
        return self._start is not None

    def _is_quicker(self, rates: Rates) -> bool:
        """Return whether a reading has several polls in an interval."""
        return rates.step * SAME_STEP < self.step

    def _lay_a_grid(self, measured: Sequence[Rates]) -> None:
        """Make the intervals equal rounds, which start where the slow polls leave their longest pause."""
        self.step = _round_step(self.step)
        polls = np.concatenate([rates.end for rates in measured if not self._is_quicker(rates)])
        phases = np.unique((polls - polls.min()) % self.step)
        pauses = np.diff(phases, append=phases[0] + self.step)
        after_longest_pause = (pauses.argmax() + 1) % len(phases)
        self._start = float(polls.min() + phases[after_longest_pause])
        ends = [self._interval_ends(polls)]
        for rates in filter(self._is_quicker, measured):
            own_ends = self._interval_ends(self._polled_with_the_slow(rates))
            rounds, count = np.unique(own_ends, return_counts=True)
            # Quick polls make a round of their own only if they cover half of it.
            ends.append(rounds[count * rates.step >= self.step / 2])
        self.ends = np.unique(np.concatenate(ends))

    def _polled_with_the_slow(self, rates: Rates) -> Floats:
        """Return, for each quick poll, a moment in the round of the slow poll whose span holds its middle."""
        return rates.end - rates.step / 2 + self.step if self._is_quicker(rates) else rates.end

    def _interval_ends(self, moments: Floats) -> Floats:
        """Return the time that names the round of each of these moments."""
        if self._start is None:
            return moments
        # The margin is for the rounding of the first poll's own phase.
        rounds: Floats = np.floor((moments - self._start) / self.step + 1e-9)
        return self._start + rounds * self.step

    def _missed_by_all(self, measured: Sequence[Rates]) -> Floats:
        """Return the intervals that lie in a gap of some totals, where nothing else was polled either."""
        found = [np.empty(0)]
        for rates in measured:
            if rates.step > SAME_STEP * self.step:
                continue
            steps_spanned = np.nan_to_num(np.round(rates.seconds / self.step)).astype(int)
            for back in range(1, steps_spanned.max(initial=0)):
                found.append(self._interval_ends(rates.end[steps_spanned > back]) - back * self.step)
        missed: Floats = np.unique(np.concatenate(found))
        after = np.minimum(np.searchsorted(self.ends, missed), len(self.ends) - 1)
        before = np.maximum(after - 1, 0)
        distance = np.minimum(np.abs(self.ends[after] - missed), np.abs(self.ends[before] - missed))
        return missed[np.flatnonzero(distance > self.step / 2)]

    def positions(self, moments: Floats) -> Ints:
        """Return the interval of each poll, or −1."""
        if self.is_timed and math.isnan(self.step):
            return np.zeros(len(moments), np.int64)
        ends = self._interval_ends(moments)
        at = np.minimum(np.searchsorted(self.ends, ends), len(self.ends) - 1)
        return np.where((self.ends[at] == ends) | np.isnan(self.ends[at]), at, -1)

    def spread(self, rates: Rates) -> Floats:
        """Return the mean rate in each interval, or NaN."""
        at = self.positions(self._polled_with_the_slow(rates))
        is_placed = at >= 0
        weight = np.nan_to_num(rates.seconds[is_placed], nan=1.0)
        sums = np.bincount(at[is_placed], weight * rates.megabits[is_placed], len(self.ends))
        weights = np.bincount(at[is_placed], weight, len(self.ends))
        found: Floats = np.divide(sums, weights, out=np.full(len(sums), np.nan), where=weights > 0)
        if not self.is_timed or math.isnan(self.step) or not len(rates.end):
            return found
        # An interval with no poll of its own takes the rate whose span holds its middle.
        seconds = np.nan_to_num(rates.seconds, nan=self.step if self.is_a_grid else 0.0)
        ends = rates.end if self._is_quicker(rates) else self._interval_ends(rates.end)
        middle = self.ends - self.step / 2
        span = np.minimum(np.searchsorted(ends, middle), len(ends) - 1)
        is_held = np.isnan(found) & (ends[span] - seconds[span] < middle) & (middle <= ends[span])
        return np.where(is_held, rates.megabits[span], found)


def _round_step(seconds: float) -> float:
    """Return a measured step as a poller would be set to it: to ten seconds from about a minute up."""
    if seconds > 50:
        return round(seconds / 10) * 10
    return round(seconds, 1) or seconds


def _common_step(measured: Sequence[Rates]) -> float:
    """Return the longest step that some counter has no quicker reading of."""
    if not (timed := [rates for rates in measured if rates.step > 0]):
        return math.nan
    quickest = min(rates.step for rates in timed)
    by_counter: dict[Any, float] = defaultdict(lambda: math.inf)
    for rates in timed:
        subject = rates.reading.subject
        counter = subject.meter if subject.meter.links else subject
        own_step = rates.step if _keeps_its_step(rates, quickest) else quickest
        by_counter[counter] = min(by_counter[counter], own_step)
    slowest = max(by_counter.values())
    return float(np.median([step for step in by_counter.values() if step * SAME_STEP >= slowest]))


def _keeps_its_step(rates: Rates, quickest: float) -> bool:
    """Return whether a reading is truly polled at its own step, and is no quicker one with gaps."""
    steps = np.diff(rates.reading.seconds if rates.reading.kind == "total" else rates.end)
    is_regular = (steps < SAME_STEP * rates.step).mean() >= _REGULAR
    least_steps = 2 if rates.reading.kind == "total" else 3
    return bool(is_regular) and len(steps) >= least_steps and rates.step <= max(HOUR, _MOST_SLOWER * quickest)
