"""What a series measures: its device, port and direction, or its two ends, and whether it is traffic at all."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from cutproof.errors import unknown
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import squeezed
from cutproof.reading.counters.legends import UNFOLLOWED, legend_in
from cutproof.reading.counters.queries import Query
from cutproof.reading.counters.series import CounterSeries
from cutproof.reading.counters.words import (
    LABELS,
    Quantity,
    Way,
    is_plain,
    may_be_a_preposition,
    names_a_measure,
    quantity_of,
    role_of,
    way_of,
)
from cutproof.scenario.counters.series.files import SeriesFile

_COLLECTORS = ("job", "replica", "prometheus", "prometheusreplica", "cluster")
"""The labels that tell apart two pollers of one port."""
_OF_NO_PORT = {*_COLLECTORS, "measurement", "result", "site", "pop", "city", "location", "region", "role", "comment"}
"""A series with any other unknown label may be that of one port among many."""
_OF_ONE_PORT = re.compile(r"(?i)^if|interface|node_network")
"""A metric of ports. Summed over a router, it counts the links too."""

_OF_A_PART = ("queue", "queuenumber", "queuename", "forwardingclass", "classmap", "dscp")
"""The labels that divide a port's traffic."""
_OF_ONE_PROTOCOL = re.compile(r"(?i)ipv[46]|ipifstats")

Labels = dict[str, str]
NodeFinder = Callable[[str], str | None]


class Ends(NamedTuple):
    """The names that a series gives its two nodes and its link. Any of them may be blank."""

    source: str
    target: str
    link: str


class _Description(NamedTuple):
    """A series' `labels` with those that its names hold, the words for what it `measures`, and any `query`."""

    labels: Labels
    measures: list[str]
    query: Query | None


@dataclass(frozen=True, eq=False)
class Identity:
    """`node` is the id of the `device`, if the network has it. `ports` are the names that the series gives its port.

    A series of a table by link has `ends` in their place. `unknown` are the labels that could name a port in some other
    way. `collector` tells apart those who poll it.
    """

    series: CounterSeries
    file: SeriesFile
    measure: str
    query: Query | None
    quantity: Quantity
    way: Way | None
    ends: Ends | None = None
    device: str = ""
    node: str = ""
    ports: tuple[str, ...] = ()
    index: str = ""
    address: str = ""
    unknown: tuple[str, ...] = ()
    collector: tuple[str, ...] = ()
    states_its_way: bool = False
    is_resampled: bool = False
    is_from_a_title: bool = False
    is_a_part: bool = False
    """Whether it counts only some of its port's traffic, such as one queue's or one protocol's."""

    @property
    def place(self) -> str:
        """Where the series stands, for a message."""
        return self.series.place or self.file.name

    @property
    def port_name(self) -> str:
        """The best name that the series has for its port, or no text."""
        return next(iter(self.ports), "") or self.address or (self.index and f"ifIndex {self.index}")

    @property
    def names_all_ports(self) -> bool:
        """Whether nothing about it hints that it is of some one port."""
        return not (self.port_name or self.unknown or _OF_ONE_PORT.search(self.measure)) and is_plain(self.measure)

    @property
    def is_an_unknown_query(self) -> bool:
        """Whether it is named by a query that does more than take a rate and scale it."""
        return self.measure.partition(" ")[0] == UNFOLLOWED

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        ends = self.ends
        where = f"{ends.source}>{ends.target} {ends.link}" if ends else f"{self.device} {self.port_name}"
        measure = self.series.name if self.is_an_unknown_query else self.measure
        return " ".join(f"{where} {measure}".split()) or "a series"


def identities(file: SeriesFile, find: NodeFinder) -> list[Identity]:
    """Return what each series of a file measures. `find` gives the node that a name stands for."""
    found = [_identity(series, file, find) for series in file.series]
    for role, name in file.stated.labels:
        if name and not any(squeezed(name) in _described(series, file).labels for series in file.series):
            known = dict.fromkeys(label for series in file.series for label in series.labels)
            raise unknown(f"label for the {role}", name, known, file.name)
    has_outbound = any(one.way == "out" and one.quantity == "traffic" for one in found)
    return [replace(one, way=_way(one, has_outbound), states_its_way=bool(one.way or one.ends)) for one in found]


def _way(identity: Identity, has_outbound: bool) -> Way | None:
    """Return a series' direction, or else the one that the scenario states.

    Alone, `traffic in Mbps` names no direction, and nor does the `in` of a row from a source to a target.
    """
    if identity.ends:
        return identity.way if has_outbound else None
    is_doubtful = may_be_a_preposition(identity.measure) and not identity.measure.casefold().startswith("in ")
    if identity.way and (has_outbound or not is_doubtful):
        return identity.way
    return identity.file.stated.direction


def _described(series: CounterSeries, file: SeriesFile) -> _Description:
    """Return a series' labels with those that its names hold, the words for what it measures, and any query."""
    stated = file.stated
    labels = {squeezed(str(name)): clean_id(value) for name, value in series.labels.items() if value is not None}
    reserved = {squeezed(name) for _, name in stated.labels if name}
    texts = []
    for name in LABELS["metric"]:
        if name in labels and name not in reserved and _is_metric(name, labels):
            texts.append(labels.pop(name))
    measures = []
    query = None
    for text in [*texts, clean_id(series.name)]:
        roles = {role_of(name) for name in labels}
        has_port = bool(stated.interface or roles & {"interface", "index"} or roles >= {"source", "target"})
        legend = legend_in(text, bool(stated.device) or "device" in roles, has_port)
        labels = {squeezed(name): value for name, value in legend.labels.items()} | labels
        measures.append(legend.measure)
        query = query or legend.query
    return _Description(labels, measures, query)


def _is_metric(name: str, labels: Labels) -> bool:
    """Return whether a label says what is counted.

    Some exporters have the port under `name`, where Zabbix has the item.
    """
    return name != "name" or (names_a_measure(labels[name]) and not re.fullmatch(r"\S*\d", labels[name]))


def _identity(series: CounterSeries, file: SeriesFile, find: NodeFinder) -> Identity:
    """Return what one series measures, by its own labels and names and what the scenario states."""
    labels, measures, query = _described(series, file)
    measure = " ".join(filter(None, dict.fromkeys(measures)))
    stated = file.stated

    def having(role: str) -> list[str]:
        """Return the values of the labels with this role, best first. A label that is stated is the only one."""
        stated_name = dict(stated.labels).get(role)
        names = [squeezed(stated_name)] if stated_name else LABELS[role]
        return [labels[name] for name in names if labels.get(name)]

    def best(role: str) -> str:
        return next(iter(having(role)), "")

    quantity = quantity_of(measure)
    # As a set of states, ifOperStatus is one series for each, of which the one for `up` says all.
    if quantity == "status" and labels.get("ifoperstatus", "up") != "up":
        quantity = "other"
    ways = map(way_of, [*having("direction"), *measures])
    way = next(filter(None, ways), None)
    # Grafana names a series by its query, and then has it at that query's steps.
    is_resampled = series.is_resampled or "{" in series.name
    found = Identity(series, file, measure, query, quantity, way, is_resampled=is_resampled)

    ports = [stated.interface] if stated.interface else having("interface")
    ends = Ends(best("source"), best("target"), best("link"))
    has_ends = {role_of(name) for name in labels} >= {"source", "target"} and not ports
    if has_ends and (not having("device") or (find(ends.source) and find(ends.target))):
        return replace(found, ends=ends)

    devices = having("device") if stated.labels.device else list(_devices(labels))
    known_first = [*filter(find, devices), *devices]
    device = stated.device or next(iter(known_first), "")
    if not ports and not stated.labels.interface:
        # node_exporter has the port under `device`, and junos_exporter under `name`.
        others = (labels.get(name, device) for name in ("device", "name"))
        ports = [text for text in others if text and text != device and not find(text)]
    if unit := labels.get("subinterfaceindex"):  # OpenConfig keeps a sub-interface's number apart.
        ports = [f"{port}.{unit}" for port in ports]
    unknown_labels = [name for name in labels if labels[name] and not role_of(name) and name not in _OF_NO_PORT]
    pollers = [labels.get(name, "") for name in _COLLECTORS]
    return replace(
        found,
        device=device,
        node=find(device) or "",
        ports=tuple(ports),
        index=best("index"),
        address=best("address"),
        unknown=tuple(unknown_labels),
        collector=tuple(pollers),
        is_from_a_title="title" in labels,
        is_a_part=_is_a_part(measure, labels),
    )


def _is_a_part(measure: str, labels: Labels) -> bool:
    """Return whether a series counts one class, protocol or layer of its port."""
    # Cisco lists a port's MPLS traffic as a further interface of the same ifName.
    is_mpls_layer = labels.get("ifdescr", "").endswith("-mpls layer")
    return is_mpls_layer or bool(_OF_ONE_PROTOCOL.search(measure)) or any(labels.get(name) for name in _OF_A_PART)


def _devices(labels: Labels) -> Iterator[str]:
    """Yield the labels that may name the router, best first. Telegraf's `host` is the collector if it names another."""
    polled = [labels[name] for name in ("agenthost", "source", "target") if labels.get(name)]
    yield from polled
    yield from (labels[name] for name in LABELS["device"] if labels.get(name) and not (polled and name == "host"))
    if labels.get("name") and labels.get("interface"):  # MikroTik's exporter calls the router so.
        yield labels["name"]
