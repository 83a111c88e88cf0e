"""`topohub:KEY`: the networks that ship in the topohub package (Jurkiewicz, TopoHub)."""

from __future__ import annotations

import difflib
from importlib import resources
from pathlib import Path

from cutproof import Format, InputError, InputFile, NetworkBuilder
from cutproof_plugins.formats.common import load_json, on_globe
from cutproof_plugins.formats.node_link import add_graph


def fetch(key: str) -> bytes:
    """Return the JSON of the network with this key."""
    root = Path(str(resources.files("topohub"))) / "data"
    path = root / f"{key}.json"
    if path.resolve().is_relative_to(root.resolve()) and path.is_file():
        return path.read_bytes()
    keys = [found.relative_to(root).as_posix().removesuffix(".json") for found in root.rglob("*.json")]
    close = [known for known in keys if known.lower().endswith(f"/{key.lower()}")]
    close += difflib.get_close_matches(key, keys, n=1)
    fix = f"Did you mean topohub:{close[0]}?" if close else "Keys look like sndlib/germany50 or topozoo/Abilene."
    raise InputError(f"topohub has no network {key!r}", fix=fix)


def read(file: InputFile, builder: NetworkBuilder) -> None:
    """A network from the topohub package, named topohub:KEY."""
    data = load_json(file)
    key = file.name.removeprefix("topohub:")
    geographic = not key.startswith("gabriel/") and on_globe([node["pos"] for node in data["nodes"] if "pos" in node])
    for node in data["nodes"]:
        node["id"] = int(node["id"])  # A node with a number for its key goes by its name.
    if not geographic:
        # TopoHub measures SNDlib's pixels as if they were degrees.
        for link in data["edges"]:
            del link["dist"]
    add_graph(file, data, builder, geographic)
    builder.name = key


FORMAT = Format("topohub", read, fetch=fetch)
