"""A workbook's number together with what its number format makes of it."""

from __future__ import annotations

from decimal import Decimal


class Shown(float):
    """The stored number, which the cell shows times ten to the `power`, with a `unit` beside it.

    >>> cell = Shown.of(0.999, "%", 2)
    >>> cell, cell.figure
    (0.999, Decimal('99.9'))
    """

    unit: str
    power: int

    @classmethod
    def of(cls, stored: float, unit: str, power: int) -> Shown:
        cell = cls(stored)
        cell.unit = unit
        cell.power = power
        return cell

    @property
    def figure(self) -> Decimal:
        """The number in the cell's unit, with no rounding."""
        return Decimal(repr(self)).scaleb(self.power)

    @property
    def wording(self) -> str:
        """The cell for a message."""
        return f"{self.figure.normalize():f} {self.unit}".strip()
