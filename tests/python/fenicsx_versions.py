"""What differs between FEniCSx 0.5 and 0.11, each in the way that a program for that version does it.

All Dirichlet values must be zero. Forms are compiled without optimization, for time.
"""
import dolfinx
import dolfinx.fem.petsc as petsc
import ufl
from dolfinx import fem
from petsc4py import PETSc

OLD = dolfinx.__version__.startswith("0.5.")
JIT = {"jit_params" if OLD else "jit_options": {"cffi_extra_compile_args": ["-O0", "-g0"]}}


def form(expression):
    return fem.form(expression, **JIT)


def complete(b, loads, conditions):
    """Sums the ghosts of a vector of several fields, and puts in its Dirichlet values."""
    for part in b.getNestSubVecs() if b.getType() == "nest" else [b]:
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    set_bc = petsc.set_bc_nest if OLD else petsc.set_bc
    set_bc(b, fem.bcs_by_block(fem.extract_function_spaces(loads), conditions))
    return b


if OLD:
    from dolfinx.nls.petsc import NewtonSolver

    function_space, mixed_element = fem.FunctionSpace, ufl.MixedElement

    def element(family, degree, components=None, cell="triangle", bubble=0):
        scalar = ufl.FiniteElement(family, ufl.Cell(cell), degree)
        if bubble:
            scalar += ufl.FiniteElement("Bubble", ufl.Cell(cell), bubble)
        return ufl.VectorElement(scalar, dim=components) if components else scalar

    def linear_problem(a, load, conditions, options):
        return petsc.LinearProblem(a, load, conditions, petsc_options=options, **JIT)

    def newton(residual, unknown, conditions):
        """A function that solves and returns the number of steps, and the KSP of those steps."""
        problem = petsc.NonlinearProblem(residual, unknown, conditions, **JIT)
        solver = NewtonSolver(unknown.function_space.mesh.comm, problem)
        return lambda: solver.solve(unknown)[0], solver.krylov_solver

    def assemble_block(a, loads, conditions):
        return petsc.assemble_matrix_block(a, conditions), petsc.assemble_vector_block(loads, a, conditions)

    def assemble_nest(a, loads, conditions):
        return petsc.assemble_matrix_nest(a, conditions), complete(petsc.assemble_vector_nest(loads), loads, conditions)

else:
    import basix.ufl

    function_space, mixed_element = fem.functionspace, basix.ufl.mixed_element

    def element(family, degree, components=None, cell="triangle", bubble=0):
        scalar = basix.ufl.element(family, cell, degree)
        if bubble:
            scalar = basix.ufl.enriched_element([scalar, basix.ufl.element("Bubble", cell, bubble)])
        return basix.ufl.blocked_element(scalar, shape=(components,)) if components else scalar

    def linear_problem(a, load, conditions, options):
        """This version forgets petsc_options once its KSP has read them, so those of matrices are set apart."""
        prefix = "linear_"
        problem = petsc.LinearProblem(a, load, bcs=conditions, petsc_options=options, petsc_options_prefix=prefix,
                                      **JIT)
        for name, value in options.items():
            if name.startswith("mat_"):
                PETSc.Options(prefix)[name] = value
        problem.A.setOptionsPrefix(prefix)
        problem.A.setFromOptions()
        return problem

    def newton(residual, unknown, conditions):
        problem = petsc.NonlinearProblem(residual, unknown, bcs=conditions, petsc_options_prefix="newton_",
                                         petsc_options={"snes_error_if_not_converged": True}, **JIT)

        def solve():
            problem.solve()
            return problem.solver.getIterationNumber()

        return solve, problem.solver.getKSP()

    def assemble(a, loads, conditions, kind):
        b = petsc.assemble_vector(loads, kind=kind)
        return petsc.assemble_matrix(a, bcs=conditions, kind=kind), complete(b, loads, conditions)

    def assemble_block(a, loads, conditions):
        return assemble(a, loads, conditions, "mpi")

    def assemble_nest(a, loads, conditions):
        return assemble(a, loads, conditions, "nest")
