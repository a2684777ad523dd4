"""Bounds on the state and on the control, read into the two vectors that SchurcSolveWithBounds takes."""
from __future__ import annotations

import math
from typing import Any, Optional

import numpy as np

from . import _inputs
from ._fixed import Fixed
from ._ranks import errors_shared


def _read_pair(bounds: Any, keyword: str, field: str, size: int, steps: Optional[int]) -> np.ndarray:
    """The lower and the upper bounds, infinite where there is none, each with a row for each step."""
    if bounds is not None and (not isinstance(bounds, (tuple, list)) or len(bounds) != 2):
        raise TypeError(f"{keyword} must be a pair (lower, upper), each a number, a vector or None")
    sides = []
    for bound, side, default in zip(bounds or (None, None), ("lower", "upper"), (-math.inf, math.inf)):
        value, name = default if bound is None else bound, f"The {field}'s {side} bound"
        sides.append(_inputs.history(value, name, size, steps, _inputs.values) if steps else
                     _inputs.values(value, name, size)[None])
    lower, upper = pair = np.array(sides)
    if np.iscomplexobj(pair):
        raise ValueError("The bounds are complex: they must be real")
    feasible = (lower <= upper) & (lower < math.inf) & (upper > -math.inf)
    if not feasible.all():
        place = tuple(np.argwhere(~feasible)[0])
        raise ValueError(f"No value lies between the bounds {lower[place]} and {upper[place]} of {field} {place[1]}, "
                         "so they are infeasible: correct them")
    return pair


class Bounds:
    """This rank's part. `steps` is None without time. Every method is collective."""

    def __init__(self, on_state: Any, on_control: Any, fixed: Fixed, steps: Optional[int]) -> None:
        self._fixed, problem = fixed, fixed.whole
        if problem.is_complex:
            raise ValueError("Bounds have no meaning for a complex control: pass real matrices")
        with errors_shared(problem.comm):
            self._state = _read_pair(on_state, "state_bounds", "state", problem.states, steps)
            control = _read_pair(on_control, "bounds", "control", problem.controls, steps)
        # The state that is solved for is zero on the fixed unknowns, whatever their values.
        self.lower, self.upper = (
            np.concatenate([fixed.rest(state) + fixed.part(none), own, np.full(state.shape, none)], axis=None)
            for state, own, none in zip(self._state, control, (-math.inf, math.inf)))

    def check(self, loads: list[np.ndarray], given: np.ndarray) -> None:
        """`given` holds the values of the fixed unknowns."""
        with errors_shared(self._fixed.whole.comm):
            if not all(map(_inputs.is_real, (*loads, given))):
                raise ValueError("Bounds have no meaning for a complex control: pass a real target and source")
            values = given.real.reshape(self._state[0].shape)
            outside = np.argwhere(self._fixed.part((values < self._state[0]) | (values > self._state[1])))
            if len(outside):
                raise ValueError(f"The bounds are infeasible: state {outside[0][1]} is fixed at "
                                 f"{values[tuple(outside[0])]}, outside state_bounds. Widen them there")
