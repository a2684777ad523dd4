"""The linear systems inside optimisers. An iterate is made up to have the sizes of a real one, so no optimiser runs."""
from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from optimality import Family, System, bordered, optimality_system, temperature
from triangles import Array, Lagrange, Matrix, between_walls

PHI = 1e-4
LATE = 1e-9  # the barrier parameter of a last step
CENTRING = 0.8  # the share of it that a step removes
STATE, CONTROL = 0, 1


def central_path(distance: Array, mu: float) -> tuple[Array, Array]:
    """Slacks and multipliers whose product is mu and whose difference is `distance`, negative where a bound holds."""
    larger = (abs(distance) + np.sqrt(distance**2 + 4 * mu)) / 2
    slack = np.where(distance > 0, larger, mu / larger)
    return slack, mu / slack


class Heat:
    """Distributed control between cold walls. Inequalities hold at the nodes, weighted by the lumped mass."""

    def __init__(self, cells: int) -> None:
        self.space = between_walls(cells)
        self.K, self.V, self.target = self.space.stiffness(), self.space.mass(), temperature(self.space)
        self.system = optimality_system(self.V, PHI * self.V, self.K, self.V, self.target)
        self.weights = self.V @ np.ones(self.space.size)
        self.to_ceiling, self.to_floor = 0.5 - self.space.bump(0.65, 0.6, 0.3), 0.5 - self.space.bump(0.25, 0.3, 0.2)

    def pick(self, field: int) -> Matrix:
        """The rows of the identity that belong to a field."""
        return sp.eye(self.space.size, 3 * self.space.size, field * self.space.size, format="csr")

    def nearly_optimal(self) -> System:
        return replace(self.system, b=1e-6 * self.system.b)

    def condensed(self, G: Matrix, distance: Array, unit: float) -> System:
        """A barrier step for G x <= h, with the slacks and the multipliers eliminated."""
        slack, multiplier = central_path(distance, LATE)
        force, system = unit * self.weights * multiplier, self.nearly_optimal()
        return replace(system, A=system.A + G.T @ sp.diags(force / slack) @ G, b=system.b + CENTRING * (G.T @ force))


def barrier_on_control(cells: int) -> System:
    heat = Heat(cells)
    return heat.condensed(heat.pick(CONTROL), np.minimum(heat.to_ceiling, heat.to_floor), PHI)


def barrier_on_state(cells: int) -> System:
    heat = Heat(cells)
    return heat.condensed(heat.pick(STATE), heat.to_ceiling, 1.0)


def augmented_with_slacks(cells: int) -> System:
    """y + u / 100 + slack = h is a further constraint, and all multipliers have a small negative diagonal."""
    heat = Heat(cells)
    n, W = heat.space.size, sp.diags(heat.weights)
    slack, multiplier = central_path(heat.to_ceiling, LATE)
    rows = sp.vstack([sp.csr_matrix((n, 3 * n)), W @ (heat.pick(STATE) + heat.pick(CONTROL) / 100)])
    corner = sp.bmat([[sp.diags(heat.weights * multiplier / slack), W], [W, None]])
    rhs = np.r_[-CENTRING * heat.weights * multiplier, np.zeros(n)]
    system = bordered(heat.nearly_optimal(), rows, rows.T, corner, rhs, [n, n])
    return replace(system, A=system.A - sp.diags(1e-10 * np.kron([0, 0, 1, 0, 1], heat.weights)))


def unreduced_primal_dual(cells: int) -> System:
    """The multipliers and the slacks of both bounds on the control stay unknowns, so the matrix is not symmetric."""
    heat = Heat(cells)
    slack, multiplier = central_path(np.r_[heat.to_ceiling, heat.to_floor], LATE)
    multiplier *= PHI * np.tile(heat.weights, 2)
    m, u = len(slack), heat.pick(CONTROL)
    rows = sp.vstack([u, -u, sp.csr_matrix((m, u.shape[1]))])
    corner = sp.bmat([[None, sp.identity(m)], [sp.diags(slack), sp.diags(multiplier)]])
    return bordered(heat.nearly_optimal(), rows, rows.T, corner, np.r_[0 * slack, -CENTRING * slack * multiplier],
                    [m, m])


def semismooth(cells: int) -> System:
    """Newton's step on the Fischer-Burmeister function of the control's slack and of its equation's residual."""
    heat = Heat(cells)
    slack, residual = central_path(np.minimum(heat.to_ceiling, heat.to_floor), 1e-4)
    length, u = np.hypot(slack, residual), heat.pick(CONTROL)
    of_equation = 1 + u.T @ ((1 - residual / length) / (PHI * heat.weights) - 1)
    A = sp.diags(of_equation) @ heat.system.A + sp.diags(u.T @ (1 - slack / length))
    return replace(heat.system, A=A, b=1e-2 * heat.system.b + u.T @ (length - slack - residual))


def dense_controls(cells: int) -> System:
    """Six heaters, each of which reaches every node."""
    heat = Heat(cells)
    heaters = np.column_stack([heat.space.bump(x, y, 0.25) for x in (0.2, 0.5, 0.8) for y in (0.3, 0.7)])
    return optimality_system(heat.V, 1e-6 * sp.identity(6), heat.K, sp.csr_matrix(heat.V @ heaters), heat.target)


def dense_constraint(cells: int) -> System:
    """The mean temperature is prescribed."""
    heat = Heat(cells)
    mean = sp.csr_matrix(heat.weights) @ heat.pick(STATE)
    return bordered(heat.system, mean, mean.T, None, np.array([0.2]), [1])


def h1_cost(cells: int) -> System:
    heat = Heat(cells)
    return optimality_system(heat.V, 1e-6 * (heat.K + heat.V), heat.K, heat.V, heat.target)


def coefficient_step(space: Lagrange, misfit: Matrix, mass_in_cost: float, sources: list[Array]) -> System:
    """A Gauss-Newton step for m in -div(exp(m) grad y) = source. The data are a few per cent from the states."""
    parameters = Lagrange(space.mesh)
    conductivity = np.exp(0.5 * np.cos(4 * space.mesh.x + 1) * np.sin(3 * space.mesh.y))
    K = space.stiffness(conductivity)
    states = splu(K.tocsc()).solve(space.mass() @ np.column_stack(sources)).T
    B = sp.vstack([-parameters.derivative(space, conductivity[:, :, None] * space.gradient_of(y)).T for y in states])
    R = 1e-5 * (parameters.stiffness() + parameters.mass(mass_in_cost))
    Q, each_K = (sp.block_diag([block] * len(sources)) for block in (misfit, K))
    return optimality_system(Q, R, each_K, B, (0.05 * temperature(space) * states).ravel(), [space.size] * len(sources))


def coefficient_from_points(cells: int) -> System:
    """Forty sensors, each at a triangle's centre. Only the coefficient's gradient costs, so R is singular."""
    space = between_walls(cells)
    watched = np.random.default_rng(1).choice(space.mesh.triangles, 40)
    sensors = sp.csr_matrix((np.full(120, 1 / 3), watched.ravel(), range(0, 121, 3)), (40, len(space.places)))
    return coefficient_step(space, (sensors.T @ sensors).tocsr()[space.free][:, space.free], 0.0, [10 + 10 * space.x])


def several_experiments(cells: int) -> System:
    """One coefficient, and a state and an adjoint for each of four sources."""
    space = between_walls(cells)
    sources = [100 * space.bump(x, y, 0.2) for x in (0.3, 0.7) for y in (0.3, 0.7)]
    return coefficient_step(space, space.mass(), 1.0, sources)


CASES: Family = {barrier_on_control: 136, barrier_on_state: 136, augmented_with_slacks: 106, unreduced_primal_dual: 90,
                 semismooth: 136, dense_controls: 166, dense_constraint: 136, h1_cost: 136,
                 coefficient_from_points: 136, several_experiments: 80}
