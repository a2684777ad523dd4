"""Passes petsc4py's objects and numbers to C, and takes them back."""
from __future__ import annotations

import contextlib
import ctypes
import importlib
from typing import Any, Iterator

import numpy as np

from ._library import call
from ._petsc import PETSc


def handle(value: Any, kind: str, name: str) -> ctypes.c_void_p:
    """The pointer inside a petsc4py object of the class `kind`. An optimised PETSc would crash on any other."""
    if not isinstance(value, getattr(PETSc, kind)):
        raise TypeError(f"{name} is a {type(value).__name__}: pass a petsc4py {kind}")
    if not value.handle:
        raise ValueError(f"{name} has not been created, or has been destroyed: pass a live {kind}")
    return ctypes.c_void_p(value.handle)


def optional_handles(kind: str, **objects: Any) -> list[Any]:
    """The same for each keyword, with NULL for None."""
    return [None if value is None else handle(value, kind, name) for name, value in objects.items()]


def integer(value: int = 0) -> Any:
    """A PetscInt."""
    return (ctypes.c_int64 if np.dtype(PETSc.IntType).itemsize == 8 else ctypes.c_int32)(value)


@contextlib.contextmanager
def vector_on(values: np.ndarray, comm: PETSc.Comm) -> Iterator[PETSc.Vec]:
    """Collective. A Vec with this rank's values, in their own memory if that is a writable array of PetscScalar."""
    array = np.require(values, PETSc.ScalarType, ["C", "W"])
    vector = PETSc.Vec().createWithArray(array, (len(array), PETSc.DECIDE), comm=comm)
    yield vector
    vector.destroy()  # not after an error, which may have left it locked


def borrowed(pointer: ctypes.c_void_p, kind: str) -> Any:
    """A petsc4py object with its own reference to the pointer, by petsc4py's C API."""
    capsule = importlib.import_module("petsc4py.PETSc").__pyx_capi__[f"PyPetsc{kind}_New"]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)(get_pointer(capsule, get_name(capsule)))(pointer)


def create_matrix(constructor: str, *arguments: Any) -> PETSc.Mat:
    """Calls a C function whose last argument receives a new Mat."""
    pointer = ctypes.c_void_p()
    call("SchurcInitializePackage")
    call(constructor, *arguments, ctypes.byref(pointer))
    matrix = borrowed(pointer, "Mat")
    call("MatDestroy", ctypes.byref(pointer))
    return matrix
