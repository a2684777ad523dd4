"""The warning for Dirichlet rows that were left in K and not named, so that the control changes their values."""
from __future__ import annotations

import warnings

import numpy as np

from ._problem import ROUNDING, Problem, multiply
from ._ranks import largest, total

# A diagonal entry this many times greater than 1, and than those of the other rows, is a penalty, which swamps the
# control. One that hides the rest of its row in rounding is at least 1 / ROUNDING times greater than that.
PENALTY = 1e6


def warn_of_unit_rows(problem: Problem, stacklevel: int) -> None:
    """Collective. A row counts if it has a diagonal entry alone, of whatever size, unless all of K is diagonal."""
    comm, random = problem.comm, np.random.default_rng(problem.comm.rank)
    # In such a row, and in no other, (K x) / x is the same for every x. Not every kind of Mat can give its diagonal.
    diagonal, other = (multiply(problem.K, x) / x for x in 1 + random.random((2, problem.states)))
    alone = np.abs(other - diagonal) < ROUNDING * np.abs(diagonal)
    if not largest(comm, alone.any()) or not largest(comm, not alone.all()):
        return
    ordinary = largest(comm, np.abs(diagonal[~alone]).max(initial=1))
    reached = multiply(problem.B, 1 + random.random(problem.controls)) != 0
    count = total(comm, np.sum(alone & reached & (np.abs(diagonal) < PENALTY * ordinary)))
    if count:
        warnings.warn(f"K has only a diagonal entry in {count:.0f} rows that the coupling reaches, so the control "
                      "changes the state there. If they are Dirichlet conditions, pass their indices as fixed=. If "
                      "not, pass fixed=[]", stacklevel=stacklevel + 1)
