"""The design method `capacity`: the cheapest modules, and new links, that carry the traffic."""

from __future__ import annotations

from collections.abc import Sequence

from cutproof import Design, DesignMethod, DesignProblem
from cutproof_plugins.designs.capacity.settings import Settings, check_network
from cutproof_plugins.designs.new_links.methods import need_solver


def capacity(problem: DesignProblem, settings: Settings) -> Design:
    """The cheapest capacity through failures (N-1, or N-2) or for an availability, now or over years, with a bound."""
    # Every command loads this module, and only a plan needs the forty behind the search.
    from cutproof_plugins.designs.capacity.step import solve

    return solve(problem, settings)


def _check(_: Sequence[str], settings: Settings) -> None:
    need_solver(settings.solver or "cbc")


METHOD = DesignMethod(
    "capacity",
    capacity,
    Settings,
    check=_check,
    check_network=check_network,
    new_links_by_default=False,
    replaceable=True,
)
