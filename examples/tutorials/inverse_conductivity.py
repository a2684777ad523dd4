"""An inverse problem: find a plate's conductivity from a few thermometers, while one heater after another is on.

On the unit square, with the conductivity exp(m) and a temperature y_k for each experiment k,

    minimise    the sum of |sensors y_k - data_k|^2 / 2  +  weight |grad m|^2 / 2
    subject to  -div(exp(m) grad y_k) = heater_k,  and y_k = 0 on the edge.

Each Gauss-Newton step is one linear system in all the temperatures, m and all the adjoints. schurc gets it as one plain
matrix, and is told nothing of its fields.

    python3 inverse_conductivity.py [--cells 64] [--experiments 4] [--weight 1e-3] [--plot picture.png] [PETSc options]
"""
import argparse
import sys
from typing import Any

import numpy as np
import petsc4py
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import schurc

Matrix = Any  # one of SciPy's sparse matrices
SENSORS_A_SIDE = 10
NOISE = 0.01  # relative to each reading
LAST_CHANGE = 1e-3  # of m in any cell
MOST_STEPS = 30


class Plate:
    """Finite volumes: y and m have a value in each cell, and heat flows through the faces."""

    def __init__(self, cells: int, experiments: int) -> None:
        centres = (np.arange(cells) + 0.5) / cells
        self.cells, self.x, self.y = cells, np.tile(centres, cells), np.repeat(centres, cells)

        # Along a line: the jump over each face, and the mean beside it. A face on the edge has only one cell.
        jump, line = sp.diags([1.0, -1.0], [0, -1], (cells + 1, cells)), sp.identity(cells)
        self.jump = sp.vstack([sp.kron(line, jump), sp.kron(jump, line)], "csr")
        beside = abs(self.jump) @ np.ones(cells**2)
        self.mean = sp.diags(1 / beside) @ abs(self.jump)
        self.reach = 2 / beside  # a cell's width over the distance that the jump spans
        self.roughness = self.jump[beside == 2].T @ self.jump[beside == 2]

        self.places = (np.arange(SENSORS_A_SIDE) + 0.5) / SENSORS_A_SIDE
        interpolation = sp.csr_matrix([np.interp(self.places, centres, unit) for unit in np.eye(cells)]).T
        self.sensors = sp.kron(interpolation, interpolation, "csr")
        angles = 2 * np.pi * (np.arange(experiments) + 0.5) / experiments
        self.spots = 0.5 + 0.35 * np.c_[np.cos(angles), np.sin(angles)]
        self.heaters = np.array([200 * self.bump(x, y, 0.1) / cells**2 for x, y in self.spots])

    def bump(self, x: float, y: float, radius: float) -> np.ndarray:
        return np.exp(-((self.x - x)**2 + (self.y - y)**2) / radius**2)

    def conductance(self, m: np.ndarray) -> np.ndarray:
        return self.reach * np.exp(self.mean @ m)

    def stiffness(self, m: np.ndarray) -> Matrix:
        return self.jump.T @ sp.diags(self.conductance(m)) @ self.jump

    def sensitivity(self, m: np.ndarray, temperature: np.ndarray) -> Matrix:
        """The derivative of stiffness(m) @ temperature by m."""
        return self.jump.T @ sp.diags(self.conductance(m) * (self.jump @ temperature)) @ self.mean

    def temperatures(self, m: np.ndarray) -> np.ndarray:
        """A row for each experiment."""
        return splu(self.stiffness(m).tocsc()).solve(self.heaters.T).T


def measure(plate: Plate) -> tuple[np.ndarray, np.ndarray]:
    """The m that is to be found, and the sensors' noisy readings, with a row for each experiment."""
    truth = plate.bump(0.62, 0.6, 0.17) - plate.bump(0.32, 0.36, 0.15)
    readings = plate.temperatures(truth) @ plate.sensors.T
    return truth, readings * (1 + NOISE * np.random.default_rng(0).standard_normal(readings.shape))


def linearise(plate: Plate, data: np.ndarray, weight: float, y: np.ndarray, m: np.ndarray) -> tuple[Matrix, np.ndarray]:
    """The system for the changes of y and m, and for the adjoints."""
    each = sp.identity(len(y))
    Q, R = sp.kron(each, plate.sensors.T @ plate.sensors, "csr"), weight * plate.roughness
    K, C = sp.kron(each, plate.stiffness(m), "csr"), sp.vstack([plate.sensitivity(m, state) for state in y])
    A = sp.bmat([[Q, None, K.T], [None, R, C.T], [K, C, None]], "csr")
    misfit = (data - y @ plate.sensors.T) @ plate.sensors
    return A, np.r_[misfit.ravel(), -R @ m, plate.heaters.ravel() - K @ y.ravel()]


def gauss_newton(plate: Plate, data: np.ndarray, weight: float) -> np.ndarray:
    from petsc4py import PETSc  # after petsc4py.init()

    m = np.zeros(plate.cells**2)
    y = plate.temperatures(m)
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setType("preonly")
    ksp.pc.setType("schurc")
    ksp.setFromOptions()
    for step in range(MOST_STEPS):
        A, rhs = linearise(plate, data, weight, y, m)
        if step == 0:
            matrix = PETSc.Mat().createAIJ(A.shape, nnz=np.diff(A.indptr).astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)  # SciPy leaves out an exact zero
            ksp.setOperators(matrix)
            x, b = matrix.createVecs()

        # New values in the same matrix let schurc keep all that depends only on the pattern.
        matrix.zeroEntries()
        matrix.setValuesCSR(A.indptr.astype(PETSc.IntType), A.indices.astype(PETSc.IntType), A.data)
        matrix.assemble()
        b.setArray(rhs)
        ksp.solve(b, x)
        if ksp.reason < 0:
            raise RuntimeError(f"the linear solve failed with reason {ksp.reason}")

        dy, dm, _ = np.split(x.array.real, [y.size, y.size + m.size])
        y, m = y + dy.reshape(y.shape), m + dm
        misfit = np.linalg.norm(y @ plate.sensors.T - data) / np.linalg.norm(data)
        print(f"step {step + 1}, {schurc.get_inner_iterations(ksp.pc)[0]} iterations, misfit {misfit:.4f}, "
              f"m changes by {abs(dm).max():.1e}")
        if abs(dm).max() < LAST_CHANGE:
            return m
    raise RuntimeError("the steps do not converge: raise --weight")


def plot(plate: Plate, truth: np.ndarray, m: np.ndarray, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    panels = figure.subplots(1, 3, subplot_kw={"xticks": [], "yticks": []})
    square, layout = (plate.cells, plate.cells), {"origin": "lower", "extent": (0, 1, 0, 1)}
    figure.colorbar(panels[0].imshow(plate.temperatures(truth)[0].reshape(square), cmap="YlOrRd", **layout))
    panels[0].plot(*np.meshgrid(plate.places, plate.places), "k.", markersize=3)
    panels[0].plot(*plate.spots.T, "o", color="tab:blue", fillstyle="none", markersize=12)
    panels[0].set_title("sensors, and one heater on")
    for panel, field, title in (panels[1], truth, "true log-conductivity"), (panels[2], m, "found from the readings"):
        image = panel.imshow(field.reshape(square), cmap="RdBu_r", vmin=-1, vmax=1, **layout)
        panel.set_title(title)
    figure.colorbar(image)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=64, help="along a side")
    parser.add_argument("--experiments", type=int, default=4)
    parser.add_argument("--weight", type=float, default=1e-3, help="of the penalty on the gradient of m")
    parser.add_argument("--plot", metavar="FILE", help="draw an experiment, the true m and the m that is found")
    arguments, petsc_options = parser.parse_known_args()
    if arguments.cells < 2 or arguments.experiments < 1 or not arguments.weight > 0:
        parser.error("--cells must be at least 2, and --experiments and --weight positive")
    petsc4py.init([sys.argv[0], *petsc_options])

    plate = Plate(arguments.cells, arguments.experiments)
    truth, data = measure(plate)
    m = gauss_newton(plate, data, arguments.weight)
    print(f"error: {np.linalg.norm(m - truth) / np.linalg.norm(truth):.6f}")
    if arguments.plot:
        plot(plate, truth, m, arguments.plot)


if __name__ == "__main__":
    main()
