"""What `Network.with_demands` needs from outside the model: a reader of demands as a scenario spells them.

Those spellings name files and plugins, of which the model knows nothing. So the model only says what it needs, and
`cutproof/__init__.py` supplies it. Python runs that file before any module of the package, also when it unpickles a
Network. This module imports nothing heavy, as every command loads it.
"""

from collections.abc import Callable
from typing import Any

DemandReader = Callable[[Any, Any], Any]
"""A function from a Network, and the value of a scenario's `demands`, to the Network with those demands."""

_reader: DemandReader | None = None


def supply(reader: DemandReader) -> None:
    """Make this the reader that every Network uses."""
    global _reader
    _reader = reader


def supplied() -> DemandReader:
    """Return the reader that the package has supplied."""
    assert _reader is not None, "cutproof/__init__.py supplies the reader"
    return _reader
