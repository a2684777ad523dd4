"""Control of V y' + K y = B u by backward Euler. Each field holds its steps one after another."""
from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from optimality import Family, System, optimality_system
from simplices import Lagrange, Matrix, Mesh, between_walls, on_disc

STEPS = 20
TIMES = np.arange(1, STEPS + 1) / STEPS
PHI = 1e-4


def over_time(blocks: Matrix | Sequence[Matrix]) -> Matrix:
    """The integral of one matrix, or of a list with one for each step."""
    return sp.block_diag(blocks if isinstance(blocks, list) else [blocks] * STEPS, "csr") / STEPS


def moving_spot(space: Lagrange, Q: Matrix, R: Matrix, K: Matrix, B: Matrix) -> System:
    """The target is a warm spot that circles the middle."""
    dynamics = sp.kron(sp.diags([1.0, -1.0], [0, -1], (STEPS, STEPS)), space.mass()) + over_time(K)
    target = np.concatenate([space.bump(0.5 + 0.2 * np.cos(6 * t), 0.5 + 0.2 * np.sin(6 * t), 0.25) for t in TIMES])
    return replace(optimality_system(over_time(Q), over_time(R), dynamics, over_time(B), target), steps=STEPS)


def heat_in_time(cells: int) -> System:
    space = between_walls(cells)
    V = space.mass()
    return moving_spot(space, V, PHI * V, space.stiffness(), V)


def boundary_control_in_time(cells: int) -> System:
    space = Lagrange(Mesh(cells))
    cost, flux = space.side_control("north")
    return moving_spot(space, space.mass(), PHI * cost, space.stiffness(), flux)


def partly_observed_in_time(cells: int) -> System:
    space = between_walls(cells)
    V = space.mass()
    return moving_spot(space, space.mass(on_disc(space.mesh)), PHI / 10 * V, space.stiffness(), V)


def moving_active_set(cells: int) -> System:
    """The controls in bands that drift across the domain are at a bound, and have unit rows and columns."""
    space = between_walls(cells)
    V = space.mass()
    free = [sp.diags(1.0 * (np.cos(8 * space.x + 3 * space.y - 5 * t) < 0.3)) for t in TIMES]
    R = [PHI / 10 * F @ V @ F + STEPS * (sp.identity(space.size) - F) for F in free]
    return moving_spot(space, V, R, space.stiffness(), [V @ F for F in free])


def convection_in_time(cells: int) -> System:
    space = between_walls(cells)
    V = space.mass()
    return moving_spot(space, V, 10 * PHI * V, space.stiffness(0.03) + space.derivative(space, np.array([1, 0.4])), V)


def varying_stiffness(cells: int) -> System:
    """A Newton step for a cubic reaction, about a state that grows with time."""
    space = between_walls(cells)
    V, K, state = space.mass(), space.stiffness(), 4 * np.sin(np.pi * space.mesh.x) * np.sin(np.pi * space.mesh.y)
    reaction = space.mass(3 * state**2)
    return moving_spot(space, V, PHI * V, [K + t**2 * reaction for t in TIMES], V)


CASES: Family = {heat_in_time: 32, boundary_control_in_time: 36, partly_observed_in_time: 32, moving_active_set: 32,
                 convection_in_time: 32, varying_stiffness: 32}
