"""Values that did not fit their field, and so stayed among the attributes.

A table with such a value loads, as its column may mean something else. A step that needs the field refuses.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from cutproof.errors import InputError, quoted
from cutproof.model.elements import Demand, Link, Node
from cutproof.model.values.field_values import value_of
from cutproof.model.values.fields import LATER, MIRRORED, recognise
from cutproof.model.values.quantities import is_blank, refuse_cell_error

Holder = Node | Link | Demand
_HELD_IN = {"module_capacity": "modules", "module_cost": "modules"}
"""The fields that an element keeps under another name."""


def refuse_unread(kind: str, elements: Sequence[Holder], needed: Collection[str]) -> None:
    """Raise InputError if a column that is named for one of the `needed` fields could not be read as that."""
    headers = {header for element in elements for header in element.attributes}
    for header in sorted(headers):
        name, unit, rank = recognise(kind, header) or ("", "", 0)
        if name in needed and rank >= LATER:
            holders = [one for one in elements if not is_blank(one.attributes.get(header))]
            _refuse_column(kind, holders, header, name, unit)


def _refuse_column(kind: str, holders: Sequence[Holder], header: str, name: str, unit: str) -> None:
    """Raise InputError for the first bad value of a column, unless its element has the field from elsewhere."""
    lacking = [holder for holder in holders if _lacks(holder, name)]
    rename = f"If {quoted(header)} means something else, rename that column."
    for holder in lacking:
        value = holder.attributes[header]
        try:
            refuse_cell_error(value)
            value_of(kind, name, value, unit=unit)
        except InputError as error:
            cause = f"this step needs the {name}, and that of {_described(holder)} cannot be read: {error.cause}"
            raise InputError(cause, fix=f"{error.fix or 'Correct it.'} {rename}") from None
    # A table's column is dropped whole, even if its bad cell is in a row that was then left out.
    was_dropped = bool(holders) and len(lacking) == len(holders) and name not in MIRRORED
    if was_dropped:
        cause = f"this step needs the {name}, and the column {quoted(header)} of the {kind} was not read as that"
        raise InputError(cause, fix=f"Correct the cell that `cutproof check` warns of. {rename}")


def _lacks(element: Holder, name: str) -> bool:
    """Return whether a field is not set. A 0 is a value."""
    value = getattr(element, _HELD_IN.get(name, name))
    return value is None or value is False or value == ()


def _described(element: Holder) -> str:
    """Return an element's name in a sentence."""
    if isinstance(element, Link):
        return f"link {element.label}"
    if isinstance(element, Demand):
        return f"the demand {element.source}→{element.target}"
    return f"node {element.id}"
