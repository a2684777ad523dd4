"""FEniCSx programs for flow control get MUMPS's answers from the multigrid, with only their options changed.

With FLOW_PROGRAMS=all in the environment, every element gets every treatment of the pressure, on each number of ranks.
"""
import json
import os
import pathlib
import sys
import unittest

from launch import ProgramTest

PROGRAMS, WHICH = pathlib.Path(__file__).with_name("fenicsx_flows.py"), os.environ.get("FLOW_PROGRAMS", "some")
MOST_ITERATIONS = 25


class Programs(ProgramTest):
    def check(self, program, difference, iterations, view):
        self.assertLess(difference, 1e-6)
        self.assertTrue(0 < iterations <= MOST_ITERATIONS, iterations)
        self.assertIn("a flow:", view)
        self.assertEqual("with a free constant" in view, program.endswith("free"), view)

    def test_against_mumps(self):
        for ranks in 1, 2, 3:
            output = self.succeed(sys.executable, "-B", PROGRAMS, WHICH, ranks=ranks)
            results = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
            self.assertEqual(len(results), 44 if WHICH == "all" else 9)
            for result in results:
                with self.subTest(ranks=ranks, program=result["program"]):
                    self.check(**result)


if __name__ == "__main__":
    unittest.main()
