"""FEniCSx programs as they are written for MUMPS. Each is run with its own options, and then with schurc's.

Usage: mumps_programs.py [PETSc options]

It prints a JSON object for each program: the largest relative difference in a field, and the view of schurc's KSP.
"""
import json
import pathlib
import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from ufl import div, ds, dx, grad, inner, sym  # noqa: E402

import fenicsx_versions as fenicsx  # noqa: E402

MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 400}
SCHURC = {"ksp_type": "preonly", "pc_type": "schurc"}
PHI = 1e-3

square = mesh.create_unit_square(MPI.COMM_WORLD, 10, 10)
x = ufl.SpatialCoordinate(square)
target = x[0] * (2 - x[1])
observed = ufl.conditional(x[0] > 0.5, 1.0, 0.0)
P1, P2, DG0 = fenicsx.element("P", 1), fenicsx.element("P", 2), fenicsx.element("DG", 0)


def held(space, axis=0):
    """Zero on the side where that coordinate is."""
    facets = mesh.locate_entities_boundary(square, 1, lambda points: np.isclose(points[axis], 0))
    return fem.dirichletbc(PETSc.ScalarType(0), fem.locate_dofs_topological(space, 1, facets), space)


def laplace(y, q):
    return inner(grad(y), grad(q)) * dx


def configure(ksp, options):
    ksp.setOptionsPrefix(f"{options['pc_type']}_run_")
    for name, value in options.items():
        PETSc.Options(ksp.prefix)[name] = value
    ksp.setFromOptions()


def fields_of(function):
    parts = [function.sub(k).collapse() for k in range(function.function_space.num_sub_spaces)]
    return [part.x.array for part in parts]


def view_of(ksp):
    viewer = PETSc.Viewer().createASCII("view")
    ksp.view(viewer)
    viewer.destroy()
    return pathlib.Path("view").read_text() if MPI.COMM_WORLD.rank == 0 else ""


def solve_mixed(a, load, conditions, options):
    problem = fenicsx.linear_problem(a, load, conditions, options)
    return fields_of(problem.solve()), view_of(problem.solver)


def distributed_control(options):
    space = fenicsx.function_space(square, fenicsx.mixed_element([P1, P1, P1]))
    (y, u, p), (z, v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = (y * z + PHI * u * v - p * v - u * q) * dx + laplace(p, z) + laplace(y, q)
    return solve_mixed(a, target * z * dx, [held(space.sub(0)), held(space.sub(2))], options)


def state_equation_first(options):
    """With a linear control under a quadratic state, which is observed on half of the domain."""
    space = fenicsx.function_space(square, fenicsx.mixed_element([P2, P1, P2]))
    (y, u, p), (z, v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = laplace(y, z) - u * z * dx + (PHI * u - p) * v * dx + laplace(p, q) + observed * y * q * dx
    return solve_mixed(a, observed * target * q * dx, [held(space.sub(0)), held(space.sub(2))], options)


def elasticity_on_rollers(options):
    space = fenicsx.function_space(square, fenicsx.mixed_element([fenicsx.element("P", 1, 2)] * 3))
    (y, u, p), (z, v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = (inner(y, z) + inner(PHI * u - p, v) - inner(u, q)) * dx
    a += sum(2 * inner(sym(grad(s)), sym(grad(t))) + div(s) * div(t) for s, t in [(p, z), (y, q)]) * dx
    rollers = [held(space.sub(field).sub(axis), axis) for field in (0, 2) for axis in (0, 1)]
    return solve_mixed(a, target * z[1] * dx, rollers, options)


def stokes_control(options):
    space = fenicsx.function_space(square, fenicsx.mixed_element([fenicsx.element("P", 2, 2), P1] * 2))
    (y, r, p, s), (z, t, q, w) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = laplace(y, q) + laplace(p, z) + (inner(y, z) - inner(p, q) / PHI) * dx
    a -= (r * div(q) + div(y) * w + s * div(z) + div(p) * t) * dx
    walls = [held(space.sub(field).sub(axis)) for field in (0, 2) for axis in (0, 1)]
    return solve_mixed(a, target * z[1] * dx, walls, options)


def semilinear_newton(options):
    space = fenicsx.function_space(square, fenicsx.mixed_element([P1, P1]))
    unknown = fem.Function(space)
    (y, p), (z, q) = ufl.split(unknown), ufl.TestFunctions(space)
    residual = laplace(y, z) + (y**3 + p / PHI) * z * dx + laplace(p, q) + (3 * y**2 * p - y + target) * q * dx
    solve, ksp = fenicsx.newton(residual, unknown, [held(space.sub(0)), held(space.sub(1))])
    configure(ksp, options)
    assert solve() > 2
    return fields_of(unknown), view_of(ksp)


def block_forms():
    """A piecewise constant control, and observation on the boundary."""
    spaces = [fenicsx.function_space(square, element) for element in (P1, DG0, P1)]
    (y, u, p), (z, v, q) = map(ufl.TrialFunction, spaces), map(ufl.TestFunction, spaces)
    zero = fem.Constant(square, PETSc.ScalarType(0))
    a = [[y * z * ds, None, laplace(p, z)], [None, PHI * u * v * dx, -p * v * dx],
         [laplace(y, q), -u * q * dx, zero * p * q * dx]]
    load = [target * z * ds, zero * v * dx, zero * q * dx]
    return spaces, fenicsx.form(a), fenicsx.form(load), [held(spaces[0]), held(spaces[2])]


def solve_blocks(A, b, spaces, options):
    A.assemble()
    ksp, solution = PETSc.KSP().create(), b.duplicate()
    ksp.setOperators(A)
    configure(ksp, options)
    ksp.solve(b, solution)
    starts = np.cumsum([space.dofmap.index_map.size_local for space in spaces[:-1]])
    return np.split(solution.array.copy(), starts), view_of(ksp)


def block_assembly(options):
    spaces, a, load, conditions = block_forms()
    return solve_blocks(*fenicsx.assemble_block(a, load, conditions), spaces, options)


def nest_assembly(options):
    spaces, a, load, conditions = block_forms()
    A, b = fenicsx.assemble_nest(a, load, conditions)
    A.assemble()
    if options is MUMPS:  # which PETSc 3.18 cannot give a nest
        A, b = A.convert("aij"), PETSc.Vec().createWithArray(b.array.copy())
    return solve_blocks(A, b, spaces, options)


def norm(array):
    return np.sqrt(MPI.COMM_WORLD.allreduce(array @ array))


for program in (distributed_control, state_equation_first, elasticity_on_rollers, stokes_control, semilinear_newton,
                block_assembly, nest_assembly):
    (expected, _), (found, view) = program(MUMPS), program(SCHURC)
    difference = np.max([norm(a - b) / norm(b) for a, b in zip(found, expected)])
    PETSc.Sys.Print(json.dumps({"program": program.__name__, "difference": difference, "view": view}))
