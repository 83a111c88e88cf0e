"""Shared routes, the worst disaster beside sampling, and designs against disasters."""

import time
from dataclasses import replace

import networkx as nx
import numpy as np

import cutproof
from common import at_hand, designed, money, prepared, row, source, table, timed, warm_up
from cutproof.model.risks.shared_routes import with_shared_routes

RADIUS, EARTH = 50, 6371.0
SAMPLES, TIMED_SAMPLES = 100_000, 2_000


def _denser(link, times):
    if not link.route:
        return link
    points = np.array(link.route)
    at = np.linspace(0, len(points) - 1, (len(points) - 1) * times + 1)
    columns = (np.interp(at, np.arange(len(points)), column).tolist() for column in points.T)
    return replace(link, route=tuple(zip(*columns, strict=True)))


def shared_routes():
    table("file", "points", "groups", "seconds", "at ten times the points")
    for name in ("angola", "botswana", "brazil", "new_zealand", "nigeria", "south_africa"):
        network = cutproof.read_network(source(f"field/ofds/{name}.json"))
        dense = replace(network, links=tuple(_denser(link, 10) for link in network.links))
        (found, seconds), (_, more) = (timed(lambda n=n: with_shared_routes(n, 0.2, 5)) for n in (network, dense))
        row(name, sum(len(link.route or ()) for link in network.links), len(found.risk_groups), seconds, more)


def _unit_vectors(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


class _Sampler:
    """What a disk hits, for great-circle links, and the share of node pairs that NetworkX then finds connected."""

    def __init__(self, network):
        self.points = _unit_vectors(*np.array([(node.lon, node.lat) for node in network.nodes]).T)
        self.ends = network.ends
        a, b = self.points[self.ends.T]
        self.normal = np.cross(a, b) / np.linalg.norm(np.cross(a, b), axis=1, keepdims=True).clip(1e-300)
        self.past_a, self.before_b = np.cross(self.normal, a), np.cross(b, self.normal)

    def hit(self, centre):
        nodes = self.points @ centre >= np.cos(RADIUS / EARTH)
        beside = (self.past_a @ centre > 0) & (self.before_b @ centre > 0)
        links = nodes[self.ends].any(axis=1) | beside & (np.abs(self.normal @ centre) <= np.sin(RADIUS / EARTH))
        return tuple(np.flatnonzero(links).tolist())

    def survivability(self, links):
        graph, nodes = nx.Graph(np.delete(self.ends, links, axis=0).tolist()), len(self.points)
        return sum(len(part) * (len(part) - 1) for part in nx.connected_components(graph)) / (nodes * (nodes - 1))


def disaster():
    """Sampling is timed on its first centres and scaled. All of them are judged, each distinct outcome once."""
    warm_up("geography")
    section = {"file": "topohub:backbone/europe", "demands": "uniform"}
    network, compute = prepared(section, "regional_survivability", radius=RADIUS, disasters=1)
    found, ours = timed(compute)
    sampler, places = _Sampler(network), np.array([(node.lon, node.lat) for node in network.nodes])
    centres = _unit_vectors(*np.random.default_rng(0).uniform(places.min(axis=0), places.max(axis=0), (SAMPLES, 2)).T)
    started = time.perf_counter()
    for centre in centres[:TIMED_SAMPLES]:
        sampler.survivability(list(sampler.hit(centre)))
    theirs = (time.perf_counter() - started) * SAMPLES / TIMED_SAMPLES
    sampled = min(sampler.survivability(list(links)) for links in set(map(sampler.hit, centres)))
    assert found.values["survivability"] <= sampled + 1e-12
    table("status", "survivability", "seconds", "sampled", "sampling (scaled), s", "times faster")
    row(found.status, f"{found.values['survivability']:.4f}", ours, f"{sampled:.4f}", theirs, theirs / ours)


def designs():
    """Lost nodes cap the level, and germany50 is at that cap for radii up to 70 km."""
    warm_up("geography")
    table("network", "radius", "today", "target", "status", "cost", "seconds")
    for name, radius, level in (("sndlib/germany50.txt", 100, 0.55), ("field/ofds/south_africa.json", 50, 0.888)):
        if at_hand(name):
            today = cutproof.measure(source(name), "regional_survivability", radius=radius).values["survivability"]
            require = {"regional_survivability": {"radius": radius, "at_least": level}}
            found = designed(source(name), require=require, time_limit=60)
            row(name, radius, today, level, found["status"], money(found["cost"]), found["seconds"])
