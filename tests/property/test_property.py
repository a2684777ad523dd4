"""Every random system is right in every field or is reported as failed. Few fail, and of those that should be fast,
hardly any make schurc give up or fall back.

    test_property.py --plugin build/lib/libschurc.so --program build/bin/schurc-solve --count 2000 --jobs 2
    test_property.py --plugin other/libschurc.so --seeds 17 -- -pc_schurc_solver direct

Under ctest, PLUGIN, SCHURC_SOLVE, PROPERTY_COUNT, PROPERTY_FIRST and PROPERTY_JOBS stand for the options.
"""
import argparse
import os
import pathlib
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial

sys.path.append(str(pathlib.Path(__file__).resolve().parent.parent))
os.environ.setdefault("MPIEXEC", "mpiexec")

from choices import DEFAULT_COUNT, PINNED_SEEDS, SYSTEMS_FOR_A_FLOW, choose, why_not_fast  # noqa: E402
from reference import draw_system  # noqa: E402
from runners import run_program, run_worker  # noqa: E402
from tally import Tally, judge  # noqa: E402

SYSTEMS_IN_A_LAUNCH = 100


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plugin", type=os.path.abspath, default=os.environ.get("PLUGIN"), help="libschurc.so")
    parser.add_argument("--program", type=os.path.abspath, default=os.environ.get("SCHURC_SOLVE"),
                        help="schurc-solve of the same build; without it, its draws are left out")
    parser.add_argument("--count", type=int, default=os.environ.get("PROPERTY_COUNT", DEFAULT_COUNT),
                        help="how many systems; with 1, all its choices and the KSP's view are printed")
    parser.add_argument("--first", type=int, default=os.environ.get("PROPERTY_FIRST", 0), help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds instead, each with its verdict; "
                        "a negative one is a flow")
    parser.add_argument("--jobs", type=int, default=os.environ.get("PROPERTY_JOBS", 1), help="launches at a time")
    parser.add_argument("petsc_options", nargs="*", help="after --, further options for every solve")
    arguments = parser.parse_args()
    if min(arguments.count, arguments.jobs) < 1:
        parser.error("--count and --jobs must be at least 1")
    if not arguments.plugin or not os.path.isfile(arguments.plugin):
        parser.error("--plugin must name libschurc.so")
    return arguments


def chosen_seeds(arguments):
    seeds = arguments.seeds or list(range(arguments.first, arguments.first + arguments.count))
    if not arguments.seeds and arguments.count > 1:
        seeds += PINNED_SEEDS + [-1 - seed // SYSTEMS_FOR_A_FLOW for seed in seeds]
    kept = [seed for seed in dict.fromkeys(seeds) if arguments.program or choose(seed).way_in != "program"]
    if len(kept) < len(set(seeds)):
        print(f"{len(set(seeds)) - len(kept)} left out, which need --program")
    return kept or sys.exit("FAILED: no system was drawn")


def launches(seeds):
    """Lists of seeds that have the same number of ranks."""
    for start in range(0, len(seeds), 4 * SYSTEMS_IN_A_LAUNCH):
        ranks = {seed: choose(seed).ranks for seed in seeds[start:start + 4 * SYSTEMS_IN_A_LAUNCH]}
        for count in sorted(set(ranks.values())):
            yield [seed for seed in ranks if ranks[seed] == count]


def solve_and_judge(arguments, seeds):
    cases = {seed: draw_system(seed) for seed in seeds}
    in_worker = {seed: case for seed, case in cases.items() if case[0].choices.way_in != "program"}
    with tempfile.TemporaryDirectory(prefix="schurc-") as name:
        folder = pathlib.Path(name)
        outcomes = run_worker(arguments.plugin, in_worker, choose(seeds[0]).ranks, folder, arguments.petsc_options)
        for seed in cases.keys() - in_worker.keys():
            outcomes[seed] = run_program(arguments.program, cases[seed][0], folder, arguments.petsc_options)
    return [judge(system.choices, reference, outcomes[seed]) for seed, (system, reference) in cases.items()]


def show(judgement, in_full, always):
    c = judgement.choices
    if in_full:
        print(*(f"{name} = {value}" for name, value in vars(c).items()), f"need not be fast: {why_not_fast(c)}",
              judgement.outcome.view, sep="\n")
    if in_full or always or judgement.abandoned or judgement.verdict in ("wrong", "broke down", "gave up"):
        print(judgement, flush=True)


def main():
    arguments, tally = parse_arguments(), Tally()
    seeds = chosen_seeds(arguments)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for judgements in pool.map(partial(solve_and_judge, arguments), launches(seeds)):
            for judgement in judgements:
                show(judgement, in_full=len(seeds) == 1, always=bool(arguments.seeds))
                tally.add(judgement)
    tally.report()
    if tally.complaints():
        sys.exit("FAILED: " + ", ".join(tally.complaints()))


if __name__ == "__main__":
    main()
