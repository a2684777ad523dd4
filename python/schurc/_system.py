"""A KKT matrix with the KSP that solves it."""
from __future__ import annotations

from typing import Any, NamedTuple, Optional, Sequence

import numpy as np

from . import _functions
from ._bounds import Bounds
from ._handles import handle, integer, vector_on
from ._interrupt import InterruptWatch
from ._library import ConvergenceError, call
from ._petsc import PETSc
from ._problem import Problem


class Fields(NamedTuple):
    """This rank's part of a solution."""

    state: np.ndarray
    control: np.ndarray
    adjoint: np.ndarray


def create_matrix(problem: Problem) -> PETSc.Mat:
    """The KKT matrix for phi = 1. The standard one sets up faster, but has K where the adjoint equation needs K^T."""
    if not problem.standard:
        return _functions.create_general_kkt(problem.Q, problem.R, problem.K, problem.B)
    A = _functions.create_kkt(problem.K, problem.Q, 1.0)
    if not problem.symmetric:
        transpose = problem.K.transpose(PETSc.Mat())
        transpose.conjugate()
        call("MatNestSetSubMat", handle(A, "Mat", "A"), integer(0), integer(2), handle(transpose, "Mat", "K^T"))
        transpose.destroy()
    return A


class System:
    """Owns the matrix A, which comes from a constructor of schurc.h with phi = 1.

    With bounds, each solve starts from the last one's answer.
    """

    def __init__(self, A: PETSc.Mat, prefix: str, bounds: Optional[Bounds]) -> None:
        self.solves = self.iterations = 0  # linear solves for the last answer, and the factor solver's iterations
        self._bounds = bounds
        self._last: Optional[np.ndarray] = None
        self._A = A
        self._phi = 1.0
        self._prefix = prefix
        self._watch = InterruptWatch(A.comm)
        self._ksp: Optional[PETSc.KSP] = None

    def _create_ksp(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._A.comm)
        ksp.setOptionsPrefix(self._prefix)
        ksp.setOperators(self._A)
        ksp.setType("preonly")
        ksp.setTolerances(rtol=1e-9)  # for an outer method named in the options
        ksp.getPC().setType("schurc")
        ksp.setFromOptions()
        if ksp.getPC().getType() != "schurc":
            raise ValueError(f"The options ask for the PC type {ksp.getPC().getType()}, whose answer nothing would "
                             "check: leave out pc_type, or choose with pc_schurc_solver")
        ksp.setErrorIfNotConverged(True)
        _functions.get_ksp(ksp.getPC()).setMonitor(self._watch.poll)
        return ksp

    def _solve_with_bounds(self, bounds: Bounds, b: PETSc.Vec, x: PETSc.Vec) -> None:
        if self._last is not None:
            x.array[:] = self._last
        with vector_on(bounds.lower, b.comm) as lower, vector_on(bounds.upper, b.comm) as upper:
            _functions.solve_with_bounds(self._ksp, b, lower, upper, x, None if self._last is None else x)
        self._last = x.array_r.copy()

    def _solve_in_place(self, rhs: np.ndarray, solution: np.ndarray) -> None:
        if self._ksp is None:
            self._ksp = self._create_ksp()
        try:
            with vector_on(rhs, self._A.comm) as b, vector_on(solution, self._A.comm) as x:
                if self._bounds is None:
                    self._ksp.solve(b, x)
                else:
                    self._solve_with_bounds(self._bounds, b, x)
        except BaseException:
            self._forget_ksp()  # an error may have left it halfway through a step
            raise
        if self._ksp.getConvergedReason() <= 0:
            raise ConvergenceError(f"The outer KSP ended with the reason {self._ksp.getConvergedReason()}: leave out "
                                   "the options ksp_type and ksp_max_it")
        self.solves, self.iterations = (_functions.bounds_get_counts(self._ksp) if self._bounds else
                                        (1, _functions.get_inner_iterations(self._ksp.getPC())[1]))

    def solve(self, phi: float, loads: Sequence[Any]) -> Fields:
        """Collective. `loads` are this rank's parts of the three right-hand sides."""
        if phi != self._phi:
            _functions.kkt_set_regularization(self._A, phi)
            self._phi = phi
        rhs = np.concatenate(loads, dtype=PETSc.ScalarType)
        solution = np.zeros(len(rhs), PETSc.ScalarType)
        with self._watch.watching():
            self._solve_in_place(rhs, solution)
        return Fields(*np.split(solution, np.cumsum([len(load) for load in loads[:2]])))

    def _forget_ksp(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp = None

    def destroy(self) -> None:
        self._forget_ksp()
        self._A.destroy()
