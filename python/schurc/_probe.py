"""Tests matrices for symmetry and NaN by products with a random vector, which costs far less than a transpose."""
from __future__ import annotations

import numpy as np

from ._petsc import PETSc
from ._ranks import largest


class Probe:
    """Serves square matrices of one layout. Every method is collective."""

    def __init__(self, layout: PETSc.Mat) -> None:
        self._random, self._product = layout.createVecs()
        self._random.array[:] = np.random.default_rng(layout.comm.rank).random(layout.getLocalSize()[0], np.float32)

    def _difference(self, A: PETSc.Mat, x: PETSc.Vec, conjugate: bool) -> PETSc.Vec:
        """A^T x - A x, or A^H x - A x, for a real x. Both are rounded first, so that equal sums cancel exactly."""
        transposed = self._product.duplicate()
        A.mult(x, self._product)
        A.multTranspose(x, transposed)
        if conjugate:
            transposed.conjugate()
        self._product.aypx(-1, transposed)
        transposed.destroy()
        return self._product

    def asymmetry(self, A: PETSc.Mat, name: str, conjugate: bool = False) -> float:
        """About the largest entry of A - A^T once A is scaled to a unit diagonal, so that no row hides another."""
        unscaled = self._difference(A, self._random, conjugate).norm(PETSc.NormType.N1)
        if not np.isfinite(unscaled):
            raise ValueError(f"{name} has NaN or Inf: check its assembly")
        if unscaled == 0:
            return 0.0
        x = A.getDiagonal()
        scale = np.sqrt(np.abs(x.array_r))
        scale[scale == 0] = 1
        x.array[:] = self._random.array_r / scale
        difference = np.abs(self._difference(A, x, conjugate).array_r) / scale
        x.destroy()
        return largest(A.comm, difference.max(initial=0))

    def destroy(self) -> None:
        self._random.destroy()
        self._product.destroy()
