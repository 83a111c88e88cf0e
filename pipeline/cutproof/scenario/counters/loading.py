"""From a scenario's `demands: {counters: ...}` to a network with its counters and their estimate.

files      layouts turn each file into series
identity   what each series measures; `ports` finds its link, and `readings` its unit
rates      each reading in Mbit/s; `timeline` lays them on common intervals
witnesses  the ports that add up to a meter; `doubts` holds those against the network
outages    the intervals in which a link was down
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cutproof.errors import InputError, located
from cutproof.limits import LIMITS, enforce
from cutproof.model.counters import Counters, Meter
from cutproof.model.elements import Demand
from cutproof.model.network import Network
from cutproof.model.values import field_values
from cutproof.plugin.registry import Registry
from cutproof.presentation.text import counted
from cutproof.reading.counters.series import Floats
from cutproof.scenario.counters import doubts
from cutproof.scenario.counters.estimation import estimated, seen_by
from cutproof.scenario.counters.gaps import complete_intervals, rates_by_interval, with_missed_polls_filled
from cutproof.scenario.counters.known import known_file, known_witnesses
from cutproof.scenario.counters.listing import describe
from cutproof.scenario.counters.outages import with_outages
from cutproof.scenario.counters.polls.clocks import Clocks
from cutproof.scenario.counters.polls.rates import PortFacts, doubt_hidden_changes, rates_of
from cutproof.scenario.counters.polls.readings import readings_of
from cutproof.scenario.counters.polls.timeline import Timeline
from cutproof.scenario.counters.series.account import Account
from cutproof.scenario.counters.series.files import PATH, counter_files
from cutproof.scenario.counters.series.identity import identities
from cutproof.scenario.counters.series.ports import Assignment, LinkEnd, PortFinder, ports_of_layer
from cutproof.scenario.counters.witnesses import Witness, witnesses_of
from cutproof.scenario.model import CountersSection
from cutproof.scenario.sources import Sources


def with_counters(network: Network, section: CountersSection, sources: Sources, registry: Registry) -> Network:
    """Return the network with its counters, and with the estimate of their busiest interval as its demands."""
    sites = [node.id for node in network.nodes if not node.transit]
    enforce(len(sites), LIMITS.counted_nodes, "nodes to plan from counters", sources.document.place(*PATH))
    account = Account(sources.files.warnings.append, sources.files.explanations.append)
    measured = _Measured(network, section, sources, registry, account)
    with located(sources.document.place(*PATH)):
        cells = len(measured.times) * len(sites) ** 2
        enforce(cells, LIMITS.counter_cells, "intervals times pairs of nodes", fix="Take a shorter period.")
        model = registry.find("routing_models", section.routing)
        estimator = registry.find("estimators", section.estimator)
        pairs = [(source, target) for target in sites for source in sites if source != target]
        read_meters = [witness.meter for witness in measured.witnesses]
        meters = list(dict.fromkeys([*read_meters, *_possible_meters(network, sites)]))
        seen_without = seen_by(network, model, meters, pairs)
        low, high = measured.table(meters)
        values = (low + high) / 2
        lower, upper = _bounds(low, high, section.tolerance)
        cap = math.inf
        if section.max_demand is not None:
            cap = float(field_values.number("demands", "volume", section.max_demand))
        counters = Counters(
            meters, measured.times, values, lower, upper, pairs, seen_without(()), cap, section.percentile
        )
        if measured.is_timed:
            counters = with_missed_polls_filled(counters)
        counters = estimated(estimator, with_outages(counters, seen_without, measured.status))
    account.close()
    file_warnings = sources.files.warnings
    file_warnings += doubts.above_capacity(meters, high, partial(_capacity, network), section.tolerance)
    file_warnings += doubts.disagreements(measured.witnesses, section.tolerance)
    file_warnings += doubts.imbalances(network, meters, values, section.tolerance)
    file_warnings += counters.remarks
    if section.percentile < 100 and not counters.set_aside():
        intervals = counted(len(counters.times), "interval")
        account.warn(f"`percentile` (--percentile) sets nothing aside, as the counters have only {intervals}.")
    busiest = counters.estimates[counters.busiest].tolist()
    demands = tuple(Demand(*pair, volume) for pair, volume in zip(pairs, busiest, strict=True))
    warnings = (*network.warnings, *counters.notes)
    return replace(network, demands=demands, other_demands=(), matrix_name="", counters=counters, warnings=warnings)


class _Measured:
    """What the files say, in the intervals that have the names `times`. `status` is as `with_outages` takes it."""

    def __init__(
        self, network: Network, section: CountersSection, sources: Sources, registry: Registry, account: Account
    ) -> None:
        capacity = partial(_capacity, network)
        finder = PortFinder(network)
        files = counter_files(section, sources, registry)
        known = known_file(section, sources, registry)
        found = [identity for file in files for identity in identities(file, finder.find)]
        assigned = Assignment(found, finder, section.edge_ports, account)
        if not assigned.subjects:
            raise account.nothing_is_left(files[0].name)
        clocks = Clocks([*files, *known], account)
        if any(file.stated.direction for file in files) and all(one.states_its_way for one in assigned.subjects):
            account.warn("`direction` (--counter-direction) has no effect, as every counter names its own.")
        facts = PortFacts(found, assigned.ports, clocks, account)
        readings = readings_of(assigned.subjects, clocks, capacity, account)
        rates = rates_of(readings, facts, capacity, account)
        if not any(len(one.end) for one in rates):
            raise InputError("no interval has a counter", files[0].name, "A running total needs two polls.")
        doubt_hidden_changes(rates, clocks, account)
        timeline = Timeline(rates, clocks.names, account)
        by_interval = rates_by_interval(rates, timeline)
        witnesses = witnesses_of(by_interval, finder, account)
        if not witnesses:
            raise account.nothing_is_left(files[0].name)
        used = complete_intervals(witnesses, timeline)
        if not used.any():
            raise InputError("no interval has all the ports of a counter", files[0].name)
        describe(witnesses, by_interval, timeline, used, account.explain)
        for file in known:
            witnesses += known_witnesses(file, finder, clocks, timeline, witnesses, account)
        self.witnesses: list[Witness] = [one._replace(low=one.low[used], high=one.high[used]) for one in witnesses]
        self.times = [name for name, is_used in zip(timeline.names, used, strict=True) if is_used]
        self.is_timed = timeline.is_timed
        self.status = {name: said[used] for name, said in _link_status(network, facts, finder, timeline).items()}

    def table(self, meters: Sequence[Meter]) -> tuple[Floats, Floats]:
        """Return the lowest and the highest reading of each meter in each interval, or NaN."""
        column = {meter: at for at, meter in enumerate(meters)}
        low, high = np.full((2, len(self.times), len(meters)), np.nan)
        for witness in self.witnesses:
            at = column[witness.meter]
            low[:, at] = np.fmin(low[:, at], witness.low)
            high[:, at] = np.fmax(high[:, at], witness.high)
        return low, high


def _bounds(low: Floats, high: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Return the range that is within the tolerance of every reading, or if there is none, of any."""
    lower = np.nan_to_num(high * (1 - tolerance))
    upper = np.nan_to_num(low * (1 + tolerance), nan=np.inf)
    is_apart = lower > upper
    return np.where(is_apart, low * (1 - tolerance), lower), np.where(is_apart, high * (1 + tolerance), upper)


def _link_status(network: Network, facts: PortFacts, finder: PortFinder, timeline: Timeline) -> dict[str, Floats]:
    """Return, by link and interval, 1 where it is said to be down, 0 where it is said to be up, or NaN.

    A link is down if either end is. An end is down if all its members are.
    """
    of_end: dict[tuple[LinkEnd, tuple[str, ...]], list[Floats]] = {}
    for port, seconds, is_down in facts.states():
        if port.end:
            said = np.full(len(timeline.names), np.nan)
            at = timeline.positions(seconds)
            np.fmax.at(said, at[at >= 0], is_down[at >= 0].astype(float))
            members = tuple(ports_of_layer(finder, port))
            of_end.setdefault((port.end, members), []).append(said)
    status: dict[str, Floats] = {}
    for (end, members), rows in of_end.items():
        if len(rows) == len(members):
            name = network.links[end.link].id
            status[name] = np.fmax(status.get(name, np.nan), np.min(rows, axis=0))
    return status


def _capacity(network: Network, meter: Meter) -> float:
    """Return what the links of a meter can carry its way, or NaN."""
    total = 0.0
    for link in (network.links[network.link_index[name]] for name in meter.links):
        is_back = link.target == meter.source and link.reverse_capacity is not None
        capacity = link.reverse_capacity if is_back else link.capacity
        total += math.nan if capacity is None else capacity
    return total if meter.links else math.nan


def _possible_meters(network: Network, sites: Sequence[str]) -> Iterator[Meter]:
    """Yield every meter of the network. Those that were not read stay as missing, so that a step can ask for them."""
    for link in network.links:
        yield Meter(link.source, link.target, (link.id,))
        yield Meter(link.target, link.source, (link.id,))
    for site in sites:
        yield Meter(site, None)
        yield Meter(None, site)
