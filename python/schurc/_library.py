"""Loads libschurc, if it was built for petsc4py's PETSc, and turns the error codes of C into exceptions."""
import contextlib
import ctypes
import json
import os
import pathlib
import sys
from typing import Any, Iterator

import petsc4py
import petsc4py.lib

from ._petsc import PETSc, when_started

PLUGIN = pathlib.Path(__file__).with_name("libschurc.so")
REINSTALL = "Install schurc again with this Python and this environment, passing pip --force-reinstall --no-cache-dir."
PETSC_ERR_NOT_CONVERGED = 91


class Error(RuntimeError):
    """An error in the C library or in PETSc. The message gives the cause."""


class ConvergenceError(Error):
    """A solve did not reach its tolerance, so there is no answer."""


def _read_build() -> dict[str, str]:
    try:
        return json.loads(PLUGIN.with_name("build.json").read_text())
    except FileNotFoundError:
        raise ImportError(f"{PLUGIN.parent} holds schurc's sources, but not its library. Install the package with pip, "
                          "or put the folder python/ of a CMake build on PYTHONPATH.") from None


def _check_same_petsc(build: dict[str, str]) -> None:
    """Comes before loading, which would otherwise bring a second PETSc into the process."""
    arch = getattr(sys.modules.get("petsc4py.PETSc"), "__arch__", None) or petsc4py.lib.getPathArchPETSc()[1]
    directory = os.path.realpath(os.path.join(petsc4py.get_config()["PETSC_DIR"], arch))
    same_release = petsc4py.__version__.split(".")[:2] == build["petsc_version"].split(".")[:2]
    if not same_release or directory != os.path.realpath(build["petsc_directory"]):
        raise ImportError(f"schurc was built for PETSc {build['petsc_version']} in {build['petsc_directory']}, but "
                          f"petsc4py {petsc4py.__version__} uses the PETSc in {directory}. {REINSTALL}")


def _load() -> ctypes.PyDLL:
    """The handle also gives PETSc's functions. PyDLL holds the interpreter's lock, since PETSc is not thread-safe."""
    try:
        return ctypes.PyDLL(str(PLUGIN))
    except OSError as error:
        raise ImportError(f"schurc's library does not load: {error}. {REINSTALL}") from None


BUILD = _read_build()
_check_same_petsc(BUILD)
_library = _load()


def _exception(code: int) -> Error:
    general, specific = ctypes.c_char_p(), ctypes.c_char_p()
    _library.PetscErrorMessage(code, ctypes.byref(general), ctypes.byref(specific))
    message = (specific.value or b"").strip() or general.value or b"PETSc error %d" % code
    return (ConvergenceError if code == PETSC_ERR_NOT_CONVERGED else Error)(message.decode(errors="replace"))


def call(function: str, *arguments: Any) -> None:
    """Calls a C function of schurc or of PETSc."""
    code = getattr(_library, function)(*arguments)
    if code:
        raise _exception(code)


def ask_flag(function: str, *arguments: Any) -> bool:
    """Calls a function whose last argument receives a PetscBool, which is at most as wide as an int."""
    flag = ctypes.c_int(0)
    call(function, *arguments, ctypes.byref(flag))
    return bool(flag.value)


@contextlib.contextmanager
def translated_errors() -> Iterator[None]:
    """Raises petsc4py's errors as Error, with the cause alone as the message."""
    try:
        yield
    except PETSc.Error as error:
        cause = error.__cause__  # newer petsc4py wraps what a callback raised, such as KeyboardInterrupt
        if cause is not None and not isinstance(cause, PETSc.Error):
            raise cause from None
        raise _exception(error.ierr) from None


def _register() -> None:
    if not ask_flag("PetscInitialized"):
        raise ImportError(f"schurc's library is linked with another PETSc than the one that is running. {REINSTALL}")
    try:
        call("SchurcInitializePackage")
    except Error as error:
        raise ImportError(f"{error}. {REINSTALL}") from None


def register_types() -> None:
    """Registers the types now if PETSc is running, and otherwise as soon as petsc4py has started it."""
    if ask_flag("PetscInitialized"):  # perhaps by another library than petsc4py
        _register()
    else:
        when_started(_register)
