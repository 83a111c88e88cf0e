"""A capacity plan, and the notes that go with it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cutproof import Chart
from cutproof_solvers.capacity.criteria import Cause
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import PROVED


@dataclass(frozen=True)
class Plan:
    """`cost` and `bound` are NPVs, and include the links that must be built. `causes` are by link.

    `stopped` says why the search ended, if that was before a proof.
    """

    schedule: Ints
    cost: float
    bound: float
    causes: dict[int, Cause]
    stopped: str

    @property
    def holdings(self) -> Ints:
        """All that the plan owns in the end."""
        return np.asarray(self.schedule[-1])

    @property
    def is_proved(self) -> bool:
        return self.bound >= self.cost * (1 - PROVED)


@dataclass
class Notes:
    """What a design says beside its purchases. Each part of the plan adds its own."""

    values: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
