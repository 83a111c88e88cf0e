"""Builds the network that a scenario's `network:` section describes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any, TypeVar

from cutproof.errors import InputError, located, unknown
from cutproof.model import fields
from cutproof.model.attachments import with_demands, with_risk_groups
from cutproof.model.network import Link, Network, Node, RiskGroup
from cutproof.plugin.registry import Registry
from cutproof.reading.builder import NetworkBuilder
from cutproof.reading.files import Files, InputFile, ReadOptions
from cutproof.reading.tables import Record, read_table
from cutproof.scenario.document import Document, Path
from cutproof.scenario.loading import load_demands, load_network
from cutproof.scenario.model import NOT_DEFAULTS, NetworkSection, StepHead, TableFile
from cutproof.scenario.validation import validate, validate_parameters

Element = TypeVar("Element", Node, Link, RiskGroup)


@dataclass(frozen=True)
class Sources:
    """Where a scenario's tables come from: inline lists, or files read with the section's options."""

    document: Document
    files: Files
    options: ReadOptions

    def open(self, table: str | TableFile, path: Path) -> InputFile:
        options = self.options.model_copy(update={"sheet": None})
        if isinstance(table, TableFile):
            options = options.model_copy(update=table.model_dump(exclude={"file"}, exclude_unset=True))
        with located(self.document.place(*path)):
            return self.files.open(table if isinstance(table, str) else table.file, options)

    def records(self, kind: str, table: Any, path: Path) -> Iterable[Record]:
        if isinstance(table, list):
            return self._inline(kind, table, path)
        return read_table(self.open(table, path), kind)

    def _inline(self, kind: str, rows: list[dict[str, Any]], path: Path) -> Iterator[Record]:
        for i, row in enumerate(rows):
            yield self.record(kind, row, (*path, i)), self.document.place(*path, i)

    def record(self, kind: str, row: Mapping[str, Any], path: Path) -> dict[str, Any]:
        """An inline row under the fields' own names. Unlike a table's column, an unknown key is an error."""
        values: dict[str, Any] = {}
        for key, value in row.items():
            with located(self.document.place(*path, key)):
                if not (found := fields.recognise(kind, key)):
                    raise unknown("key", key, fields.FIELDS[kind])
                name, unit, _ = found
                if name in values:
                    raise InputError(f"the {name} is given twice", fix="Delete one.")
                numeric = fields.FIELDS[kind][name].units is not None and value is not None
                values[name] = fields.number(kind, name, value, unit=unit) if numeric else value
        return values

    def defaults(self, kind: str, row: Mapping[str, Any]) -> dict[str, Any]:
        path = ("network", "defaults", kind.removesuffix("s"))
        values = self.record(kind, row, path)
        for name in values.keys() & {*NOT_DEFAULTS, "links", "nodes"}:
            raise InputError(f"the {name} cannot have a default", self.document.place(*path, name), "Delete it.")
        with located(self.document.place(*path)):
            return fields.parse(kind, values)


def with_defaults(element: Element, defaults: Mapping[str, Any]) -> Element:
    missing = {name: value for name, value in defaults.items() if getattr(element, name) is None}
    if "unavailability" in defaults and element.unavailability is not None:
        missing.pop("failures_per_year", None)  # That rate belongs to the default's own availability.
    return replace(element, **missing) if missing else element


def build_network(section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    network = _topology(section, sources, registry, seed)
    path = ("network", "demands")
    if section.demands == "uniform":
        network = replace(network, demands=())
    elif isinstance(section.demands, list):
        network = with_demands(network, sources.records("demands", section.demands, path))
    elif section.demands is not None:
        network = load_demands(network, sources.open(section.demands, path), registry)
    if section.risk_groups is not None:
        records = sources.records("risk_groups", section.risk_groups, ("network", "risk_groups"))
        network = with_risk_groups(network, records)
    node = sources.defaults("nodes", section.defaults.node)
    link = sources.defaults("links", section.defaults.link)
    group = sources.defaults("risk_groups", section.defaults.risk_group)
    return replace(
        network,
        nodes=tuple(with_defaults(element, node) for element in network.nodes),
        links=tuple(with_defaults(element, link) for element in network.links),
        risk_groups=tuple(with_defaults(element, group) for element in network.risk_groups),
        cuts_per_km_year=section.cuts_per_km_year,
        repair_hours=section.repair_hours,
    )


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


def _topology(section: NetworkSection, sources: Sources, registry: Registry, seed: int) -> Network:
    document = sources.document
    if section.file is not None:
        with located(document.place("network", "file")):
            return load_network(section.file, sources.options, sources.files, registry)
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
    builder = NetworkBuilder("keep" if directions == "auto" and isinstance(section.links, list) else directions)
    for kind, table in (("nodes", section.nodes), ("links", section.links)):
        if table is not None:
            builder.add_records(kind, sources.records(kind, table, ("network", kind)))
            if not isinstance(table, list):
                builder.name = PurePath(table if isinstance(table, str) else table.file).stem
    network = builder.build()
    if not network.nodes:
        raise InputError("the network has no nodes", document.place("network"), "List nodes or links.")
    return network
