"""How much more a design costs than a proved optimum that another step found for the same question."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

from cutproof.model.changes import Changes
from cutproof.plugin.design import Design
from cutproof.running.recheck import PROOF_TOLERANCE
from cutproof.scenario.plan import DesignStep

_DEFINING_SETTINGS = ("require", "candidates", "must_build", "must_not_build", "max_degree", "add_links")
"""The settings that say what is asked. The others say how the answer is sought."""


class Question(NamedTuple):
    """What a design answers. The costs of two designs can be compared if their questions are equal."""

    settings: list[Any]
    links_under_review: list[str]
    """The existing links that the design had to either keep or remove."""


def question_answered(step: DesignStep, design: Design, changes: Changes) -> Question | None:
    """Return the question, or None for a design that does more than add and remove links at the least cost."""
    alters_links = changes.upgrades or changes.set_links or changes.fibre_paths
    asks_more = changes.growth != 1 or design.also_meets or "budget" in step.settings
    if alters_links or asks_more:
        return None
    settings = [step.settings.get(key) for key in _DEFINING_SETTINGS]
    return Question(settings, sorted([*changes.remove_links, *changes.keep_links]))


def set_excess(designs: Mapping[str, dict[str, Any]], questions: Mapping[str, Question]) -> None:
    """Give each design's record its `excess` over a proved optimum, where there is one for its question."""
    for name, other in product(questions, repeat=2):
        if questions[name] != questions[other] or designs[other]["status"] != "optimal":
            continue
        cost = designs[name]["cost"]
        optimum = designs[other]["cost"]
        if optimum and cost >= optimum * (1 - PROOF_TOLERANCE):
            designs[name]["excess"] = max(cost / optimum - 1, 0.0)
        elif cost == optimum:
            designs[name]["excess"] = 0.0
