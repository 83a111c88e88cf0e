"""Reliability from the whole truth table, for few elements that each take down many links, as spans of fibre do.

A frontier sweep has to remember every such element that it has met and will meet again. Here a state is one bit, so
the search for connected nodes runs in 64 states at once.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from cutproof_solvers.runtime.clock import Clock
from cutproof_solvers.runtime.kernel import Floats, Ints

MOST_ELEMENTS = 28
"""The most elements in a truth table. Each further one doubles the time, which is then a few seconds."""
_BLOCK = 19
"""The elements that vary within a block of states. Its tables stay in the processor's cache."""
_BYTE = 3
"""The elements that vary within one byte."""

Bits = NDArray[np.uint64]


def _conditions(count: int) -> NDArray[np.bool_]:
    """Return a row for each of the states of so many elements, with true for those that are up."""
    return (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(np.bool_)


def _chances(down: Floats) -> Floats:
    """Return each state's probability, in the order of `_conditions`."""
    return reduce(lambda chances, own: np.concatenate([chances * own, chances * (1 - own)]), down, np.ones(1))


def _slopes(failing: Floats, down: Floats) -> list[float]:
    """Return the derivative by each element of Σ chance · `failing`, over the states of these elements."""
    sides = (failing.reshape(-1, 2, 1 << i) for i in range(len(down)))
    return [float((side[:, 0] - side[:, 1]).ravel() @ _chances(np.delete(down, i))) for i, side in enumerate(sides)]


def _joined(ends: Ints, works: Sequence[Bits], terminals: Sequence[int]) -> Bits:
    """Return the states in which the terminals are connected. `works` has each link's states, and then each node's."""
    reached = np.zeros((len(works) - len(ends), len(works[0])), np.uint64)
    reached[terminals[0]] = works[len(ends) + terminals[0]]
    links = [(a, b, works[i] & works[len(ends) + a] & works[len(ends) + b]) for i, (a, b) in enumerate(ends.tolist())]
    while True:
        before = reached.copy()
        for a, b, up in links:
            either = (reached[a] | reached[b]) & up
            reached[a] |= either
            reached[b] |= either
        if np.array_equal(before, reached):
            return np.asarray(np.bitwise_and.reduce(reached[list(terminals)]))
        links.reverse()


def by_table(
    nodes: int, ends: Ints, items: Sequence[Sequence[int]], down: Floats, terminals: Sequence[int], clock: Clock
) -> tuple[float, float, Floats]:
    """Return the chances of up and of down, and the latter's derivatives. Element i takes down `items[i]`."""
    real = len(down)
    # A word holds six elements' states, so elements that never fail make up the number.
    down = np.append(down, np.zeros(max(6 - real, 0)))
    inner = min(len(down), _BLOCK)
    tables = np.packbits(_conditions(inner).T, axis=1, bitorder="little").copy().view(np.uint64)
    works = np.full((len(ends) + nodes, tables.shape[1]), ~np.uint64(0))
    for element, own in enumerate(items[:inner]):
        works[list(own)] &= tables[element]
    byte_elements = down[:_BYTE]
    block_elements = down[_BYTE:inner]
    outer_elements = down[inner:]
    in_byte = _chances(byte_elements)
    of_byte = _chances(block_elements)
    of_block = _chances(outer_elements)
    bit_fails = ~_conditions(8)
    byte_fails = bit_fails @ in_byte
    by_value = np.zeros(256)
    by_byte = np.zeros(len(of_byte))
    by_block = np.zeros(len(of_block))
    for block, ups in enumerate(_conditions(len(outer_elements))):
        clock.check()
        gone = {item for own, up in zip(items[inner:], ups, strict=True) if not up for item in own}
        rows = [row & np.uint64(0) if item in gone else row for item, row in enumerate(works)]
        values = _joined(ends, rows, terminals).view(np.uint8)
        by_value += np.bincount(values, of_byte, 256) * of_block[block]
        by_byte += byte_fails[values] * of_block[block]
        by_block[block] = byte_fails[values] @ of_byte
    slopes = _slopes(by_value @ bit_fails, byte_elements)
    slopes += _slopes(by_byte, block_elements)
    slopes += _slopes(by_block, outer_elements)
    return float(by_value @ ~bit_fails @ in_byte), float(by_value @ byte_fails), np.array(slopes[:real])
