"""The linear systems inside optimisers. An iterate is made up to have the sizes of a real one, so no optimiser runs."""
from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial, update_wrapper

import numpy as np
import scipy.sparse as sp

from conductivity import Conductivity
from optimality import Family, System, bordered, on_nodes, optimality_system, temperature
from simplices import Array, Lagrange, Matrix, Mesh, assemble, between_walls, on_disc

PHI = 1e-4
LATE = 1e-9  # the barrier parameter of a last step
CENTRING = 0.8  # the share of it that a step removes
STATE, CONTROL = 0, 1
NO_NODE = np.inf  # of an unknown that reaches all of the mesh


def central_path(distance: Array, mu: float) -> tuple[Array, Array]:
    """Slacks and multipliers whose product is mu and whose difference is `distance`, negative where a bound holds."""
    larger = (abs(distance) + np.sqrt(distance**2 + 4 * mu)) / 2
    slack = np.where(distance > 0, larger, mu / larger)
    return slack, mu / slack


class Heat:
    """Distributed control between cold walls. Inequalities hold at the nodes, weighted by the lumped mass."""

    def __init__(self, dim: int, cells: int, degree: int = 1) -> None:
        self.space = between_walls(cells, dim, degree)
        self.K, self.V, self.target = self.space.stiffness(), self.space.mass(), temperature(self.space)
        self.system = self.controlled(PHI * self.V, self.V, self.space.nodes)
        self.weights = self.V @ np.ones(self.space.size)
        self.to_ceiling, self.to_floor = 0.5 - self.space.bump(0.65, 0.6, 0.3), 0.5 - self.space.bump(0.25, 0.3, 0.2)

    def controlled(self, R: Matrix, B: Matrix, nodes: Array) -> System:
        return on_nodes(optimality_system(self.V, R, self.K, B, self.target), [self.space.nodes], nodes)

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


def distributed(dim: int, cells: int) -> System:
    return Heat(dim, cells).system


def barrier_on_control(dim: int, cells: int) -> System:
    heat = Heat(dim, cells)
    return heat.condensed(heat.pick(CONTROL), np.minimum(heat.to_ceiling, heat.to_floor), PHI)


def barrier_on_state(dim: int, cells: int) -> System:
    heat = Heat(dim, cells)
    return heat.condensed(heat.pick(STATE), heat.to_ceiling, 1.0)


def augmented_with_slacks(dim: int, cells: int) -> System:
    """y + u / 100 + slack = h is a further constraint, and all multipliers have a small negative diagonal."""
    heat = Heat(dim, cells)
    n, W = heat.space.size, sp.diags(heat.weights)
    slack, multiplier = central_path(heat.to_ceiling, LATE)
    rows = sp.vstack([sp.csr_matrix((n, 3 * n)), W @ (heat.pick(STATE) + heat.pick(CONTROL) / 100)])
    corner = sp.bmat([[sp.diags(heat.weights * multiplier / slack), W], [W, None]])
    rhs = np.r_[-CENTRING * heat.weights * multiplier, np.zeros(n)]
    system = bordered(heat.nearly_optimal(), rows, rows.T, corner, rhs, [heat.space.nodes] * 2, 1)
    return replace(system, A=system.A - sp.diags(1e-10 * np.kron([0, 0, 1, 0, 1], heat.weights)))


def unreduced_primal_dual(dim: int, cells: int) -> System:
    """The multipliers and the slacks of both bounds on the control stay unknowns, so the matrix is not symmetric."""
    heat = Heat(dim, cells)
    slack, multiplier = central_path(np.r_[heat.to_ceiling, heat.to_floor], LATE)
    multiplier *= PHI * np.tile(heat.weights, 2)
    m, u = len(slack), heat.pick(CONTROL)
    rows = sp.vstack([u, -u, sp.csr_matrix((m, u.shape[1]))])
    corner = sp.bmat([[None, sp.identity(m)], [sp.diags(slack), sp.diags(multiplier)]])
    return bordered(heat.nearly_optimal(), rows, rows.T, corner, np.r_[0 * slack, -CENTRING * slack * multiplier],
                    [np.tile(heat.space.nodes, 2)] * 2, 0)


def semismooth(dim: int, cells: int) -> System:
    """Newton's step on the Fischer-Burmeister function of the control's slack and of its equation's residual."""
    heat = Heat(dim, cells)
    slack, residual = central_path(np.minimum(heat.to_ceiling, heat.to_floor), 1e-4)
    length, u = np.hypot(slack, residual), heat.pick(CONTROL)
    of_equation = 1 + u.T @ ((1 - residual / length) / (PHI * heat.weights) - 1)
    A = sp.diags(of_equation) @ heat.system.A + sp.diags(u.T @ (1 - slack / length))
    return replace(heat.system, A=A, b=1e-2 * heat.system.b + u.T @ (length - slack - residual))


def active_states_removed(dim: int, cells: int) -> System:
    """A reduced-space active set method drops the states that are at their ceiling, and keeps their adjoints."""
    heat = Heat(dim, cells)
    system, below = heat.system, heat.to_ceiling > 0
    kept = np.r_[below, np.ones(2 * len(below), bool)]
    return replace(system, A=system.A[kept][:, kept], b=system.b[kept], sizes=[below.sum(), *system.sizes[1:]],
                   nodes=[heat.space.nodes[below], *system.nodes[1:]])


def heaters(space: Lagrange) -> Matrix:
    """Six of them, each of which reaches every node."""
    shapes = [space.bump(x, y, 0.25) for x in (0.2, 0.5, 0.8) for y in (0.3, 0.7)]
    return sp.csr_matrix(space.mass() @ np.column_stack(shapes))


def dense_controls(dim: int, cells: int) -> System:
    heat = Heat(dim, cells)
    return heat.controlled(1e-6 * sp.identity(6), heaters(heat.space), np.full(6, NO_NODE))


def free_dense_controls(dim: int, cells: int) -> System:
    """The heaters cost nothing, so R is zero, and only a disc is observed."""
    space = between_walls(cells, dim)
    system = optimality_system(space.mass(on_disc(space.mesh)), sp.csr_matrix((6, 6)), space.stiffness(),
                               heaters(space), temperature(space))
    return on_nodes(system, [space.nodes], np.full(6, NO_NODE))


def dense_constraint(dim: int, cells: int) -> System:
    """The mean temperature is prescribed."""
    heat = Heat(dim, cells)
    mean = sp.csr_matrix(heat.weights) @ heat.pick(STATE)
    return bordered(heat.system, mean, mean.T, None, np.array([0.2]), [np.array([NO_NODE])], 0)


def dirichlet_by_multiplier(dim: int, cells: int) -> System:
    """The control is the temperature of the north wall. The flux that imposes it is a second field of the state."""
    space = Lagrange(Mesh(cells, dim, 1), held="south")
    wall_mass, trace = space.side_control("north")
    wall = space.nodes[space.on_side("north")[space.free]]
    K = sp.bmat([[space.stiffness(), trace], [trace.T, None]])
    Q = sp.block_diag([space.mass(), 0 * wall_mass])
    system = optimality_system(Q, 10 * PHI * wall_mass, K, sp.vstack([0 * trace, wall_mass]),
                               np.r_[temperature(space), 0 * wall], [space.size, len(wall)])
    return on_nodes(system, [space.nodes, wall], wall)


def boundary_values(dim: int, cells: int) -> System:
    """The controls are the values on all walls but one, and act through the stiffness matrix. Both fields have a late
    barrier. The state obeys the PDE without a control, so it touches its ceiling in one place only. A control in a
    corner may touch no state."""
    space = Lagrange(Mesh(cells, dim, 1))
    rim = (space.places % 1 == 0).any(1) & (space.y > 0)
    hump = space.bump(0.55, 0.6, 0.4)
    K, weights = space.stiffness()[~rim], space.mass() @ np.ones(space.size)
    slack, multiplier = central_path(np.where(rim, 0.5 - space.bump(0.65, 0.8, 0.4),
                                              0.999 * hump.max() - hump), LATE)
    Q, R = (sp.diags((weights * (cost + multiplier / slack))[part]) for cost, part in ((1, ~rim), (1e-2 * cells, rim)))
    system = on_nodes(optimality_system(Q, R, K[:, ~rim], -K[:, rim], space.x[~rim]), [space.nodes[~rim]],
                      space.nodes[rim])
    force = weights * (CENTRING * multiplier + 1e-6 * temperature(space))
    return replace(system, b=np.r_[force[~rim], force[rim], 0 * force[~rim]])


def wrong_inertia(dim: int, cells: int) -> System:
    """Newton's step for the cost (y^2 - 1)^2 / 4 under a cubic reaction. Where the state is between the two wells the
    cost is concave, enough to give the reduced Hessian several negative eigenvalues."""
    heat = Heat(dim, cells)
    space = heat.space
    state = space.values_of(space.bump(0.7, 0.7, 0.25))
    system = optimality_system(space.mass(3 * state**2 - 1), PHI / 2 * heat.V, heat.K + space.mass(3 * state**2),
                               heat.V, heat.target)
    return on_nodes(system, [space.nodes], space.nodes)


def h1_cost(dim: int, cells: int, phi: float = 1e-6, degree: int = 1) -> System:
    heat = Heat(dim, cells, degree)
    return heat.controlled(phi * (heat.K + heat.V), heat.V, heat.space.nodes)


def piecewise_constant_control(dim: int, cells: int) -> System:
    """One control for each simplex, under a late barrier."""
    heat = Heat(dim, cells)
    space, mesh, count = heat.space, heat.space.mesh, len(heat.space.mesh.volumes)
    B = assemble(mesh.simplices, np.arange(count)[:, None], (mesh.weights @ space.values)[:, :, None],
                 (len(mesh.nodes), count))[space.free]
    slack, multiplier = central_path(0.5 - space.values_of(space.bump(0.65, 0.6, 0.3)).mean(1), LATE)
    return heat.controlled(sp.diags(PHI * mesh.volumes * (1 + multiplier / slack)), B, mesh.simplices[:, 0])


def coefficient_from_points(dim: int, cells: int, weight: float = 1e-5, experiments: int = 1,
                            newton: bool = False) -> System:
    """Only the coefficient's gradient costs, so R is singular."""
    problem = Conductivity(between_walls(cells, dim), experiments, weight)
    return problem.step(problem.iterate((1 if newton else 0.7) * problem.truth), newton)


def several_experiments(dim: int, cells: int) -> System:
    """One coefficient, and a state and an adjoint for each of four sources. The states are measured everywhere."""
    problem = Conductivity(between_walls(cells, dim), 4, 1e-5)
    problem.misfit, problem.cost = problem.space.mass(), problem.cost + problem.parameters.mass(1e-5)
    return problem.step(problem.iterate(0.7 * problem.truth))


# Each is a function of the dimension and of the cells along a side, with the cells of the benchmark in 2-D.
KINDS: dict[Callable[..., System], int] = {
    distributed: 136, barrier_on_control: 136, barrier_on_state: 136, augmented_with_slacks: 106,
    unreduced_primal_dual: 90, semismooth: 136, active_states_removed: 140, dense_controls: 166,
    free_dense_controls: 166, dense_constraint: 136, dirichlet_by_multiplier: 166, boundary_values: 166,
    wrong_inertia: 136, h1_cost: 136, piecewise_constant_control: 118, coefficient_from_points: 136,
    several_experiments: 80}
CASES: Family = {update_wrapper(partial(kind, 2), kind): cells for kind, cells in KINDS.items()}
