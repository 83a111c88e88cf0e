"""What a number is, and how it is then worded."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

UnitKind = Literal["share", "rate", "money", "length", "time", "downtime", "factor", "number"]
Stored = Mapping[str, Any]
"""A Unit as a result holds it, with the `symbol` of any money."""

MINUTES_PER_YEAR = 525_600
_SMALLEST_SHARE = 1e-11
"""The smallest share that is written out. Below it a percentage would be a row of zeros."""
_NO_CAPACITY = 1e50
"""A utilisation above this stands for a load on a link with none."""
_QUALIFIERS = {"lower": "at least", "upper": "at most", "before": "before", "interval": "95 % interval"}
"""A key that ends in one of these takes the unit of its stem."""
_RATES = ((1e6, "Tbit/s"), (1e3, "Gbit/s"), (1, "Mbit/s"), (1e-3, "kbit/s"))
_TIMES = ((86_400_000, "days"), (3_600_000, "h"), (60_000, "min"), (1000, "s"), (1, "ms"))


@dataclass(frozen=True)
class Unit:
    """What a value or a column is. `label` is its name in words.

    A `rate` is in Mbit/s, a `length` in km and a `time` in ms. `downtime` is a probability of being down, and is shown
    as time a year. `scale` turns a number into that unit. With `verdict`, the report's first page shows the value
    before and after the recommended design.
    """

    kind: UnitKind
    label: str = ""
    _: KW_ONLY
    scale: float = 1.0
    verdict: bool = False


def unit_for(key: str, units: Mapping[str, Unit | UnitKind]) -> Unit | None:
    """Return the unit that is declared for a key, or else that of the key's stem.

    >>> unit_for("load_upper", {"load": "rate"}).label
    'load, at most'
    """
    if found := units.get(key):
        return Unit(found) if isinstance(found, str) else found
    stem, _, ending = key.rpartition("_")
    if ending in _QUALIFIERS and (base := unit_for(stem, units)):
        return Unit(base.kind, f"{base.label or stem.replace('_', ' ')}, {_QUALIFIERS[ending]}", scale=base.scale)
    return None


def figure(value: float, digits: int = 3) -> str:
    """Return a number with so many significant digits, or all its whole ones, and never an exponent.

    >>> figure(0.000044537), figure(1234.5678), figure(2.0)
    ('0.0000445', '1,235', '2')
    """
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value:,.{min(places, 15)}f}"
    return re.sub(r"\.?0+$", "", text) if "." in text else text


def _share(value: float) -> str:
    if value > _NO_CAPACITY:
        return "no capacity"
    if 0 < abs(value) < _SMALLEST_SHARE:
        return "about 0 %"
    # Near 1, the digits that set it apart count.
    digits = math.ceil(-math.log10(1 - value)) + 1 if 0.99 < value < 1 else 3
    return f"{figure(100 * value, digits)} %"


def _in_steps(value: float, steps: tuple[tuple[float, str], ...], from_size: float, digits: int) -> str:
    """Return a value in the largest unit of `steps` of which it has at least `from_size`."""
    size, name = next((step for step in steps if abs(value) >= from_size * step[0]), steps[-1])
    return f"{figure(value / size, digits)} {name}" if value else "0"


def _downtime(value: float) -> str:
    ms = value * MINUTES_PER_YEAR * 60_000
    if not ms:
        return "none"
    if ms < 1:
        return "under 1 ms a year"
    return f"{_in_steps(ms, _TIMES, 2, 3)} a year"


_WORDERS: dict[str, Callable[[float], str]] = {
    "share": _share,
    "rate": lambda value: _in_steps(value, _RATES, 1, 4),
    "money": lambda value: (
        f"{figure(value / 1e6, 4)} M" if abs(value) >= 1e6 else figure(value, 6 if value < 1e4 else 1)
    ),
    "length": lambda value: f"{figure(value, 6)} km",
    "time": lambda value: _in_steps(value, _TIMES, 2, 3),
    "downtime": _downtime,
    "factor": lambda value: f"{figure(value, 3 if value >= 1 else 2)} ×",
    "number": lambda value: figure(value, 4),
}


def worded(value: float, unit: Stored) -> str:
    """Return a number as text, with its unit.

    >>> worded(0.735452, {"kind": "share"}), worded(4.45e-6, {"kind": "downtime"}), worded(1e4, {"kind": "rate"})
    ('73.5 %', '2.34 min a year', '10 Gbit/s')
    >>> worded(1_310_000, {"kind": "money", "symbol": "EUR"}), worded(0.999995546, {"kind": "share"})
    ('1.31 M EUR', '99.99955 %')
    """
    if unit.get("symbol") == "km":
        return _WORDERS["length"](value)
    text = _WORDERS.get(unit["kind"], _WORDERS["number"])(value * unit.get("scale", 1))
    return f"{text} {unit.get('symbol', '')}".strip()
