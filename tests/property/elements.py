"""Bilinear finite elements on a rectangular grid, and matrices that remember their elements."""
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

# On an interval of unit length.
LINE_STIFFNESS = np.array([[1, -1], [-1, 1]])
LINE_MASS = np.array([[2, 1], [1, 2]]) / 6
LINE_DERIVATIVE = np.array([[-1, 1], [-1, 1]]) / 2


@dataclass(frozen=True, eq=False)
class Space:
    """The unknowns of a field."""
    of_cell: np.ndarray  # a row for each cell; -1 for an unknown that was removed
    on_wall: np.ndarray  # a flag for each unknown

    @property
    def size(self):
        return len(self.on_wall)

    def without_wall(self):
        return self.keeping(~self.on_wall)

    def keeping(self, kept):
        number = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        return Space(number[self.of_cell], self.on_wall[kept])

    def over_steps(self, steps):
        """A cell of one step has its unknowns at that step, and then those at the step before."""
        now = np.vstack([self.of_cell + step * self.size for step in range(steps)])
        return Space(np.hstack([now, np.maximum(now - self.size, -1)]), np.tile(self.on_wall, steps))


@dataclass(frozen=True, eq=False)
class Block:
    """A sum of element matrices, plus `wall_value` on the diagonal of the wall's unknowns."""
    rows: Space
    columns: Space
    elements: np.ndarray
    wall_value: float = 0.0

    def times(self, factor):
        return replace(self, elements=factor * self.elements, wall_value=factor * self.wall_value)

    def transposed(self):
        return Block(self.columns, self.rows, self.elements.transpose(0, 2, 1), self.wall_value)

    def with_wall_rows(self, diagonal):
        """The wall's rows hold nothing but this diagonal."""
        kept = ~self.rows.on_wall[self.rows.of_cell]
        return replace(self, elements=self.elements * kept[:, :, None], wall_value=diagonal)

    def with_wall_rows_and_columns(self, diagonal):
        return self.with_wall_rows(0).transposed().with_wall_rows(diagonal).transposed()

    def over_steps(self, steps, now=1.0, before=0.0):
        """Each step's equations have this block times `now` on that step, and times `before` on the step before."""
        elements = np.kron([[[now, before], [0, 0]]], self.elements)
        return Block(self.rows.over_steps(steps), self.columns.over_steps(steps), np.tile(elements, (steps, 1, 1)))

    def assembled(self):
        """Zeros in the elements are stored."""
        i, j = np.broadcast_arrays(self.rows.of_cell[:, :, None], self.columns.of_cell[:, None, :])
        kept = (i >= 0) & (j >= 0)
        wall = np.flatnonzero(self.rows.on_wall & bool(self.wall_value))
        values = np.r_[self.elements[kept], np.full(len(wall), self.wall_value)]
        return sp.csr_matrix((values, (np.r_[i[kept], wall], np.r_[j[kept], wall])),
                             (self.rows.size, self.columns.size))


def products(along_x, along_y, weights):
    return weights[:, None, None] * np.kron(along_x, along_y)


def line_points(cells, grading, stretch):
    """From 0 to 1, closer together towards 0, or towards both ends for "walls"."""
    if grading in (None, "corner"):
        return np.linspace(0, 1, cells + 1)**(2 if grading else 1)
    from_wall = np.linspace(0, 1, cells)
    ends = np.cumsum(stretch**(1 - abs(2 * from_wall - 1) if grading == "walls" else from_wall))
    return np.r_[0, ends / ends[-1]]


class Grid:
    """The unit square. Its wall is the whole boundary."""

    def __init__(self, cells, grading, stretch):
        nx, ny = self.cells = cells
        xs, ys = line_points(nx, grading, stretch), line_points(ny, None if grading == "one_wall" else grading, stretch)
        self.x, self.y = np.repeat(xs, ny + 1), np.tile(ys, nx + 1)
        self.hx, self.hy = np.repeat(np.diff(xs), ny), np.tile(np.diff(ys), nx)
        self.corner = np.arange(len(self.x)).reshape(nx + 1, ny + 1)[:-1, :-1].ravel()
        self.nodes = Space(self.corner[:, None] + [0, 1, ny + 1, ny + 2], (self.x % 1 == 0) | (self.y % 1 == 0))
        self.constants = Space(np.arange(nx * ny)[:, None], np.zeros(nx * ny, bool))

    def materials(self, pattern):
        """A number for each cell, from 0 for the best conductor to 1 for the worst. The pattern counts cells, so that
        grading leaves no material without any."""
        def strips(count):
            nx, ny = self.cells
            return np.repeat(count * np.arange(nx) // nx, ny), np.tile(count * np.arange(ny) // ny, nx)

        if pattern == "halves":
            return strips(2)[0]
        if pattern == "layers":
            return strips(5)[1] % 2
        if pattern == "inclusions":
            return np.prod(strips(5), 0) % 2
        if pattern == "board":
            return sum(strips(3)) % 2
        if pattern == "patches":  # of four materials
            return np.dot([1, 2], strips(3)) % 4 / 3
        return np.zeros(len(self.corner))

    def inside(self, cells):
        """Flags the nodes that belong to these cells alone."""
        return ~np.isin(np.arange(self.nodes.size), self.nodes.of_cell[~cells])

    def diffusion(self, coefficient):
        aspect = self.hy / self.hx
        return (products(LINE_STIFFNESS, LINE_MASS, coefficient * aspect)
                + products(LINE_MASS, LINE_STIFFNESS, coefficient / aspect))

    def convection(self, peclet):
        """A constant wind with this Peclet number on a cell of average width."""
        speed = 2 * peclet / self.hx.mean()
        return (products(LINE_DERIVATIVE, LINE_MASS, speed * self.hy)
                + products(LINE_MASS, LINE_DERIVATIVE, 0.4 * speed * self.hx))

    def mass(self, lumped):
        line = np.eye(2) / 2 if lumped else LINE_MASS
        return products(line, line, self.hx * self.hy)

    def mass_of(self, region, lumped):
        """Over the domain, a subdomain, the side x = 0, or a few points. The first two may be lumped."""
        x, y = self.x[self.corner], self.y[self.corner]
        if region == "boundary":
            return products(np.diag([1, 0]), LINE_MASS, (x == 0) * self.hy * self.hx.mean())
        if region == "points":
            point = np.outer([0.7, 0.3], [0.7, 0.3])
            return products(point, point, (np.arange(len(x)) % 11 == 5) * self.hx * self.hy)
        inside = (x + self.hx > 0.4) & (y < 0.7) if region == "subdomain" else np.ones(len(x))
        return inside[:, None, None] * self.mass(lumped)
