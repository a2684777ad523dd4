"""schurc-solve against SciPy's direct solver."""
import unittest

import numpy as np
import scipy.io
import scipy.sparse as sp

from launch import values_of
from tool_case import IS_COMPLEX, ToolTest, command, direct_solution, graded_points, line_matrices


def elasticity(cells):
    """K, V and the nodes of a clamped square in plane strain, with Lame constants 2 and 1."""
    points = graded_points(cells)
    K, V, D = line_matrices(points)
    xx, yy, xy = sp.kron(K, V), sp.kron(V, K), sp.kron(D, D.T)
    stiffness = sp.kron(xx, np.diag([4, 1])) + sp.kron(yy, np.diag([1, 4])) + sp.kron(xy, [[0, 3], [3, 0]])
    nodes = np.array([(x, y) for x in points[1:-1] for y in points[1:-1]])
    return stiffness.tocsr(), sp.kron(sp.kron(V, V), sp.eye(2)).tocsr(), nodes


class Values(ToolTest):
    cells = 24

    def test_list_of_phi(self):
        phis = [1e-2, 1e-8, 1e-5]
        expected = [self.expected(phi) for phi in phis]
        misfits = np.array([np.sqrt((x[:, 0] - self.target) @ self.V @ (x[:, 0] - self.target)) for x in expected])
        controls = np.array([np.sqrt(x[:, 1] @ self.V @ x[:, 1]) for x in expected])
        figures = {"unknowns": [self.n], "phi": phis, "misfit": misfits, "control_norm": controls,
                   "objective": (misfits**2 + phis * controls**2) / 2, "iterations": [1, 1, 1]}
        for ranks in 1, 3:
            with self.subTest(ranks=ranks):
                report = self.assert_solves(expected=np.hstack(expected), ranks=ranks, phi=",".join(map(str, phis)))
                for key, values in figures.items():
                    np.testing.assert_allclose(values_of(key, report), values, rtol=1e-6, err_msg=key)

    def test_source(self):
        source = self.V @ self.random.normal(size=self.n)
        self.assert_solves(expected=self.expected(source=source), ranks=2, source=self.write("d.mtx", source))

    def check_whole_rhs(self, rhs):
        expected = direct_solution(self.K, self.V, 1e-4, rhs)
        for ranks, layout in (1, rhs.T), (3, rhs.ravel()):
            report = self.assert_solves(expected=expected, ranks=ranks, target=None, rhs=self.write("b.mtx", layout))
            self.assertNotIn("misfit", report)

    def test_whole_rhs(self):
        self.check_whole_rhs(self.random.normal(size=(3, self.n)))

    def test_complex_rhs(self):
        rhs = self.random.normal(size=(3, self.n, 2)) @ [1, 1j]
        if IS_COMPLEX:
            self.check_whole_rhs(rhs)
        else:
            self.assert_refuses("b.mtx: .*complex PETSc", target=None, rhs=self.write("b.mtx", rhs.T))

    def test_complex_matrices(self):
        twist = sp.diags(np.exp(1j * np.arange(self.n)))
        hermitian = twist @ self.V @ twist.conj()
        hermitian = (hermitian + hermitian.conj().T) / 2
        for K, symmetry in (self.K - (900 + 9j) * self.V, "symmetric"), (self.K + 1j * sp.triu(self.V), "general"):
            self.write("K.mtx", K, symmetry=symmetry)
            self.write("V.mtx", hermitian, symmetry="hermitian")
            if IS_COMPLEX:
                rhs = [hermitian @ self.target, *np.zeros((2, self.n), complex)]
                self.assert_solves(expected=direct_solution(K, hermitian, 1e-4, rhs), ranks=2)
            else:
                self.assert_refuses("mtx: .*complex PETSc")

    def test_zero_target(self):
        self.succeed(*command(target=self.write("zero.mtx", sp.coo_matrix((self.n, 1)))))
        np.testing.assert_array_equal(scipy.io.mmread(self.folder / "out.mtx"), np.zeros((self.n, 3)))

    def test_each_factor_solver(self):
        for solver in "multigrid", "fetidph", "amg", "direct":
            with self.subTest(solver):
                view = self.assert_solves("-ksp_view", expected=np.hstack([self.expected(1e-3), self.expected(1e-6)]),
                                          phi="1e-3,1e-6", pc_schurc_solver=solver, schurc_ksp_rtol=1e-12, ranks=2)
                self.assertIn(f"solver: {solver}", view)

    def test_preconditioner_gets_an_outer_iteration(self):
        report = self.succeed(*command(pc_schurc_method="full_space", pc_schurc_schur="pearson_wathen"))
        self.assertGreater(values_of("iterations", report)[0], 1)
        y, u, adjoint = scipy.io.mmread(self.folder / "out.mtx").T
        f, phi = self.V @ self.target, 1e-4
        residuals = [self.V @ y + self.K @ adjoint - f, self.V @ (phi * u - adjoint), self.K @ y - self.V @ u]
        rows = np.linalg.norm(residuals, axis=1)
        self.assertLess(np.linalg.norm(rows), 2e-9 * np.linalg.norm(f))
        weighted = np.linalg.norm(rows / [np.sqrt(phi), phi, 1]) / np.linalg.norm(f / np.sqrt(phi))
        np.testing.assert_allclose(values_of("residual", report), [weighted], rtol=0.02)

    def test_convection(self):
        _, _, derivative = line_matrices(graded_points(self.cells))
        _, mass, _ = line_matrices(graded_points(self.cells + 1))
        self.use_problem(self.K + 10 * sp.kron(derivative, mass), self.V)
        for ranks in 1, 3:
            report = self.assert_solves(ranks=ranks, ksp_rtol=1e-12)
            self.assertIn("symmetric: no", report)

    def test_convection_behind_a_penalty(self):
        K = (self.K + 0.1 * sp.triu(self.K, 1)).tolil()
        K[0, 0] = 1e15
        self.use_problem(K.tocsr(), self.V)
        self.assertIn("symmetric: no", self.assert_solves(pc_schurc_solver="direct"))

    def test_another_pc_for_comparison(self):
        self.use_problem(self.K[:40, :40], self.V[:40, :40])
        self.assert_solves(expected=np.hstack([self.expected(1e-2), self.expected(1e-3)]), phi="1e-2,1e-3",
                           pc_type="svd", ksp_rtol=1e-12)
        self.assert_solves(pc_type="redundant", redundant_pc_type="svd", ksp_rtol=1e-12, ranks=2)

    def test_elasticity(self):
        K, V, nodes = elasticity(12)
        self.use_problem(K, V)
        view = self.assert_solves("-ksp_view", ranks=3, coordinates=self.write("nodes.mtx", nodes))
        self.assertIn("nodes of 3 unknowns", view)
        view = self.assert_solves("-ksp_view", block_size=2)
        self.assertIn(f"level 0: {self.n // 2} nodes of 2 unknowns", view)

    def test_fewer_unknowns_than_ranks(self):
        self.use_problem(self.K[:2, :2], self.V[:2, :2])
        self.assert_solves(ranks=3)

    def test_nothing_leaks(self):
        report = self.assert_solves("-malloc_dump")
        self.assertNotRegex(report, r"\d+ bytes")


if __name__ == "__main__":
    unittest.main()
