"""The tutorials against SciPy's optimisers, which get the objective alone and know of no adjoint."""
import os
import unittest

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from launch import ProgramTest, values_of

CELLS, PHI = 16, 1e-4
POINTS = np.arange(1, CELLS) / CELLS
TARGET = np.kron(np.sin(np.pi * POINTS), np.sin(2 * np.pi * POINTS))
ONE = np.eye(CELLS - 1)
LINE = CELLS**2 * (2 * ONE - np.eye(CELLS - 1, k=1) - np.eye(CELLS - 1, k=-1))
LAPLACIAN = np.kron(LINE, ONE) + np.kron(ONE, LINE)
IDENTITY = np.eye(len(TARGET))


class Tutorials(ProgramTest):
    def assert_finds(self, program, options, steps, y, u, **counts):
        """Few steps show that the Jacobian is right, and no fallback that the steps were solved on pairs."""
        expected = {"misfit": np.linalg.norm(y - TARGET) / CELLS, "control_norm": np.linalg.norm(u) / CELLS, **counts}
        for ranks in 1, 3:
            with self.subTest(ranks=ranks):
                report = self.succeed(os.environ[program], "-n", CELLS, "-phi", PHI, "-pc_schurc_fallback", 0, *options,
                                      ranks=ranks)
                for key, value in expected.items():
                    np.testing.assert_allclose(values_of(key, report), [value], rtol=1e-7, err_msg=key)
                self.assertIn(values_of(steps, report)[0], range(2, 9))

    def test_bounded_control(self):
        bound, response = 25, np.linalg.inv(LAPLACIAN)
        best = lsq_linear(np.vstack([response, np.sqrt(PHI) * IDENTITY]), np.concatenate([TARGET, 0 * TARGET]),
                          (-bound, bound), "bvls", tol=1e-15)
        active = np.count_nonzero(best.active_mask)
        self.assertTrue(0 < active < len(TARGET))
        self.assert_finds("BOUNDED", ["-bound", bound], "linear_solves", response @ best.x, best.x, active_nodes=active)

    def test_semilinear_control(self):
        reaction = 100

        def control(y):
            return LAPLACIAN @ y + reaction * y**3

        best = least_squares(lambda y: np.concatenate([y - TARGET, np.sqrt(PHI) * control(y)]), TARGET,
                             lambda y: np.vstack([IDENTITY, np.sqrt(PHI) * (LAPLACIAN + np.diag(3 * reaction * y**2))]),
                             ftol=None, xtol=1e-13, gtol=None)
        self.assert_finds("SEMILINEAR", ["-reaction", reaction], "newton_steps", best.x, control(best.x))


if __name__ == "__main__":
    unittest.main()
