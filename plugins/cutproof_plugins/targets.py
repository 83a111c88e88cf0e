"""The downtime that an availability target allows. Every step that judges such a target asks here."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import NEAR_ONE, NOTICEABLE

SEARCH_LEEWAY = 0.999
"""The share of the recheck's leeway for rounding that a search takes, so that the recheck passes what it finds.

With much less, a search would call a target out of reach that an audit calls met.
"""


def allowance_for(targets: ArrayLike, leeway: float = 1.0) -> Floats:
    """Return the unavailability that each of these targets allows, with so much of the usual leeway for rounding.

    A target that is met exactly is then met. One of 100 % allows nothing.
    """
    allowed = 1 - np.asarray(targets, float)
    return np.where(allowed > 0, allowed + leeway * (NOTICEABLE * allowed + NEAR_ONE), 0.0)
