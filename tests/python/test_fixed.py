"""Dirichlet unknowns: the keyword `fixed`, and the warning where it is missing."""
import itertools
import unittest
import warnings

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import schurc
from control_problems import (assert_fields, fields, insulated_square, optimum, optimum_in_time, variations,
                              with_unit_rows)

K, V, X, Y, ELASTIC = insulated_square(7)
WALL, TARGET, PHI = (X == 0) | (Y == 1), 1 + np.sin(3 * X) * Y, 1e-4
SOURCE = np.where(WALL, X - Y, V @ np.cos(5 * X))
UNIT = with_unit_rows(K, WALL)
PLAIN = {"K": K, "V": V, "target": TARGET, "phi": PHI, "source": SOURCE, "fixed": WALL}
NO_FALLBACK = {"pc_schurc_fallback": False}


def solve(**changes):
    return schurc.solve(**{**PLAIN, **changes})


class Steady(unittest.TestCase):
    def test_each_kind_of_problem(self):
        for name, keywords in {**variations(K, V), "bounds without zero": {"bounds": (1, 5)}}.items():
            with self.subTest(name):
                problem = {**PLAIN, **keywords}
                solution = solve(**problem, options=NO_FALLBACK)
                assert_fields(fields(solution), optimum(**problem))
                np.testing.assert_array_equal(solution.state[WALL], problem["source"][WALL])

    def test_what_the_fixed_rows_hold_does_not_matter(self):
        expected, lifted = optimum(**PLAIN), np.where(WALL, SOURCE, SOURCE - K @ (WALL * SOURCE))
        emptied = (sp.diags(1.0 * ~WALL) @ K).tocsr()
        for changes in ({"K": UNIT, "source": lifted}, {"K": with_unit_rows(K, WALL, columns=False)}, {"K": emptied},
                        {"K": K + sp.diags(1e30 * WALL)}):
            assert_fields(fields(solve(**changes)), expected)

    def test_indices_and_a_solver_with_new_values(self):
        indices = np.flatnonzero(WALL)
        for fixed in list(WALL), list(indices), np.tile(indices, 2)[::-1].astype(np.uint8):
            with schurc.Solver(K, V, fixed=fixed) as solver:
                for source, phi in (SOURCE, 1e-2), (0, 1e-6):
                    assert_fields(fields(solver.solve(TARGET, source=source, phi=phi)),
                                  optimum(**{**PLAIN, "source": source, "phi": phi}))

    def test_one_component_of_a_node(self):
        problem = {"K": ELASTIC, "V": sp.kron(V, np.eye(2)), "target": TARGET.repeat(2), "phi": PHI,
                   "source": SOURCE.repeat(2), "fixed": np.c_[X == 0, Y == 1].ravel()}
        with schurc.Solver(problem["K"], problem["V"], fixed=problem["fixed"], coordinates=np.c_[X, Y]) as solver:
            assert_fields(fields(solver.solve(problem["target"], source=problem["source"], phi=PHI)),
                          optimum(**problem))
            solved = solver._system._A.getNestSubMatrix(2, 0)
            self.assertEqual((solved.getBlockSize(), len(solved.getNearNullSpace().getVecs())), (2, 3))

    @unittest.skipUnless(np.dtype(PETSc.ScalarType).kind == "c", "needs a complex PETSc")
    def test_complex_values(self):
        assert_fields(fields(solve(source=1j * SOURCE, target=1j * TARGET)), 1j * np.array(optimum(**PLAIN)))

    def test_bad_input(self):
        for kind, message, fixed in ((ValueError, "index 64, and there are 64", [0, 64]), (ValueError, "index -1", -1),
                                     (ValueError, "mask of the shape", WALL[1:]), (TypeError, "float64", 1.0 * WALL),
                                     (ValueError, "dtype bool", 1 * WALL), (TypeError, "pass integers", "left")):
            with self.subTest(message), self.assertRaisesRegex(kind, message):
                solve(fixed=fixed)


class Time(unittest.TestCase):
    times = np.array([0.1, 0.11, 0.13, 0.16])

    def test_values_that_vary(self):
        given = {"source": np.outer([1, -2, 3], SOURCE), "fixed": WALL}
        targets, weights = np.outer([1, 2, -1], TARGET), {"tracking": [1, 0, 2], "terminal": 0.5, "control": [1, 2, 1]}
        for (scheme, theta), initial in itertools.product((("backward_euler", 1), ("crank_nicolson", 0.5)), (Y, None)):
            with self.subTest(scheme, periodic=initial is None):
                solution = schurc.solve(K, V, targets, phi=PHI, initial=initial, **given, options=NO_FALLBACK,
                                        times=schurc.Times(self.times, scheme, initial is None, **weights))
                assert_fields(fields(solution),
                              optimum_in_time(K, V, targets, PHI, self.times, 0 if initial is None else initial,
                                              theta=theta, periodic=initial is None, **given, **weights))
                np.testing.assert_array_equal(solution.state[:, WALL], given["source"][:, WALL])

    def test_unit_rows_whose_columns_remain(self):
        assert_fields(fields(solve(K=with_unit_rows(K, WALL, columns=False), times=self.times)),
                      optimum_in_time(K, V, TARGET, PHI, self.times, source=SOURCE, fixed=WALL))


class Warnings(unittest.TestCase):
    def test_the_control_reaches_unit_rows(self):
        for changes in ({}, {"K": 1e3 * UNIT}, {"K": with_unit_rows(K, WALL, columns=False)}, {"bounds": (0, 1)},
                        {"V": with_unit_rows(V, WALL)}):
            problem = {**PLAIN, "K": UNIT, "fixed": None, **changes}
            with self.assertWarnsRegex(UserWarning, f"in {WALL.sum()} rows.* fixed=") as caught:
                assert_fields(fields(solve(**problem)), optimum(**problem))
            self.assertEqual(caught.filename, __file__)
        with self.assertWarnsRegex(UserWarning, "fixed=") as caught:
            schurc.Solver(UNIT, V, times=[0, 1]).close()
        self.assertEqual(caught.filename, __file__)

    def test_no_warning(self):
        for changes in ({}, {"K": UNIT, "fixed": []}, {"K": UNIT, "fixed": WALL}, {"K": sp.diags(1 + X)},
                        {"K": UNIT, "coupling": sp.diags(1.0 * ~WALL) @ V}, {"K": K + sp.diags(1e30 * WALL)}):
            with self.subTest(list(changes)), warnings.catch_warnings():
                warnings.simplefilter("error")
                schurc.Solver(**{"K": K, "V": V, **changes}).close()

    def test_a_coupling_without_those_rows_needs_no_keyword(self):
        solution = solve(K=with_unit_rows(K, WALL, columns=False), coupling=sp.diags(1.0 * ~WALL) @ V, fixed=None)
        assert_fields((solution.state, solution.control), optimum(**PLAIN)[:2], ("state", "control"))


if __name__ == "__main__":
    unittest.main()
