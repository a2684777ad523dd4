#!/usr/bin/python3
"""Times schurc.solve() on SciPy matrices against the same solve in C, on one rank.

The C time is the set-up and the solve that schurc-solve reports, for matrices that PETSc already holds. The Python time
is the whole first call in a new process that has started PETSc: checks, conversion, set-up, solve and clean-up. The two
take turns. The last column is steadier on a noisy machine: what each Python call added to the KSPSolve() inside it, as
a fraction of that. It uses the package and the program of one CMake build.
"""
import argparse
import cProfile
import pstats
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from harness import environment, markdown_table, parse_report, total_seconds

PHI = 1e-6


def heat_problem(side: int) -> tuple[Any, Any, np.ndarray]:
    """K, V and a target: bilinear elements on side x side interior nodes of the unit square."""
    stiffness = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)) * (side + 1)
    mass = sp.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(side, side)) / (6 * (side + 1))
    ramp = np.maximum(np.linspace(1, -1, side), 0)**2
    return (sp.kron(stiffness, mass, "csr") + sp.kron(mass, stiffness, "csr"), sp.kron(mass, mass, "csr"),
            np.kron(ramp, ramp))


def save_problem(side: int, folder: Path) -> None:
    from petsc4py import PETSc

    K, V, target = heat_problem(side)
    matrices = [PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data)) for A in (K, V)]
    for name, value in zip(("K", "V", "target"), (*matrices, PETSc.Vec().createWithArray(target))):
        viewer = PETSc.Viewer().createBinary(str(folder / name), "w")
        value.view(viewer)
        viewer.destroy()


def time_python(side: int, build: Path) -> None:
    sys.path.insert(0, str(build / "python"))
    import petsc4py
    import schurc

    petsc4py.init()
    K, V, target = heat_problem(side)
    with cProfile.Profile() as profile:
        start = time.perf_counter()
        control = schurc.solve(K, V, target, phi=PHI).control
        seconds = time.perf_counter() - start
    (in_ksp,) = (entry.tottime for name, entry in pstats.Stats(profile).get_stats_profile().func_profiles.items()
                 if "'solve' of 'petsc4py.PETSc.KSP'" in name)
    print(f"seconds: {seconds}\nadded: {seconds / in_ksp - 1}\ncontrol_norm: {np.sqrt(control @ V @ control)}")


def run(*command: object) -> dict[str, float]:
    return parse_report(subprocess.run(list(map(str, command)), env=environment(1), check=True, text=True,
                                       stdout=subprocess.PIPE).stdout)


def compare(arguments: argparse.Namespace, folder: Path) -> None:
    in_c, in_python, added = [], [], []
    for _ in range(arguments.repeats):
        c = run(arguments.build / "bin/schurc-solve", "-K", folder / "K", "-V", folder / "V", "-target",
                folder / "target", "-phi", PHI)
        python = run(sys.executable, __file__, arguments.build, "--side", arguments.side, "--python-only")
        if not np.isclose(c["control_norm"], python["control_norm"], rtol=1e-7, atol=0):
            sys.exit(f"The answers differ: {c} and {python}")
        in_c.append(total_seconds(c))
        in_python.append(python["seconds"])
        added.append(python["added"])
    c_median, python_median = statistics.median(in_c), statistics.median(in_python)
    print(markdown_table(["unknowns", "C, s", "Python over C", "added to its KSPSolve"],
                         [[f"{arguments.side**2:,}", f"{c_median:.2f}", f"{python_median / c_median:.2f}",
                           f"{statistics.median(added):.0%}"]]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("build", type=Path, help="a CMake build, such as build/petsc-real")
    parser.add_argument("--side", type=int, default=1000, help="unknowns along a side (default: 1000)")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--python-only", action="store_true", help="time one call of schurc.solve()")
    arguments = parser.parse_args()
    if arguments.python_only:
        time_python(arguments.side, arguments.build)
        return
    with tempfile.TemporaryDirectory() as folder:
        save_problem(arguments.side, Path(folder))
        compare(arguments, Path(folder))


if __name__ == "__main__":
    main()
