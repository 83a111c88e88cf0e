"""A binary min-heap on two arrays. Equal keys leave in the order of their values."""

from cutproof_solvers.runtime.kernel import Floats, Ints, in_place


@in_place
def heap_push(keys: Floats, values: Ints, size: int, key: float, value: int) -> int:
    """Add an entry to the first `size`, and return the new size."""
    at = size
    while at:
        above = (at - 1) >> 1
        if keys[above] < key or (keys[above] == key and values[above] < value):
            break
        keys[at] = keys[above]
        values[at] = values[above]
        at = above
    keys[at] = key
    values[at] = value
    return size + 1


@in_place
def heap_drop(keys: Floats, values: Ints, size: int) -> int:
    """Remove the entry at position 0, and return the new size."""
    size -= 1
    key = keys[size]
    value = values[size]
    at = 0
    while 2 * at + 1 < size:
        below, right = 2 * at + 1, 2 * at + 2
        if right < size and (
            keys[right] < keys[below] or (keys[right] == keys[below] and values[right] < values[below])
        ):
            below = right
        if key < keys[below] or (key == keys[below] and value < values[below]):
            break
        keys[at] = keys[below]
        values[at] = values[below]
        at = below
    keys[at] = key
    values[at] = value
    return size
