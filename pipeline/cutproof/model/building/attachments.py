"""Demands and risk groups, checked against the nodes and links that they refer to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from cutproof.errors import InputError, located, quoted, unknown
from cutproof.limits import LIMITS, enforce
from cutproof.model.elements import Demand, RiskGroup, stated
from cutproof.model.values import element_values, field_values

Record = tuple[dict[str, Any], str]
"""A row's values by field, and its place."""


def resolve(kind: str, name: object, ids: Mapping[str, str]) -> str:
    """The id that a name in a file stands for."""
    if name is None:
        raise InputError(f"a {kind} is missing", fix="Give both a source and a target.")
    key = field_values.clean_id(name)
    found = ids.get(key) or ids.get(key.removesuffix(".0"))
    if found is None:
        raise unknown(kind, key, ids)
    return found


def demands_from(records: Iterable[Record], ids: Mapping[str, str], notes: list[str]) -> dict[str, Any]:
    """A Network's `demands`, `other_demands` and `matrix_name`. `ids` gives the node that each name stands for."""
    demands, times, matrices, loops, place = [], [], [], 0, ""
    for record, place in records:
        with located(place):
            values = element_values.parse("demands", record)
            source, target = (resolve("node", values.get(end), ids) for end in ("source", "target"))
            if "volume" not in values and "volume" in record:
                raise InputError("the volume is empty", fix="Fill it in, or delete the demand.")
            if source == target:
                loops += 1
            else:
                demands.append(_demand(source, target, values))
                matrices.append(field_values.clean_id(values.get("demand_matrix", "")))
                times.append(
                    (field_values.clean_id(values.get("date", "")), field_values.clean_id(values.get("time", "")))
                )
            enforce(len(demands), LIMITS.demands, "demands")
    if place and not any(demand.volume for demand in demands):
        raise InputError("the demands add up to 0", place, "Give volumes, or set `demands: uniform`.")
    if loops:
        notes.append(f"Dropped {loops} demands from a node to itself.")
    found = _by_name(demands, matrices, times) if any(matrices) else _by_time(demands, times, notes)
    (name, first), *others = found.items()
    return {"demands": first, "other_demands": tuple(others), "matrix_name": name}


def _demand(source: str, target: str, values: Mapping[str, Any]) -> Demand:
    more = {key: values[key] for key in ("priority", "availability_target", "attributes") if key in values}
    name = field_values.clean_id(values.get("id", "")) or None
    return Demand(source, target, values.get("volume", 1.0), id=name, **more)


def _by_name(demands: list[Demand], names: list[str], times: list[tuple[str, str]]) -> dict[str, tuple[Demand, ...]]:
    """A matrix for each `demand_matrix`, and for each time within it, in the order of the rows."""
    matrices: dict[str, list[Demand]] = {}
    for demand, name, when in zip(demands, names, times, strict=True):
        matrices.setdefault(" ".join(filter(None, [name or "no name", *when])), []).append(demand)
    return {name: tuple(matrix) for name, matrix in matrices.items()}


def _by_time(demands: list[Demand], times: list[tuple[str, str]], notes: list[str]) -> dict[str, tuple[Demand, ...]]:
    """A matrix for each date and time, the busiest first. Dates alone may say when each demand was ordered."""
    pairs = [(demand.source, demand.target) for demand in demands]
    timed = any(time for _, time in times) or len(set(zip(pairs, times, strict=True))) > len(set(pairs))
    if len(set(times)) < 2 or not timed:
        return {"": tuple(demands)}
    matrices: dict[str, list[Demand]] = {}
    for demand, when in zip(demands, times, strict=True):
        matrices.setdefault(" ".join(when).strip() or "no time", []).append(demand)
    busiest = max(matrices, key=lambda name: sum(demand.volume for demand in matrices[name]))
    notes.append(
        f"The demands have {len(matrices):,} times, and each is a matrix of its own. link_load and capacity plans "
        f"carry them all. The other measures weigh by the busiest, {quoted(busiest)}."
    )
    return {name: tuple(matrices[name]) for name in (busiest, *matrices)}


def risk_groups_from(
    records: Iterable[Record],
    existing: Iterable[RiskGroup],
    nodes: Mapping[str, str],
    links: Mapping[str, str],
    left_out: Iterable[str],
) -> tuple[RiskGroup, ...]:
    """The existing groups and these. Records with one id make one group. Links that were `left_out` are passed over."""
    absent = set(left_out) - set(links)
    known = {"node": nodes, "link": {**links, **{name: name for name in absent}}}
    groups: dict[str, dict[str, Any]] = {
        group.id: stated(group) | {"links": list(group.links), "nodes": list(group.nodes)} for group in existing
    }
    for record, place in records:
        with located(place):
            values = element_values.parse("risk_groups", record)
            if not (name := field_values.clean_id(values.pop("id", ""))):
                raise InputError("a risk group has no id")
            group = groups.setdefault(name, {"id": name, "links": [], "nodes": []})
            for kind, names in known.items():
                members = field_values.id_list(values.pop(f"{kind}s", None), names)
                group[f"{kind}s"] += [resolve(kind, member, names) for member in members]
            group["links"] = [name for name in group["links"] if name not in absent] if absent else group["links"]
            for key, value in values.items():
                if group.setdefault(key, value) != value:
                    raise InputError(f"risk group {quoted(name)} has two values for {key}", fix="Keep one.")
    unique: list[dict[str, Any]] = [
        group | {key: tuple(dict.fromkeys(group[key])) for key in ("links", "nodes")} for group in groups.values()
    ]
    return tuple(RiskGroup(**group) for group in unique)
