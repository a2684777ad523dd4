"""Dirichlet unknowns. The state is their given values plus a rest that is zero on them, which is what is solved for.

They keep their rows, cut off from all others, so that the layout, the blocks and the near-null space of K stay valid.
"""
from __future__ import annotations

import dataclasses
from typing import Any, Optional

import numpy as np

from ._handles import handle, vector_on
from ._petsc import PETSc
from ._probe import Probe
from ._problem import ROUNDING, Problem, diagonal_of
from ._ranks import errors_shared, largest


def _check_range(indices: np.ndarray, size: int, remedy: str) -> None:
    outside = indices[(indices < 0) | (indices >= size)]
    if len(outside):
        raise ValueError(f"fixed has the index {outside[0]}, and there are {size} unknowns: {remedy}")


def _global_indices(fixed: Any, problem: Problem) -> np.ndarray:
    """Not collective."""
    size, (first, _) = problem.states // problem.parts, problem.K.getOwnershipRange()
    if isinstance(fixed, PETSc.IS):
        handle(fixed, "IS", "fixed")
        _check_range(fixed.getIndices(), problem.K.getSize()[0] // problem.parts, "number them from 0")
        return fixed.getIndices()
    array = np.asarray(fixed)
    if array.dtype == bool:
        if array.shape != (size,):
            raise ValueError(f"fixed is a mask of the shape {array.shape}: it must be a vector of {size} values")
        return first + np.flatnonzero(array)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"fixed is a {type(fixed).__name__} of {array.dtype}: pass integers, bools or a petsc4py IS")
    if array.size == size > 2 and np.isin(array, (0, 1)).all():
        raise ValueError("fixed has a 0 or a 1 for each unknown, and integers are indices: give a mask the dtype bool")
    indices = array.ravel().astype(np.int64)
    _check_range(indices, size, "number them from 0" if problem.comm.size == 1 else
                 "number this rank's own from 0 and leave out its ghosts, or pass global indices as a petsc4py IS")
    return first + indices


def read_fixed(fixed: Any, problem: Problem) -> Optional[np.ndarray]:
    """Collective. The mask of this rank's fixed unknowns, or None if no rank passed any argument."""
    if not largest(problem.comm, fixed is not None):
        return None
    with errors_shared(problem.comm):
        indices = _global_indices([] if fixed is None else fixed, problem)
    indices = np.add.outer(problem.parts * indices, range(problem.parts)).ravel().astype(PETSc.IntType)
    marks = problem.K.createVecLeft()
    marks.zeroEntries()
    marks.setValues(indices, np.ones(len(indices)))
    marks.assemble()
    mask = marks.array_r != 0
    marks.destroy()
    return mask


class Fixed:
    """The fixed unknowns of the problem `whole`. There may be none."""

    def __init__(self, whole: Problem, mask: Optional[np.ndarray]) -> None:
        self.whole = whole
        self._mask = np.zeros(whole.states, bool) if mask is None else mask
        self.any = bool(largest(whole.comm, self._mask.any()))  # on any rank

    def part(self, values: Any) -> np.ndarray:
        """A vector, or each row of an array, with zeros for the unknowns that are not fixed."""
        return np.where(self._mask, values, 0)

    def rest(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._mask, 0, values) if self.any else values

    def _without_rows(self, A: PETSc.Mat, and_columns: bool) -> PETSc.Mat:
        copy = A.convert("aij", PETSc.Mat())
        with vector_on(~self._mask, A.comm) as kept:
            copy.diagonalScale(kept, kept if and_columns else None)
        return copy

    def _cut_off(self, A: PETSc.Mat, diagonal: np.ndarray) -> PETSc.Mat:
        """A with only this diagonal in the fixed rows and columns. Their entries of it need not be stored in A."""
        starts = np.r_[0, np.cumsum(self._mask)].astype(PETSc.IntType)
        columns = (A.getOwnershipRange()[0] + np.flatnonzero(self._mask)).astype(PETSc.IntType)
        entries = PETSc.Mat().createAIJ(A.getSizes(), csr=(starts, columns, diagonal[self._mask]), comm=A.comm)
        copy = self._without_rows(A, and_columns=True)
        copy.axpy(1, entries, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        entries.destroy()
        return copy

    def create_problem(self, keeps_control: bool) -> Problem:
        """Collective. The problem for the rest of the state.

        With V for Q, R and B, the best control is zero on the fixed unknowns. So it is cut off there too, which keeps
        the standard form; unless `keeps_control` says that bounds may move it.
        """
        whole = self.whole
        if not self.any:
            return whole
        K = self._cut_off(whole.K, np.ones(whole.states))
        modes = whole.K.getNearNullSpace()
        if modes.handle:
            K.setNearNullSpace(modes)
        probe = Probe(K)
        symmetric = probe.asymmetry(K, "K") <= ROUNDING
        probe.destroy()
        if whole.standard and not keeps_control:
            V = self._cut_off(whole.Q, diagonal_of(whole.Q))
            return dataclasses.replace(whole, K=K, Q=V, R=V, B=V, V=None if whole.V is None else V, symmetric=symmetric)
        Q, B = self._without_rows(whole.Q, and_columns=True), self._without_rows(whole.B, and_columns=False)
        mass = None if whole.V is None else self._cut_off(whole.V, diagonal_of(whole.V))
        return dataclasses.replace(whole, K=K, Q=Q, B=B, V=mass, standard=False, symmetric=symmetric)
