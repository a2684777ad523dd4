#!/usr/bin/python3
"""Measures schurc against stock PETSc solvers and prints Markdown tables. Options after -- go to PETSc.

modes:
  peers     every solver on every case: median times, ratios to the fastest peer, memory; see --quick
  summary   a row for each case: schurc over its fastest peer
  assembly  what feaij adds to assembly
  ranks     one rank against two
  size      time and memory per unknown, from 0.4 to 4 million unknowns; see --largest
  sweep     iterations over phi, sizes and ranks: run.py sweep -c plate --over phi -- -pc_schurc_solver amg
  checks    what it costs to check an answer
  recognize what recognition and copying take of set-up plus solve
  products  set-up, solves and new values, in products with one AIJ matrix: run.py products -d 3 -- -zero_blocks
  memory    the growth of peak memory, in bytes a node
  setups    each later set-up's time over the first's, under bounds and under Newton's method
  triad     the memory bandwidth of STREAM's triad
  mumps     fails unless the thermal case takes under 3 GB and at most half the time of MUMPS
  messages  message counts on 2 to 16 ranks
  once      one run with its full output, for profiling: run.py once -c bracket -s schurc-aij -- -log_view
"""
from __future__ import annotations

import argparse
import dataclasses
import json
import shlex
import subprocess
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

import harness
import products
import sweeps
from cases import CASES, SOLVERS, Case, Solver
from harness import Harness, Report, RunFailed, markdown_table
from measure import FIRST_SOLVE_ONLY, Bench, iteration_count

PLAIN = ["schurc-aij", "schurc-nest"]
FEAIJ = ["schurc-feaij", "schurc-unshared"]
MILLIONS = (0.1, 0.4, 1, 2, 4)  # of unknowns, at the sizes of Case.growth

# A report's key: its heading, its format, and whether a ratio to the fastest peer follows.
COLUMNS = {
    "element_seconds": ("feaij, s", ".2f", False), "setup_seconds": ("set-up, s", ".2f", False),
    "solve_seconds": ("solve, s", ".2f", False), "seconds": ("first, s", ".2f", True),
    "repeated_seconds": ("repeated, s", ".2f", True), "further_seconds": ("further solve, s", ".2f", True),
    "new_phi_fraction": ("new φ / set-up", ".2f", False), "count": ("iterations", "d", False),
    "solve_residual": ("residual", ".1e", False), "peak_memory_mb": ("peak, MB", ".0f", True),
    "memory_growth_mb": ("growth, MB", ".0f", False),
}


def chosen_cases(arguments: argparse.Namespace, default: list[str]) -> list[Case]:
    cases = [CASES[name] for name in arguments.cases or default]
    sizes = sum(millions <= arguments.largest for millions in MILLIONS)
    return [dataclasses.replace(case, size=arguments.size or case.size, growth=case.growth[:sizes]) for case in cases]


def chosen_solvers(arguments: argparse.Namespace, default: list[str]) -> list[Solver]:
    return [SOLVERS[name] for name in arguments.solvers or default]


def suited_solvers(arguments: argparse.Namespace, default: list[str], case: Case) -> list[Solver]:
    return [solver for solver in chosen_solvers(arguments, default) if solver.suits(case, arguments.ranks)]


def chosen_pairs(arguments: argparse.Namespace, cases: list[str], solvers: list[str]) -> list[tuple[Case, Solver]]:
    return [(case, solver) for case in chosen_cases(arguments, cases)
            for solver in suited_solvers(arguments, solvers, case)]


def peer_cells(report: Report, best: Report) -> list[str]:
    cells = []
    values: Report = {**report, "count": iteration_count(report)}
    for key, (_, form, compared) in COLUMNS.items():
        cells.append(format(values[key], form) if key in values else "")
        if compared:
            cells.append(f"{report[key] / best[key]:.2f}" if key in report and key in best else "")
    return cells


def peer_table(reports: dict[str, Report], failures: dict[str, str]) -> str:
    """All ratios are to the peer with the least first set-up plus solve."""
    header = [text for heading, _, compared in COLUMNS.values() for text in [heading] + ["ratio"] * compared]
    names = display_order(reports)
    best: Report = next((reports[name] for name in names if SOLVERS[name].is_peer), {})
    rows = [[name, *peer_cells(reports[name], best)] for name in names]
    rows += [[name, f"failed: {why}", *[""] * (len(header) - 1)] for name, why in failures.items()]
    return markdown_table(["solver", *header], rows)


def display_order(reports: dict[str, Report]) -> list[str]:
    """schurc's forms, plain AIJ first, then the peers from the fastest."""
    names = [name for name in SOLVERS if name in reports]
    return sorted(names, key=lambda name: reports[name]["seconds"] if SOLVERS[name].is_peer else 0)


def results_path(bench: Bench, ranks: int) -> Path:
    """Runs with further PETSc options are kept apart from those with the defaults."""
    variant = f"-{zlib.crc32(bench.extra.encode()):08x}" if bench.extra else ""
    return bench.harness.build_dir / f"peers-{ranks}{variant}.json"


def save_results(path: Path, title: str, reports: dict[str, Report]) -> dict[str, Report]:
    """Adds to what earlier runs saved, and returns all that is known for this case."""
    results: dict[str, dict[str, Report]] = json.loads(path.read_text()) if path.exists() else {}
    results.setdefault(title, {}).update(reports)
    path.write_text(json.dumps(results, indent=1))
    return results[title]


def compare_peers(bench: Bench, arguments: argparse.Namespace) -> bool:
    passed = True
    for case in chosen_cases(arguments, list(CASES)):
        solvers = suited_solvers(arguments, PLAIN if arguments.quick else list(SOLVERS), case)
        if arguments.quick:
            solvers += [SOLVERS[name] for name in case.leaders if SOLVERS[name] not in solvers]
        results = dict(zip((solver.name for solver in solvers),
                           bench.medians([(case, solver, arguments.ranks) for solver in solvers])))
        reports = {name: result for name, result in results.items() if isinstance(result, dict)}
        failures = {name: str(result) for name, result in results.items() if name not in reports}
        saved = save_results(results_path(bench, arguments.ranks), case.title, reports)
        shown = {name: report for name, report in (saved if arguments.reuse else reports).items()
                 if name not in failures}
        print(f"### {case.title}, {arguments.ranks} rank(s)\n\n{peer_table(shown, failures)}", flush=True)
        passed = passed and not failures
    return passed


def summarise(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows, bench = [], bench.with_options("-repeat 0 -new_phi 0")
    names = arguments.solvers or [*PLAIN, "schurc-fetidph"]
    for case in chosen_cases(arguments, list(CASES)):
        solvers = suited_solvers(arguments, names, case) + [SOLVERS[name] for name in case.leaders]
        reports = dict(zip((solver.name for solver in solvers),
                           bench.required([(case, solver, arguments.ranks) for solver in solvers])))
        peer = min(case.leaders, key=lambda name: reports[name]["seconds"])
        ratios = {name: "; ".join(f"{report[key] / reports[peer][key]:.2f}"
                                  for key in ("seconds", "further_seconds", "peak_memory_mb"))
                  for name, report in reports.items()}
        rows.append([case.name, f"{reports[peer]['unknowns']:,.0f}", peer, f"{reports[peer]['seconds']:.1f}",
                     *(ratios.get(name, "") for name in names), iteration_count(reports[solvers[0].name])])
    print("schurc's first set-up plus solve, further solve and peak memory, over the peer's\n")
    print(markdown_table(["case", "unknowns", "peer", "its seconds", *names, "iterations"], rows))
    return True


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
    rows, bench = [], bench.with_options(FIRST_SOLVE_ONLY)
    for case, solver in chosen_pairs(arguments, list(CASES), PLAIN):
        one, two = (report["seconds"] for report in bench.required([(case, solver, 1), (case, solver, 2)]))
        rows.append([case.title, solver.name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
    print(markdown_table(["case", "solver", "1 rank, s", "2 ranks, s", "speed-up"], rows))
    return True


def compare_sizes(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows, bench = [], bench.with_options(FIRST_SOLVE_ONLY)
    for case, solver in chosen_pairs(arguments, ["thermal"], PLAIN):
        runs = [(dataclasses.replace(case, size=size), solver, arguments.ranks) for size in case.growth[1:]]
        for (sized, _, _), report in zip(runs, bench.required(runs)):
            millions = report["unknowns"] / 1e6
            rows.append([sized.title, solver.name, f"{millions:.2f}", iteration_count(report),
                         f"{report['seconds'] / millions:.2f}", f"{report['peak_memory_mb'] / millions:.0f}"])
    print(markdown_table(["case", "solver", "million unknowns", "iterations", "µs per unknown", "bytes per unknown"],
                         rows))
    return True


def sweep_iterations(bench: Bench, arguments: argparse.Namespace) -> bool:
    return all([sweeps.print_sweep(bench, over, case, suited_solvers(arguments, PLAIN[:1], case), arguments.ranks)
                for case in chosen_cases(arguments, ["plate"]) for over in arguments.over])


def time_checks(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows, bench = [], bench.with_options("-repeat 0 -new_phi 0 -events SchurcResidual")
    for case, solver in chosen_pairs(arguments, ["thermal"], PLAIN + FEAIJ):
        report = bench.required([(case, solver, arguments.ranks)])[0]
        solve, check = report["further_seconds"], report["further_SchurcResidual"]
        rows.append([case.title, solver.name, f"{solve:.3f}", f"{check:.3f}", f"{check / solve:.0%}"])
    print(markdown_table(["case", "solver", "further solve, s", "SchurcResidual, s", "share"], rows))
    return True


def time_recognition(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows, bench = [], bench.with_options(f"{FIRST_SOLVE_ONLY} -events SchurcRecognize,SchurcExtract")
    for case, solver in chosen_pairs(arguments, ["thermal"], PLAIN):
        report = bench.required([(case, solver, arguments.ranks)])[0]
        total, both, copying = (report[key] for key in ("seconds", "setup_SchurcRecognize", "setup_SchurcExtract"))
        rows.append([case.title, solver.name, f"{total:.2f}", f"{(both - copying) / total:.0%}",
                     f"{copying / total:.0%}"])
    print(markdown_table(["case", "solver", "set-up plus solve, s", "layout and form", "the pass"], rows))
    return True


def time_in_products(bench: Bench, arguments: argparse.Namespace) -> bool:
    print(products.products_table(bench, arguments.dims, arguments.size))
    return True


def time_setups(bench: Bench, arguments: argparse.Namespace) -> bool:
    print(products.setups_table(bench, arguments.size))
    return True


def measure_memory(bench: Bench, arguments: argparse.Namespace) -> bool:
    rows, bench = [], bench.with_options(FIRST_SOLVE_ONLY)
    for case, solver in chosen_pairs(arguments, ["thermal"], PLAIN[:1]):
        report = bench.required([(case, solver, arguments.ranks)])[0]
        rows.append([case.title, solver.name, f"{1e6 * report['memory_growth_mb'] / report['unknowns']:.0f}"])
    print(markdown_table(["case", "solver", "growth, bytes for each unknown of the state"], rows))
    return True


def measure_bandwidth(bench: Bench, arguments: argparse.Namespace) -> bool:
    report = bench.harness.run("triad", bench.extra, arguments.ranks)
    print(markdown_table(["ranks", "triad, GB/s", "with write-allocate, GB/s"],
                         [[arguments.ranks, *(f"{rate:.1f}" for rate in report.values())]]))
    return True


def compare_mumps(bench: Bench, arguments: argparse.Namespace) -> bool:
    case, names = chosen_cases(arguments, ["thermal"])[0], [*FEAIJ, "mumps"]
    reports = bench.with_options(FIRST_SOLVE_ONLY).required([(case, SOLVERS[name], 1) for name in names])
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
            report = bench.with_options(FIRST_SOLVE_ONLY).run_once(case, chosen_solvers(arguments, FEAIJ)[0], ranks)
            rows.append([case.title, ranks, *(f"{report[key]:.0f}" for key in keys)])
    print("Counts are for the busiest rank.\n")
    print(markdown_table(["case", "ranks", *(key.replace("_", " ") for key in keys)], rows))
    return True


def run_once(bench: Bench, arguments: argparse.Namespace) -> bool:
    case, solver = chosen_cases(arguments, ["thermal"])[0], chosen_solvers(arguments, PLAIN)[0]
    options = bench.options(case, solver, arguments.ranks)
    command = bench.harness.command("compare", options, arguments.ranks, solver.scalars)
    harness.progress(shlex.join(command))
    return subprocess.run(command, env=harness.environment(arguments.ranks)).returncode == 0


MODES: dict[str, Callable[[Bench, argparse.Namespace], bool]] = {
    "peers": compare_peers, "summary": summarise, "assembly": compare_assembly, "ranks": compare_ranks,
    "size": compare_sizes, "sweep": sweep_iterations, "checks": time_checks, "recognize": time_recognition,
    "triad": measure_bandwidth, "products": time_in_products, "memory": measure_memory, "setups": time_setups,
    "mumps": compare_mumps, "messages": count_messages, "once": run_once,
}


def parse_arguments(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", nargs="?", default="peers", choices=MODES)
    parser.add_argument("-c", "--cases", nargs="+", choices=CASES, metavar="CASE", help=", ".join(CASES))
    parser.add_argument("-s", "--solvers", nargs="+", choices=SOLVERS, metavar="SOLVER", help=", ".join(SOLVERS))
    parser.add_argument("-r", "--repeats", type=int, choices=range(1, 100), metavar="COUNT",
                        help="default: 3, or 1 with --quick")
    parser.add_argument("-n", "--ranks", type=int, default=1)
    parser.add_argument("--size", type=float, help="in place of the case's n, or of its Gmsh cell size")
    parser.add_argument("-d", "--dims", nargs="+", type=int, choices=products.BOXES, default=list(products.BOXES),
                        help="products")
    parser.add_argument("--quick", action="store_true",
                        help="peers: each case's leading peers, beside plain AIJ or the solvers of -s")
    parser.add_argument("--over", nargs="+", choices=sweeps.SWEEPS, default=list(sweeps.SWEEPS), help="sweep")
    parser.add_argument("--largest", type=float, choices=MILLIONS, default=4, help="size, sweep: million unknowns")
    parser.add_argument("--reuse", action="store_true", help="peers: add solvers measured earlier to the table")
    harness.add_arguments(parser)
    return parser.parse_args(words)


def main() -> int:
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    arguments = parse_arguments(sys.argv[1:split])
    repeats = arguments.repeats or (1 if arguments.quick else 3)
    bench = Bench(Harness.from_arguments(arguments), repeats, shlex.join(sys.argv[split + 1:]))
    try:
        return 0 if MODES[arguments.mode](bench, arguments) else 1
    except RunFailed as failure:
        harness.progress(f"failed: {failure}")
        return 1


if __name__ == "__main__":
    sys.exit(main())
