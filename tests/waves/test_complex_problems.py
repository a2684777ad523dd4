"""schurc.solve() and the constructors on complex matrices, against dense least squares; and the tutorial on them."""
import dataclasses
import pathlib
import sys
import unittest

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import schurc
from launch import ProgramTest, values_of

ROOT = pathlib.Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "benchmarks" / "hard"), str(ROOT / "examples" / "tutorials")]

import quiet_zone  # noqa: E402
import waves  # noqa: E402

IS_COMPLEX = np.dtype(PETSc.ScalarType).kind == "c"
AIR, ZONE = waves.open_air(2, 12), waves.quiet_zone(2, 12)
K, V, TARGET, PHI = AIR.K, AIR.Q, AIR.target, 1e-3
SOURCE = V @ np.exp(2j * np.arange(len(TARGET)))


def optimum(K, Q, R, B, target, source):
    """The state and the control, by the normal equations of the reduced problem."""
    K, Q, R, B = (sp.csr_matrix(A).toarray() for A in (K, Q, R, B))
    response, drift = np.linalg.solve(K, B), np.linalg.solve(K, source)
    weighted = response.conj().T @ Q
    control = np.linalg.solve(weighted @ response + R, weighted @ (target - drift))
    return drift + response @ control, control


def assert_optimum(solution, expected):
    for field, right in zip((solution.state, solution.control), expected):
        np.testing.assert_allclose(np.ravel(field), right, atol=1e-7 * abs(right).max())


def mat(A):
    A = sp.csr_matrix(A, dtype=PETSc.ScalarType).sorted_indices()
    return PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data))


class Solve(unittest.TestCase):
    def test_one_mass_matrix(self):
        skew = sp.triu(V, 1) - sp.tril(V, -1)
        for name, operator in {"symmetric": K, "nonsymmetric": K + (9 + 5j) * skew, "Hermitian": K.real + 9j * skew,
                               "harmonic": K.real + 9j * V}.items():
            with self.subTest(name):
                solution = schurc.solve(operator, V, TARGET, phi=PHI, source=SOURCE)
                assert_optimum(solution, optimum(operator, V, PHI * V, V, TARGET, SOURCE))

    def test_real_data_get_a_complex_answer(self):
        assert_optimum(schurc.solve(K, V, 1, phi=PHI), optimum(K, V, PHI * V, V, 1, 0 * SOURCE))

    def test_hermitian_norms_and_a_complex_coupling(self):
        Q, R = (twist @ A @ twist.conj() for A in (ZONE.Q, ZONE.R)
                for twist in [sp.diags(np.exp(1j * np.arange(A.shape[0])))])
        solution = schurc.solve(K, V, TARGET, phi=0.5, source=SOURCE, observation=Q, cost=R, coupling=(1 + 1j) * ZONE.B)
        assert_optimum(solution, optimum(K, Q, 0.5 * R, (1 + 1j) * ZONE.B, TARGET, SOURCE))

    def test_fixed_unknowns(self):
        fixed = np.arange(len(TARGET)) < 13
        free = sp.diags(1.0 * ~fixed)
        expected = optimum(free @ K + sp.diags(1.0 * fixed), V, PHI * V, free @ V, TARGET, SOURCE)
        for given in fixed, np.flatnonzero(fixed):
            assert_optimum(schurc.solve(K, V, TARGET, phi=PHI, source=SOURCE, fixed=given), expected)

    def test_in_time(self):
        """Schroedinger's equation, by two steps of backward Euler."""
        H, step = 1j * K.real, 0.01
        dynamics = sp.kron([[1, 0], [-1, 1]], V) + sp.kron(step * np.eye(2), H)
        mass, load = sp.kron(step * np.eye(2), V), np.r_[V @ TARGET.conj(), 0 * TARGET]
        solution = schurc.solve(H, V, TARGET, phi=PHI, times=[0, step, 2 * step], initial=TARGET.conj())
        assert_optimum(solution, optimum(dynamics, mass, PHI * mass, mass, np.tile(TARGET, 2), load))

    def test_bad_input(self):
        for message, changes in {"Hermitian": {"observation": (1 + 0.1j) * V}, "Bounds have no": {"bounds": (0, 1)},
                                 "V is 168 x 168: it must be 169 x 169": {"V": V[1:, 1:]},
                                 "169 values": {"target": TARGET[1:]}, "169 unknowns": {"fixed": [169]},
                                 "NaN": {"K": K * complex(1, np.nan)}}.items():
            with self.subTest(message), self.assertRaisesRegex(ValueError, message):
                schurc.solve(**{"K": K, "V": V, "target": TARGET, "phi": PHI, **changes})


@unittest.skipUnless(IS_COMPLEX, "needs a complex PETSc")
class Constructors(unittest.TestCase):
    def assert_is(self, A, blocks):
        expected, (x, y) = blocks.system().A, A.createVecs()
        x.array[:] = np.exp(1j * np.arange(x.size))
        for product, matrix in (A.mult, expected), (A.multTranspose, expected.T):
            product(x, y)
            np.testing.assert_allclose(y.array, matrix @ x.array, atol=1e-12)
        np.testing.assert_allclose(A.convert("aij", PETSc.Mat())[:, :], expected.toarray(), atol=1e-14)

    def test_the_adjoint_equation_follows_a_K_that_turns_complex(self):
        operator = mat(K.real)
        A = schurc.create_kkt(operator, mat(V), waves.PHI)
        mat(K).copy(operator)
        self.assert_is(A, AIR)

    def test_the_general_form(self):
        self.assert_is(schurc.create_general_kkt(*map(mat, dataclasses.astuple(ZONE)[:4])), ZONE)

    def test_bounds_are_refused(self):
        ksp = PETSc.KSP().create()
        ksp.setOperators(schurc.create_kkt(mat(K), mat(V), PHI))
        x, b = ksp.getOperators()[0].createVecs()
        with self.assertRaisesRegex(schurc.Error, "bounds have no meaning"):
            schurc.solve_with_bounds(ksp, b, None, None, x)


class Tutorial(ProgramTest):
    def test_report_and_picture(self):
        room = quiet_zone.Room(60, 5)
        quiet, _ = optimum(room.K, room.zone, 1e-6 * np.eye(5), room.speakers, 0, room.machine)
        removed = room.decibels(np.linalg.solve(room.K.toarray(), room.machine)) - room.decibels(quiet)
        report = self.succeed(sys.executable, "-B", quiet_zone.__file__, "--hertz", 60, "--speakers", 5, "--plot", "a.png")
        self.assertGreater(removed, 10)
        np.testing.assert_allclose(values_of("decibels_removed", report), [removed], rtol=1e-5)
        self.assertEqual((self.folder / "a.png").read_bytes()[1:4], b"PNG")


if __name__ == "__main__":
    unittest.main()
