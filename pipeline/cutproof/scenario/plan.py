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
    """A metric with its checked `parameters`. `settings` has them as plain data, for the result."""

    metric: Metric
    parameters: Any
    settings: dict[str, Any]
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class DesignStep:
    """A design method with all that it is given. `max_degree` has a limit for each node, or inf."""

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
    """A scenario that has been checked, with its network read and its steps by id."""

    scenario: Scenario
    network: Network
    registry: Registry
    files: Files
    link_defaults: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, MetricStep | RefusedStep] = field(default_factory=dict)
    designs: dict[str, DesignStep | RefusedStep] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """Every warning from the plugins, the files, the network and the steps, once each."""
        warnings = [
            *self.registry.broken,
            *self.registry.notes,
            *self.files.warnings,
            *self.files.account.warnings(),
            *self.network.warnings,
            *self._doubts(),
        ]
        return list(dict.fromkeys(warnings))

    def _doubts(self) -> Iterator[str]:
        for name, step in (*self.metrics.items(), *self.designs.items()):
            if not isinstance(step, RefusedStep):
                yield from (f"{name}: {warning}" for warning in step.warnings)
            growth = step.settings.get("growth")
            if isinstance(growth, float) and growth < 1:
                yield (
                    f"A growth of {growth:g} shrinks the traffic to {100 * growth:g}% of today's. "
                    f"For {100 * growth:g}% more, write {1 + growth:g} or +{100 * growth:g}%."
                )

    def resolved(self) -> dict[str, Any]:
        """Return the scenario with every default and id filled in."""
        settings: dict[str, Any] = plain(self.scenario.model_dump(exclude_none=True))
        for kind, steps in (("metrics", self.metrics), ("designs", self.designs)):
            settings[kind] = [step.settings | {"id": name} for name, step in steps.items()]
        return settings


def make_plan(
    document: Document, files: Files, registry: Registry, *, lenient: bool = False, network: Network | None = None
) -> Plan:
    """Return the plan of a scenario, or raise InputError for its first fault.

    With `lenient`, a step that does not suit the network fails alone, as a study needs. `network` saves reading the
    scenario's network a second time.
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
    writers = [entry.name for entry in registry.formats.values() if entry.write]
    for i, name in enumerate(scenario.network_formats):
        if name not in writers:
            raise unknown("format to write", name, writers, document.place("network_formats", i))
    return plan


def check_settings(document: Document, registry: Registry) -> None:
    """Raise InputError for any fault that shows without reading the network."""
    scenario = validate_scenario(document)
    if scenario.network and scenario.network.generate:
        generator_of(scenario.network.generate, document, registry, 0)
    planner = _Planner(scenario, Sources(document, Files(), ReadOptions()), registry, network=None, lenient=False)
    planner.plan_metrics()
    planner.steps("designs", planner.design_settings)
    planner.checks()


def step_ids(steps: list[dict[str, Any]], document: Document, kind: str) -> list[str]:
    """Return each step's id: as given, or else its plugin's name, made unique."""
    heads = []
    for i, step in enumerate(steps):
        own_keys, _ = split_step(StepHead, step)
        heads.append(validate(StepHead, own_keys, document, (kind, i)))
    given = [head.id for head in heads]
    ids: list[str] = []
    for i, head in enumerate(heads):
        if head.id in ids:
            raise InputError(f"two steps have the id {quoted(head.id)}", document.place(kind, i, "id"), "Rename one.")
        ids.append(head.id or _free_id(head.use.removeprefix(BUILT_IN), taken=[*ids, *given]))
    return ids


def _free_id(wanted: str, taken: Sequence[str | None]) -> str:
    """Return `wanted`, or else `wanted_2` and so on."""
    name = wanted
    count = 1
    while name in taken:
        count += 1
        name = f"{wanted}_{count}"
    return name


@dataclass(frozen=True)
class _Planner:
    """Checks the steps. With no `network`, it checks only what does not depend on one."""

    scenario: Scenario
    sources: Sources
    registry: Registry
    network: Network | None
    lenient: bool
    metrics: dict[str, Any] = field(default_factory=dict)

    def plan_metrics(self) -> dict[str, Any]:
        """Return the metrics' steps by id, and keep them for the designs that refer to them."""
        self.metrics.update(self.steps("metrics", self.metric))
        return self.metrics

    def steps(self, kind: str, plan_one: Callable[[Mapping[str, Any], Path], Any]) -> dict[str, Any]:
        """Return the steps of `metrics` or `designs` by id. A missing or faulty plugin costs only its own."""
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
        _, own_keys = split_step(StepHead, step)
        parameters = self._parameters(metric.parameters, own_keys, path)
        self._check(metric, parameters)
        resolved = {"use": step["use"], **_dump(parameters)}
        return MetricStep(metric, parameters, resolved, self._warnings(metric, parameters))

    def design_settings(self, step: Mapping[str, Any], path: Path) -> tuple[DesignMethod, Any, list[Any]]:
        """Return a design step's method, its settings, and each requirement with its parameters."""
        method: DesignMethod = self._find("design_methods", step["use"], (*path, "use"))
        self._need_network(method.name)
        # One model for the shared keys and the method's own, so that a typo in either gets its suggestion.
        given = step if method.new_links_by_default else {"candidates": [], **step}
        settings = self._parameters(joined(DesignHead, method.parameters), given, path)
        requirements = [
            self._requirement(name, value, (*path, "require", name)) for name, value in settings.require.items()
        ]
        with self.registry.blamed(method):
            if method.check:
                method.check(list(settings.require), settings)
            if method.check_network and self.network is not None:
                method.check_network(self.network, settings)
        return method, settings, requirements

    def _requirement(self, name: str, value: Any, path: Path) -> tuple[Requirement, Any]:
        """Return a requirement and its parameters. A bare value, as in `edge_connectivity: 2`, is the first."""
        requirement: Requirement = self._find("requirements", name, path)
        if not isinstance(value, Mapping):
            first = next(iter(requirement.parameters.model_fields), None)
            value = {} if first is None or value is None else {first: value}
        parameters = self._parameters(requirement.parameters, value, path)
        with located(self.sources.document.place(*path)):
            self._check(requirement, parameters)
        return requirement, parameters

    def design(self, step: Mapping[str, Any], path: Path) -> DesignStep:
        assert self.network is not None
        method, settings, requirements = self.design_settings(step, path)
        candidates = plan_candidates(settings, self.network, self.sources, path)
        max_degree = _degree_limits(settings.max_degree, self.network)
        resolved = _dump(settings)
        resolved["require"] = {
            name: _dump(parameters) for name, (_, parameters) in zip(settings.require, requirements, strict=True)
        }
        warnings = self._warnings(method, settings)
        for requirement, parameters in requirements:
            warnings += self._warnings(requirement, parameters)
        return DesignStep(
            method, settings, resolved, requirements, candidates, max_degree, settings.time_limit, warnings
        )

    def checks(self) -> None:
        """Raise InputError for a check that names no step of the scenario."""
        if not self.scenario.checks:
            return
        document = self.sources.document
        metrics = step_ids(self.scenario.metrics, document, "metrics")
        designs = step_ids(self.scenario.designs, document, "designs")
        for i, check in enumerate(self.scenario.checks):
            for kind, name, known in (("metric", check.metric, metrics), ("design", check.design, designs)):
                if name is not None and name not in known:
                    raise unknown(f"{kind} id", name, known, document.place("checks", i, kind))


def _degree_limits(given: int | dict[str, int] | None, network: Network) -> NDArray[np.float64]:
    """Return the most links that each node may have, or inf."""
    if isinstance(given, dict):
        return np.array([given.get(node.id, np.inf) for node in network.nodes], float)
    return np.full(len(network.nodes), np.inf if given is None else given, float)


def _dump(parameters: Any) -> dict[str, Any]:
    """Return parameters as plain data."""
    dumped: dict[str, Any] = plain(parameters.model_dump(mode="json", exclude_none=True))
    return dumped
