"""What a metric says where its time limit is too short for any answer."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from cutproof import InputError, MetricResult, Network
from cutproof_solvers.runtime.clock import OutOfTime

Compute = Callable[[Network, Any], MetricResult]


def saying_if_out_of_time(compute: Compute) -> Compute:
    """Return a metric's function, with OutOfTime turned into an error that says what to do."""

    @wraps(compute)
    def in_time(network: Network, settings: Any) -> MetricResult:
        try:
            return compute(network, settings)
        except OutOfTime:
            cause = "the time ran out before the traffic was routed even once"
            raise InputError(cause, fix="Raise `time_limit`.") from None

    return in_time
