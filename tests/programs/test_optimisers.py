"""TAO's PDIPM and SNESVI's two methods, in a program that options alone change, reach MUMPS's optimum with schurc."""
import functools
import os
import pathlib
import re
import sys
import unittest

import numpy as np

sys.path.append(str(pathlib.Path(__file__).resolve().parents[2] / "benchmarks" / "optimisers"))
from runs import OPTIMISERS, Runner  # noqa: E402

RUNNER = Runner(os.environ["BOUNDED_HEAT"], os.environ["PLUGIN"], mpiexec=os.environ["MPIEXEC"], timeout=240)
BOUND, STATE_BOUND = 25, 0.6  # the program's
SQUARE, CUBE = "-dim 2 -cells 32", "-dim 3 -cells 10"
MULTIGRID = "-pc_schurc_solver multigrid"


@functools.cache
def with_mumps(name, problem):
    return RUNNER.with_mumps(OPTIMISERS[name], problem)


class Optimisers(unittest.TestCase):
    def compare(self, name, problem, options="", ranks=1):
        with self.subTest(name=name, problem=problem, options=options, ranks=ranks):
            peer, run = with_mumps(name, problem), RUNNER.with_schurc(OPTIMISERS[name], f"{problem} {options}", ranks)
            steps = int(run.value("linear_solves"))
            print(name, problem, options, f"on {ranks} ranks: {steps} steps, {run.fallbacks} fallbacks, "
                  f"{run.distance_from(peer):.0e} from MUMPS's optimum")
            self.assertLess(run.distance_from(peer), 1e-6)
            self.assertLessEqual(steps, peer.value("linear_solves") + 1)
            self.assertEqual(run.fallbacks, 0)
            self.assertEqual(re.findall(r"method: .* solver: (\w+)", run.output), ["multigrid"] * steps)

    def compare_everywhere(self, name):
        self.compare(name, SQUARE)
        self.compare(name, SQUARE, MULTIGRID, ranks=3)
        self.compare(name, CUBE, MULTIGRID)
        self.compare(name, CUBE, MULTIGRID, ranks=3)

    def test_pdipm(self):
        self.compare_everywhere("pdipm")
        self.compare("pdipm", SQUARE, f"{MULTIGRID} -tao_pdipm_symmetric_kkt false")

    def test_reduced_space(self):
        self.compare_everywhere("vinewtonrsls")

    def test_semismooth(self):
        self.compare_everywhere("vinewtonssls")

    def test_the_bounds_hold_and_are_reached(self):
        for problem in SQUARE, CUBE:
            np.testing.assert_allclose(abs(with_mumps("pdipm", problem).optimum).max(0), [STATE_BOUND, BOUND], 1e-6)
            np.testing.assert_allclose(abs(with_mumps("vinewtonrsls", problem).optimum[:, 1]).max(), BOUND)

    def test_the_optimisers_agree(self):
        """Where the state's bounds are out of reach. PDIPM ends a little inside the control's."""
        active_set = with_mumps("vinewtonrsls", "-cells 12")
        self.assertLess(with_mumps("vinewtonssls", "-cells 12").distance_from(active_set), 1e-6)
        self.assertLess(with_mumps("pdipm", "-cells 12 -state_bound 10").distance_from(active_set), 1e-5)


if __name__ == "__main__":
    unittest.main()
