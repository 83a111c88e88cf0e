"""Synthetic networks."""

from cutproof import Generator, hookimpl
from cutproof_plugins.generators import fabric, points


@hookimpl
def cutproof_generators() -> list[Generator]:
    return [points.TREE, points.POINTS, fabric.GENERATOR]
