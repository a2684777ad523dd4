"""What is compared: the problems, and each solver with the options that were fastest for it."""
from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    name: str
    geometry: str  # a -problem of `compare`, or a Gmsh geometry
    recipe: str  # which of a solver's sets of options suits it
    size: float  # Gmsh's cell size, or the cells to the unit length along x
    phi: float
    rtol: float
    growth: tuple[float, ...]  # the sizes with about 0.1, 0.4, 1, 2 and 4 million unknowns
    leaders: tuple[str, ...]  # its fastest peers
    options: str = ""
    quadratic: bool = False

    @property
    def meshed(self) -> bool:
        return self.geometry in ("plate", "bracket")

    @property
    def title(self) -> str:
        return f"{self.name}, {'h' if self.meshed else 'n'} = {self.size:g}, φ = {self.phi:g}"


LATTICES = ("thermal", "cantilever")
SQUARE_GROWTH = (320, 640, 1024, 1408, 2048)
CASES = {case.name: case for case in (
    Case("thermal", "thermal", "thermal", 1024, 2e-8, 1e-10, SQUARE_GROWTH, ("gmg", "gmg-jacobi")),
    Case("thermal-large-phi", "thermal", "thermal", 1024, 2e-2, 1e-10, SQUARE_GROWTH, ("gmg", "gmg-jacobi")),
    Case("cantilever", "cantilever", "cantilever", 30, 1e-12, 1e-9, (22, 36, 48, 60, 75), ("presb-gmg",)),
    # Triangles, a million unknowns.
    Case("plate", "plate", "plate", 0.00153, 1e-8, 1e-10, (0.0049, 0.00245, 0.00153, 0.00109, 0.00077), ("presb-ml",)),
    # Tetrahedra: elasticity with a quarter of a million unknowns, heat on the same mesh, and heat with P2.
    Case("bracket", "bracket", "bracket", 0.0205, 1e-6, 1e-9, (0.028, 0.0172, 0.0125, 0.0098, 0.0077), ("presb-ml",)),
    Case("bracket-heat", "bracket", "plate", 0.0205, 1e-6, 1e-10, (0.0185, 0.0115, 0.0085, 0.0067, 0.0053),
         ("presb-ml",), "-diffusion"),
    Case("bracket-p2", "bracket", "p2", 0.0305, 1e-6, 1e-10, (0.04, 0.0235, 0.0172, 0.0135, 0.0107), ("presb-ml",),
         quadratic=True),
    # Right triangles on the unit square: a hundred times as wide as high, and with a mesh Peclet number near 25.
    Case("stretched", "square", "stretched", 100, 1e-8, 1e-9, (32, 64, 100, 141, 200), ("presb-hypre", "presb-ml"),
         "-aspect 100"),
    # The nodes are numbered downstream; line by line along the wind; at random; and in a wind that circulates.
    *(Case(name, "square", name, 1024, 1e-4, 1e-10, SQUARE_GROWTH, leaders, f"-convection {options}")
      for name, options, leaders in (("convection", "", ("presb-ilu", "paired-ilu")),
                                     ("convection-rows", "-numbering rows", ("presb-ilu",)),
                                     ("convection-random", "-numbering random", ("presb-ilu",)),
                                     ("vortex", "-vortex", ("presb-ilu",)))),
)}


@dataclass(frozen=True)
class Solver:
    name: str
    scalars: str
    outer: str
    pc: Mapping[str, str]  # for each recipe that it can solve, the options of the PC for Z or for K + omega V
    prefix: str = ""
    least_ranks: int = 1
    largest_phi: float = math.inf

    @property
    def is_peer(self) -> bool:
        return "-solver schurc" not in self.outer

    @property
    def keeps_elements(self) -> bool:
        return "feaij" in self.outer

    def suits(self, case: Case, ranks: int) -> bool:
        return case.recipe in self.pc and ranks >= self.least_ranks and case.phi <= self.largest_phi

    def options_for(self, case: Case) -> str:
        coarsest_cells = 16 if case.geometry == "thermal" else 4
        levels = max(2, 1 + math.ceil(math.log2(case.size / coarsest_cells)))
        pc = self.pc[case.recipe].format(levels=levels).replace(" -", f" -{self.prefix}")
        mass = f" {CHEBYSHEV} {MASS_SPECTRUM[case.geometry]}" if "pearson_wathen" in self.outer else ""
        return self.outer + pc + mass


def everywhere(scalar: str, elastic: str | None = None) -> dict[str, str]:
    """Every recipe with a symmetric K."""
    return {**dict.fromkeys(("thermal", "plate", "p2", "stretched"), scalar),
            **dict.fromkeys(("cantilever", "bracket"), elastic or scalar)}


def on_lattices(options: str) -> dict[str, str]:
    return dict.fromkeys(LATTICES, options)


def boomeramg(*options: str) -> str:
    return " -pc_type hypre" + "".join(f" -pc_hypre_boomeramg_{option}" for option in ("no_CF", *options))


def ilu(levels: int, ordering: str = "natural") -> str:
    """With room for all its entries on triangles, so that they are never moved."""
    factor = (f"levels {levels}", f"fill {levels}.2", f"mat_ordering_type {ordering}")
    return " -pc_type bjacobi -sub_pc_type ilu" + "".join(f" -sub_pc_factor_{option}" for option in factor)


SCHURC = "-solver schurc -form"
EVERY_RECIPE = {case.recipe: "" for case in CASES.values()}
ON_Z = "-solver complex -ksp_gmres_restart 100"
PRESB = "-solver presb -ksp_gmres_restart 100"

# Five Chebyshev steps stand in for V^-1. The bounds are those of each element's diagonally scaled mass matrix.
CHEBYSHEV = ("-mass_ksp_type chebyshev -mass_pc_type jacobi -mass_ksp_max_it 5 -mass_ksp_norm_type none "
             "-mass_ksp_chebyshev_eigenvalues")
MASS_SPECTRUM = {"thermal": "0.25,2.25", "plate": "0.5,2", "bracket": "0.5,2.5"}

# Each of these starts with a space, which marks an option for prefixing.
SOR = " -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor"
GEOMETRIC = " -pc_type mg -pc_mg_levels {levels}" + SOR
# In complex arithmetic a product is much cheaper than a sweep of SOR. 8/9 is the best damping for bilinear squares.
GEOMETRIC_JACOBI = GEOMETRIC.replace("pc_type sor", "pc_type jacobi -mg_levels_ksp_richardson_scale 0.89")
ML = " -pc_type ml -pc_ml_maxCoarseSize 1000" + SOR
W_CYCLE = " -pc_mg_cycle_type w"
GAMG = " -pc_type gamg -pc_gamg_aggressive_coarsening 0" + SOR
# Small aggregates leave zero rows on the coarse levels of elasticity, so only the finest level can take SOR.
GAMG_ELASTIC = " -pc_type gamg -pc_mg_levels 3" + SOR.replace("mg_levels", "mg_levels_2")
# P2 and stretched cells have many weak couplings, which aggregation must leave out.
ML_RECIPES = {**everywhere(ML + W_CYCLE), "thermal": ML, "p2": f"{ML}{W_CYCLE} -pc_ml_Threshold 0.03",
              "stretched": f"{ML}{W_CYCLE} -pc_ml_Threshold 0.05"}
# Under convection ILU takes half the time of ML or GAMG with ILU to smooth, and a third of BoomerAMG's, even with AIR.
PRESB_ILU = {"convection": ilu(5), "convection-rows": ilu(4, "rcm"), "convection-random": ilu(4, "rcm"),
             "vortex": ilu(2)}
PAIRED_ILU = {**dict.fromkeys(PRESB_ILU, ilu(4, "rcm")), "convection": ilu(4)}
ONE_WAY_SWEEPS = ("relax_type_down SOR/Jacobi", "relax_type_up backward-SOR/Jacobi")
SPARSE_LEVELS = ("coarsen_type HMIS", "interp_type ext+i", "P_max 4")
HYPRE_SCALAR = {"thermal": boomeramg(*ONE_WAY_SWEEPS), "plate": boomeramg(*ONE_WAY_SWEEPS, *SPARSE_LEVELS)}
HYPRE = {**everywhere(boomeramg(*SPARSE_LEVELS, "strong_threshold 0.7")), **HYPRE_SCALAR,
         "p2": boomeramg(*ONE_WAY_SWEEPS, *SPARSE_LEVELS, "strong_threshold 0.5"),
         "stretched": boomeramg(*ONE_WAY_SWEEPS)}
MUMPS = " -pc_type cholesky -pc_factor_mat_solver_type mumps"
BDDC = " -pc_type bddc" + "".join(MUMPS.replace(" -", f" -pc_bddc_{part}_") for part in ("dirichlet", "neumann"))

SOLVERS = {solver.name: solver for solver in (
    Solver("schurc-aij", "real", f"{SCHURC} monolithic", EVERY_RECIPE),
    Solver("schurc-nest", "real", f"{SCHURC} nest", EVERY_RECIPE),
    Solver("schurc-kkt", "real", f"{SCHURC} kkt", everywhere("")),
    Solver("schurc-feaij", "real", f"{SCHURC} kkt -dm_mat_type feaij", everywhere("")),
    Solver("schurc-unshared", "real", f"{SCHURC} kkt -dm_mat_type feaij -pc_fetidph_share_factors 0", everywhere("")),
    Solver("schurc-fetidph", "real", f"{SCHURC} kkt -dm_mat_type feaij -pc_schurc_solver fetidph",
           dict.fromkeys((*LATTICES, "plate", "bracket"), "")),
    Solver("gmg", "complex", f"{ON_Z} -ksp_type bcgs", on_lattices(GEOMETRIC)),
    Solver("gmg-jacobi", "complex", f"{ON_Z} -ksp_type bcgs", {"thermal": GEOMETRIC_JACOBI}),
    Solver("gamg", "complex", ON_Z, everywhere(GAMG, GAMG_ELASTIC)),
    Solver("mumps", "complex", f"{ON_Z} -ksp_type preonly -ksp_norm_type none", everywhere(MUMPS)),
    Solver("presb-gmg", "real", PRESB, on_lattices(GEOMETRIC), "shifted_"),
    Solver("presb-ml", "real", PRESB, ML_RECIPES, "shifted_"),
    Solver("presb-ilu", "real", "-solver presb -ksp_type bcgs -transpose_solves", PRESB_ILU, "shifted_"),
    Solver("paired-ilu", "real", "-solver paired -ksp_type bcgs", PAIRED_ILU),
    Solver("presb-gamg", "real", PRESB, everywhere(GAMG, GAMG_ELASTIC), "shifted_"),
    Solver("presb-hypre", "real", PRESB, HYPRE, "shifted_"),
    # On the cantilever, one cycle of ML or BoomerAMG is too weak for this one: MINRES does not reach the tolerance.
    # Nor does it, in four minutes, on the thermal problem at a large phi.
    Solver("pearson-wathen", "real", "-solver pearson_wathen", HYPRE_SCALAR, "shifted_",
           largest_phi=2e-8),
    # BDDC has one subdomain a rank, so on one rank it is a direct solver.
    Solver("bddc", "complex", f"{ON_Z} -dm_mat_type is", on_lattices(BDDC), least_ranks=2),
)}
