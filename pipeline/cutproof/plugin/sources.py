"""Where networks come from: file formats and generators, and the layouts and estimators of their counters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from cutproof.model.counters import Counters
from cutproof.model.elements import Demand
from cutproof.model.network import Network
from cutproof.plugin.parameters import Parameters
from cutproof.reading.builder import NetworkBuilder
from cutproof.reading.counters.series import CounterSeries
from cutproof.reading.files import InputFile


@dataclass(frozen=True)
class Format:
    """A file format. `read` feeds the builder; `recognises` tells the format from the content.

    `write` gets a network and a function to call for each thing that the format cannot hold. It
    returns the content by part: "" is the file itself, and "nodes" makes `net.nodes.csv` beside it.
    With `fetch`, the format is a source of networks named `NAME:KEY`. `read_demands` reads a separate
    demand file, or returns None if the file is not of this format. `read_areas` does so for a layer of hazards: it
    gives each polygon's properties, with its outline as WKT under `area`, and its place. With `holds_matrices`,
    `write` keeps the network's `other_demands` too; otherwise the user is told that they are left out. So it is with
    `holds_tables` and the network's `tables`. A writer that keeps all of `Network.written_tables` holds both.
    """

    name: str
    read: Callable[[InputFile, NetworkBuilder], None]
    _: KW_ONLY
    extensions: tuple[str, ...] = ()
    recognises: Callable[[InputFile], bool] = lambda file: False
    write: Callable[[Network, Callable[[str], None]], Mapping[str, bytes]] | None = None
    fetch: Callable[[str], bytes] | None = None
    read_demands: Callable[[InputFile, Network], Iterable[Demand] | None] | None = None
    read_areas: Callable[[InputFile], Iterable[tuple[dict[str, Any], str]] | None] | None = None
    replaceable: bool = False
    holds_matrices: bool = False
    holds_tables: bool = False


@dataclass(frozen=True)
class Generator:
    """A function from parameters to a network."""

    name: str
    generate: Callable[[Any], Network]
    parameters: type[Parameters] = Parameters
    _: KW_ONLY
    replaceable: bool = False


@dataclass(frozen=True)
class CounterLayout:
    """A form in which some system exports counters. `read` turns a file that it `recognises` into series.

    It passes on the file's own names, labels, times and units, and interprets none of them. The core decides what each
    series measures, and works out the rates. A file that no layout recognises is read as a table.
    """

    name: str
    read: Callable[[InputFile], Iterable[CounterSeries]]
    recognises: Callable[[InputFile], bool]
    _: KW_ONLY
    replaceable: bool = False


@dataclass(frozen=True)
class Estimator:
    """A function that returns its Counters with their `estimates` filled in.

    Where no matrix fits an interval, it widens `lower` and `upper` until one does, and says so in `notes`.
    """

    name: str
    estimate: Callable[[Counters], Counters]
    _: KW_ONLY
    replaceable: bool = False
