"""The tutorial on an inverse problem finds a minimum, by multigrid, and draws it."""
import pathlib
import re
import sys
import unittest

import numpy as np

from launch import ProgramTest, values_of

sys.path.append(str(pathlib.Path(__file__).resolve().parents[2] / "examples" / "tutorials"))
import inverse_conductivity as tutorial  # noqa: E402


class InverseConductivity(ProgramTest):
    def test_the_answer_is_a_minimum(self):
        """The objective's slope, by differences of forward solves, vanishes in some smooth directions."""
        plate, weight = tutorial.Plate(16, 2), 1e-3
        data = tutorial.measure(plate)[1]

        def objective(m):
            return np.sum((plate.temperatures(m) @ plate.sensors.T - data)**2) + weight * m @ plate.roughness @ m

        def slopes(m):
            shifts = [1e-5 * plate.bump(x, y, 0.2) for x in (0.2, 0.5, 0.8) for y in (0.3, 0.7)]
            return np.linalg.norm([objective(m + shift) - objective(m - shift) for shift in shifts])

        found = tutorial.gauss_newton(plate, data, weight)
        self.assertLess(slopes(found), 1e-5 * slopes(0 * found))

    def test_report_and_picture(self):
        report = self.succeed(sys.executable, "-B", tutorial.__file__, "--cells", 32, "--plot", "picture.png",
                              "-pc_schurc_solver", "multigrid")
        self.assertLess(values_of("error", report)[0], 0.3)
        iterations = list(map(int, re.findall(r"(\d+) iterations", report)))
        self.assertTrue(0 < min(iterations) and max(iterations) <= 70, report)
        self.assertEqual((self.folder / "picture.png").read_bytes()[1:4], b"PNG")


if __name__ == "__main__":
    unittest.main()
