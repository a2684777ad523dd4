"""A solver's own PETSc options. They have a prefix, so that those meant for the program's other solvers miss it."""
import itertools
import warnings
import weakref
from typing import Any, Mapping, Optional

from ._library import ask_flag
from ._petsc import PETSc

_serial_numbers = itertools.count()


def _delete(names: list[str]) -> None:
    for name in names:
        PETSc.Options().delValue(name)


class SolverOptions:
    """Keeps the options in PETSc's database until remove(), since inner solvers read theirs at set-up."""

    def __init__(self, options: Optional[Mapping[str, Any]], prefix: Optional[str]) -> None:
        if options is not None and not isinstance(options, Mapping):
            raise TypeError(f"options is a {type(options).__name__}: pass a dict, like {{'schurc_ksp_rtol': 1e-8}}")
        self.prefix = f"schurc_python_{next(_serial_numbers)}_" if prefix is None else prefix
        database = PETSc.Options()
        named = {self.prefix + name.lstrip("-"): value for name, value in (options or {}).items()}
        self._unchecked = [name for name in named if not database.hasName(name)]  # the command line wins
        for name in self._unchecked:
            database.setValue(name, named[name])
        self.remove = weakref.finalize(self, _delete, self._unchecked)

    def warn_of_unused(self) -> None:
        """After the first solve, tells of the options that nothing read."""
        unused = [name[len(self.prefix):] for name in self._unchecked
                  if not ask_flag("PetscOptionsUsed", None, name.encode())]
        self._unchecked = []
        if unused:
            warnings.warn(f"schurc did not use these options; check their spelling: {', '.join(unused)}", stacklevel=3)
