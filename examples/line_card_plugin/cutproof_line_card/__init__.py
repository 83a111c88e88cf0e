"""An example kind of failure: all the ports of one line card.

The links' columns `source_card` and `target_card` name the card at each end. A bundle that is spread over several
cards lists one for each member, in the same order at both ends, as in `1; 1; 2; 2`.
"""

from collections import defaultdict
from collections.abc import Iterator

import cutproof


def _cards(link: cutproof.Link, column: str) -> list[str]:
    """Return the card of each member at one end of a link, or the one card that holds the whole link."""
    cards = [card.strip() for card in str(link.attributes.get(column, "")).split(";") if card.strip()]
    members = link.lag_members or 1
    if len(cards) > members:
        raise cutproof.InputError(f"link {link.label} lists {len(cards)} cards under {column}, for {members} members")
    return cards


def line_cards(network: cutproof.Network) -> Iterator[cutproof.Failure]:
    """All the ports of one line card: whole links, and members of the bundles that are spread over several cards."""
    links: dict[tuple[str, str], list[str]] = defaultdict(list)
    members: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(dict)
    for link in network.links:
        for router, column in ((link.source, "source_card"), (link.target, "target_card")):
            cards = _cards(link, column)
            if len(cards) == 1:
                links[router, cards[0]].append(link.id)
                continue
            for number, card in enumerate(cards):
                members[router, card].setdefault(link.id, []).append(number)
    for router, card in sorted({*links, *members}):
        yield cutproof.Failure(
            f"{router}/{card}", links=links[router, card], members=members[router, card], label=f"{card} of {router}"
        )


def check(network: cutproof.Network) -> None:
    if not list(line_cards(network)):
        raise cutproof.InputError("no link names a line card", fix="Add the columns `source_card` and `target_card`.")


@cutproof.hookimpl
def cutproof_failure_kinds() -> list[cutproof.FailureKind]:
    return [cutproof.FailureKind("line_card", line_cards, check=check)]
