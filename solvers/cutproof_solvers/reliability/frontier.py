"""The frontier sweep: a distribution over the ways in which the frontier's nodes are connected so far.

Probability leaves the sweep as a failure when a component with a terminal closes, and as a success when
all terminals are joined. Both are sums of positive terms. Lanes are compared a word at a time.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutproof_solvers.reliability.program import Schedule, Words
from cutproof_solvers.runtime.kernel import Floats, kernel, small_kernel

FAILED = -1
"""The mark, in place of a next state, that the terminals can no longer be joined."""
JOINED = -2
"""The mark, in place of a next state, that all terminals are joined."""
_NARROW = 9
"""A frontier of more slots than this has too many states to interpret."""
_0, _1 = np.uint64(0), np.uint64(1)
"""Numba would make a float of an unsigned word and a plain integer."""
_MIX = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio, for Fibonacci hashing."""


class Back(NamedTuple):
    """Each state's chance of failing where a sweep stops, and the `slopes` to fill with each step's derivative."""

    risk: Floats
    slopes: Floats


FORWARD = Back(np.empty(0), np.empty(0))
"""A sweep that wants no derivatives."""


@kernel
def _equal(word: np.uint64, value: np.uint64, ones: np.uint64, top: np.uint64) -> np.uint64:
    """Return a word with a 1 at the foot of each lane that holds `value`. `ones` has that in every lane."""
    other = word ^ (value * ones)
    low = (ones << top) - ones
    return (~(((other & low) + low) | other) >> top) & ones


def _sweep_step_in_integers(
    program: Schedule, step: int, states: Words, mass: Floats
) -> tuple[Words, Floats, NDArray[np.int32]]:
    """Return `sweep_step` for states of one word, in which slot i's lane starts at bit i × `bits`."""
    bits = program.bits
    lane = (1 << program.bits) - 1
    ones = ((1 << 64 // bits * bits) - 1) // lane
    top = bits - 1
    low = (ones << bits - 1) - ones
    slots, entering, leaving = (sets.get(step).tolist() for sets in (program.slots, program.entering, program.leaving))
    entered = sum(value << (value // 2 - 1) * bits for value in entering)
    shifts = [slot * bits for slot in slots]
    up = float(program.up[step])
    down = float(program.down[step])
    complete = step >= program.complete
    position: dict[int, int] = {}
    weight = [0.0] * (2 * len(mass) + 2)
    goes = []

    def lanes_with(state: int, value: int) -> int:
        other = state ^ value * ones
        return ~((other & low) + low | other) >> top & ones

    def settled(state: int) -> int:
        """Return the position of the state once the leaving slots have closed, or FAILED."""
        for slot in leaving:
            value = state >> slot * bits & lane
            state ^= value << slot * bits
            if value >> 1 == slot + 1:
                if heirs := lanes_with(state, value):
                    state ^= heirs * (value ^ (2 * ((heirs & -heirs).bit_length() // bits) + 2 | value & 1))
                elif value & 1:
                    return FAILED
        return position.setdefault(state, len(position))

    for state, chance in zip(states[:, 0].tolist(), mass.tolist(), strict=True):
        state |= entered
        without = to = settled(state)
        if len(slots) == 1:
            to = settled(state | 2 * slots[0] + 2 << shifts[0])
        elif (
            (a := state >> shifts[0] & lane) != (b := state >> shifts[1] & lane)
            and a
            and b
            and (len(slots) == 2 or all(state >> at & lane for at in shifts))
        ):
            at_a = lanes_with(state, a)
            at_b = lanes_with(state, b)
            merged = min(a, b) | (a | b) & 1
            joined = complete and a & b & 1 and not state & ones & ~(at_a | at_b)
            to = JOINED if joined else settled(state ^ (at_a * (a ^ merged) | at_b * (b ^ merged)))
        weight[without] += chance * down
        weight[to] += chance * up
        goes.append((without, to))
    kept = [*weight[: len(position)], weight[JOINED], weight[FAILED]]
    return np.array(list(position), np.uint64).reshape(-1, 1), np.array(kept), np.array(goes, np.int32).reshape(-1, 2)


@small_kernel(
    lambda program, _, states, mass: 15 + 2 * len(mass) if states.shape[1] == 1 else math.inf, _sweep_step_in_integers
)
def sweep_step(program: Schedule, step: int, states: Words, mass: Floats) -> tuple[Words, Floats, NDArray[np.int32]]:
    """Return the next states, their probabilities, and where each state goes with the element down and up.

    The probabilities end with two more: of the states that are now JOINED, and FAILED.
    """
    word = program.word
    shift = program.shift
    bits = program.bits
    slots = program.slots.members[program.slots.start[step] : program.slots.start[step + 1]]
    leaving = program.leaving.members[program.leaving.start[step] : program.leaving.start[step + 1]]
    count, words = states.shape
    top = np.uint64(bits - 1)
    lane = np.uint64((1 << bits) - 1)
    ones = _0
    for i in range(64 // bits):
        ones |= _1 << np.uint64(i * bits)
    entering = np.zeros(words, np.uint64)
    for value in program.entering.members[program.entering.start[step] : program.entering.start[step + 1]]:
        entering[word[value // 2 - 1]] |= np.uint64(value) << shift[value // 2 - 1]
    # Equal states merge through an open hash table, which three slots for each old state keep sparse.
    power = 2
    while 1 << power < 3 * count:
        power += 1
    table = np.full(1 << power, -1, np.int32)
    found = np.empty((2 * count + 1, words), np.uint64)
    weight = np.zeros(2 * count + 2)
    goes = np.empty((count, 2), np.int32)
    size = 0
    for i in range(count):
        for up in range(2):
            for w in range(words):
                found[size, w] = states[i, w] | entering[w]
            to = size
            if up and len(slots) == 1:
                found[size, word[slots[0]]] |= np.uint64(2 * slots[0] + 2) << shift[slots[0]]
            elif up:
                # A link joins its ends' components, if both ends and all its risk groups are up.
                a = (found[size, word[slots[0]]] >> shift[slots[0]]) & lane
                b = (found[size, word[slots[1]]] >> shift[slots[1]]) & lane
                works = a != b
                for slot in slots:
                    works &= (found[size, word[slot]] >> shift[slot]) & lane != _0
                if not works:
                    goes[i, 1] = goes[i, 0]
                    weight[goes[i, 0]] += mass[i] * program.up[step]
                    continue
                merged = min(a, b) | ((a | b) & _1)
                strays = _0
                for w in range(words):
                    at_a, at_b = _equal(found[size, w], a, ones, top), _equal(found[size, w], b, ones, top)
                    strays |= found[size, w] & ones & ~(at_a | at_b)
                    found[size, w] ^= at_a * (a ^ merged) | at_b * (b ^ merged)
                if step >= program.complete and a & b & _1 and not strays:
                    to = JOINED
            for slot in leaving:
                value = (found[size, word[slot]] >> shift[slot]) & lane
                found[size, word[slot]] ^= value << shift[slot]
                if to < 0 or value >> _1 != np.uint64(slot + 1):
                    continue
                # The slot that names a component is leaving, so the next one takes over.
                heir = slot + 1
                while heir < len(word) and (found[size, word[heir]] >> shift[heir]) & lane != value:
                    heir += 1
                if heir < len(word):
                    renamed = np.uint64(2 * heir + 2) | (value & _1)
                    for w in range(words):
                        found[size, w] ^= _equal(found[size, w], value, ones, top) * (value ^ renamed)
                elif value & _1:
                    to = FAILED
            if to >= 0:
                code = _0
                for w in range(words):
                    code = ((code >> np.uint64(29)) ^ code ^ found[size, w]) * _MIX
                at = np.int64(code >> np.uint64(64 - power))
                while table[at] >= 0:
                    other = table[at]
                    differs = _0
                    for w in range(words):
                        differs |= found[other, w] ^ found[size, w]
                    if not differs:
                        to = other
                        break
                    at = (at + 1) & (len(table) - 1)
                if to == size:
                    table[at] = size
                    size += 1
            goes[i, up] = to
            weight[to] += mass[i] * (program.up[step] if up else program.down[step])
    weight[size], weight[size + 1] = weight[JOINED], weight[FAILED]
    return found[:size], weight[: size + 2], goes


@small_kernel(lambda program, *_: len(program.up) if len(program.word) <= _NARROW else math.inf)
def sweep(
    program: Schedule, first: int, stop: int, states: Words, mass: Floats, most: int, work: int, back: Back
) -> tuple[int, Words, Floats, float, float, Floats]:
    """Go from step `first` toward `stop`, until a layer has more than `most` states or `work` states are handled.

    Returns the next step, its layer, and the probability that has joined and failed on the way. If it reaches `stop`
    and has `slopes` to fill, it goes back again, and also returns each state's chance of failing at `first`.
    """
    risk, slopes = back
    joined = 0.0
    failed = 0.0
    step = first
    layers = []
    while step < stop and work > 0 and len(mass) <= most:
        work -= len(mass) + 1
        states, weight, goes = sweep_step(program, step, states, mass)
        if len(slopes):
            layers.append((mass.copy(), goes))
        mass = weight[:-2]
        joined += weight[JOINED]
        failed += weight[FAILED]
        step += 1
    if step == len(program.up):
        risk = np.ones(len(mass))
    for at in range(stop - 1, first - 1 if step == stop and len(slopes) else stop, -1):
        before, goes = layers.pop()
        risk = _step_back(program.up[at], program.down[at], before, goes, risk, slopes[at : at + 1])
    return step, states, mass, joined, failed, risk


def _step_back_at_once(up: float, down: float, mass: Floats, goes: Any, risk: Floats, slope: Floats) -> Floats:
    if_down, if_up = np.concatenate([risk, [0.0, 1.0]])[goes].T
    slope[:] = np.concatenate([slope, mass * (if_down - if_up)]).cumsum()[-1]
    before: Floats = down * if_down + up * if_up
    return before


@small_kernel(lambda up, down, mass, *_: 10 + len(mass) / 30, _step_back_at_once)
def _step_back(up: float, down: float, mass: Floats, goes: Any, risk: Floats, slope: Floats) -> Floats:
    """Return each state's chance of failing before a step, and add the step's derivative to `slope`."""
    before = np.empty(len(mass))
    for i in range(len(mass)):
        to_down = goes[i, 0]
        to_up = goes[i, 1]
        if_down = risk[to_down] if to_down >= 0 else (1.0 if to_down == FAILED else 0.0)
        if_up = risk[to_up] if to_up >= 0 else (1.0 if to_up == FAILED else 0.0)
        before[i] = down * if_down + up * if_up
        slope[0] += mass[i] * (if_down - if_up)
    return before
