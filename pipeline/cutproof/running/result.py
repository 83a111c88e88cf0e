"""The result of a run, and its stored form."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from cutproof.errors import InputError
from cutproof.presentation.summary import size_of
from cutproof.reading.files import Files
from cutproof.running.result_schema import ResultModel
from cutproof.running.views import DesignResult, Measurement, paragraph

if TYPE_CHECKING:
    from cutproof.model.network import Network

RESULT_VERSION = 1
_on_one_line = json.JSONEncoder(allow_nan=False).encode


class Result(dict[str, Any]):
    """The content of `result.json`, as a dict. `networks` holds each designed network, by design id.

    `metrics` and `designs`, as attributes, give the same steps with types.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.networks: dict[str, Network] = {}
        self.attachments: dict[tuple[str, str], bytes] = {}

    @property
    def metrics(self) -> dict[str, Measurement]:
        return {name: Measurement(name, step) for name, step in self["metrics"].items()}

    @property
    def designs(self) -> dict[str, DesignResult]:
        return {name: DesignResult(name, step, self.networks.get(name)) for name, step in self["designs"].items()}

    @property
    def warnings(self) -> list[str]:
        return list(self["warnings"])

    def _repr_html_(self) -> str:
        """How Jupyter shows it."""
        steps: list[Any] = [*self.metrics.values(), *self.designs.values()]
        study = [paragraph("Study", self["study"]["findings"])] if self.get("study") else []
        return "".join([paragraph(self["name"], [size_of(self)]), *study, *(step._repr_html_() for step in steps)])

    @property
    def ok(self) -> bool:
        """Whether every step finished, every design was found and every check was met."""
        found = all(design["status"] in ("optimal", "feasible") for design in self["designs"].values())
        computed = all(step["status"] != "failed" for _, _, step in self.metric_steps())
        studied = not self.get("study") or self["study"]["succeeded"] == self["study"]["cases"]
        met = all(check["met"] for check in self["checks"])
        return found and computed and studied and met and not self["interrupted"]

    def metric_steps(self) -> Iterator[tuple[str | None, str, dict[str, Any]]]:
        """Each metric's design id (None for the network as given), its own id and its result."""
        for name, step in self["metrics"].items():
            yield None, name, step
        for design_name, design in self["designs"].items():
            for name, step in design["metrics"].items():
                yield design_name, name, step

    def to_json(self) -> str:
        return _laid_out(self, "\n") + "\n"


def _laid_out(value: Any, line_start: str) -> str:
    """Return JSON with a line for each key, and one for each row of a table.

    With its own `indent`, the json module falls back on Python, which takes five times as long.
    """
    inner = line_start + " "
    if isinstance(value, dict) and value:
        lines = [f"{_on_one_line(str(key))}: {_laid_out(item, inner)}" for key, item in value.items()]
        return "{" + inner + f",{inner}".join(lines) + line_start + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict | str):
        return "[" + inner + f",{inner}".join(map(_on_one_line, value)) + line_start + "]"
    return _on_one_line(value)


def strict(value: Any) -> Any:
    """A plugin's data in JSON's types. NaN and infinity become null."""
    if type(value) is dict:
        return _strict_row(value)
    if type(value) is list:
        return [strict(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return _strict_row(dict(value))
    if isinstance(value, list | tuple | range | set | frozenset):
        return [strict(item) for item in (sorted(value) if isinstance(value, set | frozenset) else value)]
    if dataclasses.is_dataclass(value):
        return {field.name: strict(getattr(value, field.name)) for field in dataclasses.fields(value)}
    raise TypeError(f"a result cannot hold a {type(value).__name__}")


def _strict_row(row: dict[Any, Any]) -> dict[str, Any]:
    """A table can have millions of cells, so those that need no change are told apart without a call."""
    found = {}
    for key, cell in row.items():
        kind = type(cell)
        is_plain = (kind is float and math.isfinite(cell)) or cell is None or (kind is str and cell.isascii())
        name = key if type(key) is str and key.isascii() else strict(str(key))
        found[name] = cell if is_plain else strict(cell)
    return found


def first_complaint(error: ValidationError) -> str:
    found = error.errors()[0]
    return f"{'.'.join(map(str, found['loc']))}: {found['msg']}"


def load_result(path: Path) -> Result:
    """Read a `result.json`, or the one in a folder."""
    file = Files().open(str(path / "result.json" if path.is_dir() else path))
    try:
        data = json.loads(file.text, parse_constant=lambda _: None)
    except (ValueError, RecursionError) as error:
        place = file.at(getattr(error, "lineno", 1))
        raise InputError(f"invalid JSON: {getattr(error, 'msg', error)}", place, "Give a result.json.") from None
    version = data.get("version") if isinstance(data, dict) else None
    if isinstance(version, int) and version > RESULT_VERSION:
        cause = f"this result has format version {version}, and this Cutproof reads up to {RESULT_VERSION}"
        raise InputError(cause, file.name, "Upgrade Cutproof.")
    try:
        return Result(ResultModel.model_validate(data).model_dump())
    except ValidationError as error:
        raise InputError(f"this is not a Cutproof result ({first_complaint(error)})", file.name) from None
