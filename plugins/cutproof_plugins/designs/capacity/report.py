"""A capacity plan as a design: its purchases, why each is needed, and what goes to purchasing beside them."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cutproof import Chart, Design, DesignProblem, Series, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.search import Found, Planner
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.capacity.today import Today
from cutproof_plugins.designs.new_links import explanation
from cutproof_plugins.designs.requirements.counted_traffic import CountedTraffic
from cutproof_plugins.routing.counted import is_counted
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.capacity.fixed_routes.ceiling import FixedRouteCeiling
from cutproof_solvers.capacity.planning import Planning, State
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from cutproof_solvers.runtime.tolerances import NOTICEABLE, PROVED


class Report:
    """Each of its steps adds to the values, tables, findings and assumptions. Those that need time may be left out."""

    def __init__(self, planner: Planner, found: Found, settings: Settings, clock: Clock) -> None:
        self._planner = planner
        self._found = found
        self._settings = settings
        self._clock = clock
        self._offer = planner.offer
        self._ceiling = found.goal.ceiling
        self._holdings = found.schedule[-1]
        self._chosen = self._offer.prices.chosen(self._holdings)
        self._growth = float(found.horizon.growth[-1])
        carried = self._ceiling.planning.carried
        self._counted = carried if isinstance(carried, CountedTraffic) and settings.keeps_ceiling else None
        self._values: dict[str, Any] = {"demand_not_owed": None}
        self._tables: dict[str, Any] = {}
        self._charts: list[Chart] = []
        self._findings: list[str] = []

    def design(self) -> Design:
        found = self._found
        settings = self._settings
        proved = found.bound >= found.cost * (1 - PROVED)
        self._add_target()
        if settings.years:
            self._add_years()
        for add in (self._add_counters, self._add_today, self._add_pathless):
            with suppress(OutOfTime):
                add()
        if found.stopped and not proved:
            self._findings.append(f"It stopped early: {found.stopped}.")
        if settings.years:
            growth = found.horizon.growth.tolist()
            changes = self._offer.changes_by_year(found.schedule, growth, settings.discount_rate)
        else:
            changes = self._offer.changes(self._holdings, self._growth)
        reasons, causes = self._reasons()
        return Design(
            "optimal" if proved else "feasible",
            self._offer.candidates(self._chosen),
            changes=changes,
            lower_bound=found.bound,
            also_meets=found.goal.rechecks,
            reasons=reasons,
            causes=causes,
            values=self._values,
            tables=self._tables,
            charts=self._charts,
            findings=self._findings,
            assumptions=self._assumptions(),
            honours=honoured(self._offer.problem, settings),
        )

    def _add_target(self) -> None:
        """Lead with what the plan is for, where that is less than a reader would take for granted."""
        settings = self._settings
        has_counters = self._offer.network.counters is not None
        if settings.availability is not None:
            text = f"Every demand is served {percent(settings.availability)} of the time, or as its own target asks"
            if has_counters:
                text += ", if the traffic is the estimate for the busiest interval"
            self._findings.append(f"{text}.")
        elif has_counters and not self._counted:
            self._findings.append("It carries the estimate for the busiest interval, and no other traffic that fits.")

    def _add_years(self) -> None:
        horizon = self._found.horizon
        spend = self._offer.prices.spend(self._found.schedule)
        spend[0] += self._planner.formulation.fixed
        years = range(1, horizon.periods + 1)
        self._values["spend"] = float(spend.sum())
        self._tables["years"] = [
            {"year": year, "growth": growth, "spend": paid, "present_value": paid * discount}
            for year, growth, paid, discount in zip(years, horizon.growth, spend, horizon.discount, strict=True)
        ]
        series = Series("spend", [f"year {year}" for year in years], spend.tolist())
        self._charts.append(Chart("Spend by year", [series], kind="bar", y_label="spend", y_unit="money"))

    def _add_counters(self) -> None:
        if not self._counted:
            return
        if self._counted.trusting:
            self._findings.append("It trusts the estimate, so other traffic that fits the counters may overfill it.")
        else:
            self._findings.append("It carries every matrix that fits the counters.")
        self._findings[-1] = " ".join([self._findings[-1], *self._counted.counted.counters.remarks])
        if self._settings.years:
            return
        cost = self._values["cost_by_estimate"] = self._cost_by_estimate()
        if not self._counted.trusting and cost < math.inf:
            outlay = f"cost {amount(cost)}" if cost else "buy nothing"
            self._findings[-1] += f" Trusting the estimate would {outlay}."

    def _cost_by_estimate(self) -> float:
        """Return what the plan's links would cost with the modules that the estimates alone ask for."""
        trusting = self._planner.ceiling(self._ceiling.ceiling.model_copy(update={"trust_estimate": True}))
        assert isinstance(trusting.criterion, FixedRouteCeiling)
        planning = replace(trusting.planning, growth=self._growth).building(self._chosen)
        links = math.fsum(self._offer.problem.candidates.cost[self._offer.candidates(self._chosen)])
        return trusting.criterion.size(planning, self._chosen, self._clock).cost + links

    def _add_today(self) -> None:
        """Add the usual rule, and the growth at which each link fills."""
        ceiling = self._ceiling
        if not ceiling.planning.existing:
            return
        if ceiling.model.ideal:
            if not (arrays.weights(ceiling.network)[0] > 0).all():
                return
            ceiling = self._planner.ceiling(
                ceiling.ceiling.model_copy(update={"routing": "igp", "trust_estimate": True})
            )
        today = Today(ceiling, self._offer.prices, self._clock)
        settings = self._settings
        if settings.keeps_ceiling and not settings.years and (rule := today.usual_rule(self._growth)):
            self._values |= {"rule_cost": rule.cost, "rule_meets_ceiling": rule.meets_ceiling}
            self._findings.append(rule.text(self._found.cost, self._planner.formulation.fixed))
        if rows := today.headroom(settings.growth_per_year):
            self._tables["headroom"] = rows
            self._findings.append(today.first_to_fill(rows[0]))

    def _add_pathless(self) -> None:
        """Add the traffic that the plan leaves out, as it has no path."""
        criterion = self._ceiling.criterion
        if isinstance(criterion, FixedRouteCeiling):
            planning, loads = criterion.routed(self._holdings, self._clock)
            share, state = loads[0].lost, loads[0].losing
        else:
            planning = self._ceiling.planning.building(self._chosen)
            share, state = _most_without_path(planning, self._clock)
        self._values["demand_not_owed"] = share
        if share:
            when = self._ceiling.state_text(state.matrix, planning.elements_of(state))
            self._findings.append(f"Up to {percent(share)} of the demand has no path, {when}, and is left out then.")

    def _reasons(self) -> tuple[dict[Any, str], dict[Any, Any]]:
        """Return why each purchase is there, in words and for the map: by link id, and by position for a candidate."""
        planner = self._planner
        reasons: dict[Any, str] = {}
        causes: dict[Any, Any] = {}
        for link, name in self._offer.link_ids(self._chosen).items():
            if cause := self._found.causes.get(link):
                reasons[name] = cause.text
                causes[name] = {"failed": cause.failed}
        new_links = self._offer.options[self._chosen]
        why, cuts = explanation.reasons(planner.formulation, planner.pool, new_links, self._clock)
        spare = "serves the target, or lowers its price" if self._found.goal.service else "makes the plan cheaper"
        reasons |= {candidate: text.replace(explanation.NOT_NEEDED, spare) for candidate, text in why.items()}
        return reasons, causes | cuts

    def _assumptions(self) -> list[str]:
        network = self._offer.problem.network
        settings = self._settings
        notes = []
        if any(link.capacity for link in network.links):
            notes += arrays.installed(network)[1]
        if not self._ceiling.model.ideal:
            notes += routing_assumptions(
                settings.routing, self._offer.problem.build(self._offer.candidates(self._chosen))
            )
        if self._counted and not self._counted.trusting:
            notes += self._counted.counted.assumptions
        if settings.availability is not None:
            return [*notes, *network.failure_data.assumptions]
        if any(demand.availability_target is not None for demand in network.demands):
            notes.append("The demands' availability targets count only where the design has an `availability`.")
        if network.fibre and "risk_group" not in settings.failures:
            notes.append("The plan need not survive a cut of fibre. For that, add risk_group to `failures`.")
        return notes


def honoured(problem: DesignProblem, settings: Settings) -> list[str]:
    """Return the features of the network that a step follows, whether or not it finds a plan."""
    features = ["lag_members"]
    of_the_model = routing_model(settings.routing).honours
    if problem.requirements:
        # A requirement may count physical paths, whatever the routing model does.
        features += [feature for feature in of_the_model if feature == "exits"]
    else:
        features += of_the_model
    if is_counted(problem.network, settings.routing) and settings.availability is None:
        features.append("counters")
    return features


def _most_without_path(planning: Planning, clock: Clock) -> tuple[float, State]:
    """Return the largest share of a matrix that has no path under optimal routing, and the first state with it."""
    most, when = 0.0, planning.states[0]
    for state in planning.states:
        clock.check()
        matrix = planning.offered[state.matrix]
        share = matrix.lost(planning.down(state.failure)) / (matrix.total or 1)
        if share > most + NOTICEABLE:
            most, when = share, state
    return most, when
