"""What a step must say of the features of a network that it does not honour."""

from collections.abc import Collection, Iterator

from cutproof.errors import listed
from cutproof.model.network import Network


def caveats(network: Network, honoured: Collection[str]) -> list[str]:
    return [text for feature, text in _features(network) if feature not in honoured]


def _features(network: Network) -> Iterator[tuple[str, str]]:
    rules = ["areas and levels"] * bool(network.areas) + ["no_transit"] * any(node.no_transit for node in network.nodes)
    if rules:
        yield "routing_rules", f"Any physical path counts here, regardless of {listed(rules)}. Routing can do worse."
    if network.exits:
        yield "exits", f"The traffic of {listed(network.exits)} is taken to be fixed, in equal parts, at the members."
    if any(link.lag_member_unavailability for link in network.links):
        yield "lag_members", "Failures of single members of a bundle are not counted here."
    if counters := network.counters:
        yield (
            "counters",
            (
                "The traffic is the estimate for the busiest interval, "
                f"{counters.times[counters.busiest]}, with no guarantee."
            ),
        )
