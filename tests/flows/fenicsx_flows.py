"""FEniCSx programs for flow control, as they are written for MUMPS. Each runs with its options, and then with schurc's.

Usage: PLUGIN=libschurc.so fenicsx_flows.py all|some [PETSc options]

With `all`, every element gets every treatment of the pressure, and else they take turns. It prints a JSON object for
each program: the largest relative difference in a field, the iterations, and the view of schurc's KSP.
"""
import ctypes
import json
import os
import pathlib
import sys
from functools import cache
from itertools import count

import numpy as np
import petsc4py

petsc4py.init([*sys.argv, "-dll_append", os.environ["PLUGIN"]])
sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "python"))
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from ufl import div, grad, inner  # noqa: E402

import fenicsx_versions as fenicsx  # noqa: E402

WORLD = MPI.COMM_WORLD
MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 400}
SCHURC = {"ksp_type": "preonly", "pc_type": "schurc", "pc_schurc_solver": "multigrid"}
PHI, TREATMENTS = 1e-3, ("outflow", "pinned", "free", "mean")

# The cell, the cells along a side, the velocity's family, degree and bubble, and the pressure's family and degree.
ELEMENTS = {"taylor_hood_triangles": ("triangle", 14, "P", 2, 0, "P", 1),
            "taylor_hood_quadrilaterals": ("quadrilateral", 12, "P", 2, 0, "P", 1),
            "taylor_hood_tetrahedra": ("tetrahedron", 4, "P", 2, 0, "P", 1),
            "mini_triangles": ("triangle", 16, "P", 1, 3, "P", 1),
            "stabilised_tetrahedra": ("tetrahedron", 6, "P", 1, 0, "P", 1),
            "discontinuous_triangles": ("triangle", 14, "P", 2, 0, "DG", 0)}
MORE_ELEMENTS = {"taylor_hood_hexahedra": ("hexahedron", 4, "P", 2, 0, "P", 1),
                 "mini_tetrahedra": ("tetrahedron", 5, "P", 1, 4, "P", 1),
                 "stabilised_triangles": ("triangle", 24, "P", 1, 0, "P", 1),
                 "discontinuous_hexahedra": ("hexahedron", 4, "P", 2, 0, "DG", 0)}


@cache  # since a mesh is not partitioned in the same way twice
def unit_box(cell, cells):
    if cell in ("triangle", "quadrilateral"):
        return mesh.create_unit_square(WORLD, cells, cells, getattr(mesh.CellType, cell))
    return mesh.create_unit_cube(WORLD, cells, cells, cells, getattr(mesh.CellType, cell))


def report(ksp):
    iterations = np.zeros(1, PETSc.IntType)
    if ksp.pc.getType() == "schurc":
        ctypes.CDLL(os.environ["PLUGIN"]).PCSchurcGetInnerIterations(ctypes.c_void_p(ksp.pc.handle),
                                                                     ctypes.c_void_p(iterations.ctypes.data), None)
    viewer = PETSc.Viewer().createASCII("view")
    ksp.view(viewer)
    viewer.destroy()
    return {"iterations": int(iterations[0]), "view": pathlib.Path("view").read_text() if WORLD.rank == 0 else ""}


def solve_matrix(A, b, options):
    ksp, solution = PETSc.KSP().create(), b.duplicate()
    ksp.setOperators(A)
    ksp.setOptionsPrefix(f"{options['pc_type']}_run_")
    for name, value in options.items():
        PETSc.Options(ksp.prefix)[name] = value
    ksp.setFromOptions()
    ksp.solve(b, solution)
    return solution.array.copy(), report(ksp)


def fields_of(solution):
    return [solution.sub(k).collapse().x.array.copy() for k in range(solution.function_space.num_sub_spaces)]


def solve_mixed(a, load, conditions, options):
    problem = fenicsx.linear_problem(a, load, conditions, options)
    return fields_of(problem.solve()), report(problem.solver)


def solve_with_means(space, a, load, means, conditions, options):
    """FEniCSx has no space of real numbers, so the matrix is bordered by a row and a column for each mean."""
    A = petsc.assemble_matrix(fenicsx.form(a), bcs=conditions)
    A.assemble()
    b, *weights = (petsc.assemble_vector(fenicsx.form(form)) for form in (load, *means))
    for vector in b, *weights:
        vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, conditions)
    dense = np.stack([vector.array for vector in weights], 1)
    starts, columns = np.r_[0, np.cumsum((dense != 0).sum(1))], dense.nonzero()[1]
    csr = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), dense[dense != 0]
    border = PETSc.Mat().createAIJ((b.sizes, (PETSc.DECIDE, len(means))), csr=csr)
    bordered = PETSc.Mat().createNest([[A, border], [border.transpose(PETSc.Mat()), None]]).convert("aij")
    rhs, solution = bordered.createVecLeft(), fem.Function(space)
    rhs.array[:len(dense)] = b.array
    x, told = solve_matrix(bordered, rhs, options)
    solution.x.array[:len(dense)] = x[:len(dense)]
    solution.x.scatter_forward()
    return fields_of(solution), told


def flow_control(element, treatment, options):
    """Five fields in 2-D and four in 3-D, with the symmetric gradient and a varying viscosity."""
    cell, cells, family, degree, bubble, *pressure = element
    box = unit_box(cell, cells)
    dim, x, dx = box.geometry.dim, ufl.SpatialCoordinate(box), ufl.dx(degree=max(4, 2 * bubble))
    V, Q = fenicsx.element(family, degree, dim, cell, bubble), fenicsx.element(*pressure, None, cell)
    space = fenicsx.function_space(box, fenicsx.mixed_element([V, Q, V, Q] + [V] * (dim == 2)))
    trial, test, viscosity = ufl.TrialFunctions(space), ufl.TestFunctions(space), 0.1 + x[0]

    def stokes(v, p, w, q):
        form = viscosity * inner(grad(v) + grad(v).T, grad(w)) - p * div(w) - q * div(v)
        return form - 0.05 / cells**2 / viscosity * inner(grad(p), grad(q)) if degree + bubble == 1 else form

    a = inner(trial[0], test[0]) + stokes(*trial[:2], *test[2:4]) + stokes(*test[:2], *trial[2:4])
    if dim == 2:
        a += inner(PHI * trial[4] - trial[2], test[4]) - inner(trial[4], test[2])
    else:
        a -= inner(trial[2], test[2]) / PHI
    walls = mesh.locate_entities_boundary(box, dim - 1, lambda x: np.isclose(x[0], 0) | (treatment != "outflow") |
                                          np.isclose(abs(x[1:dim] - 0.5).max(0), 0.5))
    parts = [space.sub(field).sub(axis) for field in (0, 2) for axis in range(dim)]
    conditions = [fem.dirichletbc(PETSc.ScalarType(0), fem.locate_dofs_topological(part, dim - 1, walls), part)
                  for part in parts]
    if treatment == "pinned" or (treatment == "free" and options is MUMPS):
        for part in space.sub(1), space.sub(3):
            own = part.collapse()[0]
            first = WORLD.bcast(own.tabulate_dof_coordinates()[0])
            dofs = fem.locate_dofs_geometrical((part, own), lambda x: np.isclose(x.T, first).all(1))
            conditions.append(fem.dirichletbc(fem.Function(own), dofs, part))
    load = (x[0] * x[1] * test[0][0] + x[0]**2 * test[0][1]) * dx
    if treatment == "mean":
        return solve_with_means(space, a * dx, load, [test[1] * dx, test[3] * dx], conditions, options)
    fields, told = solve_mixed(a * dx, load, conditions, options)
    for field in fields[1:4:2] if treatment == "free" else []:
        field -= WORLD.allreduce(field.sum()) / WORLD.allreduce(len(field))
    return fields, told


def mixed_diffusion(cell, cells, options):
    box = unit_box(cell, cells)
    flux, constant = fenicsx.element("RT", 1, None, cell), fenicsx.element("DG", 0, None, cell)
    space = fenicsx.function_space(box, fenicsx.mixed_element([flux, constant, constant, flux, constant]))
    (f, y, u, g, p), (h, z, v, k, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = y * z + PHI * u * v + u * q + p * v + inner(f, k) + inner(g, h)
    a -= y * div(k) + q * div(f) + z * div(g) + p * div(h)
    return solve_mixed(a * ufl.dx, ufl.SpatialCoordinate(box)[0] * z * ufl.dx, [], options)


def in_blocks(assemble, options):
    """A channel, whose continuity equations have the other sign."""
    box = unit_box("triangle", 14)
    spaces = [fenicsx.function_space(box, element)
              for element in [fenicsx.element("P", 2, 2), fenicsx.element("P", 1)] * 2]
    (v, p, y, r), (w, q, z, s) = map(ufl.TrialFunction, spaces), map(ufl.TestFunction, spaces)
    zero, dx = fem.Constant(box, PETSc.ScalarType(0)), ufl.dx
    a = [[inner(v, w) * dx, None, inner(grad(y), grad(w)) * dx, -r * div(w) * dx],
         [None, None, q * div(y) * dx, None],
         [inner(grad(v), grad(z)) * dx, -p * div(z) * dx, -inner(y, z) / PHI * dx, None],
         [s * div(v) * dx, None, None, None]]
    load = [ufl.SpatialCoordinate(box)[0] * w[1] * dx, zero * q * dx, zero * z[0] * dx, zero * s * dx]
    walls = mesh.locate_entities_boundary(box, 1, lambda x: np.isclose(x[0], 0) | np.isclose(abs(x[1] - 0.5), 0.5))
    conditions = [fem.dirichletbc(np.zeros(2), fem.locate_dofs_topological(space, 1, walls), space)
                  for space in spaces[::2]]
    A, b = (fenicsx.assemble_block if options is MUMPS else assemble)(fenicsx.form(a), fenicsx.form(load), conditions)
    A.assemble()
    solution, told = solve_matrix(A, b, options)
    sizes = [space.dofmap.index_map.size_local * space.dofmap.index_map_bs for space in spaces]
    return np.split(solution, np.cumsum(sizes[:-1])), told


def programs(every):
    for turn, (name, element) in zip(count(WORLD.size), (ELEMENTS | MORE_ELEMENTS if every else ELEMENTS).items()):
        for treatment in TREATMENTS if every else [TREATMENTS[turn % len(TREATMENTS)]]:
            yield f"{name} {treatment}", flow_control, (element, treatment)
    for cell, cells in [("triangle", 24), ("tetrahedron", 6)][:1 + every]:
        yield f"mixed_diffusion {cell}", mixed_diffusion, (cell, cells)
    for assemble in fenicsx.assemble_block, fenicsx.assemble_nest:
        yield assemble.__name__, in_blocks, (assemble,)


def norm(array):
    return np.sqrt(WORLD.allreduce(array @ array))


for name, program, arguments in programs(sys.argv[1] == "all"):
    (expected, _), (found, told) = program(*arguments, MUMPS), program(*arguments, SCHURC)
    difference = np.max([norm(a - b) / norm(b) for a, b in zip(found, expected)])
    PETSc.Sys.Print(json.dumps({"program": name, "difference": difference, **told}))
