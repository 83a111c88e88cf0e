"""Pins: traffic that is held to some links out of a node. The tests copy this file into `cutproof/model/features`."""

from dataclasses import dataclass, replace

from cutproof.errors import listed, located
from cutproof.model.features.declaration import Feature, Table
from cutproof.model.features.names import require_distinct, require_known, resolve
from cutproof.model.values import element_values, quantities
from cutproof.model.values.field_values import clean_id, id_list
from cutproof.model.values.fields import Field


@dataclass(frozen=True, slots=True)
class Pin:
    id: str
    node: str
    via: tuple[str, ...] = ()
    volume: float = 0.0


def _pins(network):
    return network.tables.get("pins", ())


def _read(records, names, existing):
    pins = list(existing)
    for record, place in records:
        with located(place):
            values = element_values.parse("pins", record)
            node = resolve("node", values.get("node"), names.nodes)
            via = tuple(resolve("link", name, names.links) for name in id_list(values.get("via"), names.links))
            pins.append(Pin(clean_id(values["id"]), node, via, values.get("volume", 0.0)))
    return {"pins": pins}


def _check(network):
    require_distinct("pin", [pin.id for pin in _pins(network)])
    for pin in _pins(network):
        require_known("node", [pin.node], network.node_index)
        require_known("link", pin.via, network.link_index)


def _without(network, removal):
    def is_spared(pin):
        return pin.node not in removal.nodes and not any(link in removal.links for link in pin.via)

    return {"pins": list(filter(is_spared, _pins(network)))}


def _grown(network, growth):
    return {"pins": [replace(pin, volume=pin.volume * growth) for pin in _pins(network)]}


def _caveat(network, honoured):
    if not _pins(network):
        return None
    return f"The pins {listed(pin.id for pin in _pins(network))} are not followed here."


FEATURE = Feature(
    name="pins",
    table=Table(
        name="pins",
        noun="pin",
        row=Pin,
        fields={
            "id": Field("pin"),
            "node": Field("router"),
            "via": Field(""),
            "volume": Field("traffic", quantities.MEGABITS),
        },
        columns=("id", "node", "via"),
        read=_read,
    ),
    check=_check,
    without=_without,
    grown=_grown,
    caveat=_caveat,
)
