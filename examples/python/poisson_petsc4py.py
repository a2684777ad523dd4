"""Optimal control of Poisson's equation by finite differences, in petsc4py.

Minimises |y - target|^2 / 2 + phi |u|^2 / 2 subject to -laplace(y) = u on the unit square, with y = 0 on its boundary.

    python3 poisson_petsc4py.py -dll_append PATH/libschurc.so [-n 64] [-phi 1e-6] [-ksp_view]
"""
import sys

import petsc4py

petsc4py.init(sys.argv)  # PETSc loads the plugin as it starts
from petsc4py import PETSc  # noqa: E402

FIELDS = ("state", "control", "adjoint")


def assemble(n: int, phi: float) -> tuple[PETSc.Mat, PETSc.Vec]:
    """One AIJ matrix on the interior points of an n x n grid, with the three unknowns of each point side by side."""
    side, h = n - 1, 1 / n
    A = PETSc.Mat().createAIJ(3 * side**2, bsize=3, nnz=15)
    b = A.createVecLeft()
    first, end = A.getOwnershipRange()
    for state in range(first, end, 3):
        control, adjoint = state + 1, state + 2
        j, i = divmod(state // 3, side)
        neighbors = [(i + di, j + dj) for di, dj in ((-1, 0), (1, 0), (0, -1), (0, 1))]
        stencil = [state] + [3 * (q * side + p) for p, q in neighbors if 0 <= p < side and 0 <= q < side]
        laplacian = [4.0] + [-1.0] * (len(stencil) - 1)

        A[state, [state] + [k + 2 for k in stencil]] = [h**2] + laplacian  # V y + K adjoint = V target
        A[control, [control, adjoint]] = [phi * h**2, -h**2]  # phi V u - V adjoint = 0
        A[adjoint, stencil + [control]] = laplacian + [-h**2]  # K y - V u = 0
        b[state] = h**2 if max(i, j) < side // 2 else 0.0  # the target is 1 on a quarter of the square
    A.assemble()
    b.assemble()
    return A, b


def main() -> PETSc.KSP:
    options = PETSc.Options()
    n = options.getInt("n", 64)
    A, b = assemble(n, options.getReal("phi", 1e-6))

    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setType("fgmres")
    ksp.setTolerances(rtol=1e-9)
    ksp.getPC().setType("schurc")
    # The block size of 3 would do here. Index sets serve any layout.
    first, end = A.getOwnershipRange()
    for offset, name in enumerate(FIELDS):
        ksp.getPC().setFieldSplitIS((name, PETSc.IS().createStride((end - first) // 3, first + offset, 3)))
    ksp.setFromOptions()

    x = A.createVecRight()
    ksp.solve(b, x)
    if ksp.getConvergedReason() < 0:
        sys.exit(f"The solve failed with reason {ksp.getConvergedReason()}")
    PETSc.Sys.Print(f"iterations: {ksp.getIterationNumber()}")
    PETSc.Sys.Print(f"control_norm: {x.strideNorm(1) / n:.9e}")
    return ksp


if __name__ == "__main__":
    main()
