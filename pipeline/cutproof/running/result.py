"""The result of a run, and its stored form."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from cutproof.errors import InputError
from cutproof.presentation.summary import size_of
from cutproof.reading.files import Files
from cutproof.running.json_data import laid_out
from cutproof.running.result_schema import ResultModel
from cutproof.running.views import DesignResult, Measurement, paragraph

if TYPE_CHECKING:
    from cutproof.model.network import Network

RESULT_VERSION = 1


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
        """Each metric's answer on today's network, by the id of its step."""
        return {name: Measurement(name, step) for name, step in self["metrics"].items()}

    @property
    def designs(self) -> dict[str, DesignResult]:
        """Each design, by the id of its step."""
        return {name: DesignResult(name, step, self.networks.get(name)) for name, step in self["designs"].items()}

    @property
    def warnings(self) -> list[str]:
        """What was doubtful in the input, or had no effect."""
        return list(self["warnings"])

    def _repr_html_(self) -> str:
        """Return the summary that Jupyter shows."""
        parts = [paragraph(self["name"], [size_of(self)])]
        if self.get("study"):
            parts.append(paragraph("Study", self["study"]["findings"]))
        parts += [metric._repr_html_() for metric in self.metrics.values()]
        parts += [design._repr_html_() for design in self.designs.values()]
        return "".join(parts)

    @property
    def ok(self) -> bool:
        """Whether every step finished, every design was found and every check was met."""
        found = all(design["status"] in ("optimal", "feasible") for design in self["designs"].values())
        computed = all(step["status"] != "failed" for _, _, step in self.metric_steps())
        studied = not self.get("study") or self["study"]["succeeded"] == self["study"]["cases"]
        met = all(check["met"] for check in self["checks"])
        return found and computed and studied and met and not self["interrupted"]

    def metric_steps(self) -> Iterator[tuple[str | None, str, dict[str, Any]]]:
        """Yield each metric's design id (None for the network as given), its own id and its result."""
        for name, step in self["metrics"].items():
            yield None, name, step
        for design_name, design in self["designs"].items():
            for name, step in design["metrics"].items():
                yield design_name, name, step

    def to_json(self) -> str:
        """Return the text of `result.json`."""
        return laid_out(self) + "\n"


def first_complaint(error: ValidationError) -> str:
    """Return the place and the message of pydantic's first complaint."""
    found = error.errors()[0]
    return f"{'.'.join(map(str, found['loc']))}: {found['msg']}"


def load_result(path: Path) -> Result:
    """Return the result in a `result.json`, or in the folder that holds one."""
    if path.is_dir():
        path = path / "result.json"
    file = Files().open(str(path))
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
