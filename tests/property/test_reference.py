"""The property test's reference against elimination in 300 digits, on coarse meshes with the same units."""
import decimal
import unittest

import numpy as np

from choices import STYLES, choose
from reference import determined_answer, measured_parts, worst_error
from system import System

as_decimals = np.vectorize(decimal.Decimal, otypes=[object])


def eliminate(A, b):
    """Gauss-Jordan elimination with partial pivoting."""
    with decimal.localcontext(decimal.Context(prec=300)):
        rows = as_decimals(np.c_[A, b])
        for k in range(len(b)):
            pivot = k + np.argmax(abs(rows[k:, k]))
            rows[[k, pivot]] = rows[[pivot, k]]
            rows[k] /= rows[k, k]
            others = [i for i in np.flatnonzero(rows[:, k]) if i != k]
            rows[others, k:] -= np.outer(rows[others, k], rows[k, k:])
        return rows[:, -1].astype(float)


class ReferenceTest(unittest.TestCase):
    def test_agrees_with_high_precision_in_every_style(self):
        styles = set()
        for seed in range(49):
            choices = choose(seed)
            choices.cells = (3, 4)
            system = System(choices)
            answer = determined_answer(system)
            if answer is None:
                continue
            A = system.matrix().toarray()
            exact = eliminate(A.T if choices.transpose else A, system.join(system.rhs))
            self.assertLess(worst_error(answer, exact, measured_parts(system))[0], 1e-9, choices)
            styles.add(choices.style)
        self.assertEqual(styles, set(STYLES))


if __name__ == "__main__":
    unittest.main()
