"""From a scenario's `demands: {counters: ...}` to a network with its counters and their estimate."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, listed, located
from cutproof.limits import LIMITS, enforce
from cutproof.model import field_values
from cutproof.model.counters import Counters, Meter
from cutproof.model.elements import Demand
from cutproof.model.field_values import clean_id
from cutproof.model.network import Network
from cutproof.plugin.registry import Registry
from cutproof.presentation.text import counted
from cutproof.reading.counters.tables import CounterSeries, SeriesReader, way_of
from cutproof.scenario.counters.estimation import estimated, seen_by
from cutproof.scenario.counters.meters import MeterFinder
from cutproof.scenario.counters.readings import Reading, check_unit, doubt_known, in_megabits
from cutproof.scenario.counters.timeline import Timeline
from cutproof.scenario.model import CountersSection
from cutproof.scenario.sources import Sources

_PATH = ("network", "demands")
Floats = NDArray[np.float64]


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
        timeline = Timeline(list(reader.times), [reading.series for reading in readings[:measured]])
        enforce(
            len(timeline.names) * len(sites) ** 2,
            LIMITS.counter_cells,
            "intervals times pairs of nodes",
            fix="Take a shorter period.",
        )
        capacity = _capacities(network)
        check_unit(readings[:measured], section.unit, capacity, warn)
        rates = in_megabits(readings[:measured], section.unit, timeline, warn)
        doubt_known(readings[measured:], rates)
        rates += in_megabits(readings[measured:], None, timeline, warn)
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
) -> list[Reading]:
    readings, strays = [], []
    for series in found:
        labels = series.labels
        with located(series.place):
            if "device" not in labels and labels.keys() >= {"source", "target"}:
                readings.append(Reading(finder.of_pair(labels), series.place, series))
                continue
            if "device" not in labels or not (way := way_of(series.measure)):
                raise InputError(
                    "a counter names no device, or no direction", fix="Give it a label `direction`, with in or out."
                )
            meter = finder.of_interface(labels, way == "in") or (
                finder.of_edge(labels, way == "in") if edge_ports else None
            )
        if meter:
            readings.append(Reading(meter, way, series))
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


def _known(section: CountersSection, sources: Sources, reader: SeriesReader, finder: MeterFinder) -> list[Reading]:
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
            readings.append(Reading(finder.of_pair(series.labels, demand=True), series.place, series))
    return readings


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


def _tabulated(
    readings: Sequence[Reading], rates: Sequence[Floats], meters: Sequence[Meter], timeline: Timeline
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
