"""What a budget can raise: survivability, or availability. A level is a number that rises as a design gets better."""

from __future__ import annotations

import math
from typing import Any, Literal, Protocol

from pydantic import Field, model_serializer

from cutproof import Requirement
from cutproof_plugins import arrays
from cutproof_plugins.designs import availability
from cutproof_plugins.designs.requirements import REQUIREMENTS, Target
from cutproof_plugins.designs.translation import Posed
from cutproof_plugins.metrics.state_measures import Connected
from cutproof_plugins.wording import MINUTES_PER_YEAR, downtime, percent
from cutproof_solvers.design.problem.instance import Trial
from cutproof_solvers.design.separators.cuts import Survivability
from cutproof_solvers.design.separators.outages import Availability

Name = Literal["link_survivability", "node_survivability", "risk_group_survivability", "reliability"]
_EVERY_POINT_UP_TO = 16
"""With more candidates than this, nearly every sum buys a little more availability."""
_LEAST_UNRELIABILITY = 1e-15

_LEVEL_SHARE = 0.2
"""Of the time left, for one reliability. A search for a level needs several, and bounds will do for each."""


class Aim(Connected):
    k: int = Field(1, ge=1, le=200, description="For survivability: the most elements that fail at once.")

    @model_serializer
    def _as_given(self) -> dict[str, Any]:
        """A resolved scenario can be run again, so it must not hold the other goals' settings."""
        return {key: getattr(self, key) for key in self.model_fields_set}


class Scale(Protocol):
    """`step` is the least rise that counts, and `stride` the least between two points of a frontier."""

    name: str
    label: str
    top: float
    step: float
    stride: float

    def posed(self, level: float) -> Posed: ...

    def level(self, trial: Trial) -> float: ...

    def figures(self, level: float) -> dict[str, float]:
        """The first is the one that is raised, and the last the one to chart."""

    def text(self, level: float) -> str: ...

    def requirement(self, level: float) -> tuple[Requirement, Any]: ...


class SurvivabilityScale:
    top, step, stride = 1.0, 1e-9, 1e-9

    def __init__(self, base: Posed, name: str, aim: Aim) -> None:
        kind: Any = name.removesuffix("_survivability")
        if kind == "risk_group":
            arrays.need_risk_groups(base.problem.network)
        self.name, self.label, self._base = name, f"{name.replace('_', ' ')} at k = {aim.k}", base
        self._goal = Survivability(kind, aim.k, 0.0, arrays.traffic_of(base.problem.network))

    def posed(self, level: float) -> Posed:
        return self._base.requiring(*self.requirement(level))

    def level(self, trial: Trial) -> float:
        return self._goal.level(trial)

    def figures(self, level: float) -> dict[str, float]:
        return {"survivability": level}

    def text(self, level: float) -> str:
        return percent(level)

    def requirement(self, level: float) -> tuple[Requirement, Any]:
        return REQUIREMENTS[self.name], Target(k=self._goal.k, at_least=max(level, 0.0))


class AvailabilityScale:
    """Its level is in nines: 3 is 99.9%."""

    name, step = "reliability", 1e-6

    def __init__(self, base: Posed, aim: Aim) -> None:
        network, self._base, self._aim = base.problem.network, base, aim
        arrays.need_failure_data(network)
        self._outages = availability.outages_of(base.problem, aim.positions(network))
        self.label = f"the availability of {availability.who(network, self._outages.terminals)}"
        self.top = _nines(availability.floor_of(base.instance, self._outages))
        self.stride = self.step if len(base.instance.usable) <= _EVERY_POINT_UP_TO else -math.log10(0.8)

    def posed(self, level: float) -> Posed:
        return self._base.also(self.name, availability.parts_for(self._base.problem, self._outages, 10**-level))

    def level(self, trial: Trial) -> float:
        return _nines(Availability(self._outages, 1.0).level(trial, trial.clock.share(_LEVEL_SHARE)).upper)

    def figures(self, level: float) -> dict[str, float]:
        down = 10**-level
        return {"reliability": 1 - down, "unreliability": down, "minutes_down_per_year": down * MINUTES_PER_YEAR}

    def text(self, level: float) -> str:
        return f"{percent(1 - 10**-level)} ({downtime(10**-level)} down)"

    def requirement(self, level: float) -> tuple[Requirement, Any]:
        terminals = self._aim.model_dump()
        return availability.REQUIREMENT, availability.Targets.model_validate(terminals | {"at_least": 1 - 10**-level})


def _nines(unreliability: float) -> float:
    return -math.log10(min(max(unreliability, _LEAST_UNRELIABILITY), 1))


def scale_of(base: Posed, name: str, aim: Aim) -> Scale:
    return AvailabilityScale(base, aim) if name == "reliability" else SurvivabilityScale(base, name, aim)
