#!/usr/bin/python3
"""The multigrid's iterations on optimisers' steps and on flows, against the weight of the cost, on one rank.

An entry is the longest solve to 1e-10, with the iterations before a smoother is strengthened. It needs the petsc4py of
the library's PETSc, which must be real. Debian's is found through PETSC_DIR.
"""
from __future__ import annotations

import argparse
import ctypes
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402

os.environ.update(harness.environment(1))  # before NumPy starts its threads

from flows import Cavity  # noqa: E402
from optimality import System  # noqa: E402
from optimisers import coefficient_from_points, h1_cost  # noqa: E402
from wave_solvers import MOST_ITERATIONS, PHIS, run  # noqa: E402


def flow(dim: int, cells: int, phi: float, reynolds: float = 0) -> System:
    return Cavity(dim, cells, phi, reynolds).system()


# Each is a function of the dimension, the cells along a side and the weight, with the first two.
SYSTEMS: list[tuple[str, Callable[[int, int, float], System], int, int]] = [
    ("An H¹ cost", h1_cost, 2, 128),
    ("A conductivity from 100 points", coefficient_from_points, 2, 64),
    *((f"The same in {count} experiments", partial(coefficient_from_points, experiments=count), 2, 64)
      for count in (3, 12)),
    ("Stokes", flow, 2, 64), ("Stokes", flow, 3, 10),
    *(("Navier–Stokes, Reynolds number 200", partial(flow, reynolds=200), *mesh) for mesh in ((2, 64), (3, 10))),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=f"{__doc__}\nA solve fails after {MOST_ITERATIONS} iterations.",
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path, help="libschurc.so")
    library = parser.parse_args().library.resolve()
    if not library.is_file():
        parser.error(f"{library} is not a file: name libschurc.so")
    import petsc4py
    petsc4py.init(["counts", "-dll_append", str(library)])
    rows = []
    for name, system, dim, cells in SYSTEMS:
        rows.append([name, f"{cells}{'²' if dim == 2 else '³'}",
                     *(run(ctypes.CDLL(str(library)), system(dim, cells, phi), pc_schurc_solver="multigrid")[0]
                       for phi in PHIS)])
        harness.progress(" | ".join(rows[-1]))
    print(harness.markdown_table(["system", "cells", *(f"φ = {phi:g}" for phi in PHIS)], rows), end="")


if __name__ == "__main__":
    main()
