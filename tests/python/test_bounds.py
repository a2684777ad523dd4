"""Bounds on the control and on the state, with and without time."""
import itertools
import unittest
import unittest.mock

import numpy as np

import schurc
from control_problems import (assert_fields, fields, floating_optimum, floating_problems, heat, insulated_square,
                              optimum, optimum_in_time, variations)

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

    def test_one_sided_and_nearly_equal_bounds(self):
        for bounds in (0, None), (np.where(TARGET > 0, 3, -np.inf), np.where(TARGET > 0.3, 3 + 1e-12, 40)):
            assert_fields(fields(solve(phi=1e-8, bounds=bounds)), optimum(K, V, TARGET, 1e-8, bounds=bounds))

    def test_too_many_steps(self):
        with self.assertRaisesRegex(schurc.ConvergenceError, "bounds were not met in 2 linear solves"):
            solve(phi=1e-8, bounds=(0, None), options={"schurc_bounds_max_solves": 2})

    def test_a_best_control_of_zero(self):
        solution = solve(target=np.abs(TARGET), phi=1e-8, bounds=(None, 0), state_bounds=(-1, None))
        np.testing.assert_array_equal(solution.control, 0)
        np.testing.assert_allclose(solution.state, 0, atol=1e-9)

    def test_few_solves_at_any_phi(self):
        problem = dict(zip(("K", "V", "target"), heat(40)))
        for phi, limits in itertools.product((1e-2, 1e-6, 1e-10), ({"bounds": (-25, 25)}, {"bounds": (0, None)},
                                                                   {"state_bounds": (-0.3, 0.02)})):
            with self.subTest(phi=phi, **limits):
                self.assertLessEqual(solve(**problem, phi=phi, **limits).linear_solves, 30)

    def test_a_solver_starts_from_its_last_answer(self):
        for limits in {"bounds": (-10, 15)}, {"state_bounds": (None, 0.1)}:
            with schurc.Solver(K, V, phi=1e-6, **limits) as solver:
                first, again, other = (solver.solve(factor * TARGET) for factor in (1, 1, -3))
            self.assertTrue(again.linear_solves == 1 < first.linear_solves)
            assert_fields(fields(again), fields(first))
            assert_fields(fields(other), fields(solve(target=-3 * TARGET, phi=1e-6, **limits)))

    def test_equal_bounds(self):
        solution = solve(bounds=(3, 3))
        np.testing.assert_array_equal(solution.control, 3)
        np.testing.assert_allclose(K @ solution.state, V @ solution.control, rtol=1e-7)


class State(unittest.TestCase):
    def test_each_kind_of_problem(self):
        for (name, keywords), phi in itertools.product(variations(K, V).items(), (1e-3, 1e-7)):
            with self.subTest(name, phi=phi):
                problem = {"K": K, "V": V, "target": TARGET, "phi": phi, "state_bounds": (-0.02, 0.01), **keywords}
                solution = schurc.solve(**problem)
                assert_fields(fields(solution)[:2], floating_optimum(**problem), ("state", "control"))
                self.assertTrue(solution.state.min() == -0.02 or solution.state.max() == 0.01)

    def test_units_do_not_matter(self):
        expected = solve(bounds=(-10, 15), state_bounds=(None, 0.1))
        for unit in 1e-12, 1e12:
            solution = solve(target=unit * TARGET, bounds=(-10 * unit, 15 * unit), state_bounds=(None, 0.1 * unit))
            assert_fields([field / unit for field in fields(solution)], fields(expected))

    def test_infeasible_bounds(self):
        middle = np.where(np.arange(len(TARGET)) == 40, 1, -np.inf)
        for limits in ({"bounds": (-1, 1), "state_bounds": (middle, None)},
                       {"bounds": (0, None), "state_bounds": (None, -0.01)},
                       {"bounds": (-1, 1), "state_bounds": (middle, None), "times": [0, 0.1, 0.2]}):
            self.assertRaisesRegex(schurc.ConvergenceError, "bounds are infeasible", solve, **limits)
        self.assertRaisesRegex(ValueError, "infeasible", solve, state_bounds=(1, 0))
        self.assertRaisesRegex(ValueError, "infeasible: state 3 is fixed at 2", solve, state_bounds=(None, 1),
                               fixed=[3], source=2)


class Time(unittest.TestCase):
    K, V, target = heat(5)
    points = np.array([0, 0.02, 0.05, 0.06, 0.1])
    plain = {"K": K, "V": V, "phi": 1e-5, "initial": 0.1 * target}

    def assert_solves(self, scheme="backward_euler", weights={}, **keywords):
        problem, targets = {**self.plain, **keywords}, np.outer([1, 2, -1, 1], self.target)
        solution = schurc.solve(**problem, target=targets, times=schurc.Times(self.points, scheme, **weights))
        expected = optimum_in_time(**problem, targets=targets, times=self.points, **weights,
                                   theta=1 if scheme == "backward_euler" else 0.5)
        assert_fields(fields(solution)[:len(expected)], expected, ("state", "control", "adjoint")[:len(expected)])
        return solution

    def test_each_kind_of_problem(self):
        weights = {"tracking": np.array([1, 0, 2, 1]), "terminal": 0.1, "control": np.array([1, 1, 0, 2])}
        for name, keywords in variations(self.K, self.V).items():
            with self.subTest(name):
                self.assert_solves(**keywords)
                self.assert_solves("crank_nicolson", weights, **keywords, fixed=np.arange(16) < 4)
                self.assert_solves(weights={"periodic": True}, **keywords, initial=None)

    def test_bounds_that_change_with_time(self):
        ceiling = np.outer([0.3, 0.2, np.inf, 0.1], np.ones(16))
        solution = self.assert_solves(bounds=(-100 * ceiling, None), state_bounds=(None, ceiling))
        self.assertTrue((solution.state == ceiling).any() and (solution.control == -100 * ceiling).any())
        self.assert_solves(state_bounds=(None, ceiling), fixed=np.arange(16) < 4, source=0.001)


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

    def test_bounds_on_the_state(self):
        for (name, problem), bounds in itertools.product(floating_problems(6).items(), ((None, None), (-1, 3))):
            with self.subTest(name, bounds=bounds):
                problem = {**problem, "phi": PHI, "bounds": bounds, "state_bounds": (None, 1.4)}
                assert_fields(fields(schurc.solve(**problem))[:2], floating_optimum(**problem), ("state", "control"))

    def test_no_control_balances(self):
        with self.assertRaisesRegex(schurc.ConvergenceError, "must balance the source: widen the bounds"):
            schurc.solve(**self.heat, phi=PHI, bounds=(1, 2))


if __name__ == "__main__":
    unittest.main()
