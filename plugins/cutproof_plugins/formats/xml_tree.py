"""XML as a light tree with line numbers and without namespaces. Entities and deep nesting are refused."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.sax import ContentHandler, SAXParseException

from cutproof import InputError, InputFile
from cutproof_plugins.formats.common import MAX_NESTING, Lost

MAX_ELEMENTS = 10_000_000
"""A tree of more would take several gigabytes."""
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")


@dataclass(slots=True)
class Element:
    """An XML element, with the line on which it opens, and the `pieces` of its own text."""

    tag: str
    attributes: dict[str, str]
    line: int
    pieces: list[str] = field(default_factory=list)
    children: list[Element] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def named(self, tag: str) -> list[Element]:
        """Return the children that have this tag."""
        return [child for child in self.children if child.tag == tag]

    def descendants(self, tag: str) -> Iterator[Element]:
        """Yield the elements at any depth that have this tag."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.descendants(tag)

    def value(self, tag: str) -> str | None:
        """Return the text of the first descendant that has this tag, or None if there is none."""
        return next((found.text for found in self.descendants(tag)), None)


class _Handler(ContentHandler):
    def __init__(self, file: InputFile, parser: Any) -> None:
        super().__init__()
        self.file = file
        self.parser = parser
        self.open = [Element("", {}, 0)]
        self.count = 0

    def startElement(self, name: str, attrs: Any) -> None:
        element = Element(name.rpartition(":")[2], dict(attrs.items()), self.parser.getLineNumber())
        self.count += 1
        if len(self.open) > MAX_NESTING or self.count > MAX_ELEMENTS:
            limits = f"the limits are {MAX_NESTING} levels of nesting and {MAX_ELEMENTS:,} elements"
            raise InputError(f"the XML is too deep or too large: {limits}", self.file.at(element.line))
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        if self.open[-1].pieces or not content.isspace():
            self.open[-1].pieces.append(content)


def parse_xml(file: InputFile) -> Element:
    """Return the root element of a file."""
    from defusedxml import DefusedXmlException
    from defusedxml.expatreader import create_parser

    # The text is decoded already, so its declaration no longer describes it.
    text = re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", file.text)
    # A DOCTYPE that only names a DTD is harmless as long as nothing fetches it.
    text = re.sub(r"<!DOCTYPE[^\[>]{0,500}>", lambda found: "\n" * found[0].count("\n"), text, count=1)
    parser = create_parser()
    handler = _Handler(file, parser)
    parser.setContentHandler(handler)
    try:
        parser.parse(io.BytesIO(text.encode()))
    except DefusedXmlException:
        raise InputError("XML entities are refused", file.name, "Remove the DOCTYPE declaration.") from None
    except SAXParseException as error:
        fix = "Is the file cut short, or is a & or < not escaped?"
        raise InputError(f"invalid XML: {error.getMessage()}", file.at(error.getLineNumber() or 1), fix) from None
    except (LookupError, ValueError) as error:
        raise InputError(f"invalid XML declaration: {error}", file.at(1)) from None
    return handler.open[0].children[0]


def xml_bytes(root: ElementTree.Element, lost: Lost) -> bytes:
    """Return a tree as the content of a file."""
    ElementTree.indent(root)
    text, replaced = _NOT_XML.subn(lambda found: f"\\x{ord(found[0]):02x}", ElementTree.tostring(root, "unicode"))
    if replaced:
        lost("control characters in names, so they are spelt out")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()
