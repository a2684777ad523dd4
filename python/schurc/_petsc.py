"""petsc4py's module PETSc, imported when first used: importing it starts PETSc, and petsc4py.init() is then ignored."""
import importlib
from typing import Any


class _ImportedOnUse:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # as asked by help() and by debuggers
            raise AttributeError(name)
        return getattr(importlib.import_module("petsc4py.PETSc"), name)


PETSc: Any = _ImportedOnUse()
