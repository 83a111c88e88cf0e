"""Limits on input, set well above real use, so that a wrong or hostile file is refused at once."""

from dataclasses import dataclass

from cutproof.errors import InputError


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 200_000_000
    scenario_bytes: int = 10_000_000
    unpacked_workbook_bytes: int = 500_000_000
    table_cells: int = 30_000_000
    nodes: int = 200_000
    links: int = 1_000_000
    demands: int = 5_000_000
    candidates: int = 30_000_000
    nesting: int = 64
    alias_expansion: int = 1_000_000
    counter_bytes: int = 800_000_000
    counter_cells: int = 100_000_000
    counted_nodes: int = 300
    study_cases: int = 100_000


LIMITS = Limits()


def enforce(count: int, limit: int, what: str, place: str = "", fix: str = "") -> None:
    if count > limit:
        raise InputError(f"too many {what}: the limit is {limit:,}", place, fix)
