"""From a series in any unit, as a rate or as a running total, to Mbit/s."""

import re
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof.reading.sides import words_of

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_UNIT = re.compile(r"(?i)(?<![a-z])([kmgt]?)(bps|b/s|bits?|bytes?|octets?)(?![a-z])")
_PREFIX_ALONE = re.compile(r"(?i)[(\[](?:in )?([kmgt])[)\]]")
"""As in `volume (G)`, which means Gbit/s in any other table."""
_PER_SECOND = re.compile(r"(?i)ps\b|/s|per.?sec|rate")
_PER_INTERVAL = re.compile(r"(?i)delta|increase|interval")
_RISING = 0.8
"""A running total rises in at least this share of its steps, whatever wraps and resets."""
_GAP = 1.5
"""Times the usual step. A total's rise over a longer one is no single interval's."""
_PLAUSIBLE = 2
"""Times the highest rate that is certain. A total that falls has wrapped if the rate is then no higher, and else was
reset.
"""
UNIT_FIX = "Set `unit` or --counter-unit: bit/s, Mbit/s, octets/s, octets for running totals, or octets/interval."


class CounterUnit(NamedTuple):
    """`megabits` is what one of it holds."""

    megabits: float
    kind: Literal["rate", "total", "amount"]


def unit_in(text: str) -> CounterUnit | None:
    """The unit that a header or a setting names.

    >>> unit_in("ifHCInOctets"), unit_in("ifOutOctets_rate").kind, unit_in("in (Gbps)").megabits, unit_in("in")
    (CounterUnit(megabits=8e-06, kind='total'), 'rate', 1000.0, None)
    """
    spaced = re.sub(r"(?i)(?=octets)|_", " ", text)
    if not (found := _UNIT.search(spaced) or _UNIT.search(" ".join(words_of(text)))):
        prefix = _PREFIX_ALONE.search(text)
        return CounterUnit(_PREFIXES[prefix[1].lower()], "rate") if prefix else None
    in_bytes = found[2].lower().startswith(("byte", "octet")) or found[2] in ("Bps", "B/s")
    kind: Any = "amount" if _PER_INTERVAL.search(spaced) else "rate" if _PER_SECOND.search(spaced) else "total"
    return CounterUnit(_PREFIXES[found[1].lower()] * (8 if in_bytes else 1), kind)


def keeps_rising(values: NDArray[np.float64], steps: int = 1) -> bool:
    """Whether they look like a running total, over at least so many steps."""
    rises = np.diff(values[~np.isnan(values)])
    return len(rises) >= steps and bool((rises >= 0).mean() >= _RISING)


def rates_of_totals(
    seconds: NDArray[np.float64], totals: NDArray[np.float64], step: float
) -> tuple[NDArray[np.float64], int, int]:
    """The rise a second up to each time, or NaN; and how many wraps and resets there were. The times are in order."""
    rise, elapsed = np.diff(totals), np.diff(seconds)
    width = 2.0**32 if np.nanmax(totals, initial=0) < 2**32 else 2.0**64
    with np.errstate(divide="ignore", invalid="ignore"):
        rates, fell = np.where(rise < 0, rise + width, rise) / elapsed, rise < 0
    rates[(elapsed > _GAP * step) | (elapsed == 0)] = np.nan
    reset = fell & ~(rates <= _PLAUSIBLE * np.nanmax(rates[~fell], initial=0))
    rates[reset] = np.nan
    return np.append(np.nan, rates), int((fell & ~reset).sum()), int(reset.sum())
