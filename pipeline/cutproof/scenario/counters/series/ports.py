"""Which link direction or node a series of counters belongs to."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cutproof.errors import InputError, listed, located, quoted, unknown
from cutproof.model.counters import Meter
from cutproof.model.network import Network
from cutproof.model.values.field_values import clean_id
from cutproof.reading import sides
from cutproof.scenario.counters.series.account import Account, Reason
from cutproof.scenario.counters.series.files import SeriesFile
from cutproof.scenario.counters.series.identity import Identity
from cutproof.scenario.counters.series.port_names import is_bundle, is_internal, parent_of, port_key
from cutproof.scenario.side_tables import addresses_in, arcs_by_address, node_finder

_INDEX_WORDS = {"index", "ifindex"}
_ON_NO_LINK = Reason(
    "they are on no link",
    "Give the links table port columns, such as port_a and port_b. If they face customers, set `edge_ports: true`.",
)
_NO_DIRECTION = Reason("they name no direction", "Give them a label `direction`, or set `direction` to in or out.")
_NO_DEVICE = Reason("they name no device", "Name its label under `labels: {device: ...}`, or set the file's `device`.")
_NO_NODE = Reason(
    "their device is no node", "Give the nodes table a `hostname` column, or set `labels: {device: ...}`."
)
_NO_PORT = Reason(
    "they name no interface",
    "Name its label under `labels: {interface: ...}`. For an ifIndex, give the links ifindex_a and ifindex_b.",
)
_NOT_TRAFFIC = Reason("it counts no bits or octets of traffic")
_UNKNOWN_QUERY = Reason(
    "their queries do more than take a rate and scale it", "Give each a legend, such as `A:ge1 in (bit/s)`."
)
_A_PART = Reason("they count one queue, protocol or layer of a port", "Export the port's own counters.")
_UNKNOWN_COLUMN = Reason("they name no link direction or interface", "Call each such as A>B, or A:ge1 in.")


class LinkEnd(NamedTuple):
    """One end of the link at a position in the network."""

    link: int
    is_target: bool


class Port(NamedTuple):
    """An interface, by its node and its `port_key`. If it is on a link, it has that `end`."""

    node: str
    key: str
    end: LinkEnd | None = None


class Subject(NamedTuple):
    """What a series counts: a meter, or with a `port`, that port's part of one."""

    meter: Meter
    port: Port | None = None


class PortFinder:
    """It finds the node, the link and the meter that a series' names stand for."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._find = node_finder(network)
        self._addresses = {address: LinkEnd(*end) for address, end in arcs_by_address(network).items()}
        self._between: dict[frozenset[str], list[str]] = defaultdict(list)
        self._ends: dict[tuple[str, str], LinkEnd] = {}
        self.spelt: set[tuple[str, str]] = set()
        """The nodes' ports, as the links table spells them."""
        self.listed: dict[LinkEnd, list[str]] = defaultdict(list)
        """The keys of the ports that the links table names at each end of a link."""
        for position, link in enumerate(network.links):
            self._between[frozenset((link.source, link.target))].append(link.id)
            names = list(link.attributes)
            for stem, first, second in sides.sided_pairs(names):
                if sides.PORT_WORDS.isdisjoint(stem):
                    continue
                is_index = not _INDEX_WORDS.isdisjoint(stem)
                for at, node in ((first, link.source), (second, link.target)):
                    cell = clean_id(link.attributes[names[at]])
                    self._add(node, LinkEnd(position, at == second), cell, is_index=is_index)

    def _add(self, node: str, end: LinkEnd, cell: str, *, is_index: bool) -> None:
        """Note the ports that a cell of the links table lists for one end."""
        for port in filter(None, map(str.strip, cell.split(";"))):
            key = _index_key(port) if is_index else port_key(port)
            self._ends[node, key] = end
            self.spelt.add((node, port.casefold()))
            self.listed[end].append(key)

    def find(self, name: str) -> str | None:
        """Return the id of the node that a name stands for, if there is one."""
        # Prometheus names an instance with its TCP port.
        return self._find(name) or self._find(re.sub(r":\d+$", "", name))

    def _node(self, name: str) -> str:
        """Return the id of a node that must exist."""
        if found := self.find(name):
            return found
        raise unknown("node", name, self._network.node_index)

    def of_ends(self, identity: Identity, *, is_demand: bool = False) -> Meter:
        """Return the meter between a series' ends. With no `link`, all the links between them count together."""
        assert identity.ends
        ends = identity.ends
        source = self._node(ends.source) if ends.source else None
        target = self._node(ends.target) if ends.target else None
        if not (source or target):
            raise InputError("a counter names neither a source nor a target")
        if is_demand or not (source and target):
            return Meter(source, target)
        if not (links := self._between.get(frozenset((source, target)))):
            fix = "A demand that was measured goes under `known`."
            raise InputError(f"no link joins {source} and {target}", fix=fix)
        if name := ends.link:
            index = self._network.link_index
            named = self._network.links[index[name]].id if name in index else name
            if named not in links:
                raise unknown(f"link between {source} and {target}", name, links)
            links = [named]
        # Beside its outbound traffic, a link's inbound traffic is as its source sees it.
        return Meter(target, source, tuple(links)) if identity.way == "in" else Meter(source, target, tuple(links))

    def by_name(self, identity: Identity) -> Port:
        """Return a series' port, with its link if the links table has one of its names or its index."""
        keys = [port_key(name) for name in identity.ports]
        if identity.index:
            keys.append(_index_key(identity.index))
        for key in keys:
            if end := self._ends.get((identity.node, key)):
                return Port(identity.node, key, end)
        return Port(identity.node, next(iter(keys), identity.address))

    def on_link(self, node: str, key: str) -> Port | None:
        """Return a port if the links table lists it."""
        end = self._ends.get((node, key))
        return Port(node, key, end) if end else None

    def by_address(self, identity: Identity) -> Port | None:
        """Return the port of a link that has one of the series' addresses, if there is one.

        An end for which the links table has a port's name is matched by that alone, if the series has one too.
        """
        for address in addresses_in(dict(enumerate([*identity.ports, identity.address]))):  # type: ignore[arg-type]
            end = self._addresses.get(address)
            if end is None:
                continue
            goes_by_name = self.listed.get(end) and identity.ports and address == identity.address
            if not goes_by_name:
                link = self._network.links[end.link]
                return Port(link.target if end.is_target else link.source, address, end)
        return None

    def meter_of(self, port: Port, *, is_inbound: bool) -> Meter:
        """Return the meter of one direction of a port: its link's, or else its node's."""
        if port.end is None:
            return Meter(port.node, None) if is_inbound else Meter(None, port.node)
        link = self._network.links[port.end.link]
        # What the target takes in, or the source sends out, runs the link's own way.
        if port.end.is_target == is_inbound:
            return Meter(link.source, link.target, (link.id,))
        return Meter(link.target, link.source, (link.id,))


def _index_key(index: str) -> str:
    """Return the key of a port that is known by its ifIndex."""
    return f"ifindex {index}"


class Assignment:
    """`subjects` has each series of traffic that counts. `ports` has the port of every series that names one."""

    def __init__(self, found: Sequence[Identity], finder: PortFinder, edge_ports: bool, account: Account) -> None:
        self._finder = finder
        self._edge_ports = edge_ports
        self._account = account
        self.ports = {one: finder.by_name(one) for one in found if one.port_name and one.quantity != "other"}
        self._with_ports = {(one.node, one.file) for one in self.ports}
        self._tell_spellings_apart()
        self._polled = {(port.node, port.key) for one, port in self.ports.items() if one.quantity == "traffic"}
        self._match_the_rest()
        self._carrying_links = {(port.node, parent_of(port.key)) for port in self.ports.values() if port.end}
        self.subjects: dict[Identity, Subject] = {}
        for one in found:
            with located(one.place):
                outcome = self._subject(one)
            if isinstance(outcome, Reason):
                account.leave_out([one], outcome)
            elif outcome:
                self.subjects[one] = outcome
        if edge_ports and not self.ports:
            account.warn("`edge_ports` has no effect, as the counters name no interfaces.")

    def _tell_spellings_apart(self) -> None:
        """Keep eth0 and Ethernet0 apart where one file has both of a device, as they are then two ports."""
        spellings: dict[tuple[Port, SeriesFile], set[str]] = defaultdict(set)
        for one, port in self.ports.items():
            spellings[port, one.file].add(one.port_name.casefold())
        for one, port in self.ports.items():
            own = one.port_name.casefold()
            is_listed = (port.node, own) in self._finder.spelt
            if len(spellings[port, one.file]) > 1 and port_key(own) == port.key and not is_listed:
                self.ports[one] = Port(port.node, f"just {own}")

    def _match_the_rest(self) -> None:
        """Find the links of the ports whose names the links table does not have."""
        sharing: dict[str, set[str]] = defaultdict(set)
        for one, port in self.ports.items():
            sharing[one.address].add(port.key)
        for one, port in self.ports.items():
            if port.end:
                continue
            # An address that several ports have is the device's own.
            is_the_devices = bool(one.address) and len(sharing[one.address]) > 1
            by_address = None if is_the_devices else self._finder.by_address(one)
            self.ports[one] = by_address or self._standing_in(one, port) or port

    def _standing_in(self, identity: Identity, port: Port) -> Port | None:
        """Return the link's port that this one is under another name, if that has no series of its own."""
        if port.key.endswith(".0"):  # Junos has all of a routed port's traffic on its unit 0.
            key = port.key.removesuffix(".0")
        elif identity.is_from_a_title and re.search(r"\d/\d+$", port.key):
            key = port.key.rpartition("/")[0]
        else:
            return None
        if (port.node, key) in self._polled or not (found := self._finder.on_link(port.node, key)):
            return None
        if identity.is_from_a_title:
            sentence = (
                "The last number in these graphs' titles is taken for Cacti's ifIndex, and no part of the port: {}."
            )
            self._account.doubt(sentence, f"{identity.device} {identity.port_name}")
        return found

    def _subject(self, one: Identity) -> Subject | Reason | None:
        """Return what a series counts, or why it is left out, or None for one that only tells of a port's state."""
        if one.is_an_unknown_query:
            return _UNKNOWN_QUERY
        if one.quantity == "other":
            is_column = not (one.device or one.ends or one.series.labels)
            return _UNKNOWN_COLUMN if is_column and len(one.series.times) else _NOT_TRAFFIC
        if one.quantity != "traffic":
            return None
        if one.is_a_part:
            return _A_PART
        if one.ends:
            return Subject(self._finder.of_ends(one))
        port = self.ports.get(one)
        if not (port and port.end) and (reason := self._against_the_edge(one, port)):
            return reason
        if not one.way:
            return _NO_DIRECTION
        return Subject(self._finder.meter_of(port or Port(one.node, ""), is_inbound=one.way == "in"), port)

    def _against_the_edge(self, one: Identity, port: Port | None) -> Reason | None:
        """Return why a series that is on no link is no part of what enters or leaves at its node either."""
        if not one.node:
            return _NO_NODE if one.device else _NO_DEVICE
        if port is None:
            if one.names_all_ports:
                return None
            if (one.node, one.file) in self._with_ports and not one.unknown:
                return Reason("it is of the whole device, whose ports have series of their own")
            if not one.way and self.ports:
                return _NOT_TRAFFIC
            labels = f", only {listed(map(quoted, one.unknown))}" if one.unknown else ""
            return _NO_PORT._replace(text=_NO_PORT.text + labels)
        if not one.ports and not (one.address or self._has_indexes(one.node)):
            return _NO_PORT._replace(text=f"{_NO_PORT.text}, only an ifIndex")
        parent = parent_of(port.key)
        parent_is_counted = (port.node, parent) in self._polled and (port.node, parent) not in self._carrying_links
        if parent and parent_is_counted:
            return Reason("it is a sub-interface of a port that is counted whole")
        if parent and self._finder.on_link(port.node, parent):
            return Reason("they are sub-interfaces of a link's port", "Export the port itself.")
        if (port.node, port.key) in self._carrying_links:
            return Reason("its sub-interfaces are counted, as one of them is a link")
        if is_internal(port.key):
            return Reason("no traffic enters by a loopback or a null interface")
        return None if self._edge_ports else _ON_NO_LINK

    def _has_indexes(self, node: str) -> bool:
        """Return whether any port of a node has found its link by an ifIndex."""
        return any(port.end and port.node == node and port.key.startswith("ifindex") for port in self.ports.values())


def layer_of(key: str) -> str:
    """Return the layer of a link's port. The ports of one layer add up, and each layer carries the whole link."""
    if key.startswith("ifindex"):
        return "index"
    if is_bundle(key):
        return "bundle"
    return "sub-interface" if parent_of(key) else "port"


def ports_of_layer(finder: PortFinder, port: Port) -> Iterator[str]:
    """Yield the keys of the ports whose sum, with this one, is all that their end of a link counts."""
    assert port.end
    if port.key not in finder.listed[port.end]:
        return iter([port.key])
    return (key for key in finder.listed[port.end] if layer_of(key) == layer_of(port.key))
