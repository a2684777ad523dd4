#!/usr/bin/python3
"""Waves at ten nodes a wavelength, in a square or a cube: the time and the memory of schurc over those of MUMPS.

Each solver has a process of its own, on one rank, and gets one assembled matrix. Its memory is what the set-up and the
solve add to the process at their peak. A complex problem is solved as it is by a complex PETSc, and in real and
imaginary parts by a real one. The exit status is 1 if the two answers differ in a field.

It needs Linux, and the petsc4py of the library's PETSc. Debian's is found through PETSC_DIR.
"""
from __future__ import annotations

import argparse
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402

os.environ.update(harness.environment(1))  # before NumPy starts its threads

import numpy as np  # noqa: E402

import waves  # noqa: E402
from simplices import Array  # noqa: E402

KINDS = "room", "open_air", "matched_layer", "quiet_zone"  # of waves.py
MUMPS = "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14"
LARGEST_DIFFERENCE = 1e-6


def measure(options: str, kind: str, dim: int, cells: int) -> tuple[float, float, list[Array]]:
    """Seconds, megabytes and the fields. MUMPS's answer gets a step of refinement, off the clock."""
    import petsc4py
    petsc4py.init(["acoustics", "-ksp_type", "preonly", "-ksp_error_if_not_converged", *options.split()])
    from petsc4py import PETSc

    blocks = getattr(waves, kind)(dim, cells)
    needs_parts = np.iscomplexobj(blocks.K) and np.dtype(PETSc.ScalarType).kind != "c"
    system = (blocks.real_form() if needs_parts else blocks).system()
    A = system.A.sorted_indices()
    matrix = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data.astype(PETSc.ScalarType)))
    ksp, (x, b) = PETSc.KSP().create(), matrix.createVecs()
    b.array[:] = system.b
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    peak, start = harness.PeakMemory(), time.perf_counter()
    ksp.solve(b, x)
    seconds, memory, answer = time.perf_counter() - start, peak.megabytes, x.array.copy()
    if ksp.pc.getType() == "lu":
        b.array[:] = system.b - A @ answer
        ksp.solve(b, x)
        answer += x.array
    return seconds, memory, np.split(answer, np.cumsum(system.sizes)[:-1])


def in_own_process(options: str, kind: str, dim: int, cells: int) -> tuple[float, float, list[Array]]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, options, kind, dim, cells).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path, help="libschurc.so")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=["room", "open_air"])
    parser.add_argument("--dim", type=int, choices=(2, 3), default=3)
    parser.add_argument("--cells", type=int, default=30, help="along a side")
    parser.add_argument("--spare", type=int, default=60, help="per cent of workspace for MUMPS's delayed pivots")
    arguments = parser.parse_args()
    table, differences = [], []
    for kind in arguments.kinds:
        (our_time, our_memory, ours), (their_time, their_memory, theirs) = (
            in_own_process(options, kind, arguments.dim, arguments.cells)
            for options in (f"-dll_append {arguments.library.resolve()} -pc_type schurc", f"{MUMPS} {arguments.spare}"))
        differences.append(np.max([np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(ours, theirs)]))
        table.append([kind, str(sum(map(len, ours))), f"{their_time:.1f}", f"{their_memory:.0f}",
                      f"{our_time / their_time:.3f}", f"{our_memory / their_memory:.2f}", f"{differences[-1]:.0e}"])
        harness.progress(" | ".join(table[-1]))
    print(harness.markdown_table(["system", "rows", "MUMPS, s", "MUMPS, MB", "time over MUMPS", "memory over MUMPS",
                                  "difference"], table), end="")
    sys.exit(not np.max(differences) <= LARGEST_DIFFERENCE)


if __name__ == "__main__":
    main()
