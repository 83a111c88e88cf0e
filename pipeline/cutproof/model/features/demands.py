"""Demands: the traffic matrix, and any further matrices, such as those of other busy hours."""

import math
from collections import Counter
from collections.abc import Sequence

from cutproof.errors import InputError
from cutproof.model.elements import Demand, fresh_id
from cutproof.model.features.declaration import Feature, NetworkView, Removal, Row, Table, Update
from cutproof.model.features.demand_records import read_demands
from cutproof.model.features.names import require_known, require_two_ends
from cutproof.model.values import quantities
from cutproof.model.values.fields import END_FIELDS, Field, flattened, inline_row

MOST_RECORDED = 20_000
"""The most demands of further matrices that a result holds: about a megabyte, which the page routes at each click."""


def _check(network: NetworkView) -> None:
    require_two_ends(network.demands)
    ends = (end for demand in network.demands for end in (demand.source, demand.target))
    require_known("node", ends, network.end_index)


def _without(network: NetworkView, removal: Removal) -> Update:
    """Return the demands that keep both their ends. A further matrix that keeps none is dropped."""
    first = tuple(filter(removal.spares, network.demands))
    if network.demands and not first:
        # With no demands at all, the network would pass for one with uniform demand.
        raise InputError("every demand starts or ends at a node that is removed", fix="Replace the demands first.")
    others = []
    for name, matrix in network.other_demands:
        if remaining := tuple(filter(removal.spares, matrix)):
            others.append((name, remaining))
    return {"demands": first, "other_demands": tuple(others)}


def _grown(network: NetworkView, growth: float) -> Update:
    if growth != 1 and not network.demands:
        raise InputError("growth needs demands, and the network has none", fix="Give `demands`.")

    def scaled(matrix: Sequence[Demand]) -> tuple[Demand, ...]:
        return tuple(demand.scaled(growth) for demand in matrix)

    others = tuple((name, scaled(matrix)) for name, matrix in network.other_demands)
    return {"demands": scaled(network.demands), "other_demands": others}


def _written(network: NetworkView) -> list[Row]:
    """Return the demands of every matrix. Where there are several, each row names its own under `demand_matrix`."""
    if not network.other_demands:
        return list(map(flattened, network.demands))
    rows: list[Row] = []
    taken = set()
    for name, matrix in [(network.matrix_name or "the first", network.demands), *network.other_demands]:
        while name in taken:  # Two matrices of one name would read back as their sum.
            name += " again"
        taken.add(name)
        rows += [flattened(demand) | {"demand_matrix": name} for demand in matrix]
    return rows


def _section(network: NetworkView) -> Row:
    """Return the matrices by name, where there are several."""
    if not network.other_demands:
        return {}
    others = {name: list(map(inline_row, matrix)) for name, matrix in network.other_demands}
    first_name = fresh_id("first", set(others), Counter())
    return {"demands": {"matrices": {first_name: list(map(inline_row, network.demands))} | others}}


def _recorded(network: NetworkView) -> Row:
    """Return the matrices. Where they are too large for a page, `traffic_shown` names the one that it has."""

    def triples(matrix: Sequence[Demand]) -> list[tuple[str, str, float]]:
        return [(demand.source, demand.target, demand.volume) for demand in matrix]

    recorded: Row = {"demands": triples(network.demands)}
    others = [matrix for _, matrix in network.other_demands]
    if sum(map(len, others)) > MOST_RECORDED:
        recorded["traffic_shown"] = "the first matrix"
    elif others:
        recorded["other_demands"] = list(map(triples, others))
    return recorded


FEATURE = Feature(
    name="demands",
    table=Table(
        name="demands",
        noun="demand",
        row=Demand,
        fields={
            **END_FIELDS,
            "volume": Field("demand traffic value amount bandwidth bw load rate", quantities.MEGABITS),
            "id": Field(None, later="demandid"),
            "priority": Field(None, quantities.PLAIN, -math.inf),
            "availability_target": Field(None, quantities.SHARE, high=1),
            "demand_matrix": Field(None),
            "attributes": Field(None),
            "time": Field(None, later="timestamp datetime hour interval period timeslot busyhour"),
            "date": Field(None, later="day week month"),
        },
        columns=("source", "target", "volume"),
        other_names=("demand", "traffic", "trafficmatrix", "demandmatrix", "matrix"),
        read=read_demands,
        written=_written,
        later=False,
    ),
    check=_check,
    without=_without,
    grown=_grown,
    section=_section,
    recorded=_recorded,
    caveat=None,
)
