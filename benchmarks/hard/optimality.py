"""A benchmark's system, and the optimality conditions that most of them are."""
from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from simplices import Array, Lagrange, Matrix


@dataclass
class System:
    """The fields lie one after another. The solver is told none of what follows b.

    The sizes serve to judge the answer. `nodes`, which has each field's Lagrange.nodes, and `multipliers`, which lists
    the fields that belong to constraints, serve to number and scale the system as another program would.
    """
    A: Matrix
    b: Array
    sizes: list[int]
    steps: int = 0
    nodes: list[Array] = field(default_factory=list)
    multipliers: list[int] = field(default_factory=list)

    def field_norms(self, x: Array) -> Array:
        return np.array([np.linalg.norm(part) for part in np.split(x, np.cumsum(self.sizes)[:-1])], float)


# Each case's function of the cells along a side, and the cells that give it a little over 50,000 rows.
Family = dict[Callable[[int], System], int]


def optimality_system(Q: Matrix, R: Matrix, K: Matrix, B: Matrix, target: Array, states: Sequence[int] = ()) -> System:
    """Of |y - target|_Q^2 + |u|_R^2 under K y = B u. `states` has the sizes of y's fields, if it has several."""
    A = sp.bmat([[Q, None, K.conj().T], [None, R, -B.conj().T], [K, -B, None]], "csr")
    A.eliminate_zeros()
    states = states or [len(target)]
    return System(A, np.r_[Q @ target, np.zeros(sum(B.shape))], [*states, R.shape[0], *states],
                  multipliers=list(range(len(states) + 1, 2 * len(states) + 1)))


def on_nodes(system: System, states: list[Array], control: Array) -> System:
    """An optimality system, with the nodes of its states' fields and of its control."""
    return replace(system, nodes=[*states, control, *states])


def bordered(system: System, rows: Matrix, columns: Matrix, corner: Matrix, rhs: Array, nodes: list[Array],
             multiplier: int) -> System:
    """With further equations, and further fields on these nodes, of which number `multiplier` is a constraint's."""
    return System(sp.bmat([[system.A, columns], [rows, corner]], "csr"), np.r_[system.b, rhs],
                  [*system.sizes, *map(len, nodes)], nodes=system.nodes + nodes,
                  multipliers=[*system.multipliers, len(system.sizes) + multiplier])


def temperature(space: Lagrange) -> Array:
    """A target with a warm and a cold spot, which does not vanish on the walls."""
    return 0.3 + space.bump(0.65, 0.6, 0.3) - 0.8 * space.bump(0.25, 0.35, 0.2)
