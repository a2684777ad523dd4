#!/usr/bin/python3
"""The iterative solvers for waves and eddy currents, on assembled systems of simplices on one rank.

planes  FETI-DPH's iterations on the factor, at ten nodes a wavelength; and those with adaptive constraints.
costs   Its time for a set-up plus solve, for a further solve, and its peak memory, over those of LDL^T.
eddy    The iterations of PRESB with AMS, for a conducting ball or disc in air.

An entry is the longest solve to 1e-10, for a random target. It needs the petsc4py of the library's PETSc, which must be
real. Debian's is found through PETSC_DIR.
"""
from __future__ import annotations

import argparse
import ctypes
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402

os.environ.update(harness.environment(1))  # before NumPy starts its threads

import numpy as np  # noqa: E402

from edges import Nedelec  # noqa: E402
from optimality import System, optimality_system  # noqa: E402
from simplices import Lagrange, Matrix, Mesh  # noqa: E402
from waves import NODES_IN_A_WAVELENGTH  # noqa: E402

PHIS = (1e-2, 1e-4, 1e-6, 1e-8)
MOST_ITERATIONS = 200
MESHES = {"planes": "2:100 2:200 2:400 2:600 3:20 3:40", "costs": "2:300 2:600 3:40 3:60",
          "eddy": "2:64 2:256 3:8 3:16 3:32"}


def control_of(K: Matrix, V: Matrix, phi: float) -> System:
    return optimality_system(V, phi * V, K, V, np.random.default_rng(0).normal(size=K.shape[0]))


def room(dim: int, cells: int) -> tuple[Matrix, Matrix]:
    space = Lagrange(Mesh(cells, dim, 1))
    V = space.mass()
    return space.stiffness() - (2 * np.pi * cells / NODES_IN_A_WAVELENGTH)**2 * V, V


def run(library: ctypes.CDLL, system: System, space: Nedelec | None = None, **options: Any) -> tuple[str, list[float]]:
    """The first solve's iterations; and the seconds of that and a second, and the megabytes that they added."""
    from contest import Contest, timed_solve
    from petsc4py import PETSc

    ksp, database, most = Contest(system, library).new_ksp("schurc"), PETSc.Options(), np.zeros(1, PETSc.IntType)
    for key, value in {"pc_fetidph_augmentation": "auto", "schurc_ksp_max_it": MOST_ITERATIONS, **options}.items():
        database[key] = value
    ksp.setFromOptions()
    if space:
        G = space.gradient[~space.on_wall]
        ksp.pc.setHYPREDiscreteGradient(PETSc.Mat().createAIJ(G.shape, csr=(G.indptr, G.indices, G.data)))
        ksp.pc.setCoordinates(space.mesh.nodes)
    peak = harness.PeakMemory()
    first = timed_solve(ksp, system.b)[1]
    library.PCSchurcGetInnerIterations(ctypes.c_void_p(ksp.pc.handle), ctypes.c_void_p(most.ctypes.data), None)
    iterations = str(most[0]) if ksp.reason > 0 else "fails"
    costs = [first, timed_solve(ksp, system.b)[1], peak.megabytes] if ksp.reason > 0 else [np.nan] * 3
    ksp.destroy()
    return iterations, costs


def row(table: str, library: ctypes.CDLL, dim: int, cells: int) -> Iterator[object]:
    if table == "eddy":
        space = Nedelec(Mesh(cells, dim, 1))
        K, V = (A[~space.on_wall][:, ~space.on_wall] for A in (space.eddy_currents(), space.mass()))
        yield from (dim, cells, K.shape[0])
        yield from (run(library, control_of(K, V, phi), space, pc_schurc_solver="amg")[0] for phi in PHIS)
        return
    K, V = room(dim, cells)
    yield from (dim, cells, K.shape[0])
    hardest = control_of(K, V, PHIS[0])
    if table == "planes":
        yield from (run(library, control_of(K, V, phi), pc_schurc_solver="fetidph")[0] for phi in PHIS)
        yield run(library, hardest, pc_schurc_solver="fetidph", pc_fetidph_augmentation="adaptive")[0]
        return
    (iterations, own), (_, peer) = (run(library, hardest, pc_schurc_solver=name) for name in ("fetidph", "ldlt"))
    yield from (iterations, f"{peer[0]:.1f}", f"{peer[2]:.0f}", *(f"{a / b:.2f}" for a, b in zip(own, peer)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path, help="libschurc.so")
    parser.add_argument("table", choices=MESHES)
    parser.add_argument("meshes", nargs="*", metavar="DIM:CELLS", help="as 2:100, for a square of 100 x 100 cells")
    arguments = parser.parse_args()
    meshes = arguments.meshes or MESHES[arguments.table].split()
    if not arguments.library.is_file() or not all(re.fullmatch(r"[23]:[1-9]\d*", mesh) for mesh in meshes):
        parser.error("name libschurc.so, and meshes such as 2:100 or 3:20")
    path = str(arguments.library.resolve())
    import petsc4py
    petsc4py.init(["wave_solvers", "-dll_append", path])
    by_phi = [f"φ = {phi:g}" for phi in PHIS]
    header = {"planes": [*by_phi, f"adaptive, {by_phi[0]}"], "eddy": by_phi,
              "costs": ["iterations", "LDL^T, s", "LDL^T, MB", "time", "further solve", "memory"]}[arguments.table]
    rows = [list(row(arguments.table, ctypes.CDLL(path), *map(int, mesh.split(":")))) for mesh in meshes]
    print(harness.markdown_table(["dimension", "cells", "unknowns", *header], rows), end="")


if __name__ == "__main__":
    main()
