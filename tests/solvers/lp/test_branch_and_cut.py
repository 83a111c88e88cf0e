"""The search tree against enumeration, with rows that it learns only when a solution misses them."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from cutproof_solvers.lp import branch_and_cut
from cutproof_solvers.lp.branch_and_cut import SearchTree
from cutproof_solvers.runtime.clock import Clock, OutOfTime
from support import examples


class Fickle(Clock):
    """Runs out at any look."""

    def __init__(self, rng):
        super().__init__()
        self.rng = rng

    def check(self):
        if self.rng.random() < 0.02:
            raise OutOfTime


def problem(rng):
    """Costs, rows, right sides, and the least cost."""
    draw, columns = np.random.default_rng(rng.getrandbits(32)), rng.randint(1, 12)
    cost = draw.integers(0, 30, columns).astype(float)
    rows = draw.choice([-1, 0, 0, 1, 2, 3], (rng.randint(1, 14), columns)).astype(float)
    rhs = np.floor(rows.sum(axis=1) * draw.uniform(0.2, 0.7, len(rows)))
    points = np.array(list(product((0, 1), repeat=columns)))
    return cost, rows, rhs, min(points[(points @ rows.T >= rhs).all(axis=1)] @ cost, default=np.inf)


def tree_for(cost, rows, rhs, *, takes):
    """With `takes`, each solution lowers the cutoff to just under its cost."""

    def separate(x):
        if len(missed := np.flatnonzero(rows @ x < rhs - 1e-6)):
            tree.add(csr_array(rows[missed[:1]]), rhs[missed[:1]])
        elif takes and np.allclose(x, x.round()):
            tree.cutoff = min(tree.cutoff, round(cost @ x) - 0.5)

    tree = SearchTree(cost, np.arange(len(cost)), cost.sum() + 0.5, separate)
    return tree


@pytest.mark.slow
@examples(80)
def test_the_bound_holds_wherever_time_runs_out_and_the_search_ends_on_the_optimum(rng):
    cost, rows, rhs, best = problem(rng)
    tree, clock, going = tree_for(cost, rows, rhs, takes=True), Fickle(rng), True
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(branch_and_cut, "_IDLE_NODES", rng.choice([1, 40]))
        patch.setattr(branch_and_cut, "_NODES_PER_SEPARATION", rng.choice([1, 50]))
        while going:
            with suppress(OutOfTime):
                going = tree.step(clock)
            assert best > tree.cutoff or tree.bound <= best + 1e-6
    assert (tree.cutoff, tree.bound) == (min(best - 0.5, cost.sum() + 0.5), np.inf)


@examples(20)
def test_a_solution_that_is_neither_cut_off_nor_taken_caps_the_bound(rng):
    cost, rows, rhs, best = problem(rng)
    tree = tree_for(cost, rows, rhs, takes=False)
    while tree.step(Clock()):
        pass
    assert tree.bound == pytest.approx(best)
