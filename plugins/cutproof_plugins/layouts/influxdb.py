"""InfluxDB and Telegraf, in JSON and in line protocol. Their CSV is a table like any other."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.layouts.common import Points, answers, expecting, json_with, starts_like

_LINE = re.compile(r'((?:[^\\ ]|\\.)+) ((?:[^\\ "]|\\.|"(?:[^"\\]|\\.)*")+)(?: (-?\d+))?')
_PAIR = re.compile(r'((?:[^\\,=]|\\.)+)=("(?:[^"\\]|\\.)*"|(?:[^\\,]|\\.)*)')
_ESCAPE = re.compile(r"\\(.)")
_STATUS = re.compile(r"(?i)status")
"""A port's state is a value, though it may be spelt out."""


def read_answer(file: InputFile) -> Iterator[CounterSeries]:
    """The JSON answer to an InfluxQL query, and Telegraf's JSON output."""
    points = Points()
    with expecting("the answer to an InfluxDB query", file, "It should have results, with series."):
        for answer in answers(file):
            if "results" in answer or "error" in answer:
                _add_results(answer, file, points)
                continue
            for metric in answer.get("metrics", [answer]):
                _add_row(metric["tags"], metric["fields"], metric["timestamp"], file.name, points)
    return points.series()


def _add_results(answer: dict[str, Any], file: InputFile, points: Points) -> None:
    """Add the rows of an answer, which is refused if it reports an error."""
    for result in [answer, *answer.get("results", ())]:
        if "error" in result:
            raise InputError(f"InfluxDB reports an error: {result['error']}", file.name, "Query it again.")
        for at, series in enumerate(result.get("series", ())):
            place = f"{file.name}, series[{at}]"
            if series.get("partial") and not result.get("partial"):
                file.warn(f"{place}: InfluxDB cut the answer short, at its max-row-limit.")
            for values in series.get("values") or ():
                row = dict(zip(series["columns"], values, strict=True))
                _add_row(series.get("tags", {}), row, row.pop("time"), place, points)


def _add_row(tags: dict[str, Any], fields: dict[str, Any], time: Any, place: str, points: Points) -> None:
    """Add a poll for each number of a row.

    A field that holds text, as a tag does in the answer to `SELECT *`, is a label.
    """
    texts = {name: value for name, value in fields.items() if isinstance(value, str) and not _STATUS.search(name)}
    labels = {name: value for name, value in (tags | texts).items() if not _STATUS.search(name)}
    for name, value in (tags | fields).items():
        if name not in labels and value is not None:
            points.add(name, labels, time, value, place)


def read_lines(file: InputFile) -> Iterator[CounterSeries]:
    """Line protocol, as Telegraf's file output and `influx_inspect export` write it."""
    points = Points()
    for number, line in enumerate(file.text.split("\n"), 1):
        line = line.removeprefix("> ").strip()  # `telegraf --test` marks its lines so.
        if not line or line.startswith(("#", "CREATE DATABASE")):
            continue
        if not (found := _LINE.fullmatch(line)):
            raise InputError("this line is not in InfluxDB's line protocol", file.at(number), "Is the file cut short?")
        tag_set, field_set, time = found.groups()
        tags = {_plain(name): _plain(value) for name, value in _PAIR.findall(tag_set)}
        fields = {_plain(name): _field(value) for name, value in _PAIR.findall(field_set)}
        _add_row(tags, fields, time, file.at(number), points)
    return points.series()


def _plain(text: str) -> str:
    """Return a name or a value without the line protocol's escapes."""
    return _ESCAPE.sub(r"\1", text)


def _field(text: str) -> Any:
    """Return a field's value: a number, whose type may follow it as i or u, or else its text."""
    try:
        return float(text.rstrip("iu"))
    except ValueError:
        return _plain(text.strip('"'))


ANSWER = CounterLayout(
    "influxdb",
    read_answer,
    json_with(r'"results"\s*:\s*\[|"fields"\s*:\s*\{|\A\s*\{\s*"error"\s*:\s*"'),
    replaceable=True,
)
LINES = CounterLayout(
    "line_protocol",
    read_lines,
    starts_like(r"(?m)^(> )?[^\s,]+(,[^\s,=]+=(\\.|[^\s,\\])+)+ [^\s=]+=\S.* \d{10,19}[ \t]*$"),
    replaceable=True,
)
