"""Which link direction or node a series of counters belongs to."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

from cutproof.errors import InputError, unknown
from cutproof.model.counters import Meter
from cutproof.model.network import Network
from cutproof.reading import sides
from cutproof.scenario.side_tables import addresses_in, arcs_by_address, node_finder

_PORT_WORDS = {"port", "interface", "intf", "if", "ifname"}


def _port_key(name: str) -> str:
    """Gi0/1 and GigabitEthernet0/1 are one port."""
    letters, rest = re.findall(r"([a-z]*)[a-z -]*(.*)", name.casefold(), re.DOTALL)[0]
    return letters[:2] + rest if rest else name.casefold()


class MeterFinder:
    def __init__(self, network: Network) -> None:
        self._network, self._find, self._addresses = network, node_finder(network), arcs_by_address(network)
        self._between: dict[frozenset[str], list[str]] = defaultdict(list)
        self._ports: dict[tuple[str, str], tuple[int, bool]] = {}
        for i, link in enumerate(network.links):
            self._between[frozenset((link.source, link.target))].append(link.id)
            names = list(link.attributes)
            for stem, first, second in sides.sided_pairs(names):
                for at, node in ((first, link.source), (second, link.target)) if _PORT_WORDS.intersection(stem) else ():
                    for port in str(link.attributes[names[at]]).split(";"):
                        self._ports[node, _port_key(port.strip())] = i, at == second

    def node(self, name: str) -> str:
        # Prometheus names an instance with its port.
        if found := self._find(name) or self._find(re.sub(r":\d+$", "", name)):
            return found
        raise unknown("node", name, self._network.node_index)

    def of_pair(self, labels: Mapping[str, str], *, demand: bool = False) -> Meter:
        """With no `link`, all the links between the two nodes count together."""
        source, target = (self.node(labels[end]) if labels[end] else None for end in ("source", "target"))
        if not (source or target):
            raise InputError("a counter names neither a source nor a target")
        if demand or not (source and target):
            return Meter(source, target)
        if not (links := self._between.get(frozenset((source, target)))):
            raise InputError(
                f"no link joins {source} and {target}", fix="A demand that was measured goes under `known`."
            )
        if name := labels.get("link"):
            named = self._network.links[self._network.link_index[name]].id if name in self._network.link_index else name
            if named not in links:
                raise unknown(f"link between {source} and {target}", name, links)
            links = [named]
        return Meter(source, target, tuple(links))

    def of_interface(self, labels: Mapping[str, str], inward: bool) -> Meter | None:
        """None for an interface that is on no link. With no interface, it is all that enters or leaves at the
        device.
        """
        addresses = addresses_in({role: text for role, text in labels.items() if role in ("interface", "address")})
        found = next(filter(None, map(self._addresses.get, addresses)), None)
        if not found and not (labels.get("interface") or addresses):
            return self.of_edge(labels, inward)
        if not (
            found := found
            or self._ports.get((self._find_or_not(labels["device"]), _port_key(labels.get("interface", ""))))
        ):
            return None
        link = self._network.links[found[0]]
        forward = found[1] == inward
        return Meter(link.source, link.target, (link.id,)) if forward else Meter(link.target, link.source, (link.id,))

    def _find_or_not(self, name: str) -> str:
        with suppress(InputError):
            return self.node(name)
        return ""

    def of_edge(self, labels: Mapping[str, str], inward: bool) -> Meter:
        return Meter(self.node(labels["device"]), None) if inward else Meter(None, self.node(labels["device"]))
