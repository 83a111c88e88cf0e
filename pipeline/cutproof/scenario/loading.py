"""Reading a network or its demands from a file, in whichever format it turns out to be."""

from __future__ import annotations

from dataclasses import replace
from pathlib import PurePath

from cutproof.errors import InputError, listed, located
from cutproof.model.attachments import with_demands
from cutproof.model.network import Network
from cutproof.plugin.registry import Registry
from cutproof.plugin.sources import Format
from cutproof.reading.builder import NetworkBuilder
from cutproof.reading.files import Files, InputFile, ReadOptions
from cutproof.reading.tables import read_table


def load_network(name: str, options: ReadOptions, files: Files, registry: Registry) -> Network:
    scheme, _, key = name.partition(":")
    fetching = [entry for entry in registry.formats.values() if entry.fetch and entry.name == scheme]
    if fetching and fetching[0].fetch:
        chosen = fetching[0]
        file = files.adopt(name, fetching[0].fetch(key), options)
    else:
        file = files.open(name, options)
        chosen = registry.find("formats", options.format) if options.format else _detect(file, registry)
    builder = NetworkBuilder(options.both_directions)
    with located(name), registry.blamed(chosen):
        chosen.read(file, builder)
        network = builder.build()
        if not network.nodes:
            raise InputError(f"no nodes or links were found, reading it as {chosen.name}")
    return replace(network, name=network.name or PurePath(name).stem)


def _detect(file: InputFile, registry: Registry) -> Format:
    """The content decides; the extension breaks ties and lets a damaged file get its reader's error."""
    if not file.is_workbook and not file.text.strip():
        raise InputError("the file is empty", file.name)
    formats = [entry for entry in registry.formats.values() if not entry.fetch]
    named = [entry for entry in formats if file.name.lower().endswith(entry.extensions)]
    for entry in [*named, *formats]:
        with registry.blamed(entry):
            if entry.recognises(file):
                return entry
    if named:
        return named[0]
    fix = f"Name it with `format:` or --format. The formats are {listed((entry.name for entry in formats), 30)}."
    raise InputError("the format is not recognised", file.name, fix)


def load_demands(network: Network, file: InputFile, registry: Registry) -> Network:
    """The network with the demands of a table, or of a format that has demand files of its own."""
    for entry in registry.formats.values():
        with located(file.name), registry.blamed(entry):
            if entry.read_demands and (demands := entry.read_demands(file, network)) is not None:
                return replace(network, demands=tuple(demands))
    network = with_demands(replace(network, demands=()), read_table(file, "demands", network.node_index))
    if not network.demands:
        raise InputError("the table has no demands", file.name, "Add some, or set `demands: uniform`.")
    return network
