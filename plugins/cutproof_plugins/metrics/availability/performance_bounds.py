"""Bounds on a measure's expectation, from the most probable failure states (Lee's method)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from cutproof import (
    Chart,
    FailureStates,
    InputError,
    MeasureParameters,
    Metric,
    MetricResult,
    Network,
    Series,
    Unit,
    progress,
)
from cutproof_plugins import arrays
from cutproof_plugins.wording import count, percent
from cutproof_solvers.failures.bounds import LossBounds, NotMonotone, Step
from cutproof_solvers.failures.states import StateTree
from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Bools, Floats

_COSTLIEST = 20
"""The number of rows in the table of the costliest states."""
_TRACED = np.unique(np.concatenate([np.arange(1, 101), np.geomspace(100, 1e8, 121).round()])).astype(np.int64)
"""The counts of states that get a row in the trace: each of the first hundred, and then twenty in a decade."""
_LABELS = {
    "lower": "at least",
    "upper": "at most",
    "best": "with nothing failed",
    **dict.fromkeys(("loss", "value", "expected_loss"), ""),
}


class Settings(MeasureParameters):
    tolerance: float | None = Field(
        None,
        ge=0,
        description="Stop at (upper − lower) / lower ≤ this. With neither tolerance set, loss_tolerance is 0.01.",
    )
    loss_tolerance: float | None = Field(
        None, ge=0, description="The same for the loss: the best value less the measure."
    )
    max_states: int = Field(1_000_000, ge=1, le=50_000_000, description="The most states to visit.")
    method: Literal["lee", "li_silvester", "yang_kubat"] = Field("lee", description="How the upper bound is found.")
    time_limit: float = Field(60, gt=0, description="Seconds.")
    must_converge: bool = Field(True, description="Whether reaching max_states before the tolerance is worth saying.")


def _evaluator(network: Network, settings: Settings) -> Callable[[Bools], Floats]:
    measure = settings.state_measure
    links = len(network.links)

    def evaluate(down: Bools) -> Floats:
        links_down, nodes_down = down[:, :links], down[:, links:]
        if nodes_down.any():
            links_down = links_down | nodes_down[:, network.ends[:, 0]] | nodes_down[:, network.ends[:, 1]]
        try:
            found = np.asarray(
                measure.evaluate(network, settings, FailureStates(network, links_down, nodes_down)), float
            )
        except Exception as error:
            if isinstance(error.__cause__, KeyboardInterrupt):
                raise
            raise InputError(f"the state measure {measure.name} failed with {type(error).__name__}: {error}") from error
        if found.shape != (len(down),) or not np.isfinite(found).all():
            raise InputError(f"the state measure {measure.name} must give one finite number for each state")
        return found

    return evaluate


def _close_enough(step: Step, best: float, settings: Settings) -> Bools:
    """Return, for each state of a step, whether the bounds after it meet the tolerances."""
    gap = step.most - step.least
    met = np.ones(len(step.most), np.bool_)
    if settings.tolerance is not None:
        met &= gap <= settings.tolerance * np.abs(best - step.most)
    if settings.loss_tolerance is not None or settings.tolerance is None:
        met &= gap <= (0.01 if settings.loss_tolerance is None else settings.loss_tolerance) * step.least
    if 0 in (settings.tolerance, settings.loss_tolerance):
        met &= step.batch.unvisited == 0  # The bounds may round to one number before then.
    return met


class _CostlyState(NamedTuple):
    """A visited state, which sorts by its `rank`: the negative of its expected loss."""

    rank: float
    state: int
    probability: float
    loss: float


class _Visit(NamedTuple):
    """The bounds on the way, of which the last are final; the costliest states; and whether the tolerance was met."""

    trace: list[dict[str, Any]]
    costliest: list[_CostlyState]
    converged: bool


def _trace_row(step: Step, i: int, best: float) -> dict[str, Any]:
    """Return the bounds after the i-th state of a step. `best` is the measure with nothing failed."""
    return {
        "states": step.batch.first + i + 1,
        "coverage": 1 - float(step.batch.unvisited[i]),
        "lower": best - float(step.most[i]),
        "upper": best - float(step.least[i]),
        "loss_lower": float(step.least[i]),
        "loss_upper": float(step.most[i]),
    }


def _visit(bounds: LossBounds, settings: Settings, clock: Clock) -> _Visit:
    """Visit the states, likeliest first, until the bounds meet the tolerance or a limit is reached."""
    trace = []
    costliest: list[_CostlyState] = []
    pace = Clock()

    def batch_size(size: int) -> int:
        # Batches grow until one takes so long that the time limit could be missed.
        return max(size // 2, 1) if pace.elapsed > min(1.0, clock.left / 2) else 2 * size

    for step in bounds.steps(settings.max_states, batch_size):
        met = _close_enough(step, bounds.best, settings)
        # The states past the first that meets the tolerance do not count, so the batches' sizes change no result.
        size = int(met.argmax()) + 1 if met.any() else len(met)
        first = step.batch.first
        traced = _TRACED[(first < _TRACED) & (first + size >= _TRACED)]
        trace += [_trace_row(step, int(n) - first - 1, bounds.best) for n in traced]
        expected_loss = (step.batch.probability * step.loss)[:size]
        for i in np.argsort(-expected_loss, kind="stable")[:_COSTLIEST]:
            if expected_loss[i] > 0:
                costliest.append(_CostlyState(-expected_loss[i], first + i, step.batch.probability[i], step.loss[i]))
        costliest = sorted(costliest)[:_COSTLIEST]
        last = _trace_row(step, size - 1, bounds.best)
        progress(f"{last['states']:,} states, from {last['lower']:.9g} to {last['upper']:.9g}")
        if met.any() or clock.expired:
            break
        pace = Clock()
    if trace[-1] != last:
        trace.append(last)
    return _Visit(trace, costliest, bool(met.any()))


def _finding(last: dict[str, Any], best: float, settings: Settings, *, exact: bool) -> str:
    """Return the sentence that states the final bounds."""

    def text(value: float, digits: int) -> str:
        return f"{100 * value:.{digits}g}%" if settings.state_measure.unit == "share" else f"{value:.{digits}g}"

    if exact:
        span = text(last["upper"], 9)
    else:
        # The bounds are shown to about two digits past the first in which they differ.
        relative_gap = max(last["upper"] - last["lower"], 1e-300) / (abs(best) or 1)
        digits = int(np.clip(2 - np.log10(relative_gap), 4, 12))
        span = f"between {text(last['lower'], digits)} and {text(last['upper'], digits)}"
    return (
        f"Expected {settings.measure.replace('_', ' ')} is {span}, against {text(best, 6)} with nothing failed, "
        f"from {count(last['states'], 'state')} with {percent(last['coverage'])} of the probability."
    )


def performance_bounds(network: Network, settings: Settings) -> MetricResult:
    """Bounds on the expectation of a state measure, from the most probable failure states."""
    data = network.failure_data
    measure = settings.state_measure
    clock = Clock(settings.time_limit)
    tree = StateTree(data.unavailability, arrays.element_items(network), len(network.links) + len(network.nodes))
    bounds = LossBounds(tree, _evaluator(network, settings), settings.method)
    try:
        trace, costliest, converged = _visit(bounds, settings, clock)
    except NotMonotone as error:
        failure = arrays.failure_text(network, tree.failed(error.state))
        cause = f"the state measure {settings.measure} rises when more fails, as seen with {failure} down"
        raise InputError(cause, fix="The bounds hold only for a measure that never does.") from None

    last = trace[-1]
    exact = bounds.worst_loss == 0 or (tree.exhausted and last["states"] == tree.count)
    finding = _finding(last, bounds.best, settings, exact=exact)
    if settings.must_converge and not (converged or exact):
        finding += " It stopped at its limit, short of the tolerance."
    findings = [finding]
    views = []
    if costliest and (failed := tree.failed(costliest[0].state)):
        findings.append(f"The failure state that costs most is {arrays.failure_text(network, failed)} down.")
        views.append(arrays.failure_view(network, "Costliest failure state", failed))
    states = [
        {
            "failed": [arrays.element_of(network, element)[1] for element in tree.failed(costly.state)],
            "probability": costly.probability,
            "value": bounds.best - costly.loss,
            "expected_loss": -costly.rank,
        }
        for costly in costliest
    ]
    values = {key: last[key] for key in ("lower", "upper", "states", "coverage", "loss_lower", "loss_upper")}
    assumptions = list(data.assumptions)
    if measure.assumptions:
        assumptions += measure.assumptions(network, settings)
    return MetricResult(
        values | {"best": bounds.best},
        status="exact" if exact else "bounded",
        tables={"trace": trace, "costliest_states": states},
        findings=findings,
        assumptions=assumptions,
        charts=[_chart(trace, bounds.best, settings)],
        highlights=views,
        title="On average",
        honours=measure.honours,
        units={key: Unit(measure.unit, label) for key, label in _LABELS.items()} if measure.unit else {},
    )


def _chart(trace: list[dict[str, Any]], best: float, settings: Settings) -> Chart:
    """Return a chart of the bounds. A small loss is drawn by itself, as it would not show beside the whole."""
    x = [point["states"] for point in trace]
    is_small = 0 < trace[-1]["loss_upper"] < 0.01 * abs(best)
    names = ("loss_upper", "loss_lower") if is_small else ("upper", "lower")
    return Chart(
        "Bounds closing in",
        [Series(name.removeprefix("loss_"), x, [point[name] for point in trace]) for name in names],
        kind="step",
        x_label="states visited",
        y_label=f"expected loss of {settings.measure}" if is_small else f"expected {settings.measure}",
        log_x=len(x) > 100,
        log_y=is_small,
        y_unit=settings.state_measure.unit,
    )


METRIC = Metric(
    "performance_bounds", performance_bounds, Settings, check=arrays.need_failure_data, headline=("lower", "upper")
)
