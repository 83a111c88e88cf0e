"""Law 7: the order of rows or of matrices, the unit of traffic, and writing and reading back change no answer."""

import random
from dataclasses import replace

import pytest

import cutproof
from laws.networks import failure_kinds, mixed_network, seeds
from support import links, network_of

FORMATS = ("graphml", "gml", "json", "csv", "xlsx", "geojson", "kml", "kmz")
BY_THE_FIRST_MATRIX = ("link_survivability", "node_survivability")
SHARES = {
    "igp": ("utilisation", "worst_utilisation", "lost", "worst_lost", "worst_utilisation_upper"),
    "optimal": ("utilisation", "worst_utilisation", "lost", "worst_lost"),
    "whatif": ("lost", "newly_lost", "utilisation", "overfull_links"),
    "service_availability": ("unavailability", "worst_unavailability", "no_path", "missed_targets"),
    "link_survivability": ("survivability",),
    "node_survivability": ("survivability",),
    "reliability": ("unreliability",),
}
OVERFULL = 1e30
"""Traffic on a link with no capacity fills it beyond this, and by how much means nothing."""


def run(network, unit=1):
    kinds = failure_kinds(network)
    metrics = [
        {"use": "link_load", "id": "igp", "failures": kinds},
        {"use": "link_load", "id": "optimal", "failures": kinds, "routing": "optimal"},
        {"use": "whatif", "fail": ["L1"]},
        {"use": "service_availability", "tolerance": 0},
        {"use": "link_survivability", "k": 2},
        {"use": "node_survivability"},
        {"use": "reliability"},
    ]
    return cutproof.run({"network": network, "metrics": metrics})["metrics"], plan_for(network, unit)


def plan_for(network, unit=1):
    modules = [{"capacity": 5 * unit, "cost": 2}, {"capacity": 20 * unit, "cost": 7}]
    return cutproof.design(network, "capacity", modules=modules, failures=failure_kinds(network))


def figures(network, unit=1):
    """What the steps say of a network, by name, with the traffic counted in this unit."""
    metrics, plan = run(network, unit)
    found = {("capacity", "status"): plan.status, ("capacity", "cost"): plan.cost}
    for name, keys in SHARES.items():
        assert metrics[name]["error"] is None
        for key in keys:
            value = metrics[name]["values"].get(key)
            found[name, key] = value and min(value, OVERFULL)
    for row in metrics["igp"]["tables"]["links"]:
        for key in row.keys() & {"load", "worst_load", "worst_load_upper"}:
            found["igp", key, row["link"], row["source"]] = row[key] and row[key] / unit
    return found


def assert_same(found, wanted, but=()):
    def same(one, other):
        return one == other or (isinstance(other, float) and one == pytest.approx(other, rel=1e-5, abs=1e-9))

    assert found.keys() == wanted.keys()
    differences = {key: (found[key], wanted[key]) for key in wanted if not same(found[key], wanted[key])}
    assert not {key: pair for key, pair in differences.items() if key[0] not in but}


def read(draft, folder, seed):
    """The draft's network. For every other seed its counters are exact, so that bounds land on capacities."""
    section = draft.section(folder)
    if draft.counters and seed % 2:
        section["demands"]["tolerance"] = 0
    return network_of(section)


def turn(row):
    """Write a link or a span from its other end."""
    row["source"], row["target"] = row["target"], row["source"]
    other_end = {"source_card": "target_card", "target_card": "source_card"}
    if "attributes" in row:
        row["attributes"] = {other_end[key]: cards for key, cards in row["attributes"].items()}
    for key in ("capacity", "weight"):
        if f"reverse_{key}" in row:
            row[key], row[f"reverse_{key}"] = row[f"reverse_{key}"], row[key]


def shuffled(draft, rng):
    draft = draft.copy()
    for rows in (draft.nodes, draft.links, draft.spans, draft.counters, *draft.matrices, *draft.exits.values()):
        rng.shuffle(rows)
    draft.exits = dict(reversed(draft.exits.items()))
    for row in (*draft.links, *draft.spans):
        # The members of a bundle have their size from source to target, so one that differs by direction stays.
        if rng.random() < 0.5 and not row.keys() >= {"lag_members", "reverse_capacity"}:
            turn(row)
    return draft


def scaled(draft, unit):
    draft = draft.copy()
    for rows in (draft.links, draft.counters, *draft.matrices):
        for row in rows:
            for key in row.keys() & {"capacity", "reverse_capacity", "volume"}:
                row[key] *= unit
    return draft


@seeds(6, every=1)
def test_the_order_of_rows_changes_no_answer(seed, tmp_path):
    rng, draft = random.Random(seed), mixed_network(seed)
    if rng.random() < 0.5:  # Then two ways round the fibre can be equally long.
        for span in draft.spans:
            span["length"] = 10
    assert_same(figures(read(shuffled(draft, rng), tmp_path, seed)), figures(read(draft, tmp_path, seed)))


@seeds(10)
def test_the_order_of_matrices_changes_no_answer(seed, tmp_path):
    draft = mixed_network(seed, without=["counters"])
    if len(draft.matrices) > 1:
        other = draft.copy()
        other.matrices.reverse()
        assert_same(figures(other.network(tmp_path)), figures(draft.network(tmp_path)), but=BY_THE_FIRST_MATRIX)


@pytest.mark.slow
@seeds(6)
def test_the_unit_of_traffic_changes_no_answer(seed, tmp_path):
    draft, unit = mixed_network(seed), (1e-3, 1e3, 1e6)[seed % 3]
    assert_same(figures(read(scaled(draft, unit), tmp_path, seed), unit), figures(read(draft, tmp_path, seed)))


def written_and_read(network, path):
    losses = cutproof.write_network(network, path)
    return cutproof.read_network(path), losses


def content(network):
    """All that an audit reads, whichever end each link is written from."""

    def arcs(link):
        back = {key: getattr(link, f"reverse_{key}") for key in ("capacity", "weight")}
        back = {key: value for key, value in back.items() if value is not None}
        ahead = replace(link, reverse_capacity=None, reverse_weight=None, lag_member_capacity=None, route=())
        return {ahead, replace(ahead, source=link.target, target=link.source, **back)}

    matrices = [network.demands, *(demands for _, demands in network.other_demands)]
    paths = list(map(set, network.fibre_paths))
    return network.nodes, list(map(arcs, network.links)), matrices, network.risk_groups, network.fibre, paths


@pytest.mark.slow
@seeds(6)
def test_a_written_design_gives_the_same_answers(seed, tmp_path):
    rng, draft = random.Random(seed), mixed_network(seed)
    if rng.random() < 0.5:
        for node in draft.nodes:
            node |= {"lon": rng.uniform(5, 15), "lat": rng.uniform(45, 55)}
    today = draft.network(tmp_path)
    plan = plan_for(today)
    network = today if plan.cost is None else plan.network
    for extension in FORMATS:
        back, losses = written_and_read(network, tmp_path / f"plan.{extension}")
        assert content(back) == content(network), extension
        assert ["counters" in loss for loss in losses] == ([True] if draft.counters else [])
    back, _ = written_and_read(network, tmp_path / f"plan.{FORMATS[seed % len(FORMATS)]}")
    assert_same(figures(back), figures(replace(network, counters=None)))


def test_a_bundle_that_is_written_from_its_other_end_keeps_its_largest_member(tmp_path):
    bundle = {"capacity": 40, "reverse_capacity": 20, "lag_members": 2, "lag_member_capacity": 30}
    network = network_of(links("AB BA", **bundle) | {"demands": [{"source": "A", "target": "B", "volume": 8}]})
    back, _ = written_and_read(network, tmp_path / "net.csv")
    before, after = (cutproof.measure(one, "link_load", failures=["lag_member"]) for one in (network, back))
    worst = [
        {(row["link"], row["source"]): row["worst_utilisation"] for row in one.tables["links"]}
        for one in (before, after)
    ]
    assert worst[0] == pytest.approx(worst[1])


def test_a_writer_says_that_it_leaves_out_the_failure_rates_by_length(tmp_path):
    network = network_of(links("AB BC", length=100) | {"cuts_per_km_year": 0.01})
    assert "cuts_per_km_year: 0.01" in " ".join(cutproof.write_network(network, tmp_path / "net.json"))


def test_a_plugin_s_format_gets_the_first_matrix_and_the_user_is_told(tmp_path):
    matrices = {name: [{"source": "A", "target": "B", "volume": 1}] for name in ("noon", "night")}
    network = network_of(links("AB") | {"demands": {"matrices": matrices}})
    tally = cutproof.Format("tally", print, extensions=(".tally",), write=lambda *_: {"": b""})
    losses = cutproof.write_network(network, tmp_path / "net.tally", plugins=[tally])
    assert losses == ["net.tally holds only the first demand matrix."]
