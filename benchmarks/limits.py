"""Every kind of integer program, stopped at a sweep of time limits. No bound may pass a plan that any run found.

CBC is the one that this Python's PuLP brings, so run the section under Python 3.11 and under 3.12.
"""

from common import SHARED, designed, money, row, source, table, warm_up

LIMITS = (0.3, 0.6, 1, 2, 4, 7)
SOLVERS = ("cbc", "highs")


def _points(count):
    return {"generate": {"use": "random_points", "nodes": count}}


def _cases():
    germany = {"file": "topohub:sndlib/germany50", "mirror_demands": True}
    modules = {"modules": ["40:10", "160:30"], "routing": "optimal"}
    terminals = [{"source": "N1", "target": f"N{other}", "paths": 1} for other in range(2, 41)]
    years = {"modules": "40:10; 160:30", "years": 4, "growth_per_year": 1.4, "discount_rate": 0.08}
    years["budget_per_year"] = [3500, 1200, 1200, 1200]
    cases = {
        "cuts": (_points(200), "ilp", {"require": {"edge_connectivity": 3}}),
        "core and trees": (_points(20), "ilp", {"require": {"link_survivability": {"k": 2, "at_least": 0.8}}}),
        "Steiner tree": (_points(150), "ilp", {"require": {"pairs": terminals}}),
        "availability": (germany, "ilp", {"require": {"reliability": 0.9999999}}),
        "capacity, no failures": (germany, "capacity", modules | {"failures": []}),
        "capacity, link failures": (germany, "capacity", modules),
        "capacity with new links": ("topohub:sndlib/polska", "capacity", modules | {"candidates": "all"}),
        "capacity over years": (germany, "capacity", years),
        "capacity for an availability": (
            "topohub:sndlib/polska",
            "capacity",
            {"modules": "155:2; 622:6", "availability": 0.999},
        ),
    }
    if SHARED.is_dir():
        cases["capacity, di-yuan"] = source("sndlib/di-yuan.txt"), "capacity", {"routing": "optimal", "failures": []}
        layers = {"file": source("fibre/germany50-ip8.csv"), "fibre": source("fibre/germany50-spans.csv")}
        cases["fibre paths"] = layers, "fibre_paths", {"channels": 9, "max_changes": 25}
    return cases


def sweep():
    warm_up("capacity")
    table("program", "runs", "proved", "cheapest plan", "highest bound", "false bounds")
    for name, (network, use, settings) in _cases().items():
        runs = [
            designed(network, use, solver=solver, time_limit=limit, **settings)
            for solver in SOLVERS
            for limit in LIMITS
        ]
        assert all(run["status"] in ("optimal", "feasible", "unknown") for run in runs), [
            run["findings"] for run in runs
        ]
        cheapest = min(run["cost"] for run in runs if run["cost"] is not None)
        bounds = [run["lower_bound"] or 0 for run in runs]
        proved, false = (
            sum(run["status"] == "optimal" for run in runs),
            sum(bound > cheapest * (1 + 1e-6) for bound in bounds),
        )
        row(name, len(runs), proved, money(cheapest), money(max(bounds)), false)
