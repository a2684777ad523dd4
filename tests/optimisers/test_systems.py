"""The multigrid solves each kind of system that an optimiser makes, from one plain AIJ matrix, in few iterations.
Where it is known to be too slow, the default solver still gets every field right.

Each system is solved by one rank alone and, if there are several, by all of them, in variants that take turns. Every
solve prints a line, and the test lists all that failed. Further arguments are options for PETSc.
"""
import argparse
import re
import sys
import unittest

import petsc4py

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--systems", default="", metavar="REGEX", help="only those whose names match")
parser.add_argument("--variants", metavar="REGEX", help="all those whose names match, and not one in turn")
parser.add_argument("--refine", type=float, default=1, help="a factor on the cells along a side")
ARGUMENTS, options = parser.parse_known_args()
petsc4py.init([sys.argv[0], *options])

from petsc4py import PETSc  # noqa: E402

from solving import Reference, solve  # noqa: E402
from systems import CASES, HARD_CASES  # noqa: E402
from variants import Posed, all_variants, variant_in_turn  # noqa: E402

WORLD = PETSc.COMM_WORLD.tompi4py()
TURNS_LATER_ON_ALL_RANKS = 3  # which changes both the order and the scaling


def failures(case, reference, comm, turn):
    """Solves the variants of one system, and returns the lines of those that fail on the first of the ranks."""
    variants, failed = [variant_in_turn(turn)], []
    if ARGUMENTS.variants is not None:
        variants = [variant for variant in all_variants(comm.size) if re.search(ARGUMENTS.variants, str(variant))]
    for variant in variants:
        outcome = solve(Posed(reference.system, variant, comm.size), reference, comm,
                        None if case in HARD_CASES else case.most_iterations)
        line = f"{case}, {variant}, {comm.size} ranks: {outcome}"
        if comm.rank == 0:
            print("FAILED" if outcome.faults else "ok    ", line, flush=True)
            failed += [line] * bool(outcome.faults)
    return failed


class Systems(unittest.TestCase):
    def test_every_kind(self):
        chosen = [(turn, case) for turn, case in enumerate(CASES + HARD_CASES)
                  if re.search(ARGUMENTS.systems, str(case))]
        self.assertTrue(chosen)
        references, failed = {}, []
        for turn, case in chosen[WORLD.rank::WORLD.size]:
            try:
                references[turn] = Reference(case.build(ARGUMENTS.refine))
                failed += failures(case, references[turn], PETSc.COMM_SELF, turn)
            except Exception as error:  # which would leave the other ranks waiting
                failed.append(f"{case}: {error!r}")
        for place, (turn, case) in enumerate(chosen if WORLD.size > 1 else []):
            if reference := WORLD.bcast(references.get(turn), place % WORLD.size):
                failed += failures(case, reference, PETSc.COMM_WORLD, turn + TURNS_LATER_ON_ALL_RANKS)
        failed = WORLD.reduce(failed)
        if failed:
            self.fail("\n".join([f"{len(failed)} failed:", *failed]))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
