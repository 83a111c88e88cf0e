"""What several formats share."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from cutproof import InputError, InputFile, Network, listed

MAX_NESTING = 64
"""Far deeper than any real file, and well within Python's limit on recursion."""
Lost = Callable[[str], None]
"""A function that a writer tells of each thing that its format cannot hold."""


def starts_like(pattern: str) -> Callable[[InputFile], bool]:
    """Return a test for a pattern in the first 20,000 characters of a text file."""
    compiled = re.compile(pattern, re.MULTILINE)
    return lambda file: not file.is_workbook and bool(compiled.search(file.text, 0, 20_000))


is_json_object = starts_like(r"\A\s*\{")


def numbered_lines(file: InputFile, comment: str = "#") -> Iterator[tuple[str, str]]:
    """Yield the place and text of each line that is not blank or a comment."""
    for number, line in enumerate(file.text.split("\n"), 1):
        text = line.strip()
        if text and not text.startswith(comment):
            yield file.at(number), text


def load_json(file: InputFile, array_as: str = "") -> dict[str, Any]:
    """Return the file's object. With `array_as`, a bare array comes back under that key."""
    try:
        data = json.loads(file.text)
    except RecursionError:
        raise InputError("too many levels of nesting", file.name) from None
    except ValueError as error:
        cause = f"invalid JSON: {getattr(error, 'msg', error)}"
        closed = file.text.rstrip().endswith(("}", "`"))
        fix = "JSON allows no comments, trailing commas or text around it." if closed else "Is the file cut short?"
        raise InputError(cause, file.at(getattr(error, "lineno", 1)), fix) from None
    if isinstance(data, list) and array_as:
        return {array_as: data}
    if not isinstance(data, dict):
        raise InputError("expected a JSON object", file.name)
    return data


def objects(data: Mapping[str, Any], key: str, file: InputFile) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield the objects listed under `key`, each with its place."""
    items = data.get(key, [])
    if not isinstance(items, list):
        raise InputError(f"{key} should be a list", file.name)
    for i, item in enumerate(items):
        if not isinstance(item, dict):
            raise InputError("expected an object", f"{file.name}, {key}[{i}]")
        yield item, f"{file.name}, {key}[{i}]"


def dump_json(data: Any) -> dict[str, bytes]:
    """Return data as the one file of a JSON format."""
    return {"": json.dumps(data, indent=1, allow_nan=False).encode() + b"\n"}


def graph_attributes(network: Network) -> dict[str, Any]:
    """Return the demands, the risk groups and any other table, which graph formats have no place of their own for."""
    return {name: table.rows for name, table in network.written_tables().items() if table.rows}


def on_globe(points: list[tuple[Any, Any]]) -> bool:
    """Return whether all the points could be in degrees, for a format that does not say what they are."""
    try:
        return all(abs(float(x)) <= 180 and abs(float(y)) <= 90 for x, y in points)
    except (TypeError, ValueError, OverflowError):
        return False


def position(point: tuple[Any, Any] | None, geographic: bool) -> dict[str, Any]:
    """Return a point as a node's fields."""
    if not point:
        return {}
    east, north = point
    return {"lon": east, "lat": north} if geographic else {"x": east, "y": north}


def typed(token: str) -> Any:
    """Return a bare token as a number, if it is written just as that number would be."""
    for kind in (int, float):
        with suppress(ValueError):
            number = kind(token[:30])
            if repr(number) == token and math.isfinite(number):
                return number
    return token


def scalars(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of a JSON object that are neither objects nor lists."""
    return {key: value for key, value in values.items() if not isinstance(value, dict | list)}


def left_out(file: InputFile, counts: Mapping[str, int]) -> None:
    """Name what a file holds that a Network cannot."""
    if found := [f"{number:,} {what}" for what, number in counts.items() if number]:
        file.warn(f"{file.name}: left out, as Cutproof does not model them: {listed(found)}.")


def zoo_link(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return a link's attributes with the Topology Zoo's speed, which is in bit/s, as its capacity."""
    if "LinkStatus" in attributes and "LinkLabel" in attributes:
        # The Zoo's published counts include the links that a map marks as planned.
        attributes["ZooStatus"] = attributes.pop("LinkStatus")
    speed = attributes.pop("LinkSpeed", None)
    unit = attributes.pop("LinkSpeedUnits", None)
    raw = attributes.pop("LinkSpeedRaw", None)
    if raw is not None:
        attributes.setdefault("capacity", f"{raw} bps")
    elif speed is not None and re.fullmatch(r"[\d.]+", str(speed)):
        attributes.setdefault("capacity", f"{speed} {unit or ''}")
    return attributes
