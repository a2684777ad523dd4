"""Judges outcomes against the reference, and counts them."""
from collections import Counter, defaultdict

from outcome import cause_of
from reference import measured_parts, worst_error

TOLERANCE = 1e-6

# PETSc's outer KSPs fail on about 3% of these systems even with an exact inverse, and a named solver never falls back.
MOST_FAILED_SHARE = 0.08

COUNTED = ["systems", "general", "without fields", "right", "wrong", "broke down", "reported as failed", "fell back",
           "singular draws replaced"]


def judge(system, answer, outcome):
    """The verdict, and what it rests on."""
    if outcome.breakdown:
        return "broke down", outcome.breakdown
    if outcome.failure:
        return "reported as failed", outcome.failure
    error, part = worst_error(outcome.answer, answer, measured_parts(system))
    return "right" if error <= TOLERANCE else "wrong", f"error {error:.1e} in the {part}"


class Tally:
    def __init__(self):
        self.counts = Counter(dict.fromkeys(COUNTED, 0))
        self.seeds_by_cause = defaultdict(list)

    def add(self, system, answer, outcome, verbose):
        c = system.choices
        verdict, detail = judge(system, answer, outcome)
        self.counts.update({"systems": 1, verdict: 1, "fell back": int(outcome.fell_back),
                            "general": int(c.general), "without fields": int(not c.fields_given),
                            "singular draws replaced": c.attempt})
        if verdict == "reported as failed":
            self.seeds_by_cause[cause_of(detail)].append(c.seed)
        if verbose:
            print(*(f"{name} = {value}" for name, value in vars(c).items()), f"phi = {system.phi}", outcome.view,
                  sep="\n")
        if verbose or verdict in ("wrong", "broke down"):
            print(f"seed {c.seed} ({c.way_in}, {c.style}, {c.ksp}, guess {c.guess}): {verdict}: {detail}", flush=True)

    def report(self):
        for name, count in self.counts.items():
            print(f"{name}: {count}")
        for cause, seeds in sorted(self.seeds_by_cause.items(), key=lambda item: -len(item[1])):
            print(f"{len(seeds):5} failed with {cause} (seeds {' '.join(map(str, sorted(seeds)[:5]))})")

    def complaints(self):
        """Why the test fails, if it does."""
        found = [f"{self.counts[name]} {name}" for name in ("wrong", "broke down") if self.counts[name]]
        if self.counts["reported as failed"] > MOST_FAILED_SHARE * self.counts["systems"]:
            found.append(f"more than {MOST_FAILED_SHARE:.0%} reported as failed")
        return found
