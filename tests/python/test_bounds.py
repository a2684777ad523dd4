"""Bounds on the control."""
import itertools
import unittest
import unittest.mock

import numpy as np

import schurc
from control_problems import (assert_fields, fields, floating_optimum, floating_problems, heat, insulated_square,
                              optimum)

K, V, TARGET = heat(10)
PHI = 1e-4
EXPECTED = optimum(K, V, TARGET, PHI)


def solve(**changes):
    return schurc.solve(**{"K": K, "V": V, "target": TARGET, "phi": PHI, **changes})


class Bounds(unittest.TestCase):
    def test_small_phi_and_tight_bounds(self):
        for phi, bounds in (1e-7, (-5, 5)), (1e-9, (-30, 20)), (1e-2, (100, 101)):
            with self.subTest(phi=phi):
                solution = solve(phi=phi, bounds=bounds)
                assert_fields(fields(solution), optimum(K, V, TARGET, phi, bounds=bounds))
                self.assertEqual((solution.control.min() >= bounds[0], solution.control.max() <= bounds[1]), (1, 1))

    def test_bounds_that_just_touch_the_optimum(self):
        assert_fields(fields(solve(bounds=(None, EXPECTED[1]))), EXPECTED)

    def test_too_many_steps(self):
        """Where the active set method gives up, the interior point method serves; where both do, there is no answer."""
        with unittest.mock.patch("schurc._active_set.MOST_STEPS", 1):
            for bounds in (0, None), (np.where(TARGET > 0, 3, -np.inf), np.where(TARGET > 0.3, 3 + 1e-12, 40)):
                assert_fields(fields(solve(phi=1e-8, bounds=bounds)), optimum(K, V, TARGET, 1e-8, bounds=bounds))
            with unittest.mock.patch("schurc._interior_point.MOST_STEPS", 1):
                self.assertRaisesRegex(schurc.ConvergenceError, "bounds were not met", solve, bounds=(0, None))

    def test_equal_bounds(self):
        solution = solve(bounds=(3, 3))
        np.testing.assert_array_equal(solution.control, 3)
        np.testing.assert_allclose(K @ solution.state, V @ solution.control, rtol=1e-7)


class NullSpace(unittest.TestCase):
    heat = floating_problems(7)["Neumann"]

    def assert_optimal(self, solution, problem, bounds):
        """The adjoint need not be unique, so it is judged by the conditions that define it."""
        y, u, adjoint = fields(solution)
        assert_fields((y, u), floating_optimum(**problem, phi=solution.phi, bounds=bounds), ("state", "control"))
        R, B = (problem.get(name, problem["V"]) for name in ("cost", "coupling"))
        np.testing.assert_allclose(problem["K"].T @ adjoint, problem["V"] @ (problem["target"] - y), atol=1e-9)
        pull = B.T @ adjoint - solution.phi * R @ u
        wrong = np.where(pull > 0, u != bounds[1], u != bounds[0]) * pull
        self.assertLess(np.abs(wrong).max(), 1e-7 * np.abs(B.T @ adjoint).max())

    def test_sweep_of_phi_and_bounds(self):
        for (name, problem), bounds in itertools.product(floating_problems(6).items(), ((-0.1, 0.1), (-1, 3))):
            matrices = {key: value for key, value in problem.items() if key not in ("target", "source")}
            with schurc.Solver(**matrices, bounds=bounds) as solver:
                for phi in 1e-2, 1e-4, 1e-7:
                    with self.subTest(name, bounds=bounds, phi=phi):
                        solution = solver.solve(problem["target"], source=problem.get("source"), phi=phi)
                        self.assert_optimal(solution, problem, bounds)

    def test_nearly_every_control_at_a_bound(self):
        problem = floating_problems(24)["Neumann"]
        solution = schurc.solve(**problem, phi=PHI, bounds=(-0.1, 0.1), options={"pc_schurc_fallback": False})
        self.assert_optimal(solution, problem, (-0.1, 0.1))

    def test_no_step_fails(self):
        with unittest.mock.patch("schurc._system.System._forget_ksp") as forget:
            solver = schurc.Solver(self.heat["K"], self.heat["V"], phi=PHI, bounds=(-0.1, 0.1))
            self.assert_optimal(solver.solve(self.heat["target"]), self.heat, (-0.1, 0.1))
            forget.assert_not_called()

    def test_every_control_at_a_bound(self):
        x = insulated_square(7)[2]
        solution = schurc.solve(**{**self.heat, "target": x}, phi=1e-6, bounds=(-0.1, 0.1))
        np.testing.assert_array_equal(solution.control, 0.1 * np.sign(x - 0.5))
        self.assert_optimal(solution, {**self.heat, "target": x}, (-0.1, 0.1))

    def test_only_zero_balances(self):
        """The state is then the target's mean."""
        mean = np.average(self.heat["target"], weights=self.heat["V"].sum(axis=1).A1)
        for bounds in (0, None), (-1, 0), (0, 0):
            solution = schurc.solve(**self.heat, phi=PHI, bounds=bounds)
            np.testing.assert_array_equal(solution.control, 0)
            np.testing.assert_allclose(solution.state, mean, rtol=1e-8)

    def test_a_target_that_needs_no_control(self):
        bounds = (-1.0 * (np.arange(64) % 3 == 0), 1.0 * (np.arange(64) % 2))
        solution = schurc.solve(**{**self.heat, "target": 1}, phi=1e-8, bounds=bounds)
        np.testing.assert_allclose([solution.state - 1, solution.control], 0, atol=1e-9)

    def test_no_control_balances(self):
        with self.assertRaisesRegex(schurc.ConvergenceError, "must balance the source: widen the bounds"):
            schurc.solve(**self.heat, phi=PHI, bounds=(1, 2))


if __name__ == "__main__":
    unittest.main()
