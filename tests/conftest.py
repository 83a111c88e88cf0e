import importlib.util
import os
import signal
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest

from support import ROOT, SHARED


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if not importlib.util.find_spec("cutproof_line_card"):
        install_for_this_run(ROOT / "examples" / "line_card_plugin", config)


def install_for_this_run(package, config):
    """The laws try a plugin's kind of failure in every step, so it must be found as an installed plugin is."""
    project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
    site = tempfile.TemporaryDirectory()
    config.add_cleanup(site.cleanup)
    record = Path(site.name, f"{project['name'].replace('-', '_')}-{project['version']}.dist-info")
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    points = "".join(f"{name} = {module}\n" for name, module in project["entry-points"]["cutproof"].items())
    (record / "entry_points.txt").write_text(f"[cutproof]\n{points}")
    folders = [site.name, str(package)]
    sys.path += folders
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), *folders]))


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("shared") and not SHARED.is_dir():
            item.add_marker(pytest.mark.skip(reason="the reference data in ../shared is absent"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
