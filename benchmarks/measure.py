"""Runs one solver on one case, repeatedly, and refuses a result that misses the case's tolerance."""
from __future__ import annotations

import shlex
import statistics
from dataclasses import dataclass

import meshes
from cases import Case, Solver
from harness import Harness, Report, RunFailed, progress, total_seconds

# Stock PETSc finds the cantilever's target, so that no peer's input depends on the solver under test.
FORWARD_SOLVER = "-forward_ksp_type cg -forward_ksp_norm_type unpreconditioned -forward_pc_type gamg -dm_mat_type aij"


@dataclass
class Bench:
    harness: Harness
    repeats: int
    extra: str  # PETSc options for every run

    def problem_options(self, case: Case, ranks: int, scalars: str) -> str:
        """Also prepares the case's mesh or target, once."""
        options = f"-phi {case.phi:g} -rtol {case.rtol:g}" + " -diffusion" * case.diffusion
        cache = self.harness.cache_dir
        if case.family in ("plate", "bracket"):
            path = cache / f"{case.family}-{case.size:g}.mesh"
            if not path.exists():
                meshes.convert(self.harness.gmsh(case.family, case.size), path)
            return f"-problem mesh -mesh {shlex.quote(str(path))} {options}"
        options = f"-problem {case.family} -n {case.size:g} {options}"
        if case.family == "cantilever":
            path = cache / f"cantilever-{case.size:g}-{scalars}-{ranks}.target"
            options += f" -target_file {shlex.quote(str(path))}"
            if not path.exists():
                progress(f"solving for {path.name}")
                self.harness.run("compare", f"{options} -solver none {FORWARD_SOLVER}", ranks, scalars)
        return options

    def options(self, case: Case, solver: Solver, ranks: int) -> str:
        return f"{self.problem_options(case, ranks, solver.scalars)} {solver.options_for(case)} {self.extra}"

    def assembly(self, options: str, ranks: int) -> Report:
        return median_report([self.harness.run("compare", f"{options} -solver none", ranks)
                              for _ in range(self.repeats)])

    def run_once(self, case: Case, solver: Solver, ranks: int) -> Report:
        report = self.harness.run("compare", self.options(case, solver, ranks), ranks, solver.scalars)
        for residual in (report["solve_residual"], report.get("further_residual", 0)):
            if not residual <= case.rtol:
                raise RunFailed(f"residual {residual:.1e}")
        report["seconds"] = total_seconds(report)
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
