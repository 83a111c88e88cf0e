"""Runs the examples in the manual, each page in its own copy of the tutorial's folder."""

import re
import shlex
import shutil

import pytest

import cutproof
from cutproof.limits import LIMITS
from support import ROOT, cli, write

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+)")?\n((?:.*\n)*?)```$', re.MULTILINE)
RUNNABLE = [page for page in PAGES if re.search(r"^```(sh|python|yaml)\b", page.read_text("utf-8"), re.MULTILINE)]


def words(text):
    return " ".join(text.split())


@pytest.mark.slow
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.stem)
def test_the_examples_run_and_print_what_the_page_shows(page, folder, monkeypatch):
    shutil.copytree(ROOT / "examples" / "tutorial", folder, dirs_exist_ok=True)
    monkeypatch.syspath_prepend(folder)
    printed = ""
    for language, title, code in BLOCK.findall(page.read_text("utf-8")):
        if title and (folder / title).exists():
            assert code in (folder / title).read_text("utf-8")
        elif title:
            write(title, code)
        elif language == "yaml":
            assert cutproof.run(write("example.yaml", code)).ok
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            runs = [cli(*shlex.split(line, comments=True)[1:]) for line in code.splitlines()]
            assert [run.exit_code for run in runs] == [0] * len(runs), [run.stderr for run in runs]
            printed = words("".join(run.stdout for run in runs))
        elif language == "text":
            assert [line for line in code.split("...\n") if words(line) not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_stated_limits_are_the_real_ones():
    table = (ROOT / "docs" / "formats.md").read_text("utf-8").partition("## Limits")[2]
    for name, limit in vars(LIMITS).items():
        assert (f"{limit // 10**6} MB" if name.endswith("bytes") else f" {limit:,}") in table
