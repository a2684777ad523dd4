"""Control of the Helmholtz equation. The wave number grows with the mesh, so the waves stay as short on it."""
from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from optimality import Family, System, optimality_system
from simplices import Array, Lagrange, Matrix, Mesh

NODES_IN_A_WAVELENGTH = 10
PHI = 1e-4


def helmholtz(cells: int) -> tuple[Lagrange, float, Matrix, Array]:
    """The space, the wave number, the operator with hard walls, and a beam of longer waves as a complex target."""
    space, k = Lagrange(Mesh(cells)), 2 * np.pi * cells / NODES_IN_A_WAVELENGTH
    beam = space.bump(0.5, 0.5, 0.5) * np.exp(1j * k * (0.4 * space.x + 0.3 * space.y))
    return space, k, space.stiffness() - space.mass(k**2), beam


def hard_walls(cells: int) -> System:
    space, _, K, beam = helmholtz(cells)
    V = space.mass()
    return optimality_system(V, PHI * V, K, V, beam.real)


def absorbing_walls(cells: int) -> System:
    """du/dn = i k u on the boundary. Each field holds its real part and then its imaginary part."""
    space, k, K, beam = helmholtz(cells)
    loss = k * sum(map(space.side_mass, ("west", "east", "south", "north")))
    V = sp.block_diag([space.mass()] * 2)
    return optimality_system(V, PHI * V, sp.bmat([[K, loss], [-loss, K]]), V, np.r_[beam.real, beam.imag])


CASES: Family = {hard_walls: 136, absorbing_walls: 96}
