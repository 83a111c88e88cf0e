"""The kinds of failure that a network's own tables describe."""

from collections.abc import Iterator

from cutproof import Failure, FailureKind, InputError, Network
from cutproof_plugins import arrays


def links(network: Network) -> Iterator[Failure]:
    """One link, in both directions."""
    for link in network.links:
        yield Failure(link.id, links=(link.id,), label=link.label)


def nodes(network: Network) -> Iterator[Failure]:
    """One node, with all its links."""
    for node in network.nodes:
        yield Failure(node.id, nodes=(node.id,))


def risk_groups(network: Network) -> Iterator[Failure]:
    """All the links and nodes of one shared-risk group (SRLG). Each span of a fibre map is one."""
    for group in network.risk_groups:
        noun, label = arrays.group_words(network, group.id)
        yield Failure(group.id, links=group.links, nodes=group.nodes, noun=noun, label=label)


def lag_members(network: Network) -> Iterator[Failure]:
    """One member of a bundle (LAG). The link keeps its weight, and loses the capacity of its largest member."""
    for link in network.links:
        if link.lag_members:
            name = f"lag_member:{link.id}"
            yield Failure(name, members={link.id: [0]}, noun="a member", label=f"of {link.label}", repeats=True)


def _warn_of_no_risk_groups(network: Network) -> Iterator[str]:
    if not (network.risk_groups or network.fibre):
        yield "`failures` names risk_group, and the network has no risk groups and no fibre map."


def _need_bundles(network: Network) -> None:
    network.need_fields(links=["lag_members", "lag_minimum", "lag_member_capacity"])
    if not any(link.lag_members for link in network.links):
        raise InputError("no link is a bundle, so no lag_member can fail", fix="Add a `lag_members` column.")


LINK = FailureKind("link", links)
NODE = FailureKind("node", nodes)
RISK_GROUP = FailureKind("risk_group", risk_groups, warnings=_warn_of_no_risk_groups)
LAG_MEMBER = FailureKind("lag_member", lag_members, noun="member", check=_need_bundles)
