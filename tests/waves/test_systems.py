"""Assembled systems of waves, and complex ones, get MUMPS's answer from the solver that suits them, with no iterations
wasted on the way. Each is solved by the first rank alone, and by all the ranks."""
import dataclasses
import pathlib
import sys
import tempfile
import unittest

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import schurc

TESTS = pathlib.Path(__file__).resolve().parents[1]
sys.path += [str(TESTS.parent / "benchmarks" / "hard"), str(TESTS / "optimisers")]

import waves  # noqa: E402
from solving import SPARE_WORKSPACE, apply, new_ksp, petsc_matrix  # noqa: E402

IS_COMPLEX = np.dtype(PETSc.ScalarType).kind == "c"
WORLD = PETSc.COMM_WORLD
CELLS = 40
LDLT, MULTIGRID = "solver: ldlt", "solver: multigrid"


def forms(blocks):
    """The ways to hand a problem to this PETSc."""
    if not np.iscomplexobj(blocks.K):
        return [blocks]
    return [blocks] if IS_COMPLEX else [blocks.real_form(), blocks.real_form(interleaved=True)]


def reference(system):
    """A load on every field, and its answers for the matrix and for its transpose: by MUMPS, and refined."""
    A = system.A.tocsr().sorted_indices()
    b, answers = system.b + 1e-3 * A @ np.cos(np.arange(A.shape[0])), np.zeros((2, A.shape[0]), PETSc.ScalarType)
    if WORLD.rank == 0:
        ksp = new_ksp(petsc_matrix(A, PETSc.COMM_SELF), "lu")
        ksp.pc.setFactorSolverType("mumps")
        ksp.pc.setFactorSetUpSolverType()
        ksp.pc.getFactorMatrix().setMumpsIcntl(14, SPARE_WORKSPACE)
        for transposed in 3 * (False, True):
            x = answers[int(transposed)]
            x += apply(ksp, b - (A.T if transposed else A) @ x, transposed)
        ksp.destroy()
    return b, WORLD.tompi4py().bcast(answers)


def view_of(ksp):
    with tempfile.NamedTemporaryFile("r") as file:
        viewer = PETSc.Viewer().createASCII(file.name, comm=ksp.comm)
        ksp.view(viewer)
        viewer.destroy()
        return ksp.comm.tompi4py().bcast(file.read())


class Waves(unittest.TestCase):
    def assert_right(self, ksp, system, b, answers, order=slice(None)):
        """Returns the most iterations of the two solves."""
        iterations = []
        for transposed, right in enumerate(answers):
            x = np.empty_like(right)
            x[order] = apply(ksp, b[order], transposed)
            self.assertGreater(ksp.reason, 0)
            self.assertLess(max(system.field_norms(x - right) / system.field_norms(right)), 1e-6)
            iterations.append(schurc.get_inner_iterations(ksp.pc)[0])
        return max(iterations)

    def solve(self, system, options={}, order=slice(None), prepare=None):
        """The view and the iterations on one rank, and then on all if there are more."""
        expected, outcomes = reference(system), []
        for comm in [PETSc.COMM_SELF] * (WORLD.rank == 0) + [WORLD] * (WORLD.size > 1):
            ksp = new_ksp(petsc_matrix(system.A.tocsr()[order][:, order].sorted_indices(), comm), "schurc")
            for key, value in options.items():
                PETSc.Options()[key] = value
            ksp.setFromOptions()
            for key in options:
                del PETSc.Options()[key]
            with self.subTest(ranks=comm.size):
                if prepare:
                    prepare(ksp)
                iterations = self.assert_right(ksp, system, *expected, order)
                outcomes.append((view_of(ksp), iterations))
            ksp.destroy()
        return WORLD.tompi4py().bcast(outcomes)

    def each_way(self, blocks, options={}):
        return [outcome for form in forms(blocks) for outcome in self.solve(form.system(), options)]

    def assert_factored_at_once(self, blocks, options={}):
        for view, iterations in self.each_way(blocks, options):
            self.assertIn(LDLT, view)
            self.assertNotIn("fell back", view)
            self.assertEqual(iterations, 1)

    def test_short_waves_are_factored(self):
        for kind in waves.room, waves.resonance, waves.open_air, waves.varying_medium, waves.matched_layer:
            with self.subTest(kind.__name__):
                self.assert_factored_at_once(kind(2, CELLS))

    def test_three_dimensions(self):
        self.assert_factored_at_once(waves.room(3, 16, phi=1e-2))
        self.assertTrue(self.each_way(waves.matched_layer(3, 10), {"pc_schurc_solver": "ldlt"}))

    def test_quadratic_elements(self):
        self.assert_factored_at_once(waves.open_air(2, 20, degree=2))

    def test_resonance_with_next_to_no_damping(self):
        self.assert_factored_at_once(waves.resonance(2, CELLS, phi=1e4))

    def test_a_complex_factor_on_the_control(self):
        for form in forms(waves.phased_source(2, CELLS)):
            self.assertIn(LDLT, self.solve(form.system())[0][0])

    def test_damped_waves_take_the_multigrid(self):
        for kind in waves.room, waves.open_air:
            for view, iterations in self.each_way(kind(2, CELLS, phi=1e-8)):
                self.assertIn(MULTIGRID, view)
                self.assertLess(iterations, 20)

    def test_parts_of_the_domain(self):
        for view, iterations in self.each_way(waves.quiet_zone(2, CELLS)):
            self.assertIn("solver: direct", view)
            self.assertLessEqual(iterations, 1)

    def test_a_hermitian_observation(self):
        blocks = waves.harmonic(2, CELLS)
        twist = sp.diags(np.exp(1j * np.arange(blocks.Q.shape[0]) / 50))
        self.assertTrue(self.each_way(dataclasses.replace(blocks, Q=twist @ blocks.Q @ twist.conj())))

    def test_a_harmonic_takes_the_iterations_of_the_steady_problem(self):
        for dim, cells in (2, 40), (3, 10):
            for frequency, phi in (70, 1e-4), (-3000, 1e-2):
                steady = waves.harmonic(dim, cells, 0, 1 / (1 / phi + frequency**2))
                steady = dataclasses.replace(steady, K=steady.K.real, target=steady.target.real)
                limit = max(iterations for _, iterations in self.each_way(steady))
                for view, iterations in self.each_way(waves.harmonic(dim, cells, frequency, phi)):
                    self.assertIn("one harmonic", view)
                    self.assertLessEqual(iterations, limit + 1)

    def test_a_harmonic_with_dirichlet_rows_needs_no_check(self):
        """Without corrections, a wrong change of variables would show."""
        blocks = waves.harmonic(2, 16)
        free = sp.diags(1.0 * (np.arange(len(blocks.target)) % 15 > 0))
        Q, R, K = (free @ A @ free + sp.identity(free.shape[0]) - free for A in (blocks.Q, blocks.R, blocks.K))
        for method in "one_solve", "range_space":
            for view, _ in self.each_way(waves.Blocks(Q, R, K, free @ blocks.B @ free, blocks.target),
                                         {"pc_schurc_check": False, "ksp_type": "richardson", "ksp_max_it": 1,
                                          "ksp_norm_type": "none", "pc_schurc_method": method}):
                self.assertIn("one harmonic", view)

    def test_a_varying_frequency_is_no_harmonic(self):
        blocks = waves.harmonic(2, 24)
        weight = sp.diags(1 + np.linspace(0, 1e-6, len(blocks.target)))
        for view, _ in self.each_way(dataclasses.replace(blocks, K=blocks.K.real + 1j * weight @ blocks.K.imag @ weight)):
            self.assertNotIn("one harmonic", view)

    def test_numberings(self):
        for form in forms(waves.open_air(2, CELLS)):
            system = form.system()
            size = len(system.b)
            orders = {"by node": np.arange(size).reshape(3, -1).T.ravel(), "reversed": np.arange(size)[::-1],
                      "random": np.random.default_rng(1).permutation(size)}
            for key, order in orders.items():
                for view, _ in self.solve(system, order=order):
                    self.assertIn(LDLT, view, key)

    def test_index_sets(self):
        system = forms(waves.open_air(2, CELLS))[0].system()
        order = np.random.default_rng(2).permutation(len(system.b))

        def give_fields(ksp):
            for number, rows in enumerate(np.argsort(order).astype(PETSc.IntType).reshape(3, -1)):
                share = np.array_split(rows, ksp.comm.size)[ksp.comm.rank]
                ksp.pc.setFieldSplitIS((str(number), PETSc.IS().createGeneral(share, ksp.comm)))

        for view, _ in self.solve(system, order=order, prepare=give_fields):
            self.assertIn(LDLT, view)

    def test_an_outer_krylov_method(self):
        self.assert_factored_at_once(waves.open_air(2, CELLS), {"ksp_type": "gmres"})

    def test_a_sweep_over_frequencies_on_one_matrix(self):
        """The matrix turns from real to complex and back, and the waves come and go."""
        blocks, ksp = waves.open_air(2, CELLS), None
        k = 2 * np.pi * CELLS / waves.NODES_IN_A_WAVELENGTH
        for share, loss, solver in (0.01, 0, MULTIGRID), (1, 1, LDLT), (0.9, 1, LDLT), (1, 0, LDLT), (0.01, 1, MULTIGRID):
            K = blocks.K.real + (1 - share) * k**2 * blocks.Q + 1j * (loss if IS_COMPLEX else 0) * blocks.K.imag
            system = dataclasses.replace(blocks, K=K if IS_COMPLEX else K.real, target=blocks.target.real).system()
            matrix = petsc_matrix(system.A.tocsr().sorted_indices(), WORLD)
            if ksp:
                matrix.copy(ksp.getOperators()[0], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            ksp = ksp or new_ksp(matrix, "schurc")
            with self.subTest(share=share, loss=loss):
                self.assert_right(ksp, system, *reference(system))
                self.assertIn(solver, view_of(ksp))
        ksp.destroy()

    def test_ldlt_refuses_a_system_without_such_a_factor(self):
        system = forms(waves.quiet_zone(2, 12))[0].system()
        ksp = new_ksp(petsc_matrix(system.A.tocsr().sorted_indices(), WORLD), "schurc")
        PETSc.Options()["pc_schurc_solver"] = "ldlt"
        ksp.setFromOptions()
        del PETSc.Options()["pc_schurc_solver"]
        with self.assertRaisesRegex(PETSc.Error, "use -pc_schurc_solver auto"):
            ksp.setUp()


if __name__ == "__main__":
    unittest.main()
