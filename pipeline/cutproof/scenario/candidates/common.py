"""What generated and listed candidates share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cutproof.errors import InputError, listed
from cutproof.model.network import Network
from cutproof.plugin.design import Candidates


@dataclass(frozen=True)
class CandidatePlan:
    """`network` has any risk groups that only candidates belong to. `lay_out` makes them, and there may be millions."""

    network: Network
    lay_out: Callable[[], Candidates]
    assumptions: list[str]
    priced_by_length: bool


def require_distances(network: Network, unplaced: Sequence[str]) -> None:
    """Raise InputError unless new links have a length: along the fibre, or else between nodes that are all placed."""
    if network.fibre:
        if np.isnan(network.fibre.lengths).any():
            raise InputError("some spans have no length, so new links cannot be priced", fix="Give each a `length`.")
        return
    if not unplaced:
        return
    if len(unplaced) == len(network.nodes):
        cause = "the network has no coordinates"
    else:
        cause = f"there are no coordinates for {listed(unplaced)}, nor for any node joined to them"
    fix = (
        "Add coordinates, list `candidates` with costs, or count links with "
        "`candidates: {fixed_cost: 1, cost_per_km: 0}` or --fixed-cost 1 --cost-per-km 0."
    )
    raise InputError(f"{cause}, so new links cannot be priced by distance", fix=fix)
