"""Where networks come from: file formats and generators."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from cutproof.model.network import Demand, Network
from cutproof.plugin.parameters import Parameters
from cutproof.reading.builder import NetworkBuilder
from cutproof.reading.files import InputFile


@dataclass(frozen=True)
class Format:
    """A file format. `read` feeds the builder; `recognises` tells the format from the content.

    `write` gets a network and a function to call for each thing that the format cannot hold. It
    returns the content by part: "" is the file itself, and "nodes" makes `net.nodes.csv` beside it.
    With `fetch`, the format is a source of networks named `NAME:KEY`. `read_demands` reads a separate
    demand file, or returns None if the file is not of this format.
    """

    name: str
    read: Callable[[InputFile, NetworkBuilder], None]
    _: KW_ONLY
    extensions: tuple[str, ...] = ()
    recognises: Callable[[InputFile], bool] = lambda file: False
    write: Callable[[Network, Callable[[str], None]], Mapping[str, bytes]] | None = None
    fetch: Callable[[str], bytes] | None = None
    read_demands: Callable[[InputFile, Network], Iterable[Demand] | None] | None = None


@dataclass(frozen=True)
class Generator:
    """A function from parameters to a network."""

    name: str
    generate: Callable[[Any], Network]
    parameters: type[Parameters] = Parameters
