"""Seeded random numbers inside kernels."""

from cutproof_solvers.runtime.kernel import Ints, kernel


@kernel
def draw(state: Ints, count: int) -> int:
    """Return a number below `count`, from a linear congruential generator with Knuth's constants."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return int(((state[0] >> 33) & 0x7FFFFFFF) % count)
