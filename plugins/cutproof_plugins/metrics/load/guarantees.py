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
"""Of the time, for routing the states. Without all of them there is hardly a bound."""
_CLOSING_SHARE = 0.9
"""Of the rest. The lower bound and the best measurement take a few programs each."""
_CHARTED_LINKS = 3
_CHARTED_POINTS = 500
"""About a chart's width. Each point is the highest of its intervals."""


class Guaranteed:
    """The estimate's and the guarantee's loads in the states of some failures."""

    def __init__(self, failure_set: FailureSet, counted: Counted, failures: Sequence[Failure], clock: Clock) -> None:
        network = failure_set.network
        self._failure_set = failure_set
        self.network, self.counted, self.failures, self._clock = network, counted, failures, clock
        self._states = failure_set.elements.states(failures)
        self.intervals = counted.intervals(self._states, clock.share(_ROUTING_SHARE))
        capacity = arrays.capacities(network)
        self._measured = not np.isnan(capacity).all()
        self._scale = (
            np.nan_to_num(1 / np.maximum(capacity, NEXT_TO_NOTHING)) if self._measured else np.ones(len(capacity))
        )

    def close(self, *, only_the_fullest: bool = False) -> None:
        """Afterwards `load` bounds the loads, and `filling` those over the capacity that bundles have left."""
        self.load = self.filling = self.counted.guarantee(self.intervals)
        if self._states.left is not None:
            self.filling = self.counted.guarantee(
                self.counted.intervals(self._states, self._clock.share(_ROUTING_SHARE), filling=True)
            )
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
        """By arc, with 0 where there is no capacity."""
        return np.where(self._scale > 0, self.filling.upper, 0) * self._scale

    @cached_property
    def values(self) -> tuple[float | None, float | None]:
        """The least and the most that the fullest link can truly be."""
        if not self._measured:
            return None, None
        return self.filling.least(self._scale, self._afterwards), float(self.utilisation_upper.max())

    def findings(self, when: str) -> list[str]:
        """The estimate beside the guarantee, and how to bring them nearer."""
        arc, intervals = int(self.utilisation_upper.argmax()), self.filling.intervals
        estimate, most = (
            float((intervals.counting(intervals.worst) * self._scale).max()),
            float(self.utilisation_upper[arc]),
        )
        worded = percent if self._measured else amount
        limit = f"no more than {worded(most)}" if most < math.inf else "the counters set no limit"
        cause = self._failure_set.text(self.failures[self.filling.causes[arc]])
        reached = f" That upper figure is for {arrays.arc_text(self.network, arc)} with {cause} down."
        link = "fullest link" if self._measured else "busiest link"
        findings = [f"{when}, the {link} reaches about {worded(estimate)}, and {limit}." + reached * (most < math.inf)]
        groups = list(self.counted.pairs_by_source.values())
        counters = self.counted.counters
        findings += counters.remarks
        if found := self.filling.best_measurement(arc, groups, counters.meters_in_force, self._afterwards):
            effect = f", to about {worded(found[1] * self._scale[arc])} in that state" * (found[1] < math.inf)
            findings.append(f"Measuring {self.counted.measurement_text(found[0])} would narrow that most{effect}.")
        return findings

    def charts(self) -> list[Chart]:
        times, intervals = self.counted.counters.times, self.filling.intervals
        if len(times) < 2:
            return []
        starts = np.arange(0, len(times), math.ceil(len(times) / _CHARTED_POINTS))

        def chart(arc: int) -> Chart:
            rows = {
                "no failure": intervals.first_load,
                "worst failure, estimate": intervals.worst,
                "worst failure, at most": self.filling.over_time,
            }
            series = [
                Series(name, (starts + 1).tolist(), (np.maximum.reduceat(row[arc], starts) * self._scale[arc]).tolist())
                for name, row in rows.items()
            ]
            title, label = (
                f"Load on {arrays.arc_text(self.network, arc)} over time",
                "utilisation" if self._measured else "load",
            )
            return Chart(
                title,
                series,
                kind="band",
                x_label=f"interval, from {times[0]}",
                y_label=label,
                y_unit="share" if self._measured else "rate",
            )

        return [
            chart(arc)
            for arc in np.argsort(-self.utilisation_upper, kind="stable")[:_CHARTED_LINKS].tolist()
            if self._scale[arc]
        ]
