"""Boundary control in FEniCSx: heat a plate through its edge, so that its middle takes a given temperature.

On the unit square, with the control u the temperature just outside the edge,

    minimise    |y - target|^2 / 2 over the middle square  +  phi |u|^2 / 2 over the edge
    subject to  -laplace(y) = 0,  and  dy/dn = 10 (u - y) on the edge.

    [mpiexec -n 2] python3 boundary_control.py [--cells 64] [--phi 1e-5] [--plot picture.png]
"""
import argparse

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from mpi4py import MPI
from petsc4py import PETSc

import schurc

HEAT_TRANSFER = 10.0


def target_temperature(x: np.ndarray) -> np.ndarray:
    """Warm on the right and cold on the left."""
    return np.tanh(8 * (x[0] - 0.5))


def assemble(form: ufl.Form) -> PETSc.Mat:
    matrix = assemble_matrix(fem.form(form))
    matrix.assemble()
    return matrix


def owned_points(space: fem.FunctionSpace) -> np.ndarray:
    return space.tabulate_dof_coordinates()[:space.dofmap.index_map.size_local, :2]


def on_edge(points: np.ndarray) -> np.ndarray:
    return np.isclose(np.abs(points - 0.5).max(axis=1), 0.5)


def norm(matrix: PETSc.Mat, vector: PETSc.Vec) -> float:
    return abs(vector.dot(matrix * vector)) ** 0.5


def solve(space: fem.FunctionSpace, phi: float) -> schurc.Solution:
    y, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(space.mesh)
    middle = ufl.conditional(ufl.And(abs(x[0] - 0.5) < 0.25, abs(x[1] - 0.5) < 0.25), 1.0, 0.0)
    K = assemble(ufl.inner(ufl.grad(y), ufl.grad(v)) * ufl.dx + HEAT_TRANSFER * ufl.inner(y, v) * ufl.ds)
    Q = assemble(middle * ufl.inner(y, v) * ufl.dx)
    edge_mass = assemble(ufl.inner(y, v) * ufl.ds)

    # The control has one unknown for each node of the edge, so its matrices are parts of the edge's mass matrix.
    nodes = np.arange(*K.getOwnershipRange(), dtype=PETSc.IntType)
    everywhere = PETSc.IS().createGeneral(nodes, comm=K.comm)
    edge = PETSc.IS().createGeneral(nodes[on_edge(owned_points(space))], comm=K.comm)
    R = edge_mass.createSubMatrix(edge, edge)
    B = edge_mass.createSubMatrix(everywhere, edge)
    B.scale(HEAT_TRANSFER)

    target = K.createVecRight()
    target.setArray(target_temperature(owned_points(space).T))
    solution = schurc.solve(K, None, target, phi=phi, observation=Q, cost=R, coupling=B)

    PETSc.Sys.Print(f"iterations: {solution.iterations}")
    PETSc.Sys.Print(f"misfit: {norm(Q, solution.state - target):.9e}")
    PETSc.Sys.Print(f"control_norm: {norm(R, solution.control):.9e}")
    return solution


def plot(space: fem.FunctionSpace, solution: schurc.Solution, path: str) -> None:
    """Rank 0 collects the fields and draws them."""
    parts = space.mesh.comm.gather((owned_points(space), solution.state.array.real, solution.control.array.real))
    if parts is None:
        return
    from matplotlib.figure import Figure

    points, state, control = (np.concatenate(field) for field in zip(*parts))
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = figure.subplots(1, 3, subplot_kw={"aspect": "equal", "xlim": (-0.05, 1.05), "ylim": (-0.05, 1.05)})
    observed = points[np.abs(points - 0.5).max(axis=1) < 0.25 + 1e-9]
    colours = {"cmap": "RdBu_r", "vmin": -1.5, "vmax": 1.5, "shading": "gouraud"}
    panels[0].tripcolor(*observed.T, target_temperature(observed.T), **colours)
    figure.colorbar(panels[1].tripcolor(*points.T, state, **colours), extend="both")
    panels[1].plot([0.25, 0.75, 0.75, 0.25, 0.25], [0.25, 0.25, 0.75, 0.75, 0.25], "k--", linewidth=1)
    figure.colorbar(panels[2].scatter(*points[on_edge(points)].T, c=control, cmap="RdBu_r", marker="s"))
    for panel, title in zip(panels, ("target", "state", "control")):
        panel.set_title(title)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=64, help="along a side; a multiple of 4")
    parser.add_argument("--phi", type=float, default=1e-5, help="the weight of the control's cost")
    parser.add_argument("--plot", metavar="FILE", help="draw the target, the state and the control")
    arguments = parser.parse_args()
    if arguments.cells < 4 or arguments.cells % 4:
        parser.error("--cells must be a positive multiple of 4, so that the middle square is made of whole cells")

    square = mesh.create_unit_square(MPI.COMM_WORLD, arguments.cells, arguments.cells)
    create_space = getattr(fem, "functionspace", fem.FunctionSpace)  # older FEniCSx has only the second
    space = create_space(square, ("Lagrange", 1))
    solution = solve(space, arguments.phi)
    if arguments.plot:
        plot(space, solution, arguments.plot)


if __name__ == "__main__":
    main()
