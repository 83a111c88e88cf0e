"""Exports, workbooks and router databases that were once misread, against values that were worked out apart."""

import re
from functools import reduce

import pytest

import cutproof
from cutproof import InputError
from support import expected, source

pytestmark = pytest.mark.shared


@pytest.mark.parametrize("row", expected("monitoring"), ids=lambda row: row.get("scenario"))
def test_each_is_read_right_or_its_fault_is_named(row):
    """A row has the `right` values or a pattern for being `refused`. Whatever matches `or_said` will do too."""
    try:
        result = cutproof.run(source(row["scenario"]))
    except InputError as error:
        if not any(re.search(row[key], str(error)) for key in ("refused", "or_said") if key in row):
            raise
        return
    if "or_said" in row and re.search(row["or_said"], " ".join(result.warnings)):
        return
    assert "right" in row, "it should have been refused"
    found = {place: reduce(dict.get, place.split("."), result) for place in row["right"]}
    assert found == pytest.approx(row["right"], rel=1e-4)


@pytest.mark.parametrize("answer", ["same", "fine", "uneven", "two", "edit", "rate"])
def test_a_real_prometheus_answer_gives_the_steady_gigabit(answer):
    stated = {"direction": "out", "unit": "bit/s"} if answer == "rate" else {}
    demands = {"counters": source(f"monitoring/prometheus/prometheus-{answer}.json"), **stated}
    counters = cutproof.read_network(source("monitoring/prometheus/prometheus-links.csv"), demands=demands).counters
    busiest_meter = max(counters.values.T.tolist(), key=lambda rates: sum(rate > 700 for rate in rates))
    assert busiest_meter == pytest.approx([1000] * len(busiest_meter), rel=0.1)
