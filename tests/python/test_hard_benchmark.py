"""benchmarks/hard at a tiny size: every system is solved accurately, and an inaccurate answer is marked. No time is
judged."""
import os
import pathlib
import sys
import unittest

from launch import launch, table_in

BENCHMARK = pathlib.Path(__file__).resolve().parents[2] / "benchmarks" / "hard" / "hard.py"


def run_benchmark(*arguments):
    """The finished process, and the table's rows as dictionaries."""
    run = launch(sys.executable, "-B", BENCHMARK, os.environ["PLUGIN"], *arguments, "--repeats", 1)
    return run, table_in(run.stdout)


class HardBenchmark(unittest.TestCase):
    def test_every_answer_is_accurate(self):
        run, rows = run_benchmark("--size", 0.01)
        self.assertEqual(run.returncode, 0, run.stdout + run.stderr)
        self.assertEqual(len(rows), 37)
        self.assertEqual(sum("steps declared" in row["system"] for row in rows), 6)
        for row in rows:
            self.assertLess(float(row["error"]), 1e-6, row)

    def test_summary(self):
        run, rows = run_benchmark("waves", "heat_in_time", "--size", 0.01, "--summary")
        self.assertEqual([(row["family"], row["systems"]) for row in rows], [("waves", "3"), ("time", "1")], run.stderr)
        self.assertLessEqual(float(rows[0]["least"]), float(rows[0]["most"]))

    def test_an_inaccurate_answer_is_marked(self):
        run, rows = run_benchmark("barrier_on_state", "--size", 0.02,
                                  "--options=-pc_schurc_check false -schurc_ksp_rtol 1e-2")
        self.assertEqual(run.returncode, 1)
        self.assertGreater(float(rows[0]["error"]), 1e-6)
        self.assertIn("error", rows[0]["misses"])


if __name__ == "__main__":
    unittest.main()
