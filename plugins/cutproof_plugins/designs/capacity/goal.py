"""What a capacity plan must achieve: its criteria, and the quick search that meets most of them in one period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cutproof import Requirement
from cutproof_plugins.designs.capacity.criteria.availability import ServiceCriterion
from cutproof_plugins.designs.capacity.criteria.ceiling import CeilingProblem
from cutproof_solvers.capacity.criteria import Criterion
from cutproof_solvers.capacity.new_links.choices import Sizer


@dataclass(frozen=True)
class Goal:
    """`criteria` is all that must hold, and `rechecks` what the core tests beside `require`.

    The quick search works on the planning of `ceiling`. It finds the modules for a choice of links with `sizer`, or
    under optimal routing with the master problem. With `is_sized_exactly`, its plans meet the step's own ceiling and
    availability, and otherwise their cost is only a bound. `required` are the criteria that it takes no notice of.
    """

    ceiling: CeilingProblem
    service: ServiceCriterion | None
    sizer: Sizer | None
    is_sized_exactly: bool
    criteria: list[Criterion]
    required: list[Criterion]
    rechecks: list[tuple[Requirement, Any]]

    @property
    def is_settled_by_search(self) -> bool:
        """Whether the quick search's plan is sure to meet every criterion, for its own traffic and for any less."""
        return self.is_sized_exactly and not self.required
