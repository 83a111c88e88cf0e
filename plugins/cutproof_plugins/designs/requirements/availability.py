"""The requirement `reliability`: an availability target for all nodes, a set of them, or several sets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, field_validator, model_validator

from cutproof import Design, DesignProblem, Network, Parameters, Requirement, Share, Shortfall, listed
from cutproof_plugins import arrays
from cutproof_plugins.metrics.availability.reliability import reliability_of
from cutproof_plugins.metrics.availability.state_measures import Connected
from cutproof_plugins.targets import SEARCH_LEEWAY, allowance_for
from cutproof_plugins.wording import downtime, percent
from cutproof_solvers.design.problem.instance import Instance, Trial
from cutproof_solvers.design.separators.outages import MEMORY, Availability, Outages, implied_paths, unreliability
from cutproof_solvers.reliability.solve import Effort
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

_RANKING_SHARE = 0.5
"""The share of the time left that ranking a design's links gets. The rest stays for its other explanations."""
_RECHECK_SECONDS = 120
"""The recheck has no time limit of its own, so it settles for bounds after this long."""
_FEW_CANDIDATES = 3000
"""Up to this many, all candidates can be built to find the most reliable link."""
_ALL_BUILT_SECONDS = 2
"""The test with every candidate built is only a short cut to a refusal, so it must be quick."""


class ReliabilityTarget(Connected):
    at_least: Share = Field(description="The share of the time that the terminals must be up and connected.")

    @property
    def most(self) -> float:
        """Return the unreliability that a search may leave."""
        return float(allowance_for(self.at_least, SEARCH_LEEWAY))


class Targets(Parameters):
    targets: list[ReliabilityTarget] = Field(
        min_length=1, description="Each has `at_least`, and may name its terminals."
    )

    @field_validator(
        "targets", mode="before", json_schema_input_type=list[ReliabilityTarget] | ReliabilityTarget | Share
    )
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        """Return the targets as a list. A bare share is a target for all nodes."""
        if isinstance(given, list | tuple):
            return given
        return [given if isinstance(given, Mapping) else {"at_least": given}]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Return the settings with their key `targets`, which one target that stands alone may leave out."""
        return {"targets": data} if isinstance(data, Mapping) and set(data) != {"targets"} else data


def who(network: Network, terminals: Sequence[int]) -> str:
    return "all nodes" if len(terminals) == len(network.nodes) else listed(arrays.node_ids(network, terminals), 4)


def reliability(network: Network, settings: Targets) -> Iterator[Shortfall]:
    """The share of the time that the terminals are up and connected, as the metric `reliability` has it."""
    for target in settings.targets:
        terminals = target.positions(network)
        found = reliability_of(network, terminals, Effort(Clock(_RECHECK_SECONDS), MEMORY, threshold=target.most))
        if found.upper > allowance_for(target.at_least):
            reached = percent(1 - found.upper)
            wanted = percent(target.at_least)
            text = f"{who(network, terminals)} are connected {reached} of the time, not {wanted}"
            yield Shortfall(text, math.log(found.upper / max(target.most, 1e-300)))


def outages_of(problem: DesignProblem, terminals: Sequence[int]) -> Outages:
    if not problem.network.links:  # The candidates alone hold the failure data. Generated ones are all alike.
        arrays.need_failure_data(problem.build(range(min(len(problem.candidates), len(problem.candidates.listed) + 1))))

    def chances(chosen: Ints) -> Floats:
        return problem.build([*problem.candidates.required, *chosen]).failure_data.unavailability

    return Outages(terminals, chances)


def parts_for(problem: DesignProblem, outages: Outages, most: float) -> list[Any]:
    """Return a separator for the paths that a target implies, and its goal."""
    least = 0.0
    if len(problem.candidates) <= _FEW_CANDIDATES:
        network = problem.build(range(len(problem.candidates)))
        least = float(network.failure_data.unavailability[: len(network.links)].min(initial=1))
    return [
        implied_paths(outages.terminals, len(problem.network.nodes), most, least),
        ReliabilityGoal(outages, most, problem.network),
    ]


def _separator(problem: DesignProblem, settings: Targets) -> Any:
    each = (
        parts_for(problem, outages_of(problem, target.positions(problem.network)), target.most)
        for target in settings.targets
    )
    return [part for parts in each for part in parts]


def floor_of(instance: Instance, outages: Outages) -> float:
    """Return the chance that a terminal is itself down, which no link changes."""
    nodes, groups = np.split(outages.today[len(instance.existing) :], [instance.nodes])
    holding = np.array([np.isin(group.nodes, outages.terminals).any() for group in instance.groups], np.bool_)
    with np.errstate(divide="ignore"):
        chances = np.append(nodes[list(outages.terminals)], groups[holding])
        return float(-np.expm1(np.log1p(-chances).sum()))


def beyond_reach(network: Network, instance: Instance, goal: Availability, clock: Clock) -> tuple[str, float] | None:
    """Return why no design can meet the goal and the best reliability there is, if that is quick to show."""
    whom = who(network, goal.outages.terminals)
    target = percent(1 - goal.most)
    floor = floor_of(instance, goal.outages)
    everything = Trial(instance, instance.usable, clock)
    best = None
    if len(instance.usable) <= 2 * instance.nodes + 30:
        best = goal.level(everything, Clock(_ALL_BUILT_SECONDS, clock)).lower

    def refusal(cause: str, down: float) -> tuple[str, float]:
        level = f"at most {percent(1 - down)} of the time ({downtime(down)} down)"
        return f"The availability of {target} cannot be met: {cause}, {whom} are up and connected {level}.", 1 - down

    if floor > goal.most:
        return refusal("the nodes themselves fail too often. Whatever is built", max(floor, best or 0.0))
    if best is not None and best > goal.most:
        return refusal("with every candidate built", best)
    return None


def downtime_removed(goal: Availability, trial: Trial) -> Floats:
    """Return, for each new link, how much higher the unreliability would be without it.

    That is linear in the link's own. Where no exact sweep fits in the time, the known outages give an estimate.
    """
    chance = goal.outages.chances(trial.chosen)
    old = len(trial.instance.existing)
    found = unreliability(
        trial, chance, goal.outages.terminals, Effort(trial.clock.share(_RANKING_SHARE), MEMORY, importance=True)
    )
    if found.importance is not None:
        return (found.importance * (1 - chance))[old : old + len(trial.chosen)]
    goal.outages.learn(trial, goal.most or found.upper)
    with_all = goal.outages.remaining(trial).sum()
    without = (Trial(trial.instance, np.delete(trial.chosen, i), trial.clock) for i in range(len(trial.chosen)))
    return np.array([goal.outages.remaining(rest).sum() - with_all for rest in without])


@dataclass(frozen=True)
class ReliabilityGoal(Availability):
    """The solvers' goal, with the words that explain it."""

    network: Network

    def reasons(self, trial: Trial) -> Iterator[str]:
        whom = who(self.network, self.outages.terminals)
        gains = downtime_removed(self, trial).tolist()
        return (f"removes {downtime(gain)} of downtime for {whom}" if gain > 0 else "" for gain in gains)

    def refusal(self, instance: Instance, clock: Clock) -> Design | None:
        if (found := beyond_reach(self.network, instance, self, clock)) is None:
            return None
        finding, reachable = found
        return Design("infeasible", findings=[finding], values={"best_reliability": reachable})

    def assumptions(self, network: Network) -> Sequence[str]:
        return network.failure_data.assumptions


def _level(network: Network, settings: Targets) -> float:
    effort = Effort(Clock(_RECHECK_SECONDS), MEMORY)
    return min(1 - reliability_of(network, target.positions(network), effort).upper for target in settings.targets)


REQUIREMENT = Requirement(
    "reliability",
    reliability,
    Targets,
    check=arrays.need_failure_data,
    separator=_separator,
    by_cuts=False,
    sees_weights=False,
    level=_level,
    replaceable=True,
)
