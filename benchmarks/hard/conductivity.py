"""An inverse problem: m in -div(exp(m) grad y) = source, from measurements of y for several sources."""
from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg, splu
from scipy.spatial import cKDTree

from optimality import System, on_nodes, optimality_system
from simplices import Array, Lagrange, Matrix

SENSORS = 100
NOISE = 0.01  # relative to each measurement


def sensors_in(space: Lagrange) -> Matrix:
    """The matrix that evaluates a function at the centres of the simplices nearest to some random points."""
    mesh, corners = space.mesh, space.mesh.dim + 1
    places = np.random.default_rng(1).uniform(0.1, 0.9, (SENSORS, mesh.dim))
    watched = mesh.simplices[cKDTree(mesh.corners.mean(1)).query(places)[1]]
    rows = (np.full(watched.size, 1 / corners), watched.ravel(), range(0, watched.size + 1, corners))
    return sp.csr_matrix(rows, (SENSORS, len(mesh.nodes)))[:, space.free]


class Conductivity:
    """Minimises the sum of |y - data|^2 in `misfit` over the experiments, plus |m|^2 in `cost`, on linear elements.

    An iterate is one vector: each experiment's state, then m, then each experiment's adjoint.
    """

    def __init__(self, space: Lagrange, experiments: int, weight: float) -> None:
        self.space, self.parameters = space, Lagrange(space.mesh)
        sensors = sensors_in(space)
        self.misfit, self.cost = (sensors.T @ sensors).tocsr(), weight * self.parameters.stiffness()
        angles = 2 * np.pi * (np.arange(experiments) + 0.1) / experiments
        shapes = [space.bump(0.5 + 0.25 * np.cos(a), 0.5 + 0.25 * np.sin(a), 0.25, 0.5 + 0.2 * np.cos(2 * a))
                  for a in angles]
        self.sources = 50 * np.array(shapes) @ space.mass()
        self.truth = self.parameters.bump(0.6, 0.6, 0.25) - 0.7 * self.parameters.bump(0.3, 0.35, 0.2)
        noise = NOISE * np.random.default_rng(2).standard_normal(self.sources.shape)
        self.data = (1 + noise) * self.diffuse(self.truth, self.sources)

    def diffuse(self, m: Array, sources: Array) -> Array:
        """Roughly, which is enough for data or for an iterate. SciPy's LU would be slow in 3-D."""
        K = self.space.stiffness(np.exp(self.parameters.values_of(m)))
        if self.space.mesh.dim == 2:
            return splu(K.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(sources.T).T
        return np.array([cg(K, source, atol=0)[0] for source in sources])

    def iterate(self, m: Array) -> Array:
        """With the states and the adjoints that belong to m."""
        states = self.diffuse(m, self.sources)
        return np.r_[states.ravel(), m, self.diffuse(m, (self.data - states) @ self.misfit).ravel()]

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        states, m, adjoints = np.split(x, [self.data.size, -self.data.size])
        return states.reshape(self.data.shape), m, adjoints.reshape(self.data.shape)

    def step(self, x: Array, newton: bool = False) -> System:
        """The system for the change of an iterate. Only Newton's method has the PDE's second derivatives."""
        space, (states, m, adjoints) = self.space, self.split(x)
        conductivity = np.exp(self.parameters.values_of(m))

        def sensitivity(fields: Array) -> Matrix:
            """The derivative by m of the stiffness matrix times each field."""
            return sp.vstack([self.parameters.derivative(space, conductivity[:, :, None] * space.gradient_of(field)).T
                              for field in fields], "csr")

        Q, K = (sp.block_diag([block] * len(states), "csr") for block in (self.misfit, space.stiffness(conductivity)))
        C, y, p = sensitivity(states), states.ravel(), adjoints.ravel()
        system = optimality_system(Q, self.cost, K, -C, y, [space.size] * len(states))
        system.b = -np.r_[Q @ (y - self.data.ravel()) + K @ p, self.cost @ m + C.T @ p, K @ y - self.sources.ravel()]
        if newton:
            products = sum((space.gradient_of(a) * space.gradient_of(b)).sum(2) for a, b in zip(states, adjoints))
            N = sensitivity(adjoints)
            second = sp.bmat([[None, N], [N.T, self.parameters.mass(conductivity * products)]])
            system = replace(system, A=system.A + sp.block_diag([second, sp.csr_matrix(K.shape)], "csr"))
        return on_nodes(system, [space.nodes] * len(states), self.parameters.nodes)
