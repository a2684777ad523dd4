"""Solves systems through petsc4py and schurc.h, on all the ranks of one launch.

    worker.py PLUGIN FOLDER SEED... [-- PETSc options]

It reads FOLDER/SEED.system and writes FOLDER/SEED.outcome, both pickled.
"""
import ctypes
import faulthandler
import pathlib
import pickle
import re
import sys
from dataclasses import replace

import numpy as np
import petsc4py

SEPARATOR = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
PLUGIN, FOLDER, *SEEDS = sys.argv[1:SEPARATOR]
petsc4py.init(["worker", "-dll_append", PLUGIN])
from petsc4py import PETSc  # noqa: E402
from mpi4py import MPI  # noqa: E402

import matrices  # noqa: E402
from choices import solver_options  # noqa: E402
from layout import Layout  # noqa: E402
from outcome import Outcome  # noqa: E402
from system import STATE  # noqa: E402

SECONDS_UNTIL_HUNG = 90
LIBRARY = ctypes.CDLL(PLUGIN)
REASONS = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIVERGED")}

# The ranks compare outcomes apart from PETSc's messages, which an error may have left unmatched.
OUTCOMES = MPI.COMM_WORLD.Dup()


def call(function, *arguments):
    code = function(*(ctypes.c_void_p(a.handle) if isinstance(a, PETSc.Object) else a for a in arguments))
    if code:
        raise PETSc.Error(code)


def state_matrix(block, system, layout):
    return matrices.block_matrix(block, STATE, STATE, system, layout)


def create_kkt(system, layout):
    """petsc4py cannot wrap a bare handle, so the new Mat is passed to it through a KSP."""
    K, V = state_matrix(system.K, system, layout), state_matrix(system.V, system, layout)
    handle, carrier = ctypes.c_void_p(), PETSc.KSP().create()
    call(LIBRARY.SchurcCreateKKT, K, V, ctypes.c_double(system.phi), ctypes.byref(handle))
    call(LIBRARY.KSPSetOperators, carrier, handle, handle)
    call(LIBRARY.MatDestroy, ctypes.byref(handle))
    return carrier.getOperators()[0]


def create_operator(system, layout):
    if system.choices.way_in == "create_kkt":
        return create_kkt(system, layout)
    A = matrices.whole_matrix(system, layout)
    return matrices.matrix_free(A) if system.choices.way_in == "given_matrix_free" else A


def give_operators(pc, system, layout):
    """A misstated K keeps its values on the wall, which are what could hide the difference."""
    c = system.choices
    K = replace(system.K, elements=system.K.elements * (1 + c.misstatement * (c.misstated == "K")))
    phi = system.phi * (1 + c.misstatement * (c.misstated == "phi"))
    K, V = state_matrix(K, system, layout), state_matrix(system.V, system, layout)
    call(LIBRARY.PCSchurcSetOperators, pc, K, V, ctypes.c_double(phi))


def configure(ksp, system, layout):
    c, options = system.choices, PETSc.Options()
    for name in options.getAll():
        del options[name]
    options.insertString(" ".join(solver_options(c) + sys.argv[SEPARATOR + 1:]))
    if c.storage == "field_sizes" and c.fields_given:
        options["pc_schurc_field_sizes"] = ",".join(map(str, layout.sizes))
    ksp.setFromOptions()
    ksp.setInitialGuessNonzero(bool(c.guess))
    if c.storage == "index_sets" and c.fields_given:
        for k, field in enumerate(layout.fields):
            places = matrices.as_indices(layout.owned_places(field, matrices.RANK))
            ksp.pc.setFieldSplitIS((str(k), PETSc.IS().createGeneral(places)))
    if c.way_in.startswith("given"):
        give_operators(ksp.pc, system, layout)


def distribute(joined, layout):
    values = joined[np.argsort(layout.place_of_joined)][matrices.own(layout.cuts)]
    vector = PETSc.Vec().createMPI((len(values), len(joined)))
    vector.array[:] = values
    return vector


def assert_is_the_system(A, system, layout):
    """Guards against judging schurc on another matrix than the reference's."""
    expected = system.matrix()
    x = np.random.default_rng(0).uniform(1, 2, expected.shape[0])
    difference = distribute(expected @ x, layout)
    product = difference.duplicate()
    A.mult(distribute(x, layout), product)
    assert np.all(abs(difference.array - product.array) <= 1e-12 * distribute(abs(expected) @ x, layout).array)


def message_of(error):
    """PETSc's own words for an error: the lines after the traceback and the text of the error code."""
    lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()]
    places = [k for k, line in enumerate(lines) if re.search(r"\(\) at .*:\d+$", line)]
    return " ".join(lines[places[-1] + 1:][-1:] if places else lines)


def read_view(ksp):
    path = pathlib.Path(FOLDER, "view")
    viewer = PETSc.Viewer().createASCII(str(path))
    ksp.view(viewer)
    viewer.destroy()
    return path.read_text() if matrices.RANK == 0 else ""


def solve(ksp, system, guess, layout):
    """This rank's outcome, with its own rows of the answer."""
    b, x = distribute(system.join(system.rhs), layout), distribute(guess, layout)
    try:
        A = create_operator(system, layout)
        assert_is_the_system(A, system, layout)
        ksp.setOperators(A)
        configure(ksp, system, layout)
        (ksp.solveTranspose if system.choices.transpose else ksp.solve)(b, x)
    except PETSc.Error as error:
        return Outcome(failure=f"error: {message_of(error)}")
    if ksp.reason < 0:
        return Outcome(failure=REASONS[ksp.reason], view=read_view(ksp))
    return Outcome(answer=x.array.copy(), view=read_view(ksp))


def combine(outcomes, layout):
    failures = [outcome.failure for outcome in outcomes]
    if all(failures):
        return outcomes[0]
    if any(failures):
        return Outcome(breakdown=f"only some ranks failed: {failures}")
    return replace(outcomes[0], answer=np.concatenate([each.answer for each in outcomes])[layout.place_of_joined])


def main():
    for seed in SEEDS:
        faulthandler.dump_traceback_later(SECONDS_UNTIL_HUNG, exit=True)
        system, guess = pickle.loads(pathlib.Path(FOLDER, f"{seed}.system").read_bytes())
        layout, ksp = Layout(system), PETSc.KSP().create()
        outcome = combine(OUTCOMES.allgather(solve(ksp, system, guess, layout)), layout)
        ksp.destroy()
        PETSc.garbage_cleanup(PETSc.COMM_WORLD)
        if matrices.RANK == 0:
            pathlib.Path(FOLDER, f"{seed}.outcome").write_bytes(pickle.dumps(outcome))
        OUTCOMES.Barrier()


def abort(*exception):
    """A rank that merely exited would leave the others waiting."""
    sys.__excepthook__(*exception)
    OUTCOMES.Abort(1)


if __name__ == "__main__":
    sys.excepthook = abort
    main()
