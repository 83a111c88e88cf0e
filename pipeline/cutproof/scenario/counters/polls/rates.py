"""From readings of any kind to rates in Mbit/s, each over a known span of time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cutproof.errors import InputError
from cutproof.presentation.text import counted
from cutproof.reading.counters.series import UP, Bools, Floats, Ints
from cutproof.reading.counters.times import time_text
from cutproof.reading.counters.words import Quantity
from cutproof.scenario.counters.polls.clocks import Clocks
from cutproof.scenario.counters.polls.daylight import hidden_change
from cutproof.scenario.counters.polls.readings import Capacities, Reading
from cutproof.scenario.counters.polls.scrapes import may_hide_scrapes, scraped_seconds
from cutproof.scenario.counters.polls.totals import WRAP_32, is_rounded, leaps, rises_of, strays
from cutproof.scenario.counters.series.account import Account, Reason
from cutproof.scenario.counters.series.identity import Identity
from cutproof.scenario.counters.series.ports import Port

SAME_STEP = 1.5
"""Steps within this factor of each other are the same one, polled early or late."""
_BRIDGED = 1.2 * SAME_STEP
"""Times the usual step. A longer span is no late poll, but holds one that was missed."""
_MOST_BRIDGED = 3.5
"""Times the usual step. A mean over a longer gap would hide too much of a peak."""


@dataclass(frozen=True, eq=False)
class Rates:
    """Each of the `megabits` a second is the mean over the `seconds` up to its `end`. Those are NaN if not known.

    `step` is the usual time between two polls, and NaN if there is only one.
    """

    reading: Reading
    end: Floats
    seconds: Floats
    megabits: Floats
    step: float

    def only(self, kept: Bools) -> Rates:
        """Return the rates that are marked."""
        return replace(self, end=self.end[kept], seconds=self.seconds[kept], megabits=self.megabits[kept])


def step_of(moments: Floats) -> float:
    """Return the usual time from one poll to the next, however many were missed."""
    steps = np.diff(moments)
    if not len(steps) or np.isnan(steps).any():
        return math.nan
    short_step = np.quantile(steps, 0.25, method="lower")
    return float(np.median(steps[steps <= SAME_STEP * short_step]))


class PortFacts:
    """What the series that are no traffic say of the ports: their states, their poll periods and their restarts."""

    def __init__(
        self, found: Sequence[Identity], ports: Mapping[Identity, Port], clocks: Clocks, account: Account
    ) -> None:
        self._polls: dict[tuple[Quantity, Any], list[tuple[Floats, Floats]]] = defaultdict(list)
        for one in found:
            if one.quantity in ("traffic", "other"):
                continue
            try:
                values = one.series.numbers()
            except InputError:
                account.leave_out([one], Reason("their values are no numbers", "Export them as SNMP gives them."))
                continue
            # An uptime is the whole router's. All else is a port's, or that of a link between two ends.
            owner = one.node if one.quantity == "uptime" else ports.get(one) or one.ends
            self._polls[one.quantity, owner].append((clocks.seconds(one.series), values))

    def _of(self, quantity: Quantity, owner: Any) -> tuple[Floats, Floats]:
        """Return the times and the values of all that is known of one quantity of a port or router, in order."""
        parts = self._polls.get((quantity, owner), [(np.empty(0), np.empty(0))])
        seconds, values = map(np.concatenate, zip(*parts, strict=True))
        known = ~np.isnan(values)
        seconds, first = np.unique(seconds[known], return_index=True)
        return seconds, values[known][first]

    def states(self) -> Iterator[tuple[Port, Floats, Bools]]:
        """Yield each port that has a status, with the times of its polls and whether it was then down."""
        for quantity, owner in self._polls:
            if quantity == "status" and isinstance(owner, Port):
                seconds, values = self._of(quantity, owner)
                yield owner, seconds, values != UP

    def restarts(self, reading: Reading) -> Floats:
        """Return the times of the polls since whose forerunner the counter has begun anew (RFC 2863, 3.1.5)."""
        marked, marks = self._of("discontinuity", reading.subject.port or reading.identity.ends)
        timed, uptimes = self._of("uptime", reading.identity.node)
        return np.union1d(marked[1:][np.diff(marks) != 0], timed[1:][np.diff(uptimes) < 0])

    def periods(self, reading: Reading) -> Floats:
        """Return the seconds that the poller says each value covers, or NaN."""
        seconds, values = self._of("period", reading.subject.port or reading.identity.ends)
        stated = dict(zip(seconds[values > 0].tolist(), values[values > 0].tolist(), strict=True))
        if not stated:
            return np.full(len(reading.seconds), np.nan)
        return np.array([stated.get(moment, np.nan) for moment in reading.seconds.tolist()])


def rates_of(readings: Sequence[Reading], facts: PortFacts, capacity: Capacities, account: Account) -> list[Rates]:
    """Return the rates of each reading, in the same order."""
    found: dict[Reading, Rates] = {}
    scraped_together: dict[tuple[Any, ...], list[Reading]] = defaultdict(list)
    for reading in readings:
        if reading.kind != "total":
            found[reading] = _of_values(reading, facts)
            continue
        device = reading.identity.node or reading.identity.ends
        scraped_together[device, reading.identity.collector, reading.seconds.tobytes()].append(reading)
    totals = _Totals(capacity, account)
    for together in scraped_together.values():
        for rates in totals.rates(together):
            found[rates.reading] = rates
    totals.close()
    return [_without_gaps(found[reading], facts, account) for reading in readings]


def _of_values(reading: Reading, facts: PortFacts) -> Rates:
    """Return the rates of a reading that has a rate, or an amount, for each interval."""
    periods = facts.periods(reading)
    step = step_of(reading.seconds)
    if reading.kind == "rate":
        return Rates(reading, reading.seconds, periods, reading.values * reading.megabits, step)
    elapsed = np.diff(reading.seconds, prepend=reading.seconds[0] - step)
    # After a gap, an amount may be of one step or of the whole gap. It is taken for whichever is nearer the usual rate.
    halfway = np.median(reading.values) * np.sqrt(elapsed / step)
    is_of_all_elapsed = (elapsed < SAME_STEP * step) | (reading.values > halfway)
    inferred = np.where(is_of_all_elapsed, elapsed, step)
    seconds = np.where(np.isnan(periods), inferred, periods)
    return Rates(reading, reading.seconds, seconds, reading.values * reading.megabits / seconds, step)


class _Totals:
    """It turns running totals into rates, and counts their wraps and resets."""

    def __init__(self, capacity: Capacities, account: Account) -> None:
        self._capacity = capacity
        self._account = account
        self._wraps = 0
        self._resets = 0

    def rates(self, together: list[Reading]) -> Iterator[Rates]:
        """Yield the rates of some totals that one device gave at the same times."""
        scraped = self._scraped_seconds(together)
        rose = {reading: np.diff(reading.values) > 0 for reading in together}
        by_port: dict[Port | None, list[Reading]] = defaultdict(list)
        for reading in together:
            if reading.subject.port:
                by_port[reading.subject.port].append(reading)
        for reading in together:
            others_rose = np.zeros_like(rose[reading])
            for other in by_port[reading.subject.port]:
                if other is not reading:
                    others_rose |= rose[other]
            yield self._rates(reading, scraped, others_rose)

    def _scraped_seconds(self, together: list[Reading]) -> Floats | None:
        """Return the time that each step's rise is over, or None if that is the step itself."""
        first = together[0]
        elapsed = np.diff(first.seconds)
        rises = np.diff([reading.values for reading in together])
        # A counter's wrap or stray value is as much a sign of a scrape as its rise.
        rises[rises < 0] = np.nan
        scraped = scraped_seconds(rises, elapsed, is_resampled=first.identity.is_resampled)
        device = first.identity.device or first.label
        if scraped is not None:
            self._account.doubt(
                "The times of these devices' counters are not those of their polls, which were worked out: {}. "
                "A query's step is best a multiple of the scrape interval.",
                device,
            )
        elif first.identity.is_resampled and may_hide_scrapes(rises, elapsed):
            self._account.doubt(
                "The peaks of these devices may be too high, as they fall where a step of the query would hold one "
                "scrape more: {}. Query with a step that is a multiple of the scrape interval, or for longer.",
                device,
            )
        return scraped

    def _rates(self, reading: Reading, scraped: Floats | None, others_rose: Bools) -> Rates:
        """Return one total's rates. `others_rose` marks the steps in which another counter of its port did."""
        clock = reading.seconds if scraped is None else np.append(0, scraped.cumsum())
        polls = self._true_polls(reading, clock)
        totals = reading.values[polls]
        capacity = self._capacity(reading.subject.meter)
        steps_before = polls[1:] - 1
        found = rises_of(totals, clock[polls], reading.bits, capacity / reading.megabits, others_rose[steps_before])
        self._wraps += int(found.wrapped.sum())
        self._resets += int(np.isnan(found.rise).sum())
        step = step_of(reading.seconds)
        if scraped is not None and not scraped.all():
            # The query is finer than the scrapes, so those set the step.
            step = max(step, float(np.median(scraped[scraped > 0])))
        one_wrap = WRAP_32 * reading.megabits / step
        has_32_bits = _fits_32_bits(reading) and (reading.bits == 32 or found.wrapped.any())
        if has_32_bits and not capacity <= one_wrap:  # A capacity that is not known may be any.
            self._account.doubt(
                f"These 32-bit counters can wrap unseen between polls, and then read too low, from {one_wrap:,.0f} "
                "Mbit/s up: {}. Export ifHCInOctets and ifHCOutOctets.",
                reading.label,
            )
        if is_rounded(totals):
            self._account.doubt(
                "These totals seem rounded to six digits, as a spreadsheet saves them, so their rates are rough: {}. "
                "Use the export itself.",
                reading.label,
            )
        seconds = np.diff(clock[polls])
        megabits = found.rise * reading.megabits / seconds
        is_a_leap = leaps(megabits, capacity)
        if is_a_leap.any():
            sentence = "One leap far above the link's capacity is no traffic, and is left out of {}."
            self._account.doubt(sentence, reading.label)
            megabits[is_a_leap] = np.nan
        return Rates(reading, reading.seconds[polls[1:]], seconds, megabits, step)

    def _true_polls(self, reading: Reading, clock: Floats) -> Ints:
        """Return the positions of the values that are neither a repeat of the last scrape nor stray."""
        polls = np.flatnonzero(np.diff(clock, prepend=-np.inf) > 0)
        may_wrap = _fits_32_bits(reading) and reading.values.max() > WRAP_32 / 2
        is_stray = strays(reading.values[polls], wraps=may_wrap)
        if is_stray.any():
            sentence = "Stray values, such as a 0 from a poll with no answer, are left out of {}."
            self._account.doubt(sentence, reading.label)
        return polls[~is_stray]

    def close(self) -> None:
        """Warn of the wraps and resets, once all the totals are read."""
        if self._wraps or self._resets:
            self._account.warn(
                f"The running totals have {counted(self._wraps, 'wrap')}, and "
                f"{counted(self._resets, 'reset')} whose intervals are left out."
            )


def _fits_32_bits(reading: Reading) -> bool:
    """Return whether neither a total's name nor its size shows that it has 64 bits."""
    return reading.bits != 64 and bool(reading.values.max() < WRAP_32)


def doubt_hidden_changes(measured: Sequence[Rates], clocks: Clocks, account: Account) -> None:
    """Warn of the files whose rates rest on the time between polls, where daylight saving may have changed that."""
    for rates in measured:
        identity = rates.reading.identity
        if rates.reading.kind == "rate" or not clocks.is_taken_as_shown(identity.series):
            continue
        if (moment := hidden_change(rates.end, rates.seconds, rates.megabits)) is not None:
            account.doubt(
                "The clocks may have changed for daylight saving, and then the rate is wrong, in {}. Set `time_zone`.",
                f"{identity.file.name} up to {time_text(moment)}",
            )


def _without_gaps(rates: Rates, facts: PortFacts, account: Account) -> Rates:
    """Return the rates without those across a restart or a long gap."""
    reading = rates.reading
    is_kept = ~np.isnan(rates.megabits)
    if len(restarts := facts.restarts(reading)) and reading.kind != "rate":
        start = rates.end - rates.seconds
        is_across = np.searchsorted(restarts, rates.end, "right") > np.searchsorted(restarts, start, "right")
        is_kept &= ~is_across
        if is_across.any():
            account.doubt("The rise across a discontinuity or a restart is left out of {}.", reading.label)
    is_kept &= ~(rates.seconds > _MOST_BRIDGED * rates.step)
    if (rates.seconds[is_kept] > _BRIDGED * rates.step).any():
        account.doubt(
            "Where a poll was missed, the mean over the gap stands for each of its intervals, in {}.", reading.label
        )
    return rates.only(is_kept)
