"""What python-calamine does not tell of a workbook's sheet, whatever its format."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import timedelta

from cutproof.errors import InputError

Cell = tuple[int, int]
"""A row and a column, each from 0."""
Range = tuple[Cell, Cell]
STRAY = "Delete the stray cells far below or to the right of the table."


@dataclass
class Survey:
    """`errors` has a text for each cell that is in error, or whose formula was never calculated.

    `formats` has the number formats that give a unit or a scale, and `shown` the cells that are known only by what
    they show. `merged` has the ranges that are merged down a column.
    """

    errors: dict[Cell, str] = field(default_factory=dict)
    formats: dict[Cell, str] = field(default_factory=dict)
    shown: dict[Cell, float | str | timedelta] = field(default_factory=dict)
    merged: list[Range] = field(default_factory=list)


def refuse_entities(name: str, xml: bytes) -> None:
    """Raise InputError for XML that declares entities, which can expand without bound."""
    if b"<!ENTITY" in xml:
        raise InputError("the workbook declares XML entities, which are refused", name)
