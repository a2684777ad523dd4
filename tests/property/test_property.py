"""Every random system is right in every field or is reported as failed, and few are.

The environment names PLUGIN, SCHURC_SOLVE and MPIEXEC, and has tests/ on PYTHONPATH. Under ctest, which sets these,
PROPERTY_COUNT and PROPERTY_FIRST stand for the options.
"""
import argparse
import os
import pathlib
import sys
import tempfile

from choices import PINNED_SEEDS, choose
from reference import draw_system
from runners import run_program, run_worker
from tally import Tally


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=os.environ.get("PROPERTY_COUNT", 80),
                        help="how many systems; with 1, all its choices and the KSP's view are printed")
    parser.add_argument("--first", type=int, default=os.environ.get("PROPERTY_FIRST", 0), help="the first seed")
    parser.add_argument("petsc_options", nargs="*", help="after --, further options for every solve")
    arguments = parser.parse_args()
    if arguments.count < 1:
        parser.error("--count must be at least 1")
    return arguments


def solve_all(seeds, folder, petsc_options):
    """Yields each system with its answer and its outcome, one rank count after another."""
    for ranks in sorted({choose(seed).ranks for seed in seeds}):
        cases = {seed: draw_system(seed) for seed in seeds if choose(seed).ranks == ranks}
        in_worker = {seed: case for seed, case in cases.items() if case[0].choices.way_in != "program"}
        outcomes = run_worker(in_worker, ranks, folder, petsc_options)
        for seed, (system, answer) in cases.items():
            yield system, answer, outcomes[seed] if seed in outcomes else run_program(system, folder, petsc_options)


def main():
    arguments, tally = parse_arguments(), Tally()
    seeds = list(range(arguments.first, arguments.first + arguments.count))
    seeds += [seed for seed in PINNED_SEEDS if arguments.count > 1 and seed not in seeds]
    with tempfile.TemporaryDirectory(prefix="schurc-") as folder:
        for system, answer, outcome in solve_all(seeds, pathlib.Path(folder), arguments.petsc_options):
            tally.add(system, answer, outcome, verbose=arguments.count == 1)
    tally.report()
    if tally.complaints():
        sys.exit("FAILED: " + ", ".join(tally.complaints()))


if __name__ == "__main__":
    main()
