"""Bounds on the control, by the primal-dual active set method.

Each step holds some controls at a bound and solves for the rest. It then holds those that came out beyond a bound, and
frees those whose multiplier has the wrong sign. When a step changes nothing, the optimality conditions are met. If the
steps go round in a circle, as they can at a small phi, a larger phi is solved first to give a better start.
"""
from __future__ import annotations

import math
import zlib
from typing import Any, Optional, Sequence

import numpy as np

from . import _functions, _inputs
from ._library import ConvergenceError
from ._petsc import PETSc
from ._problem import Problem, multiply
from ._ranks import errors_shared, gather, largest
from ._system import Fields, System

AT_LOWER, FREE, AT_UPPER = -1, 0, 1
TOLERANCE = 1e-9  # of the largest control: a smaller violation is the solver's error, and changes nothing
MOST_STEPS = 100  # for one phi
MOST_STAGES = 30  # values of phi
PHI_JUMP = 100.0


def read_bounds(bounds: Any, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Collective. This rank's lower and upper bounds, infinite where there is none."""
    with errors_shared(problem.comm):
        if not isinstance(bounds, (tuple, list)) or len(bounds) != 2:
            raise TypeError("bounds must be a pair (lower, upper), each a number, a vector or None")
        lower, upper = (_inputs.values(default if bound is None else bound, f"The {side} bound", problem.controls)
                        for bound, side, default in zip(bounds, ("lower", "upper"), (-math.inf, math.inf)))
        if np.iscomplexobj(lower) or np.iscomplexobj(upper):
            raise ValueError("The bounds are complex: they must be real")
        feasible = (lower <= upper) & (lower < math.inf) & (upper > -math.inf)
        if not feasible.all():
            i = np.argmin(feasible)
            raise ValueError(f"No value lies between the bounds {lower[i]} and {upper[i]} of control {i}: correct them")
    return lower.copy(), upper.copy()


class BoundedSystem:
    """Solves as System does, within the bounds. Each solve starts from the active set of the last."""

    def __init__(self, problem: Problem, lower: np.ndarray, upper: np.ndarray, prefix: str) -> None:
        self._problem, self._lower, self._upper = problem, lower, upper
        self._status = np.where(lower == upper, AT_LOWER, FREE).astype(np.int8)
        self._R, self._B = (A.convert("aij", PETSc.Mat()) for A in (problem.R, problem.B))
        self._diagonal = self._R.getDiagonal()
        self._free_R, self._free_B = self._R.copy(), self._B.copy()
        self._system = System(_functions.create_general_kkt(problem.Q, self._free_R, problem.K, self._free_B), prefix)

    @property
    def iterations(self) -> int:
        return self._system.iterations

    def _decouple(self, free: np.ndarray) -> None:
        """Leaves a held control only its diagonal entry of R. The patterns stay, and with them most of the set-up."""
        vector = self._R.createVecRight()
        vector.setArray(free.astype(PETSc.ScalarType))
        self._R.copy(self._free_R, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._B.copy(self._free_B, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._free_R.diagonalScale(vector, vector)
        self._free_B.diagonalScale(None, vector)
        self._free_R.setDiagonal(self._diagonal)
        vector.destroy()

    def _step(self, phi: float, loads: Sequence[Any], status: np.ndarray) -> Fields:
        """The unknown of the system is the control less its held values."""
        free = status == FREE
        held = np.select([status == AT_LOWER, status == AT_UPPER], [self._lower, self._upper])
        self._decouple(free)
        f, g, d = loads
        y, u, adjoint = self._system.solve(phi, (f, free * (g - phi * multiply(self._R, held)),
                                                 d + multiply(self._B, held)))
        return Fields(y, np.where(free, u.real, held), adjoint)

    def _next_status(self, phi: float, load: np.ndarray, fields: Fields, status: np.ndarray) -> np.ndarray:
        u = fields.control
        descent = load + multiply(self._B, fields.adjoint, transpose=True) - phi * multiply(self._R, u)
        pull = descent.real / (phi * self._diagonal.array_r.real)  # the multiplier, in the units of u
        slack = TOLERANCE * largest(self._problem.comm, np.abs(u).max(initial=0))
        following = status.copy()
        following[(status * pull < -slack) & (self._lower < self._upper)] = FREE
        following[u < self._lower - slack] = AT_LOWER
        following[u > self._upper + slack] = AT_UPPER
        return following

    def _settle(self, phi: float, loads: Sequence[Any]) -> Optional[Fields]:
        """The solution, whose active set is kept; or None if the steps do not end."""
        comm, status, seen = self._problem.comm, self._status, set()
        for _ in range(MOST_STEPS):
            checksums = tuple(gather(comm, [zlib.crc32(status.tobytes())]))
            if checksums in seen:
                break
            seen.add(checksums)
            fields = self._step(phi, loads, status)
            following = self._next_status(phi, loads[1], fields, status)
            if not largest(comm, np.any(following != status)):
                self._status = status
                return fields._replace(control=np.clip(fields.control, self._lower, self._upper))
            status = following
        return None

    def solve(self, phi: float, loads: Sequence[Any]) -> Fields:
        if largest(self._problem.comm, not all(map(_inputs.is_real, loads))):
            raise ValueError("Bounds have no meaning for a complex control: pass a real target and source")
        pending, reached = [phi], math.inf
        for _ in range(MOST_STAGES):
            fields = self._settle(pending[-1], loads)
            if fields is None:
                pending.append(min(PHI_JUMP * pending[-1], math.sqrt(reached * pending[-1])))
                continue
            reached = pending.pop()
            if not pending:
                return fields
        raise ConvergenceError(f"The set of controls at a bound does not settle for phi = {phi:g}: lump the control's "
                               "cost to a diagonal matrix, or raise phi")

    def destroy(self) -> None:
        self._system.destroy()
        for own in self._R, self._B, self._free_R, self._free_B, self._diagonal:
            own.destroy()
