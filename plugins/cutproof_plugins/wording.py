"""Numbers in sentences."""

from __future__ import annotations

import math

import numpy as np

MINUTES_PER_YEAR = 525_600


def percent(share: float) -> str:
    """Return a share as a percentage, which is never rounded to 0% or 100%.

    >>> percent(0.12389), percent(0.9999912), percent(1.0)
    ('12.4%', '99.99912%', '100%')
    """
    if 0.99 < share < 1:
        return f"{100 * share:.{min(math.ceil(-math.log10(1 - share)) - 1, 13)}f}".rstrip("0") + "%"
    if 0 < share < 1e-5:
        return np.format_float_positional(100 * share, 3, fractional=False, trim="-") + "%"
    return f"{100 * share:.3g}%" if share < 10 else f"{100 * share:,.0f}%"


def fullness(utilisation: float) -> str:
    if utilisation > 1e50:
        return "carries traffic and has no capacity"
    return f"reaches {percent(utilisation)} of its capacity"


def downtime(unavailability: float) -> str:
    minutes = unavailability * MINUTES_PER_YEAR
    for unit, size, least in (("days", 1440, 2), ("hours", 60, 2), ("minutes", 1, 1)):
        if minutes >= size * least:
            return f"{minutes / size:.3g} {unit} a year"
    return "under a millisecond a year" if 0 < minutes < 1 / 60_000 else f"{60 * minutes:.3g} seconds a year"


def amount(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def times(factor: float) -> str:
    return f"{factor:.{3 if factor >= 1 else 2}g} times" if factor < 1000 else f"{factor:,.0f} times"
