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
_FEWEST_WORDS = {"NODES": 5, "LINKS": 5, "DEMANDS": 7}
"""How much of its shape a row must have. Brackets count as words."""
_Rows = list[tuple[str, list[str]]]


def _nonzero(value: str | None) -> str | None:
    """Return a figure, or None for 0, which SNDlib writes for what it does not state."""
    return None if value is None or re.fullmatch(r"0*[.,]?0*", value) else value


def _link(name: str | None, capacity: str | None, setup_cost: str | None, modules: Iterable[Any]) -> dict[str, Any]:
    offered = [{"capacity": size, "cost": price} for size, price in modules]
    return {"id": name, "capacity": _nonzero(capacity), "cost": _nonzero(setup_cost), "modules": offered}


def _sections(file: InputFile) -> dict[str, _Rows]:
    """Return each section's rows, as a place and words."""
    sections: dict[str, _Rows] = {}
    rows: _Rows = []
    depth = 0
    opened = file.name
    for place, line in numbered_lines(file):
        words = re.findall(r"[()]|[^\s()]+", re.sub(r"\s#.*", "", line))
        if depth == 0 and words[1:2] == ["("]:
            rows = sections.setdefault(words[0].upper(), [])
            opened = place
        elif depth == 0 and not line.startswith("?"):
            raise InputError(f"expected a section such as `NODES (`, found {line[:40]!r}", place)
        elif depth == 1 and words != [")"]:
            rows.append((place, words))
        depth += words.count("(") - words.count(")")
    if depth:
        raise InputError("this section is never closed", opened, "Is the file cut short?")
    for name, shape in _SHAPES.items():
        for place, words in sections.get(name, []):
            is_a_bare_node = name == "NODES" and len(words) == 1
            fits = len(words) >= _FEWEST_WORDS[name] and words[1] == "(" and words[4] == ")"
            if not (fits or is_a_bare_node):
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
        name, _, source, target, _, *rest = words
        builder.add_link(source, target, _native_link(name, rest), place)
    _add_native_demands(file, sections, builder)


def _native_link(name: str, words: list[str]) -> dict[str, Any]:
    """Return a link's values, from the words after its ends: four figures, and then its modules in brackets."""
    figures = words[:4]
    if "(" in figures:
        return _link(name, None, None, ())
    named = dict(zip(("capacity", "capacity_cost", "routing_cost", "setup_cost"), figures, strict=False))
    modules = words[5:-1] if words[4:5] == ["("] else []
    sizes_and_prices = zip(modules[::2], modules[1::2], strict=False)
    return _link(name, named.get("capacity"), named.get("setup_cost"), sizes_and_prices)


def _volume(value: str | None, routing_unit: str | None, place: str) -> str | float | None:
    """Return a demand's volume. Its value counts routing units."""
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
    hop_limits = []
    for place, words in sections.get("DEMANDS", []):
        _, _, source, target, _, routing_unit, value, *rest = words
        builder.add_demand(source, target, _volume(value, routing_unit, place), place)
        hop_limits += rest[:1]
    _note_limits(file, hop_limits, len(sections.get("ADMISSIBLE_PATHS", [])))


def _add_xml_demands(file: InputFile, root: Element, builder: NetworkBuilder) -> None:
    demands = list(root.descendants("demand"))
    for demand in demands:
        place = file.at(demand.line)
        volume = _volume(demand.value("demandValue"), demand.value("routingUnit"), place)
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
    """Return the demands of another SNDlib file, such as one of its measured matrices."""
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
