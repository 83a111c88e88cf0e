"""What was understood of each series, as `cutproof check` lists it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cutproof.presentation.text import counted
from cutproof.reading.counters.series import Bools, Floats
from cutproof.scenario.counters.polls.readings import Reading
from cutproof.scenario.counters.polls.timeline import Timeline
from cutproof.scenario.counters.witnesses import Witness

_UNITS = {
    **{f"{prefix}bit": 1000.0 ** (power - 2) for power, prefix in enumerate(["", "k", "M", "G", "T"])},
    **{f"{prefix}B": 8 * 1000.0 ** (power - 2) for power, prefix in enumerate(["k", "M", "G"], 1)},
    **{f"{prefix}iB": 8e-6 * 1024.0**power for power, prefix in enumerate(["K", "M", "G"], 1)},
    "octets": 8e-6,
}
"""This gives the size of each unit, in megabits."""
_KINDS = {"rate": "{}/s", "total": "a running total of {}", "amount": "{} in each interval"}


def describe(
    witnesses: Sequence[Witness],
    by_interval: Mapping[Reading, Floats],
    timeline: Timeline,
    used: Bools,
    explain: Callable[[str], None],
) -> None:
    """Explain the intervals that are `used`, and each reading's meter, unit, coverage and peak."""
    names = [name for name, is_used in zip(timeline.names, used, strict=True) if is_used]
    step = f" of {timeline.step:g} s" if timeline.step > 0 else ""
    explain(f"counters: {counted(len(names), 'interval')}{step}, from {names[0]} to {names[-1]}")
    for witness in witnesses:
        for reading in witness.readings:
            rates = by_interval[reading][used]
            coverage = f"{np.count_nonzero(~np.isnan(rates)):,} of {counted(len(rates), 'interval')}"
            peak = f"peak {np.nanmax(rates, initial=0):,.6g} Mbit/s"
            part = "part of " if len({one.subject for one in witness.readings}) > 1 else ""
            places = ", ".join(source.place for source in reading.sources[:3])
            explain(f"  {reading.label} ({places}): {part}{witness.meter.label}; {_unit(reading)}; {coverage}; {peak}")


def _unit(reading: Reading) -> str:
    """Return a reading's unit in words."""
    names = (name for name, megabits in _UNITS.items() if math.isclose(megabits, reading.megabits))
    text = _KINDS[reading.kind].format(next(names, f"units of {reading.megabits * 1e6:,.4g} bit"))
    return f"{text}, by default" if reading.is_guessed else text
