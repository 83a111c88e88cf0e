"""What the report's script gets: positions on a plane 1000 units across, and nodes by index."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cutproof.presentation.layout import Layout, lay_out
from cutproof.presentation.summary import title_of
from cutproof.presentation.text import visible
from cutproof.presentation.verdict import recommended
from cutproof.report.outlines import land_path
from cutproof.running.result import Result

MOST_NODES_TO_ROUTE = 1500
_NO_TRAFFIC = "The network has no demands, so the map shows who is cut off, and no loads."
Record = Mapping[str, Any]


def map_data(result: Result) -> dict[str, Any] | None:
    topology = result["topology"]
    if not topology["nodes"]:
        return None
    index = {node["id"]: i for i, node in enumerate(topology["nodes"])}
    exits = topology.get("exits", {})
    ends = {name: i for i, name in enumerate([*index, *exits])}
    links = [_link(row, index) for row in topology["links"]]
    sites, spans = _fibre(topology)
    layout = _laid_out(topology, links, sites, spans)
    spots = layout.points.round(3).tolist()
    built = {name: design for name, design in result["designs"].items() if design["cost"] is not None}
    return {
        "kind": layout.kind,
        "origin": layout.origin,
        "scale": layout.scale,
        "west": layout.west,
        "land": land_path(layout) if layout.kind == "geographic" else "",
        "nodes": [
            {"name": visible(node["id"]), "at": at, "position": node["position"]}
            | _true(transit=node.get("transit"), noTransit=node.get("no_transit"), pseudonode=node.get("pseudonode"))
            | {
                key: node[name]
                for key, name in (("loopback", "loopback"), ("defaultCost", "ospf_default_cost"))
                if name in node
            }
            for node, at in zip(topology["nodes"], spots, strict=False)
        ],
        "links": links,
        "sites": [
            {"name": visible(site["id"]), "at": at, "position": site["position"]}
            for site, at in zip(sites, spots[len(index) :], strict=True)
        ],
        "spans": spans,
        "groups": list(map(_group, topology["risk_groups"])),
        "areas": topology.get("areas"),
        "exits": [[index[name] for name in members] for members in exits.values()],
        "demands": _demands(topology["demands"], ends),
        "otherDemands": [_demands(matrix, ends) for matrix in topology.get("other_demands", ())],
        "trafficShown": topology.get("traffic_shown", ""),
        "designs": [_design(name, design, topology, index) for name, design in built.items()],
        "start": list(built).index(best) if (best := recommended(result)) else -1,
        "stored": _stored_loads(result["metrics"]),
        "views": [
            {"design": design and visible(design), "title": visible(f"{title_of(name, step)}: {view['title']}")}
            | {key: list(map(visible, view[key])) for key in ("failed_links", "failed_nodes", "links", "nodes")}
            | {"disks": view["disks"]}
            for design, name, step in result.metric_steps()
            for view in step["highlights"]
        ],
        "noRouting": _why_no_routing(topology),
        "noLoads": _why_no_routing(topology)
        or _NO_TRAFFIC * (not topology["demands"] and not _stored_loads(result["metrics"])),
    }


def _demands(matrix: list[Any], ends: Mapping[str, int]) -> list[list[float]]:
    return [[ends[source], ends[target], volume] for source, target, volume in matrix]


def _fibre(topology: Record) -> tuple[list[Record], list[dict[str, Any]]]:
    """The sites that have no router, and the spans. Their ends count on from the nodes into those sites."""
    fibre = topology.get("fibre") or {"nodes": [], "links": [], "sites": []}
    index = {site: i for i, site in reversed(list(enumerate(fibre["sites"])))}
    bare = [site for site in fibre["nodes"] if site["id"] not in index]
    index |= {site["id"]: i for i, site in enumerate(bare, len(topology["nodes"]))}
    return bare, [_link(row, index) for row in fibre["links"]]


def _laid_out(topology: Record, links: list[Any], sites: list[Record], spans: list[Any]) -> Layout:
    """With no coordinates, the fibre gives the shape, as it is nearer to a plane than the IP layer is."""
    points = np.array([node["position"] or (np.nan, np.nan) for node in (*topology["nodes"], *sites)], float)
    at = topology["fibre"]["sites"] if spans else []
    together = [(at.index(site), i) for i, site in enumerate(at) if at.index(site) != i]
    return lay_out(points, topology["geographic"], [(link["a"], link["b"]) for link in spans or links] + together)


def _true(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


def _why_no_routing(topology: Record) -> str:
    if "routable" not in topology:
        return "This result holds no weights or capacities. Run its scenario again to see the traffic move."
    if not topology["routable"]:
        return "A link has the IGP weight 0, so the map shows only who is cut off."
    if len(topology["nodes"]) > MOST_NODES_TO_ROUTE:
        return (
            f"With more than {MOST_NODES_TO_ROUTE:,} nodes, the map shows who is cut off and does not reroute traffic."
        )
    return ""


def _link(row: Record, index: Mapping[str, int], mark: str | None = None) -> dict[str, Any]:
    capacity = "capacity" in row and [row["capacity"], row.get("reverse_capacity", row["capacity"])]
    ends = {"id": visible(row["id"]), "a": index[row["source"]], "b": index[row["target"]]}
    return ends | _true(
        capacity=capacity,
        weight=row.get("routing_weights"),
        route=row.get("route"),
        mark=mark,
        areas=row.get("areas"),
        level1=row.get("level1_weights"),
    )


def _group(group: Record) -> dict[str, Any]:
    return {"id": visible(group["id"])} | {key: list(map(visible, group[key])) for key in ("links", "nodes")}


def _design(name: str, design: Record, topology: Record, index: Mapping[str, int]) -> dict[str, Any]:
    marks = {
        row["link"]: "reweighted" if row.keys() & {"weight", "reverse_weight"} else "upgraded" for row in design["set"]
    }
    marks |= {row["link"]: "upgraded" for row in design["upgrades"]} | {row["id"]: "added" for row in design["added"]}
    marks |= {row["link"]: "moved" for row in design.get("fibre_paths", ()) if row["moved"]}
    # A result of the first release has its new links under `added` alone.
    changed = {row["id"]: row for row in (*design["added"], *design["topology"]["links"])}
    return {
        "name": visible(name),
        "links": [_link(row, index, marks.get(link)) for link, row in changed.items()],
        "removed": list(map(visible, design["removed"])),
        "removedNodes": list(map(visible, design["removed_nodes"])),
        "groups": list(map(_group, design["topology"]["risk_groups"])),
        "left": [list(map(visible, pair)) for pair in design["topology"].get("left_groups", ())],
        "growth": design["growth"],
        "stored": _stored_loads(design["metrics"]),
    }


def _stored_loads(metrics: Record) -> list[dict[str, Any]]:
    """The loads that the metrics hand the map: for each routing model, the first that tried failures, or else the
    first.
    """
    found = sorted(
        (step["loads"] for step in metrics.values() if step.get("loads")), key=lambda loads: not loads["worst"]
    )
    by_model = {loads["routing"]: loads for loads in reversed(found)}
    return [
        {"routing": visible(routing)}
        | {
            key: loads[key] and {visible(link): pair for link, pair in loads[key].items()}
            for key in ("intact", "worst")
        }
        for routing, loads in by_model.items()
    ]


def failure_of(row: Record, step: Record, design: str | None, table: str = "") -> dict[str, Any] | None:
    """What a table's row shows on the map, if it names a failure."""
    names = next((row[key] for key in ("failed", "worst_failure", "element") if row.get(key)), None)
    declared = step.get("failure_kinds", {}).get(table)
    names, kind = names or (declared and row.get("id")), row.get("kind") or declared or ""
    centre = [row[key] for key in ("lon", "lat", "x", "y") if key in row]
    radius = row.get("radius", step["values"].get("radius"))
    disk = [*centre, radius] if len(centre) == 2 and isinstance(radius, int | float) else None
    if not (disk or isinstance(names, str | list)):
        return None
    failed = [] if disk else [visible(str(name)) for name in ([names] if isinstance(names, str) else names or ())]
    shown = {"failed": failed, "kind": str(kind), "design": design and visible(design)}
    return shown | _true(disk=disk, kinds=row.get("failed_kinds"), down=_taken_down(names, row, step))


def _taken_down(names: Any, row: Record, step: Record) -> dict[str, Any] | None:
    """Return what a row's failure takes down, if the step recorded that because the map cannot look its ids up."""
    for known in step.get("shown_failures", ()):
        if known["failed"] == names and known["failed_kinds"] == row.get("failed_kinds", []):
            return {
                "links": [visible(name) for name in known["links"]],
                "nodes": [visible(name) for name in known["nodes"]],
                "left": {visible(name): share for name, share in known["left"].items()},
            }
    return None
