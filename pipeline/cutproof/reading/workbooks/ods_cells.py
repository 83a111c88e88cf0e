"""The cells of an OpenDocument workbook that are more or less than their stored value, and those that are merged."""

from __future__ import annotations

import datetime
import html
import math
import re
from collections import defaultdict
from collections.abc import Mapping

from cutproof.limits import LIMITS, enforce
from cutproof.model.values.quantities import UNCALCULATED
from cutproof.model.values.shown import Shown
from cutproof.reading.workbooks.number_formats import unit_in
from cutproof.reading.workbooks.survey import STRAY, Range, Survey, refuse_entities

_TAG = re.compile(rb"<(?:\w+:)?(table|table-row|table-cell|covered-table-cell|s)(?=[\s/>])([^<>]*)>")
_REPEAT = re.compile(rb"""(?:repeated|:c)\s*=\s*["']\+?(\d{1,20})""")
_SPAN = re.compile(rb"""number-(rows|columns)-spanned\s*=\s*["']\+?(\d{1,20})""")
_STORED = re.compile(rb"""[\s:]value=["'](-?[\d.]{1,40}(?:[eE][+-]?\d{1,3})?)["']""")
_NUMBER_STYLE = re.compile(rb"<(?:\w+:)?number-style\b[^<>]*>")
_FACTOR = re.compile(rb"""display-factor=["']1(0{1,15})["']""")
_CELL_END = re.compile(rb"</(?:\w+:)?(?:covered-)?table-cell>")
_PARAGRAPH = re.compile(rb"<(?:\w+:)?p(?=[\s/>])")
_COMMENT_END = re.compile(rb"</(?:\w+:)?annotation>")
_DISPLAY = re.compile(r"(\D*?)(\d[\d.,'’\s]*+)(?:[eE][+-]?\d+)?(\D*)")
_DURATION = re.compile(
    rb"""time-value=["']P(?:(\d{1,6})D)?T?(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d{1,12})?)S)?["']"""
)
_LONGEST_CELL = 20_000
"""Bytes of a number's text and its comment, or of a number style."""


def survey_ods(name: str, content: bytes, styles: bytes) -> list[Survey]:
    """Return each sheet's survey.

    It also checks the size, as one element can repeat a row, a cell or a space any number of times.
    """
    refuse_entities(name, content)
    powers = _powers_by_unit(content + styles)
    surveys: list[Survey] = []
    survey = Survey()
    rows = range(0)
    columns = range(0)
    width = spaces = 0
    for found in _TAG.finditer(content):
        tag, attributes = found.groups()
        times = int(repeat[1]) if (repeat := _REPEAT.search(attributes)) else 1
        if tag == b"table":
            rows = range(0)
            width = 0
            survey = Survey()
            surveys.append(survey)
        elif tag == b"table-row":
            rows = range(rows.stop, rows.stop + times)
            columns = range(0)
        elif tag == b"s":
            spaces += times
            enforce(spaces, LIMITS.table_cells, "spaces", name)
        else:
            columns = range(columns.stop, columns.stop + times)
            is_empty = attributes.endswith(b"/")
            if is_empty and b"value" not in attributes and b"formula=" not in attributes:
                continue
            width = max(width, columns.stop)
            enforce(rows.stop * width, LIMITS.table_cells, "cells in a sheet", name, STRAY)
            survey.merged += _merged_down(attributes, rows.stop - 1, columns)
            text = None if is_empty else _text_at(content, found.end())
            cells = ((row, column) for row in rows for column in columns)
            if error := _error(attributes, text):
                survey.errors |= dict.fromkeys(cells, error)
            elif duration := _duration(attributes):
                survey.shown |= dict.fromkeys(cells, duration)
            elif (shown := _shown(attributes, text or "", powers)) is not None:
                survey.shown |= dict.fromkeys(cells, shown)
    return surveys


def _powers_by_unit(xml: bytes) -> dict[str, set[int]]:
    """Return the powers of ten by which the number styles with each unit scale a number."""
    powers: dict[str, set[int]] = defaultdict(set)
    for start in _NUMBER_STYLE.finditer(xml):
        style = xml[start.end() : start.end() + _LONGEST_CELL].partition(b"number-style>")[0] + b">"
        factor = _FACTOR.search(style)
        powers[unit_in(_plain(style))].add(-len(factor[1]) if factor else 0)
    return dict(powers)


def _plain(xml: bytes) -> str:
    """Return the text of some XML, without its tags."""
    return html.unescape(re.sub(r"<[^<>]*>", "", xml.decode(errors="replace"))).strip()


def _text_at(content: bytes, start: int) -> str | None:
    """Return what the cell whose content starts here shows, or None if it has no paragraph."""
    end = _CELL_END.search(content, start, start + _LONGEST_CELL)
    inner = _COMMENT_END.split(content[start : end.start() if end else start + _LONGEST_CELL])[-1]
    return _plain(inner) if _PARAGRAPH.search(inner) else None


def _stored(attributes: bytes) -> float:
    """Return the number that a cell stores, or 0."""
    return float(found[1]) if (found := _STORED.search(attributes)) else 0.0


def _error(attributes: bytes, text: str | None) -> str:
    """Return the error that a cell shows, if any. A formula that was calculated has a paragraph with its result."""
    if b'value-type="error"' in attributes:
        return text if text and text.startswith("#") else "#ERROR!"
    has_result = text is not None or _stored(attributes) or re.search(rb"-value=[\"'][^\"']", attributes)
    return UNCALCULATED if b"formula=" in attributes and not has_result else ""


def _shown(attributes: bytes, text: str, powers: Mapping[str, set[int]]) -> float | str | None:
    """Return a number with the unit that its text has, or None for a plain one.

    Where the text fits several of its unit's `powers`, it stands for the number, and is read like any typed text.
    """
    if b'"percentage"' in attributes:
        return Shown.of(_stored(attributes), "%", 2)
    if b'"float"' not in attributes or not (display := _DISPLAY.fullmatch(text[:200])):
        return None
    unit = unit_in(display[1] + display[3]).strip(".,")
    stored = _stored(attributes)
    fitting = list(powers.get(unit, ()))
    if any(fitting):
        fitting = [power for power in {0, *fitting} if _rounds_to(abs(stored) * 10**power, display[2])]
        fitting = [power for power in fitting if power in powers[unit]] or fitting
    if len(fitting) > 1 and stored:
        return text if unit else None
    power = fitting[0] if fitting else 0
    if unit == "%" and not _rounds_to(abs(stored), display[2]):
        power = 2
    return Shown.of(stored, unit, power) if unit or power else None


def _rounds_to(number: float, digits: str) -> bool:
    """Return whether the digits show this number, with either decimal mark."""
    for mark in ".,":
        whole, _, fraction = re.sub(rf"[^\d{mark}]", "", digits).partition(mark)
        if mark not in fraction:
            # Rounding moves a number by half of the last place, and a little more covers the float's own error.
            margin = 0.51 * 10 ** -len(fraction)
            if math.isclose(float(f"{whole}.{fraction}"), number, abs_tol=margin):
                return True
    return False


def _merged_down(attributes: bytes, row: int, columns: range) -> list[Range]:
    """Return the ranges of a cell that spans several rows of one column, and is repeated over these `columns`."""
    spans = {axis: int(count) for axis, count in _SPAN.findall(attributes)}
    height = spans.get(b"rows", 1)
    width = spans.get(b"columns", 1)
    if row < 0 or height <= 1 or width != 1:
        return []
    return [((row, column), (row + height - 1, column)) for column in columns]


def _duration(attributes: bytes) -> datetime.timedelta | None:
    """Return a time that no clock shows, such as 36 hours, which the reader leaves as ISO 8601 text."""
    if not (found := _DURATION.search(attributes)):
        return None
    days, hours, minutes, seconds = map(float, found.groups(b"0"))
    duration = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return duration if duration.days or max(minutes, seconds) >= 60 else None
