"""The flags that a user typed, and an account of which of them were put to use."""

from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand

_TYPED = "cutproof.typed"
"""The key of the command's arguments, as typed, in the context's `meta`."""


class Command(TyperCommand):
    """A command that remembers its arguments, since parsing keeps only the last value of a flag."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = list(args)
        return super().parse_args(ctx, args)


def repeated_flags(context: typer.Context) -> list[str]:
    """Return a warning for each flag that takes one value and was given several."""
    typed = Counter(word.partition("=")[0] for word in context.meta.get(_TYPED, ()))
    warnings = []
    for option in context.command.params:
        takes_one = option.opts[0].startswith("-") and not (option.multiple or getattr(option, "is_flag", False))
        if takes_one and sum(typed[spelling] for spelling in option.opts) > 1:
            warnings.append(f"{option.opts[0]} takes one value, so only the last counts.")
    return warnings


class Flags:
    """The flags that were typed, by their parameters' names. A flag counts as used once `take` has handed it out."""

    def __init__(self, context: typer.Context) -> None:
        self._spellings = {option.name: option.opts[0] for option in context.command.params}
        self._given: dict[str, Any] = {}
        for name, value in context.params.items():
            source = context.get_parameter_source(name)
            if source is not None and source.name == "COMMANDLINE":
                self._given[name] = list(value) if isinstance(value, tuple) else value
        self._used: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def any_of(self, *names: str) -> bool:
        return any(name in self._given for name in names)

    def peek(self, name: str, default: Any = None) -> Any:
        """Return a flag's value, without counting it as used."""
        return self._given.get(name, default)

    def take(self, *names: str) -> dict[str, Any]:
        """Return those of these flags that were typed."""
        self._used.update(names)
        return {name: self._given[name] for name in names if name in self._given}

    def unused(self) -> list[str]:
        return [name for name in self._given if name not in self._used]

    def spelling(self, name: str) -> str:
        return self._spellings[name]
