#!/usr/bin/python3
"""Control of the heat equation in time: schurc beside stock PETSc, as the steps grow, and on groups of ranks."""
from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import harness  # noqa: E402
from cases import CASES, CHEBYSHEV, GEOMETRIC, MASS_SPECTRUM, ML, W_CYCLE, Case  # noqa: E402
from harness import Harness, Report  # noqa: E402
from measure import Bench  # noqa: E402

# Each problem with its steps, the fastest multigrid for a step, and the cycles in a step of the matching
# preconditioner. Its two sweeps square a cycle's error, so on the bracket GMRES all but stalls with one cycle,
# and takes five times the iterations with two.
PROBLEMS = {
    "square": (replace(CASES["thermal"], size=256), 128, GEOMETRIC.format(levels=5), 1),
    "bracket": (CASES["bracket-heat"], 64, ML + W_CYCLE, 5),
}
MATCHING = "-solver matching -ksp_type fgmres -ksp_gmres_restart 100 -ksp_rtol {rtol:g}"


def recipes(case: Case, multigrid: str, cycles: int) -> dict[str, str]:
    shifted = multigrid.replace(" -", " -shifted_")
    step = "preonly" if cycles == 1 else f"richardson -shifted_ksp_norm_type none -shifted_ksp_max_it {cycles}"
    return {
        "schurc": f"-solver schurc -schurc_ksp_rtol {case.rtol:g}",
        "matching": f"{MATCHING.format(rtol=case.rtol)} -shifted_ksp_type {step} {shifted} "
                    f"{CHEBYSHEV} {MASS_SPECTRUM[case.geometry]}",
        "forward": f"-solver forward -shifted_ksp_type cg -shifted_ksp_norm_type unpreconditioned {shifted}",
    }


def run(bench: Bench, case: Case, steps: int, options: str, ranks: int = 1) -> Report:
    """The fastest of the repeats."""
    command = f"-benchmark time {bench.problem_options(case, ranks, 'real')} -steps {steps} {options} {bench.extra}"
    return min((bench.harness.run("compare", command, ranks) for _ in range(bench.repeats)), key=lambda r: r["seconds"])


def peers(bench: Bench, case: Case, steps: int, options: dict[str, str]) -> str:
    reports = {name: run(bench, case, steps, recipe) for name, recipe in options.items()}
    return harness.markdown_table(
        ["case", "solver", "seconds", "schurc's over it", "iterations", "added MB"],
        [[case.name, name, f"{r['seconds']:.2f}", f"{reports['schurc']['seconds'] / r['seconds']:.2f}",
          f"{r['iterations']:.0f}", f"{r['memory_growth_mb']:.0f}"] for name, r in reports.items()])


def growth(bench: Bench, case: Case, counts: list[int], options: str) -> str:
    reports = {steps: run(bench, case, steps, options) for steps in counts}
    return harness.markdown_table(
        ["steps", "seconds", "ms a step", "peak MB a step"],
        [[steps, f"{r['seconds']:.2f}", f"{1000 * r['seconds'] / steps:.1f}", f"{r['peak_memory_mb'] / steps:.1f}"]
         for steps, r in reports.items()])


def groups(bench: Bench, case: Case, steps: int, options: str) -> str:
    """One rank, against two that divide space and two that divide the shifts."""
    reports = {(ranks, count): run(bench, case, steps, f"{options} -pc_schurc_time_groups {count}", ranks)
               for ranks, count in ((1, 1), (2, 1), (2, 2))}
    return harness.markdown_table(
        ["ranks", "groups", "seconds", "iterations", "added MB"],
        [[*layout, f"{r['seconds']:.2f}", f"{r['iterations']:.0f}", f"{r['memory_growth_mb']:.0f}"]
         for layout, r in reports.items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=["peers", "growth", "groups"])
    parser.add_argument("-p", "--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--size", type=float, help="the square's cells a side, or the bracket's cell size")
    parser.add_argument("--steps", nargs="+", type=int)
    parser.add_argument("--phi", type=float, default=1e-4)
    parser.add_argument("--rtol", type=float, default=1e-10)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--options", default="", help="further options for every run, as in --options='-ksp_view'")
    harness.add_arguments(parser)
    arguments = parser.parse_args()
    bench = Bench(Harness.from_arguments(arguments), arguments.repeats, arguments.options)
    for case, steps, multigrid, cycles in map(PROBLEMS.__getitem__, arguments.problems):
        case = replace(case, size=arguments.size or case.size, phi=arguments.phi, rtol=arguments.rtol)
        options = recipes(case, multigrid, cycles)
        if arguments.mode == "growth":
            print(f"### {case.title}\n\n{growth(bench, case, arguments.steps or [64, 640], options['schurc'])}")
            continue
        for count in arguments.steps or [steps]:
            table = (peers(bench, case, count, options) if arguments.mode == "peers"
                     else groups(bench, case, count, options["schurc"]))
            print(f"### {case.title}, {count} steps\n\n{table}", flush=True)


if __name__ == "__main__":
    main()
