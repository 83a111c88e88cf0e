"""Builds the network that a scenario's `network:` section describes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from cutproof.errors import InputError, located, unknown
from cutproof.model.elements import with_defaults
from cutproof.model.features import FEATURES
from cutproof.model.network import Network, with_records
from cutproof.model.risks.hazards import with_hazards
from cutproof.model.risks.layering import on_fibre, with_routes_compared
from cutproof.model.values.fields import FAILURE_FIELDS
from cutproof.plugin.registry import Registry
from cutproof.reading.builder import NetworkBuilder
from cutproof.reading.files import companion_name
from cutproof.reading.options import ReadOptions
from cutproof.reading.tables import link_columns
from cutproof.scenario.demands import scale_doubts, with_section_demands
from cutproof.scenario.document import Document
from cutproof.scenario.loading import load_areas, load_network
from cutproof.scenario.model import PLAIN_TABLES, NetworkSection, StepHead, TableFile
from cutproof.scenario.side_tables import node_finder, with_links_table
from cutproof.scenario.sources import Sources
from cutproof.scenario.validation import validate, validate_parameters

_BOTH_LAYERS = ("snap", "split_lines", "cuts_per_km_year", "repair_hours")
_TRAFFIC_KEYS = ("demands", "exits")


def build_network(section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    sources.files.account.state(section)
    network = _topology(section, sources, registry, seed)
    if section.exits:
        network = _with_exits(network, section.exits, sources.document)
    for kind in PLAIN_TABLES:
        table = getattr(section, kind)
        if table is not None:
            network = with_records(network, kind, sources.records(kind, table, ("network", kind)))
    network = _with_fibre(network, section, sources, registry, seed)
    for name in [section.hazards] if isinstance(section.hazards, str) else section.hazards or ():
        with located(sources.document.place("network", "hazards")):
            network = with_hazards(network, load_areas(sources.open(name, ("network", "hazards")), registry))
    network = _with_defaults(network, section, sources)
    if rule := section.shared_routes:
        with located(sources.document.place("network", "shared_routes")):
            network = with_routes_compared(network, rule.within, rule.for_at_least)
    if doubts := [doubt for feature in FEATURES for doubt in feature.doubts(network)]:
        network = replace(network, warnings=(*network.warnings, *doubts))
    network = with_section_demands(network, section, sources, registry)
    return replace(network, warnings=(*network.warnings, *doubts)) if (doubts := scale_doubts(network)) else network


def _with_fibre(network: Network, section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    """The map is the section's, or the file's own, or the one that was written beside the file."""
    given, document = section.fibre, sources.document
    beside = companion_name(section.file or "", "fibre")
    if not given and any(node.fibre_site for node in network.nodes) and sources.files.exists(beside):
        given = NetworkSection(file=beside)
    fibre = network.fibre
    if given:
        shared = {key: getattr(section, key) for key in _BOTH_LAYERS if key not in given.model_fields_set}
        given = given.model_copy(update=shared)
        inner = Sources(document.within("network", "fibre"), sources.files, given.read_options())
        fibre = build_network(given, inner, registry, seed)
        for key in _TRAFFIC_KEYS:
            if getattr(given, key):
                sources.files.warnings.append(f"`{key}` of the fibre map has no effect, as only routers have traffic.")
    if not fibre:
        note = "Links state a fibre_path, but there is no fibre map, so it is not used. Give `fibre` or --fibre."
        stated = any(link.fibre_path for link in network.links)
        return replace(network, warnings=(*network.warnings, note)) if stated else network
    fibre = replace(fibre, **{key: getattr(given or section, key) for key in ("cuts_per_km_year", "repair_hours")})
    if not fibre.failure_data.known and (defaults := sources.defaults("risk_groups", section.defaults.risk_group)):
        figures = {key: value for key, value in defaults.items() if key in FAILURE_FIELDS}
        fibre = replace(fibre, links=tuple(with_defaults(span, figures) for span in fibre.links))
    if any((node.fibre_site or node.id) not in fibre.node_index for node in network.nodes if not node.transit):
        sources.files.account.use(section, "snap")
    with located(document.place("network", "fibre")):
        return on_fibre(network, fibre, section.snap / 1000)


def _with_exits(network: Network, exits: Mapping[str, Sequence[str]], document: Document) -> Network:
    find, serves = node_finder(network), defaultdict(list)
    for name, members in ({**network.exits, **exits}).items():
        if not members or ";" in name:
            raise InputError("an exit needs members, and a name without `;`", document.place("network", "exits", name))
        for i, member in enumerate(members):
            if not (node := find(member)):
                raise unknown(
                    f"member of the exit {name}: node",
                    member,
                    network.node_index,
                    document.place("network", "exits", name, i),
                )
            serves[node].append(name)
    nodes = (replace(node, exit_for="; ".join(dict.fromkeys(serves[node.id])) or None) for node in network.nodes)
    with located(document.place("network", "exits")):
        return replace(network, nodes=tuple(nodes))


def _from_file(section: NetworkSection, sources: Sources, registry: Registry) -> Network:
    """With the columns of any side tables."""
    assert section.file is not None
    sites = None if section.nodes is None else list(sources.records("nodes", section.nodes, ("network", "nodes")))
    with located(sources.document.place("network", "file")):
        network = load_network(section.file, sources.options, sources.files, registry, sites)
    if section.links is not None:
        path = ("network", "links")
        rows = (
            sources.records("links", section.links, path)
            if isinstance(section.links, list)
            else link_columns(sources.open(section.links, path))
        )
        network = with_links_table(network, rows)
    return network


def _with_defaults(network: Network, section: NetworkSection, sources: Sources) -> Network:
    changed: dict[str, Any] = {}
    for kind in ("nodes", "links", "risk_groups"):
        if defaults := sources.defaults(kind, getattr(section.defaults, kind.removesuffix("s"))):
            changed[kind] = tuple(with_defaults(element, defaults) for element in getattr(network, kind))
    for name in ("cuts_per_km_year", "repair_hours"):
        if getattr(section, name) != getattr(network, name):
            changed[name] = getattr(section, name)
    return replace(network, **changed) if changed else network


def split_step(head: type[StepHead], step: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A step's keys that the core reads, and those that go to its plugin."""
    own = {key: value for key, value in step.items() if key in head.model_fields}
    return own, {key: value for key, value in step.items() if key not in own}


def generator_of(step: Mapping[str, Any], document: Document, registry: Registry, seed: int) -> tuple[Any, Any]:
    path = ("network", "generate")
    own, rest = split_step(StepHead, step)
    with located(document.place(*path, "use")):
        generator = registry.find("generators", validate(StepHead, own, document, path).use)
    return generator, validate_parameters(generator.parameters, rest, document, path, None, registry, seed)


def _with_sheet(links: Any, sheet: str | None) -> Any:
    """The section's `sheet` is the one that holds the links, unless their table names its own."""
    if sheet is None or links is None or isinstance(links, list):
        return links
    table = TableFile(file=links) if isinstance(links, str) else links
    return table if table.sheet else table.model_copy(update={"sheet": sheet})


def _topology(section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    document = sources.document
    if section.file is not None:
        return _from_file(section, sources, registry)
    if section.generate is not None:
        generator, parameters = generator_of(section.generate, document, registry, seed)
        with located(document.place("network", "generate")), registry.blamed(generator):
            network = generator.generate(parameters)
            if not isinstance(network, Network):
                raise TypeError(f"it returned a {type(network).__name__}, not a Network")
            return network
    directions = section.links.both_directions if isinstance(section.links, TableFile) else "auto"
    directions = section.both_directions if directions == "auto" else directions
    # Someone who types A–B and B–A into a scenario means two links.
    directions = "keep" if directions == "auto" and isinstance(section.links, list) else directions
    where = section.where | (section.links.where if isinstance(section.links, TableFile) else {})
    builder = NetworkBuilder(directions, where=where)
    for options in (section, section.links):
        if isinstance(options, ReadOptions):
            sources.files.account.use(options, "both_directions", "where")
    for kind, table in (("nodes", section.nodes), ("links", _with_sheet(section.links, section.sheet))):
        if table is not None:
            builder.add_records(kind, sources.records(kind, table, ("network", kind)))
            if not isinstance(table, list):
                builder.name = PurePath(table if isinstance(table, str) else table.file).stem
    with located(document.place("network")):
        network = builder.build()
    if not network.nodes:
        raise InputError("the network has no nodes", document.place("network"), "List nodes or links.")
    return network
