"""The tutorial on a state constraint finds the optimum of dense least squares, and draws it."""
import pathlib
import subprocess
import sys
import unittest

import numpy as np

from control_problems import assert_fields, fields, floating_optimum
from launch import ProgramTest, values_of

sys.path.append(str(pathlib.Path(__file__).resolve().parents[2] / "examples" / "tutorials"))
import state_constraint as tutorial  # noqa: E402

PLATE = tutorial.Plate(16)
STATE, CONTROL = floating_optimum(PLATE.K, PLATE.V, PLATE.target, 1e-5, (-60, 60),
                                  state_bounds=(None, np.where(PLATE.on_disc, 0.4, np.inf)))


class StateConstraint(ProgramTest):
    def test_the_optimum(self):
        solution = tutorial.optimise(PLATE, 1e-5, 0.4, 60)
        assert_fields(fields(solution)[:2], (STATE, CONTROL), ("state", "control"))
        self.assertEqual((solution.state[PLATE.on_disc].max(), solution.control.min()), (0.4, -60))

    def test_report_and_picture(self):
        report = self.succeed(sys.executable, "-B", tutorial.__file__, "--cells", 16, "--power", 60, "--progress",
                              "--plot", "picture.png")
        np.testing.assert_allclose(values_of("misfit", report), [np.linalg.norm(STATE - PLATE.target) / 16], rtol=1e-7)
        self.assertEqual(values_of("linear_solves", report), [report.count("iterations so far")])
        self.assertEqual((self.folder / "picture.png").read_bytes()[1:4], b"PNG")

    def test_a_ceiling_out_of_reach(self):
        run = subprocess.run([sys.executable, "-B", tutorial.__file__, "--cells=16", "--power=1", "--ceiling=-1"],
                             capture_output=True, text=True)
        self.assertTrue(run.returncode == 1 and run.stderr.startswith("The bounds are infeasible"), run.stderr)


if __name__ == "__main__":
    unittest.main()
