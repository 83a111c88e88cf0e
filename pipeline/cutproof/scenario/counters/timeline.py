"""The intervals that the counters' times fall into."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, quoted
from cutproof.reading.counters.tables import CounterSeries
from cutproof.reading.counters.times import in_seconds, time_text

_SAMPLED = 20
"""Times from either end of a file, where a stray row mostly is. Each may take a try of every format."""
_SKEW = 1.5
"""With this many times as many times as one series has, the devices were polled at different moments."""

Floats = NDArray[np.float64]


class Timeline:
    """The intervals' `names`. For each spelling of a time, its `seconds` (NaN for a mere name) and its `interval`.

    That is −1 for no time at all, beside others.
    """

    def __init__(self, texts: list[str], measured: Sequence[CounterSeries]) -> None:
        timed = np.array([bool(text) for text in texts]) if any(texts) else np.ones(1, np.bool_)
        self.seconds, self.interval, self.step = np.full(len(texts), np.nan), np.full(len(texts), -1), math.nan
        if not (found := in_seconds(list(compress(texts, timed)))):
            odd = [text for text in texts[-_SAMPLED:] + texts[:_SAMPLED] if text and not in_seconds([text])]
            if odd and any(text and in_seconds([text]) for text in texts[:_SAMPLED]):
                raise InputError(
                    f"{quoted(odd[0])} is not a time, as the others are", fix="Correct or delete its rows."
                )
            self.names, self.interval[timed] = (
                [text or "the interval" for text in compress(texts, timed)],
                np.arange(timed.sum()),
            )
            return
        self.seconds[timed] = moments = np.array(found)
        own = [np.unique(self.seconds[series.times]) for series in measured]
        if len(steps := np.concatenate([np.diff(times) for times in own])):
            self.step = float(np.median(steps))
        if len(np.unique(moments)) > _SKEW * max(map(len, own)):
            moments = self._on_the_grid(moments)
        starts, self.interval[timed] = np.unique(moments, return_inverse=True)
        self.names = list(map(time_text, starts.tolist()))

    def _on_the_grid(self, moments: Floats) -> Floats:
        """The polls of one round share an interval. Rounds start where the polls leave their longest pause."""
        if math.isnan(self.step):
            return np.full(len(moments), moments.min())
        step = max(round(self.step / 10) * 10, 1) if self.step > 20 else self.step
        phases = np.unique((moments - moments.min()) % step)
        start = moments.min() + phases[(np.diff(phases, append=phases[0] + step).argmax() + 1) % len(phases)]
        return np.array(start + (moments - start) // step * step, float)
