"""Checks a whole scenario against its network and the plugins, before anything is computed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, located, quoted, unknown
from cutproof.model.network import Network
from cutproof.plugin.design import DesignMethod
from cutproof.plugin.metric import Metric
from cutproof.plugin.parameters import Parameters
from cutproof.plugin.registry import BUILT_IN, MissingPlugin, PluginFault, Registry
from cutproof.plugin.requirement import Requirement
from cutproof.reading.files import Files
from cutproof.reading.options import ReadOptions
from cutproof.scenario.candidates import CandidatePlan, plan_candidates
from cutproof.scenario.document import Document, Path, plain
from cutproof.scenario.model import DesignHead, Scenario, StepHead
from cutproof.scenario.network_section import build_network, generator_of, split_step
from cutproof.scenario.sources import Sources
from cutproof.scenario.validation import joined, validate, validate_parameters, validate_scenario


@dataclass(frozen=True)
class MetricStep:
    metric: Metric
    parameters: Any
    settings: dict[str, Any]
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class DesignStep:
    method: DesignMethod
    parameters: Any
    settings: dict[str, Any]
    requirements: list[tuple[Requirement, Any]]
    candidates: CandidatePlan
    max_degree: NDArray[np.float64]
    time_limit: float
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class RefusedStep:
    """A step that cannot run, through no fault of the other steps."""

    error: str
    settings: dict[str, Any]


@dataclass
class Plan:
    scenario: Scenario
    network: Network
    registry: Registry
    files: Files
    link_defaults: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, MetricStep | RefusedStep] = field(default_factory=dict)
    designs: dict[str, DesignStep | RefusedStep] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        return list(
            dict.fromkeys(
                [
                    *self.registry.broken,
                    *self.registry.notes,
                    *self.files.warnings,
                    *self.files.account.warnings(),
                    *self.network.warnings,
                    *self._doubts(),
                ]
            )
        )

    def _doubts(self) -> Iterator[str]:
        for name, step in (*self.metrics.items(), *self.designs.items()):
            if not isinstance(step, RefusedStep):
                yield from (f"{name}: {warning}" for warning in step.warnings)
            if isinstance(growth := step.settings.get("growth"), float) and growth < 1:
                yield (
                    f"A growth of {growth:g} shrinks the traffic to {100 * growth:g}% of today's. "
                    f"For {100 * growth:g}% more, write {1 + growth:g} or +{100 * growth:g}%."
                )

    def resolved(self) -> dict[str, Any]:
        """The scenario with every default and id filled in."""
        settings: dict[str, Any] = plain(self.scenario.model_dump(exclude_none=True))
        for kind, steps in (("metrics", self.metrics), ("designs", self.designs)):
            settings[kind] = [step.settings | {"id": name} for name, step in steps.items()]
        return settings


def make_plan(
    document: Document, files: Files, registry: Registry, *, lenient: bool = False, network: Network | None = None
) -> Plan:
    """With `lenient`, a step that does not suit the network fails alone, as a study needs.

    `network` saves reading the scenario's network a second time.
    """
    scenario = validate_scenario(document)
    section = scenario.network
    options = section.read_options() if section else ReadOptions()
    sources = Sources(document, files, options)
    plan = Plan(scenario, Network(), registry, files)
    if section:
        plan.network = network or build_network(section, sources, registry, scenario.seed)
        plan.link_defaults = sources.defaults("links", section.defaults.link)
    planner = _Planner(scenario, sources, registry, plan.network, lenient)
    plan.metrics = planner.plan_metrics()
    plan.designs = planner.steps("designs", planner.design)
    planner.checks()
    for i, name in enumerate(scenario.network_formats):
        writers = [entry.name for entry in registry.formats.values() if entry.write]
        if name not in writers:
            raise unknown("format to write", name, writers, document.place("network_formats", i))
    return plan


def check_settings(document: Document, registry: Registry) -> None:
    """Everything that can be checked without reading the network."""
    scenario = validate_scenario(document)
    if scenario.network and scenario.network.generate:
        generator_of(scenario.network.generate, document, registry, 0)
    planner = _Planner(scenario, Sources(document, Files(), ReadOptions()), registry, None, False)
    planner.plan_metrics()
    planner.steps("designs", planner.design_settings)
    planner.checks()


def step_ids(steps: list[dict[str, Any]], document: Document, kind: str) -> list[str]:
    """Each step's id: as given, or else its plugin's name, made unique."""
    heads = [validate(StepHead, split_step(StepHead, step)[0], document, (kind, i)) for i, step in enumerate(steps)]
    given = [head.id for head in heads]
    ids: list[str] = []
    for i, head in enumerate(heads):
        if head.id in ids:
            raise InputError(f"two steps have the id {quoted(head.id)}", document.place(kind, i, "id"), "Rename one.")
        name, count = head.id or head.use.removeprefix(BUILT_IN), 1
        while head.id is None and (name in ids or name in given):
            name = f"{head.use.removeprefix(BUILT_IN)}_{(count := count + 1)}"
        ids.append(name)
    return ids


@dataclass(frozen=True)
class _Planner:
    scenario: Scenario
    sources: Sources
    registry: Registry
    network: Network | None
    lenient: bool
    metrics: dict[str, Any] = field(default_factory=dict)

    def plan_metrics(self) -> dict[str, Any]:
        self.metrics.update(self.steps("metrics", self.metric))
        return self.metrics

    def steps(self, kind: str, plan_one: Callable[[Mapping[str, Any], Path], Any]) -> dict[str, Any]:
        steps = getattr(self.scenario, kind)
        planned = {}
        for i, name in enumerate(step_ids(steps, self.sources.document, kind)):
            try:
                with located(self.sources.document.place(kind, i)):
                    planned[name] = plan_one(steps[i], (kind, i))
            except InputError as error:
                if not (self.lenient or isinstance(error, MissingPlugin | PluginFault)):
                    raise
                planned[name] = RefusedStep(str(InputError(error.cause, fix=error.fix)), plain(steps[i]))
        return planned

    def _parameters(self, model: Any, data: Mapping[str, Any], path: Path) -> Any:
        document, seed = self.sources.document, self.scenario.seed
        return validate_parameters(model, data, document, path, self.network, self.registry, seed, self.metrics)

    def _find(self, kind: str, name: str, path: Path) -> Any:
        with located(self.sources.document.place(*path)):
            return self.registry.find(kind, name)

    def _check(self, extension: Metric | Requirement, parameters: Any) -> None:
        if extension.check and self.network is not None:
            with self.registry.blamed(extension):
                extension.check(self.network, parameters)

    def _warnings(self, extension: Metric | Requirement | DesignMethod, parameters: Parameters) -> list[str]:
        if self.network is None:
            return []
        with self.registry.blamed(extension):
            return list(parameters.cutproof_warnings(self.network))

    def _need_network(self, name: str) -> None:
        if self.network is not None and self.scenario.network is None:
            raise InputError(f"{name} needs a network", fix="Add `network: {file: ...}` to the scenario.")

    def metric(self, step: Mapping[str, Any], path: Path) -> MetricStep:
        metric: Metric = self._find("metrics", step["use"], (*path, "use"))
        if metric.needs_network:
            self._need_network(metric.name)
        parameters = self._parameters(metric.parameters, split_step(StepHead, step)[1], path)
        self._check(metric, parameters)
        resolved = {"use": step["use"], **_dump(parameters)}
        return MetricStep(metric, parameters, resolved, self._warnings(metric, parameters))

    def design_settings(self, step: Mapping[str, Any], path: Path) -> tuple[DesignMethod, Any, list[Any]]:
        method: DesignMethod = self._find("design_methods", step["use"], (*path, "use"))
        self._need_network(method.name)
        # One model for the shared keys and the method's own, so that a typo in either gets its suggestion.
        given = step if method.new_links_by_default else {"candidates": [], **step}
        settings = self._parameters(joined(DesignHead, method.parameters), given, path)
        requirements = []
        for name, value in settings.require.items():
            where = (*path, "require", name)
            requirement: Requirement = self._find("requirements", name, where)
            if not isinstance(value, Mapping):
                first = list(requirement.parameters.model_fields)[:1]
                value = dict.fromkeys(first if value is not None else [], value)
            parameters = self._parameters(requirement.parameters, value, where)
            with located(self.sources.document.place(*where)):
                self._check(requirement, parameters)
            requirements.append((requirement, parameters))
        with self.registry.blamed(method):
            if method.check:
                method.check(list(settings.require), settings)
            if method.check_network and self.network is not None:
                method.check_network(self.network, settings)
        return method, settings, requirements

    def design(self, step: Mapping[str, Any], path: Path) -> DesignStep:
        assert self.network is not None
        method, settings, requirements = self.design_settings(step, path)
        candidates = plan_candidates(settings, self.network, self.sources, path)
        limit = settings.max_degree
        limits = [limit.get(node.id) if isinstance(limit, dict) else limit for node in self.network.nodes]
        max_degree = np.array([np.inf if value is None else value for value in limits], float)
        resolved = _dump(settings) | {
            "require": {name: _dump(values) for name, (_, values) in zip(settings.require, requirements, strict=True)}
        }
        warnings = self._warnings(method, settings)
        for requirement, parameters in requirements:
            warnings += self._warnings(requirement, parameters)
        return DesignStep(
            method, settings, resolved, requirements, candidates, max_degree, settings.time_limit, warnings
        )

    def checks(self) -> None:
        if not self.scenario.checks:
            return
        document = self.sources.document
        ids = {
            kind: step_ids(getattr(self.scenario, f"{kind}s"), document, f"{kind}s") for kind in ("metric", "design")
        }
        for i, check in enumerate(self.scenario.checks):
            for kind, name in (("metric", check.metric), ("design", check.design)):
                if name is not None and name not in ids[kind]:
                    raise unknown(f"{kind} id", name, ids[kind], document.place("checks", i, kind))


def _dump(parameters: Any) -> dict[str, Any]:
    dumped: dict[str, Any] = plain(parameters.model_dump(mode="json", exclude_none=True))
    return dumped
