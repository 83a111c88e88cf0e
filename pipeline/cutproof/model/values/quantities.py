"""Numbers as people type them: with units, decimal commas and thousands separators."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal

from cutproof.errors import InputError, listed, quoted
from cutproof.model.values.shown import Shown

Units = Mapping[str, str]
HOURS_PER_YEAR = 8760.0


def _scaled(*rows: tuple[str, str]) -> Units:
    return {unit: factor for factor, units in rows for unit in units.split()}


def _rates(prefix: str) -> str:
    ends = ("", "b", "bps", "b/s", "bit", "bit/s", "bits/s", "be", "e", "ige", "ig", "bits", "b/sec", "bit/sec")
    return " ".join(prefix + end for end in ends)


PLAIN: Units = {}
SHARE = _scaled(("0.01", "% percent pct"))
DEGREES = _scaled(("1", "° deg degrees n e °n °e"), ("-1", "s w °s °w"))
MONEY = _scaled(("1", "$ € £ ¥ ₩ usd eur gbp jpy krw chf"))
KILOMETRES = _scaled(
    ("1", "km kms kilometers kilometres"), ("0.001", "m meters metres"), ("0.00001", "cm centimeters centimetres"),
    ("1.609344", "mi mile miles"), ("0.0003048", "ft feet"), ("0.0000254", "in inches"),
)  # fmt: skip
MEGABITS = _scaled(
    ("1e-6", "bps b/s bit/s"), ("1e-3", _rates("k")), ("1", _rates("m")), ("1e3", _rates("g")), ("1e6", _rates("t"))
)
HOURS = _scaled(
    (str(Decimal(1) / 3600), "s sec secs seconds"),
    (str(Decimal(1) / 60), "min mins minutes"),
    ("1", "h hr hrs hour hours"),
    ("24", "d day days"),
    ("8760", "y yr year years"),
)
MILLISECONDS = _scaled(("1000", "s sec"), ("1", "ms msec"), ("0.001", "us µs μs usec"))
SIZED = (KILOMETRES, MEGABITS, HOURS, MILLISECONDS)
"""The kinds of quantity whose value an unknown unit could change, so that it cannot be passed over."""
_ABBREVIATIONS = {-3: ("k",), -6: ("m", "mn", "mio"), -9: ("g", "b", "bn"), -12: ("t",)}
"""What a number format writes for the digits that it cuts off, by the power of ten."""
_MULTIPLIERS = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "mio": 6, "million": 6, "bn": 9, "billion": 9}
"""The power of ten that each word after a price or a count stands for."""
UNCALCULATED = "#UNCALCULATED"
"""The text that stands for a formula with no result."""
_CELL_ERROR = re.compile(r"#(?:(?:REF|DIV/0|VALUE|NUM|NULL|SPILL|CALC|ERROR)!|NAME\?)")
_LINE_RATES = {
    "e1": "2.048", "e3": "34.368", "e4": "139.264", "t1": "1.544", "ds1": "1.544", "t3": "44.736", "ds3": "44.736",
    "otu1": "2488.32", "otu2": "9995.277", "otu2e": "10356.013", "otu3": "40150.519", "otu4": "104355.975",
    "fe": "100", "ge": "1000", "gbe": "1000",
}  # fmt: skip
"""Mbit/s, by ITU-T G.703 and G.709. An OTU counts its payload, as its error correction carries no traffic."""
_MULTIPLES = {"stm": "155.52", "oc": "51.84", "sts": "51.84"}
_BUNDLE = re.compile(r"(\d{1,4}) ?[x×*] ?(.{1,30})", re.IGNORECASE)
_BUNDLE_AFTER = re.compile(r"(.{1,30}?) ?\(?[x×*] ?(\d{1,4})\)?", re.IGNORECASE)
_DURATION = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?")
_SEXAGESIMAL = re.compile(
    r"([NSEW+-]?) ?(\d{1,3}(?:[.,]\d{1,12})?) ?[°º˚d: ]? ?"
    r"(?:(?<=[^\d])(\d{1,2}(?:[.,]\d{1,12})?) ?['′’: ]? ?"
    r"(?:(?<=[^\d])(\d{1,2}(?:[.,]\d{1,12})?) ?(?:[\"″”]|''|′′)?)?)? ?([NSEW]?)"
)

_QUANTITY = re.compile(r"([+-]?)\s*([$€£¥₩]?)\s*([\d.,][\d.,' ’]{0,60}?)((?:[eE][+-]?\d{1,3})?)\s*([^\d\s.,]\D{0,15})?")
_PLAIN = re.compile(r"-?\d{1,30}(?:\.\d{1,30})?", re.ASCII)
_BY_MARK = {
    mark: re.compile(rf"(?:[1-9]\d{{0,2}}(?:[{other}' ’]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d*)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_BLANKS = {"", "-", "--", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan", "?", "unknown", "tbd", "tbc", "tba"}


def is_blank(value: object) -> bool:
    """Return whether a cell is empty, or holds a word for an unknown value."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def refuse_cell_error(value: object) -> None:
    """Refuse what a spreadsheet has in place of a formula's result."""
    if value == UNCALCULATED:
        fix = "Open the workbook in a spreadsheet, recalculate all of it, and save it."
        raise InputError("is a formula that was never calculated", fix=fix)
    if isinstance(value, str) and _CELL_ERROR.fullmatch(value):
        raise InputError(f"{quoted(value)} is a cell in error", fix="Mend its formula.")


def _split(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text[:200]).replace("−", "-").strip())


def _marks(digits: str) -> list[str]:
    """Return the decimal marks under which the digits are a well-formed number."""
    return [mark for mark, pattern in _BY_MARK.items() if pattern.fullmatch(digits.strip())]


def decimal_mark(values: Iterable[str], small: bool = False) -> set[str]:
    """Return the decimal marks that these values prove to be in use. `small` values have no thousands."""
    proved = set()
    for value in values:
        if ("," in value or "." in value) and (found := _split(value)):
            marks = _marks(found[3])
            if len(marks) == 1:
                proved.add(marks[0])
            elif marks and small:
                proved.add("," if "," in found[3] else ".")
    return proved


def quantity(value: object, units: Units, *, mark: str | None = None, unit: str = "") -> Decimal:
    """Return a value in the base unit. `unit` applies where the value names none.

    `mark` is the decimal mark. With None, `1.234` has a decimal point and `1,234` is refused;
    with "?", both are refused.

    >>> float(quantity("1.200,5 mi", KILOMETRES)), float(quantity("10G", MEGABITS))
    (1932.017472, 10000.0)
    >>> float(quantity("2 x STM-64", MEGABITS)), float(quantity("1°30′W", DEGREES))
    (19906.56, -1.5)
    """
    if units is HOURS and isinstance(value, datetime.time | datetime.timedelta):
        seconds = value.total_seconds() if isinstance(value, datetime.timedelta) else None
        value = str(value)[:8] if seconds is None else f"{seconds} s"
    if isinstance(value, bool) or not (isinstance(value, str) or hasattr(value, "__float__")):
        raise InputError(f"{quoted(value)} is not a number")
    if isinstance(value, Shown):
        number, unit = _as_shown(value, units, unit)
        value = value.wording
    elif not isinstance(value, str):
        number = Decimal(value) if isinstance(value, int) else Decimal(repr(float(value)))
    elif mark in (None, ".") and _PLAIN.fullmatch(value):
        number = Decimal(value)
    elif (special := _special(value.strip(), units, mark, unit)) is not None:
        return special
    else:
        number, unit = _parse(value, mark, unit)
    if not number.is_finite() or abs(number) > Decimal("1e100"):
        raise InputError(f"{quoted(value)} is not a usable number")
    if not unit:
        return number
    if unit.lower() not in units or re.fullmatch(r"[kKMGT]B(/s|ps)", unit):
        fix = f"Units here: {listed(units, 12)}." if units else "Give a plain number."
        raise InputError(f"{quoted(value)} has the unknown unit {quoted(unit)}", fix=fix)
    return number * Decimal(units[unit.lower()])


def is_abbreviated(cell: Shown) -> bool:
    """Return whether a cell's format only writes a letter for the digits that it cuts off, as 2k for 2000."""
    return cell.unit.lower() in _ABBREVIATIONS.get(cell.power, ())


def _as_shown(cell: Shown, units: Units, header_unit: str) -> tuple[Decimal, str]:
    """Return the number that a workbook's cell means, and its unit. The cell's own wins over the header's."""
    stored = Decimal(repr(cell))
    word = cell.unit.lower()
    if is_abbreviated(cell):
        if header_unit or units is not MEGABITS:
            return stored, header_unit
        if word == "k":
            cause = f"{quoted(cell.wording)} could be kbit/s or thousands of Mbit/s"
            raise InputError(cause, fix="Name the unit in the header or in the number format.")
    if not word and not header_unit and units in SIZED:
        cause = f"{stored.normalize():f} is shown as {cell.wording} by its number format, which names no unit"
        raise InputError(cause, fix="Name the unit of what is shown, in the header or in the number format.")
    if not word:
        return (cell.figure if header_unit else stored), header_unit
    if power := _multiplier(cell.unit, units):
        return cell.figure.scaleb(power), header_unit
    if units is DEGREES and stored < 0:
        return stored, ""  # The format writes the sign as a hemisphere.
    if word in units or units in SIZED or word == "%":
        return cell.figure, cell.unit
    return stored, header_unit


def _multiplier(word: str, units: Units) -> int:
    """Return the power of ten in a price or a count such as `$5M` or `2 million`, or 0."""
    is_metres = units is PLAIN and word == "m"
    if is_metres or not (units is MONEY or units is PLAIN):
        return 0
    without_currency = re.sub("|".join(map(re.escape, MONEY)), "", word.lower())
    return _MULTIPLIERS.get(without_currency, 0)


def _special(text: str, units: Units, mark: str | None, unit: str) -> Decimal | None:
    """Return the value of a form that is more than a number and a unit, such as 2 x 10G, or None for any other."""
    if units is DEGREES:
        return _angle(text)
    if units is HOURS and (clock := _DURATION.fullmatch(text)):
        return int(clock[1]) + Decimal(int(clock[2]) * 60 + int(clock[3] or 0)) / 3600
    if units is not MEGABITS:
        return None
    if bundle := _BUNDLE.fullmatch(text):
        return int(bundle[1]) * quantity(bundle[2], units, mark=mark, unit=unit)
    if bundle := _BUNDLE_AFTER.fullmatch(text):
        return int(bundle[2]) * quantity(bundle[1], units, mark=mark, unit=unit)
    name = re.sub(r"[- ]", "", text[:20].lower()).replace("gige", "gbe")
    if signal := re.fullmatch(r"(stm|oc|sts)(\d{1,4})c?", name):
        return Decimal(_MULTIPLES[signal[1]]) * int(signal[2])
    return Decimal(_LINE_RATES[name]) if name in _LINE_RATES else None


def _angle(text: str) -> Decimal | None:
    """Return an angle that has minutes, or its hemisphere in front, or None for any other text."""
    found = _SEXAGESIMAL.fullmatch(text[:60])
    if not found:
        return None
    before, *parts, after = found.groups(default="")
    has_minutes = bool(parts[1])
    if not (has_minutes or before.isalpha()):
        return None
    degrees, minutes, seconds = (Decimal(part.replace(",", ".") or "0") for part in parts)
    if minutes >= 60 or seconds >= 60 or (before and after):
        raise InputError(f"{quoted(text)} is not an angle")
    angle = degrees + minutes / 60 + seconds / 3600
    sign = -1 if (before or after) in ("S", "W", "-") else 1
    return sign * angle


def _parse(text: str, mark: str | None, unit: str) -> tuple[Decimal, str]:
    """Return the number in a text, and the unit that it names, or else `unit`."""
    found = _split(text)
    marks = _marks(found[3]) if found and any(map(str.isdigit, found[3])) else []
    if not found or not marks:
        refuse_cell_error(text)
        raise InputError(f"{quoted(text)} is not a number")
    sign, currency, digits, exponent, named = found.groups(default="")
    if mark in (".", ","):
        if mark not in marks:
            raise InputError(f"{quoted(text)} does not fit the decimal mark {mark!r} of the other numbers")
    elif len(marks) == 2 and ("," in digits or (mark == "?" and "." in digits)):
        fix = "Remove the separator, or set the decimal mark with `decimal:` or --decimal."
        raise InputError(f"{quoted(text)} could have a decimal mark or a thousands separator", fix=fix)
    else:
        mark = marks[0]
    whole, _, fraction = digits.partition(mark)
    number = Decimal(f"{sign}0{re.sub(r'[^0-9]', '', whole)}.{fraction.strip()}0{exponent}")
    return number, named.replace(" ", "") or currency or unit


def growth_factor(value: float | str) -> float:
    """Return a factor on the traffic. A signed percentage is a change.

    >>> growth_factor("+30%"), growth_factor("-10 %"), growth_factor("1.5")
    (1.3, 0.9, 1.5)
    """
    if not isinstance(value, str):
        return value
    text = value.strip()
    if not text.endswith("%"):
        return float(quantity(text, PLAIN))
    if text[0] not in "+-":
        raise InputError(
            f"{quoted(text)} could be a share of today's traffic, or a rise", fix=f"Write +{text}, or a factor."
        )
    change = quantity(text[1:], SHARE)
    return float(1 + change if text[0] == "+" else 1 - change)
