"""The links that a design may build. They are checked with the scenario, and laid out when it runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, listed, located, quoted, unknown
from cutproof.limits import LIMITS, enforce
from cutproof.model.elements import RiskGroup
from cutproof.model.network import Network
from cutproof.model.values.element_values import Record
from cutproof.model.values.fields import flattened
from cutproof.plugin.design import Candidates
from cutproof.reading.builder import NetworkBuilder
from cutproof.scenario.document import Path
from cutproof.scenario.model import DesignHead, GeneratedCandidates, Pair, TableFile
from cutproof.scenario.sources import Sources

_ROUNDING = 1e-9
"""A distance comes from coordinates, so one that is just `max_length` may pass it by this share."""


@dataclass(frozen=True)
class CandidatePlan:
    """`network` has any risk groups that only candidates belong to."""

    network: Network
    lay_out: Callable[[], Candidates]
    assumptions: list[str]
    priced_by_length: bool


def plan_candidates(head: DesignHead, network: Network, sources: Sources, path: Path) -> CandidatePlan:
    place = partial(sources.document.place, *path)
    rule = GeneratedCandidates() if head.candidates == "all" else head.candidates
    if not isinstance(rule, GeneratedCandidates):
        return _from_table(head, network, sources, path)
    measured = rule.cost_per_km > 0 or rule.max_length is not None
    with located(place("candidates")):
        if measured:
            _need_coordinates(network, network.geometry.unplaced)
        if rule.max_length is None:
            count = len(network.nodes) * (len(network.nodes) - 1) // 2 * rule.max_parallel
            enforce(count, LIMITS.candidates, "candidates", fix="Set a longest span: `candidates: {max_length: 500}`.")
    pairs: dict[str, list[tuple[int, int]]] = {"must_build": [], "must_not_build": []}
    for key, found in pairs.items():
        for i, name in enumerate(getattr(head, key)):
            if not isinstance(name, Pair) or name.source == name.target:
                raise InputError("a generated candidate goes by its two ends", place(key, i), "Write [A, B].")
            a, b = sorted((network.node_index[name.source], network.node_index[name.target]))
            if key == "must_not_build" and (a, b) in pairs["must_build"]:
                raise InputError("this link is also under must_build", place(key, i), "Delete one of the two.")
            found.append((a, b))
    by_length = (rule.fixed_cost, rule.cost_per_km) == (0, 1)
    lay_out = partial(_generate, network, rule, measured, pairs["must_build"], pairs["must_not_build"])
    return CandidatePlan(network, lay_out, network.geometry.assumptions if measured else [], by_length)


def _distances(network: Network, a: Any, b: Any) -> NDArray[np.float64]:
    """How long new links would be: along the fibre, where there is any."""
    return network.fibre_distances[a, b] if network.fibre else network.geometry.distances(a, b)


def _need_coordinates(network: Network, unplaced: tuple[str, ...]) -> None:
    if network.fibre:
        if not np.isnan(network.fibre.lengths).any():
            return
        raise InputError("some spans have no length, so new links cannot be priced", fix="Give each a `length`.")
    if not unplaced:
        return
    cause = f"there are no coordinates for {listed(unplaced)}, nor for any node joined to them"
    if len(unplaced) == len(network.nodes):
        cause = "the network has no coordinates"
    fix = (
        "Add coordinates, list `candidates` with costs, or count links with "
        "`candidates: {fixed_cost: 1, cost_per_km: 0}` or --fixed-cost 1 --cost-per-km 0."
    )
    raise InputError(f"{cause}, so new links cannot be priced by distance", fix=fix)


def _generate(
    network: Network,
    rule: GeneratedCandidates,
    measured: bool,
    required: list[tuple[int, int]],
    forbidden: list[tuple[int, int]],
) -> Candidates:
    count = len(network.nodes)
    used: list[list[int]] = [[] for _ in range(count)]
    for a, b in [*np.sort(network.ends, axis=1).tolist(), *required, *forbidden * rule.max_parallel]:
        used[a].append(b)

    def lengths(a: object, b: NDArray[np.int32]) -> NDArray[np.float64]:
        return _distances(network, a, b) if measured or network.fibre else np.zeros(len(b))

    # A link that must be built is a candidate even where the rule would not generate it.
    ends = [np.array(required, np.int32).reshape(-1, 2)]
    spans, total = [lengths(*ends[0].T)], 0
    longest = np.inf if rule.max_length is None else rule.max_length * (1 + _ROUNDING)
    for a in range(count - 1):
        others = np.arange(a + 1, count, dtype=np.int32)
        span = lengths(a, others)
        room = np.maximum(rule.max_parallel - np.bincount(used[a], minlength=count)[a + 1 :], 0)
        room[np.isinf(span) | (span > longest)] = 0
        others = others.repeat(room)
        ends.append(np.column_stack([np.full_like(others, a), others]))
        spans.append(span.repeat(room))
        enforce(total := total + len(others), LIMITS.candidates, "candidates", fix="Shorten `max_length`.")
    cost = rule.fixed_cost + rule.cost_per_km * np.concatenate(spans)
    return Candidates(np.concatenate(ends), cost, tuple(range(len(required))))


def _from_table(head: DesignHead, network: Network, sources: Sources, path: Path) -> CandidatePlan:
    place = partial(sources.document.place, *path)
    if head.candidates == "planned" and not sources.files.exists("planned"):
        records = _planned(network, place("candidates"))
    else:
        records = list(sources.records("candidates", head.candidates, (*path, "candidates")))
    unpriced = [where for values, where in records if values.get("cost") is None]
    if 0 < len(unpriced) < len(records):
        raise InputError("this candidate has no cost, though others do", unpriced[0], "Fill it in.")
    inline = isinstance(head.candidates, list)
    directions = "keep" if inline else getattr(head.candidates, "both_directions", "auto")
    builder = NetworkBuilder(directions, where={"status": "any"} | getattr(head.candidates, "where", {}))
    if isinstance(head.candidates, TableFile):
        sources.files.account.use(head.candidates, "both_directions", "where")
    for node in network.nodes:
        builder.add_node(node.id, {key: getattr(node, key) for key in ("lon", "lat", "x", "y")}, "")
    builder.add_records("links", records)
    offer = builder.build()
    sources.files.warnings += [
        f"Candidates: {note}" for note in offer.warnings if note not in network.warnings and "latitude 0" not in note
    ]

    with located(place("candidates")):
        laid = replace(network, links=offer.links, risk_groups=()).relaid(lambda bare: bare) if network.fibre else offer
    cost = np.array([link.length if unpriced else link.cost for link in offer.links], float)
    assumptions = ["The candidates have no costs, so each costs its length."] if unpriced else []
    if (missing := np.isnan(cost)).any():
        cost[missing] = (laid.lengths if network.fibre else network.geometry.distances(*offer.ends.T))[missing]
        with located(unpriced[0]):
            _need_coordinates(network, network.geometry.unplaced if np.isnan(cost).any() else ())
        assumptions += network.geometry.assumptions

    banned = {i for n, name in enumerate(head.must_not_build) for i in _named(offer, name, place("must_not_build", n))}
    required: list[int] = []
    for n, name in enumerate(head.must_build):
        options = [i for i in _named(offer, name, place("must_build", n)) if i not in banned and i not in required]
        if not options:
            raise InputError("this link is repeated, or also under must_not_build", place("must_build", n))
        required.append(min(options, key=lambda i: cost[i]))
    kept = [i for i in range(len(cost)) if i not in banned]
    position = {old: new for new, old in enumerate(kept)}
    groups = {
        group.id: tuple(position[i] for name in group.links if (i := offer.link_index[name]) in position)
        for group in offer.risk_groups
    }
    declared = {group.id for group in network.risk_groups}
    if new := [name for name in groups if name not in declared]:
        sources.files.warnings.append(f"Only candidates belong to the risk groups {listed(map(quoted, new))}.")
        network = replace(network, risk_groups=(*network.risk_groups, *map(RiskGroup, new)))
    rows = tuple(offer.links[i] for i in kept)
    candidates = Candidates(offer.ends[kept], cost[kept], tuple(position[i] for i in required), groups, rows)
    return CandidatePlan(network, lambda: candidates, assumptions, bool(unpriced))


def _planned(network: Network, place: str) -> list[Record]:
    if not network.planned:
        raise InputError("no link has the status planned", place, "Add a `status` column, or name a candidates table.")
    records = []
    for link in network.planned:
        attributes = dict(link.attributes)
        groups = {"risk_groups": attributes.pop("risk_groups", None)}
        records.append(
            (flattened(replace(link, attributes=attributes)) | groups, f"{place} planned link {link.label}".strip())
        )
    uses = Counter(values["id"] for values, _ in records)
    return [(values | {"id": None} if uses[values["id"]] > 1 else values, at) for values, at in records]


def _named(offer: Network, name: Pair | str, place: str) -> list[int]:
    if isinstance(name, str):
        if name not in offer.link_index:
            raise unknown("candidate", name, offer.link_index, place)
        return [offer.link_index[name]]
    found = [i for i, link in enumerate(offer.links) if {link.source, link.target} == {name.source, name.target}]
    if not found:
        raise InputError(f"no candidate joins {name.source} and {name.target}", place, "Add it to the candidates.")
    return found
