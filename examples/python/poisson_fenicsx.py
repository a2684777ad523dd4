"""Optimal control of Poisson's equation in FEniCSx, 0.5 or 0.11.

Minimises |y - target|^2 / 2 + phi |u|^2 / 2 subject to -laplace(y) = u on the unit square, with y = 0 on its boundary.
The state and the adjoint have Dirichlet conditions; the control keeps its boundary unknowns.

    python3 poisson_fenicsx.py -dll_append PATH/libschurc.so [-n 64] [-phi 1e-6] [-ksp_view]
"""
import sys

import petsc4py

petsc4py.init(sys.argv)  # PETSc loads the plugin as it starts, so this comes before dolfinx
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402


def assemble(spaces: list[fem.FunctionSpace], regularization: float) -> tuple[PETSc.Mat, PETSc.Vec]:
    """The optimality system as a MATNEST, which tells schurc the fields."""
    domain = spaces[0].mesh
    y, u, p = map(ufl.TrialFunction, spaces)
    z, v, q = map(ufl.TestFunction, spaces)
    phi, zero = fem.Constant(domain, regularization), fem.Constant(domain, 0.0)
    x, dx = ufl.SpatialCoordinate(domain), ufl.dx
    target = ufl.exp(-40 * ((x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2))

    # The zero block is there to take the unit diagonal of the adjoint's Dirichlet rows.
    a = fem.form([[y * z * dx, None, ufl.inner(ufl.grad(p), ufl.grad(z)) * dx],
                  [None, phi * u * v * dx, -p * v * dx],
                  [ufl.inner(ufl.grad(y), ufl.grad(q)) * dx, -u * q * dx, zero * p * q * dx]])
    L = fem.form([target * z * dx, zero * v * dx, zero * q * dx])

    domain.topology.create_connectivity(1, 2)
    boundary = mesh.exterior_facet_indices(domain.topology)
    bcs = [fem.dirichletbc(zero, fem.locate_dofs_topological(V, 1, boundary), V) for V in (spaces[0], spaces[2])]

    if hasattr(petsc, "assemble_matrix_nest"):  # older FEniCSx
        A = petsc.assemble_matrix_nest(a, bcs=bcs)
    else:
        A = petsc.assemble_matrix(a, bcs=bcs, kind="nest")  # type: ignore[call-arg]
    A.assemble()

    parts = [petsc.assemble_vector(form) for form in L]
    bcs_by_field = fem.bcs_by_block(fem.extract_function_spaces(L), bcs)
    for part, row, own_bcs in zip(parts, a, bcs_by_field):
        petsc.apply_lifting(part, row, bcs_by_field)
        part.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
        petsc.set_bc(part, own_bcs)
    return A, PETSc.Vec().createNest(parts, comm=domain.comm)


def main() -> PETSc.KSP:
    options = PETSc.Options()
    n = options.getInt("n", 64)
    create_space = getattr(fem, "functionspace", fem.FunctionSpace)  # older FEniCSx has only the second
    space = create_space(mesh.create_unit_square(MPI.COMM_WORLD, n, n), ("Lagrange", 1))
    # Clones number their unknowns alike, as schurc needs, yet each takes its own boundary conditions.
    spaces = [space, space.clone(), space.clone()]
    A, b = assemble(spaces, options.getReal("phi", 1e-6))

    ksp = PETSc.KSP().create(MPI.COMM_WORLD)
    ksp.setOperators(A)
    ksp.setType("fgmres")
    ksp.setTolerances(rtol=1e-9)
    ksp.getPC().setType("schurc")
    ksp.setFromOptions()
    ksp.setErrorIfNotConverged(True)

    x = b.duplicate()
    ksp.solve(b, x)
    control = fem.Function(spaces[1])
    owned = x.getNestSubVecs()[1].array_r
    control.x.array[:len(owned)] = owned
    control.x.scatter_forward()
    square = MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form(control**2 * ufl.dx)))
    PETSc.Sys.Print(f"iterations: {ksp.getIterationNumber()}")
    PETSc.Sys.Print(f"control_norm: {square**0.5:.9e}")
    return ksp


if __name__ == "__main__":
    main()
