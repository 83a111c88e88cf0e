"""From the records of a demands table to one traffic matrix, or to several."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cutproof.errors import InputError, located, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.model.elements import Demand
from cutproof.model.features.declaration import Update
from cutproof.model.features.names import Names, resolve
from cutproof.model.values import element_values
from cutproof.model.values.element_values import Record
from cutproof.model.values.field_values import clean_id

Matrices = dict[str, tuple[Demand, ...]]
When = tuple[str, str]
"""A date and a time of day, either of which may be empty."""


def read_demands(records: Iterable[Record], names: Names, replaced: Sequence[Demand]) -> Update:
    """Return a Network's `demands`, `other_demands` and `matrix_name`. They take the place of any that it had."""
    demands = []
    matrix_names = []
    times = []
    loops = 0
    place = ""
    for record, place in records:
        with located(place):
            values = element_values.parse("demands", record)
            source = resolve("node", values.get("source"), names.ends)
            target = resolve("node", values.get("target"), names.ends)
            if "volume" not in values and "volume" in record:
                raise InputError("the volume is empty", fix="Fill it in, or delete the demand.")
            if source == target:
                loops += 1
                continue
            demands.append(_demand(source, target, values))
            matrix_names.append(clean_id(values.get("demand_matrix", "")))
            times.append((clean_id(values.get("date", "")), clean_id(values.get("time", ""))))
            enforce(len(demands), LIMITS.demands, "demands")
    if place and not any(demand.volume for demand in demands):
        raise InputError("the demands add up to 0", place, "Give volumes, or set `demands: uniform`.")
    if loops:
        names.notes.append(f"Dropped {loops} demands from a node to itself.")
    matrices = _by_name(demands, matrix_names, times) if any(matrix_names) else _by_time(demands, times, names.notes)
    (first_name, first), *others = matrices.items()
    return {"demands": first, "other_demands": tuple(others), "matrix_name": first_name}


def _demand(source: str, target: str, values: Mapping[str, Any]) -> Demand:
    optional = {key: values[key] for key in ("priority", "availability_target", "attributes") if key in values}
    name = clean_id(values.get("id", "")) or None
    return Demand(source, target, values.get("volume", 1.0), id=name, **optional)


def _by_name(demands: list[Demand], names: list[str], times: list[When]) -> Matrices:
    """Return a matrix for each `demand_matrix`, and for each time within it, in the order of the rows."""
    matrices: dict[str, list[Demand]] = {}
    for demand, name, when in zip(demands, names, times, strict=True):
        label = " ".join(filter(None, [name or "no name", *when]))
        matrices.setdefault(label, []).append(demand)
    return {name: tuple(matrix) for name, matrix in matrices.items()}


def _by_time(demands: list[Demand], times: list[When], notes: list[str]) -> Matrices:
    """Return a matrix for each date and time, the busiest first."""
    if not _are_measured_over_time(demands, times):
        return {"": tuple(demands)}
    matrices: dict[str, list[Demand]] = {}
    for demand, when in zip(demands, times, strict=True):
        label = " ".join(when).strip() or "no time"
        matrices.setdefault(label, []).append(demand)
    busiest = max(matrices, key=lambda name: sum(demand.volume for demand in matrices[name]))
    notes.append(
        f"The demands have {len(matrices):,} times, and each is a matrix of its own. link_load and capacity plans "
        f"carry them all. The other measures weigh by the busiest, {quoted(busiest)}."
    )
    return {name: tuple(matrices[name]) for name in (busiest, *matrices)}


def _are_measured_over_time(demands: list[Demand], times: list[When]) -> bool:
    """Return whether the times tell matrices apart. Dates alone may say no more than when each demand was ordered."""
    if len(set(times)) < 2:
        return False
    if any(time_of_day for _, time_of_day in times):
        return True
    pairs = [(demand.source, demand.target) for demand in demands]
    # They do if some pair has two dates.
    return len(set(zip(pairs, times, strict=True))) > len(set(pairs))
