"""Solves linear optimal control problems with the PETSc plugin schurc.

solve() and Solver take SciPy or petsc4py matrices. The other functions are those of schurc.h, for petsc4py objects.
Importing the package makes -pc_type schurc and its other types known to PETSc. It does not start PETSc, so a call of
petsc4py.init() may come before or after it.
"""
from ._functions import (bounds_get_counts, create_general_kkt, create_kkt, fetidph_get_coarse_ksp, fetidph_get_sizes,
                         get_inner_iterations, get_ksp, get_mass_ksp, get_operators, is_inverse,
                         kkt_set_regularization, set_operators, solve_with_bounds)
from ._library import BUILD, ConvergenceError, Error, register_types
from ._solver import Solution, Solver, solve
from ._time import Times, create_time_kkt, time_kkt_get_right_hand_side, time_kkt_get_step, time_kkt_set_weights

__all__ = ["ConvergenceError", "Error", "Solution", "Solver", "Times", "bounds_get_counts", "create_general_kkt",
           "create_kkt", "create_time_kkt", "fetidph_get_coarse_ksp", "fetidph_get_sizes", "get_inner_iterations",
           "get_ksp", "get_mass_ksp", "get_operators", "is_inverse", "kkt_set_regularization", "set_operators", "solve",
           "solve_with_bounds", "time_kkt_get_right_hand_side", "time_kkt_get_step", "time_kkt_set_weights"]
__version__: str = BUILD["version"]

register_types()
