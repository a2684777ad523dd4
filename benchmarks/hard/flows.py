"""States with a constraint of their own: Taylor-Hood elements for a fluid, and Raviart-Thomas ones for diffusion."""
from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from optimality import Family, System, on_nodes, optimality_system
from simplices import SIDES, Array, Lagrange, Matrix, Mesh, on_disc, raviart_thomas

STABILISATION = 0.05  # of Brezzi and Pitkaranta, times the square of the cell size over the viscosity


def vortex(x: Array, y: Array, dim: int) -> Array:
    """The curl of 81 (x (1 - x) y (1 - y))^2, whose speed reaches about 1."""
    p, q = x * (1 - x), y * (1 - y)
    return 162 * np.stack([p * p * q * (1 - 2 * y), -q * q * p * (1 - 2 * x), 0 * x][:dim], -1)


@dataclass
class Cavity:
    """The control of a flow in a box. A node's components are neighbours.

    With a Reynolds number it is a Gauss-Newton step: the momentum equation is linearised about the vortex w, to
    (w . grad) v + (v . grad) w.
    """
    dim: int
    cells: int
    phi: float = 1e-4
    reynolds: float = 0
    degree: int = 2  # of the velocity. The pressure is linear, and is stabilised if this is 1
    pressure: str = "outflow"  # to the east; or in a closed box "pinned", "mean" or "free"
    control: str = "force"  # or "eliminated", or in 2-D "traction" on the open side
    partly_observed: bool = False
    symmetric_gradient: bool = False
    contrast: float = 1  # of the viscosity, from west to east

    def __post_init__(self) -> None:
        self.mesh = Mesh(self.cells, self.dim, self.degree)
        walls = [side for side in list(SIDES)[:2 * self.dim] if (side, self.pressure) != ("east", "outflow")]
        self.v, self.p = Lagrange(self.mesh, self.degree, held=" ".join(walls)), Lagrange(self.mesh)
        self.viscosity = self.contrast**self.mesh.x / (self.reynolds or 1)
        self.kept = slice(self.pressure == "pinned", None)  # of the pressures

    def each_component(self, A: Matrix) -> Matrix:
        return sp.kron(A, sp.identity(self.dim), "csr")

    def between(self, i: int, j: int, A: Matrix) -> Matrix:
        return sp.kron(A, sp.coo_matrix(([1], ([i], [j])), (self.dim, self.dim)), "csr")

    def momentum(self) -> Matrix:
        v, mesh = self.v, self.mesh
        F = self.each_component(v.stiffness(self.viscosity))
        if self.reynolds:
            F += self.each_component(v.derivative(v, vortex(mesh.x, mesh.y, self.dim)))
        for i, j in np.ndindex(self.dim, self.dim):
            if self.reynolds:
                F += self.between(i, j, v.mass(v.gradient_of(vortex(v.x, v.y, self.dim)[:, i])[..., j]))
            if self.symmetric_gradient:
                weighted = (mesh.weights * self.viscosity)[:, :, None] * v.gradients[..., j]
                F += self.between(i, j, v.form(v, np.einsum("tqa,tqb->tab", weighted, v.gradients[..., i])))
        return F

    def divergence(self) -> Matrix:
        return sum(sp.kron(self.p.derivative(self.v, axis), axis[None], "csr") for axis in np.eye(self.dim))[self.kept]

    def operator(self) -> Matrix:
        B, C = -self.divergence(), None
        if self.degree == 1:
            C = -self.p.stiffness(STABILISATION / self.cells**2 / self.viscosity)[self.kept, self.kept]
        if self.pressure != "mean":
            return sp.bmat([[self.momentum(), B.T], [B, C]], "csr")
        mean = sp.csr_matrix(self.p.mass().sum(0))
        return sp.bmat([[self.momentum(), B.T, None], [B, C, mean.T], [None, mean, None]], "csr")

    def system(self) -> System:
        """A multiplier for the pressure's mean counts as one more pressure."""
        v, K = self.v, self.operator()
        mass, velocities = self.each_component(v.mass()), np.repeat(v.nodes, self.dim)
        pressures = np.r_[self.p.nodes[self.kept], [0] * (self.pressure == "mean")]
        cost, force, controls = mass, mass, velocities
        if self.control == "traction":
            cost, force = map(self.each_component, v.side_control("east"))
            controls = np.repeat(v.nodes[v.on_side("east")[v.free]], self.dim)
        observed = self.each_component(v.mass(on_disc(self.mesh))) if self.partly_observed else mass
        nothing = sp.csr_matrix((len(pressures),) * 2)
        Q = sp.block_diag([observed, nothing], "csr")
        target = vortex(v.x, v.y, self.dim) + np.outer(v.bump(0.8, 0.3, 0.3), [0.5, 0.2, 0.1][:self.dim])
        target = np.r_[target.ravel(), np.zeros(len(pressures))]
        nodes = [velocities, pressures]
        if self.control == "eliminated":
            A = sp.bmat([[Q, K.T], [K, sp.block_diag([-mass / self.phi, nothing])]], "csr")
            return System(A, np.r_[Q @ target, 0 * target], [*map(len, 2 * nodes)], nodes=2 * nodes, multipliers=[2, 3])
        B = sp.vstack([force, sp.csr_matrix((len(pressures), len(controls)))])
        system = optimality_system(Q, self.phi * cost, K, B, target, [*map(len, nodes)])
        return on_nodes(system, nodes, controls)


def stokes(cells: int) -> System:
    return Cavity(2, cells).system()


def stokes_partly_observed(cells: int) -> System:
    return Cavity(2, cells, phi=1e-5, partly_observed=True).system()


def stokes_boundary_control(cells: int) -> System:
    return Cavity(2, cells, phi=1e-3, control="traction").system()


def navier_stokes(cells: int) -> System:
    return Cavity(2, cells, phi=1e-3, reynolds=100).system()


def mixed_diffusion(cells: int) -> System:
    """The state is a flux and a piecewise constant potential, which a source steers."""
    mesh = Mesh(cells)
    flux_mass, divergence = raviart_thomas(mesh)
    areas, fluxes = sp.diags(mesh.volumes), flux_mass.shape[0]
    K = sp.bmat([[flux_mass, -divergence.T], [-divergence, None]])
    Q = sp.block_diag([sp.csr_matrix((fluxes, fluxes)), areas], "csr")
    target = np.r_[np.zeros(fluxes), np.cos(3 * mesh.x.mean(1)) + mesh.y.mean(1)]
    system = optimality_system(Q, 1e-5 * areas, K, -Q[:, fluxes:], target, [fluxes, len(mesh.volumes)])
    return on_nodes(system, [mesh.edges[0].mean(1), mesh.simplices.mean(1)], mesh.simplices.mean(1))


CASES: Family = {stokes: 46, stokes_partly_observed: 46, stokes_boundary_control: 56, navier_stokes: 46,
                 mixed_diffusion: 68}
