"""Appends the docstrings of the public names and of the hooks to docs/reference.md."""

import ast
import dataclasses
import inspect
from collections.abc import Iterator
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer

import cutproof
from cutproof.plugin import hooks

_PAGE = "docs/reference"
_MEMBERS = (":members:", ":undoc-members:", ":exclude-members: model_config, model_post_init")
"""The options of a class's directive. The members that it leaves out are pydantic's own."""


def _home_modules() -> dict[str, str]:
    """Return the module that defines each public name, as the stub that loads them lazily gives it."""
    stub = ast.parse(Path(cutproof.__file__).with_suffix(".pyi").read_text("utf-8"))
    imports = [statement for statement in stub.body if isinstance(statement, ast.ImportFrom)]
    return {alias.name: f"cutproof.{statement.module}" for statement in imports for alias in statement.names}


def _entries() -> Iterator[str]:
    """Yield the reference's Markdown: a heading for each kind of name, and a directive for each name."""
    homes = _home_modules()
    names = sorted(cutproof.__all__, key=str.lower)
    functions = [name for name in names if inspect.isfunction(getattr(cutproof, name))]
    classes = [name for name in names if inspect.isclass(getattr(cutproof, name))]

    yield "## Functions"
    for name in functions:
        yield _rst(f".. autofunction:: cutproof.{name}")

    yield "## Classes"
    for name in classes:
        yield _rst(f".. autoclass:: cutproof.{name}", *_MEMBERS)

    yield "## Types and markers"
    for name in names:
        if name not in functions and name not in classes:
            # Such a docstring follows an assignment, so only the defining module's source has it.
            docstring = ModuleAnalyzer.for_module(homes[name]).find_attr_docs().get(("", name), [])
            yield _rst(f".. py:data:: {name}", ":module: cutproof", "", *docstring)

    yield "## Hooks"
    yield inspect.getdoc(hooks) or ""
    for name in vars(hooks):
        if name.startswith("cutproof_"):
            yield _rst(f".. autofunction:: {hooks.__name__}.{name}")


def _rst(directive: str, *body: str) -> str:
    """Return a directive as a block of Markdown. Autodoc writes reStructuredText, so it must be read as that."""
    return "\n".join(["```{eval-rst}", directive, *(f"   {line}" for line in body), "```"])


def add_reference(app: Sphinx, page: str, source: list[str]) -> None:
    if page == _PAGE:
        source[0] = "\n\n".join([source[0], *_entries()])


def shorten_signature(app: Sphinx, kind: str, name: str, found: object, *_: object) -> tuple[str, None] | None:
    """Return a dataclass's signature with `...` for each default. Its fields follow with their types and defaults.

    Sphinx cannot parse a default that is a factory or a class, and would print the whole signature raw.
    """
    if not (isinstance(found, type) and dataclasses.is_dataclass(found)):
        return None
    parts = []
    for parameter in inspect.signature(found).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        parts.append(parameter.name if parameter.default is parameter.empty else f"{parameter.name}=...")
    return f"({', '.join(parts)})", None


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_reference)
    app.connect("autodoc-process-signature", shorten_signature)
