"""One design step: the problem that its method gets, and the record of its answer."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

from cutproof import status
from cutproof.model.changes import Changes
from cutproof.model.elements import Link
from cutproof.model.network import Network
from cutproof.plugin.design import Design, DesignProblem
from cutproof.running.caveats import blind_to_spans, caveats
from cutproof.running.comparison import Question, question_answered
from cutproof.running.json_data import strict
from cutproof.running.recheck import PROOF_TOLERANCE, Applied, applied, recheck
from cutproof.running.records import change_records, unit_records
from cutproof.running.result_schema import DesignModel
from cutproof.running.shown_failures import shown_failures
from cutproof.scenario.plan import DesignStep, Plan


class RecordedDesign(NamedTuple):
    """A design's part of the result, the network that it leaves, the question that it answers, and any warning."""

    record: dict[str, Any]
    network: Network | None = None
    question: Question | None = None
    warning: str | None = None


def formulate(plan: Plan, step: DesignStep) -> DesignProblem:
    """Return the problem for a step's method. Laying out the candidates counts against the time limit."""
    started = time.perf_counter()
    candidates = step.candidates.lay_out()
    seconds_left = step.time_limit - (time.perf_counter() - started)
    network = step.candidates.network
    requirements = [(requirement.against(network), parameters) for requirement, parameters in step.requirements]
    seed = getattr(step.parameters, "seed", plan.scenario.seed)
    return DesignProblem(
        network, candidates, requirements, step.max_degree, seconds_left, seed, link_defaults=plan.link_defaults
    )


def solve(step: DesignStep, problem: DesignProblem) -> Design:
    """Return the answer of a step's method."""
    design = step.method.solve(problem, step.parameters)
    if not isinstance(design, Design):
        raise TypeError(f"it returned a {type(design).__name__}, not a cutproof.Design")
    return design


def record_design(plan: Plan, step: DesignStep, problem: DesignProblem, design: Design) -> RecordedDesign:
    """Return a method's answer as the result holds it. Raises Rejected if it claims a design that does not hold."""
    record = _as_reported(plan, step, problem, design)
    is_claimed = design.status in ("optimal", "feasible")
    # A planner's own proposal is applied and measured even where it misses the requirements.
    is_failed_proposal = design.status == "infeasible" and design.changes is not None
    if not (is_claimed or is_failed_proposal):
        record["error"] = " ".join(design.findings) if design.status == "failed" else None
        return RecordedDesign(strict(record))

    outcome = applied(problem, design)
    question = None
    if is_claimed:
        status.progress("rechecking the design")
        recheck(problem, design, outcome)
        record |= _proof(design, outcome.cost)
        question = question_answered(step, design, outcome.changes)
    record |= change_records(problem.network, outcome, design)
    record["cost"] = outcome.cost
    warning = _lengths_as_money(plan, step, design, outcome)
    if warning:
        record["assumptions"].append(warning)
    record = strict(record)
    required = [parameters for _, parameters in problem.requirements]
    record |= shown_failures(record, [step.parameters, *required], outcome.network)
    # A design whose record is invalid fails here, before its network is kept and measured.
    DesignModel.model_validate(record)
    return RecordedDesign(record, outcome.network, question, warning)


def _as_reported(plan: Plan, step: DesignStep, problem: DesignProblem, design: Design) -> dict[str, Any]:
    """Return the part of the record that needs no recheck."""
    network = problem.network
    requirements = [requirement for requirement, _ in problem.requirements]
    cost_unit = _cost_unit(plan, step, design)
    record: dict[str, Any] = {
        "status": design.status,
        "lower_bound": design.lower_bound,
        "values": design.values,
        "tables": design.tables,
        "findings": design.findings,
        "charts": design.charts,
        "assumptions": [
            *step.candidates.assumptions,
            *design.assumptions,
            *caveats(network, design.honours),
            *blind_to_spans(network, requirements),
        ],
        "cost_unit": cost_unit,
        "baseline": step.method.baseline,
    }
    record["units"] = unit_records(record, {**step.method.units, **design.units}, network, cost_unit)
    return record


def _proof(design: Design, cost: float) -> dict[str, Any]:
    """Return the status, the bound and the gap. A design is `optimal` only if its bound reaches its rechecked cost."""
    if design.lower_bound is None:
        return {"status": "feasible", "lower_bound": None, "gap": None}
    bound = min(design.lower_bound, cost)
    gap = (cost - bound) / cost if cost else 0.0
    if design.status == "optimal" and gap <= PROOF_TOLERANCE:
        # What is left of a proved gap is the solver's rounding.
        return {"status": "optimal", "lower_bound": bound, "gap": 0.0}
    return {"status": "feasible", "lower_bound": bound, "gap": gap}


def _links_paid_for(changes: Changes, network: Network) -> list[Link]:
    """Return the links that these changes build or keep."""
    kept = [network.links[network.link_index[name]] for name in changes.keep_links]
    return [*changes.add, *kept]


def _cost_unit(plan: Plan, step: DesignStep, design: Design) -> str:
    """Return the unit of a design's cost: the scenario's, or km where every price is a real length."""
    network = plan.network
    changes = design.changes or Changes()
    if changes.fibre_paths:
        return "km"
    paid_for = _links_paid_for(changes, network)
    if plan.scenario.cost_unit:
        return plan.scenario.cost_unit
    if changes.upgrades or any(link.cost is not None for link in paid_for):
        return ""
    priced_by_length = step.candidates.priced_by_length or bool(changes.add)
    lengths_are_km = network.geometry.geographic or network.fibre is not None
    return "km" if priced_by_length and lengths_are_km else ""


def _lengths_as_money(plan: Plan, step: DesignStep, design: Design, outcome: Applied) -> str | None:
    """Return a warning if a link with no price costs its length, and the sum is one of money."""
    changes = design.changes or Changes()
    unit = plan.scenario.cost_unit
    builds_by_length = bool(outcome.chosen) and step.candidates.priced_by_length
    pays_by_length = any(link.cost is None for link in _links_paid_for(changes, outcome.network))
    if not (builds_by_length or pays_by_length):
        return None
    is_money = bool(changes.upgrades) or unit not in (None, "km")
    if not is_money:
        return None
    price = f"1 {unit}" if unit else "1"
    return (
        f"A link with no price was taken to cost {price} for each km, which is hardly right. "
        "Set the price with --cost-per-km and --fixed-cost, with `candidates: {cost_per_km: ..., fixed_cost: ...}`, "
        "or in a `cost` column."
    )
