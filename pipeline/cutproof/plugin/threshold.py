"""A threshold on one value of one of the scenario's metrics."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, WithJsonSchema, model_validator

from cutproof.errors import InputError, unknown
from cutproof.model.network import Network
from cutproof.plugin.parameters import Parameters, Text, from_percentage

_ROUNDING = 1e-12
"""A value may miss its threshold by this share, so that one that is met exactly is met."""
Level = Annotated[float, BeforeValidator(from_percentage), WithJsonSchema({"type": ["number", "string"]})]


class Verdict(NamedTuple):
    """What was `found` for a `value`.

    `miss` is 0 where the threshold is met, and else how far off the value is, relative to the threshold.
    """

    value: str | None
    found: float | None
    miss: float
    message: str


def _plain(value: Any) -> Any:
    """Return a NumPy scalar as a Python number, and anything else as it is."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


class Threshold(Parameters):
    """As a requirement's parameter, it is bound to the scenario's metric, so that `measure` can run that."""

    metric: Text = Field(description="A metric's id.")
    value: str | None = Field(None, description="One of its values; by default the first headline value.")
    at_least: Level | None = None
    at_most: Level | None = None
    _step: Any = PrivateAttr(None)

    @model_validator(mode="after")
    def _bound(self, info: ValidationInfo) -> Threshold:
        if self.at_least is None and self.at_most is None:
            raise ValueError("give `at_least` or `at_most`")
        if (steps := (info.context or {}).get("metrics")) is not None:
            if self.metric not in steps:
                raise ValueError(str(unknown("metric id", self.metric, steps)))
            self._step = steps[self.metric]
        return self

    def measure(self, network: Network, known: dict[str, Any] | None = None) -> Verdict:
        """Return the verdict on a network. `known` lets several thresholds on one network share a run of the metric."""
        known = {} if known is None else known
        if not hasattr(self._step, "metric"):
            raise InputError(f"the metric {self.metric} cannot run")
        if self.metric not in known:
            known[self.metric] = self._step.metric.compute(network, self._step.parameters).values
        values = {key: _plain(value) for key, value in known[self.metric].items()}
        verdict = self.judge(values, self._step.metric.headline_of(values))
        if verdict.value not in values:
            raise InputError(verdict.message)
        return verdict

    def judge(self, values: Mapping[str, Any], headline: list[str], when: str = "") -> Verdict:
        """Return the verdict on a metric's values.

        A value that is not exact meets a threshold only if its `NAME_lower` or `NAME_upper` bound does.
        """
        name = self.value or next(iter(headline), None)
        found = values.get(name or "")
        subject = f"{self.metric}.{name or 'value'}{when}"
        if not isinstance(found, int | float) or math.isnan(found):
            numbers = [key for key, value in values.items() if isinstance(value, int | float)]
            return Verdict(name, None, math.inf, f"{subject}: {unknown('numeric value', str(name), numbers)}")
        missed = []
        miss = 0.0
        for words, side, sign, level in (
            ("at least", "lower", 1, self.at_least),
            ("at most", "upper", -1, self.at_most),
        ):
            safe = values.get(f"{name}_{side}")
            if not isinstance(safe, int | float):
                safe = found
            if level is not None and sign * (safe - level) < -_ROUNDING * abs(level):
                doubt = f" (its {side} bound is {safe:.9g})" if safe != found else ""
                missed.append(f"{doubt}, and must be {words} {level:.9g}")
                miss += abs(safe - level) / (abs(level) or 1)
        return Verdict(name, found, miss, f"{subject} is {found:.9g}{''.join(missed)}.")
