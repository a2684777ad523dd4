"""petsc4py's module PETSc, imported when first used: importing it starts PETSc, and petsc4py.init() is then ignored."""
import importlib
import sys
from typing import Any, Callable

import petsc4py.lib


class _ImportedOnUse:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # as asked by help() and by debuggers
            raise AttributeError(name)
        return getattr(importlib.import_module("petsc4py.PETSc"), name)


PETSc: Any = _ImportedOnUse()


def _follow(module: Any, name: str, action: Callable[[Any], None]) -> None:
    """Has the next call of a module's function that succeeds pass its result to `action`."""
    function = getattr(module, name)

    def followed(*arguments: Any, **keywords: Any) -> Any:
        result = function(*arguments, **keywords)
        setattr(module, name, function)
        action(result)
        return result

    setattr(module, name, followed)


def when_started(action: Callable[[], None]) -> None:
    """Runs `action` once petsc4py has started PETSc, which may be now.

    Neither offers a hook, and PETSc's options for loading a library belong to the user. But petsc4py.init() and the
    import of petsc4py.PETSc both get the extension module from ImportPETSc(), and then call its _initialize().
    """
    def after_loading(module: Any) -> None:
        if module.Sys.isInitialized():
            action()
        else:
            _follow(module, "_initialize", lambda _: action())

    if "petsc4py.PETSc" in sys.modules:
        after_loading(sys.modules["petsc4py.PETSc"])
    else:
        _follow(petsc4py.lib, "ImportPETSc", after_loading)
