#!/usr/bin/python3
"""Hard systems, each as one assembled matrix on one rank: schurc with default options, beside MUMPS.

Times are of set-up plus solve, as medians of repeats in which the solvers take turns. An error is the worst field's,
against MUMPS's answer refined in extended precision. A system in time is solved without and with its steps declared.
The last column names the targets that a row misses. The exit status is 1 if an answer is wrong or missing.

It needs the petsc4py of the library's PETSc, which must be real. Debian's is found through PETSC_DIR.
"""
from __future__ import annotations

import argparse
import ctypes
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402

os.environ.update(harness.environment(1))  # before NumPy starts its threads

import evolution  # noqa: E402
import flows  # noqa: E402
import optimisers  # noqa: E402
import waves  # noqa: E402

if TYPE_CHECKING:
    from contest import Contest

FAMILIES = {"flows": flows.CASES, "waves": waves.CASES, "optimisers": optimisers.CASES, "time": evolution.CASES}
FEWEST_CELLS = 6

MOST_OVER_MUMPS = 2.0
MOST_OVER_MUMPS_WITHOUT_ITERATING = 1.2
MOST_FOR_DECLARING_STEPS = 1.3
LARGEST_ERROR = 1e-6

HEADER = ["system", "rows", "MUMPS, s", "schurc, s", "over MUMPS", "over no steps", "iterations", "fell back", "error",
          "MUMPS's error", "misses"]
SUMMARY = ["family", "systems", "least", "median", "most", "the slowest", "fell back", "largest error"]
ERROR_MISSED, FAILED = f"error {LARGEST_ERROR:g}", "failed"


def failed_row(name: str, rows: int, cause: object) -> list[str]:
    return [name, str(rows), *[""] * (len(HEADER) - 3), f"{FAILED}: {cause}"]


def table_row(name: str, contest: Contest, steps: int) -> list[str]:
    runs, undeclared, mumps, rows = contest.schurc[steps], contest.schurc[0], contest.mumps, len(contest.system.b)
    name += f", {steps} steps declared" if steps else ""
    if runs.failure:
        return failed_row(name, rows, runs.failure)
    over_mumps = runs.median / mumps.median
    over_undeclared = runs.median / undeclared.median if steps and not undeclared.failure else 0.0
    limit = MOST_OVER_MUMPS if runs.iterations else MOST_OVER_MUMPS_WITHOUT_ITERATING
    missed = {ERROR_MISSED: not runs.error <= LARGEST_ERROR, f"{limit:g} of MUMPS": over_mumps > limit,
              f"{MOST_FOR_DECLARING_STEPS:g} of no steps": over_undeclared > MOST_FOR_DECLARING_STEPS}
    return [name, str(rows), f"{mumps.median:.3f}", f"{runs.median:.3f}", f"{over_mumps:.2f}",
            f"{over_undeclared:.2f}" if over_undeclared else "", str(runs.iterations),
            "yes" if runs.fell_back else "no", f"{runs.error:.1e}", f"{mumps.error:.1e}",
            ", ".join(target for target, miss in missed.items() if miss)]


def summary_row(family: str, rows: list[list[str]]) -> list[object]:
    """Of the systems that were solved, without declared steps."""
    solved = [dict(zip(HEADER, row)) for row in rows if "declared" not in row[0] and not row[-1].startswith(FAILED)]
    ratios = sorted((float(row["over MUMPS"]), row["system"]) for row in solved)
    if not ratios:
        return [family, 0, *[""] * (len(SUMMARY) - 2)]
    return [family, len(solved), *(f"{ratios[place][0]:.2f}" for place in (0, len(ratios) // 2, -1)), ratios[-1][1],
            sum(row["fell back"] == "yes" for row in solved), f"{max(float(row['error']) for row in solved):.0e}"]


def parse_arguments() -> argparse.Namespace:
    names = {family: [case.__name__ for case in cases] for family, cases in FAMILIES.items()}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
                                     epilog="\n".join(f"{family}: {' '.join(names[family])}" for family in names))
    parser.add_argument("library", type=Path, help="libschurc.so")
    parser.add_argument("names", nargs="*", help="families or systems, of those below (default: all)")
    parser.add_argument("--size", type=float, default=1.0, help="a factor on the rows (default: 1, for over 50,000)")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--summary", action="store_true", help="a row for each family, with its times over MUMPS's")
    parser.add_argument("--options", default="", help="further PETSc options for schurc, as --options='-a -b'")
    arguments = parser.parse_args()
    if unknown := set(arguments.names).difference(names, *names.values()):
        parser.error(f"no family or system is named {', '.join(sorted(unknown))}: --help lists them")
    if not arguments.library.is_file():
        parser.error(f"{arguments.library} is not a file: name libschurc.so")
    if arguments.repeats < 1 or not arguments.size > 0:
        parser.error("--repeats and --size must be positive")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    path = str(arguments.library.resolve())
    import petsc4py
    petsc4py.init(["hard", "-dll_append", path, *shlex.split(arguments.options)])
    from contest import Contest

    table: dict[str, list[list[str]]] = {}
    for family, cases in FAMILIES.items():
        for case, cells in cases.items():
            if arguments.names and not {family, case.__name__} & set(arguments.names):
                continue
            contest = Contest(case(max(FEWEST_CELLS, round(cells * arguments.size**0.5))), ctypes.CDLL(path))
            try:
                contest.run(arguments.repeats)
                rows = [table_row(case.__name__, contest, steps) for steps in contest.schurc]
            except harness.RunFailed as failure:
                rows = [failed_row(case.__name__, len(contest.system.b), failure)]
            harness.progress("\n".join(map(" | ".join, rows)))
            table.setdefault(family, []).extend(rows)
    all_rows = [row for rows in table.values() for row in rows]
    print(harness.markdown_table(SUMMARY, [summary_row(*item) for item in table.items()]) if arguments.summary else
          harness.markdown_table(HEADER, all_rows), end="")
    sys.exit(any(row[-1].startswith((ERROR_MISSED, FAILED)) for row in all_rows))


if __name__ == "__main__":
    main()
