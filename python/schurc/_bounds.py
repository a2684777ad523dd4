"""Bounds on the control: reads them, and chooses the method that meets them.

The active set method takes few steps. But they can go round in a circle; and if K has a null space, a step is singular
unless the controls that it leaves free can balance every load. The interior point method has neither fault.
"""
from __future__ import annotations

import math
from typing import Any, Sequence

import numpy as np

from . import _inputs
from ._active_set import AT_LOWER, AT_UPPER, FREE, solve_by_active_sets
from ._interior_point import solve_by_interior_points
from ._library import Error, translated_errors
from ._problem import Problem, multiply
from ._ranks import errors_shared, largest
from ._restrained import RestrainedSystem
from ._system import Fields

NULL_ROW_SUM = 1e-12  # of K's largest entries: what rounding in assembly leaves of a row that sums to zero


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


def _constants_are_null(K: Any) -> bool:
    """Collective. The commonest null space, of a pure Neumann problem or a floating body, shows in the sums of K."""
    size = K.getLocalSize()[0]
    products = (multiply(K, np.random.default_rng(K.comm.rank).normal(size=size)), multiply(K, np.ones(size)),
                multiply(K, np.ones(size), transpose=True))
    typical, *sums = (largest(K.comm, np.abs(product).max(initial=0)) for product in products)
    return min(sums) <= NULL_ROW_SUM * typical


class BoundedSystem:
    """Solves as System does, within the bounds. The active set method starts from the last solve's active set."""

    def __init__(self, problem: Problem, lower: np.ndarray, upper: np.ndarray, prefix: str) -> None:
        self._comm, self._lower, self._upper = problem.comm, lower, upper
        self._status = np.where(lower == upper, AT_LOWER, FREE)
        self._can_hold_controls = not _constants_are_null(problem.K)
        self._system = RestrainedSystem(problem, prefix)

    @property
    def iterations(self) -> int:
        return self._system.iterations

    def solve(self, phi: float, loads: Sequence[Any]) -> Fields:
        if largest(self._comm, not all(map(_inputs.is_real, loads))):
            raise ValueError("Bounds have no meaning for a complex control: pass a real target and source")
        arguments, fields = (self._system, phi, loads, self._lower, self._upper), None
        if self._can_hold_controls:
            try:
                with translated_errors():
                    fields = solve_by_active_sets(*arguments, self._status)
            except Error:
                if not self._system.is_restrained:  # the problem fails without its bounds too
                    raise
                self._can_hold_controls = False
        if fields is None:
            fields = solve_by_interior_points(*arguments)
        self._status = np.select([fields.control == self._lower, fields.control == self._upper], [AT_LOWER, AT_UPPER])
        return fields

    def destroy(self) -> None:
        self._system.destroy()
