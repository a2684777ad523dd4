#!/usr/bin/python3
"""Reruns the paper's tables and figures. It prints the tables, and draws the figures into docs/images/."""
from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft

import conditioning
import figures
import harness
import published
from harness import Harness, Report, RunFailed, markdown_table, progress, total_seconds

RIGID_BODY = "-pc_fetidph_augmentation rigid_body"
UNSHARED = "-pc_fetidph_share_factors 0"


def exact_thermal_objective(n: int, phi: float) -> float:
    """Of the discrete problem, by the sine transform that diagonalises K and V."""
    x = np.arange(1, n) / n
    profile = scipy.fft.dst(np.maximum(1 - 2 * x, 0) ** 2, type=1, norm="ortho")  # the target is this in x times in y
    corner = np.sqrt(2 / n) * np.sin(np.pi * x)  # the transform of the first unit vector
    k, v = 4 * n * np.sin(np.pi * x / 2) ** 2, (2 + np.cos(np.pi * x)) / (3 * n)  # the eigenvalues in one dimension
    k_profile, v_profile = k * profile - n * corner, v * profile + corner / (6 * n)  # with its boundary value, 1
    total = 0.0
    for j in range(n - 1):
        stiffness, mass = k[j] * v + v[j] * k, v[j] * v
        defect = k_profile[j] * v_profile + v_profile[j] * k_profile  # K target - d
        total += np.sum(phi * mass * defect ** 2 / (mass ** 2 + phi * stiffness ** 2)) / 2
    return total


def print_table(setting: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"Ours: {setting}.\n\n{markdown_table(header, rows)}", flush=True)


@dataclass
class Experiments:
    runner: Harness
    docs: Path
    large: bool  # whether to run the rows that take minutes and much of the memory
    largest: bool  # and those that fit only as element matrices

    def run(self, command: str, ranks: int = 1) -> Report:
        start = time.monotonic()
        example, options = command.split(maxsplit=1)
        report = self.runner.run(example, options, ranks)
        progress(f"  {command} on {ranks} rank(s): {time.monotonic() - start:.1f} s")
        return report

    def by_phi(self, command: str, paper: Mapping[str, tuple[str, float, str, float]]) -> None:
        rows = []
        for phi, theirs in paper.items():
            row: list[object] = [phi]
            for augmentation in ("none", "rigid_body"):
                report = self.run(f"{command} -phi {phi} -pc_fetidph_augmentation {augmentation}")
                row += [f"{report['inner_iterations']:.0f}", f"{total_seconds(report):.2f}"]
            rows.append([*row, *theirs])
        columns = ["vertices", "vertices, s", "augmented", "augmented, s"]
        print_table(f"`{command}` on 1 rank, with `-pc_fetidph_augmentation none` and `rigid_body`",
                    ["φ", *columns, *(f"paper: {column}" for column in columns)], rows)

    def by_size(self, command: str, sizes: Sequence[int], by_elements: Sequence[int],
                paper: Mapping[int, str], exact: Callable[[int], float] | None = None) -> None:
        header = ["unknowns", "subdomains", "iterations", "s", "peak MB"] + ["objective's error"] * bool(exact)
        rows = []
        for n in sorted({*sizes, *by_elements}):
            for kind in ["feaij"] * (n in sizes) + ["elements"] * (n in by_elements):
                report = self.run(f"{command} -n {n} -dm_mat_type {kind}")
                ours = [*(f"{report[key]:,.0f}" for key in ("unknowns", "subdomains", "inner_iterations")),
                        f"{total_seconds(report):.2f}", f"{report['peak_memory_mb']:,.0f}"]
                if exact:
                    ours.append(f"{abs(report['objective'] / exact(n) - 1):.0e}")
                rows.append([n, f"`{kind}`", *ours, paper.get(n, "")])
        print_table(f"`{command}` on 1 rank", ["1/h", "`-dm_mat_type`", *header, "paper: iterations"], rows)

    def by_ranks(self, command: str, most: int, paper: Mapping[int, float]) -> None:
        ours = {ranks: total_seconds(self.run(command, ranks)) for ranks in paper if ranks <= min(most, harness.CORES)}

        def cells(seconds: Mapping[int, float], ranks: int) -> list[str]:
            return [f"{seconds[ranks]:.2f}", f"{seconds[1] / seconds[ranks]:.1f}"]

        print_table(f"`{command}`", ["ranks", "s", "speed-up", "paper: s", "paper: speed-up"],
                    [[ranks, *cells(ours, ranks), *cells(paper, ranks)] for ranks in ours])

    def full_space(self) -> None:
        command = f"cantilever -n 8 -subdomain_cells 4 -pc_schurc_method full_space {RIGID_BODY}"
        rows = []
        for phi, theirs in published.FULL_SPACE_BY_PHI.items():
            row: list[object] = [phi]
            for schur in ("pearson_wathen", "exact"):
                report = self.run(f"{command} -phi {phi} -pc_schurc_schur {schur}")
                row += [f"{report['setup_seconds']:.2f}", f"{report['iterations']:.0f}", f"{total_seconds(report):.2f}"]
            rows.append([*row, *theirs])
        header = [f"{schur} {column}" for schur in ("S_p", "S_c") for column in ("set-up s", "iterations", "total s")]
        header += [f"paper: {schur} {column}" for schur in ("S_p", "S_c") for column in ("solves", "total s")]
        print_table(f"`{command}` on 1 rank, with `-pc_schurc_schur pearson_wathen` and `exact`",
                    ["φ", *header], rows)

    def thermal_figures(self) -> None:
        reports = {float(phi): self.run(f"thermal -n 128 -phi {phi}") for phi in published.THERMAL_BY_PHI}
        figures.draw_thermal_by_phi(reports, self.docs / "images" / "thermal-phi.png")
        files = {phi: self.runner.cache_dir / f"thermal-{phi}.vtk" for phi in ("2e-2", "2e-4", "2e-5")}
        for phi, path in files.items():
            self.run(f"thermal -n 128 -phi {phi} -vtk '{path}'")
        figures.draw_thermal_fields(files, self.docs / "images" / "thermal-fields.png")

    def cantilever_figures(self) -> None:
        stiffness, mass, fields = (self.runner.cache_dir / name for name in ("K.bin", "V.bin", "cantilever.vtu"))
        self.run(f"cantilever -n 8 -phi 1e-12 -vtk '{fields}' -stiffness_view 'binary:{stiffness}' "
                 f"-mass_view 'binary:{mass}'")
        figures.draw_cantilever_fields(fields, self.docs / "images" / "cantilever-fields.png")
        phis = [10.0 ** -power for power in range(0, 19, 2)]
        reports = {method: {phi: self.run(f"cantilever -n 8 -phi {phi:g} -pc_schurc_method {method} "
                                          "-pc_schurc_solver direct") for phi in phis}
                   for method in ("one_solve", "range_space", "full_space")}
        progress("  estimating condition numbers")
        conditions = conditioning.condition_numbers(stiffness, mass, phis)
        figures.draw_cantilever_by_phi(reports, conditions, self.docs / "images" / "cantilever-phi.png")


PARTS: dict[str, Callable[[Experiments], None]] = {
    "table1": lambda e: e.by_phi("thermal -n 1024 -subdomain_cells 64", published.THERMAL_BY_PHI),
    "table2": lambda e: e.by_size(f"thermal -phi 2e-8 -subdomain_cells 64 {RIGID_BODY}",
                                  [128, 256, 512, 1024, 2048] + [4096] * e.large,
                                  [2048] + [4096] * e.large + [8192] * e.largest, published.THERMAL_BY_SIZE,
                                  lambda n: exact_thermal_objective(n, 2e-8)),
    "table3": lambda e: e.by_ranks(f"thermal -n 1024 -phi 2e-8 -subdomain_cells 64 {RIGID_BODY} {UNSHARED}",
                                   144, published.THERMAL_BY_RANKS),
    "table4": lambda e: e.by_phi("cantilever -n 12 -subdomain_cells 6", published.CANTILEVER_BY_PHI),
    "table5": lambda e: e.by_size(f"cantilever -phi 1e-16 -subdomain_cells 15 {RIGID_BODY}",
                                  [30, 45] + [60] * e.large, [90] * e.largest, published.CANTILEVER_BY_SIZE),
    "table6": lambda e: e.by_ranks(f"cantilever -n 24 -phi 1e-12 -subdomain_cells 6 {RIGID_BODY} {UNSHARED}",
                                   64, published.CANTILEVER_BY_RANKS),
    "table7": Experiments.full_space,
    "thermal-figures": Experiments.thermal_figures,
    "cantilever-figures": Experiments.cantilever_figures,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-p", "--parts", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART",
                        help=", ".join(PARTS))
    parser.add_argument("--large", action="store_true",
                        help="add the rows with 16.8 and 2 million unknowns to tables 2 and 5")
    parser.add_argument("--largest", action="store_true",
                        help="add those with 67 and 6.7 million too, which need 22 GB")
    harness.add_arguments(parser)
    arguments = parser.parse_args()
    experiments = Experiments(Harness.from_arguments(arguments), harness.ROOT / "docs",
                              arguments.large or arguments.largest, arguments.largest)
    status = 0
    for number, part in enumerate(arguments.parts, 1):
        progress(f"[{number}/{len(arguments.parts)}] {part}")
        try:
            PARTS[part](experiments)
        except RunFailed as failure:
            progress(f"{part} failed: {failure}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
