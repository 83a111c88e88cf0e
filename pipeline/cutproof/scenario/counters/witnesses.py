"""From the ports' rates to the meters': ports of one layer add up, and all else is a further witness of the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from cutproof.errors import listed
from cutproof.model.counters import Meter
from cutproof.reading.counters.series import Floats
from cutproof.scenario.counters.polls.readings import Reading
from cutproof.scenario.counters.series.account import Account, Reason
from cutproof.scenario.counters.series.identity import Identity
from cutproof.scenario.counters.series.port_names import is_bundle
from cutproof.scenario.counters.series.ports import Port, PortFinder, Subject, layer_of, ports_of_layer

_MEMBERS_FIX = "If they are not, leave the bundle out of the export."
_MOST_SETS = 100_000
"""At most so many sets of ports are tried as the members of one bundle, as their number grows exponentially."""
_SAME_TRAFFIC = 0.03
"""A bundle and its members are polled moments apart, and differ by this share."""


class Witness(NamedTuple):
    """One account of a meter. By interval, `low` and `high` are the least and the most that its readings give."""

    meter: Meter
    label: str
    low: Floats
    high: Floats
    readings: tuple[Reading, ...]


def witnesses_of(by_interval: Mapping[Reading, Floats], finder: PortFinder, account: Account) -> list[Witness]:
    """Return every whole account of a meter that the readings give, from each one's rate in each interval."""
    of_subject: dict[Subject, list[Reading]] = defaultdict(list)
    for reading in by_interval:
        of_subject[reading.subject].append(reading)
    found: list[Witness] = []
    parts: dict[Subject, Witness] = {}
    for subject, readings in of_subject.items():
        rows = [by_interval[reading] for reading in readings]
        port = subject.port
        is_whole = port is None or (port.end and len(list(ports_of_layer(finder, port))) == 1)
        if is_whole:
            for reading, rates in zip(readings, rows, strict=True):
                found.append(Witness(subject.meter, reading.label, rates, rates, (reading,)))
        else:
            low = np.fmin.reduce(rows)
            high = np.fmax.reduce(rows)
            parts[subject] = Witness(subject.meter, readings[0].label, low, high, tuple(readings))
    _leave_out_members(parts, of_subject, by_interval, account)
    return [*found, *_sums(parts, finder, account)]


def _sums(parts: Mapping[Subject, Witness], finder: PortFinder, account: Account) -> Iterator[Witness]:
    """Yield the sum of each router's ports of one layer of a meter, unless a link's port is missing."""
    by_layer: dict[tuple[Meter, str, str], dict[Port, Witness]] = defaultdict(dict)
    for (meter, port), witness in parts.items():
        assert port
        layer = layer_of(port.key) if port.end else ""
        by_layer[meter, port.node, layer][port] = witness
    for (meter, node, _), ports in by_layer.items():
        readings = tuple(reading for part in ports.values() for reading in part.readings)
        first = next(iter(ports))
        listed_keys = set(ports_of_layer(finder, first)) if first.end else set()
        if missing := listed_keys - {port.key for port in ports}:
            reason = Reason(f"their link has {listed(sorted(missing))} too", "Export every member, or the bundle.")
            account.leave_out(_sources(readings), reason)
            continue
        low = np.sum([part.low for part in ports.values()], axis=0)
        high = np.sum([part.high for part in ports.values()], axis=0)
        label = f"the ports of {node}" if len(ports) > 1 else ports[first].label
        yield Witness(meter, label, low, high, readings)


def _sources(readings: Sequence[Reading]) -> list[Identity]:
    """Return the series that these readings come from."""
    return [source for reading in readings for source in reading.sources]


def _leave_out_members(
    ports: dict[Subject, Witness],
    of_subject: Mapping[Subject, list[Reading]],
    by_interval: Mapping[Reading, Floats],
    account: Account,
) -> None:
    """Take out the edge ports that are the members of a bundle. No name tells that, but they add up to it."""
    traffic: dict[Port, dict[bool, Floats]] = defaultdict(dict)
    names: dict[Port, str] = {}
    for (_, port), (reading, *_) in of_subject.items():
        if port:
            is_inbound = reading.identity.way == "in"
            traffic[port][is_inbound] = by_interval[reading]
            names.setdefault(port, reading.identity.port_name)
    edge = {
        port for _, port in ports if port and not port.end and layer_of(port.key) not in ("bundle", "sub-interface")
    }
    for bundle in [port for port in traffic if is_bundle(port.key)]:
        ways = list(traffic[bundle])
        free = sorted(port for port in edge if port.node == bundle.node and set(ways) <= traffic[port].keys())
        # Both directions must add up, so each port's are joined in one row.
        whole, *rows = (np.concatenate([traffic[port][way] for way in ways]) for port in (bundle, *free))
        reason = Reason(f"they add up to {names[bundle]}, and so seem to be its members", _MEMBERS_FIX)
        for at in _adding_up_to(whole, rows):
            member = free[at]
            edge.remove(member)
            for subject in [subject for subject in ports if subject.port == member]:
                account.leave_out(_sources(ports.pop(subject).readings), reason)


def _adding_up_to(whole: Floats, parts: Sequence[Floats]) -> tuple[int, ...]:
    """Return the positions of the fewest parts whose sum is the whole in every interval, or none."""
    allowed = _SAME_TRAFFIC * np.nanmean(whole) if np.nansum(whole) else 0.0
    # A member is not idle, and no larger than its bundle.
    possible = [at for at, part in enumerate(parts) if np.nansum(part) and np.nanmean(part - whole) <= allowed]
    means = [float(np.nanmean(part)) for part in parts]
    mean = float(np.nanmean(whole)) if allowed else 0.0
    for members in islice(_subsets(possible if allowed else []), _MOST_SETS):
        # The means rule most sets out, at far less cost than the intervals do.
        if abs(sum(means[at] for at in members) - mean) > 2 * allowed:
            continue
        if np.nanmean(np.abs(np.sum([parts[at] for at in members], axis=0) - whole)) <= allowed:
            return members
    return ()


def _subsets(items: list[int]) -> Iterator[tuple[int, ...]]:
    """Yield every set of the items, the smallest first."""
    return chain.from_iterable(combinations(items, size) for size in range(1, len(items) + 1))
