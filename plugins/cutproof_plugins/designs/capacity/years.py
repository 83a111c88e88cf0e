"""A capacity plan over several years.

The last year's plan settles the links, which are built in the first, and what each must have in every year. Under fixed
routes with no links to choose, the cheapest schedule for that is the optimum. Otherwise the bound comes from single
years: what is spent up to a year is at least the cheapest plan for that year alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cutproof import Changes, Chart, Design, Series, Upgrade, progress
from cutproof_plugins.designs.capacity.search import Found, NoDesign, search
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.translation import Posed
from cutproof_solvers.capacity.fixed_routes import needs_by_growth
from cutproof_solvers.capacity.planning import Loads, Planning
from cutproof_solvers.capacity.years import schedule, spending
from cutproof_solvers.lp.solver import Solver
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import PROVED, ROUNDING

_LAST_YEAR_SHARE = 0.5
"""It gives the plan, and most of the bound."""
_SCHEDULE_SHARE = 0.6
"""Of the rest, where there are earlier years to bound too."""


def over_years(
    posed: Posed, settings: Settings, solver: Solver, clock: Clock, describe: Callable[[Found], Design]
) -> tuple[Found, Design]:
    assert settings.years
    years = np.arange(settings.years)
    growth = settings.growth * (settings.growth_per_year or 1.0) ** years
    discount: Floats = np.power(1.0 + settings.discount_rate, -years)

    def alone(year: int, share: float) -> Found:
        progress(f"year {year + 1}")
        return search(posed, settings.model_copy(update={"growth": float(growth[year])}), solver, clock.share(share))

    last = alone(settings.years - 1, _LAST_YEAR_SHARE)
    catalogues, (needs, exact) = last.planning.catalogues, _needs(last, settings, growth / growth[-1])
    links = np.where(years == 0, posed.fixed + math.fsum(last.case.planning.link_cost[last.chosen]), 0)
    budget = np.broadcast_to(np.inf if settings.budget_per_year is None else settings.budget_per_year, len(years))
    try:
        purchases, bound = schedule(
            catalogues, needs, discount, budget - links, solver, clock.share(1 if exact else _SCHEDULE_SHARE)
        )
    except OutOfTime:
        purchases, bound = None, 0.0
    least = [0.0] * len(years) if exact else [*(_bound(alone, year, settings.years) for year in years[:-1]), last.bound]
    bound = bound + links[0] if exact else float(-np.diff(discount, append=0) @ np.maximum.accumulate(least))
    if purchases is None:
        if bound == math.inf or (least > budget.cumsum() * (1 + PROVED)).any():
            raise NoDesign(Design("infeasible", findings=["No plan keeps within `budget_per_year`."]))
        raise NoDesign(Design("unknown", lower_bound=bound, findings=["No plan within `budget_per_year` was found."]))
    spend, design = spending(catalogues, purchases, len(years)) + links, describe(last)
    upgrades = [
        Upgrade(name, module, count, year=year + 1)
        for year in years.tolist()
        for name, position, own in zip(
            last.case.link_ids(last.plan), last.case.positions(last.plan), purchases, strict=True
        )
        for module, count in zip(last.case.modules[position], own[year], strict=True)
        if count
    ]
    changes = Changes(
        upgrades=upgrades,
        growth=float(growth[-1]),
        earlier_growth=growth[:-1].tolist(),
        discount_rate=settings.discount_rate,
    )
    rows = [
        {"year": year + 1, "growth": growth[year], "spend": spend[year], "present_value": spend[year] * discount[year]}
        for year in years.tolist()
    ]
    chart = Chart(
        "Spend by year",
        [Series("spend", [f"year {year + 1}" for year in years], spend.tolist())],
        kind="bar",
        y_label="spend",
        y_unit="money",
    )
    return last, replace(
        design,
        status="optimal" if bound >= spend @ discount * (1 - PROVED) else "feasible",
        changes=changes,
        lower_bound=bound,
        values={**design.values, "spend": float(spend.sum())},
        tables={"years": rows, **design.tables},
        charts=[chart, *design.charts],
        assumptions=[*design.assumptions, *["New links are built in the first year."] * bool(links[0])],
    )


def _needs(last: Found, settings: Settings, part: Floats) -> tuple[Floats, bool]:
    """What each link must have gained by each year, whose traffic is this `part` of the last's; and if no less will
    do.
    """
    planning, plan = last.planning, last.plan
    assert plan.counts is not None
    if plan.loads and settings.availability is None:
        at, largest = (
            needs_by_growth(planning, plan.loads, Clock()),
            [max(one.capacities, default=0) for one in planning.catalogues],
        )
        needs = [
            [need.beside(size * (need.beside(0) > 0)) for need, size in zip(at(some), largest, strict=True)]
            for some in part
        ]
        alone = (
            not len(last.case.options) and np.isnan(planning.reserve).all() and last.bound >= last.cost * (1 - PROVED)
        )
        return np.array(needs).T, bool(alone and _settled(planning, plan.loads, part))
    # With the traffic and every capacity scaled alike, the same routes fit and the same demands are served.
    bought = np.repeat([one.capacity(counts) for one, counts in zip(planning.catalogues, plan.counts, strict=True)], 2)
    lacking = np.outer(planning.installed + bought, part * (1 - ROUNDING)) - planning.installed[:, None]
    return lacking.reshape(-1, 2, len(part)).max(axis=1), False


def _settled(planning: Planning, loads: Loads, part: Floats) -> bool:
    """Whether loads that are known only between bounds need the same whole modules at either."""
    grain = np.repeat([one.grain or np.inf for one in planning.catalogues], 2)[:, None]
    lacking = (np.outer(own, part * (1 - ROUNDING)) - planning.installed[:, None] for own in (loads.lower, loads.worst))
    low, high = (np.ceil(np.maximum(own, 0) / grain).reshape(-1, 2, len(part)).max(axis=1) for own in lacking)
    return bool((low == high).all())


def _bound(alone: Callable[[int, float], Found], year: int, years: int) -> float:
    try:
        return alone(year, 1 / (years - 1 - year)).bound
    except NoDesign as ending:
        return ending.design.lower_bound or 0.0
    except OutOfTime:
        return 0.0
