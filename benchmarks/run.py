#!/usr/bin/python3
"""Measures schurc against stock PETSc solvers and prints Markdown tables. Options after -- go to PETSc.

modes:
  peers     every solver on every case: median time, ratio to the fastest peer, memory, a further right-hand side
  assembly  what feaij adds to assembly
  ranks     one rank against two
  size      time and memory per unknown, from 0.4 to 4 million unknowns
  mumps     fails unless the thermal case takes under 3 GB and at most half the time of MUMPS
  messages  message counts on 2 to 16 ranks
  plot      draws the last results of `peers`
  once      one run with its full output, for profiling: run.py once -c bracket -s schurc -- -log_view
"""
from __future__ import annotations

import argparse
import dataclasses
import json
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import harness
from cases import CASES, GROWTH, SOLVERS, Case, Solver
from harness import Harness, Report, RunFailed, markdown_table
from measure import Bench

SCHURC = ["schurc", "schurc-unshared"]


def chosen_cases(arguments: argparse.Namespace, default: list[str]) -> list[Case]:
    cases = [CASES[name] for name in arguments.cases or default]
    return [dataclasses.replace(case, size=arguments.size or case.size) for case in cases]


def chosen_solvers(arguments: argparse.Namespace, default: list[str]) -> list[Solver]:
    return [SOLVERS[name] for name in arguments.solvers or default]


def iterations(report: Report) -> str:
    return f"{report['inner_iterations'] or report['iterations']:.0f}"


def peer_rows(reports: dict[str, Report]) -> list[list[str]]:
    """Both ratios are to the peer with the least set-up plus solve."""
    best = min((report for name, report in reports.items() if name not in SCHURC),
               key=lambda report: report["seconds"], default=None)

    def timed(report: Report, key: str) -> list[str]:
        if key not in report:
            return ["", ""]
        return [f"{report[key]:.2f}", f"{report[key] / best[key]:.2f}" if best else ""]

    return [[name, f"{report['setup_seconds']:.2f}", f"{report['solve_seconds']:.2f}", *timed(report, "seconds"),
             *timed(report, "further_seconds"), iterations(report), f"{report['solve_residual']:.1e}",
             f"{report['peak_memory_mb']:.0f}"]
            for name, report in sorted(reports.items(), key=lambda item: item[1]["seconds"])]


def results_path(bench: Bench, ranks: int) -> Path:
    return bench.harness.build_dir / f"peers-{ranks}.json"


def save_results(path: Path, title: str, reports: dict[str, Report]) -> dict[str, Report]:
    """Adds to what earlier runs saved, and returns all that is known for this case."""
    results: dict[str, dict[str, Report]] = json.loads(path.read_text()) if path.exists() else {}
    results.setdefault(title, {}).update(reports)
    path.write_text(json.dumps(results, indent=1))
    return results[title]


def compare_peers(bench: Bench, arguments: argparse.Namespace) -> bool:
    header = ["solver", "set-up, s", "solve, s", "total, s", "ratio", "further solve, s", "ratio", "iterations",
              "residual", "peak, MB"]
    passed = True
    for case in chosen_cases(arguments, list(CASES)):
        solvers = [solver for solver in chosen_solvers(arguments, list(SOLVERS)) if solver.suits(case, arguments.ranks)]
        results = dict(zip((solver.name for solver in solvers),
                           bench.medians([(case, solver, arguments.ranks) for solver in solvers])))
        reports = {name: result for name, result in results.items() if isinstance(result, dict)}
        failures = {name: result for name, result in results.items() if name not in reports}
        saved = save_results(results_path(bench, arguments.ranks), case.title, reports)
        shown = {name: report for name, report in (saved if arguments.reuse else reports).items()
                 if name not in failures}
        rows = peer_rows(shown) + [[name, f"failed: {why}", *[""] * 8] for name, why in failures.items()]
        print(f"### {case.title}, {arguments.ranks} rank(s)\n\n{markdown_table(header, rows)}", flush=True)
        passed = passed and not failures
    return passed


def compare_assembly(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows = []
    for case in chosen_cases(arguments, ["thermal", "cantilever", "plate", "bracket"]):
        options = bench.problem_options(case, arguments.ranks, "real")
        aij, feaij = (bench.assembly(f"{options} -dm_mat_type {kind}", arguments.ranks) for kind in ("aij", "feaij"))
        rows.append([case.title, *(f"{report['assembly_seconds']:.2f}" for report in (aij, feaij)),
                     *(f"{report['peak_memory_mb']:.0f}" for report in (aij, feaij))])
    print(markdown_table(["case", "aij, s", "feaij, s", "aij, MB", "feaij, MB"], rows))
    return True


def compare_ranks(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows = []
    for case in chosen_cases(arguments, list(CASES)):
        for solver in chosen_solvers(arguments, ["schurc-unshared"]):
            one, two = (report["seconds"] for report in bench.required([(case, solver, 1), (case, solver, 2)]))
            rows.append([case.title, solver.name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
    print(markdown_table(["case", "solver", "1 rank, s", "2 ranks, s", "speed-up"], rows))
    return True


def compare_sizes(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows = []
    for case in chosen_cases(arguments, ["thermal"]):
        for solver in chosen_solvers(arguments, SCHURC):
            runs = [(dataclasses.replace(case, size=size), solver, arguments.ranks) for size in GROWTH[case.family]]
            for (sized, _, _), report in zip(runs, bench.required(runs)):
                millions = report["unknowns"] / 1e6
                rows.append([sized.title, solver.name, f"{millions:.2f}", iterations(report),
                             f"{report['seconds'] / millions:.2f}", f"{report['peak_memory_mb'] / millions:.0f}"])
    print(markdown_table(["case", "solver", "million unknowns", "iterations", "µs per unknown", "bytes per unknown"],
                         rows))
    return True


def compare_mumps(bench: Bench, arguments: argparse.Namespace) -> bool:
    case, names = chosen_cases(arguments, ["thermal"])[0], [*SCHURC, "mumps"]
    reports = bench.required([(case, SOLVERS[name], 1) for name in names])
    ratios = [report["seconds"] / reports[-1]["seconds"] for report in reports]
    print(markdown_table(["solver", "total, s", "ratio", "peak, MB"],
                         [[name, f"{report['seconds']:.2f}", f"{ratio:.2f}", f"{report['peak_memory_mb']:.0f}"]
                          for name, report, ratio in zip(names, reports, ratios)]))
    return all(ratio <= 0.5 and report["peak_memory_mb"] < 3000 for report, ratio in zip(reports[:-1], ratios))


def count_messages(bench: Bench, arguments: argparse.Namespace) -> bool:
    keys = ["subdomains", "coarse_unknowns", "inner_iterations"]
    keys += [f"{stage}_{cost}" for stage in ("setup", "solve") for cost in ("messages", "bytes", "collectives")]
    rows = []
    for case in chosen_cases(arguments, ["thermal", "cantilever"]):
        for ranks in (2, 4, 8, 16):
            report = bench.run_once(case, chosen_solvers(arguments, ["schurc"])[0], ranks)
            rows.append([case.title, ranks, *(f"{report[key]:.0f}" for key in keys)])
    print("Counts are for the busiest rank.\n")
    print(markdown_table(["case", "ranks", *(key.replace("_", " ") for key in keys)], rows))
    return True


def plot_results(bench: Bench, arguments: argparse.Namespace) -> bool:
    import figures  # only this mode needs Matplotlib

    path = results_path(bench, arguments.ranks)
    if not path.exists():
        sys.exit("Run the mode `peers` first.")
    output = arguments.output or path.with_suffix(".png")
    figures.draw_times(json.loads(path.read_text()), output)
    print(output)
    return True


def run_once(bench: Bench, arguments: argparse.Namespace) -> bool:
    case, solver = chosen_cases(arguments, ["thermal"])[0], chosen_solvers(arguments, SCHURC)[0]
    options = bench.options(case, solver, arguments.ranks)
    command = bench.harness.command("compare", options, arguments.ranks, solver.scalars)
    harness.progress(shlex.join(command))
    return subprocess.run(command, env=harness.environment(arguments.ranks)).returncode == 0


MODES: dict[str, Callable[[Bench, argparse.Namespace], bool]] = {
    "peers": compare_peers, "assembly": compare_assembly, "ranks": compare_ranks, "size": compare_sizes,
    "mumps": compare_mumps, "messages": count_messages, "plot": plot_results, "once": run_once,
}


def parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", nargs="?", default="peers", choices=MODES)
    parser.add_argument("-c", "--cases", nargs="+", choices=CASES, metavar="CASE", help=", ".join(CASES))
    parser.add_argument("-s", "--solvers", nargs="+", choices=SOLVERS, metavar="SOLVER", help=", ".join(SOLVERS))
    parser.add_argument("-r", "--repeats", type=int, default=3, choices=range(1, 100), metavar="COUNT")
    parser.add_argument("-n", "--ranks", type=int, default=1)
    parser.add_argument("--size", type=float, help="in place of the case's n, or of its Gmsh cell size")
    parser.add_argument("--reuse", action="store_true", help="peers: add solvers measured earlier to the table")
    parser.add_argument("--output", type=Path, help="plot: the picture to write")
    harness.add_arguments(parser)
    return parser.parse_args(words)


def main() -> int:
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    arguments = parse_arguments(sys.argv[1:split])
    bench = Bench(Harness.from_arguments(arguments), arguments.repeats, shlex.join(sys.argv[split + 1:]))
    try:
        return 0 if MODES[arguments.mode](bench, arguments) else 1
    except RunFailed as failure:
        harness.progress(f"failed: {failure}")
        return 1


if __name__ == "__main__":
    sys.exit(main())
