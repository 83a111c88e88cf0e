"""A capacity plan as a design: its purchases, why each is needed, and what goes to purchasing beside them."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from cutproof import Design, DesignProblem, routing_model
from cutproof_plugins import arrays
from cutproof_plugins.designs.capacity.plan import Notes, Plan
from cutproof_plugins.designs.capacity.refusals import NoDesign
from cutproof_plugins.designs.capacity.search import Planner
from cutproof_plugins.designs.capacity.settings import Settings
from cutproof_plugins.designs.capacity.today import Today, igp_ceiling
from cutproof_plugins.designs.new_links import explanation
from cutproof_plugins.routing.routers import routing_assumptions
from cutproof_plugins.routing.traffic.choice import traffic_of
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.runtime.clock import Clock, OutOfTime

_ESTIMATE_SHARE = 0.6
"""The plan for the estimates gets at most this share of the report's time, as the recheck is still to come."""
_LEAST_FOR_THE_ESTIMATE = 5.0
"""It gets as long as the plan itself took, and at least so many seconds, as it is only there to compare with."""


class Report:
    """Each part of the plan adds its notes. Those that need more time than the `clock` has are left out."""

    def __init__(self, planner: Planner, settings: Settings, plan: Plan, clock: Clock) -> None:
        self._planner = planner
        self._settings = settings
        self._question = planner.questions.of(settings)
        self._offer = self._question.offer
        self._plan = plan
        self._chosen = self._offer.prices.chosen(plan.holdings)
        self._clock = clock
        self._notes = Notes(values={"demand_not_owed": None})

    def design(self) -> Design:
        """Return the plan with all that is said of it."""
        question = self._question
        plan = self._plan
        notes = self._notes
        reasons, causes = self._reasons()
        self._add_network_assumptions()
        notes.assumptions += question.traffic.assumptions
        for criterion in question.criteria:
            criterion.describe(notes)
        self._add_what_no_criterion_covers()
        question.horizon.describe(self._offer, plan, notes)
        for add in (self._add_today, self._add_pathless):
            with suppress(OutOfTime):
                add()
        # What traffic the plan carries is said first. It is worked out last, as it may take a second search.
        if on_the_traffic := [*question.traffic.findings, *self._cost_by_estimate()]:
            notes.findings.insert(0, " ".join(on_the_traffic))
        if plan.stopped and not plan.is_proved:
            notes.findings.append(f"It stopped early: {plan.stopped}.")
        return Design(
            "optimal" if plan.is_proved else "feasible",
            self._offer.candidates(self._chosen),
            changes=question.horizon.changes(self._offer, plan),
            lower_bound=plan.bound,
            also_meets=question.rechecks,
            reasons=reasons,
            causes=causes,
            values=notes.values,
            tables=notes.tables,
            charts=notes.charts,
            findings=notes.findings,
            assumptions=notes.assumptions,
            honours=honoured(self._offer.problem, self._settings),
        )

    def _add_network_assumptions(self) -> None:
        problem = self._offer.problem
        if any(link.capacity for link in problem.network.links):
            self._notes.assumptions += arrays.installed(problem.network)[1]
        if not routing_model(self._settings.routing).ideal:
            planned = problem.build(self._offer.candidates(self._chosen))
            self._notes.assumptions += routing_assumptions(self._settings.routing, planned)

    def _add_what_no_criterion_covers(self) -> None:
        network = self._offer.problem.network
        covered = self._question.covered
        assumptions = self._notes.assumptions
        has_targets = any(demand.availability_target is not None for demand in network.demands)
        if has_targets and "availability_target" not in covered:
            assumptions.append("The demands' availability targets count only where the design has an `availability`.")
        if network.fibre and "fibre" not in covered:
            assumptions.append("The plan need not survive a cut of fibre. For that, add risk_group to `failures`.")

    def _cost_by_estimate(self) -> list[str]:
        """Add what the same question costs for the counters' estimates alone, and return any sentence on that."""
        values = self._notes.values
        if "counters" not in self._question.traffic.honours:
            return []
        if self._settings.trust_estimate:
            values["cost_by_estimate"] = self._plan.cost
            return []
        trusting = self._planner.questions.of(self._settings.model_copy(update={"trust_estimate": True}))
        seconds = max(self._planner.clock.elapsed, _LEAST_FOR_THE_ESTIMATE)
        try:
            other = self._planner.plan(trusting, Clock(seconds, self._clock.share(_ESTIMATE_SHARE)))
        except (NoDesign, OutOfTime):
            other = None
        # A search that was cut short above the guarantee's own cost has shown nothing.
        if other is None or not (other.is_proved or other.cost < self._plan.cost):
            values["cost_by_estimate"] = None
            return []
        values["cost_by_estimate"] = other.cost
        return [f"Trusting the estimate would {_outlay(other)}."]

    def _add_today(self) -> None:
        """Add the usual rule, and the growth at which each link fills."""
        ceiling = igp_ceiling(self._planner.questions, self._settings.ceiling)
        if ceiling is None:
            return
        notes = self._notes
        today = Today(ceiling, self._clock)
        horizon = self._question.horizon
        # The rule buys once and for a ceiling, so only such a plan can be set beside it.
        is_comparable = horizon.periods == 1 and self._settings.keeps_ceiling
        if is_comparable and (rule := today.usual_rule(horizon.last_growth)):
            notes.values |= {"rule_cost": rule.cost, "rule_meets_ceiling": rule.meets_ceiling}
            notes.findings.append(rule.text(self._plan.cost, self._offer.paid_anyway))
        if rows := today.headroom(self._settings.growth_per_year):
            notes.tables["headroom"] = rows
            notes.findings.append(today.first_to_fill(rows[0]))

    def _add_pathless(self) -> None:
        """Add the traffic that the plan leaves out, as it has no path."""
        ceiling = self._planner.questions.ceiling(self._settings.ceiling)
        share, when = ceiling.pathless(self._plan.holdings, self._clock)
        self._notes.values["demand_not_owed"] = share
        if share:
            text = f"Up to {percent(share)} of the demand has no path, {when}, and is left out of the plan then."
            self._notes.findings.append(text)

    def _reasons(self) -> tuple[dict[Any, str], dict[Any, Any]]:
        """Return why each purchase is there, in words and for the map: by link id, and by position for a candidate."""
        reasons: dict[Any, str] = {}
        causes: dict[Any, Any] = {}
        for link, name in self._offer.link_ids(self._chosen).items():
            if cause := self._plan.causes.get(link):
                reasons[name] = cause.text
                causes[name] = {"failed": cause.failed}
        why, cuts = self._question.links.reasons(self._chosen, self._clock)
        it_pays = "makes the plan cheaper"
        if "availability_target" in self._question.covered:
            it_pays = "without it, the availability is out of reach or costs more"
        for candidate, text in why.items():
            reasons[candidate] = text.replace(explanation.NOT_NEEDED, it_pays)
        return reasons, causes | cuts


def _outlay(plan: Plan) -> str:
    if not plan.cost:
        return "buy nothing"
    return f"cost {amount(plan.cost)}" if plan.is_proved else f"cost no more than {amount(plan.cost)}"


def honoured(problem: DesignProblem, settings: Settings) -> list[str]:
    """Return the features of the network that a step follows, whether or not it finds a plan."""
    traffic = traffic_of(problem.network, settings.routing, settings.percentile, settings.trust_estimate)
    features = ["lag_members", *traffic.honours]
    of_the_model = routing_model(settings.routing).honours
    if problem.requirements:
        # A requirement may count physical paths, whatever the routing model does.
        return features + [feature for feature in of_the_model if feature == "exits"]
    return [*features, *of_the_model]
