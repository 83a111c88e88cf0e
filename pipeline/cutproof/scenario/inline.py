"""A Network as a scenario's `network:` section, which is how a result records it and a study carries it."""

from typing import Any

from cutproof.model.features import FEATURES
from cutproof.model.network import Network
from cutproof.model.tables import contents
from cutproof.model.values.fields import inline_row


def inline(network: Network) -> dict[str, Any]:
    """Return the section that reads back as this network, but for its counters and its planned links."""
    section: dict[str, Any] = {kind: list(map(inline_row, rows)) for kind, rows in contents(network).items()}
    for feature in FEATURES:
        section |= feature.section(network)
    if network.fibre:
        section["fibre"] = inline(network.fibre)
    if network.shared_routes:
        within, for_at_least = network.shared_routes
        section["shared_routes"] = {"within": within, "for_at_least": for_at_least}
    if any(link.attributes for link in network.links):
        # The links have been picked already, and an attribute `status` must not pick among them again.
        section["where"] = {"status": "any"}
    section["cuts_per_km_year"] = network.cuts_per_km_year
    section["repair_hours"] = network.repair_hours
    return section
