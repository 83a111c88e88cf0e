"""Small networks that mix every feature, for the tests of the laws.

To add a feature, write a function that puts it into a Draft, and list it in FEATURES with how often it appears.
The numbers are few and round, so that loads land exactly on capacities and downtimes exactly on targets.
"""

import copy
import csv
import os
import random
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import cutproof
import slow_routing
from support import network_of

VOLUMES = (0, 2, 4, 5, 8, 10, 10)
CAPACITIES = (0, 5, 10, 10, 20, 20, 40)
QUICK_SEEDS = 3
"""`make test` runs so many seeds of each test."""


def seeds(count, every=7):
    """Run a test for this many seeds, or for those of LAW_SEEDS, such as 2000 or 500-600.

    Of those it takes one in `every`, so that a long run has time for each law's main test on all of them.
    All but the first few are marked slow.
    """
    if "LAW_SEEDS" not in os.environ:
        later = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(QUICK_SEEDS, count)]
        return pytest.mark.parametrize("seed", [*range(min(count, QUICK_SEEDS)), *later])
    first, _, stop = os.environ["LAW_SEEDS"].rpartition("-")
    return pytest.mark.parametrize("seed", [seed for seed in range(int(first or 0), int(stop)) if seed % every == 0])


@dataclass
class Draft:
    """A network as plain rows. `matrices` has the demands of each matrix, and `counters` is set in their place."""

    nodes: list
    links: list
    matrices: list
    exits: dict = field(default_factory=dict)
    risk_groups: list = field(default_factory=list)
    spans: list = field(default_factory=list)
    counters: list = field(default_factory=list)
    features: set = field(default_factory=set)

    @property
    def names(self):
        """The routers, which a LAN is not."""
        return [node["id"] for node in self.nodes if not node.get("transit")]

    def copy(self):
        return copy.deepcopy(self)

    def name_spans_apart(self):
        """For a test that tells failures apart by their bare ids, which a span may share with a node."""
        for span in self.spans:
            span["id"] = f"span {span['id']}"

    def section(self, folder):
        """The `network:` section of a scenario. The tables that it names are written to the folder."""
        section = {"nodes": self.nodes, "links": self.links, "both_directions": "keep"}
        if self.counters:
            section["demands"] = {"counters": table(folder, "counters", self.counters), "unit": "Mbit/s"}
        elif len(self.matrices) > 1:
            section["demands"] = [table(folder, f"matrix{i}", rows) for i, rows in enumerate(self.matrices)]
        else:
            section["demands"] = self.matrices[0]
        if self.exits:
            section["exits"] = self.exits
        if self.risk_groups:
            section["risk_groups"] = self.risk_groups
        if self.spans:
            section["fibre"] = {"links": self.spans}
        return section

    def network(self, folder):
        return network_of(self.section(folder))


def table(folder, name, rows):
    path = Path(folder, f"{name}.csv")
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return str(path)


def demands_between(rng, ends):
    """Mostly one way. The first has a volume, so that there is traffic."""
    pairs = dict.fromkeys(tuple(rng.sample(ends, 2)) for _ in range(rng.randint(1, 5)))
    rows = [{"source": source, "target": target, "volume": rng.choice(VOLUMES)} for source, target in pairs]
    rows[0]["volume"] = rows[0]["volume"] or 10
    return rows


def plain(rng, most_nodes):
    """A tree with a few more links, which may be parallel ones. The ids are numbers, as a span's may be."""
    names = [str(number) for number in range(1, rng.randint(3, most_nodes) + 1)]
    pairs = [(name, rng.choice(names[:at])) for at, name in enumerate(names) if at]
    pairs += [tuple(rng.sample(names, 2)) for _ in range(rng.randint(0, 3))]
    links = [
        {
            "id": f"L{number}",
            "source": source,
            "target": target,
            "capacity": rng.choice(CAPACITIES),
            "weight": rng.choice([1, 1, 2, 3]),
            "unavailability": rng.choice([0, 1e-4, 1e-3, 1e-3, 1e-2]),
            "delay": rng.randint(1, 4),
            "cost": rng.randint(1, 6),
        }
        for number, (source, target) in enumerate(pairs, 1)
    ]
    return Draft([{"id": name} for name in names], links, [demands_between(rng, names)])


def add_one_way_links(rng, draft):
    for link in rng.sample(draft.links, 2):
        link["reverse_capacity"] = rng.choice(CAPACITIES)
        link["reverse_weight"] = rng.randint(1, 3)


def add_bundles(rng, draft):
    for link in rng.sample(draft.links, 2):
        link["lag_members"] = rng.choice([1, 2, 2, 4])
        link["lag_minimum"] = rng.choice([1, 1, link["lag_members"]])
        link["lag_member_unavailability"] = rng.choice([0, 0, 1e-3])


def add_no_transit(rng, draft):
    rng.choice(draft.nodes)["no_transit"] = True


def add_areas(rng, draft):
    kind = rng.choice([None, "stub", "totally_stubby"])
    for link in draft.links:
        link["ospf_area"] = rng.choice(["0", "0", "1"])
        if kind and link["ospf_area"] == "1":
            link["ospf_area_type"] = kind


def add_levels(rng, draft):
    if "areas" in draft.features:
        return  # A network has one protocol.
    for link in draft.links:
        link["isis_level"] = rng.choice(["1", "2", "2", "1-2"])


def add_rules_in_single_areas(rng, draft):
    """Overload and attached bits, or what border routers advertise."""
    if draft.features.isdisjoint({"areas", "levels"}):
        return
    protocol = "ospf" if "areas" in draft.features else "isis"
    for node in draft.nodes:
        node.update(slow_routing.rules_in_single_areas(rng, protocol))


def add_lan(rng, draft):
    """Three routers on one segment, whose links are like another in all but their weights."""
    like = {key: value for key, value in rng.choice(draft.links).items() if not key.startswith(("reverse_", "lag_"))}
    for name in rng.sample(draft.names, 3):
        ends = {"id": f"{name}-lan", "source": name, "target": "lan"}
        draft.links.append(like | ends | {"weight": rng.choice([1, 1, 2]), "reverse_weight": 0})
    draft.nodes.append({"id": "lan", "transit": True})


def add_failing_nodes(rng, draft):
    rng.choice(draft.nodes)["unavailability"] = 1e-4


def add_risk_group(rng, draft):
    links = [link["id"] for link in rng.sample(draft.links, 2)]
    nodes = rng.sample(draft.names, rng.choice([0, 0, 1]))
    draft.risk_groups.append({"id": "duct", "links": links, "nodes": nodes, "unavailability": rng.choice([0, 1e-3])})


def add_fibre(rng, draft):
    """A ring of spans, half the time with the sites' own ids. Links take the shortest way round."""
    names = draft.names
    ids = rng.sample(names, len(names)) if rng.random() < 0.5 else [f"S{name}" for name in names]
    for at, name in enumerate(names):
        length = 10 + 2**at  # No two ways round are equally long, so the order of the rows cannot choose one.
        chance = rng.choice([0, 1e-3])
        draft.spans.append(
            {"id": ids[at], "source": names[at - 1], "target": name, "length": length, "unavailability": chance}
        )


def add_matrices(rng, draft):
    draft.matrices += [demands_between(rng, draft.names) for _ in range(rng.randint(1, 2))]


def add_exits(rng, draft):
    """Traffic to and from one exit, and sometimes between two, which may share a member."""
    for name in ["internet", "cloud"][: rng.choice([1, 1, 2])]:
        draft.exits[name] = rng.sample(draft.names, 2)
    for rows in draft.matrices:
        for name in draft.exits:
            others = [*draft.names, *(other for other in draft.exits if other != name)]
            pairs = rng.sample([(name, rng.choice(others)), (rng.choice(draft.names), name)], rng.randint(1, 2))
            rows += [{"source": a, "target": b, "volume": rng.choice(VOLUMES[1:])} for a, b in pairs]


def add_service_classes(rng, draft):
    for rows in draft.matrices:
        rng.choice(rows)["priority"] = 1
        rng.choice(rows)["availability_target"] = rng.choice([0.99, 0.999])


def add_counters(rng, draft):
    """What the links and the nodes would count, with each matrix as one interval."""
    if draft.exits:
        return  # Counters know nodes alone.
    for minute, rows in enumerate(draft.matrices):
        network = network_of({"nodes": draft.nodes, "links": draft.links, "demands": rows, "both_directions": "keep"})
        loads, lost = slow_routing.loads(network)
        if lost > 1e-9:
            draft.counters.clear()
            return  # A counter at a node would then count traffic that no link carries.
        counted = [(link.source, link.target, link.id, loads[link.id, link.source]) for link in network.links] + [
            (link.target, link.source, link.id, loads[link.id, link.target]) for link in network.links
        ]
        for name in draft.names:
            counted.append((name, "", "", sum(row["volume"] for row in rows if row["source"] == name)))
            counted.append(("", name, "", sum(row["volume"] for row in rows if row["target"] == name)))
        time = f"2026-03-02T00:{5 * minute:02}"
        draft.counters += [
            {"time": time, "source": source, "target": target, "link": link, "volume": volume}
            for source, target, link, volume in counted
        ]


def add_line_cards(rng, draft):
    """For the example plugin's kind of failure. A bundle is mostly spread over the cards of a router."""
    for link in draft.links:
        for column in ("source_card", "target_card"):
            ports = link.get("lag_members", 1) if rng.random() < 0.85 else 1
            if ports > 1 or rng.random() < 0.4 or link is draft.links[0]:
                link.setdefault("attributes", {})[column] = ";".join(rng.choice("aab") for _ in range(ports))


FEATURES = {
    "one_way_links": (add_one_way_links, 0.3),
    "bundles": (add_bundles, 0.45),
    "no_transit": (add_no_transit, 0.3),
    "areas": (add_areas, 0.2),
    "failing_nodes": (add_failing_nodes, 0.2),
    "risk_group": (add_risk_group, 0.3),
    "fibre": (add_fibre, 0.3),
    "matrices": (add_matrices, 0.4),
    "exits": (add_exits, 0.45),
    "service_classes": (add_service_classes, 0.15),
    "levels": (add_levels, 0.15),
    "rules_in_single_areas": (add_rules_in_single_areas, 0.7),
    "lan": (add_lan, 0.15),
    "counters": (add_counters, 0.25),
    "line_cards": (add_line_cards, 0.35),
}
"""In the order in which they are added, each with its chance. Counters follow all that routes."""


def mixed_network(seed, most_nodes=5, without=(), always=()):
    """A Draft with a random choice of the features. Its `features` names those that it has."""
    rng = random.Random(f"network {seed}")
    draft = plain(rng, most_nodes)
    for name, (add, chance) in FEATURES.items():
        if (rng.random() < chance or name in always) and name not in without:
            before = draft.copy()
            add(rng, draft)
            if draft != before:
                draft.features.add(name)
    return draft


def failure_kinds(network: cutproof.Network):
    """The kinds of failure that a network has elements of."""
    kinds = ["link", "node"]
    if network.risk_groups:
        kinds.append("risk_group")
    if any(link.lag_members for link in network.links):
        kinds.append("lag_member")
    if any("source_card" in link.attributes for link in network.links):
        kinds.append("line_card")
    return kinds
