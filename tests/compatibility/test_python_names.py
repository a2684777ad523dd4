"""Every call that the Python package of release 0.2 accepts is accepted still, with the same defaults."""
import inspect
import operator
import unittest

import schurc

PROBLEM = "observation=None, cost=None, coupling=None, bounds=None, times=None, coordinates=None, options=None, " \
          "prefix=None"
SIGNATURES = {
    "solve": f"K, V, target, *, phi, source=None, initial=None, {PROBLEM}",
    "Solver": f"K, V, *, phi=None, {PROBLEM}",
    "Solver.solve": "self, target, *, source=None, initial=None, phi=None",
    "Solver.sweep": "self, target, phis, *, source=None, initial=None",
    "Solver.close": "self",
    "Solver.__enter__": "self",
    "Solution": "state, control, adjoint, phi, iterations",
    "Times": "points, scheme='backward_euler', periodic=False, tracking=None, terminal=0.0, control=None",
    "create_kkt": "K, V, phi",
    "create_general_kkt": "Q, R, K, B, N=None, D=None",
    "create_time_kkt": "K, V, phi, times, scheme='backward_euler', periodic=False",
    "time_kkt_set_weights": "A, tracking=None, terminal=0.0, control=None",
    "time_kkt_get_right_hand_side": "A, initial, target, source, b",
    "time_kkt_get_step": "A, x, step, state=None, control=None, adjoint=None",
    "kkt_set_regularization": "A, phi",
    "set_operators": "pc, K, V, phi",
    **dict.fromkeys(["get_operators", "is_inverse", "get_ksp", "get_mass_ksp", "get_inner_iterations",
                     "fetidph_get_coarse_ksp", "fetidph_get_sizes"], "pc"),
}


def breaks(pinned, function):
    """The parameters of `function` that a call written for the pinned signature would trip over."""
    old = inspect.signature(eval(f"lambda {pinned}: None")).parameters
    new = inspect.signature(function).parameters
    by_position = [name for name, p in new.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    changed = [name for place, (name, p) in enumerate(old.items())
               if name not in new or p.default is not p.empty and p.default != new[name].default
               or p.kind is p.POSITIONAL_OR_KEYWORD and by_position[place:place + 1] != [name]]
    return changed + [name for name, p in new.items() if name not in old and p.default is p.empty]


class Names(unittest.TestCase):
    def test_signatures(self):
        for name, pinned in SIGNATURES.items():
            with self.subTest(name):
                self.assertIn(name.split(".")[0], schurc.__all__)
                self.assertEqual(breaks(pinned, operator.attrgetter(name)(schurc)), [])

    def test_exceptions_and_version(self):
        self.assertTrue(issubclass(schurc.ConvergenceError, schurc.Error) and issubclass(schurc.Error, RuntimeError))
        self.assertRegex(schurc.__version__, r"^\d+\.\d+\.\d+")

    def test_only_additions_are_allowed(self):
        self.assertEqual(breaks("a, b=1, *, c", lambda a, b=1, d=0, *, e=0, c=2: None), [])
        for function, name in [(lambda a, b=1: None, "c"), (lambda a, b=2, *, c: None, "b"),
                               (lambda a, d=0, b=1, *, c: None, "b"), (lambda a, *, b=1, c: None, "b"),
                               (lambda a, b=1, *, c, d: None, "d")]:
            self.assertEqual(breaks("a, b=1, *, c", function), [name])


if __name__ == "__main__":
    unittest.main()
