"""Complex problems on a real PETSc. Each unknown becomes two: its real part, and then its imaginary part."""
from __future__ import annotations

from typing import Any, Iterable

import numpy as np

from ._petsc import PETSc


def _has_imaginary_part(value: Any) -> bool:
    return getattr(value, "dtype", np.dtype(float)).kind == "c" and (value.imag != 0).sum() > 0


def count_parts(matrices: Iterable[Any]) -> int:
    """2 if the problem with these matrices needs its real form, and else 1."""
    return 2 if np.dtype(PETSc.ScalarType).kind != "c" and any(map(_has_imaginary_part, matrices)) else 1


def matrix(csr: Any) -> Any:
    """An entry a + i b becomes [a -b; b a]. Zeros are not stored, since they would couple the two parts."""
    import scipy.sparse

    blocks = scipy.sparse.kron(csr.real, np.eye(2), "csr") + scipy.sparse.kron(csr.imag, [[0, -1], [1, 0]], "csr")
    blocks.eliminate_zeros()
    return blocks


def vector(values: np.ndarray) -> np.ndarray:
    return np.array(values, complex).view(float)


def complex_values(parts: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(parts).view(complex)
