"""What the ranks must agree on. It goes through PETSc's vectors, so that mpi4py is not needed."""
from __future__ import annotations

import contextlib
from typing import Any, Iterator

import numpy as np

from ._petsc import PETSc


def gather(comm: PETSc.Comm, values: Any) -> np.ndarray:
    """The real numbers of all ranks, in order, on every rank."""
    if comm.size == 1:
        return np.array(values, dtype=float)
    own = PETSc.Vec().createMPI((len(values), PETSc.DECIDE), comm=comm)
    own.array[:] = values
    scatter, everyones = PETSc.Scatter.toAll(own)
    scatter.scatter(own, everyones)
    gathered = everyones.array.real.copy()
    for temporary in scatter, everyones, own:
        temporary.destroy()
    return gathered


def largest(comm: PETSc.Comm, value: Any) -> float:
    """The greatest value over the ranks; of flags, whether any is set."""
    return float(gather(comm, [value]).max())


def total(comm: PETSc.Comm, value: Any) -> float:
    """The sum over the ranks."""
    return float(gather(comm, [value]).sum())


@contextlib.contextmanager
def errors_shared(comm: PETSc.Comm) -> Iterator[None]:
    """For checks that each rank makes alone: a TypeError or ValueError on one is raised on all, so that none waits."""
    kinds = (TypeError, ValueError)
    try:
        yield
    except kinds as error:
        report = [isinstance(error, ValueError), *f"On rank {comm.rank}: {error}".encode(), 0]
        gather(comm, report)
        raise
    reports = gather(comm, []).astype(np.uint8).tobytes()
    if reports:
        raise kinds[reports[0]](reports[1:].partition(b"\0")[0].decode())
