"""The traffic matrices that are estimated from counters, as a table."""

from typing import Literal

import numpy as np
from pydantic import Field

from cutproof import InputError, Metric, MetricResult, Network, Parameters
from cutproof_plugins.wording import amount, count


class Settings(Parameters):
    intervals: Literal["busiest", "all"] = Field("busiest", description="Whose matrices the table holds.")


def traffic_estimate(network: Network, settings: Settings) -> MetricResult:
    """The estimated matrices. Their table reads back as `demands`."""
    counters = network.counters
    assert counters
    wanted = range(len(counters.times)) if settings.intervals == "all" else [counters.busiest]
    rows = []
    for interval in wanted:
        volumes = (counters.estimates[interval] * counters.growth).tolist()
        for (source, target), volume in zip(counters.pairs, volumes, strict=True):
            rows.append({"time": counters.times[interval], "source": source, "target": target, "volume": volume})
    busiest = counters.times[counters.busiest]
    total = float(counters.estimates[counters.busiest].sum() * counters.growth)
    # A meter can have several columns, as one for the intervals of an outage.
    has_reading = (~np.isnan(counters.values)).any(axis=0)
    read = len({counters.meters[column] for column in np.flatnonzero(has_reading).tolist()})
    finding = (
        f"{count(read, 'counter')} over {count(len(counters.times), 'interval')} stand "
        f"in for {count(len(counters.pairs), 'demand')}. "
        f"The busiest interval is {busiest}, with about {amount(total)} Mbit/s."
    )
    values = {"intervals": len(counters.times), "counters": read, "busiest": busiest, "total": total}
    return MetricResult(
        values,
        status="estimated",
        tables={"demands": rows},
        findings=[finding, *counters.remarks],
        title="Traffic",
        honours=("routing_rules", "lag_members", "counters"),
    )


def _check(network: Network, _: Settings) -> None:
    if not network.counters:
        raise InputError("the network has no counters", fix="Give `demands: {counters: FILE}` or --counters.")


METRIC = Metric(
    "traffic_estimate",
    traffic_estimate,
    Settings,
    check=_check,
    units={"total": "rate"},
    headline=("total",),
    replaceable=True,
)
