"""What the built-in steps' values and columns are. A key means the same in every step that does not say otherwise."""

from cutproof import Unit
from cutproof_plugins.wording import MINUTES_PER_YEAR

_SHARES = {
    "availability": "",
    "availability_target": "target",
    "against_single_failures": "against the plan for single failures",
    "birnbaum": "importance (Birnbaum)",
    "coverage": "probability visited",
    "demand_not_owed": "demand with no path",
    "failure_probability": "",
    "lost": "demand lost",
    "lost_by_one_link": "lost by one link alone",
    "lost_by_others": "lost by other sites",
    "newly_lost": "",
    "next_lost": "lost at the next failure",
    "next_utilisation": "fullest link at the next failure",
    "own_share": "the failed site's own",
    "probability": "",
    "reliability": "availability of all nodes",
    "share": "",
    "single_failure_availability": "availability with the plan for single failures",
    "switch_reliability": "",
    "terminal_reliability": "",
    "unserved": "traffic unserved",
    "up_to": "",
    "worst_lost": "most demand lost",
}
_DOWNTIMES = {
    "congestion": "congested",
    "gain_if_perfect": "saved if it never failed",
    "no_path": "with no path",
    "outage_probability": "downtime",
    "own_site": "own site down",
    "physical": "with no path",
    "physical_cut_sum": "with no path, summed over cuts",
    "rerouting": "while routing converges",
    "unavailability": "downtime",
    "worst_unavailability": "downtime of the worst demand",
}
_RATES = ("bandwidth", "capacity", "load", "path_bandwidth", "sized_path_bandwidth", "volume", "worst_load")
_MONEY = {
    "cost": "",
    "cost_by_estimate": "cost by the estimate alone",
    "cost_today": "",
    "lower_bound": "",
    "present_value": "",
    "rule_cost": "cost by the usual rule",
    "saving": "",
    "single_failure_cost": "cost of the plan for single failures",
    "spend": "",
}
_FACTORS = {
    "fills_at_growth": "full at",
    "growth": "times today's traffic",
    "growth_factor": "headroom",
}

GLOSSARY: dict[str, Unit] = {
    **{key: Unit("share", label) for key, label in _SHARES.items()},
    **{key: Unit("downtime", label) for key, label in _DOWNTIMES.items()},
    **{key: Unit("rate") for key in _RATES},
    **{key: Unit("money", label) for key, label in _MONEY.items()},
    **{key: Unit("factor", label) for key, label in _FACTORS.items()},
    **{key: Unit("length") for key in ("length", "length_today", "radius", "shared_length")},
    **{
        key: Unit("downtime", "downtime", scale=1 / MINUTES_PER_YEAR)
        for key in ("minutes_down_per_year", "minutes_per_year")
    },
    "delay_ms": Unit("time", "delay"),
    "mean_delay_ms": Unit("time", "mean delay"),
    "worst_delay_ms": Unit("time", "longest delay after a failure", verdict=True),
    "duration_seconds": Unit("time", "duration", scale=1000),
    "survivability": Unit("share", "demand kept", verdict=True),
    "unreliability": Unit("downtime", "downtime of some node", verdict=True),
    "utilisation": Unit("share", "utilisation"),
    "worst_utilisation": Unit("share", "utilisation after a failure", verdict=True),
    "worst_growth_factor": Unit("factor", "headroom after a failure", verdict=True),
    "years": Unit("number", "years until full"),
}
