"""Cutproof: where a network breaks, how often, and the cheapest new links that fix it.

The names in `__all__`, the hooks and the commands are the public API. Submodules are internal.
Names load on first use, which keeps `cutproof --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from cutproof.api import check_metric, read_network, run, write_network
    from cutproof.design_problem import Candidates, Cut, Design, DesignProblem
    from cutproof.errors import InputError, listed
    from cutproof.extensions import DesignMethod, Format, Generator, Metric, Requirement, StateMeasure
    from cutproof.failure_states import FailureStates
    from cutproof.hooks import hookimpl
    from cutproof.metric_result import Chart, Highlight, MetricResult, Series
    from cutproof.network import Demand, Link, Network, Node, RiskGroup, stated
    from cutproof.output.tables import csv_bytes
    from cutproof.parameters import LinkId, MeasureParameters, NodeId, Parameters, Share
    from cutproof.reading.builder import NetworkBuilder
    from cutproof.reading.files import InputFile
    from cutproof.result import Result
    from cutproof.status import progress

__all__ = [
    "Candidates", "Chart", "Cut", "Demand", "Design", "DesignMethod", "DesignProblem", "FailureStates",
    "Format", "Generator", "Highlight", "InputError", "InputFile", "Link", "LinkId", "MeasureParameters",
    "Metric", "MetricResult", "Network", "NetworkBuilder", "Node", "NodeId", "Parameters", "Requirement",
    "Result", "RiskGroup", "Series", "Share", "StateMeasure", "check_metric", "csv_bytes", "hookimpl",
    "listed", "progress", "read_network", "run", "stated", "write_network",
]  # fmt: skip

_HOMES = {
    "api": "check_metric read_network run write_network",
    "design_problem": "Candidates Cut Design DesignProblem",
    "errors": "InputError listed",
    "extensions": "DesignMethod Format Generator Metric Requirement StateMeasure",
    "failure_states": "FailureStates",
    "hooks": "hookimpl",
    "metric_result": "Chart Highlight MetricResult Series",
    "network": "Demand Link Network Node RiskGroup stated",
    "output.tables": "csv_bytes",
    "parameters": "LinkId MeasureParameters NodeId Parameters Share",
    "reading.builder": "NetworkBuilder",
    "reading.files": "InputFile",
    "result": "Result",
    "status": "progress",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(import_module(f"cutproof.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'cutproof' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
