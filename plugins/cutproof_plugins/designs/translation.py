"""Poses a DesignProblem to the solvers. Links that must be built become existing ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

import cutproof
from cutproof import DesignProblem, InputError, Requirement, listed
from cutproof_plugins import arrays
from cutproof_plugins.designs.requirements import BuiltIn
from cutproof_solvers.design.instance import FAILED, Cut, Group, Instance, Separator, Trial, partition_cut


class Impossible(Exception):
    """The settings contradict one another."""


def instance_of(problem: DesignProblem) -> Instance:
    network, candidates = problem.network, problem.candidates
    required = np.array(candidates.required, np.int64)
    ends, count = candidates.ends.astype(np.int64), len(network.nodes)
    existing = np.concatenate([network.ends, ends[required]])
    room = problem.max_degree - np.bincount(existing.ravel(), minlength=count)
    if len(over := np.intersect1d(np.flatnonzero(room < 0), ends[required])):
        raise Impossible(f"The links that must be built exceed max_degree at {listed(arrays.node_ids(network, over))}.")
    cost = candidates.cost.copy()
    cost[required] = np.inf
    if (room < 1).any():
        cost[(room[ends] < 1).any(axis=1)] = np.inf
    groups, items, links = [], arrays.group_items(network), len(network.links)
    for i, group in enumerate(network.risk_groups):
        members, offered = items.get(i), np.array(candidates.risk_groups.get(group.id, ()), np.int64)
        built = links + np.flatnonzero(np.isin(required, offered))
        groups.append(
            Group(np.concatenate([members[members < links], built]), members[members >= links] - links, offered)
        )
    separators = [separator_of(problem, *requirement) for requirement in problem.requirements]
    return Instance(count, existing, ends, cost, np.maximum(room, 0), separators, groups)


def separator_of(problem: DesignProblem, requirement: Requirement, parameters: Any) -> Separator:
    if isinstance(requirement, BuiltIn):
        return requirement.separator(problem.network, parameters)
    return _Plugin(problem, requirement, parameters)


@dataclass(frozen=True)
class _Plugin:
    """Any plugin's requirement: it sees whole networks, so fractional trials are rounded for it."""

    problem: DesignProblem
    requirement: Requirement
    parameters: Any

    def violated(self, trial: Trial, most: int) -> Iterator[Cut]:
        for whole in trial.roundings():
            network = self.problem.build([*self.problem.candidates.required, *whole.chosen])
            try:
                for found in islice(self.requirement.violations(network, self.parameters), min(most, 1000)):
                    cut, instance = self._translate(found), trial.instance
                    if len(instance.spared(cut)) + len(instance.spared(cut, whole.chosen)) >= cut.need:
                        raise ValueError("it gave a cut that the network already satisfies")
                    yield cut
            except Exception as error:
                raise InputError(
                    f"the requirement {self.requirement.name} failed with {type(error).__name__}: {error}"
                ) from error

    def _translate(self, cut: cutproof.Cut) -> Cut:
        network = self.problem.network
        index, names = network.node_index, [group.id for group in network.risk_groups]
        label = np.zeros(len(index), np.int64)
        for number, part in enumerate(cut.parts, 1):
            if label[members := [index[name] for name in part]].any():
                raise ValueError("the parts of a cut overlap")
            label[members] = number
        groups = [names.index(name) for name in cut.failed_risk_groups]
        label[
            [index[name] for name in (*cut.failed_nodes, *(v for g in groups for v in network.risk_groups[g].nodes))]
        ] = FAILED
        return partition_cut(label, int(cut.links), groups)
