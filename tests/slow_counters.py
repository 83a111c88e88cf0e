"""Counters of known matrices, and the greatest load as one plain linear program."""

import csv
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import slow_routing
from cutproof import Demand
from cutproof.scenario.inline import inline
from support import network_of, source


def shares_of(network, pairs, failed=()):
    """A row for each link direction, and a column for each pair."""
    keys = [(link.id, end) for link in network.links for end in (link.source, link.target)]
    columns = [slow_routing.loads(replace(network, demands=(Demand(*pair),)), failed)[0] for pair in pairs]
    return keys, np.array([[column.get(key, 0) for column in columns] for key in keys], float)


def counted(rng, network, folder, tolerance):
    """Random matrices, and a file with some of their counters. Every total that enters is there, so all is bounded."""
    pairs = list(permutations(network.node_index, 2))
    truth = np.array([[rng.choice([0, 1, 5, 40]) for _ in pairs] for _ in range(rng.randint(1, 3))], float)
    truth[:, 0] += 1
    rows = [[*[link.source, link.target][::way], link.id] for link in network.links for way in (1, -1)]
    rows += [[name, "", ""] for name in network.node_index]
    seen = np.vstack([shares_of(network, pairs)[1], [[a == name for a, _ in pairs] for name in network.node_index]])
    read = np.array([[not row[1] or rng.random() < 0.8 for row in rows] for _ in truth])
    lines = [f"t{t},{','.join(rows[m])},{float(seen[m] @ truth[t])!r}" for t, m in np.argwhere(read).tolist()]
    (path := folder / "counters.csv").write_text("\n".join(["time,source,target,link,volume", *lines]))
    section = inline(network) | {"demands": {"counters": str(path), "tolerance": tolerance, "unit": "Mbit/s"}}
    return network_of(section), pairs, truth, seen, read


def greatest(share, seen, values, tolerance):
    sides = np.append(values * (1 + tolerance), -values * (1 - tolerance))
    return -linprog(-share, np.vstack([seen, -seen]), sides + 1e-9).fun


def abilene(**settings):
    counters = {"counters": source("abilene/counters-week.csv"), "tolerance": "1%", **settings}
    return {"file": source("abilene/abilene.csv"), "demands": counters}


def abilenes_truth():
    """The pairs, and the week's true matrices."""
    with Path(source("abilene/matrices.csv")).open() as file:
        header, *rows = csv.reader(file)
    return [name.split(">") for name in header[1:]], np.array([row[1:] for row in rows], float)
