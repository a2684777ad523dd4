"""The tutorial on a steered flow finds a minimum, by multigrid, and draws it; and the cavity benchmark runs."""
import os
import pathlib
import re
import sys
import unittest

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from launch import ProgramTest, table_in

ROOT = pathlib.Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "examples" / "tutorials"))
import steered_flow as tutorial  # noqa: E402


def flow_under(cavity, force, v):
    """By Newton's method on the Navier-Stokes equations alone, from a velocity that is near."""
    v, free = v.copy(), np.r_[cavity.inside, np.ones(cavity.B.shape[0], bool)]
    for _ in range(3):
        carried, stretched = cavity.convection(v)
        jacobian = sp.bmat([[cavity.A + carried + stretched, cavity.B.T], [cavity.B, None]], "csr")
        residual = np.r_[(cavity.A + carried) @ v - cavity.M @ force, cavity.B @ v]
        v[cavity.inside] -= spsolve(jacobian[free][:, free], residual[free])[:cavity.inside.sum()]
    return v


class Programs(ProgramTest):
    def test_the_answer_is_a_minimum(self):
        """The objective's slope along the target, by differences of forward solves, is tiny beside the cost's."""
        cavity, phi = tutorial.Cavity(12, 100), 1e-2
        v, _, adjoint, _ = tutorial.newton(cavity, phi)
        force, shift = adjoint / phi, 1e-4 * cavity.target

        def objective(u):
            miss = flow_under(cavity, u, v) - cavity.target
            return miss @ cavity.M @ miss + phi * u @ cavity.M @ u

        slope = objective(force + shift) - objective(force - shift)
        self.assertLess(abs(slope), 1e-5 * abs(4 * phi * force @ cavity.M @ shift))

    def test_steps_and_picture(self):
        report = self.succeed(sys.executable, "-B", tutorial.__file__, "--cells", 20, "--reynolds", 200,
                              "--plot", "picture.png", "-pc_schurc_solver", "multigrid", "-ksp_view")
        iterations = list(map(int, re.findall(r"step \d+, (\d+) iterations", report)))
        self.assertTrue(0 < min(iterations) and max(iterations) <= 40, iterations)
        self.assertIn("kept from earlier values", report)
        self.assertEqual((self.folder / "picture.png").read_bytes()[1:4], b"PNG")

    def test_benchmark(self):
        rows = table_in(self.succeed(sys.executable, "-B", ROOT / "benchmarks" / "hard" / "cavity.py",
                                     os.environ["PLUGIN"], "--squares", 12, "--cubes", 4, "--repeats", 1))
        self.assertEqual([row["cavity"] for row in rows], ["12^2", "4^3"])
        for row in rows:
            self.assertLess(float(row["error"]), 1e-6)
            self.assertTrue(0 < int(row["its iterations"]) < 100, row)


if __name__ == "__main__":
    unittest.main()
