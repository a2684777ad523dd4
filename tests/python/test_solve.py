"""schurc.solve() and schurc.Solver on SciPy's matrices."""
import pathlib
import re
import signal
import unittest
import weakref

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import schurc
from control_problems import assert_fields, fields, heat, optimum, optimum_in_time, variations

K, V, TARGET = heat(10)
PHI, N = 1e-4, len(TARGET)
EXPECTED = optimum(K, V, TARGET, PHI)
IS_COMPLEX = np.dtype(PETSc.ScalarType).kind == "c"
PETSc.Log.begin()


def solve(**changes):
    return schurc.solve(**{"K": K, "V": V, "target": TARGET, "phi": PHI, **changes})


def count(event):
    return PETSc.Log.Event(event).getPerfInfo()["count"]


class Answers(unittest.TestCase):
    def test_each_kind_of_problem(self):
        for name, keywords in variations(K, V).items():
            with self.subTest(name):
                solution = solve(**keywords, options={"pc_schurc_fallback": False})
                assert_fields(fields(solution), optimum(**{"K": K, "V": V, "target": TARGET, "phi": PHI, **keywords}))
                self.assertEqual(solution.state.dtype, float)
                self.assertGreater(solution.iterations, 0)

    def test_matrix_formats(self):
        reversed_rows = sp.csr_matrix((K.data[::-1], K.indices[::-1], K.nnz - K.indptr[::-1]))[::-1]
        halves = sp.csr_matrix((np.repeat(K.data / 2, 2), np.repeat(K.indices, 2), 2 * K.indptr))
        wide = K.copy()
        wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
        for matrix in K.tocoo(), K.tocsc(), sp.csr_array(K), K.toarray(), K.astype(complex), wide:
            assert_fields(fields(solve(K=matrix)), EXPECTED)
        for matrix in reversed_rows, halves:
            before = matrix.indices.copy(), matrix.data.copy()
            assert_fields(fields(solve(K=matrix)), EXPECTED)
            np.testing.assert_equal((matrix.indices, matrix.data), before)
        assert_fields(fields(solve(K=(3 * K).rint().astype(int))), optimum(3 * K, V, TARGET, PHI))

    def test_asymmetry_beside_a_penalty(self):
        penalized = (variations(K, V)["convection"]["K"] + sp.diags(1e20 * (np.arange(N) == 0))).tocsr()
        np.testing.assert_allclose(solve(K=penalized).state, optimum(penalized, V, TARGET, PHI)[0], atol=1e-8)

    def test_vector_formats(self):
        frozen = TARGET.copy()
        frozen.flags.writeable = False
        for target in list(TARGET), TARGET[:, None], np.repeat(TARGET, 2)[::2], frozen:
            assert_fields(fields(solve(target=target)), EXPECTED)
        assert_fields(fields(solve(target=2)), optimum(K, V, np.full(N, 2.0), PHI))

    @unittest.skipUnless(IS_COMPLEX, "needs a complex PETSc")
    def test_complex_target(self):
        assert_fields(fields(solve(target=(1 + 2j) * TARGET)), [(1 + 2j) * field for field in EXPECTED])
        with self.assertRaisesRegex(ValueError, "Bounds have no meaning"):
            solve(target=1j * TARGET, bounds=(0, 1))

    def test_coordinates_give_rigid_body_modes(self):
        nodes = np.argwhere(np.ones((9, 9)))
        pair = {"K": sp.kron(K, [[2, 1], [1, 2]]), "V": sp.kron(V, np.eye(2))}
        with schurc.Solver(**pair, phi=PHI, coordinates=nodes) as solver:
            assert_fields(fields(solver.solve(TARGET.repeat(2))), optimum(**pair, target=TARGET.repeat(2), phi=PHI))
            modes = np.array([mode.array_r.real for mode in solver._problem.K.getNearNullSpace().getVecs()])
        rotation = (nodes[:, ::-1] * [1, -1]).ravel()
        np.testing.assert_allclose(modes.T @ (modes @ rotation), rotation, atol=1e-10)


class Time(unittest.TestCase):
    K, V, shape = heat(5)
    times = np.array([0.1, 0.11, 0.13, 0.16, 0.2])
    targets = np.outer([1, 2, -1, 3], shape)

    def test_initial_state_source_and_sweep(self):
        given = {"initial": self.shape**2, "source": self.targets[::-1] @ self.V}
        for solution in schurc.Solver(self.K, self.V, times=self.times).sweep(self.targets, (1e-2, 1e-5), **given):
            assert_fields(fields(solution),
                          optimum_in_time(self.K, self.V, self.targets, solution.phi, self.times, **given))

    def test_scheme_period_and_weights(self):
        given = {"periodic": True, "tracking": [1, 0, 2, 1], "terminal": 0.5, "control": [1, 1, 0, 1]}
        times = schurc.Times(self.times, "crank_nicolson", **given)
        assert_fields(fields(schurc.solve(self.K, self.V, self.shape, phi=PHI, times=times)),
                      optimum_in_time(self.K, self.V, self.shape, PHI, self.times, theta=0.5, **given))


class Reuse(unittest.TestCase):
    def test_targets_and_sweep_keep_the_set_up(self):
        with schurc.Solver(K, V, phi=PHI) as solver:
            first = solver.solve(TARGET)
            before = count("PCSetUp"), count("SchurcMGAggreg")
            assert_fields(fields(solver.solve(TARGET**2)), optimum(K, V, TARGET**2, PHI))
            self.assertEqual(count("PCSetUp"), before[0])
            for phi, solution in zip((1e-2, 1e-6), solver.sweep(TARGET, (1e-2, 1e-6)), strict=True):
                assert_fields(fields(solution), optimum(K, V, TARGET, phi))
                self.assertEqual(solution.phi, phi)
            self.assertGreater(count("PCSetUp"), before[0])
            assert_fields(fields(solver.solve(TARGET)), EXPECTED)
        assert_fields(fields(first), EXPECTED)
        with self.assertRaisesRegex(ValueError, "closed"):
            solver.solve(TARGET)

    def test_sweep_keeps_the_multigrid_levels(self):
        large_K, large_V, target = heat(64)
        counts = [count("SchurcMGAggreg")]
        with schurc.Solver(large_K, large_V) as solver:
            for phi in 1e-2, 1e-3:
                solver.solve(target, phi=phi)
                counts.append(count("SchurcMGAggreg"))
        self.assertTrue(counts[0] < counts[1] == counts[2], counts)

    def test_bounded_sweep(self):
        for solution in schurc.Solver(K, V, bounds=(-10, 15)).sweep(TARGET, (1e-3, 1e-5, 1e-1)):
            assert_fields(fields(solution), optimum(K, V, TARGET, solution.phi, bounds=(-10, 15)))

    def test_matrices_are_released(self):
        matrix = K.copy()
        values = weakref.ref(matrix.data)
        solve(K=matrix)
        del matrix
        self.assertIsNone(values())

    def test_solver_has_its_own_copy(self):
        changing = K.copy()
        solver = schurc.Solver(changing, V, phi=PHI)
        changing.data *= 2
        assert_fields(fields(solver.solve(TARGET)), EXPECTED)


class Options(unittest.TestCase):
    def test_options_act_and_are_removed(self):
        before = PETSc.Options().getAll(), count("FETIFactor")
        assert_fields(fields(solve(options={"pc_schurc_solver": "fetidph"})), EXPECTED)
        self.assertEqual(PETSc.Options().getAll(), before[0])
        self.assertGreater(count("FETIFactor"), before[1])

    def test_other_solvers_options_apply_only_by_prefix(self):
        PETSc.Options()["pc_type"] = "jacobi"
        self.addCleanup(PETSc.Options().delValue, "pc_type")
        assert_fields(fields(solve()), EXPECTED)
        with self.assertRaisesRegex(ValueError, "PC type jacobi"):
            solve(prefix="")

    def test_misspelled_option(self):
        with self.assertWarnsRegex(UserWarning, "spelling: pc_schurc_slover$"):
            solve(options={"pc_schurc_slover": "direct", "schurc_ksp_rtol": 1e-9})


class Errors(unittest.TestCase):
    def test_bad_input(self):
        nan = sp.coo_matrix(([np.nan], ([3], [4])), K.shape)
        cases = [(TypeError, "K is a str", {"K": "K.mtx"}), (TypeError, "V is a NoneType", {"V": None}),
                 (ValueError, "K is 81 x 80", {"K": K[:, 1:]}), (ValueError, "V is 80 x 80", {"V": V[1:, 1:]}),
                 (ValueError, "K is empty", {"K": K[:0, :0]}),
                 (ValueError, "K has NaN", {"K": K + nan}), (ValueError, "V has NaN", {"V": V + nan}),
                 (ValueError, "coupling has NaN", {"coupling": V + nan}),
                 (ValueError, "V is not symmetric", {"V": sp.triu(V)}),
                 (ValueError, "V has -.* on its diagonal", {"V": -V}),
                 (ValueError, "observation has -.* semidefinite", {"observation": -V}),
                 (ValueError, "needs both cost and coupling", {"coupling": V[:, :5]}),
                 (ValueError, "target has the shape", {"target": TARGET.reshape(9, 9)}),
                 (TypeError, "target is a NoneType", {"target": None}),
                 (ValueError, "masked", {"target": np.ma.masked_less(TARGET, 0)}),
                 (ValueError, "source has NaN or Inf at index 0", {"source": np.inf}),
                 (ValueError, "positive", {"phi": 0}), (ValueError, "positive", {"phi": np.nan}),
                 (TypeError, "sweep", {"phi": [1, 2]}), (TypeError, "a pair", {"bounds": 3}),
                 (ValueError, "No value lies between", {"bounds": (1, 0)}),
                 (ValueError, "No value lies between", {"bounds": (np.nan, 0)}),
                 (ValueError, "one row a node", {"coordinates": np.ones((5, 3))}),
                 (ValueError, "give times too", {"initial": 1}), (ValueError, "at least two times", {"times": 10}),
                 (ValueError, "upper bound has 3 rows", {"times": [0, 1, 2], "bounds": (0, [TARGET] * 3)}),
                 (ValueError, "has 3 rows", {"times": [0, 1, 2], "target": [TARGET] * 3}),
                 (ValueError, "no scheme", {"times": schurc.Times([0, 1], "rk4")}),
                 (ValueError, "tracking has the shape", {"times": schurc.Times([0, 1, 2], tracking=[1])}),
                 (ValueError, "no initial state", {"times": schurc.Times([0, 1], periodic=True), "initial": 1}),
                 (schurc.Error, "times that increase", {"times": [1, 0]}),
                 (TypeError, "V is a None", {"times": [0, 1], "V": None, "observation": V, "cost": V, "coupling": V}),
                 (TypeError, "pass a dict", {"options": "-ksp_view"}),
                 (schurc.Error, "fastest", {"options": {"pc_schurc_solver": "fastest"}}),
                 (schurc.Error, "fgmres", {"options": {"pc_schurc_method": "full_space"}})]
        if not IS_COMPLEX:
            cases.append((ValueError, "this PETSc is real", {"target": 1j * TARGET}))
        for kind, message, changes in cases:
            with self.subTest(message), self.assertRaisesRegex(kind, message):
                solve(**changes)

    def test_failed_solve_raises(self):
        with self.assertRaisesRegex(schurc.ConvergenceError, "Allow it more iterations"):
            schurc.solve(*heat(64), phi=PHI, options={"pc_schurc_solver": "multigrid", "schurc_ksp_max_it": 1})

    def test_singular_system_raises(self):
        neumann = K - sp.diags(K @ np.ones(N))
        with self.assertRaises(schurc.Error):
            solve(K=neumann, coupling=0 * V, source=1)

    def test_ctrl_c_stops_the_iteration_and_leaves_the_solver_usable(self):
        large_K, large_V, target = heat(64)
        with schurc.Solver(large_K, large_V, phi=PHI) as solver:
            whole = solver.solve(target)
            inner = schurc.get_ksp(solver._system._ksp.getPC())
            inner.setMonitor(lambda ksp, step, norm: signal.raise_signal(signal.SIGINT) if step == 1 else None)
            with self.assertRaises(KeyboardInterrupt):
                solver.solve(target)
            self.assertTrue(inner.getIterationNumber() == 2 < whole.iterations)
            self.assertIs(signal.getsignal(signal.SIGINT), signal.default_int_handler)
            assert_fields(fields(solver.solve(target)), fields(whole))


class Manual(unittest.TestCase):
    def test_examples_run_in_turn(self):
        page = (pathlib.Path(__file__).resolve().parents[2] / "docs/python.md").read_text()
        names = {}
        for block in re.findall(r"```python\n(.*?)```", page, re.S):
            exec(block, names)
        np.testing.assert_allclose(names["x"].array[:len(names["target"])], names["solution"].state, atol=1e-7)


if __name__ == "__main__":
    unittest.main()
