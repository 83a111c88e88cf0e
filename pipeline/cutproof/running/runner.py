"""Carries out a plan: metrics, then each design with the same metrics, then the checks."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable
from functools import cache, partial
from importlib import metadata
from typing import Any

from pydantic import ValidationError

from cutproof import status
from cutproof.errors import InputError
from cutproof.model.network import Network
from cutproof.model.tables import contents
from cutproof.plugin.metric import MetricResult
from cutproof.plugin.registry import Extension, Registry, failure
from cutproof.running import checks
from cutproof.running.caveats import caveats
from cutproof.running.comparison import Question, set_excess
from cutproof.running.design_step import formulate, record_design, solve
from cutproof.running.json_data import strict
from cutproof.running.recheck import Rejected
from cutproof.running.records import unit_records
from cutproof.running.result import RESULT_VERSION, Result, first_complaint
from cutproof.running.result_schema import DesignModel, MetricModel, ResultModel
from cutproof.running.shown_failures import shown_failures
from cutproof.running.topology import topology
from cutproof.scenario.plan import DesignStep, MetricStep, Plan, RefusedStep

Step = MetricStep | DesignStep | RefusedStep
AfterStep = Callable[[Result], None]


def execute(plan: Plan, after_step: AfterStep | None = None) -> Result:
    """Return the result of every step. One that fails or is interrupted costs no step that has finished.

    `after_step` is given the result so far, each time that a step ends.
    """
    network = plan.network
    result = blank_result(
        plan.scenario.name or network.name or "Scenario",
        plan.registry,
        network=_network_record(network),
        warnings=plan.warnings,
        seed=plan.scenario.seed,
        inputs=plan.files.hashes,
        scenario=plan.resolved(),
        topology=topology(network),
    )
    runner = _Runner(plan, result, after_step)
    runner.run_metrics(network, into=result["metrics"])
    runner.run_designs()
    result["checks"] = [checks.evaluate(check, result) for check in plan.scenario.checks]
    return result


def blank_result(name: str, registry: Registry, **known: Any) -> Result:
    """Return a result that has no steps yet. `known` gives those of its entries that are settled already."""
    entries = {
        "version": RESULT_VERSION,
        "name": name,
        "network": {"nodes": 0, "links": 0},
        "versions": registry.versions | _library_versions(),
        "metrics": {},
        "designs": {},
    }
    with_defaults = ResultModel.model_validate(entries | known).model_dump()
    return Result(strict(with_defaults))


@cache
def _library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("pulp", "numpy", "numba", "networkx")}
    return {"python": platform.python_version(), **libraries}


def _network_record(network: Network) -> dict[str, Any]:
    """Return a network's name and sizes, and its cost if every link has one."""
    sizes = {kind: len(rows) for kind, rows in contents(network).items()}
    costs = [link.cost for link in network.links if link.cost is not None]
    all_priced = bool(costs) and len(costs) == len(network.links)
    return {"name": network.name, **sizes, "cost": sum(costs) if all_priced else None}


class _Runner:
    """Runs the steps one at a time, and enters each in the result."""

    def __init__(self, plan: Plan, result: Result, after_step: AfterStep | None) -> None:
        self._plan = plan
        self._result = result
        self._after_step = after_step
        self._questions: dict[str, Question] = {}

    def run_metrics(self, network: Network, into: dict[str, Any]) -> None:
        """Run every metric of the plan on a network, and enter each under its id."""
        for name, step in self._plan.metrics.items():
            with status.step(name):
                into[name] = self._attempt(step, partial(self._metric, network), MetricModel)
            self._step_ended()

    def run_designs(self) -> None:
        """Run every design of the plan, and the metrics on each network that one leaves."""
        designs = self._result["designs"]
        for name, step in self._plan.designs.items():
            with status.step(name):
                designs[name] = self._attempt(step, partial(self._design, name), DesignModel)
                self._step_ended()
                if name in self._result.networks:
                    self.run_metrics(self._result.networks[name], into=designs[name]["metrics"])
        set_excess(designs, self._questions)

    def _step_ended(self) -> None:
        if self._after_step:
            self._after_step(self._result)

    def _attempt(
        self, step: Step, work: Callable[[Any], dict[str, Any]], shape: type[MetricModel | DesignModel]
    ) -> dict[str, Any]:
        """Return a step's part of the result, or its failure. `work` gives that part, and `shape` checks it."""
        started = time.perf_counter()
        try:
            if isinstance(step, RefusedStep):
                raise InputError(step.error)
            if self._result["interrupted"]:
                raise InputError("Not run, as the run was interrupted")
            outcome = shape.model_validate(work(step))
        except BaseException as error:  # Ctrl-C too, and a plugin's sys.exit.
            if _is_interruption(error):
                self._result["interrupted"] = True
            outcome = shape(status="failed", error=self._explanation(error, step))
        return outcome.model_dump() | {"use": step.settings["use"], "seconds": time.perf_counter() - started}

    def _explanation(self, error: BaseException, step: Step) -> str:
        """Return why a step failed. Unless the input is at fault, that names the plugin."""
        if _is_interruption(error):
            return "Interrupted."
        if isinstance(error, InputError) or isinstance(step, RefusedStep):
            return str(error)
        extension: Extension = step.metric if isinstance(step, MetricStep) else step.method
        culprit = f"{extension.name}, from the plugin {self._plan.registry.origin(extension)},"
        if isinstance(error, Rejected):
            return f"{culprit} gave a design that failed its recheck: {error}."
        if isinstance(error, ValidationError):
            return f"{culprit} gave an invalid result: {first_complaint(error)}."
        return f"{culprit} failed with {failure(error)}"

    def _metric(self, network: Network, step: MetricStep) -> dict[str, Any]:
        """Return a metric's part of the result, in JSON's types."""
        outcome = step.metric.compute(network, step.parameters)
        if not isinstance(outcome, MetricResult):
            raise TypeError(f"it returned a {type(outcome).__name__}, not a cutproof.MetricResult")
        record: dict[str, Any] = strict(outcome)
        honoured = record.pop("honours")
        record["assumptions"] += strict(caveats(network, honoured))
        units = {**step.metric.units, **outcome.units}
        record["units"] = strict(unit_records(record, units, network, self._plan.scenario.cost_unit or ""))
        record |= shown_failures(record, [step.parameters], network)
        record["headline"] = step.metric.headline_of(record["values"])
        return record

    def _design(self, name: str, step: DesignStep) -> dict[str, Any]:
        """Return a design's part of the result, in JSON's types, and keep its network and its files."""
        result = self._result
        problem = formulate(self._plan, step)
        design = solve(step, problem)
        # These two hold even if the design then fails its recheck.
        result["interrupted"] |= design.interrupted
        for extension, content in design.files.items():
            result.attachments[name, extension] = content

        recorded = record_design(self._plan, step, problem, design)
        if recorded.network is not None:
            result.networks[name] = recorded.network
        if recorded.question is not None:
            self._questions[name] = recorded.question
        if recorded.warning and recorded.warning not in result["warnings"]:
            result["warnings"].append(recorded.warning)
        return recorded.record


def _is_interruption(error: BaseException | None) -> bool:
    """Return whether an error comes from Ctrl-C. In a compiled kernel, that surfaces as the cause of a SystemError."""
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt) or _is_interruption(error.__cause__)
