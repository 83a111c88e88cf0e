"""Cutproof: where a network breaks, how often, and the cheapest fix.

The names in `__all__`, the hooks and the commands are the public API. Submodules are internal.
`__init__.pyi` lists the names. They load on first use, which keeps `cutproof --help` quick.
"""

import lazy_loader

__version__ = "0.4.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
