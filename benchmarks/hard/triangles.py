"""Finite elements on an irregular mesh of triangles in the unit square."""
from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

Matrix = Any  # SciPy's sparse matrices have no annotations
Array = np.ndarray

# Edge k of a triangle is opposite corner k.
EDGE_ENDS = np.array([[1, 2], [2, 0], [0, 1]])

# On a line of unit length, by the degree: the two ends, and then the middle.
LINE_MASS = {1: np.array([[2, 1], [1, 2]]) / 6, 2: np.array([[4, -1, 2], [-1, 4, 2], [2, 2, 16]]) / 30}


def quadrature() -> tuple[Array, Array]:
    """Barycentric points, and weights that sum to 1: Gauss's rule on a square with one side collapsed, of degree 4."""
    points, weights = np.polynomial.legendre.leggauss(3)
    s, t = np.repeat((1 + points) / 2, 3), np.tile((1 + points) / 2, 3)
    return np.c_[s, (1 - s) * t, (1 - s) * (1 - t)], np.outer(weights, weights).ravel() * (1 - s) / 2


POINTS, WEIGHTS = quadrature()


def assemble(rows: Array, columns: Array, elements: Array, shape: tuple[int, int]) -> Matrix:
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    return sp.csr_matrix((elements.ravel(), (i.ravel(), j.ravel())), shape)


class Mesh:
    """Two triangles for each of cells x cells squares. The inner nodes are moved, so that no entry vanishes by luck."""

    def __init__(self, cells: int) -> None:
        self.nodes = np.indices((cells + 1, cells + 1)).reshape(2, -1).T / cells
        inner = (self.nodes % 1 > 0).all(1)
        self.nodes[inner] += np.random.default_rng(0).uniform(-0.15, 0.15, (inner.sum(), 2)) / cells
        first = np.flatnonzero((cells * self.nodes < cells - 0.5).all(1))
        self.triangles = (first[:, None] + [0, cells + 1, cells + 2, 0, cells + 2, 1]).reshape(-1, 3)
        ends = np.sort(self.triangles[:, EDGE_ENDS]).reshape(-1, 2)
        _, where, number = np.unique(ends @ [len(self.nodes), 1], return_index=True, return_inverse=True)
        self.edges, self.edges_of = ends[where], number.reshape(-1, 3)
        self.corners = self.nodes[self.triangles]
        affine = np.dstack([self.corners, np.ones(self.triangles.shape)])
        self.areas = np.linalg.det(affine) / 2
        self.slopes = np.linalg.inv(affine)[:, :2].transpose(0, 2, 1)  # of each corner's barycentric coordinate
        self.x, self.y = np.einsum("qk,tkd->dtq", POINTS, self.corners)  # of each triangle's quadrature points
        self.weights = np.outer(self.areas, WEIGHTS)


class Lagrange:
    """Continuous elements of degree 1 or 2, without the unknowns on the sides named in `held`, such as "west north".

    A coefficient is a number, or an array over the triangles and their quadrature points.
    """

    def __init__(self, mesh: Mesh, degree: int = 1, held: str = "") -> None:
        self.mesh, self.degree = mesh, degree
        self.unknowns, self.on_edge, self.places = mesh.triangles, mesh.edges, mesh.nodes
        self.values, derivatives = POINTS, np.tile(np.eye(3), (len(POINTS), 1, 1))  # by the barycentric coordinates
        if degree == 2:
            self.unknowns = np.c_[mesh.triangles, len(mesh.nodes) + mesh.edges_of]
            self.on_edge = np.c_[mesh.edges, len(mesh.nodes) + np.arange(len(mesh.edges))]
            self.places = np.r_[mesh.nodes, mesh.nodes[mesh.edges].mean(1)]
            (a, b), (da, db) = ([array[:, ends] for ends in EDGE_ENDS.T] for array in (POINTS, derivatives))
            self.values = np.c_[POINTS * (2 * POINTS - 1), 4 * a * b]
            derivatives = np.hstack([(4 * POINTS - 1)[:, :, None] * derivatives,
                                     4 * (a[:, :, None] * db + b[:, :, None] * da)])
        self.gradients = derivatives @ mesh.slopes[:, None]  # by triangle, point, unknown and direction
        self.free = np.ones(len(self.places), bool)
        for side in held.split():
            self.free &= ~self.on_side(side)
        self.x, self.y = self.places[self.free].T
        self.size = len(self.x)

    def on_side(self, side: str) -> Array:
        axis, value = {"west": (0, 0), "east": (0, 1), "south": (1, 0), "north": (1, 1)}[side]
        return self.places[:, axis] == value

    def form(self, trial: Lagrange, elements: Array) -> Matrix:
        whole = assemble(self.unknowns, trial.unknowns, elements, (len(self.places), len(trial.places)))
        return whole[self.free][:, trial.free]

    def mass(self, coefficient: Array | float = 1.0) -> Matrix:
        return self.form(self, np.einsum("tq,qi,qj->tij", self.mesh.weights * coefficient, self.values, self.values))

    def stiffness(self, coefficient: Array | float = 1.0) -> Matrix:
        weighted = (self.mesh.weights * coefficient)[:, :, None, None] * self.gradients
        return self.form(self, np.einsum("tqid,tqjd->tij", weighted, self.gradients))

    def derivative(self, trial: Lagrange, wind: Array) -> Matrix:
        """The integral of v (wind . grad u), for v in this space and u in `trial`. The wind's last axis is x and y."""
        along = np.einsum("tqd,tqjd->tqj", self.mesh.weights[:, :, None] * wind, trial.gradients)
        return self.form(trial, self.values.T @ along)

    def side_mass(self, side: str) -> Matrix:
        edges = self.on_edge[self.on_side(side)[self.on_edge].all(1)]
        lengths = np.linalg.norm(self.places[edges[:, 0]] - self.places[edges[:, 1]], axis=1)
        whole = assemble(edges, edges, lengths[:, None, None] * LINE_MASS[self.degree], (len(self.places),) * 2)
        return whole[self.free][:, self.free]

    def side_control(self, side: str) -> tuple[Matrix, Matrix]:
        """The mass matrix of a flux through a side, and its coupling to this space."""
        on_side = self.on_side(side)[self.free]
        coupling = self.side_mass(side)[:, on_side]
        return coupling[on_side], coupling

    def gradient_of(self, function: Array) -> Array:
        """At the quadrature points."""
        whole = np.zeros(len(self.places))
        whole[self.free] = function
        return np.einsum("ti,tqid->tqd", whole[self.unknowns], self.gradients)

    def bump(self, x: float, y: float, radius: float) -> Array:
        return np.exp(-((self.x - x)**2 + (self.y - y)**2) / radius**2)


def between_walls(cells: int) -> Lagrange:
    return Lagrange(Mesh(cells), held="west east south north")


def on_disc(mesh: Mesh) -> Array:
    """A coefficient that is 1 on the triangles of a disc, and 0 on the others."""
    return 1.0 * (np.linalg.norm(mesh.corners.mean(1) - [0.55, 0.45], axis=1) < 0.3)[:, None]


def raviart_thomas(mesh: Mesh) -> tuple[Matrix, Matrix]:
    """The mass matrix of fluxes through the edges, and their divergence integrated over each triangle."""
    ends = mesh.triangles[:, EDGE_ENDS]
    outward = np.where(ends[:, :, 0] < ends[:, :, 1], 1.0, -1.0)
    from_corner = np.dstack([mesh.x, mesh.y])[:, :, None] - mesh.corners[:, None]
    shapes = from_corner * (outward / (2 * mesh.areas[:, None]))[:, None, :, None]
    elements = np.einsum("tq,tqid,tqjd->tij", mesh.weights, shapes, shapes)
    edges, cells = len(mesh.edges), len(mesh.areas)
    return (assemble(mesh.edges_of, mesh.edges_of, elements, (edges, edges)),
            assemble(np.arange(cells)[:, None], mesh.edges_of, outward, (cells, edges)))
