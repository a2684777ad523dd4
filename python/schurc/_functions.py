"""The constructors and queries of schurc.h, for petsc4py objects. All are collective."""
from __future__ import annotations

from ctypes import byref, c_double, c_void_p
from typing import Optional

from ._handles import borrowed, create_matrix, handle, integer, optional_handles
from ._library import ask_flag, call
from ._petsc import PETSc


def create_kkt(K: PETSc.Mat, V: PETSc.Mat, phi: float) -> PETSc.Mat:
    """SchurcCreateKKT: the nest [V 0 K; 0 phi V -V; K -V 0], which refers to K and V. getNestISs() gives its fields."""
    return create_matrix("SchurcCreateKKT", handle(K, "Mat", "K"), handle(V, "Mat", "V"), c_double(phi))


def create_general_kkt(Q: PETSc.Mat, R: PETSc.Mat, K: PETSc.Mat, B: PETSc.Mat, N: Optional[PETSc.Mat] = None,
                       D: Optional[PETSc.Mat] = None) -> PETSc.Mat:
    """SchurcCreateGeneralKKT: the nest [Q N^T K^T; N R -B^T; K -B -D], which refers to its blocks."""
    required = [handle(block, "Mat", name) for name, block in zip("QRKB", (Q, R, K, B))]
    return create_matrix("SchurcCreateGeneralKKT", *required, *optional_handles("Mat", N=N, D=D))


def kkt_set_regularization(A: PETSc.Mat, phi: float) -> None:
    """SchurcKKTSetRegularization: gives a matrix from one of the constructors a new phi."""
    call("SchurcKKTSetRegularization", handle(A, "Mat", "A"), c_double(phi))


def solve_with_bounds(ksp: PETSc.KSP, b: PETSc.Vec, lower: Optional[PETSc.Vec], upper: Optional[PETSc.Vec],
                      x: PETSc.Vec, start: Optional[PETSc.Vec] = None) -> None:
    """SchurcSolveWithBounds: as ksp.solve(b, x), within bounds that are laid out like x. `start` may be x."""
    call("SchurcSolveWithBounds", handle(ksp, "KSP", "ksp"), handle(b, "Vec", "b"),
         *optional_handles("Vec", lower=lower, upper=upper, start=start), handle(x, "Vec", "x"))


def bounds_get_counts(ksp: PETSc.KSP) -> tuple[int, int]:
    """SchurcBoundsGetCounts: the linear solves of the last solve_with_bounds(), and their iterations."""
    solves, iterations = integer(), integer()
    call("SchurcBoundsGetCounts", handle(ksp, "KSP", "ksp"), byref(solves), byref(iterations))
    return solves.value, iterations.value


def set_operators(pc: PETSc.PC, K: PETSc.Mat, V: PETSc.Mat, phi: float) -> None:
    """PCSchurcSetOperators: gives K, V and phi for an operator whose entries cannot be read."""
    call("PCSchurcSetOperators", handle(pc, "PC", "pc"), handle(K, "Mat", "K"), handle(V, "Mat", "V"), c_double(phi))


def get_operators(pc: PETSc.PC) -> tuple[PETSc.Mat, PETSc.Mat, float]:
    """PCSchurcGetOperators: K, V and phi as the last set-up found them."""
    K, V, phi = c_void_p(), c_void_p(), c_double()
    call("PCSchurcGetOperators", handle(pc, "PC", "pc"), byref(K), byref(V), byref(phi))
    return borrowed(K, "Mat"), borrowed(V, "Mat"), phi.value


def is_inverse(pc: PETSc.PC) -> bool:
    """PCSchurcIsInverse: whether, after set-up, one application solves the system."""
    return ask_flag("PCSchurcIsInverse", handle(pc, "PC", "pc"))


def _get_solvers(function: str, pc: PETSc.PC, count: int) -> list[PETSc.KSP]:
    pointers = [c_void_p() for _ in range(count)]
    call(function, handle(pc, "PC", "pc"), *map(byref, pointers))
    return [borrowed(pointer, "KSP") for pointer in pointers]


def _get_counts(function: str, pc: PETSc.PC, count: int) -> list[int]:
    counts = [integer() for _ in range(count)]
    call(function, handle(pc, "PC", "pc"), *map(byref, counts))
    return [number.value for number in counts]


def get_ksp(pc: PETSc.PC) -> PETSc.KSP:
    """PCSchurcGetKSP: the solver for the factors."""
    return _get_solvers("PCSchurcGetKSP", pc, 1)[0]


def get_mass_ksp(pc: PETSc.PC) -> tuple[PETSc.KSP, PETSc.KSP]:
    """PCSchurcGetMassKSP: the solvers for the state's mass matrix and for the control's."""
    state, control = _get_solvers("PCSchurcGetMassKSP", pc, 2)
    return state, control


def get_inner_iterations(pc: PETSc.PC) -> tuple[int, int]:
    """PCSchurcGetInnerIterations: the most iterations of one factor solve in the last KSP solve, and their sum."""
    most, total = _get_counts("PCSchurcGetInnerIterations", pc, 2)
    return most, total


def fetidph_get_coarse_ksp(pc: PETSc.PC) -> PETSc.KSP:
    """PCFETIDPHGetCoarseKSP: the solver of the distributed coarse problem."""
    return _get_solvers("PCFETIDPHGetCoarseKSP", pc, 1)[0]


def fetidph_get_sizes(pc: PETSc.PC) -> tuple[int, int, int]:
    """PCFETIDPHGetSizes: the subdomains, the factorizations among them, and the coarse unknowns, over all ranks."""
    subdomains, factorizations, coarse = _get_counts("PCFETIDPHGetSizes", pc, 3)
    return subdomains, factorizations, coarse
