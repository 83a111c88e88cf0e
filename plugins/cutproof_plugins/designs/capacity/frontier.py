"""Cost against nines. Each row is the step's own question, asked for one more availability."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from cutproof import Chart, Design, Series, progress
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.search import Planner
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.routing.service import audited
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.failures.service import Downtime
from cutproof_solvers.runtime.clock import Clock, OutOfTime

_LEVELS = (1e-2, 2e-3, 1e-3, 2e-4, 1e-4, 2e-5, 1e-5, 2e-6, 1e-6)
"""These are the unavailabilities that contracts name."""
_LEVELS_IN_REACH = 4
"""A level gets the time left over this many, as most networks run out of paths after a few."""
_CLOSE = 0.01
"""Bounds this near, relatively, place a point on the frontier's chart."""


class _Point(NamedTuple):
    """A plan's cost, and a bound on its worst demand's downtime, which `is_close` unless time ran out."""

    cost: float
    worst_unavailability: float
    is_close: bool


def with_frontier(design: Design, planner: Planner, settings: Settings) -> Design:
    """Return the design with the cost of each usual level, beside that of the plan for single link failures."""
    clock = planner.clock
    single = _single_failure_plan(planner, settings, clock.share(1 / len(_LEVELS)))
    rows, ending = _rows(planner, settings, clock)
    nines = [-math.log10(1 - row["availability"]) for row in rows]
    lines = [Series("the cheapest plan", nines, [row["cost"] for row in rows])]
    values = dict(design.values)
    findings = list(design.findings)
    if settings.budget is not None:
        findings.append(f"The frontier is for {settings.growth:.4g} times today's traffic too.")
    if ending:
        findings.append(ending)
    if single:
        cost, down, is_close = single
        values |= {"single_failure_cost": cost, "single_failure_availability": 1 - down}
        if down and is_close:
            lines.append(Series("the plan for single failures", [-math.log10(down)], [cost]))
        for row in rows:
            row["against_single_failures"] = row["cost"] / cost - 1 if cost else None
        level = percent(1 - down) if is_close else f"at least {percent(1 - down)}"
        findings.append(f"The plan for single link failures costs {amount(cost)}, and gives its worst demand {level}.")
    chart = Chart("Cost against nines", lines, x_label="nines of the worst demand", y_label="cost", y_unit="money")
    tables = {"frontier": rows, **design.tables}
    return replace(design, values=values, tables=tables, charts=[chart, *design.charts], findings=findings)


def _rows(planner: Planner, settings: Settings, clock: Clock) -> tuple[list[dict[str, Any]], str]:
    """Return a row for each level up to the first that has no plan, and why that one has none."""
    # Without an availability, `failures` is the plan that the rows are compared with. Beside one, it holds in them.
    failures = [] if settings.availability is None else settings.failures
    rows: list[dict[str, Any]] = []
    for done, down in enumerate(_LEVELS):
        ending = f"The frontier ends before {percent(1 - down)}."
        progress(f"the frontier at {percent(1 - down)}")
        asked = settings.model_copy(update={"availability": 1 - down, "failures": failures})
        try:
            clock.check()
            turn = clock.share(1 / min(len(_LEVELS) - done, _LEVELS_IN_REACH))
            plan = planner.plan(planner.questions.of(asked), turn)
        except NoDesign as refusal:
            return rows, " ".join([ending, *refusal.design.findings[:1]])
        except OutOfTime:
            return rows, f"{ending} The time limit was reached."
        rows.append({"availability": 1 - down, "cost": plan.cost, "lower_bound": min(plan.bound, plan.cost)})
    return rows, ""


def _single_failure_plan(planner: Planner, settings: Settings, clock: Clock) -> _Point | None:
    """Return the cost and the availability of the plan for single link failures (N-1), if one is found."""
    try:
        clock.check()
        asked = settings.model_copy(update={"availability": None, "failures": ["link"], "k": 1})
        question = planner.questions.of(asked)
        plan = planner.plan(question, clock)
    except (NoDesign, OutOfTime):
        return None
    network = question.offer.network_with(plan.holdings, question.horizon.last_growth)
    tally = Downtime(audited(network, settings.target, question.traffic))
    is_close = False
    with suppress(OutOfTime):
        for visit in tally.served.visits(settings.target.max_states, clock):
            tally.add(visit)
            is_close = bool(tally.unvisited <= _CLOSE * tally.lower.max())
            if is_close:
                break
    return _Point(plan.cost, min(float(tally.lower.max()) + tally.unvisited, 1.0), is_close)
