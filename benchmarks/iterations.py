#!/usr/bin/python3
"""Checks FETI-DPH's iteration counts at sizes too large for the test suite. Exits with 1 if a bound is missed."""
from __future__ import annotations

import argparse
import shlex
import sys
from collections.abc import Callable, Iterator

import harness
from harness import Harness, RunFailed

THERMAL_PHI = [f"2e-{power}" for power in range(2, 13)]
CANTILEVER_PHI = [f"1e-{power}" for power in range(7, 19)]
RIGID_BODY = "-pc_fetidph_augmentation rigid_body"

# A check yields what it ran, the counts, and the most that any may be.
Result = tuple[str, list[int], int]


def count(runner: Harness, example: str, options: str) -> int:
    return int(runner.run(example, options)["inner_iterations"])


def sweep(runner: Harness, example: str, options: str, phis: list[str], bound: int) -> Result:
    counts = [count(runner, example, f"{options} -phi {phi}") for phi in phis]
    return f"{example} {options}, phi from {phis[0]} to {phis[-1]}", counts, bound


def thermal(runner: Harness) -> Iterator[Result]:
    for n in (512, 2048):
        for augmentation, bound in (("rigid_body", 15), ("moments", 11)):
            options = f"-n {n} -subdomain_cells 64 -pc_fetidph_augmentation {augmentation}"
            yield sweep(runner, "thermal", options, THERMAL_PHI, bound)


def cantilever(runner: Harness) -> Iterator[Result]:
    for cells, bound in ((6, 25), (15, 30)):
        yield sweep(runner, "cantilever", f"-n 30 -subdomain_cells {cells} {RIGID_BODY}", CANTILEVER_PHI, bound)


def holes(runner: Harness) -> Iterator[Result]:
    options = (f"-mesh {shlex.quote(str(runner.gmsh('bracket', 0.04)))} -elasticity -fixed 1 -subdomain_cells 6 "
               f"-pc_fetidph_partitioner metis {RIGID_BODY}")
    yield sweep(runner, "unstructured", options, ["1", "1e-4", "1e-8"], 40)


def growth(runner: Harness) -> Iterator[Result]:
    """From 64 to 1,024 subdomains in 2-D and from 81 to 648 in 3-D. Keeping omega H^2 means phi goes as H^4."""
    for example, cells, sizes, phis in (("thermal", 64, (512, 2048), (2e-2, 2e-6, 2e-10)),
                                        ("cantilever", 6, (18, 36), (1e-8, 1e-12, 1e-16))):
        for phi in phis:
            counts = [count(runner, example, f"-n {n} -subdomain_cells {cells} -phi {phi * (sizes[0] / n) ** 4:g} "
                                             f"{RIGID_BODY}") for n in sizes]
            yield f"{example} -n {sizes[0]} -phi {phi:g}, then -n {sizes[1]}", counts, counts[0] + 3


CHECKS: dict[str, Callable[[Harness], Iterator[Result]]] = {
    check.__name__: check for check in (thermal, cantilever, holes, growth)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-c", "--checks", nargs="+", choices=CHECKS, default=list(CHECKS))
    harness.add_arguments(parser)
    arguments = parser.parse_args()
    runner, passed = Harness.from_arguments(arguments), True
    for name in arguments.checks:
        try:
            for description, counts, bound in CHECKS[name](runner):
                met = min(counts) > 0 and max(counts) <= bound
                print(f"{'ok  ' if met else 'MISS'} {description}: {counts}, at most {bound}", flush=True)
                passed = passed and met
        except RunFailed as failure:
            print(f"MISS {name}: {failure}", flush=True)
            passed = False
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
