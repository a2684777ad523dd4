"""The reference answers of a system, and one solve by schurc that is judged against them."""
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc

import schurc

TOLERANCE = 1e-6
REFINED = 1e-9  # the reference's last correction to any field, which is far below the tolerance
MOST_REFINEMENTS = 30
SPARE_WORKSPACE = 1000  # per cent, for the pivots that MUMPS delays


def petsc_matrix(A, comm, counts=None):
    rows = PETSc.DECIDE if counts is None else int(counts[comm.rank])
    layout = PETSc.Vec().createMPI((rows, A.shape[0]), comm=comm)
    mine = A[slice(*layout.owner_range)]
    csr = mine.indptr.astype(PETSc.IntType), mine.indices.astype(PETSc.IntType), mine.data.astype(PETSc.ScalarType)
    matrix = PETSc.Mat().createAIJ((layout.sizes, layout.sizes), csr=csr, comm=comm)
    layout.destroy()
    return matrix


def new_ksp(matrix, pc_type):
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    ksp.pc.setType(pc_type)
    return ksp


def apply(ksp, rhs, transposed):
    """Every rank gives all of the right-hand side, and gets all of the answer."""
    x, b = ksp.getOperators()[0].createVecs()
    b.array[:] = rhs[slice(*b.owner_range)]
    (ksp.solveTranspose if transposed else ksp.solve)(b, x)
    answer = np.concatenate(ksp.comm.tompi4py().allgather(x.array))
    x.destroy()
    b.destroy()
    return answer


def equilibrated(A):
    """Ruiz's iteration. Returns the scaled matrix, and the scales of its rows and columns."""
    scales = np.ones((2, A.shape[0]))
    for _ in range(3):
        factors = np.array([abs(A).max(axis).toarray().ravel()**-0.5 for axis in (1, 0)])
        A, scales = sp.diags(factors[0]) @ A @ sp.diags(factors[1]), scales * factors
    return A.tocsr().sorted_indices(), scales


class Reference:
    """A right-hand side, which is complex if PETSc is, and its answers by LU for the matrix and for its transpose."""

    def __init__(self, system):
        self.system, self.b = system, system.b
        if np.iscomplexobj(PETSc.ScalarType()):
            self.b = system.b * np.exp(1j * np.linspace(0, 9, len(system.b)))
        scaled, scales = equilibrated(system.A)
        matrix = petsc_matrix(scaled, PETSc.COMM_SELF)
        ksp = new_ksp(matrix, "lu")
        ksp.pc.setFactorSolverType("mumps")
        ksp.pc.setFactorSetUpSolverType()
        ksp.pc.getFactorMatrix().setMumpsIcntl(14, SPARE_WORKSPACE)
        self.answers = [self.refined(ksp, *scales, False), self.refined(ksp, *scales[::-1], True)]
        ksp.destroy()
        matrix.destroy()

    def refined(self, ksp, rows, columns, transposed):
        """Residuals are in extended precision, or a small field would keep the rounding errors of a large one."""
        A = (self.system.A.T if transposed else self.system.A).astype(np.longdouble)
        x = np.zeros(len(self.b), np.promote_types(A.dtype, self.b.dtype))
        for _ in range(MOST_REFINEMENTS):
            step = columns * apply(ksp, rows * (self.b - A @ x), transposed)
            x = x + step
            if np.all(self.system.field_norms(step) <= REFINED * self.system.field_norms(x)):
                return x.astype(self.b.dtype)
        raise ArithmeticError("refinement does not converge, so there is no reference")

    def errors(self, x, transposed):
        answer = self.answers[transposed]
        return self.system.field_norms(x - answer) / self.system.field_norms(answer)


@dataclass
class Outcome:
    iterations: list = field(default_factory=list)  # of the solve, and of the transposed one
    errors: list = field(default_factory=list)
    faults: list = field(default_factory=list)

    def __str__(self):
        errors = " ".join(f"{error:.0e}" for error in self.errors)
        return f"iterations {self.iterations}, errors [{errors}] {'; '.join(self.faults)}"


def solve(posed, reference, comm, most_iterations):
    """By the multigrid; or, without a limit, by the default solver."""
    PETSc.Options()["pc_schurc_solver"] = "multigrid" if most_iterations else "auto"
    outcome, matrix = Outcome(), petsc_matrix(posed.A, comm, posed.counts)
    before, ksp = [array.copy() for array in matrix.getValuesCSR()], new_ksp(matrix, "schurc")
    try:
        ksp.setFromOptions()
        for transposed, name in (False, "solve"), (True, "transposed solve"):
            z = apply(ksp, posed.right_hand_side(reference.b, transposed), transposed)
            errors = reference.errors(posed.original_answer(z, transposed), transposed)
            outcome.iterations.append(schurc.get_inner_iterations(ksp.pc)[0])
            outcome.errors.append(errors.max())
            checks = {f"ends with reason {ksp.reason}": ksp.reason > 0,
                      f"is wrong in field {errors.argmax()}": errors.max() <= TOLERANCE,
                      f"takes over {most_iterations} iterations": outcome.iterations[-1] <= (most_iterations or np.inf),
                      "does not iterate": outcome.iterations[-1] > 0 or not most_iterations}
            outcome.faults += [f"the {name} {fault}" for fault, passed in checks.items() if not passed]
    except PETSc.Error as error:
        outcome.faults.append(str(error).splitlines()[-1])
    if not all(comm.tompi4py().allgather(all(map(np.array_equal, before, matrix.getValuesCSR())))):
        outcome.faults.append("the matrix has changed")
    ksp.destroy()
    matrix.destroy()
    return outcome
