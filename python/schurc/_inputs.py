"""Checks the user's arguments, and converts them to PETSc's matrices and to each rank's part of a vector."""
from __future__ import annotations

import math
import numbers
from typing import Any, Callable

import numpy as np

from . import _real_form
from ._handles import handle
from ._petsc import PETSc


def regularization(phi: Any) -> float:
    if not isinstance(phi, numbers.Real):
        raise TypeError(f"phi is a {type(phi).__name__}: pass one number, or use Solver.sweep() for several")
    if not 0 < float(phi) < math.inf:
        raise ValueError(f"phi is {phi}: it must be positive and finite, since the control's cost is phi/2 |u|^2")
    return float(phi)


def _canonical_csr(matrix: Any, name: str, copy: bool) -> Any:
    """Sorted columns without repeats, as PETSc needs them."""
    import scipy.sparse  # only a program that passes SciPy's matrices needs SciPy

    if not scipy.sparse.issparse(matrix) and not (isinstance(matrix, np.ndarray) and matrix.ndim == 2):
        raise TypeError(f"{name} is a {type(matrix).__name__}: pass a SciPy sparse matrix, a two-dimensional NumPy "
                        "array or a petsc4py Mat")
    csr = scipy.sparse.csr_matrix(matrix, copy=copy)
    if 0 in csr.shape:
        raise ValueError(f"{name} is empty: it needs a row and a column at least")
    if max(csr.nnz, *csr.shape) > np.iinfo(PETSc.IntType).max:
        raise ValueError(f"{name} is too large for PetscInt: use a PETSc with 64-bit indices")
    if np.iscomplexobj(csr.data) and is_real(csr.data):
        csr = csr.real
    csr = csr.astype(complex if np.iscomplexobj(csr.data) else float, copy=False)
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    return csr


def matrix(value: Any, name: str, comm: PETSc.Comm, copy: bool, parts: int, block_size: int = 1,
           states: int = 0) -> PETSc.Mat:
    """A Mat as it is, or a new one on a SciPy matrix's arrays, or on those of its real form. It is not collective.

    The block size applies to the rows, or the columns, if there are as many as `states`.
    """
    if isinstance(value, PETSc.Mat):
        if parts > 1:
            raise TypeError(f"{name} is a real petsc4py Mat, and another matrix is complex: pass them all from SciPy")
        handle(value, "Mat", name)
        if not value.assembled:
            raise ValueError(f"{name} is not assembled: call its assemble() first")
        if value.comm.size != comm.size:
            raise ValueError(f"{name} is on {value.comm.size} ranks and K on {comm.size}: create all on one "
                             "communicator")
        return value
    if comm.size > 1:
        raise TypeError(f"{name} is a {type(value).__name__}, but K is divided among ranks: pass a petsc4py Mat")
    csr = _canonical_csr(value, name, copy)
    if parts > 1:
        csr = _canonical_csr(_real_form.matrix(csr), name, False)
    arrays = [np.ascontiguousarray(array, dtype) for array, dtype in
              ((csr.indptr, PETSc.IntType), (csr.indices, PETSc.IntType), (csr.data, PETSc.ScalarType))]
    A = PETSc.Mat().createAIJWithArrays(csr.shape, arrays, comm=comm)
    if block_size > 1:
        A.setBlockSizes(*(block_size if size == states else 1 for size in csr.shape))
    return A


def is_real(array: np.ndarray) -> bool:
    return np.isrealobj(array) or not array.imag.any()


def values(value: Any, name: str, size: int) -> np.ndarray:
    """This rank's `size` numbers, from a Vec, an array, or one number for all. The result may be the user's memory."""
    if isinstance(value, PETSc.Vec):
        handle(value, "Vec", name)
        value = value.array_r.copy()
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values: fill them in")
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} is a {type(value).__name__}: pass an array of numbers, a petsc4py Vec or a number")
    if array.shape not in ((), (size,), (size, 1), (1, size)):
        raise ValueError(f"{name} has the shape {array.shape}: it must be a vector of {size} values")
    array = array.real.astype(float, copy=False) if is_real(array) else array.astype(complex, copy=False)
    return np.broadcast_to(array.ravel(), size)


def finite_values(value: Any, name: str, size: int, parts: int = 1) -> np.ndarray:
    """With two parts the result is their real form, of twice the size."""
    array = values(value, name, size)
    if np.iscomplexobj(array) and parts == 1 and np.dtype(PETSc.ScalarType).kind != "c":
        raise ValueError(f"{name} is complex, and this PETSc is real: solve for the real and imaginary parts in turn")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has NaN or Inf at index {np.argmin(np.isfinite(array))}: check how it was computed")
    return array if parts == 1 else _real_form.vector(array)


def history(value: Any, name: str, size: int, steps: int, read: Callable[[Any, str, int], np.ndarray]) -> np.ndarray:
    """A row for each step, from a vector for each step or one for all."""
    if isinstance(value, np.ndarray):
        has_steps = value.ndim == 2 and (value.shape == (steps, size) or value.shape not in ((size, 1), (1, size)))
    else:
        has_steps = isinstance(value, (list, tuple)) and not all(map(np.isscalar, value))
    if not has_steps:
        return np.tile(read(value, name, size), (steps, 1))
    if len(value) != steps:
        raise ValueError(f"{name} has {len(value)} rows: give one for each of the {steps} steps, and none for the "
                         "first time")
    return np.array([read(row, f"{name}[{k}]", size) for k, row in enumerate(value)])
