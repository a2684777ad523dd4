"""Problems in which a norm of the residual cannot see a field's error, against LU refined in extended precision."""
import itertools
import tempfile
import unittest

import numpy as np
import schurc  # noqa: F401, which registers the PC
import scipy.sparse as sp
from petsc4py import PETSc
from scipy.sparse.linalg import splu

CELLS = 24
SOLVERS = ["multigrid", "fetidph", "amg"]


def plate(contrast=1.0, insulated=False):
    """K, V, x and y for bilinear elements. The conductivity is 1 / contrast where x > 1/2."""
    difference, mean = (sp.diags(pair, [0, 1], shape=(CELLS, CELLS + 1)) for pair in ((-1.0, 1.0), (0.5, 0.5)))

    def on_a_line(weight):
        slope = difference.T @ sp.diags(weight) @ difference
        return CELLS * slope, (mean.T @ sp.diags(weight) @ mean + slope / 12) / CELLS

    k, m = on_a_line(np.ones(CELLS))
    k_x, m_x = on_a_line(np.where(np.arange(CELLS) < CELLS / 2, 1, 1 / contrast))
    x, y = np.indices((CELLS + 1, CELLS + 1)).reshape(2, -1) / CELLS
    free = np.flatnonzero(insulated | (x % 1 != 0) & (y % 1 != 0))
    K, V = (A.tocsr()[free][:, free] for A in (sp.kron(k_x, m) + sp.kron(m_x, k), sp.kron(m, m)))
    return K, V, x[free], y[free]


def kkt(Q, K, V, phi):
    return sp.bmat([[Q, None, K.T], [None, phi * V, -V], [K, -V, None]], "csr").sorted_indices()


def refined(A, b):
    rows = 1 / abs(A).max(1).toarray().ravel()
    lu, wide, x = splu((sp.diags(rows) @ A).tocsc()), A.astype(np.longdouble), np.zeros(len(b), np.longdouble)
    for _ in range(8):
        x += lu.solve(rows * (b - wide @ x).astype(float))
    return x.astype(float)


def field_norms(x):
    return np.linalg.norm(x.reshape(3, -1), axis=1)


def solve(A, b, guess=None, **options):
    """The answer and the view. Nothing may fall back."""
    database, ksp = PETSc.Options(), PETSc.KSP().create()
    options = {"ksp_type": "preonly", "pc_type": "schurc", "pc_schurc_fallback": 0, "ksp_error_if_not_converged": 1,
               "pc_schurc_field_sizes": ",".join([str(len(b) // 3)] * 3), **options}
    ksp.setOperators(PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data)))
    for name, value in options.items():
        database[name] = value
    ksp.setFromOptions()
    for name in options:
        del database[name]
    x = PETSc.Vec().createWithArray(0 * b if guess is None else guess.copy())
    ksp.setInitialGuessNonzero(guess is not None)
    ksp.solve(PETSc.Vec().createWithArray(b.copy()), x)
    with tempfile.NamedTemporaryFile("r") as file:
        viewer = PETSc.Viewer().createASCII(file.name)
        ksp.view(viewer)
        viewer.destroy()
        return x.array.copy(), file.read()


class SmallFields(unittest.TestCase):
    def expect_right(self, A, load, **options):
        b = np.r_[load, 0 * load, 0 * load]
        exact = refined(A, b)
        for solver in SOLVERS:
            with self.subTest(solver=solver):
                x, _ = solve(A, b, pc_schurc_solver=solver, pc_fetidph_subdomain_cells=6, **options)
                self.assertLess(max(field_norms(x - exact) / field_norms(exact)), 1e-6)

    def test_target_in_an_insulator(self):
        for contrast, phi in itertools.product([1e4, 1e6, 1e8], [1e-4, 1e-8, 1e-10]):
            K, V, x, y = plate(contrast)
            with self.subTest(contrast=contrast, phi=phi):
                self.expect_right(kkt(V, K, V, phi), V @ (np.maximum(x - 0.5, 0) * (1 - x) * y * (1 - y)))

    def test_target_with_an_offset(self):
        K, V, x, _ = plate(insulated=True)
        for offset, phi in itertools.product([1e2, 1e4], [1e-4, 1e-8]):
            with self.subTest(offset=offset, phi=phi):
                self.expect_right(kkt(V, K, V, phi), V @ (offset + np.cos(np.pi * x)))

    def test_insulator_in_time(self):
        steps, (K, V, x, y) = 4, plate(1e7)
        each, change = sp.eye(steps), 1e-7 * (sp.eye(steps) - sp.eye(steps, k=-1))
        K, V = sp.kron(change, V) + sp.kron(each, K), sp.kron(each, V)
        target = np.kron(np.arange(1, steps + 1), np.maximum(x - 0.5, 0) * (1 - x) * y * (1 - y))
        self.expect_right(kkt(V, K, V, 1e-8), V @ target, pc_schurc_time_steps=steps)


class FieldsThatAreMostlyRounding(unittest.TestCase):
    """The control and the adjoint are judged beside their sizes for a target that is out of reach."""

    def setUp(self):
        K, V, x, self.y = plate()
        seen = sp.diags(1.0 * (x > 0.6))
        self.Q, self.source = seen @ V @ seen, V @ (1 + x * self.y)
        self.A, self.state = kkt(self.Q, K, V, 1e-4), splu(K.tocsc()).solve(self.source)
        self.sizes = field_norms(refined(self.A, self.load(1.0)))

    def load(self, gap):
        return np.r_[self.Q @ (self.state * (1 + gap * self.y)), 0 * self.y, self.source]

    def test_nearly_reachable_target(self):
        for gap in 1e-8, 1e-11, 0.0:
            with self.subTest(gap=gap):
                x, view = solve(self.A, self.load(gap))
                self.assertLess(max(field_norms(x - refined(self.A, self.load(gap))) / self.sizes), 1e-12)
                self.assertIn("as accurate as the data allow" if gap < 1e-8 else "error of the last answer", view)

    def test_nearly_exact_guess(self):
        b = self.load(1e-10)
        exact = refined(self.A, b)
        for method in "gmres", "fgmres", "bcgs", "richardson":
            with self.subTest(method=method):
                x, _ = solve(self.A, b, exact * (1 + 1e-13 * np.cos(np.arange(len(b)))), ksp_type=method)
                self.assertLess(max(field_norms(x - exact) / self.sizes), 1e-12)

    def test_last_newton_step(self):
        """Its right-hand side is the residual of an answer that is right already."""
        b = self.load(1.0)
        exact = refined(self.A, b)
        step, _ = solve(self.A, b - self.A @ exact)
        self.assertLess(max(field_norms(step - refined(self.A, b - self.A @ exact)) / field_norms(step)), 1e-6)

    def test_no_solution_is_a_failure(self):
        """Without a control or Dirichlet conditions, nothing can balance a source."""
        K, V, x, _ = plate(insulated=True)
        A = sp.bmat([[V, None, K], [None, V, None], [K, None, None]], "csr").sorted_indices()
        with self.assertRaises(PETSc.Error):
            solve(A, np.r_[V @ x, 0 * x, V @ x], pc_schurc_fallback=1)


if __name__ == "__main__":
    unittest.main()
