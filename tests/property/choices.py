"""Turns a seed into everything that describes one system and how it is solved."""
import random
from types import SimpleNamespace

WAYS_IN = {"recognition": 56, "create_kkt": 14, "given_assembled": 14, "given_matrix_free": 12, "program": 4}

# The Dirichlet styles whose system is made of one K and one V, as every way in but recognition requires.
STYLES_OF_K_AND_V = ["removed", "neumann", "units_inside", "rows_of_k_shared", "rows_of_k_transposed", "penalty_in_k"]
STYLES = STYLES_OF_K_AND_V + ["whole_rows_and_columns", "whole_rows", "unit_rows_in_coupling", "penalty_on_fields"]

# The others build the control's blocks from the observation, or give the adjoint equation another K.
GENERAL_STYLES = [style for style in STYLES
                  if style not in ("units_inside", "unit_rows_in_coupling", "rows_of_k_shared")]

# Those that a matrix over space and time may have.
TIME_STYLES = ["removed", "neumann", "whole_rows_and_columns", "whole_rows"]

# MINRES needs a symmetric matrix.
UNSYMMETRIC_STYLES = ["whole_rows", "rows_of_k_shared"]
OUTER_KSPS = {"preonly": 5, "none": 1, "gmres left": 3, "gmres right": 2, "fgmres": 3, "bcgs": 2, "gcr": 2,
              "richardson": 2, "minres": 1}

# Drawn in every run, with their fields given. In 2082 the residual is all noise while the state is still wrong.
PINNED_SEEDS = [2082]

DEFAULT_COUNT = 80
SYSTEMS_FOR_A_FLOW = 10  # which is drawn besides, from a negative seed


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def weighted(self, weights):
        return self.choices(list(weights), list(weights.values()))[0]

    def magnitude(self, low, high):
        """Between 10^low and 10^high, uniform in the exponent."""
        return 10**self.uniform(low, high)


def choose_problem(dice, c):
    recognized = c.way_in == "recognition"
    # SchurcCreateKKT puts one K in both places, and schurc-solve always transposes it.
    excluded = {"create_kkt": "rows_of_k_transposed", "program": "rows_of_k_shared"}.get(c.way_in)
    c.style = dice.choice([style for style in (STYLES if recognized else STYLES_OF_K_AND_V) if style != excluded])
    needs_three = c.way_in in ("create_kkt", "program") or c.style == "unit_rows_in_coupling"
    c.fields = 3 if needs_three or dice.chance(0.65) else 2
    c.control = "state"
    if recognized and c.style != "unit_rows_in_coupling":
        c.control = dice.weighted({"state": 4, "keeps_boundary": 2 * (c.fields == 3), "constant": 1})
    c.coupling_rows_zeroed = recognized and c.style.startswith("rows_of_k") and dice.chance(0.7)
    c.lumped = dice.chance(0.3)
    c.convection = c.way_in != "create_kkt" and c.style != "rows_of_k_shared" and dice.chance(0.15)
    c.grading, c.materials = dice.weighted({(None, None): 2, ("corner", None): 1, (None, "board"): 1})
    c.diagonal = dice.weighted({"one": 3, "stiffness": 1, "other": 1})
    c.load = dice.weighted({"smooth": 3, "random": 2, "random_without_units": 1})
    c.boundary_data = c.style != "neumann" and dice.chance(0.7)
    c.lifted = c.style == "removed" or dice.chance(0.6)


def choose_general_form(dice, c):
    """Only recognition takes more than one K and one V. A wall that is held can be neither observed nor controlled."""
    c.general = c.way_in == "recognition" and dice.chance(0.5)
    c.observation, c.controlled, c.active = "domain", "domain", None
    c.h1_cost = c.cross_term = c.stabilized = False
    if not c.general:
        return
    c.observation = dice.weighted({"domain": 2, "subdomain": 3, "boundary": 1, "points": 1, "gradients": 1,
                                   "hessian": 1})
    c.controlled = dice.weighted({"domain": 3, "subdomain": 2, "boundary": int(c.observation != "gradients")})
    on_wall = "boundary" in (c.observation, c.controlled)
    styles = [style for style in GENERAL_STYLES if style != "neumann" or c.observation != "gradients"]
    c.style = "neumann" if on_wall else dice.choice(styles)
    c.boundary_data &= c.style != "neumann"
    c.lifted |= c.style == "removed"
    c.control = "state"
    if c.fields == 2:
        return
    c.control = dice.weighted({"state": 3 * (c.controlled == "domain"), "keeps_boundary": 4, "constant": 2,
                               "scalars": 1})
    c.h1_cost = c.control in ("state", "keeps_boundary") and dice.chance(0.25)
    c.cross_term, c.stabilized = dice.chance(0.15), dice.chance(0.15)
    if c.control in ("keeps_boundary", "constant"):
        c.active = dice.weighted({None: 4, "unit": 1, "rows": 1, "removed": 1})


def choose_time(dice, c):
    """Heat control over several steps, as one assembled matrix. Partial observation is its only general form."""
    c.in_time = c.way_in == "recognition" and dice.chance(0.2) and c.seed not in PINNED_SEEDS
    c.steps, c.implicitness = 1, 1.0
    if not c.in_time:
        return
    c.steps, c.implicitness = dice.randint(2, 6), dice.choice([1.0, 1.0, 0.5])  # backward Euler or Crank-Nicolson
    c.style, c.general = dice.choice(TIME_STYLES), dice.chance(0.15)
    c.observation, c.control, c.controlled = "subdomain" if c.general else "domain", "state", "domain"
    c.convection = c.h1_cost = c.cross_term = c.stabilized = False
    c.active = None


def choose_hardships(dice, c):
    """What hides a field's error from a norm of the residual: rows, or terms of a row, of very different sizes."""
    c.hard = dice.chance(0.6) and c.seed not in PINNED_SEEDS
    if c.hard:
        c.load = dice.weighted({c.load: 2, "offset": 3, "one_material": 3, "reachable": 3})
        c.grading = dice.weighted({None: 4, "corner": 1, "walls": 1, "one_wall": 1})
        c.materials = dice.weighted({None: 5 * (c.load != "one_material"), "halves": 2, "layers": 1, "inclusions": 1,
                                     "board": 1, "patches": 1})
    if c.load == "offset" and c.observation != "gradients" and dice.chance(0.5):
        c.style = "neumann"
    if c.load == "one_material":  # which must be seen, and be all that drives the state
        c.observation, c.boundary_data = "domain", False
        c.general &= not c.in_time
    c.boundary_data = c.style != "neumann" and (c.boundary_data or c.load == "offset")
    c.lifted |= c.style == "removed" or c.load == "offset"


def choose_storage(dice, c):
    recognized = c.way_in == "recognition"
    if c.in_time:
        c.storage = "index_sets"
    elif recognized:
        c.storage = dice.choice(["nest", "field_sizes", "index_sets"] + ["interleaved"] * (c.control == "state"))
    else:
        c.storage = dice.choice(["nest", "by_rank"]) if c.way_in.startswith("given") else "nest"
    c.field_order = dice.sample(range(c.fields), c.fields) if recognized else list(range(c.fields))
    by_elements = c.way_in != "program" and dice.chance(0.4) and c.control != "scalars" and not c.in_time
    c.mat_type = "feaij" if by_elements else "aij"
    c.stored_zeros = dice.chance(0.5)
    c.uneven_ranks = dice.chance(0.3)
    c.misstated = dice.weighted({None: 6, "K": 1, "phi": 1}) if c.way_in.startswith("given") else None


def choose_hints(dice, c):
    """With no fields given, the storage only orders the matrix. A nest's order is kept, in one matrix."""
    c.fields_given = c.way_in != "recognition" or dice.chance(0.6) or c.seed in PINNED_SEEDS
    if not c.fields_given and (c.storage == "nest" or c.in_time):
        c.storage = "by_rank"


def choose_solver(dice, c):
    symmetric = c.style not in UNSYMMETRIC_STYLES and c.active != "rows"
    c.ksp = dice.weighted({name: weight for name, weight in OUTER_KSPS.items() if symmetric or name != "minres"})
    if c.way_in == "program" and dice.chance(0.5):
        c.ksp = None
    c.rtol = dice.choice([None, 1e-10]) if c.ksp else None
    c.max_it = dice.choice([30, 100])
    named = 5 if c.hard else 1
    c.solver = dice.weighted({None: 17, "fetidph": named, "amg": named, "direct": 1})
    if c.solver == "fetidph" and (c.convection or c.style == "rows_of_k_shared"):  # it needs a symmetric K
        c.solver = "amg"
    if c.general and c.solver in ("fetidph", "amg"):  # they take only the standard form
        c.solver = "multigrid"
    c.subdomain_cells = dice.randint(3, 6)
    if c.solver != "fetidph" and c.seed % 4:  # to give it is to make auto prefer FETI-DPH
        c.subdomain_cells = None
    takes_guess = c.way_in != "program" and c.ksp not in ("preonly", "none")
    has_wall_values = c.boundary_data and c.style != "removed"
    guesses = {None: 6, "random": 1, "meets_boundary": 2 * has_wall_values, "nearly_exact": 3 * c.hard}
    c.guess = dice.weighted(guesses) if takes_guess else None
    c.transpose = c.way_in != "program" and dice.chance(0.15)


def choose_numbers(dice, c):
    c.cells = (dice.randint(6, 20), dice.randint(6, 20))
    c.k_unit, c.v_unit, c.data_unit = (dice.magnitude(-15, 15) if dice.chance(0.85) else 1.0 for _ in range(3))
    c.target_unit = dice.choice([c.data_unit, c.data_unit, 1.0])
    # The size of V / sqrt(phi) over that of K.
    c.balance = dice.magnitude(-3, 1) if dice.chance(0.6) else dice.magnitude(-9, 5)
    c.penalty = dice.magnitude(6, 30)
    c.other_diagonal = dice.magnitude(-4, 4)
    c.peclet = dice.magnitude(-2, 0.5)
    c.contrast = dice.magnitude(1, 4)
    c.misstatement = dice.magnitude(-9, 0)
    c.array_seed = dice.getrandbits(32)
    c.inertia = dice.magnitude(-3, 1)  # the size of V over a time step, over that of K
    c.offset = dice.magnitude(1, 5)  # over the target's variation
    c.gap = dice.magnitude(-12, -6)  # between the target and the uncontrolled state
    c.guess_error = dice.magnitude(-15, -5)
    c.stretch = dice.magnitude(1, 3)  # the widest cell over the narrowest, where the mesh is graded towards walls
    c.inverted, c.target_in_insulator = dice.chance(0.5), dice.chance(0.75)
    if c.hard:  # on a coarser mesh the multigrid is a direct solver
        c.cells = (dice.randint(12, 30), dice.randint(12, 30))
        c.contrast = dice.magnitude(2, 10) if dice.chance(0.5) else dice.magnitude(7, 10)
    if c.in_time:
        c.cells = (dice.randint(10, 18), dice.randint(10, 18))
        if c.materials:  # a step may be long for an insulator too
            c.inertia /= c.contrast**dice.random()


def choose_flow(dice, numbers, c):
    """Its fields are the velocity, the pressure, their adjoints and perhaps the control."""
    c.dim, c.degree = dice.choice([2, 2, 3]), dice.choice([1, 2, 2])
    c.cells = (dice.randint(8, 14) if c.dim == 2 else 3) * (3 - c.degree)
    c.pressure = dice.choice(["outflow", "pinned", "pinned apart", "mean"])
    c.control = dice.choice(["force", "eliminated"] + ["traction"] * ((c.dim, c.pressure) == (2, "outflow")))
    c.fields = 4 if c.control == "eliminated" else 5
    c.reynolds, c.symmetric_gradient = dice.choice([0, 0, 20, 50]), dice.chance(0.3)
    c.partly_observed, c.load, c.in_units = dice.chance(0.3), dice.choice(["smooth", "random"]), dice.chance(0.5)
    c.phi = numbers.magnitude(-6, 0)
    c.units = [numbers.magnitude(-4, 4) if c.in_units else 1.0 for _ in range(c.fields)]
    c.storage = dice.choice(["nest", "field_sizes", "index_sets"])
    c.field_order = dice.sample(range(c.fields), c.fields)
    c.solver, c.subdomain_cells = dice.choice([None, None, "multigrid"]), None
    c.style, c.mat_type, c.steps, c.in_time, c.general = "removed", "aij", 1, False, False
    c.materials = c.grading = None
    c.guess = "random" if c.guess == "meets_boundary" else c.guess
    choose_hints(dice, c)


def choose(seed, attempt=0):
    """A further attempt draws new numbers for the same kind of system, so that redrawing thins out no kind."""
    dice = Dice(seed)
    c = SimpleNamespace(seed=seed, attempt=attempt, ranks=dice.randint(1, 4), way_in=dice.weighted(WAYS_IN))
    c.flow = seed < 0
    if c.flow:
        c.way_in = "recognition"
    choose_problem(dice, c)
    choose_general_form(Dice(f"{seed} form"), c)
    choose_time(Dice(f"{seed} time"), c)
    choose_hardships(Dice(f"{seed} hardships"), c)
    choose_storage(dice, c)
    choose_hints(Dice(f"{seed} hints"), c)
    choose_solver(dice, c)
    choose_numbers(Dice(f"{seed} {attempt}"), c)
    if c.flow:
        choose_flow(Dice(f"{seed} flow"), Dice(f"{seed} {attempt} flow"), c)
    return c


def why_not_fast(c):
    """The limit, of those that the manual states, that excuses schurc for giving up or falling back; or None."""
    if c.flow:
        hidden = c.in_units and (c.partly_observed or c.control == "traction" or c.degree == 1)
        return "pressures in units of their own, which the entries do not tell" if hidden else None
    penalty_is_small = c.style.startswith("penalty") and c.penalty < 1e8
    hides_fields = penalty_is_small or c.cross_term or c.observation == "hessian" or c.control == "scalars"
    in_weakest_material = c.balance * (c.contrast if c.materials else 1)
    # The penalty has the units of K, and stands in blocks that have those of K over and times the root of phi.
    root_of_phi = c.v_unit / (c.balance * c.k_unit * c.cells[0] * c.cells[1])
    penalty_is_weak = c.style == "penalty_on_fields" and c.penalty * min(root_of_phi, 1 / root_of_phi) < 1e8
    diagonal = {"one": 1.0, "stiffness": c.k_unit, "other": c.other_diagonal}[c.diagonal]
    wall_is_coupled = c.style == "rows_of_k_shared" or c.style == "rows_of_k_transposed" and not c.coupling_rows_zeroed
    limits = {
        "K or phi is misstated": c.misstated,
        "the entries need not tell the fields": not c.fields_given and hides_fields,
        "an H1 cost": c.h1_cost,
        "a general system with phi below the fourth power of the cell size, in units of its weakest material":
            (c.general or c.control == "constant") and in_weakest_material > 1,
        "PRESB needs the paper's form": c.solver == "amg" and c.control == "constant" and c.fields == 2,
        "a penalty that does not outweigh its equation": penalty_is_weak,
        "unit rows in K alone, far smaller than its other rows": wall_is_coupled and diagonal < 1e-2 * c.k_unit,
        "strong convection": c.convection and c.peclet > 1,
        "partial observation in time": c.in_time and c.general,
    }
    return next((name for name, applies in limits.items() if applies), None)


def solver_options(c):
    """The PETSc options that these choices stand for, as words."""
    ksp, _, side = (c.ksp or "").partition(" ")
    options = {"pc_type": "schurc", "ksp_type": ksp, "ksp_pc_side": side, "ksp_rtol": c.rtol, "ksp_max_it": c.max_it,
               "pc_schurc_solver": c.solver, "pc_fetidph_subdomain_cells": c.subdomain_cells,
               "pc_schurc_time_steps": c.in_time and c.steps}
    return [word for name, value in options.items() if value for word in (f"-{name}", str(value))]
