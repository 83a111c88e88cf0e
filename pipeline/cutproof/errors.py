"""The one error that bad input raises, and the wording that its messages share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Input that cannot be used: what is wrong, where, and the likely fix.

    >>> str(InputError("unknown node 'Kolen'", "links.csv:7", "Did you mean 'Koeln'?"))
    "links.csv:7: unknown node 'Kolen'. Did you mean 'Koeln'?"
    """

    def __init__(self, cause: str, place: str = "", fix: str = "") -> None:
        super().__init__(cause, place, fix)
        self.cause = cause
        self.place = place
        self.fix = fix

    def __str__(self) -> str:
        text = f"{self.place}: {self.cause}" if self.place else self.cause
        return f"{text.rstrip('.')}. {self.fix}".rstrip()


class located:
    """Give `place` to any InputError raised inside that has none. A class, as readers enter it for every row."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, InputError):
            error.place = error.place or self._place


def quoted(value: object) -> str:
    """Return a user's value in quotes for a message, cut short if it is long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 8) -> str:
    """Return names as a phrase.

    >>> listed("ABC"), listed("ABCDE", most=2)
    ('A, B and C', 'A, B and 3 more')
    """
    items = list(names)
    if len(items) > most + 1:
        items[most:] = [f"{len(items) - most} more"]
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists some."""
    options = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(name.casefold()[:200], options, n=1)
    if close:
        return f"Did you mean {options[close[0]]!r}?"
    return f"Known: {listed(options.values(), 14)}." if options else "None is defined."


def unknown(kind: str, name: str, known: Iterable[str], place: str = "") -> InputError:
    return InputError(f"unknown {kind} {quoted(name)}", place, suggestion(name, known))
