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
from cutproof.scenario.counters.series.port_names import is_bundle, parent_of
from cutproof.scenario.counters.series.ports import Port, PortFinder, Subject, layer_of, ports_of_layer

_MEMBERS_FIX = "If they are not, leave the bundle out of the export."
_MOST_SETS = 100_000
"""Of ports, that are tried as the members of one bundle."""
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
    found: list[Witness] = []
    of_subject: dict[Subject, list[Reading]] = defaultdict(list)
    for reading in by_interval:
        of_subject[reading.subject].append(reading)
    ports: dict[Subject, Witness] = {}
    for subject, readings in of_subject.items():
        port = subject.port
        if port is None or (port.end and len(list(ports_of_layer(finder, port))) == 1):
            found += [Witness(subject.meter, one.label, by_interval[one], by_interval[one], (one,)) for one in readings]
        else:
            rows = [by_interval[reading] for reading in readings]
            ports[subject] = Witness(
                subject.meter, readings[0].label, np.fmin.reduce(rows), np.fmax.reduce(rows), tuple(readings)
            )
    _leave_out_members(ports, of_subject, by_interval, account)
    summed: dict[tuple[Meter, str, str], dict[Port, Witness]] = defaultdict(dict)
    for (meter, port), witness in ports.items():
        assert port
        summed[meter, port.node, layer_of(port.key) if port.end else ""][port] = witness
    for (meter, node, _), parts in summed.items():
        readings = [reading for part in parts.values() for reading in part.readings]
        first = next(iter(parts))
        missing = set(ports_of_layer(finder, first)) - {port.key for port in parts} if first.end else set()
        if missing:
            reason = Reason(f"their link has {listed(sorted(missing))} too", "Export every member, or the bundle.")
            account.leave_out((source for reading in readings for source in reading.sources), reason)
            continue
        low, high = (np.sum([getattr(part, side) for part in parts.values()], axis=0) for side in ("low", "high"))
        label = f"the ports of {node}" if len(parts) > 1 else parts[first].label
        found.append(Witness(meter, label, low, high, tuple(readings)))
    return found


def _leave_out_members(
    ports: dict[Subject, Witness],
    of_subject: Mapping[Subject, list[Reading]],
    by_interval: Mapping[Reading, Floats],
    account: Account,
) -> None:
    """Take out the edge ports that are the members of a bundle. No name tells that, but they add up to it."""
    traffic: dict[Port, dict[bool, Floats]] = defaultdict(dict)
    for (_, port), readings in of_subject.items():
        if port:
            traffic[port][readings[0].identity.way == "in"] = by_interval[readings[0]]
    edge = {port for _, port in ports if port and not port.end and not is_bundle(port.key) and not parent_of(port.key)}
    for bundle in [port for port in traffic if is_bundle(port.key)]:
        ways = list(traffic[bundle])
        free = sorted(port for port in edge if port.node == bundle.node and set(ways) <= traffic[port].keys())
        rows = [np.concatenate([traffic[port][way] for way in ways]) for port in (bundle, *free)]
        for member in [free[at] for at in _adding_up_to(rows[0], rows[1:])]:
            edge.remove(member)
            for subject in [subject for subject in ports if subject.port == member]:
                sources = (source for reading in ports.pop(subject).readings for source in reading.sources)
                name = of_subject[next(one for one in of_subject if one.port == bundle)][0].identity.port_name
                account.leave_out(
                    sources, Reason(f"they add up to {name}, and so seem to be its members", _MEMBERS_FIX)
                )


def _adding_up_to(whole: Floats, parts: Sequence[Floats]) -> tuple[int, ...]:
    """Return the positions of the fewest parts whose sum is the whole in every interval, or none."""
    allowed = _SAME_TRAFFIC * np.nanmean(whole) if np.nansum(whole) else 0.0
    # A member is not idle, and no larger than its bundle.
    possible = [at for at, part in enumerate(parts) if np.nansum(part) and np.nanmean(part - whole) <= allowed]
    means = [float(np.nanmean(part)) for part in parts]
    mean = float(np.nanmean(whole)) if allowed else 0.0
    for members in islice(_subsets(possible if allowed else []), _MOST_SETS):
        if abs(sum(means[at] for at in members) - mean) > 2 * allowed:
            continue
        if np.nanmean(np.abs(np.sum([parts[at] for at in members], axis=0) - whole)) <= allowed:
            return members
    return ()


def _subsets(items: list[int]) -> Iterator[tuple[int, ...]]:
    return chain.from_iterable(combinations(items, size) for size in range(1, len(items) + 1))
