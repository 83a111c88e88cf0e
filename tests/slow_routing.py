"""A slow, obvious twin of the IGP: each router builds its table as the standards word it. It shares no code with the
product.
"""

import math
from collections import defaultdict
from dataclasses import replace

import slow
from cutproof import Demand, Link, Network, Node

INF = math.inf


def random_igp(rng, nodes=(3, 8)):
    """A small network with areas or levels or neither, transit bans, and perhaps LANs and an exit."""
    names = [f"n{i}" for i in range(rng.randint(*nodes))]
    protocol, stubs = (
        rng.choice(["ospf", "isis", "ospf", None]),
        {area: rng.choice([None, "stub", "totally_stubby"]) for area in "12"},
    )
    region = {name: rng.choice("012") for name in names}

    def link(i):
        a, b = rng.sample(names, 2)
        area = rng.choice(["0", region[a], region[b], region[a]])
        fields = {
            "ospf": {"ospf_area": area, "ospf_area_type": stubs.get(area)},
            "isis": {"isis_level": rng.choice(["1", "1", "2", "1-2"]), "level1_weight": rng.choice([None, 1, 3])},
        }
        return Link(
            f"e{i}",
            a,
            b,
            50.0,
            weight=rng.randint(1, 4),
            reverse_weight=rng.choice([None, 2]),
            delay=rng.randint(1, 9),
            **fields.get(protocol, {}),
        )

    members = rng.sample(names, rng.choice([0, 2]))
    sites = [
        Node(name, no_transit=rng.randrange(8) == 7, exit_for="net" if name in members else None) for name in names
    ]
    sites = [replace(site, **rules_in_single_areas(rng, protocol)) for site in sites]
    ends = names + ["net"] * 2 * bool(members)
    demands = [
        Demand(a, b, rng.randint(1, 9)) for a, b in (rng.sample(ends, 2) for _ in range(3 * len(names))) if a != b
    ]
    links = list(map(link, range(rng.randint(len(names), 2 * len(names)))))
    for lan in ["lan0", "lan1"][: rng.choice([0, 0, 1, 2])]:
        sites.append(Node(lan, transit=True))
        like = replace(rng.choice(links), target=lan, reverse_weight=0, level1_weight=None)
        for name in rng.sample(names, min(len(names), rng.randint(3, 4))):
            links.append(replace(like, id=f"{name}-{lan}", source=name, weight=rng.randint(1, 2)))
    return Network(tuple(sites), tuple(links), tuple(demands))


def rules_in_single_areas(rng, protocol):
    """Fields of a router, most of which are left unstated."""
    options = {
        "isis": {"no_transit_level": ["1", "2"], "isis_attached": ["always", "never"]},
        "ospf": {"ospf_area_defaults": ["1=4; 2=none", "1=none", "2=3"], "ospf_no_summary": ["0", "1", "1; 2"]},
    }
    return {name: rng.choice(values) for name, values in options.get(protocol, {}).items() if rng.randrange(4) == 3}


def arcs_by_area(network, links):
    """Each area's arcs, as (link, tail, head, weight). The backbone is "0"."""
    found = defaultdict(list)
    for link in links:
        weights = link.weight, link.weight if link.reverse_weight is None else link.reverse_weight
        for level in (link.isis_level or "2").split("-"):
            own = (
                (link.level1_weight,) * 2
                if (link.isis_level, level) == ("1-2", "1") and link.level1_weight
                else weights
            )
            area = link.ospf_area or {"2": "0", "1": "1"}[level]
            found[area] += [(link.id, link.source, link.target, own[0]), (link.id, link.target, link.source, own[1])]
    return found


def lans(network):
    left_for_free = {link.target for link in network.links if link.reverse_weight == 0}
    return left_for_free | {link.source for link in network.links if link.weight == 0}


def forwarding(network, failed, targets):
    """Each router's next hops toward these nodes, as (link, neighbour). A target has none; one with no route is
    absent.
    """
    graph, isis = slow.remains(network, failed), any(link.isis_level for link in network.links)
    configured = arcs_by_area(network, network.links)
    arcs = arcs_by_area(network, [link for *_, link in graph.edges(data="link")])
    areas = {v: {area for area, some in configured.items() if any(arc[1] == v for arc in some)} for v in graph}
    types = {link.ospf_area: link.ospf_area_type for link in network.links} | ({"1": "totally_stubby"} if isis else {})
    nodes = {node.id: node for node in network.nodes}
    always = {v for v in graph if nodes[v].isis_attached == "always"}
    borders = [v for v in graph if ("0" in areas[v] or v in always) and areas[v] - {"0"} and v not in lans(network)]
    across = {(a, c) for _, a, b, _ in arcs["0"] for _, lan, c, _ in arcs["0"] if b == lan and lan in lans(network)}
    attached = {a for _, a, b, _ in arcs["0"] if b not in lans(network)} | {a for a, c in across if a != c}

    def relays_in(area):
        level = "2" if area == "0" else "1"
        return {v for v in graph if v in targets or not (nodes[v].no_transit or nodes[v].no_transit_level == level)}

    def default_cost(v, area):
        if isis:
            return 1 if v in always or (v in attached and nodes[v].isis_attached != "never") else INF
        stated = dict(item.split("=") for item in (nodes[v].ospf_area_defaults or "").split("; ") if item)
        return float(stated.get(area, "1").replace("none", "inf"))

    def routes(area, advertised):
        """Bellman and Ford: each router's least cost to an advertiser plus its offer, with the next hops."""
        cost = defaultdict(lambda: INF, advertised)
        relays = relays_in(area)
        for _ in graph:
            for _, a, b, weight in arcs[area]:
                cost[a] = min(cost[a], cost[b] + weight if b in relays else INF)
        return {
            v: (
                own,
                [(link, b) for link, a, b, weight in arcs[area] if a == v and b in relays and cost[b] + weight == own],
            )
            for v, own in list(cost.items())
            if own < INF
        }

    table = {v: (0, []) for v in targets if v in graph}

    def install(offers, allowed=lambda v: True):
        """Routers with no better kind of route take the cheapest of these."""
        found = [routes(area, some) for area, some in offers.items()]
        for v in [v for v in graph if v not in table and allowed(v)]:
            if own := [some[v] for some in found if v in some]:
                least = min(cost for cost, _ in own)
                table[v] = least, [hop for cost, hops in own if cost == least for hop in hops]

    def offer(area, cost):
        return {v: cost(v, area) for v in relays_in(area) & {*borders} if area in areas[v] and cost(v, area) < INF}

    def own_cost(v, area):
        return INF if area in (nodes[v].ospf_no_summary or "").split("; ") else table.get(v, (INF,))[0]

    others = [area for area in configured if area != "0"]
    homes = {area: {v: 0 for v in table if area in areas[v] and (isis or area == min(areas[v]))} for area in configured}
    install({area: some for area, some in homes.items() if not (isis and area == "0")})
    install({"0": offer("0", own_cost) | (homes.get("0", {}) if isis else {})})
    install(
        {area: offer(area, own_cost) for area in others if types.get(area) != "totally_stubby"},
        lambda v: v not in attached,
    )
    defaults = {area: offer(area, default_cost) for area in others if types.get(area)}
    install(defaults, lambda v: v not in attached and not any(v in some for some in defaults.values()))
    return {v: hops for v, (_, hops) in table.items()}


def journeys(network, failed, demand):
    """Each way that a demand takes to the end, as its share and its (link, tail) arcs."""
    sources, targets = (network.exits.get(end, [end]) for end in (demand.source, demand.target))
    table = forwarding(network, failed, targets)

    def next_hops(v):
        """Each next router, with the arcs that lead to it. A LAN is never one."""
        for link, neighbour in table.get(v, ()):
            if neighbour in lans(network):
                yield from ((router, [(link, v), (out, neighbour)]) for out, router in table[neighbour])
            else:
                yield neighbour, [(link, v)]

    def onward(v, share, way):
        if v in targets and v in table:
            yield share, way
        hops = list(next_hops(v))
        for router, arcs in hops:
            yield from onward(router, share / len(hops), [*way, *arcs])

    entries = [v for v in sources if v in table]
    return [found for v in entries for found in onward(v, 1 / len(entries), [])]


def loads(network, failed=()):
    """The load on each link from each of its ends, and the traffic lost."""
    found, lost = defaultdict(float), 0
    for demand in network.demands:
        ways = journeys(network, failed, demand)
        lost += demand.volume * (1 - sum(share for share, _ in ways))
        for share, way in ways:
            for arc in way:
                found[arc] += share * demand.volume
    return found, lost
