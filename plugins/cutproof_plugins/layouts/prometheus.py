"""Prometheus: the answers of its HTTP API, and the pages that its exporters serve."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.layouts.common import Points, answers, expecting, json_with, starts_like

_SAMPLE = re.compile(
    r'([A-Za-z_:][\w:]*)(?:\{((?:[^"{}]|"(?:[^"\\]|\\.)*")*)\})?[ \t]+(\S+)(?:[ \t]+(-?[\d.]+))?[ \t]*'
)
_LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')


class _Sample(NamedTuple):
    """One line of an exporter's page."""

    name: str
    labels: dict[str, str]
    value: str
    time: str | None
    place: str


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
    """Raise InputError for an answer that reports an error, and pass on its warnings."""
    if answer.get("status", "success") != "success":
        cause = f"the answer's status is {answer['status']} ({answer.get('errorType')}: {answer.get('error')})"
        raise InputError(cause, file.name, "Query it again, perhaps for a shorter period.")
    warnings = list(answer.get("warnings", ()))
    if answer.get("isPartial"):  # VictoriaMetrics says it so.
        warnings.append("it is partial")
    for warning in warnings:
        file.warn(f"{file.name}: the answer may lack some data, as it warns: {warning}")


def read_exposition(file: InputFile) -> Iterator[CounterSeries]:
    """Pages of node_exporter, snmp_exporter or /federate, one after the other."""
    page: list[_Sample] = []
    seen: set[tuple[str, str]] = set()
    points = Points()
    for number, line in enumerate(file.text.split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        if not (found := _SAMPLE.fullmatch(line)):
            raise InputError("this line is no sample of a metric", file.at(number), "Is the file cut short?")
        name, labels, value, time = found.groups()
        if (name, labels) in seen:
            # A series that comes again starts the next page.
            _add_page(page, points)
            page.clear()
            seen.clear()
        seen.add((name, labels))
        page.append(_Sample(name, dict(_LABEL.findall(labels or "")), value, time, file.at(number)))
    _add_page(page, points)
    return points.series()


def _add_page(page: list[_Sample], points: Points) -> None:
    """Add a page's samples. node_exporter's have no time and no host, but two of its metrics give those."""
    now = next((sample.value for sample in page if sample.name == "node_time_seconds"), None)
    host = next((sample.labels.get("nodename") for sample in page if sample.name == "node_uname_info"), None)
    for sample in page:
        labels = {"hostname": host} | sample.labels if host else sample.labels
        points.add(sample.name, labels, sample.time or now, sample.value, sample.place)


ANSWER = CounterLayout(
    "prometheus", read_answer, json_with(r'"(resultType|errorType)"|"data"\s*:\s*\{\s*"result"'), replaceable=True
)
EXPOSITION = CounterLayout(
    "prometheus_text",
    read_exposition,
    starts_like(r'(?m)^# TYPE \S+ \w+ *$|\A\w+\{\w+="[^\n]*\} \S+( \d+)?\n'),
    replaceable=True,
)
