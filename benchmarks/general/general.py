#!/usr/bin/python3
"""Control problems beyond the paper's: schurc's iteration counts, and its time beside stock PETSc's."""
from __future__ import annotations

import argparse
import itertools
import math
import shlex
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402
import meshes  # noqa: E402
from harness import Harness, Report, RunFailed  # noqa: E402

GEOMETRIES = {2: "plate", 3: "bracket"}
# Gmsh's cell sizes for 65,000 nodes, and for a million in 2-D and 300,000 in 3-D.
SIZES = {"iterations": {2: 0.0061, 3: 0.022}, "times": {2: 0.00153, 3: 0.013}}
FORMS = {
    "paper": ("The paper's", ""),
    "active-rows": ("Active set, lumped mass", "-control active_rows"),
    "active-removed": ("Active set, consistent mass", "-control active_removed"),
    "disc-observation": ("Observed on a disc", "-observation disc"),
    "boundary-control": ("Boundary control", "-control boundary"),
    "boundary-observation": ("Boundary observation", "-observation boundary"),
    "points": ("40 point observations", "-observation points"),
    "convection": ("Convection, Péclet 3,000, stabilised", "-convection"),
    "gradient": ("Gradient observation", "-observation gradient"),
    "disc-control": ("Control on a disc", "-control disc"),
    "cells": ("Piecewise constant control", "-control cells"),
    "scalars": ("5 scalar controls", "-control scalars"),
    "h1": ("H¹ cost", "-control h1"),
    "hessian": ("A Hessian term", "-observation hessian"),
    "bounds": ("Bounds on the control, all steps", "-control bounded"),
}
TIMED_FORMS = ["boundary-control", "disc-observation", "bounds"]
NORMS = ("state_norm", "control_norm")
TOLERANCE = 1e-9  # of the true residual, for solvers that aim at 1e-10


def prefixed(prefix: str, options: str) -> str:
    return f" {options}".replace(" -", f" -{prefix}")


ML = "-pc_type ml -pc_ml_maxCoarseSize 1000"
SMOOTHER = "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type"
W_CYCLE = "-pc_mg_cycle_type w"
# ML's own interpolation for the interleaved matrix is much slower to converge, so ML coarsens K alone.
PAIRED = ("-solver interleaved -ksp_gmres_restart 100 -pc_type mg"
          + prefixed("stiffness_", f"{ML} {SMOOTHER} none -mg_coarse_pc_type none"))
PRESB = ("-solver presb -ksp_gmres_restart 200"
         + prefixed("shifted_", f"{ML} -pc_ml_reuse_interpolation {SMOOTHER} sor {W_CYCLE}"))
# Without one step of refinement, MUMPS misses the tolerance.
MUMPS = "-pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100 -mat_mumps_icntl_10 -1"
DIRECT = ["mumps-scotch", "mumps-amf"]
ITERATIVE = ["paired-w", "paired-v", "presb"]
SOLVERS = ["schurc", *DIRECT, *ITERATIVE]


def peer_options(solver: str, form: str) -> str:
    """The options that were fastest for each peer."""
    return {
        "mumps-scotch": f"{MUMPS} -mat_mumps_icntl_7 3",
        "mumps-amf": f"{MUMPS} -mat_mumps_icntl_7 2 -mat_mumps_icntl_12 3",
        "paired-w": f"{PAIRED} {SMOOTHER} ilu {W_CYCLE}",
        "paired-v": f"{PAIRED} {SMOOTHER} ilu -ksp_type bcgs",
        "presb": f"{PRESB} -balance {5 if form == 'disc-observation' else 1}",
    }[solver]


def mesh_option(runner: Harness, dim: int, size: float) -> str:
    path = runner.cache_dir / f"{GEOMETRIES[dim]}-{size:g}.mesh"
    if not path.exists():
        meshes.convert(runner.gmsh(GEOMETRIES[dim], size), path, quadratic=False)
    return f"-mesh {shlex.quote(str(path))}"


def solve(runner: Harness, options: str, tolerance: float) -> Report:
    report = runner.run("compare", f"-benchmark general {options}")
    if not report["residual"] <= tolerance:
        raise RunFailed(f"residual {report['residual']:.0e}")
    return report


def count(runner: Harness, options: str) -> str:
    """The residual is only a guard here: schurc balances the two fields in a way of its own, and stops in that norm."""
    try:
        return f"{solve(runner, f'-random -pc_schurc_solver multigrid {options}', 1e-6)['iterations']:.0f}"
    except RunFailed as failure:
        harness.progress(f"{options}: {failure}")
        return "fails"


def iterations(runner: Harness, arguments: argparse.Namespace, mesh: dict[int, str]) -> bool:
    phis = arguments.phi or [1e-2, 1e-6, 1e-10]
    rows = []
    for name in arguments.forms or [name for name in FORMS if name != "bounds"]:
        title, form = FORMS[name]
        rows.append([title, *(", ".join(count(runner, f"{mesh[dim]} {form} -phi {phi:g} {arguments.options}")
                                        for phi in phis) for dim in mesh)])
        harness.progress(" | ".join(rows[-1]))
    print(f"Iterations to 1e-10 for φ = {', '.join(f'{phi:g}' for phi in phis)}\n")
    print(harness.markdown_table(["problem", *(f"{dim}-D" for dim in mesh)], rows))
    return not any("fails" in cell for row in rows for cell in row)


def time_solvers(runner: Harness, arguments: argparse.Namespace, problem: str, form: str,
                 dim: int) -> dict[str, Report | str]:
    """Each solver's fastest run, or why it has none. The solvers take turns, so that a slow spell hits them alike."""
    results: dict[str, Report | str] = {}
    first = None
    for turn in range(arguments.repeats):
        for solver in arguments.solvers:
            best = results.get(solver)
            if isinstance(best, str) or (turn and solver in DIRECT):
                continue
            options = arguments.options if solver == "schurc" else peer_options(solver, form)
            try:
                report = solve(runner, f"{problem} {options}", TOLERANCE)
                first = first or report
                if not all(math.isclose(report[key], first[key], rel_tol=1e-6) for key in NORMS):
                    raise RunFailed("another answer")
            except RunFailed as failure:
                results[solver] = str(failure)
                continue
            harness.progress(f"{dim}-D {form}, {solver}: {report}")
            results[solver] = min(best or report, report, key=harness.total_seconds)
    return results


def time_cell(result: Report | str) -> str:
    if isinstance(result, str):
        return result
    return f"{harness.total_seconds(result):.2f} ({result['iterations']:.0f})"


def ratio_cell(results: dict[str, Report | str], peers: list[str]) -> str:
    seconds = {name: harness.total_seconds(result) for name, result in results.items() if not isinstance(result, str)}
    best = min((seconds[peer] for peer in peers if peer in seconds), default=None)
    return f"{seconds['schurc'] / best:.3f}" if best and "schurc" in seconds else ""


def times(runner: Harness, arguments: argparse.Namespace, mesh: dict[int, str]) -> bool:
    rows, passed = [], True
    for dim, name, phi in itertools.product(mesh, arguments.forms or TIMED_FORMS, arguments.phi or [1e-6]):
        title, form = FORMS[name]
        results = time_solvers(runner, arguments, f"{mesh[dim]} {form} -phi {phi:g}", name, dim)
        nodes = next((f"{result['nodes']:,.0f}" for result in results.values() if not isinstance(result, str)), "")
        rows.append([f"{title}, {dim}-D", nodes, f"{phi:g}", *(time_cell(results[solver]) for solver in results),
                     ratio_cell(results, DIRECT), ratio_cell(results, ITERATIVE)])
        harness.progress(" | ".join(rows[-1]))
        passed = passed and not isinstance(results.get("schurc"), str)
    print("Seconds for set-up and solve, with the iterations; for schurc without bounds, those of its longest solve\n")
    print(harness.markdown_table(["problem", "nodes", "φ", *arguments.solvers, "over MUMPS", "over iterative"], rows))
    return passed


def main() -> int:
    modes = {"iterations": iterations, "times": times}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=modes)
    parser.add_argument("-f", "--forms", nargs="+", choices=FORMS, metavar="FORM", help=", ".join(FORMS))
    parser.add_argument("-d", "--dims", nargs="+", type=int, choices=GEOMETRIES, default=list(GEOMETRIES))
    parser.add_argument("--phi", nargs="+", type=float)
    for dim in GEOMETRIES:
        parser.add_argument(f"--size-{dim}d", type=float, metavar="H", help=f"cell size of the {GEOMETRIES[dim]}")
    parser.add_argument("--options", default="", help="further options for schurc, as in --options='-ksp_view'")
    parser.add_argument("-s", "--solvers", nargs="+", choices=SOLVERS, default=SOLVERS, help="for times")
    parser.add_argument("--repeats", type=int, choices=range(1, 10), default=1, metavar="N",
                        help="for times: take the fastest of N runs of each solver but MUMPS")
    harness.add_arguments(parser)
    arguments = parser.parse_args()
    runner = Harness.from_arguments(arguments)
    mesh = {dim: mesh_option(runner, dim, getattr(arguments, f"size_{dim}d") or SIZES[arguments.mode][dim])
            for dim in arguments.dims}
    return 0 if modes[arguments.mode](runner, arguments, mesh) else 1


if __name__ == "__main__":
    sys.exit(main())
