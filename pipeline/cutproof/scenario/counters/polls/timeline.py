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
"""Of the shortest step. Moments that are nearer to each other are polls of one round."""
_REGULAR = 0.75
"""The share of a slow series' polls that must keep its step. Otherwise it is a quick one with gaps."""
_MOST_SLOWER = 12
"""Times the quickest step, or an hour. A series with a longer one does not set the step for all."""


class Timeline:
    """`ends` are the intervals' times, and `names` what they are called. `step` is NaN if there is one interval."""

    def __init__(self, measured: Sequence[Rates], names: Sequence[str], account: Account) -> None:
        """With `names`, times are positions in those."""
        moments = np.concatenate([rates.end for rates in measured])
        self.is_timed = not names and not np.isnan(moments).all()
        self._start: float | None = None
        self.step = math.nan
        if np.isnan(moments).all():
            self.ends, self.names = np.full(1, np.nan), ["the interval"]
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
        if math.isnan(self.step):
            self.ends = self.ends[:1]
        elif quicker or np.diff(self.ends).min(initial=math.inf) < _APART * min(shortest, self.step):
            self._lay_a_grid(measured)
        self.ends = np.union1d(self.ends, self._missed_by_all(measured))
        self.names = list(map(time_text, self.ends.tolist()))

    @property
    def is_a_grid(self) -> bool:
        return self._start is not None

    def _is_quicker(self, rates: Rates) -> bool:
        return rates.step * SAME_STEP < self.step

    def _lay_a_grid(self, measured: Sequence[Rates]) -> None:
        """Rounds start where the polls leave their longest pause."""
        self.step = max(round(self.step / 10) * 10, 1) if self.step > 50 else round(self.step, 1) or self.step
        polls = np.concatenate([rates.end for rates in measured if not self._is_quicker(rates)])
        phases = np.unique((polls - polls.min()) % self.step)
        longest = np.diff(phases, append=phases[0] + self.step).argmax()
        self._start = float(polls.min() + phases[(longest + 1) % len(phases)])
        ends = [self._interval_ends(polls)]
        for rates in filter(self._is_quicker, measured):
            own, count = np.unique(self._interval_ends(self._polled_with_the_slow(rates)), return_counts=True)
            ends.append(own[count * rates.step >= self.step / 2])
        self.ends = np.unique(np.concatenate(ends))

    def _polled_with_the_slow(self, rates: Rates) -> Floats:
        """Return, for each quick poll, a moment in the round of the slow poll whose span holds its middle."""
        return rates.end - rates.step / 2 + self.step if self._is_quicker(rates) else rates.end

    def _interval_ends(self, moments: Floats) -> Floats:
        if self._start is None:
            return moments
        # The margin is for the rounding of the first poll's own phase.
        rounds: Floats = np.floor((moments - self._start) / self.step + 1e-9)
        return self._start + rounds * self.step

    def _missed_by_all(self, measured: Sequence[Rates]) -> Floats:
        """Return the intervals that lie in a gap of some totals, where nothing else was polled either."""
        found = [np.empty(0)]
        for rates in measured:
            steps = np.nan_to_num(np.round(rates.seconds / self.step)).astype(int)
            if not (rates.step > SAME_STEP * self.step):
                found += [
                    self._interval_ends(rates.end[steps > back]) - back * self.step
                    for back in range(1, steps.max(initial=0))
                ]
        missed: Floats = np.unique(np.concatenate(found))
        after = np.minimum(np.searchsorted(self.ends, missed), len(self.ends) - 1)
        distance = np.minimum(np.abs(self.ends[after] - missed), np.abs(self.ends[np.maximum(after - 1, 0)] - missed))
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
        weight = np.nan_to_num(rates.seconds, nan=1.0)[at >= 0]
        sums, weights = (
            np.bincount(at[at >= 0], some, len(self.ends)) for some in (weight * rates.megabits[at >= 0], weight)
        )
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


def _common_step(measured: Sequence[Rates]) -> float:
    """Return the longest step that some counter has no quicker reading of."""
    if not (timed := [rates for rates in measured if rates.step > 0]):
        return math.nan
    quickest = min(rates.step for rates in timed)
    by_counter: dict[Any, float] = defaultdict(lambda: math.inf)
    for rates in timed:
        subject = rates.reading.subject
        counter = subject.meter if subject.meter.links else subject
        by_counter[counter] = min(by_counter[counter], rates.step if _keeps_its_step(rates, quickest) else quickest)
    slowest = max(by_counter.values())
    return float(np.median([step for step in by_counter.values() if step * SAME_STEP >= slowest]))


def _keeps_its_step(rates: Rates, quickest: float) -> bool:
    steps = np.diff(rates.reading.seconds if rates.reading.kind == "total" else rates.end)
    is_regular = (steps < SAME_STEP * rates.step).mean() >= _REGULAR
    least_steps = 2 if rates.reading.kind == "total" else 3
    return bool(is_regular) and len(steps) >= least_steps and rates.step <= max(HOUR, _MOST_SLOWER * quickest)
