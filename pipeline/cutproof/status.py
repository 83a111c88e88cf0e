"""Progress messages, passed from whatever is computing to whoever is listening."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, bool], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def progress(message: str, *, keep: bool = False) -> None:
    """Tell the user how the current step is going. The next message replaces it, unless `keep` is set."""
    if listener := _listener.get():
        listener(message, keep)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def step(title: str) -> Iterator[None]:
    """Put `title` in front of the messages sent inside."""
    progress(title)
    outer = _listener.get()

    def titled(message: str, keep: bool) -> None:
        if outer:
            outer(message if keep else f"{title}: {message}", keep)

    with listening(titled):
        yield
