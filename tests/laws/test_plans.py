"""Laws 3, 5 and 6: a plan passes its audit, buys nothing early, and has a true bound."""

import math

import pytest

import cutproof
from laws.audits import SLACK, Audit, passes, plan, without
from laws.networks import mixed_network, seeds
from laws.steps import capacity_step

pytestmark = pytest.mark.solver
MOST_HOLDINGS = 60
"""Plans are enumerated where no more holdings than this are cheap enough to matter."""


def planned(seed, folder, **options):
    network = mixed_network(seed, most_nodes=4).network(folder)
    step = capacity_step(seed, network, **options)
    return Audit(network, step), plan(network, step)


def is_plan(result):
    return result["status"] in ("optimal", "feasible")


@pytest.mark.slow
@seeds(25, every=1)
def test_a_plan_passes_its_audit_in_every_year(seed, tmp_path):
    audit, result = planned(seed, tmp_path)
    assert is_plan(result) or result["status"] in ("infeasible", "unknown")
    owned = [audit.holdings(result, year) for year in audit.years] if is_plan(result) else []
    npv = 0
    for year, holdings in enumerate(owned):
        spend = audit.price(holdings) - (audit.price(owned[year - 1]) if year else 0)
        assert audit.enough(holdings, year), f"year {year + 1}"
        assert audit.affordable(year, spend)
        npv += spend * audit.discount(year)
    assert result["cost"] == (pytest.approx(npv) if owned else None)


@pytest.mark.slow
@seeds(10)
def test_the_network_that_a_plan_writes_passes_too(seed, tmp_path):
    network = mixed_network(seed, without={"counters"}).network(tmp_path)
    step = capacity_step(seed, network, without={"requirement", "availability", "years"})
    cutproof.write_network(cutproof.design(network, "capacity", **step).network, tmp_path / "planned.json")
    assert passes(cutproof.read_network(tmp_path / "planned.json"), step)


@seeds(25, every=1)
def test_nothing_is_bought_before_it_is_needed(seed, tmp_path):
    audit, result = planned(seed, tmp_path, always={"years"})
    owned = [(), *(audit.holdings(result, year) for year in audit.years)] if is_plan(result) else [()]
    for year, holdings in enumerate(owned[1:-1]):
        bought = without(holdings, owned[year])
        for link, size in set(bought):
            waiting = [(link, size)] if size else [item for item in bought if item[0] == link]
            later = without(holdings, waiting)
            could_pay = audit.affordable(year + 1, audit.price(owned[year + 2]) - audit.price(later))
            assert not (could_pay and audit.enough(later, year)), f"{link} could wait for year {year + 2}"


@pytest.mark.slow
@seeds(25, every=1)
def test_no_cheaper_plan_passes_the_audit_than_the_bound_allows(seed, tmp_path):
    audit, result = planned(seed, tmp_path)
    bound = math.inf if result["status"] == "infeasible" else result["lower_bound"]
    options = audit.holdings_under(bound / audit.discount(audit.years[-1]), MOST_HOLDINGS)
    if options is None:
        options = near(audit, result) if is_plan(result) else generous(audit)
    assert audit.cheapest(options) >= bound * (1 - 1e-6)


def near(audit, result):
    """A plan's own holdings, and those with one item fewer or with one exchanged for a module on the same link."""
    found = set()
    for year in audit.years:
        holdings = audit.holdings(result, year)
        found.add(holdings)
        for link, size in set(holdings):
            fewer = without(holdings, [(link, size)])
            found |= {fewer, *(tuple(sorted([*fewer, (link, other)])) for other in audit.modules)}
    return sorted(found)


def generous(audit):
    """Holdings with much capacity on every link, for each choice of the candidates."""
    options = []
    for built in choices(audit):
        links = [*audit.network.link_index, *built]
        modules = [(link, max(audit.modules)) for link in links for _ in range(12)]
        options.append(tuple(sorted([*modules, *((link, 0) for link in built)])))
    return options


def choices(audit):
    names = list(audit.candidates)
    return [[name for at, name in enumerate(names) if mask >> at & 1] for mask in range(2 ** len(names))]


@pytest.mark.slow
@seeds(8, every=47)
def test_each_row_of_a_frontier_agrees_with_its_own_run(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("cutproof_plugins.designs.capacity.frontier._LEVELS", (2e-2, 2e-3, 1e-4))
    network = mixed_network(seed, most_nodes=4).network(tmp_path)
    step = capacity_step(seed, network, without={"optimal_routing"}, always={"availability"}) | {"availability": 0.5}
    for row in plan(network, step | {"frontier": True})["tables"].get("frontier", ()):
        alone = plan(network, step | {"availability": row["availability"]})
        assert is_plan(alone)
        assert row["lower_bound"] <= alone["cost"] * (1 + SLACK)
        assert alone["lower_bound"] <= row["cost"] * (1 + SLACK)


@pytest.mark.slow
@seeds(8)
def test_a_budget_and_a_growth_answer_each_other(seed, tmp_path):
    network = mixed_network(seed, most_nodes=4).network(tmp_path)
    step = capacity_step(seed, network, without={"growth", "requirement"})
    today = plan(network, step)
    bought = plan(network, step | {"budget": today["cost"] or 0})
    if is_plan(today):
        assert (bought["values"]["growth_upper"] or math.inf) >= 1 - SLACK
    if is_plan(bought):
        assert plan(network, step | {"growth": bought["values"]["growth"]})["lower_bound"] <= bought["cost"] + SLACK
