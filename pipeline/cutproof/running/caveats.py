"""What a step must say of the features of a network that it does not honour."""

from collections.abc import Collection, Sequence

from cutproof.model.features import FEATURES
from cutproof.model.network import Network
from cutproof.plugin.requirement import Requirement


def caveats(network: Network, honoured: Collection[str]) -> list[str]:
    """Return a sentence for each feature that the network uses and the step does not honour."""
    sentences = []
    for feature in FEATURES:
        if feature.name in honoured or feature.caveat is None:
            continue
        if sentence := feature.caveat(network, honoured):
            sentences.append(sentence)
    return sentences


def blind_to_spans(network: Network, requirements: Sequence[Requirement]) -> list[str]:
    """Return a warning if the network has a fibre map, and none of the requirements looks at its cuts."""
    if not network.fibre or not requirements or any(one.sees_risk_groups for one in requirements):
        return []
    return ["These requirements count IP links, and no cuts of fibre. Add risk_group_survivability."]
