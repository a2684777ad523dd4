"""The block preconditioner of the literature for Stokes control, in PCFIELDSPLIT. Initialize PETSc before the import.

The velocity and its adjoint are one split, and the two pressures the other. The first gets PRESB, with one cycle of
algebraic multigrid for each of its two solves. The Schur complement gets the commutator approximation, from a mass and
a stiffness matrix of the pressure, which the user must assemble.

It follows Pearson (Electronic Transactions on Numerical Analysis 44, 2015), with the block triangle under FGMRES of
Leveque's package control. It is tuned in two ways. The velocities get one application of PRESB, where that package runs
five iterations of GMRES; and a pressure's mass matrix gets three steps of Chebyshev's method, where it runs twenty.
"""
from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from contest import timed_solve
from flows import Cavity
from optimality import System
from simplices import Array, Matrix

MOST_ITERATIONS = 300
MASS_STEPS = 3  # of Chebyshev's method, which leave a tenth of the error: far less than the commutator does
MASS_SPECTRUM = {2: "0.5,2", 3: "0.5,2.5"}  # of linear simplices, under their diagonal

BOOMER = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i"
MULTIGRIDS = {"BoomerAMG": f"{BOOMER} -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_strong_threshold 0.25",
              "BoomerAMG 0.5": f"{BOOMER} -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_strong_threshold 0.5",
              "GAMG": "-pc_type gamg -pc_gamg_threshold 0.02"}


def petsc_matrix(A: Matrix) -> PETSc.Mat:
    A = A.tocsr().sorted_indices()
    return PETSc.Mat().createAIJ(A.shape, csr=(A.indptr.astype(PETSc.IntType), A.indices.astype(PETSc.IntType), A.data))


class Inverse:
    def __init__(self, A: PETSc.Mat, options: str) -> None:
        self.ksp, (self.x, self.b) = PETSc.KSP().create(), A.createVecs()
        self.ksp.setOptionsPrefix("recipe_")
        self.ksp.setOperators(A)
        words = f"-ksp_type preonly -ksp_norm_type none {options}".split()
        settings = {f"recipe_{name[1:]}": value for name, value in zip(words[::2], words[1::2])}
        for name, value in settings.items():
            PETSc.Options()[name] = value
        self.ksp.setFromOptions()
        self.ksp.setUp()
        for name in settings:
            del PETSc.Options()[name]

    def __call__(self, b: Array) -> Array:
        self.b.array[:] = b
        self.ksp.solve(self.b, self.x)
        return self.x.array.copy()


@dataclass
class Velocities:
    """For [M F; F -M/phi], with s the root of phi. `shifted` solves with M + s F, for one component."""
    mass: Matrix
    shifted: Inverse
    s: float

    def apply(self, pc: PETSc.PC, r: PETSc.Vec, x: PETSc.Vec) -> None:
        given, result = (vector.reshape(2, self.mass.shape[0], -1) for vector in (r.array_r, x.array))
        for component in range(given.shape[2]):
            f, g = given[:, :, component]
            z = self.shifted(f + self.s * g)
            w = self.shifted(self.mass @ z - f)
            result[:, :, component] = z - w, -self.s * w


@dataclass
class Pressures:
    """The mass matrix has the pinned pressure too, whose equation is minus the sum of the others."""
    mass: Inverse
    stiffness: Inverse
    phi: float

    def by_mass(self, r: Array) -> Array:
        x = self.mass(np.r_[-r.sum(), r])
        return x[1:] - x[0]

    def apply(self, pc: PETSc.PC, r: PETSc.Vec, x: PETSc.Vec) -> None:
        f, g = np.split(r.array_r, 2)
        x.array[:] = np.r_[self.stiffness(f) / self.phi - self.by_mass(g), -self.stiffness(g) - self.by_mass(f)]


class Recipe:
    """For a closed cavity with a pinned pressure and no control. Its further matrices are not on the clock."""

    def __init__(self, cavity: Cavity, system: System) -> None:
        self.cavity, self.system, self.mass = cavity, system, cavity.v.mass()
        self.A = petsc_matrix(system.A)
        self.shifted = petsc_matrix(self.mass + cavity.phi**0.5 * cavity.v.stiffness())
        self.pressure_mass, self.laplacian = map(petsc_matrix, (cavity.p.mass(), cavity.p.stiffness()[1:, 1:]))

    def set_up(self, multigrid: str, iterations: int) -> PETSc.KSP:
        ksp, cavity = PETSc.KSP().create(), self.cavity
        ksp.setOperators(self.A)
        ksp.setType("fgmres")
        ksp.setGMRESRestart(iterations)
        ksp.setTolerances(rtol=1e-30, max_it=iterations)
        ksp.pc.setType("fieldsplit")
        field = np.repeat(range(4), self.system.sizes)
        ksp.pc.setFieldSplitIS(*((name, PETSc.IS().createGeneral(np.flatnonzero(field % 2 == k).astype(PETSc.IntType)))
                                 for k, name in enumerate(("velocities", "pressures"))))
        ksp.pc.setFieldSplitType(PETSc.PC.CompositeType.SCHUR)
        ksp.pc.setFieldSplitSchurFactType(PETSc.PC.SchurFactType.UPPER)
        ksp.setUp()
        chebyshev = f"-ksp_type chebyshev -ksp_chebyshev_eigenvalues {MASS_SPECTRUM[cavity.dim]} -pc_type jacobi"
        parts = (Velocities(self.mass, Inverse(self.shifted, MULTIGRIDS[multigrid]), cavity.phi**0.5),
                 Pressures(Inverse(self.pressure_mass, f"{chebyshev} -ksp_max_it {MASS_STEPS}"),
                           Inverse(self.laplacian, MULTIGRIDS[multigrid]), cavity.phi))
        for inner, part in zip(ksp.pc.getFieldSplitSubKSP(), parts):
            inner.setType("preonly")
            inner.pc.setType("python")
            inner.pc.setPythonContext(part)
        return ksp

    def iterations_needed(self, multigrid: str, reference: Array, error: float) -> int:
        """The fewest that bring every field within the error, as no user could know; or 0 if none do."""
        ksp, allowed = self.set_up(multigrid, MOST_ITERATIONS), error * self.system.field_norms(reference)
        x = self.A.createVecRight()
        ksp.setConvergenceTest(lambda ksp, step, norm: bool(
            step and np.all(self.system.field_norms(ksp.buildSolution(x).array_r - reference) <= allowed)))
        timed_solve(ksp, self.system.b)
        needed = ksp.its if ksp.reason > 0 and ksp.its < MOST_ITERATIONS else 0
        ksp.destroy()
        return int(needed)

    def seconds(self, multigrid: str, iterations: int) -> float:
        start = time.perf_counter()
        ksp = self.set_up(multigrid, iterations)
        timed_solve(ksp, self.system.b)
        seconds = time.perf_counter() - start
        ksp.destroy()
        return seconds
