"""The steps that the design command's flags ask for. A flag that no step takes is refused, or gets a warning."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from cutproof.cli.flags import Flags
from cutproof.errors import InputError, listed
from cutproof.plugin.registry import BUILT_IN, MissingPlugin
from cutproof.scenario.plan import Plan
from cutproof.scenario.starter import structure_metrics

Step = dict[str, Any]

_CAPACITY_FLAGS = (
    "modules",
    "growth",
    "max_utilisation",
    "routing",
    "failures",
    "trust_estimate",
    "years",
    "growth_per_year",
    "discount_rate",
    "budget_per_year",
    "max_delay_ms",
    "service_availability",
)
"""With no --method, any of these asks for a capacity plan."""
_FOR_EVERY_METHOD = (*_CAPACITY_FLAGS, "budget", "frontier", "removable", "max_changes", "channels")
"""These change the question, so a method that lacks the parameter refuses the flag."""
_FOR_ANY_METHOD = ("solver", "export")
"""These go to the methods that have the parameter, so that one command can run ilp beside the heuristics."""
_PARAMETER_OF = {"service_availability": "availability"}
"""The flags whose parameter has another name."""
_SURVIVABILITIES = ("link_survivability", "node_survivability", "risk_group_survivability")
_PRICES = ("fixed_cost", "cost_per_km", "max_length")
_TRAFFIC_METHODS = ("capacity", "igp_weights")
_HARMLESS = {
    "solver": "no solver is called",
    "export": "only ilp writes its model",
    "seed": "nothing is chosen at random",
    "k": "no requirement counts failures; it only sets how many the audit tries",
    "cost_unit": "the cost of fibre paths is their length",
    "fixed_cost": "no link is built",
    "cost_per_km": "no link is built",
    "max_degree": "no link is built",
}
"""Why each of these cannot change the design where no step takes it. Any other flag is then refused."""


class DesignSteps:
    """Writes the scenario for a plan that has the network and the plugins, and no steps yet."""

    def __init__(self, flags: Flags, plan: Plan) -> None:
        self._flags = flags
        self._plan = plan
        self._methods = self._chosen_methods()
        self._kinds = {name.removeprefix(BUILT_IN) for name in self._methods}

    def scenario(self) -> dict[str, Any]:
        flags = self._flags
        designs = [self._design(name) for name in self._methods]
        labels = {"seed": flags.peek("seed", 0), "cost_unit": flags.peek("cost_unit")}
        if self._kinds != {"fibre_paths"}:
            flags.take(*labels)
        metrics = [*self._goal_metrics(), *self._structure_metrics()]
        self._settle_unused()
        return {**labels, "metrics": metrics, "designs": designs}

    def _chosen_methods(self) -> list[str]:
        flags = self._flags
        if named := flags.take("methods").get("methods"):
            return list(named)
        if flags.any_of("fibre_paths", "channels"):
            return [f"{BUILT_IN}fibre_paths"]
        if flags.any_of(*_CAPACITY_FLAGS):
            return [f"{BUILT_IN}capacity"]
        if not (self._requirements() or flags.any_of("budget", "frontier", "maximise")):
            fix = "For instance: --edge-connectivity 2, --availability 99.999%, --module 100G:10 or --budget 500."
            raise InputError("say what the design must achieve", fix=fix)
        if flags.any_of("budget", "frontier", "availability", "radius", "removable"):
            return ["ilp"]
        return ["ilp", "cost", "degree", "random"]

    def _design(self, name: str) -> Step:
        flags = self._flags
        kind = name.removeprefix(BUILT_IN)
        parameters = self._parameters_of(name)
        step = {"use": name, "require": self._requirements(), **flags.take("time_limit")}
        for flag, value in flags.take(*_FOR_EVERY_METHOD).items():
            parameter = _PARAMETER_OF.get(flag, flag)
            if parameter not in parameters:
                raise self._refusal(flag, [kind])
            step[parameter] = value
        step |= flags.take(*(flag for flag in _FOR_ANY_METHOD if flag in parameters))
        if "export" in step and "out" not in flags:
            raise InputError("--export writes to the output folder", fix="Add --out DIR.")
        if "all" in step.get("removable", ()):
            step["removable"] = "all"
        if kind == "fibre_paths":
            return step | self._for_fibre_paths()
        if kind in _TRAFFIC_METHODS or "k" in parameters:
            step |= self._k_of_the_traffic()
        if "failures" in parameters and (failures := self._failures_to_plan_for(kind)) is not None:
            step["failures"] = failures
        if kind == "capacity" and step["require"]:
            step["candidates"] = "all"
        return step | self._new_links() | self._aim(kind)

    def _parameters_of(self, name: str) -> Collection[str]:
        try:
            return set(self._plan.registry.find("design_methods", name).parameters.model_fields)
        except MissingPlugin:  # The step will fail alone, and say which plugin did not load.
            return {*_FOR_EVERY_METHOD, *_FOR_ANY_METHOD, *_PARAMETER_OF.values()}

    def _requirements(self) -> dict[str, Any]:
        flags = self._flags
        require = flags.take("edge_connectivity", "node_connectivity")
        for name, share in flags.take(*_SURVIVABILITIES).items():
            require[name] = {"k": 1, **flags.take("k"), "at_least": share}
        for share in flags.take("availability").values():
            require[f"{BUILT_IN}reliability"] = {"at_least": share}
        if disaster := flags.take("regional_survivability", "radius"):
            if len(disaster) < 2:
                raise InputError("--regional-survivability and --radius go together", fix="Give both.")
            require[f"{BUILT_IN}regional_survivability"] = {
                "radius": disaster["radius"],
                "at_least": disaster["regional_survivability"],
            }
        return require

    def _for_fibre_paths(self) -> Step:
        if self._flags.peek("k", 1) > 1:
            raise InputError("fibre paths are chosen for one cut at a time, so --k must be 1")
        self._flags.take("fibre_paths", "k")
        return self._flags.take("max_length")

    def _new_links(self) -> Step:
        step = self._flags.take("candidates", "max_degree")
        if prices := self._flags.take(*_PRICES):
            if "candidates" in step:
                fix = "Drop it, or the pricing flags."
                raise InputError("a --candidates table has its own prices and spans", fix=fix)
            step["candidates"] = prices
        return step

    def _aim(self, kind: str) -> Step:
        """Return what a budget or a frontier raises. A capacity plan has an aim of its own."""
        flags = self._flags
        if kind == "capacity" or not flags.any_of("budget", "frontier"):
            if "maximise" in flags:
                raise InputError("--maximise needs --budget or --frontier, and no capacity plan")
            return {}
        goal = flags.take("maximise").get("maximise", "link_survivability")
        if goal.endswith(("link_survivability", "node_survivability", "group_survivability")):
            return {"maximise": {goal: {"k": 1, **flags.take("k")}}}
        return {"maximise": {goal: {}}}

    def _k_of_the_traffic(self) -> Step:
        """Return how many failures at once the traffic must outlast. Beside a survivability, --k is that one's."""
        return {} if self._flags.any_of(*_SURVIVABILITIES) else self._flags.take("k")

    def _failure_kinds(self) -> list[str]:
        if "failures" in self._flags:
            kinds = (kind.strip() for kind in self._flags.peek("failures").split(","))
            return [kind for kind in kinds if kind not in ("", "none")]
        # The spans of a fibre map are risk groups, whether --fibre names it or it came with the network's file.
        return ["link", "risk_group"] if self._plan.network.fibre else ["link"]

    def _failures_to_plan_for(self, kind: str) -> list[str] | None:
        """Return None where the method's own default holds."""
        flags = self._flags
        if "failures" in flags or (kind in _TRAFFIC_METHODS and self._k_of_the_traffic()):
            return self._failure_kinds()
        plans_capacity = kind == "capacity" or flags.any_of(*_CAPACITY_FLAGS)
        if plans_capacity and self._plan.network.fibre and "service_availability" not in flags:
            return self._failure_kinds()
        return None

    def _goal_metrics(self) -> list[Step]:
        """Return the metrics that show, before and after, what the design is for."""
        flags = self._flags
        metrics: list[Step] = []
        if not self._kinds.isdisjoint(_TRAFFIC_METHODS):
            load = {"use": "link_load", "failures": self._failure_kinds(), **self._k_of_the_traffic()}
            if "igp_weights" in self._kinds and not ("failures" in flags or "k" in load or self._plan.network.fibre):
                load["failures"] = []
            metrics.append(load | flags.take("routing"))
        if "capacity" in self._kinds and flags.any_of("service_availability", "frontier"):
            level = flags.take("max_utilisation", "max_delay_ms", "routing")
            target = flags.peek("service_availability")
            metrics.append({"use": f"{BUILT_IN}service_availability", **level, "target": target})
        if "availability" in flags or flags.peek("maximise") == "reliability":
            metrics.append({"use": "reliability"})
        if "radius" in flags:
            metrics.append({"use": f"{BUILT_IN}regional_survivability", **flags.take("radius")})
        return [metric | flags.take("time_limit") for metric in metrics]

    def _structure_metrics(self) -> list[Step]:
        flags = self._flags
        paths = max(flags.peek("edge_connectivity", 0), flags.peek("node_connectivity", 0))
        depth = max(flags.peek("k", 1), min(paths - 1, 2))
        return structure_metrics(self._plan.network, depth, flags.peek("time_limit"))

    def _settle_unused(self) -> None:
        flags = self._flags
        warnings = self._plan.files.warnings
        for flag in flags.unused():
            if flag not in _HARMLESS:
                raise self._refusal(flag, self._kinds)
            warnings.append(f"{flags.spelling(flag)} has no effect on the design, as {_HARMLESS[flag]}.")
        if "k" in flags and flags.any_of(*_SURVIVABILITIES) and not self._kinds.isdisjoint(_TRAFFIC_METHODS):
            warnings.append(
                "--k counts for the survivability alone, and not for the links' loads. "
                "To plan those for double failures too, set `k: 2` on the design in a scenario."
            )

    def _refusal(self, flag: str, methods: Collection[str]) -> InputError:
        parameter = _PARAMETER_OF.get(flag, flag)
        offered = self._plan.registry.design_methods
        takers = [name for name, method in offered.items() if parameter in method.parameters.model_fields]
        fix = f"Drop it, or choose a method that does: {', '.join(takers)}." if takers else "Drop one of them."
        return InputError(f"{listed(sorted(methods))} cannot take {self._flags.spelling(flag)}", fix=fix)
