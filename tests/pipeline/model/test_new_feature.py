"""A feature of a network is one file and a line of registration."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cutproof
from support import ROOT

EXAMPLE = Path(__file__).parent / "new_feature"


@pytest.mark.slow
def test_a_table_that_is_declared_once_goes_everywhere(tmp_path):
    features = tmp_path / "cutproof" / "model" / "features"
    shutil.copytree(Path(cutproof.__file__).parent, tmp_path / "cutproof")
    shutil.copy(EXAMPLE / "pins.py", features)
    listing = (features / "__init__.py").read_text()
    listing = listing.replace("\nFEATURES", "\nfrom cutproof.model.features import pins\nFEATURES", 1)
    listing = listing.replace("    risk_groups.FEATURE,\n", "    risk_groups.FEATURE,\n    pins.FEATURE,\n")
    (features / "__init__.py").write_text(listing)

    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", EXAMPLE / "pins_in_use.py"]
    command += ["--basetemp", tmp_path / "runs"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
