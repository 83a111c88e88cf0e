"""Formulates a DesignProblem for the solvers. Links that must be built become existing ones."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import cutproof
from cutproof import Design, DesignProblem, InputError, Network, Requirement, Shortfall, listed
from cutproof_plugins import arrays
from cutproof_plugins.designs.new_links.leases import todays_candidates
from cutproof_plugins.designs.new_links.trenches import shares_routes, with_fixed_groups
from cutproof_plugins.wording import percent
from cutproof_solvers.design.problem.instance import FAILED, Cut, Group, Instance, Trial, partition_cut
from cutproof_solvers.runtime.clock import Clock


class Impossible(Exception):
    """The settings contradict one another."""


class Asked(NamedTuple):
    """A requirement with its parameters."""

    requirement: Requirement
    parameters: Any

    def level_text(self, level: float) -> str:
        """Return a level in words: as a percentage, if it may be any fraction up to 1."""
        wanted = getattr(self.parameters, "at_least", None)
        figure = percent(level) if isinstance(wanted, float) and level <= 1 and wanted <= 1 else f"{level:g}"
        return figure + (f" at k = {self.parameters.k}" if hasattr(self.parameters, "k") else "")


@dataclass(frozen=True)
class Formulation:
    """A design problem beside the solvers' instance of it.

    `asked` has the requirement behind each of the instance's separators. `fixed` is the cost of what must be built.
    `problem` has risk groups that do not depend on what is built. Where the true problem's do, it is `shifting`, and
    `exact` says whether the fixed groups ask for no less.
    """

    problem: DesignProblem
    instance: Instance
    asked: Sequence[Asked]
    fixed: float
    shifting: DesignProblem | None = None
    exact: bool = True

    def requiring(self, requirement: Requirement, parameters: Any) -> Formulation:
        """Return the formulation with a further requirement."""
        shifting = self.shifting if requirement.sees_risk_groups else None
        tried = Tried(shifting or self.problem, requirement, parameters)
        fast: Any
        if not requirement.by_cuts and (shifting or not requirement.separator):
            fast = tried
        elif requirement.separator:
            fast = requirement.separator(self.problem, parameters)
        else:
            fast = _Cuts(self.problem, requirement, parameters)
        parts = list(fast) if isinstance(fast, Sequence) else [fast]
        if shifting and requirement.by_cuts and not self.exact:
            # Its cuts cannot tell all about the shared routes, so a trial finds the rest.
            parts.append(tried)
        return self.also(Asked(requirement, parameters), parts)

    def also(self, asked: Asked, parts: Sequence[Any]) -> Formulation:
        """Return the formulation with a further requirement's separators and goals."""
        goals = [part for part in parts if hasattr(part, "miss")]
        separators = [part for part in parts if not hasattr(part, "miss")]
        instance = replace(
            self.instance, separators=[*self.instance.separators, *separators], goals=[*self.instance.goals, *goals]
        )
        return replace(self, instance=instance, asked=[*self.asked, *[asked] * len(separators)])

    def level(self, asked: Asked, trial: Trial) -> float:
        """Return what a trial reaches of a requirement that has a level: by its fast path, if that can tell."""
        requirement, parameters = asked
        if requirement.separator and not (self.shifting and requirement.sees_risk_groups):
            fast = requirement.separator(self.problem, parameters)
            if hasattr(fast, "level"):
                return float(fast.level(trial))
        assert requirement.level
        problem = self.shifting or self.problem
        return float(requirement.level(problem.build([*problem.candidates.required, *trial.chosen]), parameters))


def formulate(problem: DesignProblem, *, maximising: bool = False) -> Formulation:
    """Return the problem as the solvers take it. With `maximising`, further requirements will follow."""
    fixed = math.fsum(problem.candidates.cost[list(problem.candidates.required)])
    if shares_routes(problem):
        steady, exact = with_fixed_groups(
            problem, single_links_are_safe=not maximising and _single_links_are_safe(problem)
        )
        formulation = Formulation(steady, _instance(steady), [], fixed, problem, exact)
    else:
        formulation = Formulation(problem, _instance(problem), [], fixed)
    for requirement, parameters in problem.requirements:
        formulation = formulation.requiring(requirement, parameters)
    return formulation


def _single_links_are_safe(problem: DesignProblem) -> bool:
    """Return whether the requirements stay the same if a single link counts as a risk group."""
    asked = {requirement.name: parameters for requirement, parameters in problem.requirements}
    connected = any(asked[name].at_least >= 2 for name in asked.keys() & {"edge_connectivity", "node_connectivity"})
    by_groups = (
        name for name, (one, _) in zip(asked, problem.requirements, strict=True) if one.sees_risk_groups and one.by_cuts
    )
    return connected and all(name == "risk_group_survivability" and asked[name].k <= 1 for name in by_groups)


def _instance(problem: DesignProblem) -> Instance:
    network = problem.network
    candidates = problem.candidates
    required = np.array(candidates.required, np.int64)
    ends = candidates.ends.astype(np.int64)
    count = len(network.nodes)
    existing = np.concatenate([network.ends, ends[required]])
    room = problem.max_degree - np.bincount(existing.ravel(), minlength=count)
    if len(over := np.intersect1d(np.flatnonzero(room < 0), ends[required])):
        raise Impossible(f"The links that must be built exceed max_degree at {listed(arrays.node_ids(network, over))}.")
    cost = candidates.cost.copy()
    cost[required] = np.inf
    if (room < 1).any():
        cost[(room[ends] < 1).any(axis=1)] = np.inf
    return Instance(
        count, existing, ends, cost, np.maximum(room, 0), [], _groups(problem), today=todays_candidates(problem)
    )


def _groups(problem: DesignProblem) -> list[Group]:
    network = problem.network
    candidates = problem.candidates
    items = arrays.group_items(network)
    links = len(network.links)
    members = dict(candidates.risk_groups)
    if any(group.area for group in network.risk_groups):
        # Which candidates touch a hazard shows when they are built.
        whole = problem.build(range(len(candidates)))
        positions = {group.id: [whole.link_index[name] - links for name in group.links] for group in whole.risk_groups}
        members = {name: tuple(i for i in some if i >= 0) for name, some in positions.items()}
    groups = []
    for i, group in enumerate(network.risk_groups):
        old = items.get(i)
        offered = np.array(members.get(group.id, ()), np.int64)
        built = links + np.flatnonzero(np.isin(candidates.required, offered))
        groups.append(Group(np.concatenate([old[old < links], built]), old[old >= links] - links, offered))
    return groups


@dataclass(frozen=True)
class _Plugin:
    """A requirement with no fast path, which sees whole networks."""

    problem: DesignProblem
    requirement: Requirement
    parameters: Any

    def _violations(self, trial: Trial) -> Iterable[Any]:
        network = self.problem.build([*self.problem.candidates.required, *trial.chosen])
        return self.requirement.violations(network, self.parameters)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"the requirement {self.requirement.name} failed with {cause}") from error


@dataclass(frozen=True)
class Tried(_Plugin):
    """A requirement that is judged by trial. Its misses are kept, since a metric can be slow."""

    _known: dict[bytes, list[Shortfall]] = field(default_factory=dict)

    def shortfalls(self, trial: Trial) -> list[Shortfall]:
        if (key := np.sort(trial.chosen).tobytes()) not in self._known:
            trial.clock.check()
            with self._blamed():
                self._known[key] = list(self._violations(trial))
        return self._known[key]

    def shortfalls_of(self, network: Network) -> list[Shortfall]:
        """Return what any network misses."""
        with self._blamed():
            return list(self.requirement.violations(network, self.parameters))

    def reasons(self, trial: Trial) -> Iterator[str]:
        """Yield, for each new link, what is missed without it."""
        for i in range(len(trial.chosen)):
            missed = self.shortfalls(replace(trial, chosen=np.delete(trial.chosen, i)))
            yield f"without it, {missed[0].message.rstrip('.')}" if missed else ""

    def refusal(self, instance: Instance, clock: Clock) -> Design | None:
        """Return None: a further link may do harm, so nothing is plainly out of reach."""
        return None

    def assumptions(self, network: Network) -> Sequence[str]:
        return ()

    def miss(self, trial: Trial) -> float:
        amounts = (getattr(shortfall, "amount", 1.0) for shortfall in self.shortfalls(trial))
        # A plugin's amount must be above 0 to count as a miss, and finite to be compared.
        return math.fsum(min(max(amount, 1e-300), 1e300) for amount in amounts)


class _Cuts(_Plugin):
    """A requirement that yields cuts. Fractional trials are rounded for it."""

    def violated(self, trial: Trial, most: int) -> Iterator[Cut]:
        for whole in trial.roundings():
            with self._blamed():
                cuts = [self._translate(found) for found in islice(self._violations(whole), min(most, 1000))]
                instance = trial.instance
                if any(len(instance.spared(cut)) + len(instance.spared(cut, whole.chosen)) >= cut.need for cut in cuts):
                    raise ValueError("it gave a cut that the network already satisfies")
            yield from cuts

    def _translate(self, cut: cutproof.Cut) -> Cut:
        if isinstance(cut, Shortfall):
            raise TypeError("it yielded a Shortfall, so it must be declared with `by_cuts=False`")
        network = self.problem.network
        index = network.node_index
        names = [group.id for group in network.risk_groups]
        label = np.zeros(len(index), np.int64)
        for number, part in enumerate(cut.parts, 1):
            members = [index[name] for name in part]
            if label[members].any():
                raise ValueError("the parts of a cut overlap")
            label[members] = number
        groups = [names.index(name) for name in cut.failed_risk_groups]
        failed_nodes = list(cut.failed_nodes)
        for group in groups:
            failed_nodes += network.risk_groups[group].nodes
        label[[index[name] for name in failed_nodes]] = FAILED
        return partition_cut(label, int(cut.links), groups)
