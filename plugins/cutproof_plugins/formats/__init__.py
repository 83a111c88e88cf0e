"""Network file formats, in the order in which they are tried on a file's content."""

from cutproof import Format, hookimpl
from cutproof_plugins.formats import (
    edge_list,
    geojson,
    gml,
    graphml,
    node_link,
    repetita,
    sndlib,
    tables,
    topohub_source,
    tsplib,
)


@hookimpl
def cutproof_formats() -> list[Format]:
    return [
        tables.XLSX,
        sndlib.XML,
        graphml.FORMAT,
        sndlib.NATIVE,
        geojson.FORMAT,
        node_link.FORMAT,
        gml.FORMAT,
        repetita.FORMAT,
        tsplib.FORMAT,
        tables.CSV,
        edge_list.FORMAT,
        topohub_source.FORMAT,
    ]
