"""solve() and Solver, which pose a control problem from its matrices."""
from __future__ import annotations

import dataclasses
from typing import Any, Iterable, Mapping, Optional, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs, _real_form
from ._bounds import Bounds
from ._fixed import Fixed, read_fixed
from ._library import translated_errors
from ._options import SolverOptions
from ._petsc import PETSc
from ._problem import create_problem, multiply
from ._ranks import errors_shared, gather
from ._system import System, create_matrix
from ._time import ProblemInTime, Times
from ._unit_rows import warn_of_unit_rows

Matrix = Any  # a SciPy sparse matrix, a two-dimensional NumPy array or a petsc4py Mat
Vector = Any  # a NumPy array or a petsc4py Vec; where one is passed in, also one number for all entries
Unknowns = Any  # a mask or indices into this rank's part of a vector, or a petsc4py IS of global indices


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """The three fields are petsc4py Vecs if K is a Mat, and otherwise NumPy arrays.

    In time, each field is a list of Vecs or a two-dimensional array, with one entry for each step.
    """

    state: Vector
    control: Vector
    adjoint: Vector
    phi: float
    iterations: int  # of the factor solver, summed over all the solves that this answer took
    linear_solves: int = 1  # more with bounds


class Solver:
    """Solves one control problem for many targets and values of phi, and keeps its set-up between them.

    The arguments are those of solve(). SciPy matrices are copied, and petsc4py matrices referenced: make a new Solver
    after changing one. Every method is collective. close(), or the end of a `with` block, frees the set-up.
    """

    _copies_matrices = True
    _caller_depth = 1  # the calls from the user's code down to __init__

    def __init__(self, K: Matrix, V: Matrix, *, phi: Optional[float] = None, observation: Optional[Matrix] = None,
                 cost: Optional[Matrix] = None, coupling: Optional[Matrix] = None,
                 fixed: Optional[Unknowns] = None, bounds: Optional[tuple[Vector, Vector]] = None,
                 state_bounds: Optional[tuple[Vector, Vector]] = None,
                 times: Union[ArrayLike, Times, None] = None, coordinates: Optional[np.ndarray] = None,
                 options: Optional[Mapping[str, Any]] = None, prefix: Optional[str] = None) -> None:
        self.phi = phi
        self._returns_vecs = isinstance(K, PETSc.Mat)
        self._system: Optional[System]
        with translated_errors():
            replacements = {"observation": observation, "cost": cost, "coupling": coupling}
            self._problem = problem = create_problem(K, V, replacements, coordinates, self._copies_matrices,
                                                     in_time=times is not None)
            mask = read_fixed(fixed, problem)
            if mask is None:
                warn_of_unit_rows(problem, self._caller_depth + 1)
            self._fixed = Fixed(problem, mask)
            problem = self._fixed.create_problem(keeps_control=bounds is not None)
            self._options = SolverOptions(options, prefix)
            self._in_time = None if times is None else ProblemInTime(problem, times, self._fixed)
            self._bounds = None
            if bounds is not None or state_bounds is not None:
                self._bounds = Bounds(state_bounds, bounds, self._fixed, self._in_time.steps if self._in_time else None)
            A = create_matrix(problem) if self._in_time is None else self._in_time.A
            self._system = System(A, self._options.prefix, self._bounds)

    def _read_phi(self, phi: Optional[float]) -> float:
        with errors_shared(self._problem.comm):
            if phi is None and self.phi is None:
                raise TypeError("There is no phi: pass one to Solver() or to solve()")
            value = _inputs.regularization(self.phi if phi is None else phi)
        if np.any(gather(self._problem.comm, [value]) != value):
            raise ValueError("phi differs between the ranks: pass the same on all")
        return value

    def _loads(self, target: Vector, source: Vector,
               initial: Optional[Vector]) -> tuple[list[np.ndarray], np.ndarray]:
        """The three right-hand sides, and the part of the state that is fixed."""
        if self._in_time is not None:
            return self._in_time.loads(target, source, initial)
        problem, fixed = self._problem, self._fixed
        with errors_shared(problem.comm):
            if initial is not None:
                raise ValueError("initial belongs to a problem in time: give times too")
            target = _inputs.finite_values(target, "target", problem.states // problem.parts, problem.parts)
            source = _inputs.finite_values(source, "source", problem.states // problem.parts, problem.parts)
        given = fixed.part(source)
        if fixed.any:
            target, source = target - given, source - multiply(problem.K, given)
        return [fixed.rest(multiply(problem.Q, target)), np.zeros(problem.controls), fixed.rest(source)], given

    def _vector(self, values: np.ndarray) -> PETSc.Vec:
        vector = PETSc.Vec().create(self._problem.comm)
        vector.setSizes((len(values), PETSc.DECIDE))
        vector.setType("standard")
        vector.setArray(values)
        return vector

    def _field(self, values: np.ndarray, real: bool) -> Vector:
        if self._problem.parts > 1:
            values = _real_form.complex_values(values)
        if self._in_time is not None:
            values = values.reshape(self._in_time.steps, len(values) // self._in_time.steps)
        if not self._returns_vecs:
            return np.ascontiguousarray(values.real) if real else values
        return self._vector(values) if values.ndim == 1 else [self._vector(step) for step in values]

    def solve(self, target: Vector, *, source: Optional[Vector] = None, initial: Optional[Vector] = None,
              phi: Optional[float] = None) -> Solution:
        """The optimum for this target. `phi` replaces the solver's own for this call."""
        if self._system is None:
            raise ValueError("The Solver is closed: make a new one")
        phi = self._read_phi(phi)
        with translated_errors():
            loads, given = self._loads(target, 0 if source is None else source, initial)
            if self._bounds is not None:
                self._bounds.check(loads, given)
            y, u, adjoint = self._system.solve(phi, loads)
        self._options.warn_of_unused()
        real = not self._problem.is_complex and all(map(_inputs.is_real, (*loads, given)))
        state, control, adjoint = (self._field(field, real) for field in (y + given, u, adjoint))
        return Solution(state, control, adjoint, phi, self._system.iterations, self._system.solves)

    def sweep(self, target: Vector, phis: Iterable[float], *, source: Optional[Vector] = None,
              initial: Optional[Vector] = None) -> list[Solution]:
        """The optimum for each phi in turn. With bounds, go from large to small."""
        return [self.solve(target, source=source, initial=initial, phi=phi) for phi in phis]

    def close(self) -> None:
        if self._system is not None:
            self._system.destroy()
            self._system = None
            self._options.remove()
            del self._problem, self._fixed, self._in_time, self._bounds
            PETSc.garbage_cleanup(PETSc.COMM_SELF)  # petsc4py holds the converted matrices until it is asked

    def __enter__(self) -> Solver:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()


class _SolverForOneCall(Solver):
    """Nothing can change the user's arrays while it lives, so it reads them in place."""

    _copies_matrices = False
    _caller_depth = 2


def solve(K: Matrix, V: Matrix, target: Vector, *, phi: float, source: Optional[Vector] = None,
          observation: Optional[Matrix] = None, cost: Optional[Matrix] = None, coupling: Optional[Matrix] = None,
          fixed: Optional[Unknowns] = None, bounds: Optional[tuple[Vector, Vector]] = None,
          state_bounds: Optional[tuple[Vector, Vector]] = None, times: Union[ArrayLike, Times, None] = None,
          initial: Optional[Vector] = None, coordinates: Optional[np.ndarray] = None,
          options: Optional[Mapping[str, Any]] = None, prefix: Optional[str] = None) -> Solution:
    """Minimises |y - target|_Q^2 / 2 + phi |u|_R^2 / 2 subject to K y - B u = source.

    K            the state equation's operator, n x n; it need not be symmetric, definite or real
    V            the mass matrix, which stands for each of Q, R and B that is not given
    target       n values; on several ranks, a Vec or this rank's values
    phi          the weight of the control's cost; positive
    source       n values; zero by default
    observation  Q, n x n, symmetric positive semidefinite
    cost         R, m x m, symmetric positive definite
    coupling     B, n x m
    fixed        the Dirichlet unknowns, as indices or a mask; on several ranks, into this rank's values, or an IS.
                 Their values are source's there, whatever their rows of K hold, and no control acts on them
    bounds       (lower, upper) for the control, each a number, m values or None
    state_bounds the same for the state. options={"schurc_bounds_monitor": None} shows the progress of either
    times        increasing times, or a Times: the equation becomes V y' + K y = B u + source, and the cost an integral.
                 target, source and each bound may then have a row for each step
    initial      the state at the first time; zero by default
    coordinates  for elasticity from SciPy: the nodes, one a row, which give the rigid body modes
    options      PETSc options for this solve, like {"pc_schurc_solver": "direct", "ksp_view": None}
    prefix       also take the options with this prefix from PETSc's database; "" for those that have none

    K, B and the vectors may be complex, with a Hermitian Q and R. On a real PETSc that needs SciPy's matrices.
    With petsc4py matrices the call is collective; SciPy matrices are solved by the calling rank alone. No argument is
    changed. Bad input raises TypeError or ValueError, a failed solve ConvergenceError, and any other failure Error.
    """
    with _SolverForOneCall(K, V, phi=phi, observation=observation, cost=cost, coupling=coupling, fixed=fixed,
                           bounds=bounds, state_bounds=state_bounds, times=times, coordinates=coordinates,
                           options=options, prefix=prefix) as solver:
        return solver.solve(target, source=source, initial=initial)
