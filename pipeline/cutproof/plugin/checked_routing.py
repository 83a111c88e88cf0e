"""Asks a routing model for its routes, and refuses an answer that no routing could give."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutproof.errors import InputError
from cutproof.model.network import Network
from cutproof.plugin.routing import FailureState, Routing, RoutingModel

Floats = NDArray[np.float64]

_ROUNDING = 1e-6
"""A lost share may pass 0 or 1 by this much, as one from a linear program does."""


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Turn whatever a plugin's code raises into an InputError that names the culprit."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # Ctrl-C in a compiled kernel surfaces so.
            raise
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{culprit} failed with {cause}") from error


def checked_route(model: RoutingModel, network: Network, state: FailureState) -> Routing:
    """Return the model's routes, with `shares` as a SciPy sparse array and `lost` as a NumPy array.

    Whatever the model raises, and any answer of the wrong shape or range, gives an InputError that names it.
    """
    from scipy.sparse import csr_array

    culprit = f"the routing model {model.name}"
    with blaming(culprit):
        found: Any = model.route(network, state)
    if not (hasattr(found, "shares") and hasattr(found, "lost")):
        raise InputError(f"{culprit} returned a {type(found).__name__}, not a cutproof.Routing")
    with blaming(culprit):
        shares = csr_array(found.shares, dtype=float, copy=True)
        lost = np.asarray(found.lost, float)
    if shares.shape != (len(network.demands), 2 * len(network.links)) or lost.shape != shares.shape[:1]:
        raise InputError(f"{culprit} must give a row for each demand, and two columns for each link")
    shares.eliminate_zeros()
    _check_shares(culprit, network, state, shares)
    in_range = (lost >= -_ROUNDING) & (lost <= 1 + _ROUNDING)
    _check_each_demand(culprit, network, "lost share", lost, in_range, "It must be from 0 to 1.")
    lost = np.clip(lost, 0, 1)
    delay = getattr(found, "delay", None)
    return Routing(shares, lost, delay=None if delay is None else _checked_delay(culprit, network, delay, lost))


def _check_shares(culprit: str, network: Network, state: FailureState, shares: Any) -> None:
    if (shares.data < 0).any() or state.links_down[shares.indices // 2].any():
        raise InputError(f"{culprit} gave a share that is negative, or on a link that is down")
    # A route by waypoints can cross a link again on its way to each of them, so a share can be above 1.
    possible = shares.data <= len(network.nodes)
    if not possible.all():
        entry = int(possible.argmin())
        link = network.links[shares.indices[entry] // 2]
        raise InputError(
            f"{culprit} gave the share {shares.data[entry]:g} on link {link.label}",
            fix="A share is the part of a demand that crosses the link, such as 0.5.",
        )


def _check_each_demand(
    culprit: str, network: Network, what: str, values: Floats, valid: NDArray[np.bool_], fix: str
) -> None:
    if not valid.all():
        row = int(valid.argmin())
        demand = network.demands[row]
        raise InputError(
            f"{culprit} gave the {what} {values[row]:g} for the demand {demand.source}→{demand.target}", fix=fix
        )


def _checked_delay(
    culprit: str, network: Network, delay: Callable[[Floats], ArrayLike], lost: Floats
) -> Callable[[Floats], Floats]:
    """Return `delay` with its answers checked. A demand that is wholly lost takes for ever, whatever the model says."""

    def checked(link_delays: Floats) -> Floats:
        with blaming(culprit):
            found = np.asarray(delay(link_delays), float)
        if found.shape != lost.shape:
            raise InputError(f"{culprit} must give one delay for each demand")
        found = np.where(lost < 1, found, np.inf)
        if np.isfinite(link_delays).all():
            valid = (found >= 0) & (np.isfinite(found) | (lost > 0))
            _check_each_demand(culprit, network, "delay", found, valid, "It must be a finite number, 0 or more.")
        return found

    return checked
