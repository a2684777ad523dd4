"""The KKT system of a set of choices, with its Dirichlet conditions imposed in the chosen style."""
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from elements import Block, Grid, Space

STATE, CONTROL, ADJOINT = "state", "control", "adjoint"


class System:
    """`blocks[equation, field]` and `rhs[equation]` are keyed by the names in `fields`. An equation has the name of the
    field on its diagonal, so the state equation K y - B u = d is under ADJOINT. `K`, `V` and `phi` are what a user
    would pass to schurc's functions."""

    def __init__(self, choices):
        self.choices = choices
        self.fields = [STATE, CONTROL, ADJOINT] if choices.fields == 3 else [STATE, ADJOINT]
        grid = Grid(choices.cells, choices.grading, choices.stretch)
        self.spaces = {field: grid.nodes for field in self.fields}
        self.x, self.y, self.wall = (np.tile(values, choices.steps) for values in (grid.x, grid.y, grid.nodes.on_wall))
        self.material = abs(grid.materials(choices.materials) - (choices.inverted and bool(choices.materials)))
        self.discretize(grid)
        if choices.in_time:
            self.step_in_time(grid)
        self.load(grid)
        IMPOSE[choices.style](self)
        if choices.active:
            self.activate()
        if choices.load == "reachable":
            self.make_target_reachable()
        self.K, self.V = self.blocks[ADJOINT, STATE], self.blocks[STATE, STATE]

    def discretize(self, grid):
        c = self.choices
        stiffness = grid.diffusion(1.0)
        if c.convection:
            stiffness += grid.convection(c.peclet)
        conductor = Block(grid.nodes, grid.nodes, c.k_unit * stiffness)
        K = replace(conductor, elements=conductor.elements / c.contrast**self.material[:, None, None])
        V = Block(grid.nodes, grid.nodes, c.v_unit * grid.mass(c.lumped))
        self.k_size, self.v_size = (np.median(block.assembled().diagonal()) for block in (conductor, V))
        self.phi = (self.v_size / (c.balance * self.k_size))**2
        self.diagonal = {"one": 1.0, "stiffness": self.k_size, "other": c.other_diagonal}[c.diagonal]
        self.blocks = {(STATE, STATE): self.observation(grid, V), (ADJOINT, STATE): K,
                       (STATE, ADJOINT): K.transposed() if c.convection else K}
        coupling, control_mass = self.control_blocks(grid, V)
        if CONTROL not in self.fields:
            eliminated = coupling.elements
            if c.control == "constant":
                eliminated = coupling.elements * coupling.transposed().elements / control_mass.elements
            self.blocks[ADJOINT, ADJOINT] = replace(V, elements=-eliminated / self.phi)
            return
        self.spaces[CONTROL] = control_mass.rows
        self.blocks[CONTROL, CONTROL] = control_mass.times(self.phi)
        self.set_coupling(coupling.times(-1))
        if c.cross_term:
            self.blocks[STATE, CONTROL] = coupling.times(0.2 * np.sqrt(self.phi))
            self.blocks[CONTROL, STATE] = self.blocks[STATE, CONTROL].transposed()
        if c.stabilized:
            self.blocks[ADJOINT, ADJOINT] = V.times(-0.1 / self.phi)

    def step_in_time(self, grid):
        """The state equation becomes V y' + K y = V u, from a state of zero."""
        c = self.choices
        storage = Block(grid.nodes, grid.nodes, c.inertia * self.k_size / self.v_size * c.v_unit * grid.mass(c.lumped))
        K = self.blocks[ADJOINT, STATE].over_steps(c.steps, c.implicitness, 1 - c.implicitness)
        K = replace(K, elements=K.elements + storage.over_steps(c.steps, 1, -1).elements)
        self.blocks = {key: block.over_steps(c.steps) for key, block in self.blocks.items()}
        self.blocks[ADJOINT, STATE], self.blocks[STATE, ADJOINT] = K, K.transposed()
        self.spaces = {field: K.rows for field in self.fields}

    def observation(self, grid, V):
        c = self.choices
        if c.observation == "domain":
            return V
        if c.observation == "gradients":
            return replace(V, elements=c.v_unit * grid.diffusion(1.0))
        if c.observation == "hessian":  # which is negative near x = 0
            return replace(V, elements=(grid.x[grid.corner, None, None] - 0.1) * V.elements)
        return replace(V, elements=c.v_unit * grid.mass_of(c.observation, c.lumped))

    def control_blocks(self, grid, V):
        """The coupling, and the cost without phi, on the unknowns that the controlled region has."""
        c = self.choices
        mass = c.v_unit * grid.mass_of(c.controlled, c.lumped)
        if c.control == "state" and not c.h1_cost:
            return (V, V) if c.controlled == "domain" else (replace(V, elements=mass),) * 2
        space, basis = grid.nodes, np.eye(4)[None]  # a control's values at the corners of each cell
        if c.control == "constant":
            space, basis = grid.constants, np.ones((1, 4, 1))
        elif c.control == "scalars":
            space = Space(np.tile(range(3), (len(mass), 1)), np.zeros(3, bool))
            basis = np.cos(3 * grid.y[grid.nodes.of_cell, None] * np.arange(3))
        coupling = mass @ basis
        cost = basis.transpose(0, 2, 1) @ coupling
        if c.h1_cost:
            reached = np.einsum("kii->ki", mass) > 0
            links = grid.diffusion(1.0) * (reached[:, :, None] & reached[:, None, :] & ~np.eye(4, dtype=bool))
            cost = cost + 0.01 * c.v_unit * (abs(links).sum(2, keepdims=True) * np.eye(4) - abs(links))
        if c.controlled != "domain":
            space = space.keeping(Block(space, space, cost).assembled().diagonal() > 0)
        return Block(grid.nodes, space, coupling), Block(space, space, cost)

    def activate(self):
        """Puts some controls at a bound. They take the place of the wall in the control's space."""
        c, old = self.choices, self.spaces[CONTROL]
        active = np.arange(old.size) // 2 % 3 == 1
        space = Space(old.of_cell, active)
        bound = self.diagonal * c.target_unit * self.field_unit(CONTROL)
        self.rhs[CONTROL] = np.where(active, bound, self.rhs[CONTROL])
        if c.active == "removed":
            space, self.rhs[CONTROL] = space.without_wall(), self.rhs[CONTROL][~active]
        self.spaces[CONTROL] = space
        for (i, j), block in self.blocks.items():
            if CONTROL not in (i, j):
                continue
            block = Block(self.spaces[i], self.spaces[j], block.elements)
            if j == CONTROL and c.active == "unit":
                block = block.transposed().with_wall_rows(0).transposed()
            if i == CONTROL and c.active != "removed":
                block = block.with_wall_rows(self.diagonal * (i == j))
            self.blocks[i, j] = block

    def field_unit(self, field):
        """The sizes of the fields, relative to the state's, that give the blocks of the matrix the same units."""
        return np.sqrt(self.phi)**{STATE: 0, CONTROL: -1, ADJOINT: 1}[field]

    def smooth_target(self):
        step = np.arange(len(self.x)) * self.choices.steps // len(self.x)
        return self.choices.target_unit * (0.5 + np.cos(2 * self.x + 0.3 * step) * np.sin(1 + 4 * self.y))

    def load(self, grid):
        c = self.choices
        self.wall_data = c.boundary_data * c.data_unit * self.wall * (1 + self.x - 0.5 * self.y)
        generator = np.random.default_rng([c.array_seed, 0])
        self.rhs = {field: generator.standard_normal(space.size) for field, space in self.spaces.items()}
        if c.load == "random":
            self.rhs = {field: c.target_unit * self.v_size / self.field_unit(field) * values
                        for field, values in self.rhs.items()}
        if c.load.startswith("random"):
            return
        target = self.smooth_target()
        self.rhs = {field: np.zeros(space.size) for field, space in self.spaces.items()}
        if c.load == "one_material":
            target *= np.tile(grid.inside(self.material == c.target_in_insulator), c.steps)
        if c.load == "offset":  # which the wall and the initial state share
            level = np.full(len(target), c.offset * c.target_unit)
            target += level
            self.wall_data = c.boundary_data * self.wall * level
            if c.in_time:
                first = slice(grid.nodes.size)
                self.rhs[ADJOINT][first] = (self.blocks[ADJOINT, STATE].assembled() @ level)[first]
        self.rhs[STATE] = self.blocks[STATE, STATE].assembled() @ target

    def make_target_reachable(self):
        """The data are those of a smooth state with no control and no adjoint, and the target then moves by the gap."""
        c, space = self.choices, self.spaces[STATE]
        kept = ~self.wall if c.style == "removed" else slice(None)
        state, free = self.smooth_target()[kept], ~space.on_wall | (c.style == "neumann")
        A = self.matrix().T if c.transpose else self.matrix()
        b = A.tocsc()[:, self.indices(STATE)] @ state
        self.rhs = {field: b[self.indices(field)] for field in self.fields}
        self.rhs[STATE] += c.gap * free * (self.blocks[STATE, STATE].assembled() @ (free * state * (1 + self.y[kept])))

    def set_coupling(self, block):
        self.blocks[ADJOINT, CONTROL], self.blocks[CONTROL, ADJOINT] = block, block.transposed()

    def lift(self):
        """Moves the state's values on the wall to the right-hand side, before their columns are dropped."""
        for equation in (STATE, ADJOINT) if self.choices.lifted else ():
            self.rhs[equation] -= self.blocks[equation, STATE].assembled() @ self.wall_data

    def set_wall_rhs(self, equation, values):
        self.rhs[equation] = np.where(self.wall, values, self.rhs[equation])

    def fields_with_conditions(self):
        return [field for field in self.fields if field != CONTROL or self.choices.control == "state"]

    def matrix(self):
        """Field after field, in the order of `fields`."""
        return sp.bmat([[self.blocks[i, j].assembled() if (i, j) in self.blocks else None for j in self.fields]
                        for i in self.fields], "csr")

    def join(self, by_field):
        return np.concatenate([by_field[field] for field in self.fields])

    def indices(self, field):
        first = sum(self.spaces[other].size for other in self.fields[:self.fields.index(field)])
        return first + np.arange(self.spaces[field].size)


def remove(s):
    s.lift()
    for field in s.fields_with_conditions():
        s.spaces[field], s.rhs[field] = s.spaces[field].without_wall(), s.rhs[field][~s.wall]
    s.blocks = {(i, j): Block(s.spaces[i], s.spaces[j], block.elements) for (i, j), block in s.blocks.items()}


def whole_rows(s):
    """What MatZeroRows does to the whole matrix."""
    for field in s.fields_with_conditions():
        space = s.spaces[field]
        s.blocks.setdefault((field, field), Block(space, space, np.zeros_like(s.blocks[STATE, STATE].elements)))
        s.blocks.update({(i, j): block.with_wall_rows(s.diagonal * (i == j))
                         for (i, j), block in s.blocks.items() if i == field})
        s.set_wall_rhs(field, s.diagonal * s.wall_data * (field == STATE))


def whole_rows_and_columns(s):
    s.lift()
    s.blocks.update({(i, j): block.transposed().with_wall_rows(0).transposed()
                     for (i, j), block in s.blocks.items() if j in s.fields_with_conditions()})
    whole_rows(s)


def zero_coupling_rows(s):
    """Takes the control out of the state equation on the wall."""
    if CONTROL in s.fields:
        s.set_coupling(s.blocks[ADJOINT, CONTROL].with_wall_rows(0))
    else:
        s.blocks[ADJOINT, ADJOINT] = s.blocks[ADJOINT, ADJOINT].with_wall_rows_and_columns(0)


def units_in_state_blocks(s):
    s.lift()
    for key in (STATE, STATE), (STATE, ADJOINT), (ADJOINT, STATE):
        s.blocks[key] = s.blocks[key].with_wall_rows_and_columns(s.diagonal)
    for equation in STATE, ADJOINT:
        s.set_wall_rhs(equation, s.diagonal * s.wall_data)


def units_inside(s):
    """K and V get unit rows and columns before the system is made of them."""
    units_in_state_blocks(s)
    V = s.blocks[STATE, STATE]
    if s.choices.control != "state":
        zero_coupling_rows(s)
    elif CONTROL in s.fields:
        s.blocks[CONTROL, CONTROL] = V.times(s.phi)
        s.set_coupling(V.times(-1))
        s.set_wall_rhs(CONTROL, 0)
    else:
        s.blocks[ADJOINT, ADJOINT] = V.times(-1 / s.phi)


def unit_rows_in_coupling(s):
    units_in_state_blocks(s)
    s.set_coupling(s.blocks[ADJOINT, CONTROL].with_wall_rows(-s.diagonal))


def rows_of_k(s):
    K = s.blocks[ADJOINT, STATE] = s.blocks[ADJOINT, STATE].with_wall_rows(s.diagonal)
    s.blocks[STATE, ADJOINT] = K if s.choices.style == "rows_of_k_shared" else K.transposed()
    s.set_wall_rhs(ADJOINT, s.diagonal * s.wall_data)
    if s.choices.coupling_rows_zeroed:
        zero_coupling_rows(s)


def penalty_in_k(s):
    penalty = s.choices.penalty * s.k_size
    K = s.blocks[ADJOINT, STATE] = replace(s.blocks[ADJOINT, STATE], wall_value=penalty)
    s.blocks[STATE, ADJOINT] = K.transposed() if s.choices.convection else K
    s.rhs[ADJOINT] += penalty * s.wall_data


def penalty_on_fields(s):
    penalty, V = s.choices.penalty * s.k_size, s.blocks[STATE, STATE]
    for field in STATE, ADJOINT:
        s.blocks[field, field] = replace(s.blocks.get((field, field), V.times(0)), wall_value=penalty)
    s.rhs[STATE] += penalty * s.wall_data


IMPOSE = {"removed": remove, "neumann": lambda s: None, "whole_rows": whole_rows,
          "whole_rows_and_columns": whole_rows_and_columns, "units_inside": units_inside,
          "unit_rows_in_coupling": unit_rows_in_coupling, "rows_of_k_shared": rows_of_k,
          "rows_of_k_transposed": rows_of_k, "penalty_in_k": penalty_in_k, "penalty_on_fields": penalty_on_fields}
