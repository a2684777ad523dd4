"""The package on petsc4py's objects. It runs on several ranks, where a rank left waiting would hang it."""
import signal
import unittest

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import schurc
from control_problems import (assert_fields, fields, floating_optimum, floating_problems, heat, optimum,
                              optimum_in_time, variations, with_unit_rows)

K, V, TARGET = heat(10)
PHI = 1e-4
RANK, RANKS = PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size


def own(size):
    """This rank's range. The first rank of three has nothing."""
    cuts = np.linspace(0, size, RANKS + 1, dtype=int) if RANKS != 3 else [0, 0, size // 3, size]
    return slice(cuts[RANK], cuts[RANK + 1])


def distribute(value):
    if isinstance(value, tuple):
        return tuple(map(distribute, value))
    if isinstance(value, np.ndarray):
        part = value[own(len(value))].copy()
        return PETSc.Vec().createWithArray(part, (len(part), len(value)))
    if not sp.issparse(value):
        return value
    rows, columns = value[own(value.shape[0])], own(value.shape[1])
    sizes = (rows.shape[0], value.shape[0]), (columns.stop - columns.start, value.shape[1])
    return PETSc.Mat().createAIJ(sizes, csr=(rows.indptr, rows.indices, rows.data))


def collect(vector):
    scatter, whole = PETSc.Scatter.toAll(vector)
    scatter.scatter(vector, whole)
    return whole.array.copy()


class Solve(unittest.TestCase):
    def test_each_kind_of_problem(self):
        for name, keywords in variations(K, V).items():
            with self.subTest(name):
                problem = {"K": K, "V": V, "target": TARGET, "phi": PHI, **keywords}
                given = {key: distribute(value) for key, value in problem.items()}
                assert_fields(map(collect, fields(schurc.solve(**given))), optimum(**problem))
                for key in (key for key in given if isinstance(given[key], PETSc.Mat)):
                    self.assertTrue(given[key].equal(distribute(problem[key])), key)

    def test_time(self):
        small_K, small_V, shape = heat(5)
        times, targets = [0, 0.01, 0.02, 0.04], (shape, -shape, shape**2)
        solution = schurc.solve(*distribute((small_K, small_V, targets)), phi=PHI, times=times,
                                initial=distribute(shape))
        assert_fields([list(map(collect, field)) for field in fields(solution)],
                      optimum_in_time(small_K, small_V, targets, PHI, times, initial=shape))

    def test_fixed_unknowns(self):
        wall = np.arange(len(TARGET)) % 9 == 0
        mask, everyones = wall[own(len(wall))], np.flatnonzero(wall).astype(PETSc.IntType)
        forms = mask, np.flatnonzero(mask), PETSc.IS().createGeneral(everyones[:None if RANK == 0 else 0])
        for fixed, name in zip(forms, ("plain", "convection", "bounds, few controls")):
            with self.subTest(name):
                problem = {"K": K, "V": V, "target": TARGET, "phi": PHI, "source": TARGET**2, **variations(K, V)[name]}
                given = {key: distribute(value) for key, value in problem.items()}
                assert_fields(map(collect, fields(schurc.solve(**given, fixed=fixed))), optimum(**problem, fixed=wall))
                self.assertTrue(given["K"].equal(distribute(problem["K"])) and given["V"].equal(distribute(V)))
        times, sources = [0, 0.01, 0.03], (TARGET, -TARGET**2)
        solution = schurc.solve(*distribute((K, V, TARGET)), phi=PHI, times=times, source=distribute(sources),
                                fixed=mask)
        assert_fields([list(map(collect, field)) for field in fields(solution)],
                      optimum_in_time(K, V, TARGET, PHI, times, source=np.array(sources), fixed=wall))

    def test_one_rank_s_unit_row_warns_on_all(self):
        with self.assertWarnsRegex(UserWarning, "in 1 rows.* fixed="):
            schurc.Solver(*distribute((with_unit_rows(K, np.arange(len(TARGET)) == 0), V))).close()

    def test_bounds_with_a_null_space(self):
        for name in "Neumann", "one body of two":
            with self.subTest(name):
                problem = {**floating_problems(6)[name], "phi": PHI, "bounds": (-0.1, 0.1)}
                solution = schurc.solve(**{key: distribute(value) for key, value in problem.items()})
                assert_fields(map(collect, fields(solution)[:2]), floating_optimum(**problem), ("state", "control"))

    def test_general_problems_in_time(self):
        small, times = dict(zip(("K", "V", "target"), heat(5))), [0, 0.01, 0.03]
        for name, keywords in variations(small["K"], small["V"]).items():
            with self.subTest(name):
                problem = {**small, "phi": PHI, **keywords, **({"state_bounds": (None, 0.05)} if "," in name else {})}
                solution = schurc.solve(**{key: distribute(value) for key, value in problem.items()}, times=times)
                expected = optimum_in_time(targets=problem.pop("target"), **problem, times=times)
                assert_fields([list(map(collect, field)) for field in fields(solution)[:2]], expected[:2],
                              ("state", "control"))

    def test_scipy_matrices_are_one_rank_s_own(self):
        if RANK == 0:
            assert_fields(fields(schurc.solve(K, V, TARGET, phi=PHI)), optimum(K, V, TARGET, PHI))

    def test_one_rank_s_error_is_raised_on_all(self):
        good = {"K": distribute(K), "V": distribute(V), "target": TARGET[own(len(TARGET))], "phi": PHI}
        for kind, message, bad in ((ValueError, "target has NaN", {"target": np.nan}),
                                   (ValueError, "has the shape", {"target": TARGET}),
                                   (ValueError, "differs between the ranks", {"phi": 1}),
                                   (ValueError, "leave out its ghosts", {"fixed": [len(TARGET) - 1]}),
                                   (TypeError, "divided among ranks", {"V": V})):
            with self.subTest(message), self.assertRaisesRegex(kind, message):
                schurc.solve(**{**good, **(bad if RANK == RANKS - 1 else {})})

    def test_failure_has_its_cause_on_all_ranks(self):
        with self.assertRaisesRegex(schurc.ConvergenceError, "Allow it more iterations"):
            schurc.solve(*distribute(heat(64)), phi=PHI,
                         options={"pc_schurc_solver": "multigrid", "schurc_ksp_max_it": 1})

    def test_ctrl_c_on_one_rank_stops_all(self):
        large_K, large_V, target = distribute(heat(64))
        with schurc.Solver(large_K, large_V, phi=PHI) as solver:
            whole = solver.solve(target)
            if RANK == RANKS - 1:
                schurc.get_ksp(solver._system._ksp.getPC()).setMonitor(lambda *_: signal.raise_signal(signal.SIGINT))
            with self.assertRaises(KeyboardInterrupt):
                solver.solve(target)
            assert_fields(map(collect, fields(solver.solve(target))), map(collect, fields(whole)))


class Functions(unittest.TestCase):
    def setUp(self):
        self.K, self.V = distribute((K, V))

    def solve(self, A, prepare=lambda pc: None):
        ksp = PETSc.KSP().create()
        ksp.setOperators(A)
        ksp.setType("preonly")
        ksp.getPC().setType("schurc")
        prepare(ksp.getPC())
        x, b = A.createVecs()
        b.array[:self.K.getLocalSize()[0]] = (V @ TARGET)[own(len(TARGET))]
        ksp.solve(b, x)
        return ksp.getPC(), [collect(PETSc.Vec().createWithArray(part, (len(part), None)))
                             for part in np.split(x.array.copy(), 3)]

    def test_kkt_matrix_and_queries(self):
        A = schurc.create_kkt(self.K, self.V, 1)
        self.assertEqual(A.getRefCount(), 1)
        schurc.kkt_set_regularization(A, PHI)
        PETSc.Options()["pc_schurc_solver"] = "fetidph"
        self.addCleanup(PETSc.Options().delValue, "pc_schurc_solver")
        pc, found = self.solve(A, lambda pc: pc.setFromOptions())
        assert_fields(found, optimum(K, V, TARGET, PHI))
        found_K, found_V, phi = schurc.get_operators(pc)
        self.assertTrue(found_K.equal(self.K) and found_V.equal(self.V))
        self.assertAlmostEqual(phi / PHI, 1)
        self.assertIs(schurc.is_inverse(pc), True)
        self.assertEqual(schurc.get_inner_iterations(pc)[0], schurc.get_ksp(pc).getIterationNumber())
        self.assertEqual([ksp.getOptionsPrefix() for ksp in schurc.get_mass_ksp(pc)], ["schurc_mass_"] * 2)
        fetidph = schurc.get_ksp(pc).getPC()
        self.assertGreaterEqual(schurc.fetidph_get_sizes(fetidph)[0], 2)
        self.assertEqual(schurc.fetidph_get_coarse_ksp(fetidph).getOptionsPrefix(), "schurc_fetidph_coarse_")

    def test_general_matrix(self):
        blocks = [sp.random(*K.shape, 0.05, "csr", random_state=seed) for seed in range(6)]
        Q, R, operator, B, N, D = blocks
        A = schurc.create_general_kkt(*distribute(tuple(blocks)))
        x, b = A.createVecs()
        x.set(1)
        A.mult(x, b)
        expected = sp.bmat([[Q, N.T, operator.T], [N, R, -B.T], [operator, -B, -D]]) @ np.ones(3 * len(TARGET))
        np.testing.assert_allclose(b.array, expected.reshape(3, -1)[:, own(len(TARGET))].ravel(), atol=1e-12)

    def test_step_of_a_solution_in_time(self):
        A = schurc.create_time_kkt(self.K, self.V, PHI, [0, 1, 2])
        x, control = A.createVecRight(), self.K.createVecRight()
        x.array[:] = np.arange(6).repeat(control.getLocalSize())
        schurc.time_kkt_get_step(A, x, 1, control=control)
        np.testing.assert_array_equal(collect(control), 3)

    def test_set_operators(self):
        nest = schurc.create_kkt(self.K, self.V, PHI)
        context = type("Product", (), {"mult": lambda self, A, x, y: nest.mult(x, y)})()
        shell = PETSc.Mat().createPython(nest.getSizes(), context).setUp()
        _, found = self.solve(shell, lambda pc: schurc.set_operators(pc, self.K, self.V, PHI))
        assert_fields(found, optimum(K, V, TARGET, PHI))

    def test_errors(self):
        with self.assertRaisesRegex(schurc.Error, "phi must be positive"):
            schurc.create_kkt(self.K, self.V, -1)
        with self.assertRaisesRegex(TypeError, "V is a csr_matrix"):
            schurc.create_kkt(self.K, V, 1)
        with self.assertRaisesRegex(ValueError, "K has not been created"):
            schurc.create_kkt(PETSc.Mat(), self.V, 1)
        with self.assertRaisesRegex(schurc.Error, "not of type schurc"):
            schurc.is_inverse(PETSc.PC().create())


if __name__ == "__main__":
    unittest.main()
