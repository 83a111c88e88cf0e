"""Grafana's data frames. Its CSV is a table like any other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cutproof import CounterLayout, CounterSeries, InputError, InputFile
from cutproof_plugins.layouts.common import documents, expecting, json_with

_UNITS = {
    "bps": "bit/s",
    "binbps": "bit/s",
    "Bps": "B/s",
    "binBps": "B/s",
    "bytes": "bytes",
    "decbytes": "bytes",
    **{f"{prefix}bits": f"{prefix}bit/s" for prefix in "KMGT"},
    **{f"{prefix}Bs": f"{prefix}B/s" for prefix in "KMGT"},
    **{f"{prefix}ibits": f"{prefix}ibit/s" for prefix in "KMGT"},
    **{f"{prefix}iBs": f"{prefix}iB/s" for prefix in "KMGT"},
}
"""This gives the unit of a panel's numbers, by the id of the unit that it shows."""


def read_frames(file: InputFile) -> Iterator[CounterSeries]:
    """The DataFrame JSON of a Grafana panel's inspector, and the answer of /api/ds/query."""
    with expecting("Grafana's data frames", file, "Each should have schema.fields and data.values."):
        for document in documents(file):
            queries: dict[str, str] = {}
            for at, frame in enumerate(_frames(document, file)):
                # Only the first of a query's frames says what was executed.
                schema = frame["schema"]
                executed = (schema.get("meta") or {}).get("executedQueryString", "")
                if executed.startswith("Expr: "):
                    queries[schema.get("refId", "")] = executed.removeprefix("Expr: ").partition("\nStep: ")[0]
                yield from _series(frame, queries.get(schema.get("refId", ""), ""), f"{file.name}, frame {at + 1}")


def _frames(document: Any, file: InputFile) -> Iterator[dict[str, Any]]:
    """Yield the frames of an inspector's list or of an answer, which is refused if it reports an error."""
    if isinstance(document, list):
        yield from document
        return
    for result in document.get("response", document)["results"].values():
        if result.get("error"):
            raise InputError(f"Grafana reports an error: {result['error']}", file.name, "Query it again.")
        yield from result.get("frames", ())


def _series(frame: dict[str, Any], query: str, place: str) -> Iterator[CounterSeries]:
    """Yield a series for each field of a frame but its times."""
    schema = frame["schema"]
    columns = list(zip(schema["fields"], frame["data"]["values"], strict=True))
    if not columns:
        return
    (times,) = (values for field, values in columns if field.get("type") == "time")
    for field, values in columns:
        if field.get("type") == "time":
            continue
        labels = dict(field.get("labels") or {})
        config = field.get("config") or {}
        metric = labels.pop("__name__", "")
        own_name = "" if field["name"] == "Value" else field["name"]
        name = metric or query or config.get("displayNameFromDS") or own_name or schema.get("name", "")
        unit = _UNITS.get(config.get("unit", ""), "")
        yield CounterSeries(name, times, values, labels=labels, unit=unit, place=place, is_resampled=bool(query))


FRAMES = CounterLayout("grafana", read_frames, json_with(r'"schema"\s*:\s*\{|"results"\s*:\s*\{'), replaceable=True)
