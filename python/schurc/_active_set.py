"""The primal-dual active set method.

Each step holds some controls at a bound and solves for the rest. It then holds those that came out beyond a bound, and
frees those whose multiplier has the wrong sign. When a step changes nothing, the optimality conditions are met.
"""
from __future__ import annotations

import zlib
from typing import Any, Optional, Sequence

import numpy as np

from ._ranks import gather, largest
from ._restrained import TOLERANCE, RestrainedSystem
from ._system import Fields

AT_LOWER, FREE, AT_UPPER = -1, 0, 1
MOST_STEPS = 100


def solve_by_active_sets(system: RestrainedSystem, phi: float, loads: Sequence[Any], lower: np.ndarray,
                         upper: np.ndarray, status: np.ndarray) -> Optional[Fields]:
    """Collective. The optimum, from a first guess at each control's status; or None if the steps do not end."""
    comm, seen, zero = system.comm, set(), np.zeros(len(loads[0]))
    for _ in range(MOST_STEPS):
        checksums = tuple(gather(comm, [zlib.crc32(status.tobytes())]))
        if checksums in seen:
            break
        seen.add(checksums)
        held = np.select([status == AT_LOWER, status == AT_UPPER], [lower, upper])
        system.restrain(1.0 * (status == FREE))
        y, free, adjoint = system.solve(phi, system.residuals(phi, loads, Fields(zero, held, zero)))
        u = held + free
        pull = system.residuals(phi, loads, Fields(y, u, adjoint))[1] / (phi * system.cost_diagonal)  # in units of u
        slack = TOLERANCE * largest(comm, np.abs(u).max(initial=0))
        following = status.copy()
        following[(status * pull < -slack) & (lower < upper)] = FREE
        following[u < lower - slack] = AT_LOWER
        following[u > upper + slack] = AT_UPPER
        if not largest(comm, np.any(following != status)):
            return Fields(y, np.clip(u, lower, upper), adjoint)
        status = following
    return None
