"""What `link_load` and `whatif` add where the traffic is known by its counters."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cutproof import Chart, Series, progress
from cutproof_plugins import arrays
from cutproof_plugins.failures.failure_set import FailureSet
from cutproof_plugins.metrics.load.load_survey import NEXT_TO_NOTHING
from cutproof_plugins.routing.counted import Counted
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.routing.elements import Failure
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats

_ROUTING_SHARE = 0.5
"""This share of the time is for routing the states. Without all of them there is hardly a bound."""
_CLOSING_SHARE = 0.9
"""This share of the rest is for the guarantee. The lower bound and the best measurement take a few programs each."""
_CHARTED_LINKS = 3
"""So many of the fullest links get a chart, which is enough to see a pattern."""
_CHARTED_POINTS = 500
"""A chart is about so many pixels wide. Each point is the highest of its intervals."""


class Guaranteed:
    """The estimate's and the guarantee's loads in the states of some failures."""

    def __init__(self, failure_set: FailureSet, counted: Counted, failures: Sequence[Failure], clock: Clock) -> None:
        network = failure_set.network
        self._failure_set = failure_set
        self.network = network
        self.counted = counted
        self.failures = failures
        self._clock = clock
        self._states = failure_set.elements.states(failures)
        self.intervals = counted.intervals(self._states, clock.share(_ROUTING_SHARE))
        capacity = arrays.capacities(network)
        self._measured = not np.isnan(capacity).all()
        self._scale = np.ones(len(capacity))
        if self._measured:
            self._scale = np.nan_to_num(1 / np.maximum(capacity, NEXT_TO_NOTHING))

    def close(self, *, only_the_fullest: bool = False) -> None:
        """Work out the guarantees: `load` bounds the loads, and `filling` those over the capacity that is left."""
        self.load = self.counted.guarantee(self.intervals)
        self.filling = self.load
        if self._states.left is not None:
            intervals = self.counted.intervals(self._states, self._clock.share(_ROUTING_SHARE), filling=True)
            self.filling = self.counted.guarantee(intervals)
        # The two are one unless some bundle loses members.
        for guarantee in dict.fromkeys((self.filling, self.load)):
            guarantee.close(
                self._scale,
                self._clock.share(_CLOSING_SHARE),
                only_the_fullest=only_the_fullest,
                report=lambda done: progress(f"the guarantee of {done:,} of {len(self._scale):,} link directions"),
            )
        self._afterwards = self._clock.overtime()

    @cached_property
    def utilisation_upper(self) -> Floats:
        """The most that each arc's utilisation can be, with 0 where there is no capacity."""
        return np.where(self._scale > 0, self.filling.upper, 0) * self._scale

    @cached_property
    def values(self) -> tuple[float | None, float | None]:
        """The least and the most that the fullest link can truly be."""
        if not self._measured:
            return None, None
        return self.filling.least(self._scale, self._afterwards), float(self.utilisation_upper.max())

    def findings(self, when: str) -> list[str]:
        """Return the sentences that set the estimate beside the guarantee, and say how to bring them nearer."""
        arc = int(self.utilisation_upper.argmax())
        most = float(self.utilisation_upper[arc])
        intervals = self.filling.intervals
        estimate = float((intervals.counting(intervals.worst) * self._scale).max())
        worded = percent if self._measured else amount
        link = "fullest link" if self._measured else "busiest link"
        text = f"{when}, the {link} reaches about {worded(estimate)}, and "
        if most < math.inf:
            way = arrays.arc_text(self.network, arc)
            cause = self._failure_set.text(self.failures[self.filling.causes[arc]])
            text += f"no more than {worded(most)}. That upper figure is for {way} with {cause} down."
        else:
            text += "the counters set no limit."

        counters = self.counted.counters
        findings = [text, *counters.remarks]
        groups = list(self.counted.pairs_by_source.values())
        if found := self.filling.best_measurement(arc, groups, counters.meters_in_force, self._afterwards):
            measurement, narrowed = found
            text = f"Measuring {self.counted.measurement_text(measurement)} would narrow that most"
            if narrowed < math.inf:
                text += f", to about {worded(narrowed * self._scale[arc])} in that state"
            findings.append(f"{text}.")
        return findings

    def charts(self) -> list[Chart]:
        """Return a chart over time for each of the fullest links, if there are several intervals."""
        if len(self.counted.counters.times) < 2:
            return []
        fullest = np.argsort(-self.utilisation_upper, kind="stable")[:_CHARTED_LINKS].tolist()
        return [self._chart(arc) for arc in fullest if self._scale[arc]]

    def _chart(self, arc: int) -> Chart:
        times = self.counted.counters.times
        starts = np.arange(0, len(times), math.ceil(len(times) / _CHARTED_POINTS))
        loads = {
            "no failure": self.filling.intervals.first_load[arc],
            "worst failure, estimate": self.filling.intervals.worst[arc],
            "worst failure, at most": self.filling.over_time[arc],
        }
        series = []
        for name, load in loads.items():
            highest = np.maximum.reduceat(load, starts) * self._scale[arc]
            series.append(Series(name, (starts + 1).tolist(), highest.tolist()))
        return Chart(
            f"Load on {arrays.arc_text(self.network, arc)} over time",
            series,
            kind="band",
            x_label=f"interval, from {times[0]}",
            y_label="utilisation" if self._measured else "load",
            y_unit="share" if self._measured else "rate",
        )
