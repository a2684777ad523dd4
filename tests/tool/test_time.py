"""schurc-solve on problems in time, against SciPy's solution of the assembled system."""
import unittest

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

from launch import values_of
from tool_case import DEFAULTS, ToolTest

STEPS = 5


class InTime(ToolTest):
    def solve_directly(self, target, source, initial, theta=1.0, duration=1.0, periodic=False):
        """The columns y, u, lambda, and the misfit. The target and the source have a column for each step."""
        h, identity = duration / STEPS, np.eye(STEPS)
        earlier = np.roll(identity, 1, axis=0) if periodic else np.eye(STEPS, k=-1)
        L = sp.kron(identity - earlier, self.V) + h * sp.kron(theta * identity + (1 - theta) * earlier, self.K)
        Q = h * sp.kron(np.diag(theta + (1 - theta) * earlier.sum(axis=0)), self.V)
        M = h * sp.kron(identity, self.V)
        d = h * source.T.ravel()
        d[:self.n] += (self.V - (1 - theta) * h * self.K) @ initial
        A = sp.bmat([[Q, None, L.T], [None, DEFAULTS["phi"] * M, -M], [L, -M, None]], "csc")
        x = scipy.sparse.linalg.spsolve(A, np.concatenate([Q @ target.T.ravel(), 0 * d, d])).reshape(3, -1).T
        error = x[:, 0] - target.T.ravel()
        return x, np.sqrt(error @ Q @ error)

    def test_moving_target(self):
        target, source = self.random.normal(size=(2, self.n, STEPS))
        initial = self.random.normal(size=self.n)
        expected, misfit = self.solve_directly(target, source, initial, theta=0.5, duration=2)
        for ranks in (1, 3):
            report = self.assert_solves(expected=expected, ranks=ranks, steps=STEPS, duration=2,
                                        scheme="crank_nicolson", target=self.write("moving.mtx", target),
                                        source=self.write("source.mtx", source),
                                        initial=self.write("initial.mtx", initial))
            self.assertAlmostEqual(values_of("misfit", report)[0] / misfit, 1, places=6)

    def test_periodic_with_a_constant_target(self):
        source = self.random.normal(size=(self.n, STEPS))
        expected, _ = self.solve_directly(np.outer(self.target, np.ones(STEPS)), source, 0 * self.target, periodic=True)
        self.assert_solves("-periodic", expected=expected, steps=STEPS, source=self.write("source.mtx", source))

    def test_refusals(self):
        self.assert_refuses("-steps must be from 1 to 2048", steps=5000)
        self.assert_refuses("-initial is for a problem in time", initial="target.mtx")
        self.assert_refuses("wide.mtx: .* a column for each step", steps=STEPS,
                            target=self.write("wide.mtx", np.ones((self.n, STEPS + 1))))


if __name__ == "__main__":
    unittest.main()
