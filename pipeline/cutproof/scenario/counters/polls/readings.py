"""Each series as polls in a known unit. Those that go on from each other are one, and others are second readings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, quoted
from cutproof.model.counters import Meter
from cutproof.reading.counters.series import Floats
from cutproof.reading.counters.units import UNIT_FIX, CounterUnit, Kind, fraction_of_a_bit, unit_in
from cutproof.scenario.counters.polls.clocks import DATES_FIX, Clocks
from cutproof.scenario.counters.polls.totals import WRAP_32, keeps_rising, may_be_a_total
from cutproof.scenario.counters.series.account import Account, Reason
from cutproof.scenario.counters.series.files import SeriesFile
from cutproof.scenario.counters.series.identity import Identity
from cutproof.scenario.counters.series.ports import Subject

_FAR_ABOVE = 10
"""Times a link's capacity. Usual values above that are in another unit than Mbit/s."""
_TERABIT = 1e6
"""With no capacities, usual values above this are."""
_FAST_PORT = 400_000.0
"""Mbit/s. It stands in for a capacity that is not known."""
_EVIDENT_TOTAL = 12
"""So many rises in a row are no accident."""
_FEW_NEGATIVE = 0.2
"""A derivative is negative only at a reset, in less than this share of a series. A mirrored graph always is."""
_COUNTER_32 = re.compile(r"(?i)if(in|out)octets")
_COUNTER_64 = re.compile(r"(?i)ifhc|bytes_total|64")
"""The names that give a counter's width (RFC 2863, and Prometheus's exporters)."""
_COUNTED_UP = re.compile(r"(?i)if(hc)?(in|out)octets|_total$")
"""The names of running totals."""
_IN_OCTETS = re.compile(r"(?i:octet|byte)|(?<![a-z]{2})B\b")
_KINDS_BY_MERIT: tuple[Kind, ...] = ("rate", "amount", "total")
"""Where a system gives several, its own rate knows most about its polls."""

Capacities = Callable[[Meter], float]


@dataclass(frozen=True, eq=False)
class Reading:
    """Polls in order of time, with no gaps among the `values`. One of those holds so many `megabits`.

    `bits` is the width of the counter behind them, if its name tells. The unit `is_guessed` if nothing states it.
    """

    subject: Subject
    sources: tuple[Identity, ...]
    seconds: Floats
    values: Floats
    megabits: float
    kind: Kind
    bits: int | None = None
    is_guessed: bool = False

    @property
    def identity(self) -> Identity:
        """What the first of its series measures."""
        return self.sources[0]

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return self.identity.label


def readings_of(
    subjects: Mapping[Identity, Subject], clocks: Clocks, capacity: Capacities, account: Account
) -> list[Reading]:
    """Return the readings of these series, each in a known unit, without those that say nothing more."""
    by_file: dict[SeriesFile, list[Identity]] = defaultdict(list)
    for identity in subjects:
        by_file[identity.file].append(identity)
    found: list[Reading] = []
    uses_the_default = False
    for file, identities in by_file.items():
        units = _Units(file, capacity, account)
        own: list[Reading] = []
        for identity in identities:
            own += units.readings(identity, subjects[identity], clocks)
        _refuse_parallel_rows(own)
        own = _best(own, account)
        _doubt_guesses([one for one in own if one.is_guessed], capacity, account)
        _refuse_false_totals([one for one in own if one.kind != "rate"], clocks)
        _doubt_young_totals(own, capacity, account)
        uses_the_default |= units.uses_the_default
        found += own
    if not uses_the_default and any(file.default_unit.megabits for file in by_file):
        account.warn("`unit` (--counter-unit) has no effect, as every counter states its own unit.")
    return _joined(found)


class _Units:
    """It decides the unit of each series of one file."""

    def __init__(self, file: SeriesFile, capacity: Capacities, account: Account) -> None:
        self._file = file
        self._capacity = capacity
        self._account = account
        self._of_cells = {text for one in file.series if not isinstance(one.unit, str) for text in set(one.unit)}
        self.uses_the_default = False

    def readings(self, identity: Identity, subject: Subject, clocks: Clocks) -> Iterator[Reading]:
        """Yield the series in its unit. Where it has a time twice, the later rows are a further reading."""
        values = self._not_negative(identity)
        seconds = clocks.seconds(identity.series)
        polled = np.flatnonzero(~np.isnan(values))
        if not len(polled):
            self._account.leave_out([identity], Reason("it has no values"))
            return
        polled = polled[np.argsort(seconds[polled], kind="stable")]
        reading = Reading(subject, (identity,), seconds[polled], values[polled], 1.0, "rate")
        reading = replace(reading, bits=_bits(identity.measure, reading.values))
        if isinstance(stated := identity.series.unit, str):
            reading = self._in_unit(reading, self._file.own_unit.otherwise(unit_in(stated)))
        else:
            reading = self._in_units(reading, np.asarray(stated, object)[polled])
        when = np.nan_to_num(reading.seconds, nan=np.inf)
        earlier_rows_of_its_time = np.arange(len(when)) - np.searchsorted(when, when)
        for turn in range(earlier_rows_of_its_time.max() + 1):
            is_own = earlier_rows_of_its_time == turn
            yield replace(reading, seconds=reading.seconds[is_own], values=reading.values[is_own])

    def _not_negative(self, identity: Identity) -> Floats:
        """Return a series' values, with NaN for the few that are negative. Many of those are refused."""
        values = identity.series.numbers()
        if identity.query and identity.query.factor < 0:
            values = -values
        if (negative := values < 0).any():
            if negative.sum() > _FEW_NEGATIVE * np.count_nonzero(np.nan_to_num(values)):
                fix = "If the graph is mirrored, export it without its factor of -1."
                raise InputError(
                    f"{identity.label} has negative values, and traffic is never below 0", identity.place, fix
                )
            self._account.doubt("A few negative values are left out of {}.", identity.label)
        return np.where(negative, np.nan, values)

    def _in_units(self, reading: Reading, texts: NDArray[Any]) -> Reading:
        """Return a reading whose values each name their unit."""
        parts = []
        megabits = np.zeros(len(texts))
        # A 0 needs no unit.
        for text in dict.fromkeys(texts[reading.values > 0].tolist() or texts[:1].tolist()):
            own = texts == text
            unit = fraction_of_a_bit(text, self._of_cells) or (unit_in(text) if text else self._file.own_unit)
            parts.append(self._in_unit(replace(reading, values=reading.values[own]), unit))
            megabits[own] = parts[-1].megabits
        if len({part.kind for part in parts}) > 1:
            raise InputError(f"{reading.label} has both rates and totals", reading.identity.place, "Give one unit.")
        first = parts[0]
        is_guessed = all(part.is_guessed for part in parts)
        return replace(first, values=reading.values * (megabits / first.megabits), is_guessed=is_guessed)

    def _in_unit(self, reading: Reading, stated: CounterUnit) -> Reading:
        """Return the reading in the unit that is stated for its numbers, or else in that which its name implies."""
        named = unit_in(reading.identity.measure)
        if query := reading.identity.query:
            unscaled = named.megabits / abs(query.factor) if named.megabits else None
            named = CounterUnit(unscaled, query.kind or named.kind)
        unit = stated.otherwise(named)
        default = self._file.default_unit
        if default.megabits and not unit.megabits:
            unit = unit.otherwise(default)
            self.uses_the_default = True
        elif default.megabits and not unit.kind and not self._cannot_be_in(default, reading):
            unit = default  # A graph of rates is often called by its counter's name.
            self.uses_the_default = True
        if not unit.megabits:
            return replace(reading, is_guessed=True, kind="rate")
        if query and query.seconds and unit.kind == "amount":
            return replace(reading, megabits=unit.megabits / query.seconds, kind="rate")
        if unit.kind:
            return replace(reading, megabits=unit.megabits, kind=unit.kind)
        # Octets are mostly counted up, and bits are mostly a rate whose "per second" goes without saying.
        in_bits = not _IN_OCTETS.search(f"{reading.identity.measure} {_unit_text(reading.identity)}")
        is_rate = in_bits and not self._cannot_be_in(unit._replace(kind="rate"), reading)
        return replace(reading, megabits=unit.megabits, kind="rate" if is_rate else "total")

    def _cannot_be_in(self, unit: CounterUnit, reading: Reading) -> bool:
        """Return whether a series rises as a running total does, and is too large for a rate in this unit."""
        room = np.nan_to_num(_FAR_ABOVE * self._capacity(reading.subject.meter), nan=_TERABIT)
        fits = np.median(reading.values) * (unit.megabits or 1) <= room
        return unit.kind == "rate" and keeps_rising(reading.values, 2) and bool(np.ptp(reading.values)) and not fits


def _unit_text(identity: Identity) -> str:
    """Return all that a series says of its unit apart from its name."""
    unit = identity.series.unit
    return unit if isinstance(unit, str) else " ".join(set(unit))


def _is_evidently_a_total(values: Floats) -> bool:
    """Return whether the values rise for so long that they are no rate."""
    return keeps_rising(values, _EVIDENT_TOTAL) and bool((np.diff(values) > 0).mean() > 0.5)


def _bits(measure: str, values: Floats) -> int | None:
    """Return the width of a counter, if its name or its size tells."""
    if _COUNTER_64.search(measure) or values.max() >= WRAP_32:
        return 64
    return 32 if _COUNTER_32.search(measure) else None


def _refuse_parallel_rows(readings: Sequence[Reading]) -> None:
    """Raise InputError for several rows of one time between two nodes that have parallel links.

    Two rows for one time would be two readings of all the links between their ends, where one of each is meant.
    """
    seen: dict[tuple[Meter, str], set[float]] = defaultdict(set)
    for reading in readings:
        meter = reading.subject.meter
        if len(meter.links) > 1:
            times = set(np.nan_to_num(reading.seconds).tolist())
            if times & seen[meter, reading.identity.measure]:
                cause = f"{meter.source}→{meter.target} has several rows for one time"
                raise InputError(cause, reading.identity.place, "Add a `link` column for parallel links.")
            seen[meter, reading.identity.measure] |= times


def _counter_name(reading: Reading) -> str:
    """Return what ifInOctets, ifHCInOctets and ifInOctets_rate have in common."""
    return re.sub(r"hc|rate|delta|64|32|[\W_]", "", reading.identity.measure.casefold())


def _rank(reading: Reading) -> tuple[bool, int]:
    """Return a key that sorts the readings of one counter, best first. A total that can wrap unseen is the worst."""
    return reading.bits == 32 and reading.kind == "total", _KINDS_BY_MERIT.index(reading.kind)


def _best(readings: Sequence[Reading], account: Account) -> list[Reading]:
    """Return the readings without those that a better one of the same port and times makes needless."""

    def is_better(first: Reading, second: Reading) -> bool:
        if first.is_guessed != second.is_guessed:
            return second.is_guessed
        if _counter_name(first) != _counter_name(second):
            return False
        return _rank(first) < _rank(second)

    by_subject: dict[Subject, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_subject[reading.subject].append(reading)
    kept = []
    for reading in readings:
        better = (other for other in by_subject[reading.subject] if is_better(other, reading))
        # A rate has no value for a total's first poll.
        needed = reading.seconds[1:] if reading.kind == "total" and len(reading.seconds) > 1 else reading.seconds
        if other := next((other for other in better if np.isin(needed, other.seconds).all()), None):
            account.leave_out(reading.sources, Reason(f"{other.identity.measure} counts the same, and better"))
        else:
            kept.append(reading)
    return kept


def are_far_too_high(readings: Sequence[Reading], capacity: Capacities) -> bool:
    """Return whether most readings cannot be in Mbit/s: by their capacities, or where none has one, by any link's."""
    usual = np.array([np.median(one.values) for one in readings])
    room = np.array([capacity(one.subject.meter) for one in readings])
    has_room = room > 0
    too_high = usual[has_room] > _FAR_ABOVE * room[has_room] if has_room.any() else usual > _TERABIT
    return bool(too_high.mean() > 0.5)


def _doubt_guesses(guessed: Sequence[Reading], capacity: Capacities, account: Account) -> None:
    """Warn that numbers with no unit are read as Mbit/s, or raise InputError if they cannot well be."""
    if not guessed:
        return
    first = guessed[0].identity
    if are_far_too_high(guessed, capacity):
        raise InputError("the counters state no unit, and are far too high for Mbit/s", first.place, UNIT_FIX)
    if not first.ends:
        if all(_is_evidently_a_total(one.values) for one in guessed):
            raise InputError("the counters state no unit, and rise as running totals do", first.place, UNIT_FIX)
        account.warn(f"{first.place}: the counters state no unit, and are read as Mbit/s. {UNIT_FIX}")


def _doubt_young_totals(readings: Sequence[Reading], capacity: Capacities, account: Account) -> None:
    """Warn of totals that are small enough to be rates.

    A query can turn a total into a rate and keep its name. While the traffic rises, only the size tells.
    """
    totals = [one for one in readings if one.kind == "total" and one.values.min() > 0 and len(one.values) > 1]
    if not totals or totals[0].identity.file.states_totals:
        return

    def could_be_a_rate(total: Reading) -> bool:
        # Any other name could as well be that of an amount in each interval.
        seconds = 1.0 if _COUNTED_UP.search(total.identity.measure) else float(np.median(np.diff(total.seconds)))
        room = np.nan_to_num(capacity(total.subject.meter), nan=_FAST_PORT)
        return bool(total.values.max() * total.megabits / seconds <= room)

    if all(map(could_be_a_rate, totals)):
        sentence = "The counters in {} are read as running totals, though they are small enough to be rates."
        account.doubt(f"{sentence} If they are, set the file's `unit`.", totals[0].identity.file.name)


def _refuse_false_totals(readings: Sequence[Reading], clocks: Clocks) -> None:
    """Raise InputError for totals and amounts whose seconds are not known, and for totals that do not rise."""
    if not readings:
        return
    first = readings[0].identity
    if clocks.names or np.isnan(readings[0].seconds).all():
        raise InputError("totals need two or more times that can be read, such as 2026-03-02T00:05", first.place)
    if first.file in clocks.doubtful:
        raise InputError(
            "the dates could have the day or the month first, and the rates depend on it", first.place, DATES_FIX
        )
    totals = [one for one in readings if one.kind == "total" and len(one.values) > 1]
    if not totals or first.file.states_totals:
        return
    stand_still = all(np.ptp(one.values) == 0 for one in totals) and any(one.values.any() for one in totals)
    share_rising = np.mean([may_be_a_total(one.values) for one in totals])
    if stand_still or share_rising < 0.5:
        first = totals[0].identity
        cause = f"{quoted(first.measure)} does not rise as a running total does, and states no rate"
        raise InputError(cause, first.place, UNIT_FIX)


def _joined(readings: Sequence[Reading]) -> list[Reading]:
    """Return the readings with those joined that are of one port, and nowhere differ at one time.

    So a series goes on under an edited description or in the next file, and a copy of it counts once.
    """
    alike: dict[tuple[Any, ...], list[Reading]] = defaultdict(list)
    for reading in sorted(readings, key=lambda one: (one.identity.collector, np.nan_to_num(one.seconds[0]))):
        earlier = alike[reading.subject, reading.kind, reading.megabits, reading.bits == 32]
        at = next((at for at, other in enumerate(earlier) if _goes_on(other, reading)), None)
        if at is None:
            earlier.append(reading)
            continue
        other = earlier[at]
        seconds, first = np.unique(np.append(other.seconds, reading.seconds), return_index=True)
        values = np.append(other.values, reading.values)[first]
        sources = tuple(dict.fromkeys((*other.sources, *reading.sources)))
        earlier[at] = replace(other, sources=sources, seconds=seconds, values=values, bits=other.bits or reading.bits)
    order = {reading.identity: at for at, reading in enumerate(readings)}
    return sorted((one for some in alike.values() for one in some), key=lambda one: order[one.identity])


def _goes_on(first: Reading, second: Reading) -> bool:
    """Return whether two readings are one: they agree where they overlap, or the one lies in a gap of the other."""
    if np.isnan(first.seconds).any() or np.isnan(second.seconds).any():
        return False
    _, here, there = np.intersect1d(first.seconds, second.seconds, assume_unique=True, return_indices=True)
    if len(here):
        return np.array_equal(first.values[here], second.values[there])
    # Two pollers that take turns each have their own delay, which would show in the differences of their totals.
    places = np.searchsorted(first.seconds, second.seconds)
    return bool(places[0] == places[-1])
