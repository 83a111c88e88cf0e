"""What the report's map draws: positions on a plane 1000 units across, and everything else by index."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutproof.presentation.layout import lay_out
from cutproof.presentation.text import visible
from cutproof.running.result import Result

Points = NDArray[np.float64]
_PIVOTS = 50


def map_data(result: Result) -> dict[str, Any] | None:
    topology = result["topology"]
    if not topology["nodes"]:
        return None
    index = {node["id"]: i for i, node in enumerate(topology["nodes"])}

    def links(rows: list[dict[str, Any]]) -> list[list[Any]]:
        return [[index[row["source"]], index[row["target"]], visible(row["id"])] for row in rows]

    existing = links(topology["links"])
    points = np.array([node["position"] or (np.nan, np.nan) for node in topology["nodes"]], float)
    layout = lay_out(points, topology["geographic"], [link[:2] for link in existing])
    points = layout.points
    return {
        "kind": layout.kind,
        "turn": 360 * layout.scale[0] * (layout.kind == "geographic"),
        "nodes": [
            [x, y, visible(node["id"])]
            for node, (x, y) in zip(topology["nodes"], points.round(3).tolist(), strict=True)
        ],
        "links": existing,
        "demands": [[index[source], index[target], volume] for source, target, volume in topology["demands"]],
        "designs": [
            {"name": visible(name), "links": links(design["added"])}
            for name, design in result["designs"].items()
            if design["cost"] is not None
        ],
        "views": [
            {"design": design and visible(design), "title": visible(f"{name}: {view['title']}")}
            | {key: [visible(name) for name in view[key]] for key in ("failed_links", "failed_nodes", "links", "nodes")}
            for design, name, step in result.metric_steps()
            for view in step["highlights"]
        ],
    }
