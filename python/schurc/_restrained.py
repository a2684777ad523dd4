"""The linear system of a step towards bounds, in which each control is restrained by a further cost of its own."""
from __future__ import annotations

from typing import Any, Sequence

import numpy as np

from . import _functions
from ._handles import vector_on
from ._petsc import PETSc
from ._problem import Problem, diagonal_of, multiply
from ._ranks import largest
from ._system import Fields, System

TOLERANCE = 1e-9  # of the largest control: a smaller violation of a bound is the solver's error


class RestrainedSystem:
    """The KKT system with the diagonal of R divided by freedom^2: a freedom of 1 is no restraint, and 0 holds at zero.

    The unknown of the matrix is the control over its freedom, so no entry grows. Every method is collective.
    """

    def __init__(self, problem: Problem, prefix: str) -> None:
        self.comm, self.problem = problem.comm, problem
        self._R, self._B = (A.convert("aij", PETSc.Mat()) for A in (problem.R, problem.B))
        self.cost_diagonal = diagonal_of(self._R)
        self._freedom = np.ones(problem.controls)
        self._scaled_R, self._scaled_B = self._R.copy(), self._B.copy()
        self._system = System(_functions.create_general_kkt(problem.Q, self._scaled_R, problem.K, self._scaled_B),
                              prefix)

    @property
    def iterations(self) -> int:
        return self._system.iterations

    @property
    def is_restrained(self) -> bool:
        return bool(largest(self.comm, np.any(self._freedom != 1)))

    def restrain(self, freedom: np.ndarray) -> None:
        """The patterns stay, and with them most of the set-up."""
        self._freedom = freedom
        self._R.copy(self._scaled_R, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._B.copy(self._scaled_B, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        with vector_on(freedom, self.comm) as scale, vector_on(self.cost_diagonal, self.comm) as diagonal:
            self._scaled_R.diagonalScale(scale, scale)
            self._scaled_B.diagonalScale(None, scale)
            self._scaled_R.setDiagonal(diagonal)

    def solve(self, phi: float, loads: Sequence[Any]) -> Fields:
        y, u, adjoint = self._system.solve(phi, (loads[0], self._freedom * loads[1], loads[2]))
        return Fields(y.real, self._freedom * u.real, adjoint.real)

    def residuals(self, phi: float, loads: Sequence[Any], fields: Fields) -> list[np.ndarray]:
        """Those of the three equations without any restraint. At an optimum, the second is the bounds' multiplier."""
        K, Q, (y, u, adjoint) = self.problem.K, self.problem.Q, fields
        products = (multiply(Q, y) + multiply(K, adjoint, transpose=True),
                    phi * multiply(self._R, u) - multiply(self._B, adjoint, transpose=True),
                    multiply(K, y) - multiply(self._B, u))
        return [(load - product).real for load, product in zip(loads, products)]

    def destroy(self) -> None:
        self._system.destroy()
        for own in self._R, self._B, self._scaled_R, self._scaled_B:
            own.destroy()
