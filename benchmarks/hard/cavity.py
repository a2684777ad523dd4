#!/usr/bin/python3
"""Stokes control in a closed cavity on one rank: schurc beside MUMPS, and a block preconditioner in PCFIELDSPLIT.

All get the same matrix, of Taylor-Hood simplices with a pinned pressure and without the control. The block
preconditioner is that of commutator.py, with the fastest of its multigrids, and it stops as soon as its error is 1e-6.
Times are of set-up plus solve, as medians of repeats. The exit status is 1 if schurc's answer is wrong or missing.

It needs the petsc4py of the library's PETSc, which must be real. Debian's is found through PETSC_DIR.
"""
from __future__ import annotations

import argparse
import ctypes
import os
import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402

os.environ.update(harness.environment(1))  # before NumPy starts its threads

from flows import Cavity  # noqa: E402

LARGEST_ERROR = 1e-6
HEADER = ["cavity", "rows", "schurc, s", "iterations", "error", "over MUMPS", "over PCFIELDSPLIT", "its iterations",
          "its multigrid"]
HEADER_ALONE = [*HEADER[:4], "µs a row", "kB a row"]


def compare(cavity: Cavity, library: ctypes.CDLL, repeats: int, with_mumps: bool) -> list[str]:
    from commutator import MULTIGRIDS, Recipe
    from contest import Contest, timed_solve

    system = cavity.system()
    contest, recipe = Contest(system, library), Recipe(cavity, system)
    if not with_mumps:
        ksp = contest.new_ksp("schurc")
        contest.reference = contest.refine(lambda residual: timed_solve(ksp, residual)[0])
        ksp.destroy()
    for _ in range(repeats):
        if with_mumps:
            contest.run_mumps()
        contest.run_schurc(0)
    runs = contest.schurc[0]
    if runs.failure or runs.fell_back or not runs.error <= LARGEST_ERROR:
        raise harness.RunFailed(runs.failure or f"schurc fell back, or has an error of {runs.error:.1e}")
    peers = [(statistics.median(recipe.seconds(name, steps) for _ in range(repeats)), steps, name)
             for name in MULTIGRIDS if (steps := recipe.iterations_needed(name, contest.reference, LARGEST_ERROR))]
    harness.progress(f"PCFIELDSPLIT's seconds, iterations and multigrids: {peers}")
    seconds, steps, name = min(peers, default=(float("inf"), 0, "none converges"))
    return [f"{cavity.cells}^{cavity.dim}", str(len(system.b)), f"{runs.median:.2f}", str(runs.iterations),
            f"{runs.error:.0e}", f"{runs.median / contest.mumps.median:.3f}" if with_mumps else "",
            f"{runs.median / seconds:.2f}", str(steps), name]


def measure_alone(cavity: Cavity, library: ctypes.CDLL) -> list[str]:
    """One run, whose memory is what the set-up and the solve add. Only schurc's own check judges the answer."""
    from contest import Contest, timed_solve

    system = cavity.system()
    contest, rows = Contest(system, library), len(system.b)
    ksp, peak = contest.new_ksp("schurc"), harness.PeakMemory()
    _, seconds = timed_solve(ksp, system.b)
    if ksp.reason < 0:
        raise harness.RunFailed(f"reason {ksp.reason}")
    row = [f"{cavity.cells}^{cavity.dim}", str(rows), f"{seconds:.2f}", str(contest.inner_iterations(ksp.pc)),
           f"{1e6 * seconds / rows:.1f}", f"{1024 * peak.megabytes / rows:.2f}"]
    ksp.destroy()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path, help="libschurc.so")
    parser.add_argument("--squares", type=int, nargs="*", default=[236], help="cells along a side (default: 236)")
    parser.add_argument("--cubes", type=int, nargs="*", default=[16], help="cells along a side (default: 16)")
    parser.add_argument("--phi", type=float, default=1e-4)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-mumps", action="store_true", help="take schurc's refined answer for the reference")
    parser.add_argument("--alone", action="store_true", help="without peers: time and memory for each row")
    arguments = parser.parse_args()
    if not arguments.library.is_file():
        parser.error(f"{arguments.library} is not a file: name libschurc.so")
    if arguments.repeats < 1 or not arguments.phi > 0 or min(arguments.squares + arguments.cubes, default=2) < 2:
        parser.error("--repeats and --phi must be positive, and a side needs two cells")
    path = str(arguments.library.resolve())
    import petsc4py
    petsc4py.init(["cavity", "-dll_append", path])

    table = []
    for dim, sizes in (2, arguments.squares), (3, arguments.cubes):
        for cells in sizes:
            cavity = Cavity(dim, cells, arguments.phi, pressure="pinned", control="eliminated")
            try:
                table.append(measure_alone(cavity, ctypes.CDLL(path)) if arguments.alone else
                             compare(cavity, ctypes.CDLL(path), arguments.repeats, not arguments.no_mumps))
            except harness.RunFailed as failure:
                sys.exit(f"{cells}^{dim} failed: {failure}")
            harness.progress(" | ".join(table[-1]))
    print(harness.markdown_table(HEADER_ALONE if arguments.alone else HEADER, table), end="")


if __name__ == "__main__":
    main()
