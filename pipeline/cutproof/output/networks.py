"""Writing a network through a format plugin."""

from __future__ import annotations

from collections.abc import Callable, Collection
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
    assert chosen.write is not None
    if network.other_demands and not chosen.holds_matrices:
        lost(f"{path.name} holds only the first demand matrix.")
    if network.tables and not chosen.holds_tables:
        lost(f"{path.name} cannot hold the {listed(name.replace('_', ' ') for name in network.tables)}.")
    for feature in FEATURES:
        for sentence in feature.unwritten(network):
            lost(sentence)
    for name in ("cuts_per_km_year", "repair_hours"):
        if (value := getattr(network, name)) != getattr(Network, name):
            lost(f"A written network does not hold `{name}: {value:g}`. Set it again in the scenario that reads it.")
    if listed_both_ways(network.links):
        # As they stand, these parallel links would read back as the two directions of single ones.
        network = replace(network, links=with_one_turned(network.links))
    with registry.blamed(chosen):
        parts = chosen.write(network, lambda what: lost(f"{path.name} cannot hold {what}."))
    files = [(path.with_name(companion_name(path.name, part)) if part else path, parts[part]) for part in parts]
    if network.fibre:
        files += network_files(
            network.fibre, path.with_name(companion_name(path.name, "fibre")), chosen, registry, lost
        )
    return files


def save_network(
    network: Network, path: Path, name: str | None, registry: Registry, inputs: Collection[Path]
) -> list[str]:
    writers = [entry for entry in registry.formats_for("" if name else path.name) if entry.write]
    fitting = [entry for entry in writers if (entry.name == name if name else path.suffix.lower() in entry.extensions)]
    if not fitting:
        fix = f"Use one of {listed((entry.extensions[0] for entry in writers), 30)}."
        raise InputError(f"there is no writer for {name or path.suffix or 'a name with no extension'}", str(path), fix)
    losses: list[str] = []
    write_files(network_files(network, path, fitting[0], registry, losses.append), inputs)
    return losses
