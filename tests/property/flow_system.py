"""The KKT system of a flow, with what System offers to the reference and the worker."""
import pathlib
import sys
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

sys.path.append(str(pathlib.Path(__file__).resolve().parents[2] / "benchmarks" / "hard"))

from flows import Cavity  # noqa: E402
from system import ADJOINT, CONTROL, STATE, System  # noqa: E402

PRESSURES = "pressure", "adjoint pressure"


class AssembledBlock:
    def __init__(self, matrix):
        self.matrix = matrix

    def assembled(self):
        return self.matrix


class FlowSystem(System):
    """Each field has a unit of its own. The velocities on the walls are removed."""

    def __init__(self, choices):
        c = self.choices = choices
        self.fields = [STATE, PRESSURES[0], *[CONTROL] * (c.fields == 5), ADJOINT, PRESSURES[1]]
        apart, generator = c.pressure == "pinned apart", np.random.default_rng([c.array_seed, 0])
        given = Cavity(c.dim, c.cells, c.phi, c.reynolds, c.degree, "free" if apart else c.pressure, c.control,
                       c.partly_observed, c.symmetric_gradient).system()
        rows = dict(zip(self.fields, np.split(np.arange(len(given.b)), np.cumsum(given.sizes)[:-1])))
        for field in PRESSURES if apart else ():
            rows[field] = np.delete(rows[field], generator.integers(len(rows[field])))
        self.units = dict(zip(self.fields, c.units))
        self.spaces = {field: SimpleNamespace(size=len(own), on_wall=np.zeros(len(own), bool))
                       for field, own in rows.items()}
        blocks = {(i, j): self.units[i] * self.units[j] * sp.csr_matrix(given.A)[rows[i]][:, rows[j]]
                  for i in self.fields for j in self.fields}
        self.blocks = {key: AssembledBlock(block) for key, block in blocks.items() if block.count_nonzero()}
        b = given.b if c.load == "smooth" else generator.standard_normal(len(given.b))
        self.rhs = {field: self.units[field] * b[own] for field, own in rows.items()}

    def field_unit(self, field):
        return 1 / self.units[field]
