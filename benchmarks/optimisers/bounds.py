#!/usr/bin/python3
"""Counts the linear solves that schurc.solve takes under bounds, for each mesh and phi. Run it with the package on
PYTHONPATH."""
from __future__ import annotations

import argparse
import sys
import time
from typing import Any

import numpy as np
import scipy.sparse as sp

import schurc

PROBLEMS: dict[str, dict[str, Any]] = {
    "control": {"bounds": (-25, 25)},
    "lumped": {"bounds": (-25, 25)},
    "one-sided": {"bounds": (0, None)},
    "state": {"state_bounds": (-0.3, 0.1)},
    "both": {"bounds": (-25, 25), "state_bounds": (-0.3, 0.1)},
}


def heat(cells: int, lumped: bool) -> dict[str, Any]:
    """Bilinear elements on the unit square's interior nodes, and the target of bounded_heat.c."""
    stiffness, mass = (sp.diags(row, [-1, 0, 1], (cells - 1, cells - 1))
                       for row in (cells * np.array([-1.0, 2, -1]), np.array([1, 4, 1]) / (6 * cells)))
    x, y = (np.indices((cells - 1, cells - 1)).reshape(2, -1) + 1) / cells
    target = 1.5 * (np.exp(-8 * ((x - 0.65)**2 + (y - 0.6)**2)) - np.exp(-20 * ((x - 0.25)**2 + (y - 0.35)**2)))
    return {"K": (sp.kron(stiffness, mass) + sp.kron(mass, stiffness)).tocsr(), "target": target,
            "V": sp.identity(len(x), format="csr") / cells**2 if lumped else sp.kron(mass, mass, "csr")}


def count(name: str, cells: int, phi: float, options: dict[str, str]) -> str:
    problem, start = heat(cells, name == "lumped"), time.perf_counter()
    try:
        solution = schurc.solve(**problem, **PROBLEMS[name], phi=phi, options=options)
    except schurc.ConvergenceError:
        return "fails"
    print(f"{name}, {cells}², φ = {phi:g}: {solution.iterations} iterations, {time.perf_counter() - start:.1f} s",
          file=sys.stderr)
    return str(solution.linear_solves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-p", "--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--cells", nargs="+", type=int, default=[40, 120, 500], help="along a side")
    parser.add_argument("--phi", nargs="+", type=float, default=[1e-2, 1e-4, 1e-6, 1e-8, 1e-10])
    parser.add_argument("--options", nargs="+", default=[], metavar="NAME=VALUE", help="as in pc_schurc_fallback=0")
    arguments = parser.parse_args()
    options = dict(option.split("=") for option in arguments.options)
    print("Linear solves on", ", ".join(f"{cells}²" for cells in arguments.cells), "cells\n")
    print("| bounds |", " | ".join(f"φ = {phi:g}" for phi in arguments.phi), "|")
    print("|---" * (1 + len(arguments.phi)) + "|")
    for name in arguments.problems:
        counts = [", ".join(count(name, cells, phi, options) for cells in arguments.cells) for phi in arguments.phi]
        print(f"| {name} |", " | ".join(counts), "|", flush=True)


if __name__ == "__main__":
    main()
