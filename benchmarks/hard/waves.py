"""Control of the Helmholtz equation. The wave number grows with the mesh, so the waves stay as short on it.

Each kind is a function kind(dim, cells) that gives the problem's own blocks, which may be complex.
"""
from __future__ import annotations

import dataclasses

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

from optimality import Family, System, optimality_system
from simplices import SIDES, Array, Lagrange, Matrix, Mesh, between_walls, on_disc

NODES_IN_A_WAVELENGTH = 10
PHI = 1e-4
LAYER = 0.12  # of the side, which a perfectly matched layer takes at each end


@dataclasses.dataclass(frozen=True)
class Blocks:
    """Minimise |y - target|_Q^2 / 2 + |u|_R^2 / 2 subject to K y = B u."""

    Q: Matrix
    R: Matrix
    K: Matrix
    B: Matrix
    target: Array

    def system(self) -> System:
        return optimality_system(self.Q, self.R, self.K, self.B, self.target)

    def real_form(self, interleaved: bool = False) -> Blocks:
        """Each field holds its real part and then its imaginary part, or each unknown does."""
        def expand(A: Matrix) -> Matrix:
            terms = (A.real, np.eye(2)), (A.imag, np.array([[0, -1], [1, 0]]))
            real = sum(sp.kron(*(term if interleaved else term[::-1]), "csr") for term in terms)
            return real.multiply(real != 0)

        target = np.c_[self.target.real, self.target.imag].ravel("C" if interleaved else "F")
        return Blocks(expand(self.Q), expand(self.R), expand(self.K), expand(self.B), target)


def _everywhere(space: Lagrange, K: Matrix, k: float, phi: float = PHI) -> Blocks:
    """The control and the observation cover the domain. The target is a beam of longer waves."""
    V, beam = space.mass(), space.bump(0.5, 0.5, 0.5) * np.exp(1j * k * (0.4 * space.x + 0.3 * space.y))
    return Blocks(V, phi * V, K, V, beam if np.iscomplexobj(K) else beam.real)


def _room(dim: int, cells: int, degree: int = 1) -> tuple[Lagrange, float]:
    return Lagrange(Mesh(cells, dim, degree), degree), 2 * np.pi * cells * degree / NODES_IN_A_WAVELENGTH


def _radiating(space: Lagrange, k: float, slowness: Array | float = 1.0) -> Matrix:
    """du/dn = i k u on the boundary."""
    boundary = sum(map(space.side_mass, list(SIDES)[:2 * space.mesh.dim]))
    return space.stiffness() - space.mass((k * slowness)**2) - 1j * k * boundary


def room(dim: int, cells: int, phi: float = PHI) -> Blocks:
    """With hard walls."""
    space, k = _room(dim, cells)
    return _everywhere(space, space.stiffness() - space.mass(k**2), k, phi)


def resonance(dim: int, cells: int, phi: float = PHI) -> Blocks:
    """The same at an eigenvalue, so that K is singular to working precision."""
    space, k = _room(dim, cells)
    (square,), _ = scipy.sparse.linalg.eigsh(space.stiffness(), 1, space.mass(), k**2, v0=space.x)
    return _everywhere(space, space.stiffness() - space.mass(square), k, phi)


def open_air(dim: int, cells: int, phi: float = PHI, degree: int = 1) -> Blocks:
    space, k = _room(dim, cells, degree)
    return _everywhere(space, _radiating(space, k), k, phi)


def varying_medium(dim: int, cells: int) -> Blocks:
    """A lens in a medium whose speed changes with height."""
    space, k = _room(dim, cells)
    return _everywhere(space, _radiating(space, k, 0.5 + 0.3 * space.mesh.y + 0.3 * on_disc(space.mesh)), k)


def matched_layer(dim: int, cells: int) -> Blocks:
    """Each coordinate is stretched into the complex plane near the walls, where the field is held at zero."""
    space, k = between_walls(cells, dim), 2 * np.pi * cells / NODES_IN_A_WAVELENGTH
    depth = np.maximum(abs(space.mesh.corners.mean(1) - 0.5) - (0.5 - LAYER), 0) / LAYER
    stretch = 1 + 2j * depth**2
    volume = stretch.prod(1, keepdims=True)
    weighted = (space.mesh.volumes[:, None] * volume / stretch**2)[:, None] * space.gradients[:, 0]
    stiffness = space.form(space, np.einsum("tid,tjd->tij", weighted, space.gradients[:, 0]))
    return _everywhere(space, stiffness - space.mass(k**2 * volume), k)


def phased_source(dim: int, cells: int) -> Blocks:
    """The control acts through a complex factor."""
    blocks = open_air(dim, cells)
    return dataclasses.replace(blocks, B=(0.3 - 0.4j) * blocks.B)


def quiet_zone(dim: int, cells: int) -> Blocks:
    """Control on one wall, and observation on a disc."""
    space, k = _room(dim, cells)
    R, B = space.side_control("west")
    return dataclasses.replace(_everywhere(space, _radiating(space, k), k), Q=space.mass(on_disc(space.mesh)),
                               R=PHI * R, B=1j * B)


def harmonic(dim: int, cells: int, frequency: float = 70, phi: float = PHI) -> Blocks:
    """No waves: one harmonic of heating that is periodic in time. At a frequency of 0 it is the steady problem."""
    space = between_walls(cells, dim)
    return _everywhere(space, space.stiffness() + 1j * frequency * space.mass(), 10, phi)


def hard_walls(cells: int) -> System:
    return room(2, cells).system()


def absorbing_walls(cells: int) -> System:
    return open_air(2, cells).real_form().system()


def sources_on_a_wall(cells: int) -> System:
    return quiet_zone(2, cells).real_form().system()


CASES: Family = {hard_walls: 136, absorbing_walls: 96, sources_on_a_wall: 112}
