"""What the search and the report ask of each criterion of a capacity plan."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from cutproof import Requirement
from cutproof_plugins.designs.capacity.plan import Notes
from cutproof_solvers.capacity.criteria import Lack
from cutproof_solvers.capacity.sizing import Sizing
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Ints


class PlanCriterion(ABC):
    """Something that a plan must meet in every period. A new kind needs only `lacks`."""

    rechecks: Sequence[tuple[Requirement, Any]] = ()
    """The requirements, with their parameters, by which the core tests it again in every year."""
    covers: Collection[str] = ()
    """Which of `availability_target` and `fibre` it takes into account. The report says if no criterion does."""

    @abstractmethod
    def lacks(self, holdings: Ints, growth: float, clock: Clock) -> Iterator[Lack]:
        """Yield what the holdings lack for this multiple of today's traffic: nothing, just if they are enough."""

    def sizing(self, earlier: Sizing) -> Sizing | None:
        """Return a quick method that meets this criterion beside those of the `earlier` one, if there is any."""
        return None

    def describe(self, notes: Notes) -> None:  # noqa: B027
        """Add what a plan that meets it should say."""
