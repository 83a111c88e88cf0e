"""Results are never lost or corrupted."""

import errno
import json
import math
import os
from pathlib import Path

import pytest

import cutproof
from cutproof import InputError, Metric, MetricResult
from support import cli, links, write

pytestmark = pytest.mark.usefixtures("folder")
RING = links("AB BC CA")


def snapshot(path):
    return {file: file.read_bytes() for file in Path(path).rglob("*") if file.is_file() and "partial" not in file.name}


def test_a_full_disk_leaves_the_previous_result_whole_and_prints_the_new_one(monkeypatch):
    cli("analyze", write("n.csv", "from,to\nA,B\n"), "--out", "out")
    before, sync = snapshot("out"), os.fsync

    def fail_on_the_report(descriptor):
        if os.fstat(descriptor).st_size > 15_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", fail_on_the_report)
    done = cli("analyze", write("n.csv", "from,to\nA,B\nB,C\n"), "--out", "out", "--json")
    assert (done.exit_code, json.loads(done.stdout)["network"]["nodes"]) == (1, 3)
    assert "No space left" in done.stderr
    assert snapshot("out") == before


def test_an_unwritable_folder_is_found_before_computing():
    calls = []
    with pytest.raises(InputError, match="cannot write"):
        cutproof.run(
            {"network": RING, "metrics": ["spy"]},
            plugins=[Metric("spy", lambda *_: calls.append(1))],
            out=write("file", ""),
        )
    assert calls == []


def test_an_input_is_never_overwritten_or_cleared_away():
    step = {"use": "cost", "add_links": 1, "candidates": {"fixed_cost": 1, "cost_per_km": 0}}
    cutproof.run({"network": links("AB BC CD"), "designs": [step]}, out="out")
    before = Path("out/designs/cost.gml").read_bytes()
    result = cutproof.run({"network": "out/designs/cost.gml", "designs": [step]}, out="out")
    assert "is an input of this run" in result["warnings"][-1]
    assert Path("out/designs/cost.gml").read_bytes() == before
    with pytest.raises(InputError, match="input file"):
        cutproof.run(write("here/result.json", json.dumps({"network": RING})), out="here")


def test_an_earlier_runs_files_go_and_the_users_own_stay():
    cutproof.run({"network": RING, "metrics": ["connectivity"]}, out="out")
    mine = write("out/tables/mine.csv", "x")
    cutproof.run({"network": RING}, out="out")
    assert set(snapshot("out")) == {
        mine,
        *(Path("out", name) for name in ("result.json", "report.html", "report.xlsx")),
    }
    assert not Path("out/result.partial.json").exists()


def test_an_id_cannot_steer_a_file(folder):
    ids = ["../../escape", "/tmp/escape", "..", "CON", "a", "A", "x" * 400, "a\\..\\b"]
    result = cutproof.run(
        {"network": RING, "metrics": [{"use": "connectivity", "id": name} for name in ids]}, out="deep/out"
    )
    written = {path for path in folder.rglob("*") if path.is_file()}
    assert {path.parent for path in written} == {folder / "deep/out", folder / "deep/out/tables"}
    assert len({name.lower() for name in result["files"] if name.startswith("tables/")}) == len(ids)


def test_results_are_strict_json_and_cells_stay_text():
    odd = MetricResult({"a": math.nan, "b": [math.inf]}, tables={"t": [{"=name": "=cmd()", "value": -math.inf}]})
    cutproof.run({"network": RING, "metrics": ["odd"]}, plugins=[Metric("odd", lambda *_: odd)], out="out")
    stored = json.loads(Path("out/result.json").read_text(), parse_constant=pytest.fail)
    assert stored["metrics"]["odd"]["values"] == {"a": None, "b": [None]}
    assert Path("out/tables/odd.t.csv").read_text().splitlines() == ["'=name,value", "'=cmd(),"]


def test_an_interrupt_keeps_the_steps_that_finished():
    def stop(*_):
        raise KeyboardInterrupt

    cutproof.run(
        {"network": RING, "metrics": ["connectivity", "stop", "link_survivability"]},
        plugins=[Metric("stop", stop)],
        out="out",
    )
    stored = json.loads(Path("out/result.json").read_text())
    assert [step["status"] for step in stored["metrics"].values()] == ["exact", "failed", "failed"]
    assert stored["interrupted"]
