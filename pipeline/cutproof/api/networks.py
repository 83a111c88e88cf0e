"""Reading and writing a network file."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from cutproof.model.network import Network
from cutproof.output.networks import save_network
from cutproof.plugin.registry import Registry
from cutproof.reading.files import Files
from cutproof.scenario.document import CommandLine, Document, plain
from cutproof.scenario.model import NetworkSection
from cutproof.scenario.network_section import build_network
from cutproof.scenario.sources import Sources
from cutproof.scenario.validation import validate

PathName = str | os.PathLike[str]


def read_network(path: PathName, *, plugins: Iterable[object] = (), **options: Any) -> Network:
    """Return the network in a file, or of `topohub:KEY`. The options are those of a scenario's `network:` section.

    >>> network = read_network("topohub:sndlib/polska")
    >>> len(network.nodes), len(network.links)
    (12, 18)
    """
    files = Files()
    registry = Registry(plugins)
    document = Document({"network": plain(options) | {"file": os.fspath(path)}}, "read_network")
    section = validate(NetworkSection, document.data["network"], document, ())
    sources = Sources(CommandLine(document.data), files, section.read_options())
    network = build_network(section, sources, registry, seed=0)
    notes = (*files.warnings, *files.account.warnings())
    return replace(network, warnings=(*notes, *network.warnings)) if notes else network


def write_network(
    network: Network, path: PathName, *, format: str | None = None, plugins: Iterable[object] = ()
) -> list[str]:
    """Write a network, in the format of the extension. Returns what the format could not hold."""
    return save_network(network, Path(path), format, Registry(plugins), set())
