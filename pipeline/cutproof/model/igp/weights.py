"""The IGP weight that routing takes for each link, where the file states none too."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import listed
from cutproof.model.elements import Link, Node


class Weights(NamedTuple):
    """`pairs` has a row for each link: its weight from source to target, and back.

    A link that states none takes `usual`: the median of the links that were there before any design, or else 1.
    A LAN's way out has the weight 0, and routing needs more. `pairs + shift` moves a little of the way in to the way
    out, which changes the length of no path between routers. `level1` is like `pairs`, for IS-IS's level 1.
    `pseudonodes` marks the nodes that are such LANs. Any other transit node chooses its own next hops.
    """

    pairs: NDArray[np.float64]
    usual: float
    shift: NDArray[np.float64]
    assumptions: tuple[str, ...]
    level1: NDArray[np.float64]
    pseudonodes: NDArray[np.bool_]

    @property
    def routable(self) -> bool:
        """Whether every weight that routing takes is above 0."""
        return bool((np.minimum(self.pairs, self.level1) + self.shift > 0).all())


def weights(links: Sequence[Link], nodes: Sequence[Node], ends: NDArray[np.int32]) -> Weights:
    """Return each link's weights, with those that are not stated filled in."""
    pairs = _both_ways([(link.weight, link.reverse_weight) for link in links])
    missing = np.isnan(pairs)
    is_transit = np.array([node.transit for node in nodes], np.bool_)
    leaves_lan = is_transit[ends] & (pairs == 0)
    is_old = np.array([not link.added for link in links], np.bool_)
    stated = pairs[~missing & ~leaves_lan & is_old[:, None]].tolist()
    usual = median(stated) if stated else 1.0
    pairs[missing] = usual

    level1 = _both_ways([(link.level1_weight, link.reverse_level1_weight) for link in links])
    level1 = np.where(np.isnan(level1), pairs, level1)

    # A LAN is lifted by half of the smallest weight, so that the way in to it still costs more than 0.
    smallest = min(table[table > 0].min(initial=1) for table in (pairs, level1))
    lift = np.zeros(len(nodes))
    lift[ends[leaves_lan]] = smallest / 2
    shift = lift[ends] - lift[ends[:, ::-1]]

    notes = _notes(links, np.flatnonzero(missing.any(axis=1)), usual if stated else None)
    return Weights(pairs, usual, shift, notes, level1, pseudonodes=lift > 0)


def _both_ways(stated: Sequence[tuple[float | None, float | None]]) -> NDArray[np.float64]:
    """Return weights as an array, with NaN for none. One that is stated from source to target holds back too."""
    pairs = np.array(stated, float).reshape(-1, 2)
    pairs[:, 1] = np.where(np.isnan(pairs[:, 1]), pairs[:, 0], pairs[:, 1])
    return pairs


def _notes(links: Sequence[Link], bare: NDArray[np.intp], middle: float | None) -> tuple[str, ...]:
    """Return what is assumed for the `bare` links, which have no weight. `middle` is the others' median."""
    if not len(bare):
        return ()
    names = listed((links[i].id for i in bare.tolist()), 4)
    if middle is not None:
        return (f"Links with no weight take the others' median, {middle:g} (network.defaults.link): {names}.",)
    if len(bare) < len(links):
        return (f"Links with no weight count as one hop (network.defaults.link): {names}.",)
    hops = "No link has an IGP weight, so routes take the fewest hops."
    if any(link.cost is not None and not link.added for link in links):
        hint = "The links' `cost` is read as money. If it is the IGP metric, give `columns: {weight: Cost}`"
        return hops, f"{hint} or --column weight=Cost."
    return (hops,)
