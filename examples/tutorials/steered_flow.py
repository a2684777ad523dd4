"""Flow control: find the force that turns the vortex in a lid-driven cavity into two.

On the unit square, whose lid slides to the east, with a velocity v, a pressure p and a force u,

    minimise    |v - target|^2 / 2  +  phi |u|^2 / 2
    subject to  (v . grad) v - viscosity Laplacian(v) + grad p = u,  and div v = 0.

The force is the adjoint velocity over phi, which leaves four fields. Each Newton step is one linear system in all of
them. schurc gets it as one plain matrix, and is told nothing of its fields.

    python3 steered_flow.py [--cells 32] [--reynolds 100] [--phi 1e-2] [--plot picture.png] [PETSc options]
"""
import argparse
import sys
from typing import Any

import numpy as np
import petsc4py
import scipy.sparse as sp

import schurc

Matrix = Any  # one of SciPy's sparse matrices
LAST_CHANGE = 1e-7  # of the velocity at any node
MOST_STEPS = 20


class Cavity:
    """Taylor-Hood elements on squares. A velocity has the x component at all nodes, and then the y component."""

    def __init__(self, cells: int, reynolds: float) -> None:
        points, weights = np.polynomial.legendre.leggauss(4)
        t = (points[:, None] + 1) / 2

        def along_a_line(shapes: np.ndarray) -> Matrix:
            """From the values at the nodes to those at the Gauss points."""
            step = shapes.shape[1] - 1
            return sp.vstack([sp.csr_matrix(shapes) @ sp.eye(step + 1, step * cells + 1, k=step * cell)
                              for cell in range(cells)])

        value = along_a_line(np.hstack([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]))
        slope = along_a_line(cells * np.hstack([4 * t - 3, 4 - 8 * t, 4 * t - 1]))
        linear = along_a_line(np.hstack([1 - t, t]))
        self.value, *self.slopes = (sp.kron(*pair, "csr") for pair in [(value, value), (value, slope), (slope, value)])
        self.weights = np.kron(*[np.tile(weights / 2 / cells, cells)] * 2)
        self.line = np.linspace(0, 1, 2 * cells + 1)
        x, y = (coordinate.ravel() for coordinate in np.meshgrid(self.line, self.line))

        self.M = sp.block_diag([self.form(self.value, self.value)] * 2, "csr")
        self.A = sp.block_diag([sum(self.form(slope, slope) for slope in self.slopes) / reynolds] * 2, "csr")
        pressure = sp.kron(linear, linear, "csr")[:, 1:]  # which is zero in one corner
        self.B = -sp.hstack([self.form(pressure, slope) for slope in self.slopes], "csr")
        self.inside = np.tile((x % 1 != 0) & (y % 1 != 0), 2)
        self.lid = np.r_[(y == 1) * (1 - (2 * x - 1)**4), 0 * x]
        a, b = 2 * np.pi * x, np.pi * y
        self.target = -np.r_[np.sin(a) * np.sin(a / 2) * np.sin(2 * b),
                             -(2 * np.cos(a) * np.sin(a / 2) + np.sin(a) * np.cos(a / 2)) * np.sin(b)**2] / 4

    def form(self, test: Matrix, trial: Matrix, coefficient: Any = 1.0) -> Matrix:
        return test.T @ sp.diags(self.weights * coefficient) @ trial

    def convection(self, v: np.ndarray) -> tuple[Matrix, Matrix]:
        """The matrices that take w to (v . grad) w, and to (w . grad) v."""
        parts = np.split(v, 2)
        carried = sum(self.form(self.value, slope, self.value @ part) for slope, part in zip(self.slopes, parts))
        stretched = [[self.form(self.value, self.value, slope @ part) for slope in self.slopes] for part in parts]
        return sp.block_diag([carried] * 2, "csr"), sp.bmat(stretched, "csr")

    def curvature(self, adjoint: np.ndarray) -> Matrix:
        """The second derivative of the integral of adjoint . (v . grad) v."""
        half = sp.bmat([[self.form(self.value, slope, self.value @ part) for part in np.split(adjoint, 2)]
                        for slope in self.slopes], "csr")
        return half + half.T


def linearise(cavity: Cavity, phi: float, fields: list[np.ndarray]) -> tuple[Matrix, np.ndarray]:
    """Newton's system for the changes of the velocity, the pressure, and their adjoints."""
    (v, p, adjoint, q), M, B = fields, cavity.M, cavity.B
    carried, stretched = cavity.convection(v)
    F = cavity.A + carried + stretched
    A = sp.bmat([[M + cavity.curvature(adjoint), None, F.T, B.T], [None, None, B, None],
                 [F, B.T, -M / phi, None], [B, None, None, None]], "csr")
    residual = np.r_[M @ (v - cavity.target) + F.T @ adjoint + B.T @ q, B @ adjoint,
                     (cavity.A + carried) @ v + B.T @ p - M @ adjoint / phi, B @ v]
    return A, -residual


def newton(cavity: Cavity, phi: float) -> list[np.ndarray]:
    from petsc4py import PETSc  # after petsc4py.init()

    pressure = np.zeros(cavity.B.shape[0])
    free = np.tile(np.r_[cavity.inside, pressure == 0], 2)
    unknowns = np.r_[cavity.lid, pressure, 0 * cavity.lid, pressure]
    fields = np.split(unknowns, np.cumsum([len(cavity.lid), len(pressure), len(cavity.lid)]))
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setType("preonly")
    ksp.pc.setType("schurc")
    ksp.setFromOptions()

    # One matrix with room for every step's entries lets schurc keep all that depends only on the pattern.
    generic = [np.random.default_rng(0).random(len(field)) for field in fields]
    pattern = linearise(cavity, phi, generic)[0][free][:, free]
    matrix = PETSc.Mat().createAIJ(pattern.shape, csr=csr_of(pattern, PETSc.IntType), comm=PETSc.COMM_SELF)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)  # SciPy leaves out an exact zero
    ksp.setOperators(matrix)
    x, b = matrix.createVecs()
    for step in range(MOST_STEPS):
        A, rhs = linearise(cavity, phi, fields)
        matrix.zeroEntries()
        matrix.setValuesCSR(*csr_of(A[free][:, free], PETSc.IntType))
        matrix.assemble()
        b.setArray(rhs[free])
        ksp.solve(b, x)
        if ksp.reason < 0:
            raise RuntimeError(f"the linear solve failed with reason {ksp.reason}")

        unknowns[free] += x.array.real
        change = abs(x.array[:cavity.inside.sum()]).max()
        print(f"step {step + 1}, {schurc.get_inner_iterations(ksp.pc)[0]} iterations, v changes by {change:.1e}")
        if change < LAST_CHANGE:
            return fields
    raise RuntimeError("Newton's method does not converge: lower --reynolds or --phi")


def csr_of(A: Matrix, index: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    A = A.sorted_indices()
    return A.indptr.astype(index), A.indices.astype(index), A.data


def plot(cavity: Cavity, flows: dict[str, np.ndarray], path: str) -> None:
    from matplotlib.figure import Figure

    figure, line = Figure(figsize=(10, 2.9), layout="constrained"), cavity.line
    panels = figure.subplots(1, len(flows), subplot_kw={"xticks": [], "yticks": [], "aspect": 1})
    for panel, (title, flow) in zip(panels, flows.items()):
        parts = flow.reshape(2, len(line), len(line))
        figure.colorbar(panel.pcolormesh(line, line, np.hypot(*parts), cmap="YlGnBu", shading="gouraud"))
        panel.streamplot(line, line, *parts, color="0.2", linewidth=0.6, arrowsize=0.7, density=0.8)
        panel.set(title=title, xlim=(0, 1), ylim=(0, 1))
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=32, help="along a side")
    parser.add_argument("--reynolds", type=float, default=100)
    parser.add_argument("--phi", type=float, default=1e-2, help="the cost of the force")
    parser.add_argument("--plot", metavar="FILE", help="draw the flow as it would be, as it is steered, and the force")
    arguments, petsc_options = parser.parse_known_args()
    if arguments.cells < 2 or not arguments.reynolds > 0 or not arguments.phi > 0:
        parser.error("--cells must be at least 2, and --reynolds and --phi positive")
    petsc4py.init([sys.argv[0], *petsc_options])

    cavity = Cavity(arguments.cells, arguments.reynolds)
    v, _, adjoint, _ = newton(cavity, arguments.phi)
    miss, target = v - cavity.target, cavity.target
    print(f"misfit: {np.sqrt(miss @ cavity.M @ miss / (target @ cavity.M @ target)):.6f}")
    if arguments.plot:
        alone = newton(cavity, 1e8)[0]  # at which cost no force is worth using
        plot(cavity, {"left alone": alone, "steered": v, "force": adjoint / arguments.phi}, arguments.plot)


if __name__ == "__main__":
    main()
