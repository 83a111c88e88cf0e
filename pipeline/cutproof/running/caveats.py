"""What a step must say of the features of a network that it does not honour."""

from collections.abc import Collection, Iterator, Sequence

from cutproof.errors import listed
from cutproof.model.network import Network
from cutproof.plugin.requirement import Requirement


def caveats(network: Network, honoured: Collection[str]) -> list[str]:
    ignored = [text for feature, text in _features(network) if feature not in honoured]
    if rules := _ignored_rules(network, honoured):
        return [f"Any physical path counts here, regardless of {listed(rules)}. Routing can do worse.", *ignored]
    return ignored


def blind_to_spans(network: Network, requirements: Sequence[Requirement]) -> list[str]:
    blind = network.fibre and requirements and not any(one.sees_risk_groups for one in requirements)
    return ["These requirements count IP links, and no cuts of fibre. Add risk_group_survivability."] * bool(blind)


def _ignored_rules(network: Network, honoured: Collection[str]) -> list[str]:
    """`routing_rules` covers both the areas and `no_transit`, which a step can also honour alone."""
    if "routing_rules" in honoured:
        return []
    rules = []
    if network.areas:
        rules.append("areas and levels")
    if "no_transit" not in honoured and any(node.no_transit for node in network.nodes):
        rules.append("no_transit")
    return rules


def _features(network: Network) -> Iterator[tuple[str, str]]:
    if network.exits:
        yield "exits", f"The traffic of {listed(network.exits)} is taken to be fixed, in equal parts, at the members."
    if any(link.lag_member_unavailability for link in network.links):
        yield "lag_members", "Failures of single members of a bundle are not counted here."
    paths = zip(network.links, network.fibre_paths, strict=True)
    if guessed := [link.id for link, spans in paths if spans and not link.fibre_path]:
        yield "fibre", f"Links with no fibre_path are taken to ride the shortest fibre: {listed(guessed, 5)}."
    if counters := network.counters:
        yield (
            "counters",
            (
                "The traffic is the estimate for the busiest interval, "
                f"{counters.times[counters.busiest]}, with no guarantee."
            ),
        )
