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

# MINRES needs a symmetric matrix.
UNSYMMETRIC_STYLES = ["whole_rows", "rows_of_k_shared"]
OUTER_KSPS = {"preonly": 5, "none": 1, "gmres left": 3, "gmres right": 2, "fgmres": 3, "bcgs": 2, "gcr": 2,
              "richardson": 2, "minres": 1}

# Drawn in every run, with their fields given. In 2082 the residual is all noise while the state is still wrong.
PINNED_SEEDS = [2082]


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
    c.medium = dice.weighted({"uniform": 2, "graded": 1, "jumps": 1})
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


def choose_storage(dice, c):
    recognized = c.way_in == "recognition"
    if recognized:
        c.storage = dice.choice(["nest", "field_sizes", "index_sets"] + ["interleaved"] * (c.control == "state"))
    else:
        c.storage = dice.choice(["nest", "by_rank"]) if c.way_in.startswith("given") else "nest"
    c.field_order = dice.sample(range(c.fields), c.fields) if recognized else list(range(c.fields))
    c.mat_type = "feaij" if c.way_in != "program" and dice.chance(0.4) and c.control != "scalars" else "aij"
    c.stored_zeros = dice.chance(0.5)
    c.uneven_ranks = dice.chance(0.3)
    c.misstated = dice.weighted({None: 6, "K": 1, "phi": 1}) if c.way_in.startswith("given") else None


def choose_hints(dice, c):
    """With no fields given, the storage only orders the matrix. A nest's order is kept, in one matrix."""
    c.fields_given = c.way_in != "recognition" or dice.chance(0.6) or c.seed in PINNED_SEEDS
    if not c.fields_given and c.storage == "nest":
        c.storage = "by_rank"


def choose_solver(dice, c):
    symmetric = c.style not in UNSYMMETRIC_STYLES and c.active != "rows"
    c.ksp = dice.weighted({name: weight for name, weight in OUTER_KSPS.items() if symmetric or name != "minres"})
    if c.way_in == "program" and dice.chance(0.5):
        c.ksp = None
    c.rtol = dice.choice([None, 1e-10]) if c.ksp else None
    c.max_it = dice.choice([30, 100])
    c.solver = dice.weighted({None: 17, "fetidph": 1, "amg": 1, "direct": 1})
    if c.solver == "fetidph" and (c.convection or c.style == "rows_of_k_shared"):  # it needs a symmetric K
        c.solver = "amg"
    if c.general and c.solver in ("fetidph", "amg"):  # they take only the standard form
        c.solver = "multigrid"
    c.subdomain_cells = dice.randint(3, 6)
    if c.solver != "fetidph" and c.seed % 4:  # to give it is to make auto prefer FETI-DPH
        c.subdomain_cells = None
    takes_guess = c.way_in != "program" and c.ksp not in ("preonly", "none")
    has_wall_values = c.boundary_data and c.style != "removed"
    c.guess = dice.weighted({None: 6, "random": 1, "meets_boundary": 2 * has_wall_values}) if takes_guess else None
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


def choose(seed, attempt=0):
    """A further attempt draws new numbers for the same kind of system, so that redrawing thins out no kind."""
    dice = Dice(seed)
    c = SimpleNamespace(seed=seed, attempt=attempt, ranks=dice.randint(1, 4), way_in=dice.weighted(WAYS_IN))
    choose_problem(dice, c)
    choose_general_form(Dice(f"{seed} form"), c)
    choose_storage(dice, c)
    choose_hints(Dice(f"{seed} hints"), c)
    choose_solver(dice, c)
    choose_numbers(Dice(f"{seed} {attempt}"), c)
    return c


def solver_options(c):
    """The PETSc options that these choices stand for, as words."""
    ksp, _, side = (c.ksp or "").partition(" ")
    options = {"pc_type": "schurc", "ksp_type": ksp, "ksp_pc_side": side, "ksp_rtol": c.rtol, "ksp_max_it": c.max_it,
               "pc_schurc_solver": c.solver, "pc_fetidph_subdomain_cells": c.subdomain_cells}
    return [word for name, value in options.items() if value for word in (f"-{name}", str(value))]
