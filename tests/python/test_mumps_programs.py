"""FEniCSx programs written for MUMPS get the same answers from schurc, with only their options changed."""
import json
import os
import pathlib
import sys
import unittest

from launch import ProgramTest

PROGRAMS = pathlib.Path(__file__).with_name("mumps_programs.py")
INFERRED = "KKT system, fields from the matrix's entries"
IN_VIEW = {"distributed_control": [f"3x3 {INFERRED}", "method: one_solve"],
           "state_equation_first": [f"3x3 {INFERRED}", "control: field 1", "general form, symmetric"],
           "elasticity_on_rollers": [f"3x3 {INFERRED}", "method: one_solve"],
           "stokes_control": ["method: nodes", "121 pressures"],
           "semilinear_newton": [f"2x2 {INFERRED}", "general form, symmetric"],
           "block_assembly": [f"3x3 {INFERRED}", "general form, symmetric"],
           "nest_assembly": ["fields from MATNEST", "general form, symmetric"]}


class MumpsPrograms(ProgramTest):
    def check(self, program, difference, view):
        self.assertLess(difference, 1e-6)
        self.assertNotIn("fell back", view)
        for text in IN_VIEW[program]:
            self.assertIn(text, view)

    def test_against_mumps(self):
        for ranks in 1, 2, 3:
            output = self.succeed(sys.executable, "-B", PROGRAMS, "-dll_append", os.environ["PLUGIN"], ranks=ranks)
            results = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
            self.assertEqual([result["program"] for result in results], list(IN_VIEW))
            for result in results:
                with self.subTest(ranks=ranks, program=result["program"]):
                    self.check(**result)


if __name__ == "__main__":
    unittest.main()
