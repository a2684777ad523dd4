"""Builds the project against a real and a complex PETSc, runs its programs and reads what they print."""
from __future__ import annotations

import argparse
import ctypes
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CORES = os.cpu_count() or 1
DEBIAN_PETSC = {scalars: f"/usr/lib/petscdir/petsc-{scalars}" for scalars in ("real", "complex")}
BUILD_JOBS = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(CORES)

Report = dict[str, float]


class RunFailed(Exception):
    """A program ended badly, ran out of time or missed its tolerance."""


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def parse_report(output: str) -> Report:
    """The numbers among a program's "key: value" lines."""
    report = {}
    for line in output.splitlines():
        key, _, value = line.partition(": ")
        try:
            report[key] = float(value)
        except ValueError:
            continue
    return report


def total_seconds(report: Report, prefix: str = "") -> float:
    return report[f"{prefix}setup_seconds"] + report[f"{prefix}solve_seconds"]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


class PeakMemory:
    """What this process adds to its memory from now on, once the heap has given back what is free. It needs Linux."""

    def __init__(self) -> None:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # which starts the peak anew
        self._before = self._read("VmRSS")

    @staticmethod
    def _read(name: str) -> float:
        return int(re.findall(rf"{name}:\s*(\d+) kB", Path("/proc/self/status").read_text())[0]) / 1024

    @property
    def megabytes(self) -> float:
        return self._read("VmHWM") - self._before


def environment(ranks: int) -> dict[str, str]:
    """One thread a rank. Open MPI may run as root, and on more ranks than cores."""
    variables = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1",
                 "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    if ranks > CORES:
        variables.update(OMPI_MCA_rmaps_base_oversubscribe="1", OMPI_MCA_hwloc_base_binding_policy="none",
                         OMPI_MCA_mpi_yield_when_idle="1")
    return variables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("building and running")
    group.add_argument("--build-dir", type=Path, default=ROOT / "build", metavar="DIR",
                       help="which gets a build for each PETSc")
    group.add_argument("--programs", type=Path, metavar="DIR", help="run the programs in DIR, and build nothing")
    group.add_argument("--cache-dir", type=Path, metavar="DIR", help="meshes and targets (default: in --build-dir)")
    for scalars, directory in DEBIAN_PETSC.items():
        group.add_argument(f"--petsc-{scalars}", default=directory, metavar="DIR",
                           help=f"an installed {scalars} PETSc, or PETSC_DIR/PETSC_ARCH (default: Debian's)")
    group.add_argument("--wrap", default="", metavar="COMMAND", help="put this before each run, e.g. 'perf record'")
    group.add_argument("--timeout", type=float, default=900, metavar="SECONDS", help="for one run")


@dataclass
class Harness:
    build_dir: Path
    cache_dir: Path
    petsc: dict[str, str]
    wrap: list[str]
    timeout: float
    programs: Path | None
    built: set[tuple[str, str]] = field(default_factory=set)

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Harness:
        cache_dir = (arguments.cache_dir or arguments.build_dir / "benchmarks").resolve()
        cache_dir.mkdir(parents=True, exist_ok=True)
        petsc = {"real": arguments.petsc_real, "complex": arguments.petsc_complex}
        return cls(arguments.build_dir.resolve(), cache_dir, petsc, shlex.split(arguments.wrap), arguments.timeout,
                   arguments.programs)

    def program(self, name: str, scalars: str) -> Path:
        """Builds it on first use."""
        if self.programs:
            return self.programs.resolve() / name
        # Debian's builds are those of the scripts. Two other PETScs may end in one name, as in one PETSC_ARCH.
        suffix = "" if self.petsc[scalars] == DEBIAN_PETSC[scalars] else f"-{scalars}"
        directory = self.build_dir / (Path(self.petsc[scalars]).name + suffix)
        if (name, scalars) not in self.built:
            progress(f"building {name} for {scalars} PETSc")
            variables = {**os.environ, "PETSC_DIR": self.petsc[scalars], "PETSC_ARCH": ""}
            for step in (["-S", str(ROOT), "-B", str(directory)],
                         ["--build", str(directory), "--target", name, "--parallel", BUILD_JOBS]):
                if subprocess.run(["cmake", *step], env=variables, stdout=subprocess.DEVNULL).returncode != 0:
                    sys.exit(f"Could not build against {self.petsc[scalars]}; see --petsc-{scalars}.")
            self.built.add((name, scalars))
        return directory / "bin" / name

    def command(self, name: str, options: str, ranks: int, scalars: str) -> list[str]:
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        return [*self.wrap, *launcher, str(self.program(name, scalars)), *shlex.split(options)]

    def run(self, name: str, options: str, ranks: int = 1, scalars: str = "real") -> Report:
        return parse_report(self.output(name, options, ranks, scalars))

    def output(self, name: str, options: str, ranks: int = 1, scalars: str = "real") -> str:
        command = self.command(name, options, ranks, scalars)
        with subprocess.Popen(command, env=environment(ranks), text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                output, errors = process.communicate(timeout=self.timeout)
            except subprocess.TimeoutExpired:
                process.terminate()  # unlike a kill, this lets mpiexec stop its ranks
                raise RunFailed(f"over {self.timeout:g} s") from None
        if process.returncode != 0:
            progress(f"{shlex.join(command)}\n{output}{errors}")
            raise RunFailed(f"exit status {process.returncode}")
        return output

    def gmsh(self, geometry: str, size: float) -> Path:
        """The mesh of one of the examples' geometries. Delaunay is the quickest method on a million nodes."""
        path = self.cache_dir / f"{geometry}-{size:g}.msh"
        if not path.exists():
            progress(f"meshing {path.name}")
            method = ["-2", "-algo", "del2d"] if geometry == "plate" else ["-3"]
            partial = path.with_suffix(".partial.msh")
            subprocess.run(["gmsh", *method, str(ROOT / "examples" / "meshes" / f"{geometry}.geo"), "-setnumber",
                            "size", str(size), "-bin", "-v", "1", "-o", str(partial)], check=True)
            partial.replace(path)
        return path
