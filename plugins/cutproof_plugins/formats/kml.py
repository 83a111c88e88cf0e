"""KML 2.2 and KMZ, as Google Earth saves them: points are nodes, paths are links, and polygons can be hazards."""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element as Tag, SubElement

from cutproof import Format, InputError, InputFile, Network, NetworkBuilder
from cutproof_plugins.formats.common import Lost, graph_attributes, left_out, starts_like, typed
from cutproof_plugins.formats.courses import Point
from cutproof_plugins.formats.drawing import Drawing
from cutproof_plugins.formats.geojson import find_likely_ends, shapes, stated_ends
from cutproof_plugins.formats.shapes import Line, Site, area_text, points_of
from cutproof_plugins.formats.xml_tree import Element, parse_xml, xml_bytes

_NAMES = ("id", "source", "target", "reverse_id")
"""These stay text, so that `12.0` and `12` are two names."""
_COLOURS = {"existing": "ff8a7a6b", "added": "ff0c41c2"}
"""KML writes a colour as alpha, blue, green, red."""


def _document(file: InputFile) -> InputFile:
    """Return the KML in a file, which may be a zip archive."""
    if not file.is_workbook:
        return file
    document = file.member(".kml") or file
    if not document.name.lower().endswith(".kml"):
        raise InputError("this archive holds no .kml file", file.name)
    return document


def _placemarks(element: Element, folder: str = "") -> Iterator[tuple[Element, str]]:
    """Yield each placemark, with the name of the folder that it is in."""
    for child in element.children:
        if child.tag == "Placemark":
            yield child, folder
        elif child.tag in ("Folder", "Document"):
            yield from _placemarks(child, _name(child) if child.tag == "Folder" else folder)


def _name(element: Element) -> str:
    return next((child.text for child in element.named("name")), "")


def _data(element: Element) -> dict[str, Any]:
    """Return the values in an element's ExtendedData."""
    found: dict[str, Any] = {}
    for data in element.named("ExtendedData"):
        found |= {item.attributes.get("name", ""): item.value("value") or "" for item in data.descendants("Data")}
        found |= {item.attributes.get("name", ""): item.text for item in data.descendants("SimpleData")}
    return {key: value if key in _NAMES else typed(value) for key, value in found.items() if value}


def _coordinates(shape: Element, place: str, fewest: int) -> list[Point]:
    """Return a shape's points."""
    text = re.sub(r"\s+", " ", shape.value("coordinates") or "")
    tuples = re.sub(r"\s*,\s*", ",", text).split()  # Some tools put spaces after the commas.
    if not tuples:  # A track has an element for each point.
        tuples = [",".join(item.text.split()) for item in shape.named("coord")]
    try:
        return points_of([[float(number) for number in item.split(",")[:2]] for item in tuples], place, fewest)
    except ValueError:
        raise InputError("coordinates should be longitude,latitude with spaces between the points", place) from None


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """KML. A path joins the sites that its data name, or else the placemarks at its two ends."""
    file = _document(file)
    root = parse_xml(file)
    drawing = Drawing(file)
    areas = 0
    for mark, folder in _placemarks(root):
        place = file.at(mark.line)
        name = _name(mark)
        data = _data(mark)
        values = {"folder": folder} | data if folder else dict(data)
        paths = [*mark.descendants("LineString"), *mark.descendants("Track")]
        if mark.value("Polygon") is None:  # A ring that bounds no polygon is a path.
            paths += mark.descendants("LinearRing")
        points = list(mark.descendants("Point"))
        ends = stated_ends(data)
        if paths or (ends and not points):
            parts = [_coordinates(path, place, 2) for path in paths]
            drawn = values.pop("drawn", True) != "False" or sum(map(len, parts)) > 2
            drawing.lines.append(Line(parts, ends, {"id": name or None} | values, place, drawn))
        elif mark.value("Polygon") is not None:
            areas += 1
        elif points or "id" in data:
            key = str(data.get("id", f"#{len(drawing.sites) + 1}"))
            point = _coordinates(points[0], place, 1)[0] if points else None
            drawing.sites.append(Site(key, name or None, point, values, place))
    find_likely_ends(drawing)
    drawing.build(builder)
    left_out(
        file,
        {"polygons (`hazards:` reads them)": areas, "links to other files": len(list(root.descendants("NetworkLink")))},
    )
    for document in root.named("Document")[:1]:
        builder.name = re.sub(r"\.km[lz]$", "", _name(document))
        builder.add_graph_attributes(_data(document), file.at(document.line), by_label=True)


def read_kmz(file: InputFile, builder: NetworkBuilder) -> None:
    """KML in a zip archive."""
    read(file, builder)


def read_areas(file: InputFile) -> list[tuple[dict[str, Any], str]] | None:
    """Return each polygon's data, with its outline as `area`, and its place. It is None for another format."""
    if not (_is_kml(file) or _is_kmz(file)):
        return None
    areas = []
    file = _document(file)
    for mark, _ in _placemarks(parse_xml(file)):
        place = file.at(mark.line)
        polygons = [_rings(polygon, place) for polygon in mark.descendants("Polygon")]
        if any(polygons):
            values = {key: value for key, value in _data(mark).items() if key.lower() != "area"}
            areas.append(({"name": _name(mark)} | values | {"area": area_text(polygons, file, place)}, place))
    return areas


def _rings(polygon: Element, place: str) -> list[list[Point]]:
    """Return a polygon's outer ring, and then its holes."""
    boundaries = [*polygon.named("outerBoundaryIs"), *polygon.named("innerBoundaryIs")]
    return [_coordinates(ring, place, 3) for boundary in boundaries for ring in boundary.named("LinearRing")]


def write(network: Network, lost: Lost) -> dict[str, bytes]:
    def fill(parent: Tag, values: dict[str, Any]) -> None:
        data = SubElement(parent, "ExtendedData")
        for name, value in values.items():
            SubElement(SubElement(data, "Data", name=name), "value").text = str(value)

    root = Tag("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = network.name
    for name, colour in _COLOURS.items():
        pen = SubElement(SubElement(document, "Style", id=name), "LineStyle")
        SubElement(pen, "color").text = colour
        SubElement(pen, "width").text = "4" if name == "added" else "2"
    fill(document, {kind: json.dumps(rows) for kind, rows in graph_attributes(network).items()})
    for kind, at, values in shapes(network):
        mark = SubElement(document, "Placemark")
        SubElement(mark, "name").text = values["id"]
        if kind == "LineString":
            SubElement(mark, "styleUrl").text = "#added" if values.get("added") else "#existing"
        fill(mark, values)
        if at:
            shape = SubElement(mark, kind)
            if kind == "LineString":
                SubElement(shape, "tessellate").text = "1"
            points = [at] if kind == "Point" else at
            SubElement(shape, "coordinates").text = " ".join(f"{x!r},{y!r}" for x, y in points)
    return {"": xml_bytes(root, lost)}


def write_kmz(network: Network, lost: Lost) -> dict[str, bytes]:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("doc.kml"), write(network, lost)[""], zipfile.ZIP_DEFLATED)
    return {"": buffer.getvalue()}


_is_kml = starts_like(r"<(\w+:)?kml\b")


def _is_kmz(file: InputFile) -> bool:
    return file.is_workbook and b".kml" in file.data.lower() and file.member(".kml") is not None


KML = Format(
    "kml",
    read,
    extensions=(".kml",),
    recognises=_is_kml,
    write=write,
    holds_matrices=True,
    holds_tables=True,
    read_areas=read_areas,
    replaceable=True,
)
KMZ = Format(
    "kmz",
    read_kmz,
    extensions=(".kmz",),
    recognises=_is_kmz,
    write=write_kmz,
    holds_matrices=True,
    holds_tables=True,
    replaceable=True,
)
