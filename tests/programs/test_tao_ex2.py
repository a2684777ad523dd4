"""PETSc's tao/tutorials/ex2.c, unmodified, gets the solution of an LU factorization from options alone."""
import math
import os
import re
import unittest

from launch import ProgramTest, values_of

GEOMETRY = """
Point(1) = {0, 0, 0, 0.012};
Point(2) = {1, 0, 0, 0.02};
Point(3) = {1, 1, 0, 0.03};
Point(4) = {0, 1, 0, 0.02};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Surface(1) = {1};
"""
PROBLEM = ("-dm_plex_filename square.msh -dm_plex_boundary_label marker -potential_petscspace_degree 1 "
           "-charge_petscspace_degree 1 -multiplier_petscspace_degree 1 -ksp_converged_reason "
           "-sol_vec_view :solution.m:ascii_matlab").split()
if os.environ["HAVE_MUMPS"] == "1":
    LU = "-pc_type lu -pc_factor_mat_solver_type mumps".split()
else:
    # PETSc's own LU does not pivot, so each node's multiplier must stay after its other unknowns: reorder the mesh.
    LU = "-pc_type lu -pc_factor_mat_ordering_type natural".split()
    PROBLEM += ["-dm_plex_reorder", "rcm"]


class TaoEx2(ProgramTest):
    def solve(self, *options):
        """The final error, the linear iterations of all Newton steps, and the solution."""
        output = self.succeed(os.environ["TAO_EX2"], *PROBLEM, *options)
        (error,) = values_of("Final L_2 Error", output)
        iterations = sum(map(int, re.findall(r"Linear solve converged due to \w+ iterations (\d+)", output)))
        solution = re.findall(r"(?m)^-?\d\S*$", (self.folder / "solution.m").read_text())
        print(*options, f"\n  {len(solution)} unknowns, final error {error}, {iterations} iterations")
        return error, iterations, [float(value) for value in solution]

    def test_against_lu(self):
        (self.folder / "square.geo").write_text(GEOMETRY)
        self.succeed(os.environ["GMSH"], "-2", "square.geo", "-o", "square.msh")
        lu_error, _, lu_solution = self.solve(*LU)
        self.assertGreater(len(lu_solution), 3000)
        for matrix_options in [], ["-dm_mat_type", "feaij"]:
            with self.subTest(matrix_options):
                error, iterations, solution = self.solve("-dll_append", os.environ["PLUGIN"], "-pc_type", "schurc",
                                                         *matrix_options)
                self.assertAlmostEqual(error / lu_error, 1, delta=1e-5)
                self.assertIn(iterations, (1, 2, 3))
                self.assertLess(math.dist(solution, lu_solution), 1e-8 * math.hypot(*lu_solution))


if __name__ == "__main__":
    unittest.main()
