"""What schurc costs the user of one assembled matrix: its times in products, and its later set-ups."""
from __future__ import annotations

import re
import statistics

from harness import RunFailed, markdown_table, progress
from measure import Bench, median_report

# The elements, the cells along each axis, and phi.
BOXES = {2: ("Triangles", (801, 801), 1e-7), 3: ("Tetrahedra", (61, 62, 62), 1e-5)}
SOLVES = ("first", "further", "new_values")
# Programs that set up one solver again and again.
SEQUENCES = {"Bounds": ("compare", "-benchmark general -control bounded"), "Newton": ("semilinear_control", "")}
SEQUENCE_CELLS = 512


def products_table(bench: Bench, dims: list[int], size: float | None) -> str:
    """The program fails if an answer misses its tolerance."""
    rows = []
    for elements, cells, phi in (BOXES[dim] for dim in dims):
        sides = ",".join(f"{size or count:g}" for count in cells)
        samples = []
        for _ in range(bench.repeats):
            samples.append(bench.harness.run("compare", f"-benchmark products -problem box -cells {sides} -phi {phi:g} "
                                                        f"{bench.extra}"))
            progress(f"{elements}: " + ", ".join(f"{samples[-1][f'{solve}_products']:.0f}" for solve in SOLVES))
        report = median_report(samples)
        rows.append([f"{elements}, {report['unknowns']:,.0f} nodes, φ = {phi:g}",
                     f"{1000 * report['product_seconds']:.1f}",
                     *(f"{report[f'{part}_products']:.1f}" for part in ("setup_before_multigrid", *SOLVES)),
                     ", ".join(f"{report[f'{solve}_iterations']:.0f}" for solve in SOLVES),
                     f"{max(sample[f'{solve}_residual'] for sample in samples for solve in SOLVES):.0e}"])
    return markdown_table(["problem", "a product, ms", "before the multigrid's set-up", "first set-up and solve",
                           "further solve", "new values", "iterations", "largest residual"], rows)


def setup_seconds(trace: str) -> list[float]:
    """The length of each outermost PCSetUp in a -log_trace. One that is put off until a solve counts with the last."""
    seconds: list[float] = []
    depth = {"PCSetUp": 0, "PCApply": 0}
    for time, edge, event in re.findall(r"\[0\] (\S+) Event (begin|end): (PCSetUp|PCApply)$", trace, re.MULTILINE):
        depth[event] += 1 if edge == "begin" else -1
        if (event, edge, depth[event]) == ("PCSetUp", "begin", 1):
            if not depth["PCApply"]:
                seconds.append(0)
            seconds[-1] -= float(time)
        elif (event, depth[event]) == ("PCSetUp", 0):
            seconds[-1] += float(time)
    if len(seconds) < 2:
        raise RunFailed("the trace has no second set-up")
    return seconds


def setups_table(bench: Bench, size: float | None) -> str:
    rows = []
    for name, (program, options) in SEQUENCES.items():
        command = f"{options} -n {size or SEQUENCE_CELLS:g} -log_trace {bench.extra}"
        runs = [setup_seconds(bench.harness.output(program, command)) for _ in range(bench.repeats)]
        ratios = zip(*([later / run[0] for later in run[1:]] for run in runs))
        rows.append([f"{name}, n = {size or SEQUENCE_CELLS:g}", f"{statistics.median(run[0] for run in runs):.3f}",
                     ", ".join(f"{statistics.median(step):.2f}" for step in ratios)])
    return markdown_table(["problem", "first set-up, s", "each later one over it"], rows)
