"""Solves a control problem with FEniCSx, which reads -mat_type only after it has preallocated its matrix.

Usage: late_matrix_type.py MATRIX_TYPE [PETSc options]
"""
import sys

import petsc4py

petsc4py.init(sys.argv[1:])
import ufl  # noqa: E402
from dolfinx import mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

import fenicsx_versions as fenicsx  # noqa: E402

PHI = 1e-3

square = mesh.create_unit_square(MPI.COMM_WORLD, 12, 12)
space = fenicsx.function_space(square, fenicsx.element("P", 1, 3))
trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
mass = ufl.as_matrix([[1, 0, 2], [0, PHI, -1], [2, -1, 0]])
stiffness = ufl.as_matrix([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
kkt = (ufl.inner(mass * trial, test) + ufl.inner(stiffness * ufl.grad(trial), ufl.grad(test))) * ufl.dx
load = ufl.sin(3 * ufl.SpatialCoordinate(square)[1]) * test[0] * ufl.dx

options = {"mat_type": sys.argv[1], "ksp_type": "fgmres", "ksp_rtol": 1e-10, "pc_type": "schurc"}
problem = fenicsx.linear_problem(kkt, load, [], options)
problem.solve()
x = problem.solver.getSolution()
PETSc.Sys.Print("reason:", problem.solver.getConvergedReason())
PETSc.Sys.Print("residual:", (problem.b - problem.A * x).norm() / problem.b.norm())
PETSc.Sys.Print("solution_norm:", x.norm())
PETSc.Sys.Print("reallocations:", problem.A.getInfo()["mallocs"])
