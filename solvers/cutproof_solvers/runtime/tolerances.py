"""Every tolerance that decides an answer, from the finest to the coarsest.

A search works to ROUNDING. Whatever checks its answer allows more than that, so that adding the same numbers in
another order never rejects it. PROVED is above both, and below the 1e-6 at which the core calls a design optimal.
A violated cut has to stand well clear of the solvers' own feasibility tolerance, which is about 1e-7.
"""

NEAR_ONE = 1e-15
"""A few steps between floats near 1. An availability, and so the downtime that it allows, is known only to this."""
ROUNDING = 1e-12
"""The share of a sum that adding up floats can leave. A load may pass a capacity, or a loss its limit, by this."""
TIE = 1 + ROUNDING
"""Paths whose weights are within this factor cost the same."""
LOSS_RECHECK = 2 * ROUNDING
"""What a recheck forgives of the demand lost, as a share of all the demand."""
LOAD_RECHECK = 10 * ROUNDING
"""What a recheck forgives of a load, as a share of the capacity."""
NOTICEABLE = 1e-9
"""A change by a smaller share is not reported, and names no cause."""
PROVED = 1e-7
"""A bound within this share of a cost or a utilisation proves it."""
VIOLATED = 1e-5
"""A flow must fall short of a cut's right-hand side by this much for the cut to count as violated."""
