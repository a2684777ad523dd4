"""Finite elements on an irregular mesh of triangles in the unit square, or of tetrahedra in the unit cube."""
from __future__ import annotations

import math
from functools import cached_property
from itertools import combinations, permutations
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import roots_jacobi

Matrix = Any  # SciPy's sparse matrices have no annotations
Array = np.ndarray

# By the dimension. Edge k of a triangle is opposite corner k.
EDGE_ENDS = {2: np.array([[1, 2], [2, 0], [0, 1]]), 3: np.array(list(combinations(range(4), 2)))}

# On a facet of unit size, by the mesh's dimension and the degree: the corners, and then the middle.
FACET_MASS = {(2, 1): (1 + np.eye(2)) / 6, (2, 2): np.array([[4, -1, 2], [-1, 4, 2], [2, 2, 16]]) / 30,
              (3, 1): (1 + np.eye(3)) / 12}

SIDES = {"west": (0, 0), "east": (0, 1), "south": (1, 0), "north": (1, 1), "bottom": (2, 0), "top": (2, 1)}


def quadrature(dim: int, count: int) -> tuple[Array, Array]:
    """Barycentric points, and weights that sum to 1: Gauss's rule on a collapsed cube, of degree 2 count - 1."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for power in range(dim):
        roots, factors = roots_jacobi(count, power, 0)
        points = np.vstack([np.c_[np.full(len(points), s), (1 - s) * points] for s in (1 + roots) / 2])
        weights = np.outer(factors / factors.sum(), weights).ravel()
    return points, weights


def cube_simplices(strides: list[int]) -> Array:
    """The corners on each path along a cube's edges to the opposite corner, all in the same orientation."""
    paths = []
    for steps in permutations(strides):
        path = np.cumsum([0, *steps])
        if sum(a < b for a, b in combinations(steps, 2)) % 2:
            path[-2:] = path[-1], path[-2]
        paths.append(path)
    return np.array(paths)


def assemble(rows: Array, columns: Array, elements: Array, shape: tuple[int, int]) -> Matrix:
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    return sp.csr_matrix((elements.ravel(), (i.ravel(), j.ravel())), shape)


class Mesh:
    """The simplices of cells^dim cubes. The inner nodes are moved, so that no entry vanishes by luck.

    The quadrature is exact for the mass matrix of elements of the given degree.
    """

    def __init__(self, cells: int, dim: int = 2, degree: int = 2) -> None:
        self.dim = dim
        self.nodes = np.indices([cells + 1] * dim).reshape(dim, -1).T / cells
        inner = (self.nodes % 1 > 0).all(1)
        self.nodes[inner] += np.random.default_rng(0).uniform(-0.15, 0.15, (inner.sum(), dim)) / cells
        first = np.flatnonzero((cells * self.nodes < cells - 0.5).all(1))
        strides = [(cells + 1)**axis for axis in reversed(range(dim))]
        self.simplices = (first[:, None, None] + cube_simplices(strides)).reshape(-1, dim + 1)
        self.corners = self.nodes[self.simplices]
        affine = np.dstack([self.corners, np.ones(self.simplices.shape)])
        self.volumes = abs(np.linalg.det(affine)) / math.factorial(dim)
        self.slopes = np.linalg.inv(affine)[:, :dim].transpose(0, 2, 1)  # of each corner's barycentric coordinate
        self.points, weights = quadrature(dim, degree + 1)
        self.x, self.y = (self.corners[:, :, axis] @ self.points.T for axis in (0, 1))  # of the quadrature points
        self.weights = np.outer(self.volumes, weights)

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """The ends of each edge, and the edges of each simplex."""
        ends = np.sort(self.simplices[:, EDGE_ENDS[self.dim]]).reshape(-1, 2)
        _, where, number = np.unique(ends @ [len(self.nodes), 1], return_index=True, return_inverse=True)
        return ends[where], number.reshape(len(self.simplices), -1)


class Lagrange:
    """Continuous elements of degree 1 or 2, without the unknowns on the sides named in `held`, such as "west north".

    A coefficient is a number, or an array over the simplices and their quadrature points. `nodes` numbers the unknowns
    across the mesh: one at a vertex has the vertex's number, and one on an edge a fraction more than its first end.
    """

    def __init__(self, mesh: Mesh, degree: int = 1, held: str = "") -> None:
        self.mesh, self.degree = mesh, degree
        self.unknowns, self.places, self.values = mesh.simplices, mesh.nodes, mesh.points
        nodes, derivatives = np.arange(len(mesh.nodes)), np.eye(mesh.dim + 1)[None]  # by the barycentric coordinates
        if degree == 2:
            edges, edges_of = mesh.edges
            self.unknowns = np.c_[mesh.simplices, len(mesh.nodes) + edges_of]
            self.places = np.r_[mesh.nodes, mesh.nodes[edges].mean(1)]
            nodes = np.r_[nodes, edges @ [1, 1 / len(mesh.nodes)]]
            points = mesh.points
            (a, b), (da, db) = ([array[:, ends] for ends in EDGE_ENDS[mesh.dim].T] for array in (points, derivatives))
            self.values = np.c_[points * (2 * points - 1), 4 * a * b]
            derivatives = np.hstack([(4 * points - 1)[:, :, None] * derivatives,
                                     4 * (a[:, :, None] * db + b[:, :, None] * da)])
        self.gradients = derivatives @ mesh.slopes[:, None]  # by simplex, point (one, if linear), unknown and direction
        self.free = np.ones(len(self.places), bool)
        for side in held.split():
            self.free &= ~self.on_side(side)
        self.x, self.y = self.places[self.free, :2].T
        self.nodes = nodes[self.free]
        self.size = len(self.x)

    def on_side(self, side: str) -> Array:
        axis, value = SIDES[side]
        return self.places[:, axis] == value

    def form(self, trial: Lagrange, elements: Array) -> Matrix:
        whole = assemble(self.unknowns, trial.unknowns, elements, (len(self.places), len(trial.places)))
        return whole[self.free][:, trial.free]

    def mass(self, coefficient: Array | float = 1.0) -> Matrix:
        products = self.values[:, :, None] * self.values[:, None]
        return self.form(self, np.tensordot(self.mesh.weights * coefficient, products, 1))

    def stiffness(self, coefficient: Array | float = 1.0) -> Matrix:
        weights = self.mesh.weights * coefficient
        weighted = (weights.sum(1, keepdims=True) if self.degree == 1 else weights)[:, :, None, None] * self.gradients
        return self.form(self, np.einsum("tqid,tqjd->tij", weighted, self.gradients))

    def derivative(self, trial: Lagrange, wind: Array) -> Matrix:
        """The integral of v (wind . grad u), for v in this space and u in `trial`. The wind's last axis is space."""
        along = np.einsum("tqd,tqjd->tqj", self.mesh.weights[:, :, None] * wind, trial.gradients)
        return self.form(trial, self.values.T @ along)

    def side_mass(self, side: str) -> Matrix:
        mesh, on_side = self.mesh, self.on_side(side)
        touching = self.unknowns[on_side[mesh.simplices].sum(1) == mesh.dim]
        facets = touching[on_side[touching]].reshape(len(touching), -1)
        spans = np.delete(np.diff(self.places[facets[:, :mesh.dim]], axis=1), SIDES[side][0], 2)
        sizes = abs(np.linalg.det(spans)) / math.factorial(mesh.dim - 1)
        elements = sizes[:, None, None] * FACET_MASS[mesh.dim, self.degree]
        whole = assemble(facets, facets, elements, (len(self.places),) * 2)
        return whole[self.free][:, self.free]

    def side_control(self, side: str) -> tuple[Matrix, Matrix]:
        """The mass matrix of a flux through a side, and its coupling to this space."""
        on_side = self.on_side(side)[self.free]
        coupling = self.side_mass(side)[:, on_side]
        return coupling[on_side], coupling

    def on_simplices(self, function: Array) -> Array:
        whole = np.zeros(len(self.places))
        whole[self.free] = function
        return whole[self.unknowns]

    def values_of(self, function: Array) -> Array:
        """At the quadrature points."""
        return self.on_simplices(function) @ self.values.T

    def gradient_of(self, function: Array) -> Array:
        """At the quadrature points."""
        return np.einsum("ti,tqid->tqd", self.on_simplices(function), self.gradients)

    def bump(self, x: float, y: float, radius: float, z: float = 0.45) -> Array:
        return np.exp(-((self.places[self.free] - [x, y, z][:self.mesh.dim])**2).sum(1) / radius**2)


def between_walls(cells: int, dim: int = 2, degree: int = 1) -> Lagrange:
    return Lagrange(Mesh(cells, dim, degree), degree, held=" ".join(list(SIDES)[:2 * dim]))


def on_disc(mesh: Mesh) -> Array:
    """A coefficient that is 1 on the simplices of a disc or a ball, and 0 on the others."""
    return 1.0 * (np.linalg.norm(mesh.corners.mean(1) - [0.55, 0.45, 0.5][:mesh.dim], axis=1) < 0.3)[:, None]


def raviart_thomas(mesh: Mesh) -> tuple[Matrix, Matrix]:
    """The mass matrix of fluxes through the edges, and their divergence integrated over each triangle."""
    ends, edges_of = mesh.simplices[:, EDGE_ENDS[2]], mesh.edges[1]
    outward = np.where(ends[:, :, 0] < ends[:, :, 1], 1.0, -1.0)
    from_corner = np.dstack([mesh.x, mesh.y])[:, :, None] - mesh.corners[:, None]
    shapes = from_corner * (outward / (2 * mesh.volumes[:, None]))[:, None, :, None]
    elements = np.einsum("tq,tqid,tqjd->tij", mesh.weights, shapes, shapes)
    edges, cells = len(mesh.edges[0]), len(mesh.volumes)
    return (assemble(edges_of, edges_of, elements, (edges, edges)),
            assemble(np.arange(cells)[:, None], edges_of, outward, (cells, edges)))
