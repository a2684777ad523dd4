#!/usr/bin/python3
"""The linear algebra of an optimiser's whole run: schurc with default options, beside MUMPS.

A time is that of KSPSetUp() and KSPSolve() over all steps, as the median of repeats in which the solvers take turns.
The distance is between the two solvers' optima, in the worst field. The last column names the targets that a row
misses. The exit status is 1 if an optimum is wrong or missing.

The build must be for a real PETSc, and hold the targets schurc and bounded_heat. gauss_newton needs that PETSc's
petsc4py; Debian's is found through PETSC_DIR.
"""
from __future__ import annotations

import argparse
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402
from runs import OPTIMISERS, Failed, Optimiser, Run, Runner  # noqa: E402

CELLS = {2: 501, 3: 32}  # 250,000 and 29,791 inner nodes
CELLS_FOR_GROWTH = {2: 256, 3: 24}
MOST_OVER_MUMPS = {2: 0.2, 3: 0.05}
LARGEST_DISTANCE = 1e-6
DISTANCE_MISSED, FAILED = f"distance {LARGEST_DISTANCE:g}", "failed"

COMPARISON = ["optimiser", "dim", "nodes", "steps", "MUMPS's steps", "MUMPS, s", "schurc, s", "over MUMPS", "fallbacks",
              "distance", "misses"]
GROWTH = ["experiments", "dim", "nodes", "schurc, s", "over the first, for each", "peak, MB",
          "peak over the first, for each", "fallbacks"]


def median(runs: list[Run], key: str) -> float:
    return statistics.median(run.value(key) for run in runs)


def compare(runner: Runner, optimiser: Optimiser, dim: int, arguments: argparse.Namespace) -> list[str]:
    """The row's columns from the nodes on."""
    problem = f"-dim {dim} -cells {arguments.cells or CELLS[dim]} {arguments.problem}"
    ranks = 1 if optimiser.script else arguments.ranks
    mumps, schurc = [], []
    for _ in range(arguments.repeats):
        schurc.append(runner.with_schurc(optimiser, f"{problem} {arguments.options}", ranks))
        harness.progress(f"schurc: {schurc[-1].value('linear_seconds'):.3f} s, {schurc[-1].fallbacks} fallbacks")
        mumps.append(runner.with_mumps(optimiser, f"{problem} {arguments.mumps_options}", ranks))
    seconds, peer = median(schurc, "linear_seconds"), median(mumps, "linear_seconds")
    distance, fallbacks = max(run.distance_from(mumps[0]) for run in schurc), max(run.fallbacks for run in schurc)
    missed = {DISTANCE_MISSED: not distance <= LARGEST_DISTANCE, "no fallback": fallbacks > 0,
              f"{MOST_OVER_MUMPS[dim]:g} of MUMPS": seconds / peer > MOST_OVER_MUMPS[dim]}
    return [f"{median(schurc, 'nodes'):.0f}", *(f"{median(runs, 'linear_solves'):g}" for runs in (schurc, mumps)),
            f"{peer:.3f}", f"{seconds:.3f}", f"{seconds / peer:.3f}", str(fallbacks), f"{distance:.1e}",
            ", ".join(target for target, miss in missed.items() if miss)]


def comparison_rows(runner: Runner, dim: int, arguments: argparse.Namespace) -> Iterator[list[str]]:
    for name in arguments.names or OPTIMISERS:
        try:
            yield [name, str(dim), *compare(runner, OPTIMISERS[name], dim, arguments)]
        except Failed as failure:
            harness.progress(str(failure))
            yield [name, str(dim), *[""] * (len(COMPARISON) - 3), FAILED]


def growth_rows(runner: Runner, dim: int, arguments: argparse.Namespace) -> Iterator[list[str]]:
    """One Gauss-Newton step. The peak is what set-up and solve add to the memory of the program and its matrix."""
    first: list[float] = []
    for count in arguments.growth or (1, 3, 6, 12):
        options = f"-dim {dim} -cells {arguments.cells or CELLS_FOR_GROWTH[dim]} -experiments {count} -steps 1"
        runs = [runner.with_schurc(OPTIMISERS["gauss_newton"], f"{options} {arguments.problem} {arguments.options}")
                for _ in range(arguments.repeats)]
        seconds, peak = median(runs, "linear_seconds"), median(runs, "first_solve_megabytes")
        first = first or [seconds / count, peak / count]
        yield [str(count), str(dim), f"{median(runs, 'nodes'):.0f}", f"{seconds:.3f}",
               f"{seconds / count / first[0]:.2f}", f"{peak:.1f}", f"{peak / count / first[1]:.2f}",
               str(max(run.fallbacks for run in runs))]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("build", type=Path, help="the build's folder")
    parser.add_argument("names", nargs="*", help=f"of {', '.join(OPTIMISERS)} (default: all)")
    parser.add_argument("--dim", type=int, choices=CELLS, help="(default: both)")
    parser.add_argument("--cells", type=int, help=f"along a side (default, by dimension: {CELLS})")
    parser.add_argument("--growth", type=int, nargs="*", metavar="EXPERIMENTS",
                        help="in place of the comparison, schurc's time and memory for one Gauss-Newton step against "
                             f"the number of experiments (default: 1 3 6 12, with the cells {CELLS_FOR_GROWTH})")
    parser.add_argument("--ranks", type=int, default=1, help="gauss_newton always has one")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--problem", default="", help="options for both solvers' runs, as --problem='-experiments 3'")
    parser.add_argument("--options", default="", help="further options for schurc's runs")
    parser.add_argument("--mumps-options", default="", help="further options for MUMPS's runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names).difference(OPTIMISERS):
        parser.error(f"no optimiser is named {', '.join(sorted(unknown))}: --help lists them")
    if min(arguments.repeats, arguments.ranks, *(arguments.growth or [])) < 1:
        parser.error("--repeats, --ranks and --growth must be positive")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    build = arguments.build.resolve()
    runner = Runner(build / "bin/bounded_heat", build / "lib/libschurc.so", harness.environment(arguments.ranks))
    for path in runner.program, runner.library:
        if not path.is_file():
            sys.exit(f"{path} is missing: build the targets schurc and bounded_heat")
    header, rows = (COMPARISON, comparison_rows) if arguments.growth is None else (GROWTH, growth_rows)
    table = []
    for dim in [arguments.dim] if arguments.dim else CELLS:
        for row in rows(runner, dim, arguments):
            harness.progress(" | ".join(row))
            table.append(row)
    print(harness.markdown_table(header, table), end="")
    sys.exit(any(row[-1].startswith((DISTANCE_MISSED, FAILED)) for row in table))


if __name__ == "__main__":
    main()
