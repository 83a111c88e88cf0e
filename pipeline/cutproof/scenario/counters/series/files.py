"""The files of counters: what the scenario states about each, and its series."""

from __future__ import annotations

from dataclasses import dataclass

from cutproof.errors import InputError, located, quoted, unknown
from cutproof.limits import LIMITS
from cutproof.plugin.registry import Registry
from cutproof.plugin.sources import CounterLayout
from cutproof.reading.counters.series import CounterSeries
from cutproof.reading.counters.tables import table_series
from cutproof.reading.counters.units import UNIT_FIX, CounterUnit, unit_in
from cutproof.reading.files import InputFile
from cutproof.scenario.model import CounterFile, CounterLabels, CounterSettings, CountersSection
from cutproof.scenario.sources import Sources

PATH = ("network", "demands")
_TABLE = "table"
_NO_UNIT = CounterUnit()


@dataclass(frozen=True, eq=False)
class SeriesFile:
    """`stated` has the file's own settings, and the section's for the rest.

    The file's own unit overrules its headers. The section's, `default_unit`, only fills in for them.
    """

    name: str
    series: list[CounterSeries]
    stated: CounterFile
    own_unit: CounterUnit = _NO_UNIT
    default_unit: CounterUnit = _NO_UNIT

    @property
    def states_totals(self) -> bool:
        """Whether the scenario says that the file holds running totals."""
        return "total" in (self.own_unit.kind, self.default_unit.kind)


def counter_files(section: CountersSection, sources: Sources, registry: Registry) -> list[SeriesFile]:
    """Return each file of counters with its series and its settings."""
    shared = {name: getattr(section, name) for name in CounterSettings.model_fields}
    found = []
    entries = section.counters if isinstance(section.counters, list) else [section.counters]
    for entry in entries:
        own = CounterFile(file=entry) if isinstance(entry, str) else entry
        unset = {name: value for name, value in shared.items() if getattr(own, name) in (None, CounterLabels())}
        stated = own.model_copy(update=unset)
        file = sources.open(entry, (*PATH, "counters"), LIMITS.counter_bytes)
        with located(sources.document.place(*PATH)):
            own_unit = _stated_unit(own.unit)
            default_unit = _stated_unit(section.unit)
        labels = [name for name in dict(stated.labels).values() if name]
        series = series_of(file, registry, own.format, labels)
        found.append(SeriesFile(file.name, series, stated, own_unit, default_unit))
    return found


def series_of(file: InputFile, registry: Registry, form: str | None, labels: list[str]) -> list[CounterSeries]:
    """Return a file's series, by the layout that is named, or the first that recognises it, or as a table."""
    with located(file.name):
        layout = _layout_for(file, registry, form)
        if layout is None:
            return table_series(file, labels)
        with registry.blamed(layout):
            found = list(layout.read(file))
            if not all(isinstance(series, CounterSeries) for series in found):
                raise TypeError("it gave something other than a cutproof.CounterSeries")
    if not found:
        raise InputError("the file has no counters", file.name, "Did the query match anything in that period?")
    return found


def _layout_for(file: InputFile, registry: Registry, form: str | None) -> CounterLayout | None:
    """Return the layout that is named, or the first that recognises the file, or None for a table."""
    if form:
        file.honour("format")
        if form in (_TABLE, "csv", "xlsx"):
            return None
        if form not in registry.counter_layouts:
            raise unknown("layout of counters", form, [*registry.counter_layouts, _TABLE])
    # A third party's layout is tried first, as it is for something more special than ours.
    for layout in sorted(registry.counter_layouts.values(), key=lambda layout: layout.replaceable):
        with registry.blamed(layout):
            fits = layout.name == form if form else layout.recognises(file)
            if fits:
                chosen: CounterLayout = registry.find("counter_layouts", layout.name)
                return chosen
    if not file.is_workbook and file.text[:200].lstrip().startswith(("{", "[", "<")):
        cause = "this is not the answer to a Prometheus query, or any other export of counters that is known"
        raise InputError(cause, fix="`cutproof plugins` lists the layouts.")
    return None


def _stated_unit(text: str | None) -> CounterUnit:
    """Return the unit that a scenario states. With no `per second` or the like, it is that of a running total."""
    if text is None:
        return _NO_UNIT
    if not (unit := unit_in(text)).megabits:
        raise InputError(f"{quoted(text)} is not a unit of counters", fix=UNIT_FIX)
    return unit.otherwise(CounterUnit(kind="total"))
