"""The most growth that a budget buys. A plan's cost never falls as the traffic grows, so bisection finds it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from cutproof import Design, progress
from cutproof_plugins.designs.capacity.search import Found, NoDesign, search
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.translation import Posed
from cutproof_plugins.wording import amount
from cutproof_solvers.capacity.fixed_routes import cheapest_for, needs_by_growth
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED, ROUNDING

_LEAST, _MOST = 1e-6, 1e9
"""The range of growth that is tried."""
_TRIAL_SHARE = 0.15
"""Of the time left, for one growth. About ten trials bring the ends within `_NEAR`."""
_NEAR = 0.005
"""Where each trial is a search of its own, ends this near each other are enough."""


def _bisected(affordable: Callable[[float], bool], near: float, clock: Clock) -> float:
    """The most growth that is known to be affordable, or 0."""
    low, high, trial = 0.0, math.inf, 1.0
    with suppress(OutOfTime):
        while high > low * (1 + near) and _LEAST <= trial <= _MOST:
            low, high = (trial, high) if affordable(trial) else (low, trial)
            trial = 4 * low if high == math.inf else math.sqrt(low * high) or high / 4
            clock.check()
    return low


def most_growth(
    posed: Posed, settings: Settings, solver: Solver, clock: Clock, describe: Callable[[Found], Design]
) -> tuple[Found, Design]:
    assert settings.budget is not None
    budget, plans, beyond = settings.budget * (1 + ROUNDING), dict[float, Found](), math.inf

    def searched(growth: float) -> bool:
        nonlocal beyond
        progress(f"{growth:.4g} times the traffic")
        try:
            found = plans[growth] = search(
                posed, settings.model_copy(update={"growth": growth}), solver, clock.share(_TRIAL_SHARE)
            )
            cost, bound = found.cost, found.bound
        except NoDesign as ending:
            cost, bound = math.inf, math.inf if ending.design.status == "infeasible" else ending.design.lower_bound or 0
        beyond = min(beyond, growth) if bound > budget else beyond
        return cost <= budget

    growth = _bisected(searched, _NEAR, clock)
    if not growth:
        finding = (
            f"No plan that carries any traffic {'costs' if beyond < 4 * _LEAST else 'was found for'} "
            f"{amount(budget)} or less."
        )
        raise NoDesign(Design("infeasible" if beyond < 4 * _LEAST else "unknown", findings=[finding]))
    if (found := plans[growth]).plan.loads and settings.availability is None:
        # With the links settled and their loads known, the rest is arithmetic.
        finer = growth * _bisected(_by_loads(found, budget), NOTICEABLE / 10, Clock())
        growth = finer if growth < finer <= _MOST and searched(finer) else growth
        searched(growth * (1 + PROVED))
    design, proved = describe(plans[growth]), beyond <= growth * (1 + 2 * PROVED)
    limit = "No plan carries more." if proved else f"None carries {beyond:.4g} times." if beyond < math.inf else ""
    return plans[growth], replace(
        design,
        status=design.status if proved else "feasible",
        values={"growth": growth, "growth_upper": growth if proved else beyond, **design.values},
        findings=[f"The budget carries {growth:.4g} times today's traffic. {limit}".strip(), *design.findings],
    )


def _by_loads(found: Found, budget: float) -> Callable[[float], bool]:
    """Whether a multiple of a plan's traffic is affordable on its links."""
    planning, plan = found.planning, found.plan
    assert plan.loads
    assert plan.counts is not None
    needs, for_modules = (
        needs_by_growth(planning, plan.loads, Clock()),
        budget - found.cost + planning.cost_of(plan.counts),
    )

    def affordable(factor: float) -> bool:
        sizes = [counts for counts in map(cheapest_for, planning.catalogues, needs(factor)) if counts is not None]
        return len(sizes) == len(planning.catalogues) and planning.cost_of(sizes) <= for_modules

    return affordable
