"""Network file formats, in the order in which they are tried on a file's content."""

from cutproof import Format, hookimpl
from cutproof_plugins.formats import (
    containerlab,
    dot,
    edge_list,
    frr_ted,
    geojson,
    gml,
    gnpy,
    graphml,
    ietf,
    isis,
    kml,
    net2plan,
    netjson,
    node_link,
    ofds,
    ospf,
    pyntm,
    repetita,
    sndlib,
    tables,
    topohub_source,
    tsplib,
)


@hookimpl
def cutproof_formats() -> list[Format]:
    archives = [kml.KMZ, gnpy.WORKBOOK, ofds.WORKBOOK, tables.XLSX]
    xml = [sndlib.XML, graphml.FORMAT, kml.KML, net2plan.FORMAT]
    json = [ofds.FORMAT, gnpy.JSON, netjson.FORMAT, ietf.FORMAT, frr_ted.FORMAT, geojson.FORMAT, node_link.FORMAT]
    text = [sndlib.NATIVE, gml.FORMAT, repetita.FORMAT, tsplib.FORMAT, pyntm.FORMAT, dot.FORMAT, containerlab.FORMAT]
    loose = [ospf.FORMAT, isis.FORMAT, tables.CSV, edge_list.FORMAT, tables.TEXT]
    return [*archives, *xml, *json, *text, *loose, topohub_source.FORMAT]
