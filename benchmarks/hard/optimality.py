"""A benchmark's system, and the optimality conditions that most of them are."""
from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from triangles import Array, Lagrange, Matrix


@dataclass
class System:
    """The fields lie one after another. Their sizes serve to judge the answer, and the solver is not told them."""
    A: Matrix
    b: Array
    sizes: list[int]
    steps: int = 0

    def field_norms(self, x: Array) -> Array:
        return np.array([np.linalg.norm(field) for field in np.split(x, np.cumsum(self.sizes)[:-1])], float)


# Each case's function of the cells along a side, and the cells that give it a little over 50,000 rows.
Family = dict[Callable[[int], System], int]


def optimality_system(Q: Matrix, R: Matrix, K: Matrix, B: Matrix, target: Array, states: Sequence[int] = ()) -> System:
    """Of |y - target|_Q^2 + |u|_R^2 under K y = B u. `states` has the sizes of y's fields, if it has several."""
    A = sp.bmat([[Q, None, K.T], [None, R, -B.T], [K, -B, None]], "csr")
    A.eliminate_zeros()
    states = states or [len(target)]
    return System(A, np.r_[Q @ target, np.zeros(sum(B.shape))], [*states, R.shape[0], *states])


def bordered(system: System, rows: Matrix, columns: Matrix, corner: Matrix, rhs: Array, sizes: list[int]) -> System:
    """With further equations, and further unknowns in fields of these sizes."""
    return System(sp.bmat([[system.A, columns], [rows, corner]], "csr"), np.r_[system.b, rhs], system.sizes + sizes)


def temperature(space: Lagrange) -> Array:
    """A target with a warm and a cold spot, which does not vanish on the walls."""
    return 0.3 + space.bump(0.65, 0.6, 0.3) - 0.8 * space.bump(0.25, 0.35, 0.2)
