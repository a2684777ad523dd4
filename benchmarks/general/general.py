#!/usr/bin/python3
"""Control problems beyond the paper's: schurc's iteration counts, and its time beside stock PETSc's."""
from __future__ import annotations

import argparse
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


def mesh_option(runner: Harness, dim: int, size: float) -> str:
    path = runner.cache_dir / f"{GEOMETRIES[dim]}-{size:g}.mesh"
    if not path.exists():
        meshes.convert(runner.gmsh(GEOMETRIES[dim], size), path, quadratic=False)
    return f"-mesh {shlex.quote(str(path))}"


def solve(runner: Harness, options: str, tolerance: float) -> Report:
    report = runner.run("general", options)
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


def main() -> int:
    modes = {"iterations": iterations}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=modes)
    parser.add_argument("-f", "--forms", nargs="+", choices=FORMS, metavar="FORM", help=", ".join(FORMS))
    parser.add_argument("-d", "--dims", nargs="+", type=int, choices=GEOMETRIES, default=list(GEOMETRIES))
    parser.add_argument("--phi", nargs="+", type=float)
    for dim in GEOMETRIES:
        parser.add_argument(f"--size-{dim}d", type=float, metavar="H", help=f"cell size of the {GEOMETRIES[dim]}")
    parser.add_argument("--options", default="", help="further options for schurc, as in --options='-ksp_view'")
    harness.add_arguments(parser)
    arguments = parser.parse_args()
    runner = Harness.from_arguments(arguments)
    mesh = {dim: mesh_option(runner, dim, getattr(arguments, f"size_{dim}d") or SIZES[arguments.mode][dim])
            for dim in arguments.dims}
    return 0 if modes[arguments.mode](runner, arguments, mesh) else 1


if __name__ == "__main__":
    sys.exit(main())
