"""Candidates from a table, or from the links that a network's file marks as planned."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, listed, located, quoted, unknown
from cutproof.model.elements import RiskGroup
from cutproof.model.network import Network
from cutproof.model.values.element_values import Record
from cutproof.model.values.fields import flattened
from cutproof.plugin.design import Candidates
from cutproof.reading.builder import NetworkBuilder
from cutproof.scenario.candidates.common import CandidatePlan, require_distances
from cutproof.scenario.document import Document, Path
from cutproof.scenario.model import DesignHead, Pair, TableFile
from cutproof.scenario.sources import Sources


def plan_listed(head: DesignHead, network: Network, sources: Sources, path: Path) -> CandidatePlan:
    """Return the plan of a table's candidates. Either every one has a cost, or each costs its length."""
    table_place = sources.document.place(*path, "candidates")
    if head.candidates == "planned" and not sources.files.exists("planned"):
        records = _planned(network, table_place)
    else:
        records = list(sources.records("candidates", head.candidates, (*path, "candidates")))
    unpriced = [place for values, place in records if values.get("cost") is None]
    if 0 < len(unpriced) < len(records):
        raise InputError("this candidate has no cost, though others do", unpriced[0], "Fill it in.")
    offer = _as_network(records, head, network, sources)
    with located(table_place):
        distances = _distances(offer, network)

    cost = np.array([link.length if unpriced else link.cost for link in offer.links], float)
    assumptions = []
    if unpriced:
        assumptions.append("The candidates have no costs, so each costs its length.")
    unmeasured = np.isnan(cost)
    if unmeasured.any():
        cost[unmeasured] = distances[unmeasured]
        with located(unpriced[0]):
            require_distances(network, network.geometry.unplaced if np.isnan(cost).any() else ())
        assumptions += network.geometry.assumptions

    candidates = _allowed(offer, cost, head, sources.document, path)
    declared = {group.id for group in network.risk_groups}
    if new_groups := [group.id for group in offer.risk_groups if group.id not in declared]:
        sources.files.warnings.append(f"Only candidates belong to the risk groups {listed(map(quoted, new_groups))}.")
        network = replace(network, risk_groups=(*network.risk_groups, *map(RiskGroup, new_groups)))
    return CandidatePlan(network, lambda: candidates, assumptions, bool(unpriced))


def _as_network(records: list[Record], head: DesignHead, network: Network, sources: Sources) -> Network:
    """Return the candidates as the links of a network of their own, so that they are read as links are."""
    table = head.candidates
    # Someone who types A–B and B–A into a scenario means two links.
    directions = "keep" if isinstance(table, list) else "auto"
    where = {"status": "any"}
    if isinstance(table, TableFile):
        directions = table.both_directions
        where |= table.where
        sources.files.account.use(table, "both_directions", "where")
    builder = NetworkBuilder(directions, where=where)
    for node in network.nodes:
        builder.add_node(node.id, {key: getattr(node, key) for key in ("lon", "lat", "x", "y")}, "")
    builder.add_records("links", records)
    offer = builder.build()
    for note in offer.warnings:
        # What is said of the nodes has been said of the network already.
        if note not in network.warnings and "latitude 0" not in note:
            sources.files.warnings.append(f"Candidates: {note}")
    return offer


def _distances(offer: Network, network: Network) -> NDArray[np.float64]:
    """Return how far apart each candidate's ends are. On a fibre map, this refuses one that no fibre can carry."""
    if not network.fibre:
        return network.geometry.distances(*offer.ends.T)
    in_their_place = replace(network, links=offer.links, risk_groups=(), tables={})
    return in_their_place.relaid(lambda bare: bare).lengths


def _allowed(offer: Network, cost: NDArray[np.float64], head: DesignHead, document: Document, path: Path) -> Candidates:
    """Return the candidates without those that must not be built, and with those that must be marked."""
    banned = set()
    for i, name in enumerate(head.must_not_build):
        banned.update(_named(offer, name, document.place(*path, "must_not_build", i)))
    required: list[int] = []
    for i, name in enumerate(head.must_build):
        place = document.place(*path, "must_build", i)
        options = [link for link in _named(offer, name, place) if link not in banned and link not in required]
        if not options:
            raise InputError("this link is repeated, or also under must_not_build", place)
        # Two ends may name several parallel candidates, and the cheapest will do.
        required.append(min(options, key=lambda link: cost[link]))

    kept = [link for link in range(len(cost)) if link not in banned]
    renumbered = {old: new for new, old in enumerate(kept)}
    groups = {}
    for group in offer.risk_groups:
        members = [offer.link_index[name] for name in group.links]
        groups[group.id] = tuple(renumbered[link] for link in members if link not in banned)
    rows = tuple(offer.links[link] for link in kept)
    return Candidates(offer.ends[kept], cost[kept], tuple(renumbered[link] for link in required), groups, rows)


def _planned(network: Network, place: str) -> list[Record]:
    """Return the network's planned links as the records of a candidates table."""
    if not network.planned:
        raise InputError("no link has the status planned", place, "Add a `status` column, or name a candidates table.")
    uses = Counter(link.id for link in network.planned)
    records = []
    for link in network.planned:
        attributes = dict(link.attributes)
        groups = attributes.pop("risk_groups", None)
        values = flattened(replace(link, attributes=attributes))
        values["risk_groups"] = groups
        if uses[link.id] > 1:
            values["id"] = None  # The builder then gives each its own.
        records.append((values, f"{place} planned link {link.label}".strip()))
    return records


def _named(offer: Network, name: Pair | str, place: str) -> list[int]:
    """Return the positions of the candidates that an id, or two ends, name."""
    if isinstance(name, str):
        if name not in offer.link_index:
            raise unknown("candidate", name, offer.link_index, place)
        return [offer.link_index[name]]
    found = [i for i, link in enumerate(offer.links) if {link.source, link.target} == {name.source, name.target}]
    if not found:
        raise InputError(f"no candidate joins {name.source} and {name.target}", place, "Add it to the candidates.")
    return found
