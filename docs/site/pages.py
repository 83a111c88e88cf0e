"""Makes a site of pages that are written as plain Markdown, with no directives in them."""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

_LINK = re.compile(r"\[([^\]]+)\]\(([^)#:]+)\)")


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """List in the sidebar the pages of the README's section "Manual". Sphinx warns of a page that it leaves out."""
    if page != app.config.root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2]
    pages = dict.fromkeys(target for _, target in _LINK.findall(manual))
    source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


def unlink_folders(app: Sphinx, page: str, source: list[str]) -> None:
    """Turn each link to a folder of the repository into its text, since the site has no page for a folder."""
    here = (app.srcdir / page).parent

    def replacement(link: re.Match[str]) -> str:
        text, target = link.groups()
        return text if (here / target).is_dir() else link.group()

    source[0] = _LINK.sub(replacement, source[0])


def write_index(app: Sphinx, error: Exception | None) -> None:
    """Copy the front page to the name that a web server looks for."""
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("source-read", unlink_folders)
    app.connect("build-finished", write_index)
    app.add_lexer("csv", TextLexer)
