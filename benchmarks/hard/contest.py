"""Times schurc and MUMPS in turns on one system, and finds their errors. Initialize PETSc before the import."""
from __future__ import annotations

import ctypes
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from harness import RunFailed
from optimality import System
from simplices import Array

# Per cent of spare workspace, MUMPS's ICNTL(14), in the order tried; and its INFOG(1) when there was too little.
SPARE_WORKSPACE = (20, 100, 400, 1600, 6400)
WORKSPACE_TOO_SMALL = (-8, -9)

# The reference is refined until no field changes by more than this, which is far below the error that is allowed.
REFINED = 1e-10
MOST_REFINEMENTS = 30


@dataclass
class Runs:
    """One solver's repeats. The error and the iterations are the largest of any."""
    seconds: list[float] = field(default_factory=list)
    error: float = 0.0
    iterations: int = 0
    fell_back: bool = False
    failure: str = ""

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


class Contest:
    def __init__(self, system: System, library: ctypes.CDLL) -> None:
        self.system, self.library = system, library
        self.A = system.A.tocsr().sorted_indices()
        self.spare_workspace = list(SPARE_WORKSPACE)
        self.reference = np.empty(0)
        self.mumps = Runs()
        self.schurc = {steps: Runs() for steps in sorted({0, system.steps})}  # by the steps that are declared

    def new_ksp(self, pc_type: str) -> PETSc.KSP:
        """With a matrix of its own, so that no solver finds what an earlier one left on it."""
        rows = (self.A.indptr.astype(PETSc.IntType), self.A.indices.astype(PETSc.IntType), self.A.data)
        matrix, ksp = PETSc.Mat().createAIJ(self.A.shape, csr=rows), PETSc.KSP().create()
        ksp.setOperators(matrix)
        matrix.destroy()
        ksp.setType("preonly")
        ksp.pc.setType(pc_type)
        return ksp

    def refine(self, inverse: Callable[[Array], Array]) -> Array:
        """Residuals are in extended precision, or a small field would keep the rounding errors of a large one."""
        A, x = self.A.astype(np.longdouble), np.zeros(len(self.system.b), np.longdouble)
        for _ in range(MOST_REFINEMENTS):
            step = inverse((self.system.b - A @ x).astype(float))
            x += step
            if np.all(self.system.field_norms(step) <= REFINED * self.system.field_norms(x)):
                return x
        raise RunFailed("refinement of MUMPS's answer does not converge, so there is no reference")

    def record(self, runs: Runs, x: Array, seconds: float) -> None:
        errors = self.system.field_norms(x - self.reference) / self.system.field_norms(self.reference)
        runs.error = float(np.max([runs.error, *errors]))  # which keeps a NaN
        runs.seconds.append(seconds)

    def run_mumps(self) -> None:
        """An attempt that runs out of workspace is not on the clock, and is not made again."""
        ksp = self.new_ksp("lu")
        ksp.setOptionsPrefix("peer_")  # MUMPS reads options unasked, and those without a prefix are meant for schurc
        ksp.pc.setFactorSolverType("mumps")
        ksp.pc.setFactorSetUpSolverType()
        factor = ksp.pc.getFactorMatrix()
        factor.setMumpsIcntl(14, self.spare_workspace[0])
        x, seconds = timed_solve(ksp, self.system.b)
        status = factor.getMumpsInfog(1)
        factor.destroy()
        if status >= 0:
            if not self.reference.size:
                self.reference = self.refine(lambda residual: timed_solve(ksp, residual)[0])
            self.record(self.mumps, x, seconds)
        ksp.destroy()
        if status in WORKSPACE_TOO_SMALL and len(self.spare_workspace) > 1:
            del self.spare_workspace[0]
            self.run_mumps()
        elif status < 0:
            raise RunFailed(f"MUMPS failed with INFOG(1) = {status}")

    def run_schurc(self, steps: int) -> None:
        runs, ksp = self.schurc[steps], self.new_ksp("schurc")
        PETSc.Options()["pc_schurc_time_steps"] = steps
        try:
            ksp.setFromOptions()
            self.record(runs, *timed_solve(ksp, self.system.b))
            if ksp.reason < 0:
                runs.failure = f"reason {ksp.reason}"
            runs.iterations = max(runs.iterations, self.inner_iterations(ksp.pc))
            runs.fell_back |= "auto fell back" in view_of(ksp)
        except PETSc.Error as error:
            runs.failure = str(error).splitlines()[-1]
        ksp.destroy()

    def inner_iterations(self, pc: PETSc.PC) -> int:
        total = np.zeros(1, PETSc.IntType)
        code = self.library.PCSchurcGetInnerIterations(ctypes.c_void_p(pc.handle), None,
                                                       ctypes.c_void_p(total.ctypes.data))
        if code:
            raise PETSc.Error(code)
        return int(total[0])

    def run(self, repeats: int) -> None:
        for _ in range(repeats):
            self.run_mumps()
            for steps, runs in self.schurc.items():
                if not runs.failure:
                    self.run_schurc(steps)


def timed_solve(ksp: PETSc.KSP, rhs: Array) -> tuple[Array, float]:
    """The answer, and the seconds of KSPSolve(), which include the set-up the first time."""
    b, x = PETSc.Vec().createWithArray(rhs.copy()), PETSc.Vec().createSeq(len(rhs))
    start = time.perf_counter()
    ksp.solve(b, x)
    seconds = time.perf_counter() - start
    return x.array.copy(), seconds


def view_of(ksp: PETSc.KSP) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "view")
        viewer = PETSc.Viewer().createASCII(str(path))
        ksp.view(viewer)
        viewer.destroy()
        return path.read_text()
