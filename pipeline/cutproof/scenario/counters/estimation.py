"""What the counters see of each demand under a routing model, and an estimator's checked answer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cutproof.errors import InputError
from cutproof.model.counters import Counters, Meter
from cutproof.model.elements import Demand
from cutproof.model.network import Network
from cutproof.plugin.checked_routing import blaming, checked_route
from cutproof.plugin.routing import FailureState, Routing, RoutingModel
from cutproof.plugin.sources import Estimator


def estimated(estimator: Estimator, counters: Counters) -> Counters:
    """Return the counters with their estimates. A fault of the estimator gives an InputError that names it."""
    culprit = f"the estimator {estimator.name}"
    with blaming(culprit):
        found = estimator.estimate(counters)
    if not isinstance(found, Counters):
        raise InputError(f"{culprit} returned a {type(found).__name__}, not a cutproof.Counters")
    with blaming(culprit):
        estimates = np.asarray(found.estimates, float)
        lower = np.asarray(found.lower, float)
        upper = np.asarray(found.upper, float)
        notes = [found.notes] if isinstance(found.notes, str) else list(map(str, found.notes))
        same_pairs = list(found.pairs) == list(counters.pairs)
        by_meter = len(found.times), len(found.meters)
        seen_shape = found.seen.shape
    if not same_pairs or estimates.shape != (len(found.times), len(counters.pairs)):
        raise InputError(f"{culprit} must give estimates with a row for each interval, and a column for each pair")
    if not (np.isfinite(estimates) & (estimates >= 0)).all():
        raise InputError(f"{culprit} gave an estimate that is negative, infinite or not a number")
    if lower.shape != by_meter or upper.shape != by_meter or seen_shape != (len(found.meters), len(found.pairs)):
        raise InputError(f"{culprit} must keep `lower`, `upper` and `seen` in step with the intervals and the meters")
    if not (np.isfinite(lower) & (lower <= upper) & (upper >= 0)).all():
        raise InputError(f"{culprit} gave a counter a `lower` and an `upper` that no traffic lies between")
    if not estimates.any():
        raise InputError(f"{culprit} found no traffic" if counters.lower.any() else "the counters are all 0")
    return replace(found, estimates=estimates, lower=lower, upper=upper, notes=notes)


def seen_by(
    network: Network, model: RoutingModel, meters: Sequence[Meter], pairs: Sequence[tuple[str, str]]
) -> Callable[[tuple[str, ...]], Any]:
    """Return the function that gives each meter's share of each pair's traffic, with the links of some ids down."""
    from scipy.sparse import csr_array, diags_array, lil_array

    if model.sees_capacity:
        raise InputError(
            f"the routes of {model.name} depend on the traffic, so counters cannot be traced back through them"
        )
    if model.check:
        with blaming(f"the routing model {model.name}"):
            model.check(network)
    every_pair = replace(network, demands=tuple(Demand(*pair) for pair in pairs), other_demands=())

    def routed(down: tuple[str, ...]) -> Routing:
        is_down = np.array([link.id in down for link in network.links], np.bool_)
        state = FailureState(is_down, np.zeros(len(network.nodes), np.bool_), np.where(is_down, 0.0, 1.0))
        return checked_route(model, every_pair, state)

    intact = routed(())
    sources, targets = np.array([[network.node_index[end] for end in pair] for pair in pairs]).T
    on_arcs = lil_array((len(meters), 2 * len(network.links)))
    of_pairs = lil_array((len(meters), len(pairs)))
    for at, (source, target, names) in enumerate(meters):
        for link in (network.link_index[name] for name in names):
            is_forward = network.links[link].source == source
            on_arcs[at, 2 * link if is_forward else 2 * link + 1] = 1
        if not names:
            # An end that the meter leaves open may be any node.
            starts_here = source is None or sources == network.node_index[source]
            ends_here = target is None or targets == network.node_index[target]
            counted_here = np.flatnonzero(starts_here & ends_here)
            # What routing drops enters the network, and never leaves it.
            of_pairs[[at], counted_here] = 1 if source else 1 - np.asarray(intact.lost)[counted_here]

    def seen_without(down: tuple[str, ...]) -> Any:
        shares = csr_array(intact.shares)
        if down:
            # A pair that is cut off keeps its usual way, on which the link's 0 says that it sent nothing.
            routing = routed(down)
            is_cut_off = np.asarray(routing.lost) > np.asarray(intact.lost)
            usual_ways = diags_array(is_cut_off.astype(float)) @ shares
            detours = diags_array((~is_cut_off).astype(float)) @ csr_array(routing.shares)
            shares = usual_ways + detours
        return csr_array(on_arcs @ shares.T + of_pairs)

    return seen_without
