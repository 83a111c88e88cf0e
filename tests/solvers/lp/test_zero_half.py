"""Zero-half cuts against every whole solution."""

from itertools import product

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from cutproof_solvers.lp.zero_half import zero_half_cuts
from support import examples


def test_a_triangle_needs_two_of_its_corners():
    sides = csr_array(np.array([[1.0, 1, 0], [0, 1, 1], [1, 0, 1]]))
    [(columns, values, least)] = zero_half_cuts(sides, np.ones(3), np.full(3, 0.5), 10)
    assert (columns.tolist(), values.tolist(), least) == ([0, 1, 2], [1, 1, 1], 2)


@examples(150)
def test_cuts_keep_every_whole_solution_and_cut_off_the_fractional_one(rng):
    draw = np.random.default_rng(rng.getrandbits(32))
    matrix = draw.choice([0.0, 0, 0, 1, 1, 2, -1], (7, 8))
    least = matrix @ draw.integers(2, size=8) - draw.integers(2, size=7)
    x = linprog(draw.uniform(-0.3, 1, 8), -matrix, -least, bounds=(0, 1)).x
    whole = np.array(list(product((0, 1), repeat=8)))
    whole = whole[(whole @ matrix.T >= least).all(axis=1)]
    for columns, values, side in zero_half_cuts(csr_array(matrix), least, x, 50):
        assert (whole[:, columns] @ values >= side).all()
        assert x[columns] @ values < side
