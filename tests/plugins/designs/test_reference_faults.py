"""Scenarios that once got a false proof, against values found by enumeration."""

from functools import reduce

import pytest

import cutproof
from support import expected, source


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.solver
@pytest.mark.parametrize("row", expected("faults"), ids=lambda row: row.get("scenario"))
def test_the_fault_scenarios(row):
    result = cutproof.run(source(row["scenario"]))
    found = {place: reduce(dict.get, place.split("."), result) for place in row["right"]}
    assert found == pytest.approx(row["right"])
