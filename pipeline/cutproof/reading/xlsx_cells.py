"""The cells of an xlsx workbook whose formulas have no value: those in error, and those never worked out."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator

Errors = dict[tuple[int, int], str]
"""The text for each such cell, by row and column from 0."""
_SUSPECT = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >]""")
_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]*[^/<>])>((?:(?!</(?:\w+:)?c>).){0,9000})", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def column_number(letters: bytes) -> int:
    """A is 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _tags(xml: bytes, tag: str) -> Iterator[dict[str, str]]:
    for found in re.findall(rf"<(?:\w+:)?{tag}\s([^<>]*)>", xml.decode(errors="replace")):
        yield dict(re.findall(r"""(\w+)=["']([^"']*)""", found))


def xlsx_errors(opened: zipfile.ZipFile) -> Iterator[Errors]:
    """For each sheet in turn."""
    relations = _tags(opened.read("xl/_rels/workbook.xml.rels"), "Relationship")
    parts = {relation["Id"]: "xl/" + relation["Target"].removeprefix("/").removeprefix("xl/") for relation in relations}
    for sheet in _tags(opened.read("xl/workbook.xml"), "sheet"):
        part = parts.get(sheet.get("id", ""))
        xml = opened.read(part) if part in opened.namelist() else b""
        yield dict(_errors(xml)) if _SUSPECT.search(xml) else {}


def _errors(xml: bytes) -> Iterator[tuple[tuple[int, int], str]]:
    for attributes, content in (found.groups() for found in _CELL.finditer(xml)):
        at, kind = re.search(rb"""\br=["']([A-Z]+)(\d+)""", attributes), re.search(rb"""\bt=["'](\w+)""", attributes)
        value, kind_name = _VALUE.search(content), kind[1] if kind else b"n"
        if at and (kind_name == b"e" or (kind_name == b"n" and not value and _FORMULA.search(content))):
            yield (int(at[2]) - 1, column_number(at[1]) - 1), value[1].decode() if value else "#UNCALCULATED"
