"""Runs one solver on one case, repeatedly, and refuses a result that misses the case's tolerance."""
from __future__ import annotations

import shlex
import statistics
from dataclasses import dataclass, replace

import meshes
from cases import Case, Solver
from harness import Harness, Report, RunFailed, progress, total_seconds

FIRST_SOLVE_ONLY = "-further 0 -repeat 0 -new_phi 0"


@dataclass
class Bench:
    harness: Harness
    repeats: int
    extra: str  # PETSc options for every run

    def with_options(self, options: str) -> Bench:
        return replace(self, extra=f"{options} {self.extra}")

    def problem_options(self, case: Case, ranks: int, scalars: str) -> str:
        """Also prepares the case's mesh or target, once."""
        options = f"-phi {case.phi:g} -rtol {case.rtol:g} {case.options}"
        cache = self.harness.cache_dir
        if case.meshed:
            path = cache / f"{case.geometry}-{case.size:g}{'-p2' * case.quadratic}.mesh"
            if not path.exists():
                meshes.convert(self.harness.gmsh(case.geometry, case.size), path, case.quadratic)
            return f"-problem mesh -mesh {shlex.quote(str(path))} {options}"
        options = f"-problem {case.geometry} -n {case.size:g} {options}"
        if case.geometry == "cantilever":
            path = cache / f"cantilever-{case.size:g}-{scalars}-{ranks}.target"
            options += f" -target_file {shlex.quote(str(path))}"
            if not path.exists():
                progress(f"solving for {path.name}")
                self.harness.run("compare", f"{options} -solver none", ranks, scalars)
        return options

    def options(self, case: Case, solver: Solver, ranks: int) -> str:
        return f"{self.problem_options(case, ranks, solver.scalars)} {solver.options_for(case)} {self.extra}"

    def assembly(self, options: str, ranks: int) -> Report:
        return median_report([self.harness.run("compare", f"{options} -solver none", ranks)
                              for _ in range(self.repeats)])

    def element_seconds(self, case: Case, ranks: int, report: Report) -> float:
        """What feaij added to the assembly of that run, against AIJ in the next process."""
        plain = self.harness.run("compare", f"{self.problem_options(case, ranks, 'real')} -solver none", ranks)
        return max(0, report["assembly_seconds"] - plain["assembly_seconds"])

    def run_unchecked(self, case: Case, solver: Solver, ranks: int) -> Report:
        return self.harness.run("compare", self.options(case, solver, ranks), ranks, solver.scalars)

    def run_once(self, case: Case, solver: Solver, ranks: int) -> Report:
        report = self.run_unchecked(case, solver, ranks)
        for key, value in report.items():
            if key.endswith("_residual") and not value <= case.rtol:
                raise RunFailed(f"{key.replace('_', ' ')} {value:.1e}")
        if solver.keeps_elements:
            report["element_seconds"] = self.element_seconds(case, ranks, report)
        for prefix in ("", "repeated_"):
            if f"{prefix}setup_seconds" in report:
                report[f"{prefix}seconds"] = total_seconds(report, prefix) + report.get("element_seconds", 0)
        if "new_phi_setup_seconds" in report:
            report["new_phi_fraction"] = report["new_phi_setup_seconds"] / report["setup_seconds"]
        progress(f"{case.name}, {solver.name}, {ranks} rank(s): {report['seconds']:.2f} s")
        return report

    def medians(self, runs: list[tuple[Case, Solver, int]]) -> list[Report | RunFailed]:
        """The median of each figure of each run. Runs take turns, so that a slow spell of the machine hits all."""
        samples: list[list[Report]] = [[] for _ in runs]
        failures: dict[int, RunFailed] = {}
        for _ in range(self.repeats):
            for index, run in enumerate(runs):
                try:
                    if index not in failures:
                        samples[index].append(self.run_once(*run))
                except RunFailed as failure:
                    progress(f"{run[0].name}, {run[1].name}: {failure}")
                    failures[index] = failure
        return [failures.get(index) or median_report(reports) for index, reports in enumerate(samples)]

    def required(self, runs: list[tuple[Case, Solver, int]]) -> list[Report]:
        """As medians(), where any failure spoils the whole table."""
        reports = []
        for result in self.medians(runs):
            if isinstance(result, RunFailed):
                raise result
            reports.append(result)
        return reports


def median_report(reports: list[Report]) -> Report:
    return {key: statistics.median(report[key] for report in reports) for key in reports[0]}


def iteration_count(report: Report) -> int:
    """Of schurc's factor solver, or of a peer."""
    return int(report["inner_iterations"] or report["iterations"])
