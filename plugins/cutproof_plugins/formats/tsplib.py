"""TSPLIB point sets: nodes without links, for designs from scratch."""

from __future__ import annotations

import math

from cutproof import Format, InputError, InputFile, NetworkBuilder
from cutproof_plugins.formats.common import numbered_lines, position, starts_like


def _degrees(text: str, place: str) -> float:
    """Return an angle in decimal degrees. TSPLIB writes 12° 30' as 12.30."""
    try:
        minutes, degrees = math.modf(float(text))
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a number", place) from None
    return degrees + minutes * 100 / 60


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """TSPLIB points. Distances are not rounded."""
    header: dict[str, str] = {}
    rows = []
    in_points = False
    for place, line in numbered_lines(file):
        if line[0].isalpha():
            key, _, value = line.partition(":")
            header[key.strip().upper()] = value.strip()
            in_points = key.strip().upper() == "NODE_COORD_SECTION"
        elif in_points:
            words = line.split()
            if len(words) != 3:
                raise InputError("expected `NUMBER X Y`", place)
            rows.append((place, words))
    kind = header.get("EDGE_WEIGHT_TYPE", "EUC_2D")
    if kind not in ("EUC_2D", "CEIL_2D", "ATT", "GEO"):
        raise InputError(f"EDGE_WEIGHT_TYPE {kind[:40]} is not supported", file.name, "Use EUC_2D or GEO points.")
    if kind == "ATT":
        file.warn(f"{file.name}: distances are plain Euclidean ones, about √10 times the ATT distances.")
    if header.get("DIMENSION", str(len(rows))) != str(len(rows)):
        cause = f"DIMENSION is {header['DIMENSION'][:20]}, and {len(rows)} points follow"
        raise InputError(cause, file.name, "Is the file cut short?")
    for place, (name, x, y) in rows:
        # A GEO point has its latitude first.
        point = (_degrees(y, place), _degrees(x, place)) if kind == "GEO" else (x, y)
        builder.add_node(name, position(point, kind == "GEO"), place)
    builder.name = header.get("NAME", "")


FORMAT = Format("tsplib", read, extensions=(".tsp",), recognises=starts_like(r"^[ \t]*NODE_COORD_SECTION"))
