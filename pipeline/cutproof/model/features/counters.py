"""Counters as a feature of a network, whose demands are then the estimate for the busiest interval."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cutproof.model.features.declaration import Feature, NetworkView, Row, Update
from cutproof.model.features.demands import MOST_RECORDED


def _grown(network: NetworkView, growth: float) -> Update:
    counters = network.counters
    if not counters:
        return {}
    return {"counters": replace(counters, growth=counters.growth * growth)}


def _recorded(network: NetworkView) -> Row:
    """Return the other intervals' estimates, so that the map can give the highest figures."""
    counters = network.counters
    if not counters or len(counters.times) < 2:
        return {}
    # The page takes the highest of all matrices, and cannot set the worst intervals aside.
    if counters.estimates.size > MOST_RECORDED or counters.percentile < 100:
        return {"traffic_shown": "the busiest interval"}
    others = np.delete(counters.estimates, counters.busiest, axis=0) * counters.growth
    matrices = []
    for volumes in others.tolist():
        matrices.append([(*pair, volume) for pair, volume in zip(counters.pairs, volumes, strict=True) if volume])
    return {"other_demands": matrices}


def _unwritten(network: NetworkView) -> list[str]:
    if not network.counters:
        return []
    return ["A written network holds the estimate for the busiest interval, and not the counters."]


def _caveat(network: NetworkView, honoured: Collection[str]) -> str | None:
    counters = network.counters
    if not counters:
        return None
    return (
        f"The traffic is the estimate for the busiest interval, {counters.times[counters.busiest]}, with no guarantee."
    )


FEATURE = Feature(name="counters", grown=_grown, recorded=_recorded, unwritten=_unwritten, caveat=_caveat)
