"""Writing a network through a format plugin."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

from cutproof.errors import InputError, listed
from cutproof.model.building.directions import listed_both_ways, with_one_turned
from cutproof.model.features import FEATURES
from cutproof.model.network import Network
from cutproof.output.atomic import write_files
from cutproof.plugin.registry import Registry
from cutproof.plugin.sources import Format
from cutproof.reading.files import companion_name


def network_files(
    network: Network, path: Path, chosen: Format, registry: Registry, lost: Callable[[str], None]
) -> list[tuple[Path, bytes]]:
    """Return the path and the content of each file that holds the network. `lost` is told what they cannot hold."""
    assert chosen.write is not None
    for sentence in _losses(network, path, chosen):
        lost(sentence)
    if listed_both_ways(network.links):
        # As they stand, these parallel links would read back as the two directions of single ones.
        network = replace(network, links=with_one_turned(network.links))
    with registry.blamed(chosen):
        parts = chosen.write(network, lambda what: lost(f"{path.name} cannot hold {what}."))
    files = [(_path_of(path, part), content) for part, content in parts.items()]
    if network.fibre:
        files += network_files(network.fibre, _path_of(path, "fibre"), chosen, registry, lost)
    return files


def _losses(network: Network, path: Path, chosen: Format) -> Iterator[str]:
    """Yield a sentence for each thing that is lost, and that the format's writer would not speak of."""
    if network.other_demands and not chosen.holds_matrices:
        yield f"{path.name} holds only the first demand matrix."
    if network.tables and not chosen.holds_tables:
        tables = listed(name.replace("_", " ") for name in network.tables)
        yield f"{path.name} cannot hold the {tables}."
    for feature in FEATURES:
        yield from feature.unwritten(network)
    for name in ("cuts_per_km_year", "repair_hours"):
        value = getattr(network, name)
        default = getattr(Network, name)
        if value != default:
            yield f"A written network does not hold `{name}: {value:g}`. Set it again in the scenario that reads it."


def _path_of(path: Path, part: str) -> Path:
    """Return where a part of a network goes. The part with no name is the file itself."""
    return path.with_name(companion_name(path.name, part)) if part else path


def save_network(
    network: Network, path: Path, name: str | None, registry: Registry, inputs: Collection[Path]
) -> list[str]:
    """Write a network in the format of this name, or else of the path's extension. Return what it could not hold."""
    losses: list[str] = []
    chosen = _writer(path, name, registry)
    write_files(network_files(network, path, chosen, registry, losses.append), inputs)
    return losses


def _writer(path: Path, name: str | None, registry: Registry) -> Format:
    writers = [entry for entry in registry.formats_for("" if name else path.name) if entry.write]
    for entry in writers:
        fits = entry.name == name if name else path.suffix.lower() in entry.extensions
        if fits:
            return entry
    asked = name or path.suffix or "a name with no extension"
    extensions = listed((entry.extensions[0] for entry in writers), 30)
    raise InputError(f"there is no writer for {asked}", str(path), f"Use one of {extensions}.")
