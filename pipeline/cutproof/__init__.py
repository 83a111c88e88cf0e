"""Cutproof: where a network breaks, how often, and the cheapest fix.

The names in `__all__`, the hooks and the commands are the public API. Submodules are internal.
`__init__.pyi` lists the names. They load on first use, which keeps `cutproof --help` quick.
"""

import lazy_loader

from cutproof import demand_reader as _demand_reader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _read_demands(network: object, demands: object) -> object:
    """Return the network with demands as a scenario spells them. The scenario's modules load on first use too."""
    from cutproof.scenario.demands import with_spelt_demands

    return with_spelt_demands(network, demands)


_demand_reader.supply(_read_demands)
