"""The options that say how to read a file, and an account of which of them a reader looked at."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class ReadOptions(BaseModel):
    """What settles a file that can be read in more than one way."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format: str | None = Field(None, description="A format's name; by default found from the file.")
    encoding: str | None = Field(None, description="A text encoding, such as cp1250.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark in tables.")
    sheet: str | None = Field(None, description="The workbook sheet that holds a table.")
    columns: dict[str, str] = Field({}, description="The header that holds each field: {source: Site 1}.")
    both_directions: Literal["auto", "merge", "keep"] = Field(
        "auto", description="Whether A→B and B→A are one link. auto: only if every link is listed so."
    )
    snap: float = Field(50, ge=0, le=100_000, description="Metres within which a drawn line's end joins a site.")
    split_lines: bool = Field(True, description="Split a drawn line where it passes a site or another line ends on it.")
    where: dict[str, Any] = Field(
        {}, description="Only the links with these values: {provider: [A, B]}. By default, those in service."
    )


_IDLE_BECAUSE = {
    "format": "it names the format of a network's own file, and none is read",
    "encoding": "no text file is read",
    "decimal": "no table is read",
    "sheet": "no table is picked from a workbook",
    "columns": "no column or attribute is read under that name",
    "both_directions": "nothing that is read leaves the links' directions open",
    "snap": "no drawn line has ends to join, and no router has to find its site on a fibre map",
    "split_lines": "no drawn lines are read",
    "where": "it picks among a network's links or the candidates, and none are read here",
}
_FLAGS = {"columns": "--column", "split_lines": "--whole-lines"}
"""The flags that are not spelt as their options are."""


class OptionsAccount:
    """An option goes by its name and value, as a section hands its own down to each of its files."""

    def __init__(self) -> None:
        self._stated: dict[tuple[str, str], str] = {}
        self._used: set[tuple[str, str]] = set()

    def state(self, options: ReadOptions, owner: str = "") -> None:
        """Note the options that are not at their defaults. `owner` is the file or section, if not the network's."""
        for name, field in ReadOptions.model_fields.items():
            if getattr(options, name) != field.default:
                self._stated[name, repr(getattr(options, name))] = owner

    def use(self, options: ReadOptions, *names: str) -> None:
        """Note that a reader has looked at these of its options."""
        self._used.update((name, repr(getattr(options, name))) for name in names)

    def warnings(self) -> Iterator[str]:
        """Yield a warning for each option that was set and never looked at."""
        for (name, value), owner in self._stated.items():
            if (name, value) in self._used:
                continue
            flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
            subject = f"`{name}` of {owner}" if owner else f"`{name}` ({flag})"
            yield f"{subject} has no effect, as {_IDLE_BECAUSE[name]}."
