"""The demands that were measured, as by NetFlow. Each is a counter of one pair."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cutproof.errors import InputError, located
from cutproof.model.values.field_values import clean_id
from cutproof.plugin.registry import Registry
from cutproof.reading.counters.series import CounterSeries
from cutproof.scenario.counters.polls.clocks import Clocks
from cutproof.scenario.counters.polls.rates import PortFacts, rates_of
from cutproof.scenario.counters.polls.readings import are_far_too_high, readings_of
from cutproof.scenario.counters.polls.timeline import Timeline
from cutproof.scenario.counters.series.account import Account
from cutproof.scenario.counters.series.files import PATH, SeriesFile, series_of
from cutproof.scenario.counters.series.identity import identities
from cutproof.scenario.counters.series.ports import PortFinder, Subject
from cutproof.scenario.counters.witnesses import Witness
from cutproof.scenario.model import CounterFile, CountersSection
from cutproof.scenario.sources import Sources


def known_file(section: CountersSection, sources: Sources, registry: Registry) -> list[SeriesFile]:
    """Return the file of known demands, if there is one."""
    path = (*PATH, "known")
    if section.known is None:
        return []
    if isinstance(section.known, list):
        name = sources.document.place(*path)
        series = [_of_row(row, place) for row, place in sources.records("demands", section.known, path)]
    else:
        file = sources.open(section.known, path)
        name = file.name
        series = series_of(file, registry, None, [])
    return [SeriesFile(name, series, CounterFile(file=name, time_zone=section.time_zone, dates=section.dates))]


def _of_row(row: object, place: str) -> CounterSeries:
    """Return a scenario's own row as a series of one value."""
    assert isinstance(row, dict)
    if row.get("volume") is None:
        raise InputError("a known demand needs a volume", place)
    labels = {end: clean_id(row.get(end, "")) for end in ("source", "target")}
    # A scenario's own rows are in Mbit/s once they are read.
    return CounterSeries("volume", [row.get("time")], [float(row["volume"])], labels=labels, unit="Mbit/s", place=place)


def known_witnesses(
    file: SeriesFile,
    finder: PortFinder,
    clocks: Clocks,
    timeline: Timeline,
    counted: Sequence[Witness],
    account: Account,
) -> list[Witness]:
    """Return a witness for each known demand, on the intervals of the counters that are `counted` already."""
    subjects = {}
    for identity in identities(file, finder.find):
        if identity.quantity != "traffic":
            continue
        with located(identity.place):
            if not identity.ends:
                raise InputError("a known demand needs a source and a target")
            subjects[identity] = Subject(finder.of_ends(identity, is_demand=True))
    readings = readings_of(subjects, clocks, lambda _: np.inf, account)
    guessed = [one for one in readings if one.is_guessed]
    highest = max(np.nanmax(one.high, initial=0) for one in counted)
    # A demand may pass every counter that was read, so it must be too high for any link as well.
    if guessed and are_far_too_high(guessed, lambda _: highest) and are_far_too_high(guessed, lambda _: np.nan):
        fix = "Write a unit in the header, as in `volume (bit/s)`, or in each value, as in 10G."
        raise InputError(
            "the known demands state no unit, and are far too high for Mbit/s", readings[0].identity.place, fix
        )
    found = []
    for rates in rates_of(readings, PortFacts([], {}, clocks, account), lambda _: np.nan, account):
        reading = rates.reading
        # A known demand with no time holds in every interval that has no value of its own.
        is_timeless = np.isnan(rates.end)
        always = rates.megabits[is_timeless].max() if is_timeless.any() else np.nan
        values = np.full(len(timeline.names), always)
        timed = rates.only(~is_timeless)
        at = timeline.positions(timed.end)
        values[at[at >= 0]] = timed.megabits[at >= 0]
        found.append(Witness(reading.subject.meter, reading.label, values, values, (reading,)))
    return found
