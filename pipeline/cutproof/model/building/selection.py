"""Which of a file's rows count: by default those in service, or those that `where` picks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal

from cutproof.errors import unknown
from cutproof.model.values import element_values, fields
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import squeezed

Where = Mapping[str, Any]
Standing = Literal["in service", "planned", "out of service", "unknown"]
_STATUS_COLUMNS = {
    start + end
    for start in ("", "circuit", "link", "service", "oper", "operational", "admin", "lifecycle")
    for end in ("status", "state")
}
_STANDINGS: dict[Standing, str] = {
    "in service": "active inservice operational up live lit connected production online ok enabled built installed "
    "inuse working current existing",
    "planned": "planned proposed provisioning underconstruction construction ordered onorder future staged pending "
    "planning reserved",
    "out of service": "decommissioned decommissioning deprovisioning retired offline inactive disabled cancelled "
    "canceled ceased down removed disconnected failed outofservice terminated abandoned",
}
_GRAVITY = ("in service", "unknown", "planned", "out of service")
"""The standings, each graver than the one before."""
_BY_WORD = {word: standing for standing, words in _STANDINGS.items() for word in words.split()}
_squeezed = lru_cache(maxsize=4096)(squeezed)


def is_status(column: str) -> bool:
    """Return whether a header names a column that says if a row is in service."""
    return _squeezed(column) in _STATUS_COLUMNS


def status_of(values: Mapping[str, Any]) -> tuple[str, Standing]:
    """Return a row's status as written, and what that means. Of several columns, the gravest counts."""
    found: list[tuple[str, Standing]] = [("", "in service")]
    for column, value in values.get("attributes", {}).items():
        if not is_status(column):
            continue
        standing = _BY_WORD.get(_squeezed(str(value)), "unknown")
        if standing == "unknown" and _squeezed(column) == "state":
            continue  # A state may as well be Texas.
        found.append((str(value), standing))
    return max(found, key=lambda one: _GRAVITY.index(one[1]))


def matching(kind: str, rows: Sequence[Mapping[str, Any]], where: Where) -> list[bool]:
    """Return whether each parsed row has one of the wanted values in every column of `where`. `any` admits all."""
    kept = [True] * len(rows)
    for column, wanted in where.items():
        options = wanted if isinstance(wanted, list | tuple) else [wanted]
        if "any" not in options:
            cells, accepted = _cells(kind, rows, column, options)
            kept = [keep and cell in accepted for keep, cell in zip(kept, cells, strict=True)]
    return kept


def _cells(
    kind: str, rows: Sequence[Mapping[str, Any]], column: str, options: Iterable[Any]
) -> tuple[list[Any], set[Any]]:
    """Return a column's values, and the wanted ones, in a form that can be compared."""

    def folded(value: Any) -> Any:
        return "" if value is None else clean_id(value).casefold()

    names = {name for row in rows for name in row.get("attributes", ())}
    if name := next((name for name in names if _squeezed(name) == _squeezed(column)), None):
        return [folded(row.get("attributes", {}).get(name)) for row in rows], set(map(folded, options))
    found = fields.recognise(kind, column)
    if not found:
        raise unknown("column in `where`", column, sorted(names))
    parsed = [element_values.parse(kind, {column: option}) for option in options]
    field, _, _ = found
    if parsed:
        # A value may be kept under another field, as an availability is under `unavailability`.
        field = next(iter(parsed[0]), field)
    return [folded(row.get(field)) for row in rows], {folded(option.get(field)) for option in parsed}
