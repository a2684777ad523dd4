"""benchmarks/optimisers at a tiny size: its tables are filled, and a wrong optimum is marked. No time is judged."""
import os
import pathlib
import sys
import unittest

from launch import launch, table_in

BENCHMARK = pathlib.Path(__file__).resolve().parents[2] / "benchmarks" / "optimisers" / "whole_runs.py"


class WholeRuns(unittest.TestCase):
    def table(self, *arguments, status=0):
        run = launch(sys.executable, "-B", BENCHMARK, os.environ["BUILD_DIR"], *arguments, "--dim", 2, "--cells", 12)
        self.assertEqual(run.returncode, status, run.stdout + run.stderr)
        return table_in(run.stdout)

    def test_comparison(self):
        rows = self.table("vinewtonrsls", "gauss_newton")
        self.assertEqual([row["optimiser"] for row in rows], ["vinewtonrsls", "gauss_newton"])
        for row in rows:
            self.assertLess(float(row["distance"]), 1e-6)
            self.assertGreater(int(row["steps"]), 1)
            self.assertGreater(float(row["over MUMPS"]), 0)

    def test_a_wrong_optimum_is_marked(self):
        (row,) = self.table("vinewtonssls", "--options=-bound 24", status=1)
        self.assertIn("distance", row["misses"])

    def test_growth(self):
        rows = self.table("--growth", 1, 6)
        self.assertEqual([row["experiments"] for row in rows], ["1", "6"])
        self.assertGreater(float(rows[1]["peak, MB"]), float(rows[0]["peak, MB"]))


if __name__ == "__main__":
    unittest.main()
