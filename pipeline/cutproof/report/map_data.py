"""What the report's script gets: positions on a plane 1000 units across, and nodes by index."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cutproof.presentation.layout import Layout, lay_out
from cutproof.presentation.summary import title_of
from cutproof.presentation.text import visible
from cutproof.presentation.verdict import recommended
from cutproof.report.outlines import land_path
from cutproof.running.result import Result

MOST_NODES_TO_ROUTE = 1500
"""With more, a browser takes too long to route the traffic again at each click."""
_NO_TRAFFIC = "The network has no demands, so the map shows who is cut off, and no loads."
Record = Mapping[str, Any]


def map_data(result: Result) -> dict[str, Any] | None:
    """Return the data of the report's map, or None if the result has no network."""
    topology = result["topology"]
    if not topology["nodes"]:
        return None
    index = {node["id"]: i for i, node in enumerate(topology["nodes"])}
    exits = topology.get("exits", {})
    ends = {name: i for i, name in enumerate([*index, *exits])}
    links = [_link(row, index) for row in topology["links"]]
    sites, spans = _fibre(topology)
    layout = _laid_out(topology, links, sites, spans)
    # The layout has the nodes first, and then the sites that have no router.
    spots = layout.points.round(3).tolist()
    node_spots = spots[: len(index)]
    site_spots = spots[len(index) :]
    built = {name: design for name, design in result["designs"].items() if design["cost"] is not None}
    best = recommended(result)
    stored = _stored_loads(result["metrics"])
    no_routing = _why_no_routing(topology)
    no_loads = no_routing
    if not (no_routing or topology["demands"] or stored):
        no_loads = _NO_TRAFFIC
    return {
        "kind": layout.kind,
        "origin": layout.origin,
        "scale": layout.scale,
        "west": layout.west,
        "land": land_path(layout) if layout.kind == "geographic" else "",
        "nodes": [_node(node, at) for node, at in zip(topology["nodes"], node_spots, strict=False)],
        "links": links,
        "sites": [_site(site, at) for site, at in zip(sites, site_spots, strict=True)],
        "spans": spans,
        "groups": list(map(_group, topology["risk_groups"])),
        "areas": topology.get("areas"),
        "exits": [[index[name] for name in members] for members in exits.values()],
        "demands": _demands(topology["demands"], ends),
        "otherDemands": [_demands(matrix, ends) for matrix in topology.get("other_demands", ())],
        "trafficShown": topology.get("traffic_shown", ""),
        "designs": [_design(name, design, index) for name, design in built.items()],
        "start": list(built).index(best) if best else -1,
        "stored": stored,
        "views": list(_views(result)),
        "noRouting": no_routing,
        "noLoads": no_loads,
    }


def _site(row: Record, at: list[float]) -> dict[str, Any]:
    return {"name": visible(row["id"]), "at": at, "position": row["position"]}


def _node(row: Record, at: list[float]) -> dict[str, Any]:
    node = _site(row, at)
    node |= _true(transit=row.get("transit"), noTransit=row.get("no_transit"), pseudonode=row.get("pseudonode"))
    # A 0 is a value for these two.
    if "loopback" in row:
        node["loopback"] = row["loopback"]
    if "ospf_default_cost" in row:
        node["defaultCost"] = row["ospf_default_cost"]
    return node


def _views(result: Result) -> Iterator[dict[str, Any]]:
    """Yield each highlight of each metric."""
    for design, name, step in result.metric_steps():
        for highlight in step["highlights"]:
            title = f"{title_of(name, step)}: {highlight['title']}"
            view = {"design": design and visible(design), "title": visible(title)}
            names = {key: _names(highlight[key]) for key in ("failed_links", "failed_nodes", "links", "nodes")}
            yield view | names | {"disks": highlight["disks"]}


def _names(ids: Iterable[str]) -> list[str]:
    return list(map(visible, ids))


def _demands(matrix: list[Any], ends: Mapping[str, int]) -> list[list[float]]:
    return [[ends[source], ends[target], volume] for source, target, volume in matrix]


def _first_router_at(topology: Record) -> dict[str, int]:
    """Return, for each fibre site that has routers, the position of the first."""
    first: dict[str, int] = {}
    for position, site in enumerate(topology["fibre"]["sites"]):
        first.setdefault(site, position)
    return first


def _fibre(topology: Record) -> tuple[list[Record], list[dict[str, Any]]]:
    """Return the sites that have no router, and the spans. Their ends count on from the nodes into those sites."""
    fibre = topology.get("fibre")
    if not fibre:
        return [], []
    index = _first_router_at(topology)
    bare = [site for site in fibre["nodes"] if site["id"] not in index]
    for position, site in enumerate(bare, len(topology["nodes"])):
        index[site["id"]] = position
    return bare, [_link(row, index) for row in fibre["links"]]


def _laid_out(topology: Record, links: list[Any], sites: list[Record], spans: list[Any]) -> Layout:
    """Return the layout. With no coordinates, the fibre gives the shape, as it is nearer to a plane than the links."""
    points = np.array([node["position"] or (np.nan, np.nan) for node in (*topology["nodes"], *sites)], float)
    edges = [(line["a"], line["b"]) for line in spans or links]
    if spans:
        # Spans end at a site's first router, so each further one is tied to that.
        first = _first_router_at(topology)
        edges += [(first[site], i) for i, site in enumerate(topology["fibre"]["sites"]) if first[site] != i]
    return lay_out(points, topology["geographic"], edges)


def _true(**values: Any) -> dict[str, Any]:
    """Return those of the values that are set. Leaving out the others keeps the page small."""
    return {key: value for key, value in values.items() if value}


def _why_no_routing(topology: Record) -> str:
    """Return why the map cannot route traffic, or nothing if it can."""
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
    capacity = None
    if "capacity" in row:
        capacity = [row["capacity"], row.get("reverse_capacity", row["capacity"])]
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
    return {"id": visible(group["id"]), "links": _names(group["links"]), "nodes": _names(group["nodes"])}


def _design(name: str, design: Record, index: Mapping[str, int]) -> dict[str, Any]:
    marks = _marks(design)
    # A result of the first release has its new links under `added` alone.
    changed = {row["id"]: row for row in (*design["added"], *design["topology"]["links"])}
    return {
        "name": visible(name),
        "links": [_link(row, index, marks.get(link)) for link, row in changed.items()],
        "removed": _names(design["removed"]),
        "removedNodes": _names(design["removed_nodes"]),
        "groups": list(map(_group, design["topology"]["risk_groups"])),
        "left": list(map(_names, design["topology"].get("left_groups", ()))),
        "growth": design["growth"],
        "stored": _stored_loads(design["metrics"]),
    }


def _marks(design: Record) -> dict[str, str]:
    """Return what a design does to each link that it touches. Of several things, the last one here is shown."""
    marks = {}
    for row in design["set"]:
        is_reweighted = "weight" in row or "reverse_weight" in row
        marks[row["link"]] = "reweighted" if is_reweighted else "upgraded"
    for row in design["upgrades"]:
        marks[row["link"]] = "upgraded"
    for row in design["added"]:
        marks[row["id"]] = "added"
    for row in design.get("fibre_paths", ()):
        if row["moved"]:
            marks[row["link"]] = "moved"
    return marks


def _stored_loads(metrics: Record) -> list[dict[str, Any]]:
    """Return the loads that the metrics hand the map, one set for each routing model.

    That is the first which tried failures, or else the first.
    """
    offered = [step["loads"] for step in metrics.values() if step.get("loads")]
    by_preference = sorted(offered, key=lambda loads: not loads["worst"])
    by_model = {loads["routing"]: loads for loads in reversed(by_preference)}
    return [
        {"routing": visible(routing), "intact": _by_name(loads["intact"]), "worst": _by_name(loads["worst"])}
        for routing, loads in by_model.items()
    ]


def _by_name(by_link: Record | None) -> dict[str, Any] | None:
    if by_link is None:
        return None
    return {visible(link): figure for link, figure in by_link.items()}


def failure_of(row: Record, step: Record, design: str | None, table: str = "") -> dict[str, Any] | None:
    """Return what a table's row shows on the map, or None if it names no failure."""
    # A metric may declare that each row of a table is the failure of the element with its id.
    declared_kind = step.get("failure_kinds", {}).get(table)
    names = row.get("failed") or row.get("worst_failure") or row.get("element")
    if not names:
        names = declared_kind and row.get("id")
    disk = _disk(row, step)
    if disk:
        failed = []
    elif isinstance(names, str):
        failed = [visible(names)]
    elif isinstance(names, list):
        failed = _names(map(str, names))
    else:
        return None
    kind = row.get("kind") or declared_kind or ""
    shown = {"failed": failed, "kind": str(kind), "design": design and visible(design)}
    return shown | _true(disk=disk, kinds=row.get("failed_kinds"), down=_taken_down(names, row, step))


def _taken_down(names: Any, row: Record, step: Record) -> dict[str, Any] | None:
    """Return what a row's failure takes down, if the step recorded that because the map cannot look its ids up."""
    for known in step.get("shown_failures", ()):
        if known["failed"] == names and known["failed_kinds"] == row.get("failed_kinds", []):
            return {"links": _names(known["links"]), "nodes": _names(known["nodes"]), "left": _by_name(known["left"])}
    return None


def _disk(row: Record, step: Record) -> list[float] | None:
    """Return the centre and the radius of a regional failure, if the row is of one."""
    centre = [row[key] for key in ("lon", "lat", "x", "y") if key in row]
    radius = row.get("radius", step["values"].get("radius"))
    if len(centre) == 2 and isinstance(radius, int | float):
        return [*centre, radius]
    return None
