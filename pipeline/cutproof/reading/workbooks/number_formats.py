"""The unit and the scale that an Excel number format gives a number (ECMA-376, 18.8.31)."""

from __future__ import annotations

import operator
import re
from functools import lru_cache
from typing import NamedTuple

from cutproof.model.values.shown import Shown

_TOKEN = re.compile(r'"[^"]*"?|\[[^\]]*\]?|[\\_*].|(?i:general)|[eE][+-]|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?(?:[eE][+-]?\d{1,3})?)\]")
_SYMBOL = re.compile(r"\[\$([^\]-]*)(?:-[^\]]*)?\]")
"""A currency's symbol with its locale. It may be any text, so people put units there."""
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}
_PLACEHOLDERS = ("0", "#", "?")
_LONGEST_CODE = 255
"""Excel takes no longer format."""


class _Section(NamedTuple):
    """The part of a format for the numbers that pass its `test` against the `bound`, if it has one."""

    unit: str
    power: int
    test: str
    bound: float


def unit_in(text: str) -> str:
    """Return what is left of the text around a number, without its signs, brackets and spaces."""
    return re.sub(r"[\s()\[\]+−~≈-]", "", text)


def _section(tokens: list[str]) -> _Section:
    """Return what one part of a format says, from the tokens before and after its digits."""
    digits = [at for at, token in enumerate(tokens) if token in _PLACEHOLDERS or token.lower() == "general"]
    text = ""
    power = 0
    test = ""
    bound = 0.0
    for at, token in enumerate(tokens):
        if condition := _CONDITION.fullmatch(token):
            test = condition[1]
            bound = float(condition[2])
        elif symbol := _SYMBOL.fullmatch(token):
            text += symbol[1]
        elif not digits or digits[0] <= at <= digits[-1] or token[0] in "[_*.":
            continue  # Colours and padding say nothing of the size.
        elif token == ",":
            power -= 3
        else:
            text += token.strip('"').removeprefix("\\")
            if token == "%":
                power += 2
    # Commas before the decimal point scale too, as in `0,.0`.
    if scaling := re.search(r"[0#?](,+)\.", "".join(token for token in tokens if len(token) == 1)):
        power -= 3 * len(scaling[1])
    return _Section(unit_in(text), power, test, bound)


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[_Section]:
    """Return the parts of a format that are for numbers."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:_LONGEST_CODE]):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return [_section(tokens) for tokens in parts[:3]]  # A fourth is for text.


def _section_for(number: float, sections: list[_Section]) -> _Section:
    """Return the part of a format that shows a number: by their conditions, or else by its sign."""
    if any(section.test for section in sections):
        passed = (own for own in sections if not own.test or _TESTS[own.test](number, own.bound))
        return next(passed, sections[-1])
    return sections[1] if number < 0 and len(sections) > 1 else sections[0]


def changes_meaning(code: str) -> bool:
    """Return whether a format shows some numbers with a unit or scaled."""
    return any(section.unit or section.power for section in _sections(code))


def formatted(number: float, code: str) -> float:
    """Return the number, as `Shown` if the format gives it a unit or scales it.

    >>> [formatted(number, '[>=1000]0.0," Gbps";0" Mbps"').wording for number in (2500, 40)]
    ['2.5 Gbps', '40 Mbps']
    """
    section = _section_for(number, _sections(code))
    return Shown.of(number, section.unit, section.power) if section.unit or section.power else number
