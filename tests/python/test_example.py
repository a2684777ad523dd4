"""A Python example, with the plugin loaded by -dll_append, against SciPy's direct solution of the same system."""
import os
import pathlib
import sys
import unittest

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from launch import ProgramTest, values_of

SAVE_SYSTEM = pathlib.Path(__file__).with_name("save_system.py")


class Example(ProgramTest):
    def load_system(self, ranks):
        parts = [dict(np.load(self.folder / f"rank{rank}.npz")) for rank in range(ranks)]
        b, x = (np.concatenate([part[name] for part in parts]) for name in "bx")
        rows = [scipy.sparse.csr_matrix((part["values"], part["columns"], part["starts"]), (len(part["b"]), len(b)))
                for part in parts]
        self.assertEqual(parts[0]["pc_type"], "schurc")
        return scipy.sparse.vstack(rows).tocsc(), b, x

    def test_against_direct_solve(self):
        control_norms = []
        for ranks in 1, 3:
            with self.subTest(ranks=ranks):
                output = self.succeed(sys.executable, "-B", SAVE_SYSTEM, os.environ["EXAMPLE"], "-n", 40,
                                      "-dll_append", os.environ["PLUGIN"], ranks=ranks)
                A, b, x = self.load_system(ranks)
                expected = scipy.sparse.linalg.spsolve(A, b)
                self.assertLess(np.linalg.norm(x - expected), 1e-7 * np.linalg.norm(expected))
                self.assertIn(values_of("iterations", output), ([1], [2], [3]))
                control_norms += values_of("control_norm", output)
        self.assertAlmostEqual(control_norms[0] / control_norms[1], 1, delta=1e-7)


if __name__ == "__main__":
    unittest.main()
