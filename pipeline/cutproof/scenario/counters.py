"""From a scenario's `demands: {counters: ...}` to a network with its counters and their estimate."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, listed, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model import field_values
from cutproof.model.counters import Counters, Meter
from cutproof.model.elements import Demand
from cutproof.model.field_values import clean_id
from cutproof.model.network import Network
from cutproof.plugin.registry import Registry
from cutproof.presentation.text import counted
from cutproof.reading.rates import UNIT_FIX, keeps_rising, rates_of_totals, unit_in
from cutproof.reading.series import CounterSeries, SeriesReader, way_of
from cutproof.reading.times import in_seconds, time_text
from cutproof.scenario.estimation import estimated, seen_by
from cutproof.scenario.meters import MeterFinder
from cutproof.scenario.model import CountersSection
from cutproof.scenario.sources import Sources

_PATH = ("network", "demands")
_FAR_ABOVE = 10
"""Times a link's capacity. Usual values above that are in another unit than Mbit/s."""
_TERABIT = 1e6
"""With no capacities, usual values above this are."""
_EVIDENT_TOTAL = 12
"""So many rises in a row, in every series, are no accident."""
_SAMPLED = 20
"""Times from either end of a file, where a stray row mostly is. Each may take a try of every format."""
_SKEW = 1.5
"""With this many times as many times as one series has, the devices were polled at different moments."""

Floats = NDArray[np.float64]


class _Reading(NamedTuple):
    """The readings of one meter by several `witnesses` must agree. Those by one witness add up."""

    meter: Meter
    witness: str
    series: CounterSeries


def with_counters(network: Network, section: CountersSection, sources: Sources, registry: Registry) -> Network:
    sites = [node.id for node in network.nodes if not node.transit]
    enforce(len(sites), LIMITS.counted_nodes, "nodes to plan from counters", sources.document.place(*_PATH))
    reader, finder, warn = SeriesReader(), MeterFinder(network), sources.files.warnings.append
    names = section.counters if isinstance(section.counters, list) else [section.counters]
    files = [sources.open(name, (*_PATH, "counters"), LIMITS.counter_bytes) for name in names]
    readings = _readings([series for file in files for series in reader.read(file)], finder, section.edge_ports, warn)
    measured = len(readings)
    readings += _known(section, sources, reader, finder)
    with located(files[0].name):
        timeline = _Timeline(list(reader.times), [reading.series for reading in readings[:measured]])
        enforce(
            len(timeline.names) * len(sites) ** 2,
            LIMITS.counter_cells,
            "intervals times pairs of nodes",
            fix="Take a shorter period.",
        )
        capacity = _capacities(network)
        _check_unit(readings[:measured], section.unit, capacity, warn)
        rates = _in_megabits(readings[:measured], section.unit, timeline, warn)
        _doubt_known(readings[measured:], rates)
        rates += _in_megabits(readings[measured:], None, timeline, warn)
        meters = list(dict.fromkeys([*(reading.meter for reading in readings), *_possible_meters(network, sites)]))
        low, high = _tabulated(readings, rates, meters, timeline)
        if not (used := ~np.isnan(low[:, : len({reading.meter for reading in readings[:measured]})]).all(axis=1)).any():
            raise InputError("no interval has a counter", fix="A running total needs two polls.")
    low, high, times = low[used], high[used], list(compress(timeline.names, used.flat))
    _warn_above_capacity(meters, high, capacity, warn)
    pairs = [(source, target) for target in sites for source in sites if source != target]
    lower, upper = (
        np.nan_to_num(high * (1 - section.tolerance)),
        np.nan_to_num(low * (1 + section.tolerance), nan=np.inf),
    )
    if (apart := lower > upper).any():
        labels = listed((meters[at].label for at in np.flatnonzero(apart.any(axis=0))), 5)
        warn(f"Two readings of one counter disagree beyond the tolerance, so anything between is allowed: {labels}.")
        lower[apart], upper[apart] = low[apart] * (1 - section.tolerance), high[apart] * (1 + section.tolerance)
    with located(sources.document.place(*_PATH)):
        cap = (
            math.inf
            if section.max_demand is None
            else float(field_values.number("demands", "volume", section.max_demand))
        )
        model, estimator = (
            registry.find("routing_models", section.routing),
            registry.find("estimators", section.estimator),
        )
        seen = seen_by(network, model, meters, pairs)
        counters = estimated(
            estimator, Counters(meters, times, (low + high) / 2, lower, upper, pairs, seen, cap, section.percentile)
        )
    if section.percentile < 100 and not counters.set_aside():
        intervals = counted(len(times), "interval")
        warn(f"`percentile` (--percentile) sets nothing aside, as the counters have only {intervals}.")
    demands = (
        Demand(*pair, volume) for pair, volume in zip(pairs, counters.estimates[counters.busiest].tolist(), strict=True)
    )
    warnings = (*network.warnings, *counters.notes)
    return replace(
        network, demands=tuple(demands), other_demands=(), matrix_name="", counters=counters, warnings=warnings
    )


def _readings(
    found: Sequence[CounterSeries], finder: MeterFinder, edge_ports: bool, warn: Callable[[str], None]
) -> list[_Reading]:
    readings, strays = [], []
    for series in found:
        labels = series.labels
        with located(series.place):
            if "device" not in labels and labels.keys() >= {"source", "target"}:
                readings.append(_Reading(finder.of_pair(labels), series.place, series))
                continue
            if "device" not in labels or not (way := way_of(series.measure)):
                raise InputError(
                    "a counter names no device, or no direction", fix="Give it a label `direction`, with in or out."
                )
            meter = finder.of_interface(labels, way == "in") or (
                finder.of_edge(labels, way == "in") if edge_ports else None
            )
        if meter:
            readings.append(_Reading(meter, way, series))
        else:
            strays.append(f"{labels['device']} {labels.get('interface') or labels.get('address')}")
    fix = (
        "Give the links table port columns, such as port_a and port_b. If they face customers, set `edge_ports: true`."
    )
    if not readings:
        raise InputError(
            "no counter belongs to a link" + f", such as {listed(strays[:3])}" * bool(strays),
            found[0].place if found else "",
            fix,
        )
    if edge_ports and not any("device" in series.labels for series in found):
        warn("`edge_ports` has no effect, as the counters name no interfaces.")
    if strays:
        warn(f"These interfaces are on no link, and are left out: {listed(dict.fromkeys(strays))}. {fix}")
    return readings


def _known(section: CountersSection, sources: Sources, reader: SeriesReader, finder: MeterFinder) -> list[_Reading]:
    """The demands that were measured, as counters of one pair each."""
    found: list[CounterSeries] = []
    if isinstance(section.known, list):
        for row, place in sources.records("demands", section.known, (*_PATH, "known")):
            labels = {end: clean_id(row.get(end, "")) for end in ("source", "target")}
            if row.get("volume") is None:
                raise InputError("a known demand needs a volume", place)
            time, volume = reader.times[clean_id(row.get("time", ""))], float(row["volume"])
            # A scenario's own rows are in Mbit/s once they are read.
            found.append(CounterSeries(labels, "volume", np.array([time]), np.array([volume]), place, has_unit=True))
    elif section.known is not None:
        found = reader.read(sources.open(section.known, (*_PATH, "known")))
    readings = []
    for series in found:
        with located(series.place):
            if not series.labels.keys() >= {"source", "target"}:
                raise InputError("a known demand needs a source and a target")
            readings.append(_Reading(finder.of_pair(series.labels, demand=True), series.place, series))
    return readings


class _Timeline:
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


def _capacities(network: Network) -> Callable[[Meter], float]:
    def capacity(meter: Meter) -> float:
        links = [network.links[network.link_index[name]] for name in meter.links]
        own = [
            link.reverse_capacity
            if link.target == meter.source and link.reverse_capacity is not None
            else link.capacity
            for link in links
        ]
        return float(np.array(own, float).sum()) if own else math.nan

    return capacity


def _in_megabits(
    readings: Sequence[_Reading], setting: str | None, timeline: _Timeline, warn: Callable[[str], None]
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


def _check_unit(
    readings: Sequence[_Reading], setting: str | None, capacity: Callable[[Meter], float], warn: Callable[[str], None]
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


def _doubt_known(known: Sequence[_Reading], counted: Sequence[Floats]) -> None:
    """Known demands with no unit are in Mbit/s, as any demands are, unless they dwarf every counter."""
    bare = [series for *_, series in known if _has_plain_values(series) and not unit_in(series.measure)]
    highest = max(np.nanmax(rates, initial=0) for rates in counted)
    too_high = [np.nanmedian(series.plain_values) > max(_FAR_ABOVE * highest, _TERABIT) for series in bare]
    if too_high and np.mean(too_high) > 0.5:
        fix = "Write a unit in the header, as in `volume (bit/s)`, or in each value, as in 10G."
        raise InputError("the known demands state no unit, and are far too high for Mbit/s", bare[0].place, fix)


def _doubt_plain_numbers(
    bare: Sequence[_Reading], capacity: Callable[[Meter], float], warn: Callable[[str], None]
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


def _tabulated(
    readings: Sequence[_Reading], rates: Sequence[Floats], meters: Sequence[Meter], timeline: _Timeline
) -> tuple[Floats, Floats]:
    """The lowest and the highest reading of each meter in each interval, or NaN."""
    intervals, column = len(timeline.names), {meter: at for at, meter in enumerate(meters)}
    sums: dict[tuple[Meter, str], Floats] = {}
    for (meter, witness, series), values in zip(readings, rates, strict=True):
        own, when = np.full((2, intervals + 1), np.nan), timeline.interval[series.times]
        np.fmin.at(own[0], when, values)
        np.fmax.at(own[1], when, values)
        if len(meter.links) > 1 and len(np.unique(when)) < len(when):
            raise InputError(
                f"{meter.source}→{meter.target} has several rows for one time",
                series.place,
                "Add a `link` column for parallel links.",
            )
        if (when < 0).any() and not (meter.source and meter.target and not meter.links):
            raise InputError("this counter has no time, though others do", series.place, "Fill it in.")
        # A known demand with no time holds in every interval.
        sums[meter, witness] = sums.get((meter, witness), 0.0) + np.where(
            np.isnan(own[:, :-1]), own[:, -1:], own[:, :-1]
        )
    low, high = np.full((2, intervals, len(meters)), np.nan)
    for (meter, _), (least, most) in sums.items():
        low[:, column[meter]], high[:, column[meter]] = (
            np.fmin(low[:, column[meter]], least),
            np.fmax(high[:, column[meter]], most),
        )
    return low, high


def _warn_above_capacity(
    meters: Sequence[Meter], high: Floats, capacity: Callable[[Meter], float], warn: Callable[[str], None]
) -> None:
    peaks = zip(meters, np.fmax.reduce(high, axis=0).tolist(), strict=True)
    if over := [
        f"{meter.label} ({peak:,.6g} of {capacity(meter):,.6g} Mbit/s)"
        for meter, peak in peaks
        if peak > capacity(meter)
    ]:
        warn(f"These counters are above their link's capacity: {listed(over, 5)}. Is a unit or a capacity wrong?")


def _possible_meters(network: Network, sites: Sequence[str]) -> Iterator[Meter]:
    """Those that were not read are there as missing, so that a step can say which to add."""
    for link in network.links:
        yield from (Meter(link.source, link.target, (link.id,)), Meter(link.target, link.source, (link.id,)))
    yield from (meter for site in sites for meter in (Meter(site, None), Meter(None, site)))
