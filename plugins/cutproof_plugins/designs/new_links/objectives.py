"""What a budget can raise: survivability, or availability. A level is a number that rises as a design gets better."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Protocol

from pydantic import ValidationError

from cutproof import InputError, Network, Requirement
from cutproof_plugins import arrays
from cutproof_plugins.designs.new_links.translation import Asked, Formulation
from cutproof_plugins.designs.requirements import availability
from cutproof_plugins.metrics.availability.state_measures import Connected
from cutproof_plugins.wording import MINUTES_PER_YEAR, downtime, percent
from cutproof_solvers.design.problem.instance import Trial
from cutproof_solvers.design.separators.outages import Availability
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_EVERY_POINT_UP_TO = 16
"""With more candidates than this, nearly every sum buys a little more availability."""
_LEAST_UNRELIABILITY = 1e-15
"""A smaller one cannot be told from 0 once it is taken from 1."""

_LEVEL_SHARE = 0.2
"""The share of the time left that one reliability gets. A search needs several, and bounds will do for each."""


class Objective(Protocol):
    """What a budget raises.

    `step` is the least rise that counts, and `stride` the least between two points of a frontier.
    """

    name: str
    label: str
    top: float
    charted_on_logs: bool
    step: float
    stride: float

    def formulation(self, level: float) -> Formulation: ...

    def level(self, trial: Trial) -> float: ...

    def figures(self, level: float) -> dict[str, float]:
        """Return the values that state a level. The first is the one that is raised, and the last the one to chart."""

    def text(self, level: float) -> str: ...

    def requirement(self, level: float) -> tuple[Requirement, Any]: ...


class RequirementObjective:
    """The parameter `at_least` of any requirement that has a level."""

    charted_on_logs = False

    def __init__(self, base: Formulation, requirement: Requirement, aim: Mapping[str, Any]) -> None:
        self._base = base
        self._requirement = requirement
        self._aim = aim
        self.name = requirement.name
        wanted = requirement.parameters.model_json_schema()["properties"]["at_least"]
        self.step = self.stride = 1 if wanted.get("type") == "integer" else NOTICEABLE
        self.top = float(wanted.get("maximum", math.inf))
        self._asked = Asked(*self.requirement(0))
        if requirement.check:
            requirement.check(base.problem.network, self._asked.parameters)
        self.label = self.name.replace("_", " ")
        if hasattr(self._asked.parameters, "k"):
            self.label += f" at k = {self._asked.parameters.k}"

    def formulation(self, level: float) -> Formulation:
        return self._base.requiring(*self.requirement(level))

    def level(self, trial: Trial) -> float:
        return self._base.level(self._asked, trial)

    def figures(self, level: float) -> dict[str, float]:
        return {"survivability" if self.name.endswith("survivability") else "level": level}

    def text(self, level: float) -> str:
        return percent(level) if self.top == 1 else f"{level:g}"

    def requirement(self, level: float) -> tuple[Requirement, Any]:
        wanted = max(level, 0) if self.step < 1 else max(math.ceil(level - 0.5), 0)
        return self._requirement, parameters_at(self._requirement, self._aim, wanted, self._base.problem.network)


class AvailabilityObjective:
    """The availability of some terminals, whose level is in nines: 3 is 99.9%."""

    name = "reliability"
    step = 1e-6
    charted_on_logs = True

    def __init__(self, base: Formulation, aim: Connected) -> None:
        network = base.problem.network
        self._base = base
        self._aim = aim
        arrays.need_failure_data(network)
        self._outages = availability.outages_of(base.problem, aim.positions(network))
        self.label = f"the availability of {availability.who(network, self._outages.terminals)}"
        self.top = _nines(availability.floor_of(base.instance, self._outages))
        self.stride = self.step if len(base.instance.usable) <= _EVERY_POINT_UP_TO else -math.log10(0.8)

    def formulation(self, level: float) -> Formulation:
        if self._base.shifting:
            return self._base.requiring(*self.requirement(level))
        # All levels share the outages that have been learnt.
        parts = availability.parts_for(self._base.problem, self._outages, 10**-level)
        return self._base.also(Asked(*self.requirement(level)), parts)

    def level(self, trial: Trial) -> float:
        return _nines(Availability(self._outages, 1.0).level(trial, trial.clock.share(_LEVEL_SHARE)).upper)

    def figures(self, level: float) -> dict[str, float]:
        down = 10**-level
        return {"reliability": 1 - down, "unreliability": down, "minutes_down_per_year": down * MINUTES_PER_YEAR}

    def text(self, level: float) -> str:
        return f"{percent(1 - 10**-level)} ({downtime(10**-level)} down)"

    def requirement(self, level: float) -> tuple[Requirement, Any]:
        terminals = self._aim.model_dump(exclude_unset=True)
        return availability.REQUIREMENT, availability.Targets.model_validate(terminals | {"at_least": 1 - 10**-level})


def _nines(unreliability: float) -> float:
    return -math.log10(min(max(unreliability, _LEAST_UNRELIABILITY), 1))


def parameters_at(requirement: Requirement, aim: Mapping[str, Any], level: float, network: Network | None) -> Any:
    """Return a requirement's parameters at a level, with the other ones that `maximise` gives."""
    try:
        return requirement.parameters.model_validate({**aim, "at_least": level}, context={"network": network})
    except ValidationError as error:
        found = error.errors()[0]
        if found["type"] == "key":
            cause = f"takes no `{found['ctx']['key']}`"
        else:
            name = found["loc"][-1] if found["loc"] else "setting"
            cause = f"has a bad {name}: {found['msg']}"
        raise InputError(f"maximise: {requirement.name} {cause}") from None


def objective_of(base: Formulation, requirement: Requirement, aim: Mapping[str, Any]) -> Objective:
    """Return the objective for a requirement.

    Availability is raised in nines, as each costs about as much as the last.
    """
    if requirement is availability.REQUIREMENT:
        return AvailabilityObjective(base, parameters_at(requirement, aim, 0, base.problem.network).targets[0])
    return RequirementObjective(base, requirement, aim)
