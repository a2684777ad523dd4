"""Edge elements of the lowest order on the simplices, and the control of eddy currents in them."""
from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from simplices import EDGE_ENDS, Array, Matrix, Mesh, assemble, on_disc

CONDUCTIVITY = 1e3  # times the permeability, over the time step: the skin is a tenth of the conductor's radius


class Nedelec:
    """An unknown is the field's integral along an edge, from its lower-numbered end. Coefficients are Lagrange's."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        ends, self.unknowns = mesh.edges
        self.size = len(ends)
        self.gradient = sp.csr_matrix((np.tile([-1.0, 1.0], self.size), ends.ravel(), 2 * np.arange(self.size + 1)))
        self.on_wall = (mesh.nodes[ends].mean(1) % 1 == 0).any(1)
        a, b = EDGE_ENDS[mesh.dim].T
        sign = np.sign(mesh.simplices[:, b] - mesh.simplices[:, a])[:, :, None]
        da, db = sign * mesh.slopes[:, a], sign * mesh.slopes[:, b]
        self.values = mesh.points[:, a, None] * db[:, None] - mesh.points[:, b, None] * da[:, None]
        self.curls = 2 * sign * np.cross(da, db).reshape(*sign.shape[:2], -1)

    def form(self, elements: Array) -> Matrix:
        return assemble(self.unknowns, self.unknowns, elements, (self.size, self.size))

    def mass(self, coefficient: Array | float = 1.0) -> Matrix:
        weighted = (self.mesh.weights * coefficient)[:, :, None, None] * self.values
        return self.form(np.einsum("tqid,tqjd->tij", weighted, self.values))

    def curl_curl(self) -> Matrix:
        return self.form(np.einsum("t,tid,tjd->tij", self.mesh.volumes, self.curls, self.curls))

    def eddy_currents(self, conductivity: float = CONDUCTIVITY) -> Matrix:
        """One time step, for a conducting disc or ball in air."""
        return self.curl_curl() + self.mass(conductivity * on_disc(self.mesh))
