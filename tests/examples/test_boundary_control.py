"""The FEniCSx tutorial, with the package of this build, against the same problem solved without either."""
import pathlib
import sys
import unittest

import numpy as np

from launch import ProgramTest, values_of

ROOT = pathlib.Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests/python"))
from boundary_optimum import boundary_optimum  # noqa: E402


class BoundaryControl(ProgramTest):
    def test_norms_and_picture(self):
        report = self.succeed(sys.executable, "-B", ROOT / "examples/tutorials/boundary_control.py", "--cells", 12,
                              "--phi", 1e-4, "--plot", "picture.png", ranks=2)
        for key, value in boundary_optimum(12, 1e-4).items():
            np.testing.assert_allclose(values_of(key, report), [value], rtol=1e-7, err_msg=key)
        self.assertEqual((self.folder / "picture.png").read_bytes()[1:4], b"PNG")


if __name__ == "__main__":
    unittest.main()
