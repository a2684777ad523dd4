"""The property test's own parts: its reference against elimination in 300 digits, on coarse meshes with the same units,
and the rules by which it fails."""
import decimal
import unittest

import numpy as np

from choices import DEFAULT_COUNT, STYLES, SYSTEMS_FOR_A_FLOW, choose, why_not_fast
from outcome import Outcome
from reference import TOLERANCE, determined_answer, norms
from system import CONTROL, System
from tally import KINDS, Judgement, Tally

as_decimals = np.vectorize(decimal.Decimal, otypes=[object])


def eliminate(A, b):
    """Gauss-Jordan elimination with partial pivoting."""
    with decimal.localcontext(decimal.Context(prec=300)):
        rows = as_decimals(np.c_[A, b])
        for k in range(len(b)):
            pivot = k + np.argmax(abs(rows[k:, k]))
            rows[[k, pivot]] = rows[[pivot, k]]
            rows[k] /= rows[k, k]
            others = [i for i in np.flatnonzero(rows[:, k]) if i != k]
            rows[others, k:] -= np.outer(rows[others, k], rows[k, k:])
        return rows[:, -1].astype(float)


def coarse_system(seed, **changes):
    choices = choose(seed)
    vars(choices).update(cells=(3, 4), steps=min(choices.steps, 2), **changes)
    return System(choices)


class ReferenceTest(unittest.TestCase):
    def test_agrees_with_high_precision_in_every_style_and_load(self):
        styles, loads = set(), set()
        for seed in range(60):
            system = coarse_system(seed)
            c, reference = system.choices, determined_answer(system)
            if not reference:
                continue
            A = system.matrix().toarray()
            exact = eliminate(A.T if c.transpose else A, system.join(system.rhs))
            self.assertLess(reference.worst_error(exact)[0], 1e-9 if c.load != "reachable" else 1e-8, c)
            if c.load != "reachable":
                np.testing.assert_array_equal(reference.sizes, norms(reference.answer, reference.parts))
            styles.add(c.style)
            loads.add(c.load)
        self.assertEqual(styles, set(STYLES))
        self.assertLessEqual({"offset", "one_material", "reachable"}, loads)

    def test_a_nearly_reachable_target_is_kept_and_its_control_still_judged(self):
        plain = dict(load="reachable", style="removed", materials=None, grading=None, balance=0.1)
        self.assertTrue(determined_answer(coarse_system(2082, gap=1e-12, **plain)))
        system = coarse_system(2082, gap=1e-8, **plain)
        reference = determined_answer(system)
        x = reference.answer.copy()
        x[system.indices(CONTROL)] *= 1.01
        self.assertGreater(reference.worst_error(x)[0], TOLERANCE)


class RulesTest(unittest.TestCase):
    DRAWS = [choose(seed) for seed in range(-DEFAULT_COUNT // SYSTEMS_FOR_A_FLOW, DEFAULT_COUNT)]

    def complaints(self, right, verdict, outcome):
        """After so many right answers and one more outcome, all of a draw that should be fast."""
        tally, fast = Tally(), next(c for c in self.DRAWS if not why_not_fast(c))
        for _ in range(right):
            tally.add(Judgement(fast, "right", "", Outcome()))
        tally.add(Judgement(fast, verdict, "", outcome))
        return tally.complaints()

    def test_the_default_draws_have_every_kind_among_those_that_should_be_fast(self):
        fast = [c for c in self.DRAWS if not why_not_fast(c)]
        self.assertGreater(len(fast), 2 / 3 * DEFAULT_COUNT)
        self.assertEqual([kind for kind, includes in KINDS.items() if not any(map(includes, fast))], [])

    def test_one_in_a_hundred_may_give_up_or_fall_back(self):
        for ending in ("gave up", Outcome(failure="error")), ("right", Outcome(view="auto fell back to direct")):
            self.assertTrue(self.complaints(98, *ending))
            self.assertFalse(self.complaints(99, *ending))

    def test_the_outer_ksp_is_told_from_schurc(self):
        self.assertFalse(Outcome(failure="DIVERGED_DTOL").gave_up("gcr"))
        self.assertTrue(Outcome(failure="DIVERGED_DTOL").gave_up("preonly"))
        self.assertTrue(Outcome(failure="DIVERGED_BREAKDOWN", view="  failed: corrections stalled").gave_up("gcr"))
        self.assertTrue(Outcome(failure="DIVERGED_PC_FAILED").gave_up("gcr"))


if __name__ == "__main__":
    unittest.main()
