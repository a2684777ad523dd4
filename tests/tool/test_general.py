"""schurc-solve with -Q, -R, -B, -N and -D, against a dense solve of the whole system."""
import unittest

import numpy as np
import scipy.sparse as sp

from launch import values_of
from tool_case import ToolTest


class General(ToolTest):
    cells = 7

    def patches(self, m):
        """B and R for m controls, each of which acts on a run of nodes."""
        P = sp.csr_matrix((np.ones(self.n), (np.arange(self.n), np.arange(self.n) * m // self.n)))
        return self.V @ P, P.T @ self.V @ P

    def observed(self):
        half = sp.diags((np.arange(self.n) < self.n // 2).astype(float))
        return half @ self.V @ half

    def files(self, **matrices):
        return {name: self.write(f"{name}.mtx", matrix) for name, matrix in matrices.items()}

    def solution(self, Q, R, B, rhs, N=None, D=None):
        """The columns of the output file."""
        A = sp.bmat([[Q, None if N is None else N.T, self.K.T], [N, R, -B.T], [self.K, -B, None if D is None else -D]])
        fields = np.split(np.linalg.solve(A.toarray(), rhs), [self.n, -self.n])
        rows = max(map(len, fields))
        return np.column_stack([np.pad(field, (0, rows - len(field))) for field in fields])

    def test_observation_and_few_controls(self):
        Q, (B, R), phis = self.observed(), self.patches(2), [1e-2, 1e-5]
        rhs = np.concatenate([Q @ self.target, np.zeros(2 + self.n)])
        expected = [self.solution(Q, phi * R, B, rhs) for phi in phis]
        report = self.assert_solves(expected=np.hstack(expected), ranks=3, V=None, phi="1e-2,1e-5", block_size=2,
                                    **self.files(Q=Q, R=R, B=B))
        misfits = [np.sqrt((x[:, 0] - self.target) @ Q @ (x[:, 0] - self.target)) for x in expected]
        norms = [np.sqrt(x[:2, 1] @ R @ x[:2, 1]) for x in expected]
        for key, values in {"controls": [2], "misfit": misfits, "control_norm": norms}.items():
            np.testing.assert_allclose(values_of(key, report), values, rtol=1e-6, err_msg=key)

    def test_mass_stands_in(self):
        Q = self.observed()
        expected = self.solution(Q, 1e-4 * self.V, self.V, np.concatenate([Q @ self.target, np.zeros(2 * self.n)]))
        report = self.assert_solves("-malloc_dump", expected=expected, **self.files(Q=Q))
        self.assertNotRegex(report, r"\d+ bytes")

    def test_newton_step_with_more_controls_than_unknowns(self):
        self.use_problem(self.K + 0.2 * sp.triu(self.K, 1), self.V)
        m = self.n + 5
        B = self.V @ sp.eye(self.n, m) + self.V @ sp.eye(self.n, m, 5)
        R, N, D = 1e-4 * sp.eye(m), 1e-2 * B.T, 2 * self.V
        rhs = self.random.normal(size=2 * self.n + m)
        self.assert_solves(expected=self.solution(self.V, R, B, rhs, N, D), ranks=2, phi=None, target=None,
                           **self.files(R=R, B=B, N=N, D=D, rhs=rhs))

    def test_options_that_do_not_go_together(self):
        self.assert_refuses("name the matrices", V=None, Q="V.mtx", R="V.mtx")
        self.assert_refuses("-Q, -R and -B together leave no place for V", Q="V.mtx", R="V.mtx", B="V.mtx")
        self.assert_refuses("with -N or -D .* give -rhs", D="V.mtx")

    def test_shapes(self):
        B, R = self.patches(3)
        self.files(B=B, R=R, Bt=B.T, b=np.ones((self.n, 3)))
        self.assert_refuses("B.mtx: B is 42 x 3; it must be 42 x 42, unless you name -R", B="B.mtx", ranks=3)
        self.assert_refuses("R.mtx: R is 3 x 3; it must be 42 x 42, unless you name -B", R="R.mtx")
        self.assert_refuses("Bt.mtx: B is 3 x 42; it must be 42 x 3", R="R.mtx", B="Bt.mtx")
        self.assert_refuses("B.mtx: N is 42 x 3; it must be 3 x 42", R="R.mtx", B="B.mtx", N="B.mtx", target=None,
                            rhs="b.mtx")
        self.assert_refuses("b.mtx: .* it must be 87 x 1", R="R.mtx", B="B.mtx", target=None, rhs="b.mtx")

    def test_values(self):
        self.assert_refuses("R.mtx: R has .* on its diagonal", **self.files(R=-self.V))
        self.assert_refuses("Q.mtx: Q is not symmetric", **self.files(Q=self.V + sp.triu(self.V)))
        self.assert_refuses("Q gives a vector a negative square norm", pc_type="svd", **self.files(Q=-1e-3 * self.V))


if __name__ == "__main__":
    unittest.main()
