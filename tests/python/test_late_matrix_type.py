"""-mat_type feaij on a matrix that another library has already preallocated, against -mat_type aij."""
import os
import pathlib
import sys
import unittest

from launch import ProgramTest, values_of

PROGRAM = pathlib.Path(__file__).with_name("late_matrix_type.py")


class LateMatrixType(ProgramTest):
    def solve(self, matrix_type, ranks):
        output = self.succeed(sys.executable, "-B", PROGRAM, matrix_type, "-dll_append", os.environ["PLUGIN"],
                              ranks=ranks)
        self.assertGreater(values_of("reason", output)[0], 0)
        self.assertLess(values_of("residual", output)[0], 1e-8)
        self.assertEqual(values_of("reallocations", output), [0])
        return values_of("solution_norm", output)[0]

    def test_against_aij(self):
        expected = self.solve("aij", 1)
        for ranks in 1, 2:
            with self.subTest(ranks=ranks):
                self.assertAlmostEqual(self.solve("feaij", ranks) / expected, 1, delta=1e-7)


if __name__ == "__main__":
    unittest.main()
