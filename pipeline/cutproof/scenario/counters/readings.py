"""The counters' readings in Mbit/s, and the doubts about their units."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, quoted
from cutproof.model.counters import Meter
from cutproof.presentation.text import counted
from cutproof.reading.counters.tables import CounterSeries, way_of
from cutproof.reading.counters.units import UNIT_FIX, keeps_rising, rates_of_totals, unit_in
from cutproof.scenario.counters.timeline import Timeline

_FAR_ABOVE = 10
"""Times a link's capacity. Usual values above that are in another unit than Mbit/s."""
_TERABIT = 1e6
"""With no capacities, usual values above this are."""
_EVIDENT_TOTAL = 12
"""So many rises in a row, in every series, are no accident."""

Floats = NDArray[np.float64]


class Reading(NamedTuple):
    """The readings of one meter by several `witnesses` must agree. Those by one witness add up."""

    meter: Meter
    witness: str
    series: CounterSeries


def in_megabits(
    readings: Sequence[Reading], setting: str | None, timeline: Timeline, warn: Callable[[str], None]
) -> list[Floats]:
    """`setting` is the unit that the user states, if any. A value that names its own unit keeps it."""
    units = [unit_in(setting or series.measure) if _has_plain_values(series) else None for *_, series in readings]
    totals = [
        reading.series
        for reading, unit in zip(readings, units, strict=True)
        if unit and unit.kind == "total" and not setting
    ]
    if (
        totals
        and np.mean([keeps_rising(series.values[np.argsort(timeline.seconds[series.times])]) for series in totals])
        < 0.5
    ):
        raise InputError(
            f"{quoted(totals[0].measure)} does not rise as a running total does, and states no rate",
            totals[0].place,
            UNIT_FIX,
        )
    rates, wraps, resets = [], 0, 0
    for (_, _, series), unit in zip(readings, units, strict=True):
        values, seconds = series.plain_values, timeline.seconds[series.times]
        if unit and unit.kind != "rate" and math.isnan(timeline.step):
            raise InputError("totals need two or more times that can be read, such as 2026-03-02T00:05", series.place)
        if unit and unit.kind == "total":
            order = np.argsort(seconds, kind="stable")
            values[order], wrapped, reset = rates_of_totals(seconds[order], values[order], timeline.step)
            wraps, resets = wraps + wrapped, resets + reset
        if unit:
            values = values * unit.megabits / (timeline.step if unit.kind == "amount" else 1)
        rates.append(np.where(series.has_unit, series.values, values))
    if wraps or resets:
        warn(
            f"The running totals have {counted(wraps, 'wrap')}, and "
            f"{counted(resets, 'reset')} whose intervals are left out."
            + " A 32-bit counter that wraps twice between polls reads too low."
            * bool(wraps)
        )
    return rates


def _has_plain_values(series: CounterSeries) -> bool:
    return not np.isnan(series.plain_values).all()


def check_unit(
    readings: Sequence[Reading], setting: str | None, capacity: Callable[[Meter], float], warn: Callable[[str], None]
) -> None:
    """Doubt the numbers that have no unit, and a `setting` that is idle or contradicts a header."""
    plain = [reading for reading in readings if _has_plain_values(reading.series)]
    if not setting:
        _doubt_plain_numbers([reading for reading in plain if not unit_in(reading.series.measure)], capacity, warn)
        return
    if not (unit := unit_in(setting)):
        raise InputError(f"{quoted(setting)} is not a unit of counters", fix=UNIT_FIX)
    if not any(np.nansum(series.plain_values) for *_, series in plain):
        warn("`unit` (--counter-unit) has no effect, as every counter states its own unit.")
    for *_, series in plain:
        stated = unit_in(series.measure)
        if stated and stated.kind == "rate" and stated != unit:
            warn(f"{series.place}: {quoted(series.measure)} is read in {setting}, as `unit` (--counter-unit) says.")
            return


def doubt_known(known: Sequence[Reading], counted: Sequence[Floats]) -> None:
    """Known demands with no unit are in Mbit/s, as any demands are, unless they dwarf every counter."""
    bare = [series for *_, series in known if _has_plain_values(series) and not unit_in(series.measure)]
    highest = max(np.nanmax(rates, initial=0) for rates in counted)
    too_high = [np.nanmedian(series.plain_values) > max(_FAR_ABOVE * highest, _TERABIT) for series in bare]
    if too_high and np.mean(too_high) > 0.5:
        fix = "Write a unit in the header, as in `volume (bit/s)`, or in each value, as in 10G."
        raise InputError("the known demands state no unit, and are far too high for Mbit/s", bare[0].place, fix)


def _doubt_plain_numbers(
    bare: Sequence[Reading], capacity: Callable[[Meter], float], warn: Callable[[str], None]
) -> None:
    """Numbers with no unit are Mbit/s, unless they cannot well be."""
    if not bare:
        return
    first = bare[0].series
    usual, room = np.array([[np.nanmedian(series.plain_values), capacity(meter)] for meter, _, series in bare]).T
    too_high = usual[room > 0] > _FAR_ABOVE * room[room > 0] if (room > 0).any() else usual > _TERABIT
    if too_high.mean() > 0.5:
        raise InputError("the counters state no unit, and are far too high for Mbit/s", first.place, UNIT_FIX)
    if way_of(first.measure):
        if all(keeps_rising(series.values, _EVIDENT_TOTAL) and np.ptp(series.values) != 0 for *_, series in bare):
            raise InputError("the counters state no unit, and rise as running totals do", first.place, UNIT_FIX)
        warn(f"{first.place}: the counters state no unit, and are read as Mbit/s. {UNIT_FIX}")
