"""The library, as a notebook uses it."""

import json
import os
import pickle
import subprocess
import sys

import nbclient
import nbformat
import numpy as np
import pytest

import cutproof
from support import COMMAND, ROOT, links


def test_typed_results():
    network = cutproof.read_network("topohub:sndlib/polska")
    found = cutproof.measure(network.without(links=network.links[0].id), "link_survivability", k=2)
    assert (found.status, found.values["survivability"] < 1) == ("exact", True)
    result = cutproof.run({"network": network, "designs": [{"use": "cost", "require": {"edge_connectivity": 3}}]})
    assert result.designs["cost"].added.to_pandas()["cost"].sum() == pytest.approx(result["designs"]["cost"]["cost"])
    with pytest.raises(cutproof.InputError, match="Did you mean 'Gdansk'"):
        cutproof.measure(network, "reliability", terminals=["Gdanks"])


def test_attributes_reach_the_designed_network():
    offer = [{"source": "A", "target": "C", "cost": 1, "attributes": {"owner": "them"}}]
    found = cutproof.design(
        links("AB BC", attributes={"owner": "us"}), "cost", require={"edge_connectivity": 2}, candidates=offer
    )
    assert [link.attributes["owner"] for link in found.network.links] == ["us", "us", "them"]


@pytest.mark.solver
def test_a_third_partys_fast_path():
    class Degrees:
        def violated(self, trial, most):
            nodes = np.arange(12)
            degree = np.bincount(trial.ends.ravel(), trial.capacity.repeat(2), len(nodes))
            return [(nodes == v, 3) for v in nodes[degree < 3 - 1e-6]]

    def slowly(network, _):
        return [cutproof.Cut([[node]], 3) for node, degree in network.to_networkx().degree if degree < 3]

    costs = [
        cutproof.design(
            "topohub:sndlib/polska",
            require={"degree": {}},
            plugins=[cutproof.Requirement("degree", slowly, separator=fast)],
        ).cost
        for fast in (None, lambda *_: Degrees())
    ]
    assert costs[0] == costs[1] > 0


@pytest.mark.slow
def test_the_example_notebook():
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}
    assert shown >= {"image/svg+xml", "text/html"}


@pytest.mark.slow
def test_interpreted_and_compiled_kernels_give_the_same_result():
    def audit(kernels):
        command = [*COMMAND, "analyze", "topohub:sndlib/polska", "--radius", "80", "--json"]
        done = subprocess.run(command, env=os.environ | {"CUTPROOF_KERNELS": kernels}, capture_output=True, check=True)
        return {name: step | {"seconds": 0} for name, step in json.loads(done.stdout)["metrics"].items()}

    assert audit("python") == audit("compiled")


def test_an_everyday_audit_loads_no_compiler():
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], "analyze", "topohub:sndlib/germany50"]
    environment = {key: value for key, value in os.environ.items() if key != "CUTPROOF_KERNELS"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert ("numba" in done.stderr, "pydantic" in done.stderr, "limit" in done.stdout) == (False, True, False)


def test_an_unpickled_network_reads_demands_in_a_fresh_process(folder):
    network = cutproof.Network((cutproof.Node("A", users=1), cutproof.Node("B", users=1)))
    (folder / "network.pickle").write_bytes(pickle.dumps(network))
    (folder / "demands.csv").write_text("source,target,volume\nA,B,2G\n")
    program = (
        "import pickle, pathlib; network = pickle.loads(pathlib.Path('network.pickle').read_bytes());"
        "print([network.with_demands(given).demands[0].volume for given in ('demands.csv', {'gravity': 6})])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[2000.0, 3.0]\n"


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, cutproof; print(sorted({'numpy', 'pydantic', 'cutproof.scenario'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
