"""How a solver's iteration count depends on phi, on the size and on the number of ranks."""
from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from cases import Case, Solver
from harness import RunFailed, markdown_table
from measure import FIRST_SOLVE_ONLY, Bench, iteration_count

Points = dict[str, tuple[Case, int]]  # for each column, the case and the number of ranks

SWEEPS: dict[str, Callable[[Case, int], Points]] = {
    "phi": lambda case, ranks: {f"1e-{power}": (replace(case, phi=10.0 ** -power), ranks) for power in range(2, 13, 2)},
    "size": lambda case, ranks: {f"{size:g}": (replace(case, size=size), ranks) for size in case.growth},
    "ranks": lambda case, _: {str(ranks): (case, ranks) for ranks in (1, 2, 4, 8, 16)},
}


def measure_point(bench: Bench, case: Case, solver: Solver, ranks: int) -> tuple[int | None, str]:
    """The count and its cell. At a large phi rounding can keep the residual above the tolerance, so a miss is shown."""
    try:
        report = bench.with_options(FIRST_SOLVE_ONLY).run_unchecked(case, solver, ranks)
    except RunFailed as failure:
        return None, f"failed: {failure}"
    count, residual = iteration_count(report), report["solve_residual"]
    return count, str(count) if residual <= case.rtol else f"{count} (residual {residual:.0e})"


def print_sweep(bench: Bench, over: str, case: Case, solvers: list[Solver], ranks: int) -> bool:
    points, rows, passed = SWEEPS[over](case, ranks), [], True
    for solver in solvers:
        results = [measure_point(bench, varied, solver, processes) for varied, processes in points.values()]
        counts = [count for count, _ in results if count is not None]
        rows.append([case.name, solver.name, *(cell for _, cell in results),
                     max(counts) - min(counts) if counts else ""])
        passed = passed and len(counts) == len(results)
    print(f"### {case.title}: iterations over {over}\n")
    print(markdown_table(["case", "solver", *points, "spread"], rows), flush=True)
    return passed
