"""A series of counters, as a file has it. What it measures is decided later, and in one place."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.errors import InputError, quoted
from cutproof.model.values import quantities

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

UP = 1.0
_PORT_STATES = {"up": UP, "down": 2.0, "testing": 3.0, "dormant": 5.0, "notpresent": 6.0, "lowerlayerdown": 7.0}
"""The numbers of ifOperStatus (RFC 2863), which some systems spell out."""
_GAPS = {"u", "undefined", "-nan", "no data", "inf", "+inf", "-inf", "∞"}
"""How RRDtool, Grafana and Prometheus write a point that has no value."""


@dataclass(frozen=True, eq=False)
class CounterSeries:
    """One value for each of the `times`, in the order of the file.

    `name` is the metric, column, legend or query, such as `ifHCInOctets` or `A:ge1 in (bps)`. `labels` are the file's
    own, such as `{"instance": "A", "ifName": "ge1"}`. `unit` is whatever else the file says of the unit, for all the
    values or for each. A time is a text, a number or a datetime. A value is a number, its text, or None for a gap.

    Give a port's status, its poll period and its discontinuity time too, as series under their usual names. With
    `is_resampled`, each time is that of a query, and its value is the last one that was polled before it.

    >>> CounterSeries("ifOperStatus", [0, 300, 600], ["up", None, 2]).numbers().tolist()
    [1.0, nan, 2.0]
    """

    name: str
    times: Sequence[Any] | NDArray[Any]
    values: Sequence[Any] | NDArray[Any]
    _: KW_ONLY
    labels: Mapping[str, Any] = field(default_factory=dict)
    unit: str | Sequence[str] | NDArray[Any] = ""
    place: str = ""
    is_resampled: bool = False

    def __post_init__(self) -> None:
        # A layout passes on what its file holds, which in JSON may be null or a number.
        if not isinstance(self.name, str) or not hasattr(self.unit, "__len__"):
            raise InputError("the name and the unit of a series should be text", self.place)

    def numbers(self) -> Floats:
        """Return the values as a read-only array, with NaN for a gap."""
        return self._numbers

    @cached_property
    def _numbers(self) -> Floats:
        try:
            # A view, so that a layout's own array of floats is neither copied nor locked.
            numbers = np.asarray(self.values, float).view()
        except (ValueError, TypeError, OverflowError):
            numbers = np.array([self._number(value) for value in self.values], float)
        if numbers.shape != (len(self.times),):
            raise InputError(f"{quoted(self.name)} does not have one value for each time", self.place)
        if np.isinf(numbers).any():
            numbers = np.where(np.isinf(numbers), np.nan, numbers)
        numbers.flags.writeable = False
        return numbers

    def _number(self, value: Any) -> float:
        """Return one value as a number, or raise InputError."""
        if (number := in_place_of_a_number(value)) is not None:
            return number
        try:
            return float(value)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"{quoted(value)} is not a number", self.place) from None


def in_place_of_a_number(cell: Any) -> float | None:
    """Return NaN for a gap, the number of a port's state, or None for anything else."""
    if quantities.is_blank(cell):
        return math.nan
    if not isinstance(cell, str):
        return None
    word = cell.strip().casefold()
    # Net-SNMP and Zabbix write a state as up(1).
    return math.nan if word in _GAPS else _PORT_STATES.get(word.partition("(")[0].strip())
