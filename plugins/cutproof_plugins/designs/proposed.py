"""The design method `changes`: a planner's own proposal, priced and measured like any other design."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pydantic import Field

from cutproof import Changes, Design, DesignMethod, DesignProblem, Network, NodeId, Parameters
from cutproof_plugins import arrays
from cutproof_plugins.designs.new_links.explanation import HONOURS
from cutproof_plugins.proposal import Name, Proposal, changes_of, links_named
from cutproof_plugins.unused import idle_candidates


class Removal(Parameters):
    links: list[Name] = Field([], description="By id, or as A,B.")
    nodes: list[NodeId] = Field([], description="Each takes its links and its demands along.")


class Settings(Proposal):
    remove: Removal = Field(Removal(), description="What to take out.")

    def cutproof_warnings(self, network: Network) -> Iterator[str]:
        return idle_candidates(self)


def _changes(network: Network, settings: Settings) -> Changes:
    links = sorted({link for name in settings.remove.links for link in links_named(network, name)})
    removal = {"remove_links": arrays.link_ids(network, links), "remove_nodes": settings.remove.nodes}
    return replace(changes_of(network, settings), **removal)  # type: ignore[arg-type]


def changes(problem: DesignProblem, settings: Settings) -> Design:
    """Your own proposal: links to add and remove, values to set, and growth. It is priced, checked and measured."""
    proposed = _changes(problem.network, settings)
    required = problem.candidates.required
    network = problem.build(required, proposed)
    misses = [
        f"It misses {requirement.name}: {miss.message.rstrip('.')}."
        for requirement, parameters in problem.requirements
        if (miss := next(iter(requirement.violations(network, parameters)), None))
    ]
    return Design("infeasible" if misses else "feasible", required, changes=proposed, findings=misses, honours=HONOURS)


def _check(network: Network, settings: Settings) -> None:
    _changes(network, settings).apply(network)


METHOD = DesignMethod("changes", changes, Settings, check_network=_check, new_links_by_default=False, replaceable=True)
