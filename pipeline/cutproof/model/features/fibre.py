"""What routers and links say of the fibre under them. The map is a Network itself, which `model/fibre.py` walks."""

from collections.abc import Collection
from typing import Any

from cutproof.errors import listed
from cutproof.model.features.declaration import Feature, NetworkView
from cutproof.model.values.field_values import clean_id
from cutproof.model.values.fields import Field
from cutproof.model.values.path_text import path_text


def _read_path(value: Any) -> str:
    if isinstance(value, list | tuple):
        return path_text(map(clean_id, value))
    return clean_id(value)


def _caveat(network: NetworkView, honoured: Collection[str]) -> str | None:
    paths = zip(network.links, network.fibre_paths, strict=True)
    guessed = [link.id for link, spans in paths if spans and not link.fibre_path]
    if not guessed:
        return None
    return f"Links with no fibre_path are taken to ride the shortest fibre: {listed(guessed, 5)}."


FEATURE = Feature(
    name="fibre",
    node_fields={"fibre_site": Field(None, later="fibersite", read=clean_id)},
    link_fields={"fibre_path": Field(None, later="fiberpath", read=_read_path)},
    caveat=_caveat,
)
