"""Carries out a plan: metrics, then each design with the same metrics, then the checks."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable
from functools import cache
from importlib import metadata
from itertools import product
from typing import Any

from pydantic import ValidationError

from cutproof import status
from cutproof.errors import InputError
from cutproof.model.changes import Changes
from cutproof.model.network import Network
from cutproof.model.tables import contents
from cutproof.plugin.design import Design, DesignProblem
from cutproof.plugin.metric import MetricResult
from cutproof.plugin.registry import Extension, Registry, failure
from cutproof.running import checks
from cutproof.running.caveats import blind_to_spans, caveats
from cutproof.running.recheck import PROOF_TOLERANCE, Applied, Rejected, applied, recheck
from cutproof.running.records import change_records, topology, unit_records
from cutproof.running.result import RESULT_VERSION, Result, first_complaint, strict
from cutproof.running.result_schema import DesignModel, MetricModel, ResultModel
from cutproof.running.shown_failures import shown_failures
from cutproof.scenario.plan import DesignStep, MetricStep, Plan, RefusedStep

_SAME_PROBLEM = ("require", "candidates", "must_build", "must_not_build", "max_degree", "add_links")


@cache
def _library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("pulp", "numpy", "numba", "networkx")}
    return {"python": platform.python_version(), **libraries}


def blank_result(name: str, registry: Registry, **known: Any) -> Result:
    versions = registry.versions | _library_versions()
    start = {"version": RESULT_VERSION, "name": name, "network": {"nodes": 0, "links": 0}, "versions": versions}
    return Result(strict(ResultModel.model_validate(start | {"metrics": {}, "designs": {}} | known).model_dump()))


def execute(plan: Plan, after_step: Callable[[Result], None] | None = None) -> Result:
    """A step that fails or is interrupted costs no step that has finished."""
    network = plan.network
    sizes = {kind: len(rows) for kind, rows in contents(network).items()}
    costs = [link.cost for link in network.links if link.cost is not None]
    result = blank_result(
        plan.scenario.name or network.name or "Scenario",
        plan.registry,
        network={"name": network.name, **sizes, "cost": sum(costs) if costs and len(costs) == sizes["links"] else None},
        warnings=plan.warnings,
        seed=plan.scenario.seed,
        inputs=plan.files.hashes,
        scenario=plan.resolved(),
        topology=topology(network),
    )
    runner = _Runner(plan, result, after_step)
    runner.measure(network, result["metrics"])
    for name, step in plan.designs.items():
        with status.step(name):
            result["designs"][name] = runner.attempt(DesignModel, step, runner.design, name)
            runner.saved()
            if name in result.networks:
                runner.measure(result.networks[name], result["designs"][name]["metrics"])
    _compare(runner.problems, result["designs"])
    result["checks"] = [checks.evaluate(check, result) for check in plan.scenario.checks]
    return result


def _interruption(error: BaseException | None) -> bool:
    """Ctrl-C inside a compiled kernel surfaces as a SystemError caused by it."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _interruption(error.__cause__))


class _Runner:
    def __init__(self, plan: Plan, result: Result, after_step: Callable[[Result], None] | None) -> None:
        self.plan, self.result, self.after_step = plan, result, after_step
        self.problems: dict[str, Any] = {}

    def saved(self) -> None:
        if self.after_step:
            self.after_step(self.result)

    def attempt(self, model: Any, step: Any, work: Callable[[Any, Any], dict[str, Any]], subject: Any) -> Any:
        """Return a step's part of the result. `work` gives it in JSON's types, and `model` checks its shape."""
        started = time.perf_counter()
        try:
            if isinstance(step, RefusedStep):
                raise InputError(step.error)
            if self.result["interrupted"]:
                raise InputError("Not run, as the run was interrupted")
            outcome = model.model_validate(work(step, subject))
        except BaseException as error:
            self.result["interrupted"] |= _interruption(error)
            outcome = model(status="failed", error=self._explain(error, step))
        return outcome.model_dump() | {"use": step.settings["use"], "seconds": time.perf_counter() - started}

    def _explain(self, error: BaseException, step: Any) -> str:
        if _interruption(error):
            return "Interrupted."
        if isinstance(error, InputError):
            return str(error)
        extension: Extension = step.metric if isinstance(step, MetricStep) else step.method
        culprit = f"{extension.name}, from the plugin {self.plan.registry.origin(extension)},"
        if isinstance(error, Rejected):
            return f"{culprit} gave a design that failed its recheck: {error}."
        if isinstance(error, ValidationError):
            return f"{culprit} gave an invalid result: {first_complaint(error)}."
        return f"{culprit} failed with {failure(error)}"

    def measure(self, network: Network, into: dict[str, Any]) -> None:
        for name, step in self.plan.metrics.items():
            with status.step(name):
                into[name] = self.attempt(MetricModel, step, self.metric, network)
            self.saved()

    def metric(self, step: MetricStep, network: Network) -> dict[str, Any]:
        outcome = step.metric.compute(network, step.parameters)
        if not isinstance(outcome, MetricResult):
            raise TypeError(f"it returned a {type(outcome).__name__}, not a cutproof.MetricResult")
        found: dict[str, Any] = strict(outcome)
        found["assumptions"] += strict(caveats(network, found.pop("honours")))
        units = {**step.metric.units, **outcome.units}
        found["units"] = strict(unit_records(found, units, network, self.plan.scenario.cost_unit or ""))
        found |= shown_failures(found, [step.parameters], network)
        return found | {"headline": step.metric.headline_of(found["values"])}

    def design(self, step: DesignStep, name: str) -> dict[str, Any]:
        problem = self._pose(step)
        design = step.method.solve(problem, step.parameters)
        if not isinstance(design, Design):
            raise TypeError(f"it returned a {type(design).__name__}, not a cutproof.Design")
        self.result["interrupted"] |= design.interrupted
        self.result.attachments |= {(name, extension): content for extension, content in design.files.items()}
        found = {
            key: getattr(design, key) for key in ("status", "lower_bound", "values", "tables", "findings", "charts")
        }
        found["assumptions"] = [
            *step.candidates.assumptions,
            *design.assumptions,
            *caveats(problem.network, design.honours),
            *blind_to_spans(problem.network, [requirement for requirement, _ in problem.requirements]),
        ]
        found["cost_unit"] = self._cost_unit(step, design)
        found["units"] = unit_records(found, {**step.method.units, **design.units}, problem.network, found["cost_unit"])
        found["baseline"] = step.method.baseline
        claimed = design.status in ("optimal", "feasible")
        if not (claimed or (design.status == "infeasible" and design.changes)):
            found["error"] = " ".join(design.findings) if design.status == "failed" else None
            return dict(strict(found))
        outcome = applied(problem, design)
        if claimed:
            status.progress("rechecking the design")
            recheck(problem, design, outcome)
            found |= _proof(design, outcome.cost)
            self.problems[name] = _problem_solved(step, design, outcome.changes)
        found |= change_records(problem.network, outcome, design) | {"cost": outcome.cost}
        if note := self._lengths_as_money(step, design, outcome):
            found["assumptions"].append(note)
            self.result["warnings"] = list(dict.fromkeys([*self.result["warnings"], note]))
        found = dict(strict(found))
        required = [parameters for _, parameters in problem.requirements]
        found |= shown_failures(found, [step.parameters, *required], outcome.network)
        DesignModel.model_validate(found)
        self.result.networks[name] = outcome.network
        return found

    def _pose(self, step: DesignStep) -> DesignProblem:
        started = time.perf_counter()
        network, candidates = step.candidates.network, step.candidates.lay_out()
        remaining = step.time_limit - (time.perf_counter() - started)
        seed = getattr(step.parameters, "seed", self.plan.scenario.seed)
        return DesignProblem(
            network,
            candidates,
            [(requirement.against(network), parameters) for requirement, parameters in step.requirements],
            step.max_degree,
            remaining,
            seed,
            link_defaults=self.plan.link_defaults,
        )

    def _lengths_as_money(self, step: DesignStep, design: Design, outcome: Applied) -> str:
        """What to say where a link with no price costs its length, and the sum is one of money."""
        network, own, unit = outcome.network, design.changes or Changes(), self.plan.scenario.cost_unit
        paid = [*own.add, *(network.links[network.link_index[name]] for name in own.keep_links)]
        by_length = (outcome.chosen and step.candidates.priced_by_length) or any(link.cost is None for link in paid)
        if not by_length or not (own.upgrades or unit not in (None, "km")):
            return ""
        return (
            f"A link with no price was taken to cost 1{f' {unit}' if unit else ''} for each km, which is hardly right. "
            "Set the price with --cost-per-km and --fixed-cost, with `candidates: "
            "{cost_per_km: ..., fixed_cost: ...}`, "
            "or in a `cost` column."
        )

    def _cost_unit(self, step: DesignStep, design: Design) -> str:
        """The scenario's, or km where every price is a length on the globe."""
        network, changes = self.plan.network, design.changes or Changes()
        if changes.fibre_paths:
            return "km"
        paid = [*changes.add, *(network.links[network.link_index[name]] for name in changes.keep_links)]
        by_length = (step.candidates.priced_by_length or changes.add) and all(link.cost is None for link in paid)
        return self.plan.scenario.cost_unit or (
            "km" if by_length and (network.geometry.geographic or network.fibre) and not changes.upgrades else ""
        )


def _proof(design: Design, cost: float) -> dict[str, Any]:
    bound = None if design.lower_bound is None else min(design.lower_bound, cost)
    gap = None if bound is None else (cost - bound) / cost if cost else 0.0
    proved = design.status == "optimal" and gap is not None and gap <= PROOF_TOLERANCE
    # What is left of a proved gap is the solver's rounding.
    return {"status": "optimal" if proved else "feasible", "lower_bound": bound, "gap": 0.0 if proved else gap}


def _problem_solved(step: DesignStep, design: Design, changes: Changes) -> Any:
    """Equal for two designs whose costs can be compared, and None for one that does more than add and remove links."""
    if (
        changes.upgrades
        or changes.set_links
        or changes.fibre_paths
        or changes.growth != 1
        or design.also_meets
        or "budget" in step.settings
    ):
        return None
    return [step.settings.get(key) for key in _SAME_PROBLEM], sorted([*changes.remove_links, *changes.keep_links])


def _compare(problems: dict[str, Any], designs: dict[str, Any]) -> None:
    """Set each design's `excess` over a proved optimum of the same problem."""
    for name, other in product(problems, repeat=2):
        design, best = designs[name], designs[other]
        if problems[name] is None or problems[name] != problems[other] or best["status"] != "optimal":
            continue
        if best["cost"] and (design["cost"] or 0) >= best["cost"] * (1 - PROOF_TOLERANCE):
            design["excess"] = max(design["cost"] / best["cost"] - 1, 0.0)
        elif design["cost"] == best["cost"]:
            design["excess"] = 0.0
