"""What the layouts share."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cutproof import CounterSeries, InputError, InputFile

_HEAD = 20_000
"""Characters, in which a file shows what it is."""


def starts_like(pattern: str) -> Callable[[InputFile], bool]:
    """Return the test of whether a text file's first lines hold this pattern."""
    compiled = re.compile(pattern)
    return lambda file: not file.is_workbook and bool(compiled.search(file.text, 0, _HEAD))


def json_with(pattern: str) -> Callable[[InputFile], bool]:
    """Return the test of whether a file is JSON whose first lines hold this pattern."""
    has_it = starts_like(pattern)
    return lambda file: has_it(file) and file.text[:200].lstrip().startswith(("{", "["))


def documents(file: InputFile) -> Iterator[Any]:
    """Yield each JSON value of a file, as a script that polls an API appends one after the other."""
    decoder = json.JSONDecoder()
    space = re.compile(r"\s*")
    at = 0
    while (at := space.match(file.text, at).end()) < len(file.text):  # type: ignore[union-attr]
        try:
            value, at = decoder.raw_decode(file.text, at)
        except RecursionError:
            raise InputError("too many levels of nesting", file.name) from None
        except ValueError as error:
            cause = f"invalid JSON: {getattr(error, 'msg', error)}"
            raise InputError(cause, file.at(getattr(error, "lineno", 1)), "Is the file cut short?") from None
        yield value


def answers(file: InputFile) -> Iterator[Any]:
    """Yield each answer of an API in a file, whether they follow each other or stand in a list."""
    for document in documents(file):
        yield from document if isinstance(document, list) else [document]


@contextmanager
def expecting(what: str, file: InputFile, fix: str) -> Iterator[None]:
    """Turn the faults that come from JSON of another shape into an error that says which shape is wanted."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"this is not {what}", file.name, fix) from None


class Points:
    """It gathers the series of a file that has one record for each poll."""

    def __init__(self) -> None:
        self._points: dict[tuple[Any, ...], list[tuple[Any, Any]]] = defaultdict(list)
        self._places: dict[tuple[Any, ...], str] = {}

    def add(self, name: str, labels: Mapping[str, Any], time: Any, value: Any, place: str, unit: str = "") -> None:
        """Add one poll to the series of this name, unit and labels. The first poll's place is the series'."""
        key = name, unit, *labels.items()
        self._points[key].append((time, value))
        self._places.setdefault(key, place)

    def series(self) -> Iterator[CounterSeries]:
        """Yield the series, in the order of their first polls."""
        for key, points in self._points.items():
            name, unit, *labels = key
            times, values = zip(*points, strict=True)
            yield CounterSeries(name, times, values, labels=dict(labels), unit=unit, place=self._places[key])
