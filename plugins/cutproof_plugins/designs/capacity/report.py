"""What goes to purchasing beside a capacity plan: why each purchase, what the usual rule costs, and what fills when."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cutproof import Design, listed
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.problem import CapacityProblem
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.counted_traffic import CountedTraffic
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_plugins.wording import amount, percent, times
from cutproof_solvers.capacity.fixed_routes import plan_for_fixed_routes
from cutproof_solvers.capacity.planning import INTACT, CapacityPlan, Planning, State
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.kernel import Floats

_RULE_LEVEL = 0.5
_NO_NEW_LINKS = np.empty(0, np.int64)


def describe(case: CapacityProblem, plan: CapacityPlan, settings: Settings, clock: Clock) -> Design:
    """A design with the plan's values, tables, findings and reasons, and nothing else."""
    unowed, cutting = plan.loads[3:] if plan.loads else _unowed(case.planning.building(np.array(plan.chosen, np.int64)))
    values: dict[str, Any] = {"demand_not_owed": unowed}
    findings, tables = [], {}
    if unowed:
        findings.append(
            f"Up to {percent(unowed)} of the demand has no path, {case.state_text(cutting)}, and is not owed then."
        )
    with suppress(OutOfTime):
        if case.planning.existing and (case.planning.carried or (arrays.weights(case.network)[0] > 0).all()):
            routed = replace(case.planning, carried=case.planning.carried or case.carried("igp"))
            today = routed.building(_NO_NEW_LINKS)
            assert today.carried
            worst, _, states, *_ = (
                plan.loads if plan.loads and not plan.chosen else today.carried.loads(today.failures, clock)
            )
            if rows := _headroom(case, today, worst, states, settings.growth_per_year):
                tables["headroom"] = rows
                findings.append(
                    _first_to_fill(case.network.links[case.network.link_index[rows[0]["link"]]].label, rows[0])
                )
            if settings.keeps_ceiling and not settings.years and (rule := _doubling(case, today, worst, clock)):
                values |= {"rule_cost": rule[0], "rule_meets_ceiling": rule[1]}
                findings.insert(0, _rule_text(*rule, plan.cost))
    counted = case.planning.carried if isinstance(case.planning.carried, CountedTraffic) else None
    counted = counted if settings.keeps_ceiling else None
    if counted and settings.years:
        findings.insert(
            0, "It trusts the estimate." if counted.trusting else "It carries every matrix that fits the counters."
        )
    elif counted:
        built = replace(case.planning, carried=replace(counted, trusting=True)).building(
            np.array(plan.chosen, np.int64)
        )
        cost = plan_for_fixed_routes(built, Clock()).cost + math.fsum(case.problem.candidates.cost[case.chosen(plan)])
        values["cost_by_estimate"] = cost
        trusted = "It trusts the estimate, so other traffic that fits the counters may overfill it."
        outlay = f"cost {amount(cost)}" if cost else "buy nothing"
        guaranteed = f"It carries every matrix that fits the counters. Trusting the estimate would {outlay}."
        findings.insert(0, trusted if counted.trusting else guaranteed)
    assumptions = [*arrays.installed(case.problem.network)[1]] * any(
        link.capacity for link in case.problem.network.links
    )
    if not case.model.ideal:
        assumptions += routing_assumptions(case.ceiling.routing, case.problem.build(case.chosen(plan)))
    assumptions += counted.counted.assumptions if counted and not counted.trusting else []
    if settings.availability is not None:
        findings.insert(
            0, f"Every demand is served {percent(settings.availability)} of the time, or as its own target asks."
        )
        assumptions += case.problem.network.failure_data.assumptions
    elif any(demand.availability_target is not None for demand in case.network.demands):
        assumptions.append("The demands' availability targets count only where the design has an `availability`.")
    if settings.availability is None and case.network.fibre and "risk_group" not in case.ceiling.failures:
        assumptions.append("The plan need not survive a cut of fibre. For that, add risk_group to `failures`.")
    states_by_link = dict(zip(case.link_ids(plan), plan.causes, strict=True))
    named = {name: plan.named[link] for link, name in enumerate(states_by_link) if link in plan.named}
    sized_for_members = (
        link.id for link in case.network.links if link.lag_members and "lag_member" in case.ceiling.failures
    )
    bundled = dict.fromkeys(sized_for_members, ", and the loss of one of its own members")
    return Design(
        "feasible",
        values=values,
        tables=tables,
        findings=findings,
        assumptions=assumptions,
        honours=[
            *(() if case.problem.requirements else case.model.honours),
            "lag_members",
            *["counters"] * bool(counted and settings.availability is None),
        ],
        reasons={
            name: f"the traffic {case.state_text(state)}{bundled.get(name, '')}"
            for name, state in states_by_link.items()
        }
        | {name: f"the traffic with {text} down" for name, (text, _) in named.items()},
        causes={name: case.failed_ids(state) for name, state in states_by_link.items()}
        | {name: {"failed": ids} for name, (_, ids) in named.items()},
    )


def _unowed(planning: Planning) -> tuple[float, State]:
    """The largest share of a matrix that has no path, and the first state with it."""
    most, when = 0.0, State(0, INTACT)
    for failure in range(INTACT, planning.failures.size):
        for matrix, traffic in enumerate(planning.matrices):
            if (share := traffic.lost(planning.down(failure)) / (traffic.total or 1)) > most:
                most, when = share, State(matrix, failure)
    return most, when


def _headroom(
    case: CapacityProblem, today: Planning, worst: Floats, states: Sequence[State], per_year: float | None
) -> list[dict[str, Any]]:
    """For each link with capacity, the growth at which it passes the ceiling under IGP routing if nothing is bought."""
    rows = []
    for link, (loads, room) in enumerate(zip(worst.reshape(-1, 2), today.installed.reshape(-1, 2), strict=True)):
        if room.all() and loads.any():
            arc = int((loads / room).argmax())
            growth = float(case.growth * room[arc] / loads[arc])
            years = {"years": max(math.log(growth, per_year), 0.0)} if per_year and per_year > 1 else {}
            rows.append(
                {
                    "link": case.network.links[link].id,
                    "fills_at_growth": growth,
                    **years,
                    **case.failed_ids(states[2 * link + arc]),
                }
            )
    return sorted(rows, key=lambda row: row["fills_at_growth"])


def _first_to_fill(link: str, row: dict[str, Any]) -> str:
    when = f", in {row['years']:.2g} years" if row.get("years") else ""
    growth = f"{times(row['fills_at_growth'])} today's traffic"
    return f"With nothing bought, the first link to pass the ceiling is {link}, at {growth}{when}."


def _doubling(case: CapacityProblem, today: Planning, worst: Floats, clock: Clock) -> tuple[float, bool] | None:
    """The cost of doubling each link until it is half full with nothing failed, and whether that carries `worst`.

    A link with no capacity starts from its smallest module. None if some link cannot grow.
    """
    assert today.carried
    intact = today.carried.loads(today.failures.pick(()), clock).worst * case.ceiling.max_utilisation
    cost, enough = 0.0, True
    for link, catalogue in enumerate(today.catalogues):
        arcs = slice(2 * link, 2 * link + 2)
        have, wanted = float(today.installed[arcs].min()), float(intact[arcs].max()) / _RULE_LEVEL
        size = have or min(catalogue.capacities, default=wanted) * (wanted > 0)
        size *= 2 ** max(math.ceil(math.log2(wanted / size) - 1e-9), 0) if wanted else 1
        if (counts := catalogue.cover(size - have)) is None:
            return None
        cost += catalogue.cost(counts)
        enough &= bool((worst[arcs] <= (today.installed[arcs] + catalogue.capacity(counts)) * (1 + 1e-9)).all())
    return cost, enough


def _rule_text(cost: float, enough: bool, plan_cost: float) -> str:
    saving = f", so this plan saves {amount(cost - plan_cost)}" * (cost > plan_cost)
    short = ", and still leaves a link over the ceiling" * (not enough)
    outlay = f"costs {amount(cost)}" if cost else "spends nothing"
    return f"The usual rule, to double any link past {_RULE_LEVEL:.0%}, {outlay}{short}{saving}."


def blocked_text(case: CapacityProblem, plan: CapacityPlan) -> str:
    if plan.blocked is None:
        return "No choice of modules and candidates keeps every link under the ceiling and meets the requirements."
    links, state, excess = plan.blocked
    names = listed(case.network.links[link].label for link in links if link < case.planning.existing)
    load = f"is {excess:.3g} times what the ceiling allows" if excess < math.inf else "has no capacity"
    opening = f"The ceiling cannot be met: {case.state_text(state)}"
    if not names:
        return f"{opening}, traffic must cross links that have no modules to buy."
    more = " No choice of the candidates avoids that." * bool(len(case.options))
    return f"{opening}, the traffic over {names} {load}, and there are no modules to buy there.{more}"
