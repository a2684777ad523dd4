"""What the tests of schurc-solve share: a control problem, SciPy's answer to it, and ways to run the tool."""
import os

import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg

from launch import ProgramTest, launch

TOOL = os.environ["SCHURC_SOLVE"]
IS_COMPLEX = os.environ["PETSC_IS_COMPLEX"] == "1"
SCALAR = ">c16" if IS_COMPLEX else ">f8"
DEFAULTS = {"K": "K.mtx", "V": "V.mtx", "target": "target.mtx", "phi": 1e-4, "output": "out.mtx"}


def line_matrices(points):
    """Linear elements on the interior points: stiffness, mass, and the integrals of (basis function)' * function."""
    h = np.diff(points)
    inner = h[1:-1]
    return (sp.diags([-1 / inner, 1 / h[:-1] + 1 / h[1:], -1 / inner], [-1, 0, 1]),
            sp.diags([inner / 6, (h[:-1] + h[1:]) / 3, inner / 6], [-1, 0, 1]),
            sp.diags([np.full(len(inner), 0.5), np.full(len(inner), -0.5)], [-1, 1]))


def graded_points(cells):
    return np.linspace(0, 1, cells + 1) ** 1.3


def poisson(cells):
    """K and V of bilinear elements on a graded mesh of cells x (cells + 1), with the boundary removed."""
    (Kx, Vx, _), (Ky, Vy, _) = line_matrices(graded_points(cells)), line_matrices(graded_points(cells + 1))
    return (sp.kron(Kx, Vy) + sp.kron(Vx, Ky)).tocsr(), sp.kron(Vx, Vy).tocsr()


def direct_solution(K, V, phi, rhs):
    """The columns y, u, lambda, by SciPy's LU of the whole KKT matrix."""
    A = sp.bmat([[V, None, K.conj().T], [None, phi * V, -V], [K, -V, None]], "csc", np.result_type(float, *rhs))
    b = np.concatenate(rhs)
    lu = scipy.sparse.linalg.splu(A)
    x = lu.solve(b)
    return (x + lu.solve(b - A @ x)).reshape(3, -1).T


def command(*extra, **changes):
    """The default command line with some options changed; None leaves one out."""
    options = {**DEFAULTS, **changes}
    return [TOOL, *(word for key, value in options.items() if value is not None for word in ("-" + key, value)), *extra]


class ToolTest(ProgramTest):
    """Starts with a sound K.mtx, V.mtx and target.mtx in the folder."""

    cells = 4

    def setUp(self):
        super().setUp()
        self.random = np.random.default_rng(7)
        self.use_problem(*poisson(self.cells))

    def use_problem(self, K, V):
        self.K, self.V, self.n = K, V, K.shape[0]
        self.target = self.random.normal(size=self.n)
        self.write("K.mtx", K)
        self.write("V.mtx", V)
        self.write("target.mtx", self.target)

    def write(self, name, data, **mmwrite_options):
        """Writes text or bytes as they are, and anything else through SciPy."""
        with open(self.folder / name, "wb") as file:
            if isinstance(data, (str, bytes)):
                file.write(data.encode() if isinstance(data, str) else data)
            else:
                scipy.io.mmwrite(file, data.reshape(-1, 1) if data.ndim == 1 else data, **mmwrite_options)
        return name

    def expected(self, phi=DEFAULTS["phi"], source=0):
        return direct_solution(self.K, self.V, phi, [self.V @ self.target, np.zeros(self.n), np.zeros(self.n) + source])

    def assert_columns(self, actual, expected):
        self.assertEqual(actual.shape, expected.shape)
        errors = np.linalg.norm(actual - expected, axis=0) / np.linalg.norm(expected, axis=0)
        self.assertLess(errors.max(), 1e-7, errors)

    def assert_solves(self, *extra, expected=None, ranks=1, **changes):
        """Runs the tool, compares out.mtx with SciPy's solution, and returns the report."""
        (self.folder / "out.mtx").unlink(missing_ok=True)
        report = self.succeed(*command(*extra, **changes), ranks=ranks)
        self.assert_columns(scipy.io.mmread(self.folder / "out.mtx"), self.expected() if expected is None else expected)
        return report

    def snapshot(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir() if path.is_file()}

    def assert_refuses(self, message, *extra, ranks=1, **changes):
        """The tool fails with one message that matches, prints no result, and creates or changes no file."""
        before = self.snapshot()
        result = launch(*command(*extra, **changes), ranks=ranks, cwd=self.folder)
        self.assertEqual(result.returncode, 1, result.stderr)
        self.assertRegex(result.stderr, "schurc-solve: " + message)
        self.assertEqual(result.stderr.count("schurc-solve: "), 1, result.stderr)
        self.assertEqual(result.stdout, "")
        self.assertEqual(self.snapshot(), before)
