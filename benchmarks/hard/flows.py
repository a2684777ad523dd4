"""States with a constraint of their own: Taylor-Hood elements for a fluid, and Raviart-Thomas ones for diffusion."""
from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from optimality import Family, System, optimality_system
from simplices import Array, Lagrange, Matrix, Mesh, on_disc, raviart_thomas

REYNOLDS = 100


def both_components(A: Matrix) -> Matrix:
    """A node's two components are neighbours."""
    return sp.kron(A, sp.identity(2), "csr")


def vortex(x: Array, y: Array) -> Array:
    """The curl of 81 (x (1 - x) y (1 - y))^2, whose speed reaches about 1."""
    p, q = x * (1 - x), y * (1 - y)
    return 162 * np.stack([p * p * q * (1 - 2 * y), -q * q * p * (1 - 2 * x)], -1)


class Cavity:
    """A box that is open to the east."""

    def __init__(self, cells: int) -> None:
        self.mesh = Mesh(cells)
        self.velocity, self.pressure = Lagrange(self.mesh, 2, held="west south north"), Lagrange(self.mesh)
        self.mass, self.viscosity = both_components(self.velocity.mass()), both_components(self.velocity.stiffness())

    def tracking(self, momentum: Matrix, observed: Matrix, cost: Matrix, force: Matrix) -> System:
        v, pressures = self.velocity, self.pressure.size
        divergence = sum(sp.kron(self.pressure.derivative(v, axis), axis[None], "csr") for axis in np.eye(2))
        K = sp.bmat([[momentum, -divergence.transpose()], [-divergence, None]])
        Q = sp.block_diag([observed, sp.csr_matrix((pressures, pressures))])
        B = sp.vstack([force, sp.csr_matrix((pressures, force.shape[1]))])
        target = vortex(v.x, v.y) + np.outer(v.bump(0.8, 0.3, 0.3), [0.5, 0.2])
        return optimality_system(Q, cost, K, B, np.r_[target.ravel(), np.zeros(pressures)], [2 * v.size, pressures])


def stokes(cells: int) -> System:
    box = Cavity(cells)
    return box.tracking(box.viscosity, box.mass, 1e-4 * box.mass, box.mass)


def stokes_partly_observed(cells: int) -> System:
    box = Cavity(cells)
    observed = both_components(box.velocity.mass(on_disc(box.mesh)))
    return box.tracking(box.viscosity, observed, 1e-5 * box.mass, box.mass)


def stokes_boundary_control(cells: int) -> System:
    """The control is the traction on the open side."""
    box = Cavity(cells)
    cost, force = map(both_components, box.velocity.side_control("east"))
    return box.tracking(box.viscosity, box.mass, 1e-3 * cost, force)


def navier_stokes(cells: int) -> System:
    """A Gauss-Newton step: the momentum equation is linearised about the vortex w, to (w . grad) v + (v . grad) w."""
    box = Cavity(cells)
    v = box.velocity
    momentum = box.viscosity / REYNOLDS + both_components(v.derivative(v, vortex(box.mesh.x, box.mesh.y)))
    for i, component in enumerate(vortex(v.x, v.y).T):
        for j, slope in enumerate(np.moveaxis(v.gradient_of(component), -1, 0)):
            momentum += sp.kron(v.mass(slope), sp.coo_matrix(([1], ([i], [j])), (2, 2)), "csr")
    return box.tracking(momentum, box.mass, 1e-3 * box.mass, box.mass)


def mixed_diffusion(cells: int) -> System:
    """The state is a flux and a piecewise constant potential, which a source steers."""
    mesh = Mesh(cells)
    flux_mass, divergence = raviart_thomas(mesh)
    areas, fluxes = sp.diags(mesh.volumes), flux_mass.shape[0]
    K = sp.bmat([[flux_mass, -divergence.T], [-divergence, None]])
    Q = sp.block_diag([sp.csr_matrix((fluxes, fluxes)), areas], "csr")
    target = np.r_[np.zeros(fluxes), np.cos(3 * mesh.x.mean(1)) + mesh.y.mean(1)]
    return optimality_system(Q, 1e-5 * areas, K, -Q[:, fluxes:], target, [fluxes, len(mesh.volumes)])


CASES: Family = {stokes: 46, stokes_partly_observed: 46, stokes_boundary_control: 56, navier_stokes: 46,
                 mixed_diffusion: 68}
