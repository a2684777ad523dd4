"""A primal-dual interior point method, with Mehrotra's predictor and corrector.

Each finite bound has a gap and a multiplier, both positive, and Newton's method drives their product to zero. The gap
becomes the control's distance from the bound only in the limit, so the start need not lie within the bounds. No control
is ever held, so a step is regular if the problem without bounds is, whatever the null space of K.
"""
from __future__ import annotations

from typing import Any, NamedTuple, Sequence

import numpy as np

from ._library import ConvergenceError, translated_errors
from ._problem import multiply
from ._ranks import largest, total
from ._restrained import TOLERANCE, RestrainedSystem
from ._system import Fields

MOST_STEPS = 100
TO_BOUNDARY = 0.995  # the part of the way to a zero gap or multiplier that a step may go; the customary value
# The most that a restraint may exceed the cost's curvature, or the multipliers over the controls. Without a limit the
# last steps are singular to rounding if the optimum has too few free controls to fix the adjoint. In random trials a
# limit of 1e4 took more steps.
MOST_STIFFNESS = 1e6
NOISE_MARGIN = 10  # one correction gives only the order of a solution's error


class Point(NamedTuple):
    """An iterate, or a step. A multiplier is divided by phi and by R's diagonal, which gives it the control's units."""

    state: np.ndarray
    control: np.ndarray
    adjoint: np.ndarray
    gap: np.ndarray
    multiplier: np.ndarray

    def moved(self, step: Point, length: float) -> Point:
        return Point(*(part + length * change for part, change in zip(self, step)))


class Barrier:
    """The finite bounds, each as sign * (u[index] - value) >= 0, and the steps that they allow. All is collective."""

    def __init__(self, system: RestrainedSystem, phi: float, lower: np.ndarray, upper: np.ndarray) -> None:
        self._system, self._phi, self._lower, self._upper = system, phi, lower, upper
        side, self._index = np.nonzero(np.isfinite([lower, upper]))
        self._sign, self._value = 1 - 2 * side, np.array([lower, upper])[side, self._index]

    def size(self, *arrays: np.ndarray) -> float:
        return largest(self._system.comm, max(np.abs(array).max(initial=0) for array in arrays))

    def distance(self, control: np.ndarray) -> np.ndarray:
        return self._sign * (control[self._index] - self._value)

    def _by_control(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._index, values, len(self._lower))

    def _mean_product(self, point: Point) -> float:
        comm = self._system.comm
        return total(comm, point.gap @ point.multiplier) / total(comm, len(point.gap))

    def _longest(self, point: Point, step: Point) -> float:
        fastest_fall = np.max(-np.array([step.gap / point.gap, step.multiplier / point.multiplier]), initial=0)
        return TO_BOUNDARY / max(largest(self._system.comm, fastest_fall), TO_BOUNDARY)

    def find_step(self, point: Point, loads: Sequence[Any], stiffest: float) -> tuple[Point, float]:
        """A step and its length, by two solves with one matrix. `stiffest` changes the path, but not its end."""
        system, gap, multiplier = self._system, point.gap, point.multiplier
        f, g, d = system.residuals(self._phi, loads, Fields(*point[:3]))
        widened = gap + multiplier / stiffest
        system.restrain((1 + self._by_control(multiplier / widened))**-0.5)

        def newton_step(product: Any) -> Point:
            """Towards gap * multiplier = product."""
            change = (product - multiplier * self.distance(point.control)) / widened
            push = self._phi * system.cost_diagonal * self._by_control(self._sign * (multiplier + change))
            fields = system.solve(self._phi, (f, g + push, d))
            change -= multiplier * self._sign * fields.control[self._index] / widened
            return Point(*fields, (product - gap * (multiplier + change)) / multiplier, change)

        predictor, mean = newton_step(0.0), self._mean_product(point)
        predicted = self._mean_product(point.moved(predictor, self._longest(point, predictor)))
        step = newton_step(mean * (predicted / mean)**3 - predictor.gap * predictor.multiplier)
        return step, self._longest(point, step)

    def rounded(self, point: Point) -> np.ndarray:
        """The control, put on each bound whose multiplier exceeds its gap."""
        control, active = point.control.copy(), point.multiplier > point.gap
        control[self._index[active]] = self._value[active]
        return np.clip(control, self._lower, self._upper)


def _measure_curvature(system: RestrainedSystem, phi: float, direction: np.ndarray) -> float:
    """The cost's second derivative near a direction of the control, over that of the control's own cost.

    The direction itself may be one that the state equation forbids, so stiff springs pull the control along it.
    """
    weights, zero = phi * system.cost_diagonal, np.zeros(system.problem.states)
    system.restrain(np.full(len(direction), MOST_STIFFNESS**-0.5))
    moved = system.solve(phi, (zero, weights * direction, zero))
    work = multiply(system.problem.Q, moved.state).real @ moved.state
    return 1 + total(system.comm, work) / (total(system.comm, weights @ moved.control**2) or np.inf)


def _iterate(barrier: Barrier, start: Fields, loads: Sequence[Any], violation: float, curvature: float) -> Fields:
    """The first multipliers are about those that would undo the start's violation."""
    gap = np.maximum(barrier.distance(start.control), violation)
    point, scale = Point(*start, gap, curvature * violation**2 / gap), violation
    imbalance = barrier.size(point.multiplier)  # what remains of the start's residuals, which are linear in the point
    for _ in range(MOST_STEPS):
        stiffest = MOST_STIFFNESS * max(curvature, barrier.size(point.multiplier) / scale)
        step, length = barrier.find_step(point, loads, stiffest)
        point, imbalance = point.moved(step, length), (1 - length) * imbalance
        control = barrier.rounded(point)
        scale = barrier.size(control) or violation
        error = barrier.size(control - point.control, np.minimum(point.gap, point.multiplier))
        if max(error, imbalance) <= TOLERANCE * scale:
            return Fields(point.state, control, point.adjoint)
    raise ConvergenceError(f"{MOST_STEPS} steps were not enough")


def solve_by_interior_points(system: RestrainedSystem, phi: float, loads: Sequence[Any], lower: np.ndarray,
                             upper: np.ndarray) -> Fields:
    """Collective. It starts from the optimum without bounds, and stops there if that meets them within its error."""
    barrier = Barrier(system, phi, lower, upper)
    system.restrain(np.ones(len(lower)))
    start = system.solve(phi, loads)
    within = np.clip(start.control, lower, upper)
    violation = barrier.size(start.control - within)
    if violation <= TOLERANCE * barrier.size(within):
        return start._replace(control=within)
    correction = system.solve(phi, system.residuals(phi, loads, start))
    if violation <= NOISE_MARGIN * barrier.size(correction.control):  # as when the best control is zero
        return start._replace(control=within)
    try:
        with translated_errors():
            curvature = _measure_curvature(system, phi, within - start.control)
            return _iterate(barrier, start, loads, violation, curvature)
    except ConvergenceError as failure:  # bounds that cannot be met drive the multipliers past all precision
        raise ConvergenceError("The bounds were not met. If K has a null space, as in a pure Neumann problem, the "
                               "control must balance the source: widen the bounds until it can. Otherwise raise phi. "
                               f"The interior point method ended with: {failure}") from None
