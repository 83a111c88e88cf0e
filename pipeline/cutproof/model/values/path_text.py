"""How a `fibre_path` is written: names separated by `;`, after `spans:` or `sites:` where they could be either."""

import re
from collections.abc import Iterable

KINDS = ("spans", "sites")
_SEPARATOR = re.compile(r"(?<!\\);")
"""A `;` that is part of a name has a backslash before it."""


def path_text(names: Iterable[str], kind: str | None = None) -> str:
    """Return the text of a path.

    >>> path_text(["S1", "S2"]), path_text(["3"], "spans")
    ('S1;S2', 'spans:3')
    """
    text = ";".join(name.replace(";", "\\;") for name in names)
    return f"{kind}:{text}" if kind else text


def path_names(text: str) -> list[str]:
    """Return the names in a text that states no kind."""
    names = (name.replace("\\;", ";").strip() for name in _SEPARATOR.split(text))
    return [name for name in names if name]
