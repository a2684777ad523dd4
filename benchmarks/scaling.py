#!/usr/bin/python3
"""FETI-DPH with a fixed load a rank and no shared factors: the busiest rank's flops and memory, and the iterations.

These are counts, so more ranks than cores serve. The cantilever's flops include those of the solve for its target.
"""
from __future__ import annotations

import argparse
import re
import subprocess
import sys

import harness
from harness import Harness

# For each example: the numbers of ranks, and the n that gives each rank about the same number of unknowns.
RUNS = {"cantilever": {3: 16, 24: 32, 81: 48}, "thermal": {4: 256, 16: 512, 64: 1024}}
OPTIONS = "-dm_mat_type feaij -pc_fetidph_share_factors 0 -ksp_view -log_view -memory_view"


def find(pattern: str, output: str) -> str:
    match = re.search(pattern, output, re.MULTILINE)
    if not match:
        sys.exit(f"The output has nothing like {pattern}:\n{output}")
    return match[1]


def most_flops(event: str, output: str) -> float:
    return float(find(rf"^{event} +\d+ +\S+ +\S+? *\d+\.\d +(\d\.\d\de[+-]\d\d)", output))


def measure(runner: Harness, example: str, ranks: int, options: str) -> list[object]:
    command = runner.command(example, f"-n {RUNS[example][ranks]} {OPTIONS} {options}", ranks, "real")
    output = subprocess.run(command, env=harness.environment(ranks), text=True, stdout=subprocess.PIPE, check=True,
                            timeout=runner.timeout).stdout
    megabytes = float(find(r"^Maximum \(over computational time\) process memory:.* max (\S+)", output)) / 1e6
    sizes = re.findall(r"coarse size: (\d+), of which \d+ between ranks, (\w+)", output)
    return [example, ranks, "; ".join(f"{int(size):,} {kind}" for size, kind in sizes),
            *(f"{most_flops(event, output):.1e}" for event in ("FETIFactor", "FETICoarseSetUp")), f"{megabytes:.0f}",
            find(r"^inner_iterations: (\d+)", output)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-e", "--examples", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--most-ranks", type=int, default=64, help="81 ranks take about 16 GB")
    parser.add_argument("--fewest-ranks", type=int, default=1)
    parser.add_argument("--options", default="", help="as in --options='-pc_fetidph_coarse_type redundant'")
    harness.add_arguments(parser)
    arguments = parser.parse_args()
    runner, rows = Harness.from_arguments(arguments), []
    for example in arguments.examples:
        for ranks in RUNS[example]:
            if arguments.fewest_ranks <= ranks <= arguments.most_ranks:
                rows.append(measure(runner, example, ranks, arguments.options))
                harness.progress(" | ".join(map(str, rows[-1])))
    print(harness.markdown_table(["example", "ranks", "coarse problems", "subdomain flops", "coarse flops", "MB",
                                  "iterations"], rows))


if __name__ == "__main__":
    main()
