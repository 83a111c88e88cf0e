"""The cells of an xlsx workbook that are more or less than their stored value: errors, formulas and formats."""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Iterator

from cutproof.limits import LIMITS, enforce
from cutproof.model.values.quantities import UNCALCULATED
from cutproof.reading.workbooks.number_formats import changes_meaning
from cutproof.reading.workbooks.survey import STRAY, Cell, Survey, refuse_entities

_REFERENCE = re.compile(rb"""\b(?:r=|ref=["'][A-Z]+\d+:)["']?([A-Za-z]{1,9})(\d{1,12})["']""")
_SUSPECT = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ />]""")
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s/>])([^<>]*)>")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_ATTRIBUTE = re.compile(rb"""\b([rst])=["']([^"']*)""")
_ADDRESS = re.compile(rb"([A-Za-z]{0,9})(\d{1,12})")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f(?=[\s/>])([^<>]*)>")
_ARRAY_END = re.compile(rb"""(?=.*\bt=["']array).*\bref=["'][A-Z]+\d+:([A-Z]{1,9})(\d{1,12})""", re.DOTALL)
_BUILT_IN = {"9": "0%", "10": "0.00%"}
"""The only formats with a unit among those that a workbook need not spell out."""
_LONGEST_CELL = 50_000
"""A cell takes at most so many bytes, as a formula has at most 8,192 characters, and each may be escaped."""


def column_number(letters: bytes) -> int:
    """Return the number of a column's letters, where A is 1."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def check_size(name: str, opened: zipfile.ZipFile) -> None:
    """Refuse a workbook before the reader lays out a grid up to one far-away cell."""
    for entry in opened.infolist():
        height = 0
        width = 0
        tail = b""
        with opened.open(entry) as stream:
            while chunk := stream.read(1 << 20):
                chunk = tail + chunk  # A cell's address may lie across two chunks.
                refuse_entities(name, chunk)
                found = _REFERENCE.findall(chunk) if "worksheets/" in entry.filename else []
                height = max([height, *(int(row) for _, row in found)])
                width = max([width, *map(column_number, {column for column, _ in found})])
                tail = chunk[-64:]
        enforce(height * width, LIMITS.table_cells, "cells in a sheet", name, STRAY)


def _tags(xml: bytes, tag: str) -> Iterator[dict[str, str]]:
    """Yield the attributes of each element with this tag."""
    # A format's condition may hold a bare `>`.
    for found in re.findall(rf"""<(?:\w+:)?{tag}\b((?:[^<>"']|"[^<"]*"|'[^<']*')*+)>""", xml.decode(errors="replace")):
        yield {key: html.unescape(value) for key, _, value in re.findall(r"""(\w+)=(["'])(.*?)\2""", found)}


def _part(opened: zipfile.ZipFile, name: str | None) -> bytes:
    """Return the content of a part of the archive, which is empty if there is none."""
    return opened.read(name) if name and name in opened.namelist() else b""


def _inside(xml: bytes, tag: bytes) -> bytes:
    """Return the text between an element's start and end tags."""
    marks = [found.end() for found in re.finditer(rb"</?(?:\w+:)?" + tag + rb"\b", xml)]
    return xml[marks[0] : marks[1]] if len(marks) > 1 else b""


def _formats(styles: bytes) -> dict[bytes, str]:
    """Return the number formats that give a unit or a scale, by the number of the style that has them."""
    spelt_out = _tags(_inside(styles, b"numFmts"), "numFmt")
    codes = _BUILT_IN | {entry.get("numFmtId", ""): entry.get("formatCode", "") for entry in spelt_out}
    by_style = (codes.get(style.get("numFmtId", ""), "") for style in _tags(_inside(styles, b"cellXfs"), "xf"))
    return {b"%d" % number: code for number, code in enumerate(by_style) if changes_meaning(code)}


def survey_xlsx(opened: zipfile.ZipFile, index: int) -> Survey:
    """Return the survey of the sheet at this position."""
    book = opened.read("xl/workbook.xml")
    relations = _tags(opened.read("xl/_rels/workbook.xml.rels"), "Relationship")
    parts = {relation["Id"]: "xl/" + relation["Target"].removeprefix("/").removeprefix("xl/") for relation in relations}
    xml = _part(opened, parts.get(list(_tags(book, "sheet"))[index].get("id", "")))
    formats = _formats(_part(opened, "xl/styles.xml"))
    if not formats and not _SUSPECT.search(xml):
        return Survey()
    # A program that cannot calculate asks the spreadsheet to do it on opening, and stores 0 or nothing meanwhile.
    awaits_calculation = any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in _tags(book, "calcPr"))
    return _survey(xml, formats, awaits_calculation)


def _survey(xml: bytes, formats: dict[bytes, str], awaits_calculation: bool) -> Survey:
    """Return a sheet's cells that are in error, were never calculated, or have one of the `formats`."""
    survey = Survey()
    arrays: dict[int, int] = {}  # By column, the last row that an array formula fills.
    for (row, column), attributes, content in _cells(xml):
        kind = attributes.get(b"t", b"n")
        value = found[1] if (found := _VALUE.search(content)) else b""
        formula = _FORMULA.search(content)
        if formula and (end := _ARRAY_END.match(formula[1])):
            arrays |= dict.fromkeys(range(column, column_number(end[1])), int(end[2]) - 1)
        is_placeholder = value in (b"", b"0") if awaits_calculation else kind == b"n" and not value
        if kind == b"e":
            survey.errors[row, column] = value.decode() or "#ERROR!"
        elif is_placeholder and kind != b"inlineStr" and (formula or row <= arrays.get(column, -1)):
            survey.errors[row, column] = UNCALCULATED
        elif code := formats.get(attributes.get(b"s", b"0")):
            survey.formats[row, column] = code
    return survey


def _cells(xml: bytes) -> Iterator[tuple[Cell, dict[bytes, bytes], bytes]]:
    """Yield each cell that has content, with its attributes. A row or cell that states no place follows the last."""
    row = column = -1
    for tag in _ROW_OR_CELL.finditer(xml):
        attributes = dict(_ATTRIBUTE.findall(tag[2]))
        address = _ADDRESS.fullmatch(attributes.get(b"r", b""))
        if tag[1] == b"row":
            row = int(address[2]) - 1 if address else row + 1
            column = -1
            continue
        if address:
            row = int(address[2]) - 1
            column = column_number(address[1]) - 1
        else:
            column += 1
        if not tag[2].endswith(b"/") and (end := _CELL_END.search(xml, tag.end(), tag.end() + _LONGEST_CELL)):
            yield (row, column), attributes, xml[tag.end() : end.start()]
