"""Prometheus: the answers of its HTTP API, and the pages that its exporters serve."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.layouts.common import Points, answers, expecting, json_with, starts_like

_SAMPLE = re.compile(
    r'([A-Za-z_:][\w:]*)(?:\{((?:[^"{}]|"(?:[^"\\]|\\.)*")*)\})?[ \t]+(\S+)(?:[ \t]+(-?[\d.]+))?[ \t]*'
)
_LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')


def read_answer(file: InputFile) -> Iterator[CounterSeries]:
    """The JSON answer to a Prometheus query, for a range or an instant; also of Thanos, Mimir and VictoriaMetrics."""
    with expecting("the answer to a Prometheus query", file, "It should have data.result, with values."):
        for answer in answers(file):
            _refuse_errors(answer, file)
            for at, found in enumerate(answer["data"]["result"]):
                labels = dict(found["metric"])
                times, values = zip(*(found.get("values") or [found["value"]]), strict=True)
                # A range selector gives the scrapes themselves, at their own milliseconds.
                is_resampled = len({round(float(time) % 1, 3) for time in times}) == 1
                name = labels.pop("__name__", "")
                place = f"{file.name}, result[{at}]"
                yield CounterSeries(name, times, values, labels=labels, place=place, is_resampled=is_resampled)


def _refuse_errors(answer: dict[str, Any], file: InputFile) -> None:
    if answer.get("status", "success") != "success":
        cause = f"the answer's status is {answer['status']} ({answer.get('errorType')}: {answer.get('error')})"
        raise InputError(cause, file.name, "Query it again, perhaps for a shorter period.")
    warnings = [*answer.get("warnings", ()), *(["it is partial"] if answer.get("isPartial") else [])]
    for warning in warnings:
        file.warn(f"{file.name}: the answer may lack some data, as it warns: {warning}")


def read_exposition(file: InputFile) -> Iterator[CounterSeries]:
    """Pages of node_exporter, snmp_exporter or /federate, one after the other."""
    page: list[tuple[str, dict[str, str], str, str | None, str]] = []
    seen: set[tuple[str, str]] = set()
    points = Points()
    for number, line in enumerate(file.text.split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        if not (found := _SAMPLE.fullmatch(line)):
            raise InputError("this line is no sample of a metric", file.at(number), "Is the file cut short?")
        name, labels, value, time = found.groups()
        if (name, labels) in seen:
            _add_page(page, points)
            page, seen = [], set()
        seen.add((name, labels))
        page.append((name, dict(_LABEL.findall(labels or "")), value, time, file.at(number)))
    _add_page(page, points)
    return points.series()


def _add_page(page: list[tuple[str, dict[str, str], str, str | None, str]], points: Points) -> None:
    """node_exporter's samples have no time and no host, but two of its metrics give those."""
    now = next((value for name, _, value, *_ in page if name == "node_time_seconds"), None)
    host = next((labels.get("nodename") for name, labels, *_ in page if name == "node_uname_info"), None)
    for name, labels, value, time, place in page:
        points.add(name, {"hostname": host} | labels if host else labels, time or now, value, place)


ANSWER = CounterLayout(
    "prometheus", read_answer, json_with(r'"(resultType|errorType)"|"data"\s*:\s*\{\s*"result"'), replaceable=True
)
EXPOSITION = CounterLayout(
    "prometheus_text",
    read_exposition,
    starts_like(r'(?m)^# TYPE \S+ \w+ *$|\A\w+\{\w+="[^\n]*\} \S+( \d+)?\n'),
    replaceable=True,
)
