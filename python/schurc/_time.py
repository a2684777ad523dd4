"""Control in time: the functions of schurc.h for it, and what solve() needs for its keyword `times`."""
from __future__ import annotations

import dataclasses
from ctypes import c_double
from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._fixed import Fixed
from ._handles import create_matrix, handle, integer, optional_handles, vector_on
from ._library import call
from ._petsc import PETSc
from ._problem import Problem, multiply
from ._ranks import errors_shared

SCHEMES = ("backward_euler", "crank_nicolson")  # in the order of SchurcTimeScheme
STEPS_KEY = "schurc_time_steps"


@dataclasses.dataclass(frozen=True, eq=False)
class Times:
    """For solve(), where a list of times does not say enough.

    points    the increasing times; a step leads from each to the next
    scheme    "backward_euler" or "crank_nicolson"
    periodic  whether the first state is the last, and not a given one
    tracking  for each step, a factor on its misfit; ones by default
    terminal  the weight of a further misfit, at the last time
    control   for each step, a factor on the control in the state equation; ones by default
    """

    points: ArrayLike
    scheme: str = "backward_euler"
    periodic: bool = False
    tracking: Optional[ArrayLike] = None
    terminal: float = 0.0
    control: Optional[ArrayLike] = None


def _reals(value: Any, name: str, count: int) -> Any:
    """A C array of `count` doubles, or NULL for None."""
    if value is None:
        return None
    array = _inputs.finite_values(value, name, count)
    if np.iscomplexobj(array):
        raise ValueError(f"{name} is complex: it must be real")
    return (c_double * count)(*array)


def create_time_kkt(K: PETSc.Mat, V: PETSc.Mat, phi: float, times: ArrayLike, scheme: str = "backward_euler",
                    periodic: bool = False, *, observation: Optional[PETSc.Mat] = None,
                    cost: Optional[PETSc.Mat] = None, coupling: Optional[PETSc.Mat] = None) -> PETSc.Mat:
    """SchurcCreateGeneralTimeKKT: the KKT matrix for V y' + K y = B u + source, with a step from each time to the next.

    The observation Q, the cost R and the coupling B are V by default.
    """
    Q, R, B = optional_handles("Mat", observation=observation, cost=cost, coupling=coupling)
    blocks = Q, R, handle(K, "Mat", "K"), B, handle(V, "Mat", "V")
    with errors_shared(K.comm):
        if np.ndim(times) != 1 or np.size(times) < 2:
            raise ValueError("times must list at least two times, like numpy.linspace(0, end, steps + 1)")
        if scheme not in SCHEMES:
            raise ValueError(f"There is no scheme {scheme!r}: choose from {SCHEMES}")
        steps = np.size(times) - 1
        points = _reals(times, "times", steps + 1)
    A = create_matrix("SchurcCreateGeneralTimeKKT", *blocks, c_double(phi), integer(steps), points,
                      SCHEMES.index(scheme), bool(periodic))
    A.setAttr(STEPS_KEY, steps)
    return A


def time_kkt_set_weights(A: PETSc.Mat, tracking: Optional[ArrayLike] = None, terminal: float = 0.0,
                         control: Optional[ArrayLike] = None) -> None:
    """SchurcTimeKKTSetWeights: chooses when the state is tracked, and when the control acts."""
    matrix, steps = handle(A, "Mat", "A"), A.getAttr(STEPS_KEY)
    if steps is None:
        raise ValueError("A is not a matrix in time: make it with create_time_kkt()")
    with errors_shared(A.comm):
        weights = _reals(tracking, "tracking", steps), c_double(terminal), _reals(control, "control", steps)
    call("SchurcTimeKKTSetWeights", matrix, *weights)


def time_kkt_get_right_hand_side(A: PETSc.Mat, initial: Optional[PETSc.Vec], target: Optional[PETSc.Vec],
                                 source: Optional[PETSc.Vec], b: PETSc.Vec) -> None:
    """SchurcTimeKKTGetRightHandSide: fills b. None stands for zero."""
    call("SchurcTimeKKTGetRightHandSide", handle(A, "Mat", "A"),
         *optional_handles("Vec", initial=initial, target=target, source=source), handle(b, "Vec", "b"))


def time_kkt_get_step(A: PETSc.Mat, x: PETSc.Vec, step: int, state: Optional[PETSc.Vec] = None,
                      control: Optional[PETSc.Vec] = None, adjoint: Optional[PETSc.Vec] = None) -> None:
    """SchurcTimeKKTGetStep: copies one step of the solution x into the vectors given."""
    call("SchurcTimeKKTGetStep", handle(A, "Mat", "A"), handle(x, "Vec", "x"), integer(step),
         *optional_handles("Vec", state=state, control=control, adjoint=adjoint))


class ProblemInTime:
    """The matrix, for phi = 1, and its right-hand sides. Every method is collective."""

    def __init__(self, problem: Problem, times: Any, fixed: Fixed) -> None:
        self._times = times = times if isinstance(times, Times) else Times(times)
        self._states, self._controls, self._fixed = problem.states, problem.controls, fixed
        self._parts = problem.parts
        self.A = self._create_matrix(problem)
        self.steps: int = self.A.getAttr(STEPS_KEY)
        # The target's misfit at a fixed unknown loads its neighbours, through entries of Q that A lacks.
        self._loading = self._create_matrix(dataclasses.replace(fixed.whole, K=problem.K)) if fixed.any else self.A
        self._lengths = np.diff(np.real(times.points))[:, None]

    def _create_matrix(self, problem: Problem) -> PETSc.Mat:
        times = self._times
        A = create_time_kkt(problem.K, problem.V, 1.0, times.points, times.scheme, times.periodic,
                            observation=problem.Q, cost=problem.R, coupling=problem.B)
        time_kkt_set_weights(A, times.tracking, times.terminal, times.control)
        return A

    def _read(self, value: Any, name: str, size: int) -> np.ndarray:
        return _inputs.finite_values(value, name, size, self._parts)

    def _fixed_loads(self, given: np.ndarray, initial: np.ndarray) -> np.ndarray:
        """V y' + K y in each step, for the part of the state that is fixed."""
        before = np.vstack([given[-1] if self._times.periodic else self._fixed.part(initial), given[:-1]])
        means = given if self._times.scheme == "backward_euler" else (before + given) / 2
        K, V = self._fixed.whole.K, self._fixed.whole.V
        return np.array([multiply(V, rate) + multiply(K, mean)
                         for rate, mean in zip((given - before) / self._lengths, means)])

    def loads(self, target: Any, source: Any, initial: Any) -> tuple[list[np.ndarray], np.ndarray]:
        """This rank's parts of the three right-hand sides, and of the fixed state, with the steps one after another."""
        comm, fixed = self.A.comm, self._fixed
        with errors_shared(comm):
            if self._times.periodic and initial is not None:
                raise ValueError("A periodic problem has no initial state: leave out initial")
            size = self._states // self._parts
            initial = self._read(0 if initial is None else initial, "initial", size)
            target = _inputs.history(target, "target", size, self.steps, self._read)
            source = _inputs.history(source, "source", size, self.steps, self._read)
        given = fixed.part(source)
        if fixed.any:
            initial, target, source = fixed.rest(initial), target - given, source - self._fixed_loads(given, initial)
        rhs = np.empty(self.steps * (2 * self._states + self._controls), PETSc.ScalarType)
        with (vector_on(initial, comm) as first, vector_on(target.ravel(), comm) as wanted,
              vector_on(source.ravel(), comm) as load, vector_on(rhs, comm) as b):
            time_kkt_get_right_hand_side(self._loading, None if self._times.periodic else first, wanted, load, b)
        f, g, d = np.split(rhs, [target.size, len(rhs) - target.size])
        f, d = (fixed.rest(field.reshape(target.shape)).ravel() for field in (f, d))
        return [f, g, d], given.ravel()
