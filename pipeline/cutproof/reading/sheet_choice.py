"""Which sheet of a workbook, or which way to split a text, holds a kind of table."""

from __future__ import annotations

import re
from collections.abc import Callable

from cutproof.errors import InputError, listed, quoted, unknown
from cutproof.limits import LIMITS
from cutproof.model.features import TABLES
from cutproof.model.values.fields import squeezed
from cutproof.reading import matrices
from cutproof.reading.blocks import kind_named, kind_shown
from cutproof.reading.files import InputFile
from cutproof.reading.headers import (
    Header,
    find_header,
    first_rows,
)
from cutproof.reading.sheets import Sheet, text_sheets

NETWORK_KINDS = ("nodes", "links", *TABLES)


def widest_sheet(file: InputFile, most_cells: int = LIMITS.table_cells, fits: Callable[[Sheet], bool] = bool) -> Sheet:
    """Return a workbook's sheet, or of the ways to split a text file, the one that gives its first rows most cells.

    One that `fits` goes before the others, as thousands commas can make more cells than the true separator does.
    """
    if file.is_workbook and file.options.sheet:
        return pick_sheet(file, "")[0]

    def merit(sheet: Sheet) -> tuple[bool, int]:
        if sheet.delimiter == " ":
            return False, 0
        return fits(sheet), max((len(cells) for _, cells in first_rows(sheet)), default=0)

    return max(file.visible_sheets if file.is_workbook else text_sheets(file.name, file.text, most_cells), key=merit)


def best_header(file: InputFile, sheets: list[Sheet], kind: str) -> Header | None:
    """Return the strongest header of this kind among the first rows of these sheets, if there is one."""
    found = (find_header(sheet, first_rows(sheet), kind, file.options.columns) for sheet in sheets)
    return max(filter(None, found), key=lambda header: header.strength, default=None)


def has_coordinates(file: InputFile, sheets: list[Sheet]) -> bool:
    """Return whether the sheets have a table of nodes with positions."""
    header = best_header(file, sheets, "nodes")
    return bool(header and ("lon" in header.columns or "x" in header.columns))


def holds(file: InputFile, sheet: Sheet, kind: str) -> bool:
    """Return whether a sheet's name, or else its header, shows a table of this kind."""
    without_year = re.sub(r"\d+", " ", sheet.name)
    if named := kind_named(sheet.name) or kind_named(without_year, loosely=True):
        return named == kind
    rows = first_rows(sheet)
    if kind == "nodes":
        return has_coordinates(file, [sheet]) and not best_header(file, [sheet], "links")
    if kind in ("links", "demands") and matrices.find_matrix(sheet, rows, None):
        return True
    header = find_header(sheet, rows, kind, file.options.columns)
    return header is not None and kind_shown(header, kind, file.options.columns) == kind


def eligible_sheets(file: InputFile, kind: str) -> list[Sheet]:
    """Return the sheets in which to look for a table. Hidden ones count only if no visible one holds such a table."""
    visible = file.visible_sheets
    if len(visible) == len(file.sheets) or any(holds(file, sheet, kind) for sheet in visible):
        return visible
    return [sheet for sheet in file.sheets if sheet in visible or holds(file, sheet, kind)]


def note_if_hidden(file: InputFile, sheet: Sheet, kind: str) -> None:
    """Warn that a table is read from a hidden sheet, if it is."""
    if sheet.hidden:
        file.warn(f"{file.name}: the {kind} are read from the hidden sheet {quoted(sheet.name)}.")


def warn_of_rivals(file: InputFile, chosen: Sheet, kind: str, fitting: list[Sheet]) -> None:
    """Name the other sheets that have such a table, as only one is read."""
    if rivals := [quoted(sheet.name) for sheet in fitting if sheet != chosen and first_rows(sheet)]:
        file.warn(
            f"{file.name}: the {kind} are read from the sheet {quoted(chosen.name)}, and not from {listed(rivals)}. "
            "`sheet` picks one."
        )


def pick_sheet(file: InputFile, kind: str) -> list[Sheet]:
    """Return the workbook's sheet that is asked for, or else the one that holds this kind of table."""
    if (wanted := file.options.sheet) is not None:
        file.honour("sheet")
        if named := [sheet for sheet in file.sheets if squeezed(sheet.name) == squeezed(wanted)]:
            return named
        raise unknown("sheet", wanted, [sheet.name for sheet in file.sheets], file.name)
    sheets = eligible_sheets(file, kind)
    fitting = [sheet for sheet in sheets if kind_named(sheet.name) == kind] or _by_header(file, sheets, kind) or sheets
    # Each further sign narrows the choice, unless it would leave nothing.
    if len(fitting) != 1:
        fitting = [sheet for sheet in fitting if kind_named(sheet.name, loosely=True) == kind] or fitting
    if len(fitting) != 1:
        fitting = [sheet for sheet in fitting if holds(file, sheet, kind)] or fitting
    if len(fitting) != 1:
        cause = f"it is unclear which sheet holds the {kind}: {listed(repr(sheet.name) for sheet in fitting)}"
        raise InputError(cause, file.name, f"Name the sheet {kind!r}, or pick it with `sheet:`.")
    note_if_hidden(file, fitting[0], kind)
    return fitting


def _by_header(file: InputFile, sheets: list[Sheet], kind: str) -> list[Sheet]:
    """Return the sheets that are named for no table and have such a header: those that name its ends, if any do."""
    found = [best_header(file, [sheet], kind) for sheet in sheets if not kind_named(sheet.name)]
    headers = list(filter(None, found))
    sure = [header for header in headers if not header.guessed]
    return [header.sheet for header in sure or headers]


def network_sheets(file: InputFile) -> dict[str, Sheet]:
    """Return the sheet of each kind of table that makes up a network, told by name or else by header."""
    chosen: dict[str, Sheet] = {}
    for kind in NETWORK_KINDS:
        sheets = [sheet for sheet in eligible_sheets(file, kind) if sheet not in chosen.values()]
        others = [sheet for sheet in sheets if kind_named(sheet.name) is None]
        fitting = [sheet for sheet in sheets if kind_named(sheet.name) == kind]
        fitting = [sheet for sheet in fitting if not is_a_namesake(file, [sheet], kind)]
        if kind == "links" and (file.options.sheet or not chosen or fitting or best_header(file, others, kind)):
            chosen[kind] = pick_sheet(file, kind)[0]
            continue
        if kind == "nodes" and not fitting:
            fitting = [s for s in others if has_coordinates(file, [s]) and not best_header(file, [s], "links")]
        if not fitting and any(kind_named(sheet.name) == kind for sheet in file.sheets if sheet.hidden):
            fitting = [sheet for sheet in others if holds(file, sheet, kind)]  # It has taken a hidden one's place.
        if len(fitting) > 1:
            names = listed(repr(sheet.name) for sheet in fitting)
            raise InputError(f"the sheets {names} all look like {kind}", file.name, f"Name only one {kind!r}.")
        if fitting:
            chosen[kind] = fitting[0]
            note_if_hidden(file, fitting[0], kind)
    return chosen


def is_a_namesake(file: InputFile, sheets: list[Sheet], kind: str) -> bool:
    """Return whether something else has the name of a later table. It used to be passed over, so it is no fault."""
    return kind in TABLES and TABLES[kind].later and not best_header(file, sheets, kind)
