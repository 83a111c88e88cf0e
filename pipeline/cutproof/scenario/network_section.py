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
"""The settings that a fibre map takes from the network above it, unless it has its own."""
_TRAFFIC_KEYS = ("demands", "exits")


def build_network(section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    """Return the network that a section describes. Each stage may refer to what those before it have made."""
    sources.files.account.state(section)
    network = _topology(section, sources, registry, seed)
    if section.exits:
        network = _with_exits(network, section.exits, sources.document)
    for kind in PLAIN_TABLES:
        table = getattr(section, kind)
        if table is not None:
            network = with_records(network, kind, sources.records(kind, table, ("network", kind)))
    network = _with_fibre(network, section, sources, registry, seed)
    network = _with_hazards(network, section, sources, registry)
    network = _with_defaults(network, section, sources)
    if rule := section.shared_routes:
        with located(sources.document.place("network", "shared_routes")):
            network = with_routes_compared(network, rule.within, rule.for_at_least)
    network = _warned(network, [doubt for feature in FEATURES for doubt in feature.doubts(network)])
    # The demands come last, as counters are read against the finished routing.
    network = with_section_demands(network, section, sources, registry)
    return _warned(network, scale_doubts(network))


def _warned(network: Network, warnings: Sequence[str]) -> Network:
    """Return the network with these warnings too. With none it is not copied, which would check it again."""
    if not warnings:
        return network
    return replace(network, warnings=(*network.warnings, *warnings))


def _with_hazards(network: Network, section: NetworkSection, sources: Sources, registry: Registry) -> Network:
    path = ("network", "hazards")
    layers = [section.hazards] if isinstance(section.hazards, str) else section.hazards or []
    for name in layers:
        with located(sources.document.place(*path)):
            areas = load_areas(sources.open(name, path), registry)
            network = with_hazards(network, areas)
    return network


def _with_fibre(network: Network, section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    """Return the network laid on its fibre map, if it has one."""
    fibre_section = _fibre_section(network, section, sources)
    fibre = _read_fibre(fibre_section, sources, registry, seed) if fibre_section else network.fibre
    if not fibre:
        if not any(link.fibre_path for link in network.links):
            return network
        note = "Links state a fibre_path, but there is no fibre map, so it is not used. Give `fibre` or --fibre."
        return _warned(network, [note])
    settings = fibre_section or section
    fibre = replace(fibre, cuts_per_km_year=settings.cuts_per_km_year, repair_hours=settings.repair_hours)
    # Each span becomes a risk group, so the groups' defaults serve a map that has no figures at all.
    if not fibre.failure_data.known and (defaults := sources.defaults("risk_groups", section.defaults.risk_group)):
        figures = {key: value for key, value in defaults.items() if key in FAILURE_FIELDS}
        fibre = replace(fibre, links=tuple(with_defaults(span, figures) for span in fibre.links))
    routers = [node for node in network.nodes if not node.transit]
    if any((router.fibre_site or router.id) not in fibre.node_index for router in routers):
        sources.files.account.use(section, "snap")
    with located(sources.document.place("network", "fibre")):
        return on_fibre(network, fibre, snap_km=section.snap / 1000)


def _fibre_section(network: Network, section: NetworkSection, sources: Sources) -> NetworkSection | None:
    """Return the section of the fibre map: the one that is given, or one for a map that was written beside the file."""
    given = section.fibre
    if not given:
        beside = companion_name(section.file or "", "fibre")
        if not (any(node.fibre_site for node in network.nodes) and sources.files.exists(beside)):
            return None
        given = NetworkSection(file=beside)
    inherited = {key: getattr(section, key) for key in _BOTH_LAYERS if key not in given.model_fields_set}
    return given.model_copy(update=inherited)


def _read_fibre(section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    inner = Sources(sources.document.within("network", "fibre"), sources.files, section.read_options())
    fibre = build_network(section, inner, registry, seed)
    for key in _TRAFFIC_KEYS:
        if getattr(section, key):
            sources.files.warnings.append(f"`{key}` of the fibre map has no effect, as only routers have traffic.")
    return fibre


def _with_exits(network: Network, exits: Mapping[str, Sequence[str]], document: Document) -> Network:
    """Return the network with these exits. One that has the name of an exit in the file takes its place."""
    path = ("network", "exits")
    find = node_finder(network)
    exits_at = defaultdict(list)
    for name, members in {**network.exits, **exits}.items():
        if not members or ";" in name:
            raise InputError("an exit needs members, and a name without `;`", document.place(*path, name))
        for i, member in enumerate(members):
            found = find(member)
            if not found:
                place = document.place(*path, name, i)
                raise unknown(f"member of the exit {name}: node", member, network.node_index, place)
            exits_at[found].append(name)
    nodes = []
    for node in network.nodes:
        names = "; ".join(dict.fromkeys(exits_at[node.id]))
        nodes.append(replace(node, exit_for=names or None))
    with located(document.place(*path)):
        return replace(network, nodes=tuple(nodes))


def _from_file(section: NetworkSection, sources: Sources, registry: Registry) -> Network:
    """Return the network of the section's file, with the columns of any tables of nodes and links beside it."""
    assert section.file is not None
    sites = None
    if section.nodes is not None:
        sites = list(sources.records("nodes", section.nodes, ("network", "nodes")))
    with located(sources.document.place("network", "file")):
        network = load_network(section.file, sources.options, sources.files, registry, sites)
    if section.links is None:
        return network
    path = ("network", "links")
    if isinstance(section.links, list):
        return with_links_table(network, sources.records("links", section.links, path))
    return with_links_table(network, link_columns(sources.open(section.links, path)))


def _with_defaults(network: Network, section: NetworkSection, sources: Sources) -> Network:
    """Return the network with the section's defaults filled in, and with its rates of cuts and repairs."""
    changed: dict[str, Any] = {}
    for kind in ("nodes", "links", "risk_groups"):
        if defaults := sources.defaults(kind, getattr(section.defaults, kind.removesuffix("s"))):
            changed[kind] = tuple(with_defaults(element, defaults) for element in getattr(network, kind))
    for name in ("cuts_per_km_year", "repair_hours"):
        if getattr(section, name) != getattr(network, name):
            changed[name] = getattr(section, name)
    return replace(network, **changed) if changed else network


def split_step(head: type[StepHead], step: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a step's keys that the core reads, and those that go to its plugin."""
    own = {key: value for key, value in step.items() if key in head.model_fields}
    return own, {key: value for key, value in step.items() if key not in own}


def generator_of(step: Mapping[str, Any], document: Document, registry: Registry, seed: int) -> tuple[Any, Any]:
    """Return the generator that a step names, and its parameters."""
    path = ("network", "generate")
    own, rest = split_step(StepHead, step)
    with located(document.place(*path, "use")):
        generator = registry.find("generators", validate(StepHead, own, document, path).use)
    return generator, validate_parameters(generator.parameters, rest, document, path, None, registry, seed)


def _with_sheet(links: Any, sheet: str | None) -> Any:
    """Return the links' table with the section's `sheet`, unless it names its own."""
    if sheet is None or links is None or isinstance(links, list):
        return links
    table = TableFile(file=links) if isinstance(links, str) else links
    return table if table.sheet else table.model_copy(update={"sheet": sheet})


def _topology(section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    """Return the nodes and links: from a file, from a generator, or from tables."""
    if section.file is not None:
        return _from_file(section, sources, registry)
    if section.generate is not None:
        return _generated(section.generate, sources.document, registry, seed)
    return _from_tables(section, sources)


def _generated(step: Mapping[str, Any], document: Document, registry: Registry, seed: int) -> Network:
    generator, parameters = generator_of(step, document, registry, seed)
    with located(document.place("network", "generate")), registry.blamed(generator):
        network = generator.generate(parameters)
        if not isinstance(network, Network):
            raise TypeError(f"it returned a {type(network).__name__}, not a Network")
        return network


def _builder_for(section: NetworkSection) -> NetworkBuilder:
    """Return a builder for the section's tables. The options of the links' own file go before the section's."""
    directions = section.both_directions
    where = section.where
    if isinstance(section.links, TableFile):
        where = where | section.links.where
        if section.links.both_directions != "auto":
            directions = section.links.both_directions
    if directions == "auto" and isinstance(section.links, list):
        directions = "keep"  # Someone who types A–B and B–A into a scenario means two links.
    return NetworkBuilder(directions, where=where)


def _from_tables(section: NetworkSection, sources: Sources) -> Network:
    document = sources.document
    builder = _builder_for(section)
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
