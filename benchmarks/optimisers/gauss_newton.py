"""A conductivity from 100 points, by Gauss-Newton steps in states, conductivity and adjoints at once, on one rank.

It takes PETSc's options, and -dim, -cells, -experiments, -weight, -steps (the most) and -optimum_view.
"""
from __future__ import annotations

import sys
import time
from pathlib import Path

import petsc4py

petsc4py.init(sys.argv)
sys.path[:0] = [str(Path(__file__).resolve().parent.parent / folder) for folder in ("", "hard")]

from petsc4py import PETSc  # noqa: E402

from conductivity import Conductivity  # noqa: E402
from harness import PeakMemory  # noqa: E402
from simplices import between_walls  # noqa: E402

LAST_CHANGE = 1e-3  # of the log-conductivity at any node, which is a tenth of the data's noise


def main() -> None:
    options = PETSc.Options()
    space = between_walls(options.getInt("cells", 32), options.getInt("dim", 2))
    problem = Conductivity(space, options.getInt("experiments", 1), options.getReal("weight", 1e-4))
    x, ksp, matrix = problem.iterate(0 * problem.truth), PETSc.KSP().create(PETSc.COMM_SELF), None
    seconds: list[float] = []
    for _ in range(options.getInt("steps", 30)):
        system = problem.step(x)
        A = system.A.sorted_indices()
        rows = (A.indptr.astype(PETSc.IntType), A.indices.astype(PETSc.IntType), A.data)
        if matrix is None:
            matrix = PETSc.Mat().createAIJ(A.shape, csr=rows, comm=PETSc.COMM_SELF)
            ksp.setOperators(matrix)
            ksp.setFromOptions()
        else:  # the pattern stays, so a solver can keep its analysis
            matrix.zeroEntries()
            matrix.setValuesCSR(*rows)
            matrix.assemble()
        change, b = matrix.createVecs()
        b.array[:] = system.b
        peak, start = PeakMemory(), time.perf_counter()
        ksp.solve(b, change)
        seconds.append(time.perf_counter() - start)
        if ksp.reason < 0:
            sys.exit(f"Linear solve {len(seconds)} failed with reason {ksp.reason}")
        if len(seconds) == 1:
            print(f"first_solve_megabytes: {peak.megabytes:g}")
        x += change.array
        if abs(problem.split(change.array)[1]).max() < LAST_CHANGE:
            break
    else:
        if "steps" not in options:
            sys.exit("The Gauss-Newton method does not converge: raise -weight")
    PETSc.Vec().createWithArray(problem.split(x)[1].copy()).viewFromOptions("-optimum_view")
    print(f"nodes: {space.size}\nlinear_solves: {len(seconds)}\nlinear_seconds: {sum(seconds):g}")


if __name__ == "__main__":
    main()
