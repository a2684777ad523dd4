"""Judges outcomes against the reference, and counts them."""
from collections import Counter, defaultdict
from dataclasses import dataclass
from types import SimpleNamespace

from choices import why_not_fast
from outcome import Outcome, cause_of
from reference import TOLERANCE

# PETSc's outer KSPs fail on about 3% of these systems even with an exact inverse, and a named solver never falls back.
MOST_FAILED_SHARE = 0.08

# Of the draws that should be fast. So among fewer than a hundred of them, not one may give up or fall back.
MOST_ABANDONED_SHARE = 0.01

COLUMNS = ["systems", "right", "wrong", "broke down", "outer KSP failed", "gave up", "fell back", "should be fast",
           "was not", "singular draws replaced"]

KINDS = {
    "all": lambda c: True,
    "general": lambda c: c.general,
    "without fields": lambda c: not c.fields_given,
    "in time": lambda c: c.in_time,
    "flows": lambda c: c.flow,
    "FETI-DPH named": lambda c: c.solver == "fetidph",
    "PRESB named": lambda c: c.solver == "amg",
    "contrast over 1e4": lambda c: c.materials and c.contrast > 1e4,
    "contrast over 1e8": lambda c: c.materials and c.contrast > 1e8,
    "graded mesh": lambda c: c.grading,
    "offset": lambda c: c.load == "offset",
    "offset, pure Neumann": lambda c: c.load == "offset" and c.style == "neumann",
    "target in one material": lambda c: c.load == "one_material",
    "nearly reachable": lambda c: c.load == "reachable",
    "nearly exact guess": lambda c: c.guess == "nearly_exact",
}


@dataclass
class Judgement:
    choices: SimpleNamespace
    verdict: str
    detail: str  # what the verdict rests on
    outcome: Outcome

    @property
    def abandoned(self):
        """It should have been fast, and was not."""
        return not why_not_fast(self.choices) and (self.verdict == "gave up" or self.outcome.fell_back)

    def __str__(self):
        c = self.choices
        kind = [c.way_in, c.style, c.ksp, c.solver, c.load, c.materials and f"{c.materials} {c.contrast:.0e}",
                c.grading and f"graded to {c.grading}", c.guess and f"guess {c.guess}", c.general and "general",
                c.in_time and "in time", c.flow and "a flow"]
        verdict = self.verdict + " after falling back" * self.outcome.fell_back + ", should be fast" * self.abandoned
        return f"seed {c.seed} ({', '.join(filter(None, kind))}): {verdict}: {self.detail}"


def judge(choices, reference, outcome):
    if outcome.breakdown:
        return Judgement(choices, "broke down", outcome.breakdown, outcome)
    if outcome.failure:
        verdict = "gave up" if outcome.gave_up(choices.ksp) else "outer KSP failed"
        return Judgement(choices, verdict, outcome.failure, outcome)
    error, part = reference.worst_error(outcome.answer)
    return Judgement(choices, "right" if error <= TOLERANCE else "wrong", f"error {error:.1e} in the {part}", outcome)


class Tally:
    def __init__(self):
        self.counts = {kind: Counter() for kind in KINDS}
        self.seeds_by_cause = defaultdict(list)

    def add(self, judgement):
        c = judgement.choices
        for kind, includes in KINDS.items():
            if includes(c):
                self.counts[kind].update({"systems": 1, judgement.verdict: 1, "singular draws replaced": c.attempt,
                                          "fell back": int(judgement.outcome.fell_back),
                                          "should be fast": int(not why_not_fast(c)),
                                          "was not": int(judgement.abandoned)})
        if judgement.outcome.failure:
            self.seeds_by_cause[cause_of(judgement.detail)].append(c.seed)

    def report(self):
        width = max(map(len, KINDS))
        print(" " * width, *COLUMNS, sep=" | ")
        for kind, counts in self.counts.items():
            if counts:
                print(kind.ljust(width), *(str(counts[name]).rjust(len(name)) for name in COLUMNS), sep=" | ")
        for cause, seeds in sorted(self.seeds_by_cause.items(), key=lambda item: -len(item[1])):
            print(f"{len(seeds):5} failed with {cause} (seeds {' '.join(map(str, sorted(seeds)[:5]))})")

    def complaints(self):
        """Why the test fails, if it does."""
        counts = self.counts["all"]
        found = [f"{counts[name]} {name}" for name in ("wrong", "broke down") if counts[name]]
        if counts["gave up"] + counts["outer KSP failed"] > MOST_FAILED_SHARE * counts["systems"]:
            found.append(f"more than {MOST_FAILED_SHARE:.0%} reported as failed")
        if counts["was not"] > MOST_ABANDONED_SHARE * counts["should be fast"]:
            found.append(f"{counts['was not']} of the {counts['should be fast']} that should be fast gave up or fell "
                         f"back, which is more than {MOST_ABANDONED_SHARE:.0%}")
        return found
