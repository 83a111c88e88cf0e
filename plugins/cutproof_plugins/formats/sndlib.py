"""SNDlib's native and XML formats. A link's capacity is its pre-installed one, and its modules can be bought."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from cutproof import Demand, Format, InputError, InputFile, Network, NetworkBuilder
from cutproof_plugins.formats.common import left_out, numbered_lines, on_globe, position, starts_like
from cutproof_plugins.formats.xml_tree import Element, parse_xml

_SHAPES = {
    "NODES": "ID ( LONGITUDE LATITUDE )",
    "LINKS": "ID ( SOURCE TARGET ) CAPACITY CAPACITY_COST ROUTING_COST SETUP_COST ( MODULES )",
    "DEMANDS": "ID ( SOURCE TARGET ) UNIT VALUE MAX_PATH_LENGTH",
}
_Rows = list[tuple[str, list[str]]]


def _nonzero(value: str | None) -> str | None:
    """SNDlib writes 0 for what it does not state."""
    return None if value is None or re.fullmatch(r"0*[.,]?0*", value) else value


def _link(name: str | None, capacity: str | None, setup_cost: str | None, modules: Iterable[Any]) -> dict[str, Any]:
    offered = [{"capacity": size, "cost": price} for size, price in modules]
    return {"id": name, "capacity": _nonzero(capacity), "cost": _nonzero(setup_cost), "modules": offered}


def _sections(file: InputFile) -> dict[str, _Rows]:
    sections: dict[str, _Rows] = {}
    rows: _Rows = []
    depth, opened = 0, file.name
    for place, line in numbered_lines(file):
        words = re.findall(r"[()]|[^\s()]+", re.sub(r"\s#.*", "", line))
        if depth == 0 and words[1:2] == ["("]:
            rows, opened = sections.setdefault(words[0].upper(), []), place
        elif depth == 0 and not line.startswith("?"):
            raise InputError(f"expected a section such as `NODES (`, found {line[:40]!r}", place)
        elif depth == 1 and words != [")"]:
            rows.append((place, words))
        depth += words.count("(") - words.count(")")
    if depth:
        raise InputError("this section is never closed", opened, "Is the file cut short?")
    for name, shape in _SHAPES.items():
        for place, words in sections.get(name, []):
            least = {"NODES": 5, "LINKS": 5, "DEMANDS": 7}[name]
            if not (name == "NODES" and len(words) == 1) and (len(words) < least or words[1:5:3] != ["(", ")"]):
                raise InputError(f"expected `{shape}`", place)
    return sections


def read_native(file: InputFile, builder: NetworkBuilder) -> None:
    """SNDlib's native text format, with demands."""
    sections = _sections(file)
    if "LINKS" not in sections:
        raise InputError("there is no LINKS section", file.name, "Is the file cut short?")
    points = {words[0]: (words[2], words[3]) for _, words in sections.get("NODES", []) if len(words) > 1}
    # The format calls pixels longitude and latitude too.
    geographic = on_globe([(x.replace(",", "."), y.replace(",", ".")) for x, y in points.values()])
    for place, words in sections.get("NODES", []):
        builder.add_node(words[0], position(points.get(words[0]), geographic), place)
    for place, words in sections["LINKS"]:
        figures = dict(enumerate(words[5:9])) if "(" not in words[5:9] else {}
        modules = words[10:-1] if figures and words[9:10] == ["("] else []
        values = _link(words[0], figures.get(0), figures.get(3), zip(modules[::2], modules[1::2], strict=False))
        builder.add_link(words[2], words[3], values, place)
    _add_native_demands(file, sections, builder)


def _volume(value: str | None, routing_unit: str | None, place: str) -> str | float | None:
    """A demand's value counts routing units."""
    if value is None or routing_unit in (None, "1"):
        return value
    try:
        return float(value) * float(str(routing_unit))
    except ValueError:
        raise InputError("a demand's value and routing unit should be numbers", place) from None


def _note_limits(file: InputFile, hop_limits: Iterable[str | None], paths: int) -> None:
    limited = sum(limit not in (None, "UNLIMITED") for limit in hop_limits)
    left_out(file, {"hop limits of demands": limited, "lists of admissible paths": paths})


def _add_native_demands(file: InputFile, sections: dict[str, _Rows], builder: NetworkBuilder) -> None:
    rows = sections.get("DEMANDS", [])
    for place, words in rows:
        builder.add_demand(words[2], words[3], _volume(words[6], words[5], place), place)
    _note_limits(file, (next(iter(words[7:]), None) for _, words in rows), len(sections.get("ADMISSIBLE_PATHS", [])))


def _add_xml_demands(file: InputFile, root: Element, builder: NetworkBuilder) -> None:
    demands = list(root.descendants("demand"))
    for demand in demands:
        volume = _volume(demand.value("demandValue"), demand.value("routingUnit"), place := file.at(demand.line))
        builder.add_demand(demand.value("source"), demand.value("target"), volume, place)
    with_paths = sum(demand.value("admissiblePath") is not None for demand in demands)
    _note_limits(file, (demand.value("maxPathLength") for demand in demands), with_paths)


def read_xml(file: InputFile, builder: NetworkBuilder) -> None:
    """SNDlib's XML format, with demands."""
    root = parse_xml(file)
    for nodes in root.descendants("nodes"):
        geographic = nodes.attributes.get("coordinatesType") != "pixel"
        for node in nodes.named("node"):
            at = position((node.value("x"), node.value("y")), geographic)
            builder.add_node(node.attributes.get("id"), at, file.at(node.line))
    for link in root.descendants("link"):
        installed = next((module.value("capacity") for module in link.named("preInstalledModule")), None)
        modules = [(module.value("capacity"), module.value("cost")) for module in link.descendants("addModule")]
        values = _link(link.attributes.get("id"), installed, link.value("setupCost"), modules)
        builder.add_link(link.value("source"), link.value("target"), values, file.at(link.line))
    _add_xml_demands(file, root, builder)


_is_native = starts_like(r"\A\s*\?SNDlib|^NODES *\(")
_is_xml = starts_like(r"sndlib\.zib\.de/network|<networkStructure\b")


def read_demands(file: InputFile, network: Network) -> tuple[Demand, ...] | None:
    """The demands of another SNDlib file, such as one of its measured matrices."""
    if not (_is_native(file) or _is_xml(file)):
        return None
    builder = NetworkBuilder()
    for node in network.nodes:
        builder.add_node(node.id, {}, "")
    if _is_xml(file):
        _add_xml_demands(file, parse_xml(file), builder)
    else:
        _add_native_demands(file, _sections(file), builder)
    return builder.build().demands


NATIVE = Format("sndlib", read_native, recognises=_is_native, read_demands=read_demands)
XML = Format("sndlib_xml", read_xml, extensions=(".xml",), recognises=_is_xml)
