"""Reading a network or its demands from a file, in whichever format it turns out to be."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath

from cutproof.errors import InputError, listed, located
from cutproof.model.network import Network, with_records
from cutproof.model.values.element_values import Record
from cutproof.plugin.registry import Registry
from cutproof.plugin.sources import Format
from cutproof.reading.builder import NetworkBuilder
from cutproof.reading.files import Files, InputFile
from cutproof.reading.options import ReadOptions
from cutproof.reading.tables import read_table
from cutproof.scenario.side_tables import with_nodes_table


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector. Reading makes many objects and no cycles, and the search would double its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def load_network(
    name: str, options: ReadOptions, files: Files, registry: Registry, sites: list[Record] | None = None
) -> Network:
    """Return the network in a file, or of a source such as `topohub:KEY`.

    `sites` are the rows of a nodes table. They are the nodes of a file that lists none, and else add to those.
    """
    file, chosen = _open(name, options, files, registry)
    file.explain(f"{name} is read as {chosen.name}")
    builder = NetworkBuilder(options.both_directions, where=options.where, columns=options.columns)
    with located(name), registry.blamed(chosen), _without_collection():
        chosen.read(file, builder)
        builder.name = builder.name or PurePath(name).stem
        if sites and not builder.has_nodes:
            builder.add_records("nodes", sites)
            sites = None
        network = builder.build()
        if not network.nodes:
            why = " ".join(network.warnings)
            raise InputError(f"no nodes or links were found, reading it as {chosen.name}", fix=why)
    _account_for(file, builder, foreign=chosen in registry.foreign_formats())
    return with_nodes_table(network, sites) if sites else network


def _open(name: str, options: ReadOptions, files: Files, registry: Registry) -> tuple[InputFile, Format]:
    """Return the file that a name stands for, and its format."""
    scheme, _, key = name.partition(":")
    for entry in registry.formats.values():
        if entry.fetch and entry.name == scheme:
            return files.adopt(name, entry.fetch(key), options), entry
    file = files.open(name, options)
    chosen = registry.find("formats", options.format) if options.format else _detect(file, registry)
    file.honour("format")
    return file, chosen


def _account_for(file: InputFile, builder: NetworkBuilder, *, foreign: bool) -> None:
    """Note the options that the builder applied. Another plugin's format may have looked at any."""
    file.honour("where")
    if builder.both_directions == file.options.both_directions:
        file.honour("both_directions")
    if builder.renamed_any:
        file.honour("columns")
    if foreign:
        file.honour(*ReadOptions.model_fields)


def _detect(file: InputFile, registry: Registry) -> Format:
    """Return a file's format. The content decides, and the extension breaks ties.

    A replaceable format never takes a file that another plugin's format recognises, or claims by its extension.
    """
    if not file.is_workbook and not file.text.strip():
        raise InputError("the file is empty", file.name)
    formats = registry.formats_for(file.name)
    named = [entry for entry in formats if file.name.lower().endswith(entry.extensions)]

    def first_to_recognise(entries: Iterable[Format]) -> Format | None:
        for entry in entries:
            with registry.blamed(entry):
                if not entry.fetch and entry.recognises(file):
                    return entry
        return None

    # A format with no extension of its own is a dialect of another, such as OFDS of JSON, and so is asked first.
    dialects = [entry for entry in formats if entry.replaceable and not entry.extensions]
    named_replaceable = [entry for entry in named if entry.replaceable]
    found = first_to_recognise([*named_replaceable, *dialects, *named, *formats])
    if found is None and named:
        found = named[0]  # A damaged file then gets the error of its own reader.
    if found is None:
        names = listed((entry.name for entry in formats if not entry.fetch), 30)
        fix = f"Name it with `format:` or --format. The formats are {names}."
        raise InputError("the format is not recognised", file.name, fix)
    if found.replaceable:
        return first_to_recognise(registry.foreign_formats()) or found
    return found


def load_areas(file: InputFile, registry: Registry) -> list[Record]:
    """Return a record for each polygon of a layer of hazards."""
    for entry in registry.formats.values():
        with located(file.name), registry.blamed(entry):
            areas = entry.read_areas(file) if entry.read_areas else None
            if areas is None:
                continue
            records = list(areas)
            if not records:
                raise InputError("the layer has no polygons", file.name, "Hazards are drawn as areas.")
            return records
    raise InputError("this is not a layer of polygons", file.name, "Give a GeoJSON, KML or KMZ file.")


def load_demands(network: Network, file: InputFile, registry: Registry) -> Network:
    """Return the network with the demands of a table, or of a format's own demand file. There may be none."""
    for entry in registry.formats.values():
        with located(file.name), registry.blamed(entry):
            demands = entry.read_demands(file, network) if entry.read_demands else None
            if demands is not None:
                return replace(network, demands=tuple(demands), other_demands=())
    return with_records(network, "demands", read_table(file, "demands", network.end_index))
