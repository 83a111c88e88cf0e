"""The links that a design may build. They are checked with the scenario, and laid out when it runs."""

from __future__ import annotations

from cutproof.model.network import Network
from cutproof.scenario.candidates.common import CandidatePlan
from cutproof.scenario.candidates.generated import plan_generated
from cutproof.scenario.candidates.listed import plan_listed
from cutproof.scenario.document import Path
from cutproof.scenario.model import DesignHead, GeneratedCandidates
from cutproof.scenario.sources import Sources

__all__ = ["CandidatePlan", "plan_candidates"]


def plan_candidates(head: DesignHead, network: Network, sources: Sources, path: Path) -> CandidatePlan:
    """Return the candidates of the design step at `path`: those that a rule generates, or those of a table."""
    rule = GeneratedCandidates() if head.candidates == "all" else head.candidates
    if isinstance(rule, GeneratedCandidates):
        return plan_generated(rule, head, network, sources.document, path)
    return plan_listed(head, network, sources, path)
