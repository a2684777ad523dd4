"""What is compared: the problems, and each solver with the options that were fastest for it."""
from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    size: float  # 1/h on a lattice, Gmsh's cell size otherwise
    phi: float
    rtol: float
    diffusion: bool = False  # in place of elasticity, on the bracket

    @property
    def title(self) -> str:
        name = f"{self.family} with heat" if self.diffusion else self.family
        return f"{name}, {'n' if self.family in LATTICES else 'h'} = {self.size:g}, φ = {self.phi:g}"

    @property
    def recipe(self) -> str:
        """The family whose solver options suit it."""
        return "plate" if self.diffusion else self.family


LATTICES = ("thermal", "cantilever")
CASES = {case.name: case for case in (
    Case("thermal", "thermal", 1024, 2e-8, 1e-10),
    Case("thermal-large-phi", "thermal", 1024, 2e-2, 1e-10),
    Case("cantilever", "cantilever", 30, 1e-12, 1e-9),
    Case("plate", "plate", 0.00153, 1e-8, 1e-10),  # triangles, a million unknowns
    Case("bracket", "bracket", 0.0205, 1e-6, 1e-9),  # tetrahedra, elasticity, a quarter of a million
    Case("bracket-heat", "bracket", 0.0205, 1e-6, 1e-10, diffusion=True),
)}

# Sizes with about 0.4, 1, 2 and 4 million unknowns.
GROWTH = {"thermal": (640, 1024, 1408, 2048), "cantilever": (36, 48, 60, 75),
          "plate": (0.00245, 0.00153, 0.00109, 0.00077), "bracket": (0.0172, 0.0125, 0.0098, 0.0077)}


@dataclass(frozen=True)
class Solver:
    name: str
    scalars: str
    outer: str
    pc: Mapping[str, str]  # for each family that it can solve, the options of the PC for Z or for K + omega V
    prefix: str = ""
    least_ranks: int = 1
    largest_phi: float = math.inf

    def suits(self, case: Case, ranks: int) -> bool:
        return case.recipe in self.pc and ranks >= self.least_ranks and case.phi <= self.largest_phi

    def options_for(self, case: Case) -> str:
        coarsest_cells = 16 if case.family == "thermal" else 4
        levels = max(2, 1 + math.ceil(math.log2(case.size / coarsest_cells)))
        pc = self.pc[case.recipe].format(levels=levels).replace(" -", f" -{self.prefix}")
        mass = f" {CHEBYSHEV} {MASS_SPECTRUM[case.family]}" if "pearson_wathen" in self.outer else ""
        return self.outer + pc + mass


def everywhere(scalar: str, elastic: str | None = None) -> dict[str, str]:
    return {"thermal": scalar, "plate": scalar, "cantilever": elastic or scalar, "bracket": elastic or scalar}


def on_lattices(options: str) -> dict[str, str]:
    return dict.fromkeys(LATTICES, options)


def boomeramg(*options: str) -> str:
    return " -pc_type hypre" + "".join(f" -pc_hypre_boomeramg_{option}" for option in ("no_CF", *options))


SCHURC = "-solver schurc -dm_mat_type feaij"
ON_Z = "-solver complex -dm_mat_type aij -ksp_gmres_restart 100"
PRESB = "-solver presb -dm_mat_type aij -ksp_gmres_restart 100"

# Five Chebyshev steps stand in for V^-1. The bounds are those of each element's diagonally scaled mass matrix.
CHEBYSHEV = ("-mass_ksp_type chebyshev -mass_pc_type jacobi -mass_ksp_max_it 5 -mass_ksp_norm_type none "
             "-mass_ksp_chebyshev_eigenvalues")
MASS_SPECTRUM = {"thermal": "0.25,2.25", "plate": "0.5,2", "bracket": "0.5,2.5"}

# Each of these starts with a space, which marks an option for prefixing.
SOR = " -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor"
GEOMETRIC = " -pc_type mg -pc_mg_levels {levels}" + SOR
ML = " -pc_type ml -pc_ml_maxCoarseSize 1000" + SOR
W_CYCLE = " -pc_mg_cycle_type w"
GAMG = " -pc_type gamg -pc_gamg_aggressive_coarsening 0" + SOR
# Small aggregates leave zero rows on the coarse levels of elasticity, so only the finest level can take SOR.
GAMG_ELASTIC = " -pc_type gamg -pc_mg_levels 3" + SOR.replace("mg_levels", "mg_levels_2")
ONE_WAY_SWEEPS = ("relax_type_down SOR/Jacobi", "relax_type_up backward-SOR/Jacobi")
SPARSE_LEVELS = ("coarsen_type HMIS", "interp_type ext+i", "P_max 4")
HYPRE_SCALAR = {"thermal": boomeramg(*ONE_WAY_SWEEPS), "plate": boomeramg(*ONE_WAY_SWEEPS, *SPARSE_LEVELS)}
HYPRE = {**everywhere(boomeramg(*SPARSE_LEVELS, "strong_threshold 0.7")), **HYPRE_SCALAR}
MUMPS = " -pc_type cholesky -pc_factor_mat_solver_type mumps"
BDDC = " -pc_type bddc" + "".join(MUMPS.replace(" -", f" -pc_bddc_{part}_") for part in ("dirichlet", "neumann"))

SOLVERS = {solver.name: solver for solver in (
    Solver("schurc", "real", SCHURC, everywhere("")),
    Solver("schurc-unshared", "real", f"{SCHURC} -pc_fetidph_share_factors 0", everywhere("")),
    Solver("gmg", "complex", f"{ON_Z} -ksp_type bcgs", on_lattices(GEOMETRIC)),
    Solver("gamg", "complex", ON_Z, everywhere(GAMG, GAMG_ELASTIC)),
    Solver("mumps", "complex", f"{ON_Z} -ksp_type preonly -ksp_norm_type none", everywhere(MUMPS)),
    Solver("presb-gmg", "real", PRESB, on_lattices(GEOMETRIC), "shifted_"),
    Solver("presb-ml", "real", PRESB, {**everywhere(ML + W_CYCLE), "thermal": ML}, "shifted_"),
    Solver("presb-gamg", "real", PRESB, everywhere(GAMG, GAMG_ELASTIC), "shifted_"),
    Solver("presb-hypre", "real", PRESB, HYPRE, "shifted_"),
    # On the cantilever, one cycle of ML or BoomerAMG is too weak for this one: MINRES does not reach the tolerance.
    # Nor does it, in four minutes, on the thermal problem at a large phi.
    Solver("pearson-wathen", "real", "-solver pearson_wathen -dm_mat_type aij", HYPRE_SCALAR, "shifted_",
           largest_phi=2e-8),
    # BDDC has one subdomain a rank, so on one rank it is a direct solver.
    Solver("bddc", "complex", f"{ON_Z} -dm_mat_type is", on_lattices(BDDC), least_ranks=2),
)}
