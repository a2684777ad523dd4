"""The systems that are tested. Their kinds are those of benchmarks/hard, each a function kind(dim, cells)."""
import pathlib
import sys
from dataclasses import dataclass, field
from typing import Callable

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[2] / "benchmarks" / "hard"))

from optimisers import KINDS, coefficient_from_points, h1_cost, several_experiments  # noqa: E402

# About 2,200 nodes inside the walls.
CELLS = {2: 48, 3: 14}

MOST_ITERATIONS = 40
MOST_FOR_H1_COST = 30
MOST_FOR_POINTS = 70


@dataclass
class Case:
    kind: Callable
    dim: int
    most_iterations: int = MOST_ITERATIONS
    parameters: dict = field(default_factory=dict)
    shrink: float = 1  # the factor on the cells, where the reference's LU factors would take too long

    def __str__(self):
        return " ".join([self.kind.__name__, f"{self.dim}-D", *(f"{k}={v:g}" for k, v in self.parameters.items())])

    def build(self, refine=1):
        return self.kind(self.dim, round(CELLS[self.dim] * self.shrink * refine), **self.parameters)


def h1(dim, shrink=1, **parameters):
    return Case(h1_cost, dim, MOST_FOR_H1_COST, parameters, shrink)


def points(dim, shrink=1, **parameters):
    return Case(coefficient_from_points, dim, MOST_FOR_POINTS, parameters, shrink)


CASES = [
    *(Case(kind, dim) for kind in KINDS if kind not in (h1_cost, coefficient_from_points, several_experiments)
      for dim in CELLS),
    Case(several_experiments, 2), Case(several_experiments, 3, shrink=0.7),
    *(h1(2, phi=phi) for phi in (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)), *(h1(3, phi=phi) for phi in (1e-2, 1e-6, 1e-10)),
    h1(2, 0.5, degree=2), h1(3, 0.45, degree=2),
    *(Case(coefficient_from_points, dim, parameters={"weight": 1e-4}) for dim in CELLS),
    points(2, weight=1e-2), points(2, weight=1e-6), points(2, weight=1e-8), points(2, 0.7, weight=1e-4, experiments=3),
    points(2, 0.6, weight=1e-4, experiments=12),
]

# The multigrid is slow on these, or fails: the data far outweigh the cost, or the Hessian is far from definite.
HARD_CASES = [
    points(3, 0.7, weight=1e-8), points(2, 0.7, weight=1e-8, experiments=3),
    points(2, 0.4, weight=1e-8, experiments=12), points(3, 0.5, weight=1e-6, experiments=3),
    points(2, 0.7, weight=1e-4, experiments=2, newton=True), points(3, 0.7, weight=1e-4, newton=True),
]
