"""From YAML to a Document.

The data is built from YAML's event stream, so no tag can construct an object, and nesting and
aliases are measured before they cost anything.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from cutproof.errors import InputError, quoted
from cutproof.limits import LIMITS, enforce
from cutproof.reading.files import InputFile
from cutproof.scenario.document import Document, Path, SpeltFloat, SpeltInteger

_INTEGER = re.compile(r"[-+]?\d{1,100}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_TEXT_KEYS = {"id", "source", "target", "name", "from", "to", "src", "dst"}
"""The keys whose values are names, so that a node called `true` or `1e5` stays that."""
_FRAMING = (events.StreamStartEvent, events.StreamEndEvent, events.DocumentStartEvent, events.DocumentEndEvent)


def parse_scenario(file: InputFile) -> Document:
    """Return the document in a YAML or JSON file."""
    reader = _Reader(file)
    try:
        parser = YAML(typ="safe", pure=True)
        stream = (event for event in parser.parse(file.text) if not isinstance(event, _FRAMING))
        first = next(stream, None)
        if first is None:
            raise InputError("the scenario is empty", file.name, "`cutproof init NETWORK` writes a starter.")
        data = reader.value(first, stream, ())
        extra = next(stream, None)
        # A last `---` with nothing after it opens an empty document, which does no harm.
        if extra is not None and getattr(extra, "value", None) != "":
            raise InputError("a second YAML document starts here", reader.at(extra), "Remove the `---` line.")
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        fix = "Check the indentation and brackets, and quote text that holds `: `."
        if "'\\t'" in str(error.problem):
            fix = "Indent with spaces, not tabs."
        raise InputError(f"invalid YAML: {error.problem}", file.at(mark.line + 1 if mark else 1), fix) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        line = file.text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(f"invalid YAML: {str(error).splitlines()[0]}", file.at(line)) from None
    return Document(data, file.name, reader.lines)


class _Reader:
    """Builds values from events, and notes the line of each."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.lines: dict[Path, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        """Each anchor's value, and how many values that holds."""
        self.values = 0
        self.expanded = 0
        """How many of the values so far are repeats by alias. A few lines of nested aliases can make billions."""

    def at(self, event: Any) -> str:
        return self.file.at(event.start_mark.line + 1)

    def value(self, event: Any, stream: Iterator[Any], path: Path) -> Any:
        """Return the value that starts with this event, and take the rest of it from the stream."""
        self.lines.setdefault(path, event.start_mark.line + 1)
        enforce(len(path), LIMITS.nesting, "levels of nesting", self.at(event))
        if isinstance(event, events.AliasEvent):
            return self.alias(event)
        if event.ctag is not None and str(event.tag) != "tag:yaml.org,2002:str":
            raise InputError(f"the YAML tag {quoted(event.tag)} is not allowed", self.at(event), "Remove it.")
        before = self.values
        self.values += 1
        if isinstance(event, events.ScalarEvent):
            is_quoted_or_tagged = event.style or event.ctag is not None
            is_a_name = path and path[-1] in _TEXT_KEYS and event.value
            is_text = is_quoted_or_tagged or is_a_name
            found = event.value if is_text else _scalar(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            found = []
            while not isinstance(item := next(stream), events.SequenceEndEvent):
                found.append(self.value(item, stream, (*path, len(found))))
        else:
            found = self.mapping(stream, path)
        if event.anchor:
            self.anchors[event.anchor] = (found, self.values - before)
        return found

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise InputError(f"the alias {quoted(event.anchor)} has no anchor before it", self.at(event))
        found, size = self.anchors[event.anchor]
        self.values += size
        self.expanded += size
        enforce(self.expanded, LIMITS.alias_expansion, "values repeated by aliases", self.at(event))
        return found

    def mapping(self, stream: Iterator[Any], path: Path) -> dict[str, Any]:
        found: dict[str, Any] = {}
        while not isinstance(key := next(stream), events.MappingEndEvent):
            if not isinstance(key, events.ScalarEvent):
                raise InputError("a key must be plain text", self.at(key))
            name = key.value.strip()
            if name in found:
                raise InputError(f"the key {quoted(name)} is given twice", self.at(key), "Delete one.")
            self.lines[*path, name] = key.start_mark.line + 1
            found[name] = self.value(next(stream), stream, (*path, name))
        merged = found.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise InputError("`<<` merges only mappings", self.file.at(self.lines[*path, "<<"]))
            found = base | found
        return found


def _scalar(text: str) -> Any:
    """Return what unquoted text stands for: a truth value, nothing, a number or itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number: SpeltInteger | SpeltFloat
    if _INTEGER.fullmatch(text):
        number = SpeltInteger(text)
    elif _FLOAT.fullmatch(text):
        number = SpeltFloat(text)
    else:
        return text
    number.text = text
    return number
