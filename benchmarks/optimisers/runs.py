"""Runs an optimiser to its end with one linear solver, which options alone choose."""
from __future__ import annotations

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# Per cent of spare workspace for the pivots that MUMPS delays, in the order tried. A run that fails is not counted.
SPARE_WORKSPACE = (200, 800, 3200)

# PDIPM asks a Cholesky factorization for its inertia. At MUMPS's own threshold for a null pivot, which is relative to
# the barrier's huge entries, it finds some in every late step, and gives up.
LDLT = "-pc_type cholesky -mat_mumps_cntl_3 1e-40"


@dataclass(frozen=True)
class Optimiser:
    options: str
    factorization: str  # MUMPS's faster one
    fields: int = 2  # of the optimum, which alternate
    script: str = ""  # in place of the program bounded_heat


OPTIMISERS = {
    "pdipm": Optimiser("", LDLT),
    "vinewtonrsls": Optimiser("-snes_type vinewtonrsls", LDLT),
    "vinewtonssls": Optimiser("-snes_type vinewtonssls", "-pc_type lu"),
    "gauss_newton": Optimiser("", LDLT, 1, "gauss_newton.py"),
}


class Failed(Exception):
    """The optimiser did not reach an optimum."""


@dataclass
class Run:
    output: str
    optimum: np.ndarray  # a column for each field

    def value(self, key: str) -> float:
        return float(re.findall(rf"(?m)^{key}: (\S+)$", self.output)[0])

    @property
    def fallbacks(self) -> int:
        """The steps in which schurc's view tells of one."""
        return self.output.count("fell back")

    def distance_from(self, other: Run) -> float:
        """Between the optima, relative and in the worst field."""
        distances, sizes = (np.linalg.norm(x, axis=0) for x in (self.optimum - other.optimum, other.optimum))
        return float(np.max(distances / sizes))


@dataclass
class Runner:
    program: Path  # bounded_heat
    library: Path
    environment: dict[str, str] | None = None
    mpiexec: str = "mpiexec"
    timeout: float | None = None

    def run(self, optimiser: Optimiser, options: list[str], ranks: int) -> Run:
        launcher = [self.mpiexec, "-n", str(ranks)] if ranks > 1 else []
        script = Path(__file__).parent / optimiser.script
        program = [sys.executable, "-B", str(script)] if optimiser.script else [str(self.program)]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "optimum")
            command = [*launcher, *program, *optimiser.options.split(), "-ksp_type", "preonly", "-optimum_view",
                       f"binary:{path}", *options]
            result = subprocess.run(command, env=self.environment, stdin=subprocess.DEVNULL, capture_output=True,
                                    text=True, timeout=self.timeout)
            if result.returncode:
                raise Failed(f"{' '.join(command)}\n{result.stderr[:2000]}")
            data = path.read_bytes()
        # Two integers come first, of PETSc's width. The first is not zero, so a wide one starts with four zero bytes.
        values = np.frombuffer(data, ">f8", offset=8 if any(data[:4]) else 16)
        return Run(result.stdout, values.reshape(-1, optimiser.fields))

    def with_schurc(self, optimiser: Optimiser, options: str, ranks: int = 1) -> Run:
        solver = ["-dll_append", str(self.library), "-pc_type", "schurc", "-ksp_view"]
        return self.run(optimiser, solver + options.split(), ranks)

    def with_mumps(self, optimiser: Optimiser, options: str, ranks: int = 1) -> Run:
        for spare in SPARE_WORKSPACE:
            solver = f"{optimiser.factorization} -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 {spare}"
            try:
                return self.run(optimiser, f"{solver} {options}".split(), ranks)
            except Failed as error:
                failure = error
        raise failure
