"""Estimates the 2-norm condition numbers of Z = K + i V / sqrt(phi) and of S = conj(Z) V^-1 Z."""
from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import LinearOperator, eigsh, splu

Vector = NDArray[np.complex128]


def read_symmetric_matrix(path: Path) -> csc_matrix:
    """From PETSc's binary format, as a real build with 32-bit indices writes it."""
    with path.open("rb") as file:
        _, rows, columns, entries = np.fromfile(file, ">i4", 4)
        starts = np.concatenate([[0], np.cumsum(np.fromfile(file, ">i4", rows))])
        indices = np.fromfile(file, ">i4", entries).astype(np.int32)
        values = np.fromfile(file, ">f8", entries).astype(np.float64)
    return csc_matrix((values, indices, starts), shape=(rows, columns))


def inverse(matrix: csc_matrix) -> Callable[[Vector], Vector]:
    factors = splu(matrix.astype(np.complex128), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0,
                   options={"SymmetricMode": True})
    return factors.solve


def largest_eigenvalue(apply: Callable[[Vector], Vector], size: int) -> float:
    """Of a Hermitian operator, to about a percent."""
    operator = LinearOperator((size, size), matvec=apply, dtype=np.complex128)
    start = np.random.default_rng(0).standard_normal(size).astype(np.complex128)
    return float(eigsh(operator, k=1, ncv=8, tol=1e-2, v0=start, return_eigenvectors=False)[0])


def condition_numbers(stiffness: Path, mass: Path, phis: Iterable[float]) -> dict[float, tuple[float, float]]:
    K, V = read_symmetric_matrix(stiffness), read_symmetric_matrix(mass)
    size, solve_mass = K.shape[0], inverse(V)
    conditions = {}
    for phi in phis:
        Z = K + 1j / np.sqrt(phi) * V
        solve = inverse(Z)
        factor = (largest_eigenvalue(lambda x: (Z @ (Z @ x).conj()).conj(), size)
                  * largest_eigenvalue(lambda x: solve(solve(x.conj()).conj()), size)) ** 0.5
        schur = (largest_eigenvalue(lambda x: (Z @ solve_mass(Z @ x).conj()).conj(), size)
                 * largest_eigenvalue(lambda x: solve(V @ solve(x.conj()).conj()), size))
        conditions[phi] = (factor, schur)
    return conditions
