"""Bytes to text, with one kind of line ending.

A marked or valid Unicode encoding is taken as it is. The three legacy code pages are told apart by
which one gives letters that names really use: statistical detectors need far more text than the
handful of accented names in a typical table.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable

from cutproof.errors import InputError, listed, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w-]{1,30})["']""")
_FOREIGN = re.compile(r"[^\x00-\x7f]+")
_HEAD = 400
"""Bytes, which are enough to show UTF-16."""
_FIX = "Save it as UTF-8, or name its encoding with `encoding:` or --encoding."


def decode(data: bytes, encoding: str | None, name: str, warn: Callable[[str], None]) -> str:
    """Return a file's text: by its byte-order mark, else in the `encoding`, else in the one that it seems to have."""
    chosen = _marked(data) or encoding or _unmarked(data, name, warn)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {quoted(chosen)}", name, "Try utf-8, cp1252 or cp949.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"this is not {chosen} text", f"{name}:{line}", _FIX) from None
    # DOS ends a file with Ctrl-Z, and joining files leaves their marks in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError("this is a binary file, not text", name, "Export it as CSV, xlsx, GraphML or GML.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark names, if there is one."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked(data: bytes, name: str, warn: Callable[[str], None]) -> str:
    """Return the one encoding that fits a file with no mark, or raise InputError."""
    # In UTF-16, Latin letters have a zero byte each, and all on one side.
    head = data[:_HEAD]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in data.rstrip(b"\0"):
        return "latin-1"  # Refused as binary once decoded.
    if _attempt(data, "utf-8") is not None:
        return "utf-8"
    declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    readings = {
        encoding: text
        for encoding, likely in (("cp1252", _western), ("cp949", _korean), ("cp932", _japanese))
        if (text := _attempt(data, encoding)) is not None and likely(text)
    }
    if len(readings) != 1:
        choices = listed(f"{encoding} ({_sample(text)})" for encoding, text in readings.items())
        line = data.count(b"\n", 0, next(i for i, byte in enumerate(data) if byte > 127)) + 1
        cause = f"it reads as both {choices}" if readings else "it is not UTF-8 or a code page known here"
        raise InputError(f"the encoding is unclear: {cause}", f"{name}:{line}", _FIX)
    ((encoding, text),) = readings.items()
    warn(f"{name} is not UTF-8, and was read as {encoding} ({_sample(text)}). If that is wrong, set `encoding`.")
    return encoding


def _attempt(data: bytes, encoding: str) -> str | None:
    """Return the text in this encoding, or None if it is not in it."""
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _sample(text: str) -> str:
    """Return the first word that has a foreign letter, quoted, so that a user can judge the encoding."""
    found = _FOREIGN.search(text)
    start = found.start() if found else 0
    return quoted(re.sub(r".*\W", "", text[max(0, start - 12) : start], flags=re.S) + text[start:][:12].split("\n")[0])


def _western(text: str) -> bool:
    """Return whether accented letters come one or two at a time among plain ones, and symbols stand alone."""
    for found in _FOREIGN.finditer(text):
        run = found[0].replace("\xa0", "")
        around = text[max(0, found.start() - 1) : found.start()] + text[found.end() : found.end() + 1]
        letters = all(char.isalpha() and char >= "À" for char in run)
        if "ƒ" in run or len(run) > 3 or (len(run) > 1 and not (letters and any(map(str.isalpha, around)))):
            return False
    # Shift-JIS lead bytes read as these marks, and its trail bytes as whatever follows them.
    marks = re.escape(bytes([*range(0x82, 0x8A), 0x8B, 0x91, *range(0x95, 0x9A), 0x9B]).decode("cp1252"))
    return not re.search(rf"[{marks}“”’][@\[\\\]^`{{|}}~]|[{marks}“”]\w[^\x00-\x7f–—“”]", text)


def _korean(text: str) -> bool:
    """Return whether a text has only the 2350 everyday syllables of KS X 1001, and its punctuation."""
    pairs = [char.encode("cp949") for char in set("".join(_FOREIGN.findall(text)))]
    usual = all(pair[1] >= 0xA1 and (0xB0 <= pair[0] <= 0xC8 or 0xA1 <= pair[0] <= 0xA3) for pair in pairs)
    return usual and not re.search(r"[A-Za-z][가-힣](?![가-힣])[A-Za-z]", text)


def _japanese(text: str) -> bool:
    """Return whether a text has full-width kana and mostly first-level kanji, and no stray ones in Latin words."""
    codes = [char.encode("cp932", "replace") for char in "".join(_FOREIGN.findall(text))]
    usual = sum(len(code) == 2 and code[0] <= 0x98 for code in codes)
    return usual >= 0.7 * len(codes) and bool(re.search(r"[^\x00-\x7f]{2}|(?<!\w)[^\x00-\x7f](?!\w)", text))
