"""The matrices of a control problem, converted and checked."""
from __future__ import annotations

import dataclasses
from typing import Any, Optional

import numpy as np

from . import _inputs, _real_form
from ._handles import vector_on
from ._petsc import PETSc
from ._probe import Probe
from ._ranks import errors_shared, largest

ROUNDING = 1e-13  # the asymmetry up to which K stands for its own transpose
MOST_ASYMMETRY = 1e-9  # in a matrix that defines a norm


@dataclasses.dataclass(frozen=True)
class Problem:
    """Minimise |y - target|_Q^2 / 2 + phi |u|_R^2 / 2 subject to K y - B u = source."""

    K: PETSc.Mat
    Q: PETSc.Mat
    R: PETSc.Mat
    B: PETSc.Mat
    V: Optional[PETSc.Mat]  # in time, the equation gains V y'; otherwise None
    standard: bool  # whether Q, R and B are all V
    symmetric: bool  # whether K is
    parts: int  # 2 if all of these are the real forms of complex matrices, and else 1
    is_complex: bool  # whether the problem is, in either form

    @property
    def comm(self) -> PETSc.Comm:
        return self.K.comm

    @property
    def states(self) -> int:
        """On this rank, as are the controls."""
        return self.K.getLocalSize()[0]

    @property
    def controls(self) -> int:
        return self.R.getLocalSize()[0]


def multiply(A: PETSc.Mat, values: np.ndarray, transpose: bool = False) -> np.ndarray:
    """Collective. A or its transpose times a vector, from and to this rank's part."""
    result = np.empty(A.getLocalSize()[transpose], PETSc.ScalarType)
    with vector_on(values, A.comm) as x, vector_on(result, A.comm) as product:
        (A.multTranspose if transpose else A.mult)(x, product)
    return result


def diagonal_of(A: PETSc.Mat) -> np.ndarray:
    """Collective. This rank's part."""
    vector = A.getDiagonal()
    diagonal = vector.array_r.real.copy()
    vector.destroy()
    return diagonal


def _check_shapes(matrices: dict[str, PETSc.Mat], parts: int) -> None:
    K = matrices["K"]
    states = K.getSizes()[0]
    controls = matrices["coupling"].getSizes()[1] if "coupling" in matrices and "cost" in matrices else states
    shapes = {"cost": (controls, controls), "coupling": (states, controls)}
    for name, A in matrices.items():
        wanted = shapes.get(name, (states, states))
        if A.getSize() != (wanted[0][1], wanted[1][1]):
            hint = ". A control of another size needs both cost and coupling" if name in shapes else ""
            raise ValueError(f"{name} is {A.getSize()[0] // parts} x {A.getSize()[1] // parts}: it must be "
                             f"{wanted[0][1] // parts} x {wanted[1][1] // parts}{hint}")
        if A.getSizes() != wanted:
            raise ValueError(f"{name} has the local size {A.getLocalSize()}: divide it among the ranks as K and the "
                             f"coupling are, which gives {wanted[0][0], wanted[1][0]} here")


def _check_norm(A: PETSc.Mat, name: str, definite: bool, probe: Probe) -> None:
    """Without symmetry and the right sign, the KKT system still has a solution, but it is not the minimum."""
    if probe.asymmetry(A, name, conjugate=True) > MOST_ASYMMETRY:
        raise ValueError(f"{name} is not symmetric, or Hermitian if complex: store both triangles, and treat the rows "
                         "and the columns of Dirichlet unknowns alike")
    diagonal = A.getDiagonal()
    least = diagonal.min()[1]
    diagonal.destroy()
    if least < 0 or (definite and least == 0):
        raise ValueError(f"{name} has {least:g} on its diagonal: it must be positive "
                         f"{'definite' if definite else 'semidefinite'}")


def _is_complex(A: PETSc.Mat) -> bool:
    """Collective."""
    if np.dtype(PETSc.ScalarType).kind != "c":
        return False
    product = multiply(A, np.random.default_rng(A.comm.rank).random(A.getLocalSize()[1]))
    return bool(largest(A.comm, product.imag.any()))


def _check_values(matrices: dict[str, PETSc.Mat], in_time: bool, parts: int) -> Problem:
    K = matrices["K"]
    Q, R, B = (name if name in matrices else "V" for name in ("observation", "cost", "coupling"))
    state_probe = Probe(K)
    control_probe = state_probe if R == "V" else Probe(matrices[R])
    _check_norm(matrices[R], R, True, control_probe)
    if Q != R:
        _check_norm(matrices[Q], Q, False, state_probe)
    if in_time and R != "V":
        _check_norm(matrices["V"], "V", True, state_probe)
    if B not in (Q, R):
        row_sums = multiply(matrices[B], np.ones(matrices[B].getLocalSize()[1]))
        if largest(K.comm, not np.isfinite(row_sums).all()):
            raise ValueError(f"{B} has NaN or Inf: check its assembly")
    symmetric = state_probe.asymmetry(K, "K") <= ROUNDING
    state_probe.destroy()
    control_probe.destroy()
    return Problem(K, matrices[Q], matrices[R], matrices[B], matrices["V"] if in_time else None,
                   standard=Q == R == B, symmetric=symmetric, parts=parts,
                   is_complex=parts > 1 or any(map(_is_complex, matrices.values())))


def _node_coordinates(coordinates: Any, K: Any) -> np.ndarray:
    if isinstance(K, PETSc.Mat):
        raise TypeError("coordinates are for SciPy matrices: give a petsc4py K its modes with setNearNullSpace()")
    nodes = np.asarray(coordinates)
    if nodes.ndim != 2 or nodes.shape[1] not in (2, 3) or np.shape(K)[:1] != (nodes.size,):
        raise ValueError(f"coordinates have the shape {nodes.shape}: give one row a node and 2 or 3 columns, as many "
                         "values in all as K has rows")
    return _inputs.finite_values(nodes.ravel(), "coordinates", nodes.size).reshape(nodes.shape)


def _attach_rigid_body_modes(K: PETSc.Mat, nodes: np.ndarray) -> None:
    vector = K.createVecRight()
    vector.array[:] = nodes.ravel()
    K.setNearNullSpace(PETSc.NullSpace().createRigidBody(vector))


def create_problem(K: Any, V: Any, replacements: dict[str, Any], coordinates: Optional[Any], copy: bool,
                   in_time: bool) -> Problem:
    """Collective. `replacements` holds the observation, the cost and the coupling, with None for V."""
    comm = K.comm if isinstance(K, PETSc.Mat) and K.handle else PETSc.COMM_SELF
    PETSc.garbage_cleanup(comm)  # frees what earlier solvers left, if they were not closed
    given = {name: value for name, value in replacements.items() if value is not None}
    given = {"K": K, **given} if len(given) == len(replacements) and not in_time else {"K": K, "V": V, **given}
    with errors_shared(comm):
        nodes = None if coordinates is None else _node_coordinates(coordinates, K)
        parts = _real_form.count_parts(given.values())
        layout = () if nodes is None or parts > 1 else (nodes.shape[1], nodes.size)
        matrices = {name: _inputs.matrix(value, name, comm, copy, parts, *layout) for name, value in given.items()}
        _check_shapes(matrices, parts)
    if nodes is not None and parts == 1:
        _attach_rigid_body_modes(matrices["K"], nodes)
    return _check_values(matrices, in_time, parts)
