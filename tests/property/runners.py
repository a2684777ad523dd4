"""Has systems solved by other processes: by the worker, many in one launch, or by schurc-solve."""
import os
import pathlib
import pickle
import re
import subprocess
import sys

import numpy as np
import scipy.io

from choices import solver_options
from launch import launch
from outcome import Outcome
from system import STATE

WORKER = pathlib.Path(__file__).with_name("worker.py")


def initial_guess(system, answer):
    """A random guess has the size of the answer, since a far larger one would leave its own rounding errors."""
    guess = np.zeros(len(answer))
    noise = np.random.default_rng([system.choices.array_seed, 3]).uniform(-1, 1, len(answer))
    if system.choices.guess == "meets_boundary":
        guess[system.indices(STATE)] = system.wall_data
    elif system.choices.guess == "random":
        guess[:] = answer * noise
    elif system.choices.guess == "nearly_exact":  # with a smooth error and a rough one
        guess[:] = answer * (1 + system.choices.guess_error * (1 + noise))
    return guess


def run_worker(plugin, cases, ranks, folder, petsc_options):
    """The outcomes by seed, for (system, reference) by seed. After a crash or a hang a new launch takes the rest."""
    for seed, (system, reference) in cases.items():
        (folder / f"{seed}.system").write_bytes(pickle.dumps((system, initial_guess(system, reference.answer))))
    launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks > 1 else []
    outcomes, waiting = {}, list(cases)
    while waiting:
        command = [sys.executable, "-B", WORKER, plugin, folder, *map(str, waiting), "--", *petsc_options]
        # The worker ends itself if one system hangs, so the launch needs no limit of its own.
        run = subprocess.run(launcher + command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
                             errors="replace")
        while waiting and (path := folder / f"{waiting[0]}.outcome").exists():
            outcomes[waiting.pop(0)] = pickle.loads(path.read_bytes())
        if waiting or run.returncode:
            culprit = waiting.pop(0) if waiting else list(cases)[-1]
            outcomes[culprit] = Outcome(breakdown=f"the worker exited with {run.returncode}:\n{run.stderr[:3000]}")
    return outcomes


def run_program(program, system, folder, petsc_options):
    inputs = {"K": system.K.assembled(), "V": system.V.assembled(), "rhs": system.join(system.rhs)[:, None]}
    arguments = ["-phi", repr(float(system.phi)), "-output", "answer.mtx", "-ksp_view"]
    for name, values in inputs.items():
        scipy.io.mmwrite(str(folder / f"{name}.mtx"), values, precision=17, symmetry="general")
        arguments += [f"-{name}", f"{name}.mtx"]
    run = launch(program, *arguments, *solver_options(system.choices), *petsc_options,
                 ranks=system.choices.ranks, cwd=folder)
    if run.returncode == 0:
        return Outcome(answer=scipy.io.mmread(str(folder / "answer.mtx")).T.ravel(), view=run.stdout)
    complaint = re.search(r"^schurc-solve: .*", run.stderr, re.MULTILINE)
    if complaint and "signal" not in run.stderr:
        return Outcome(failure=complaint[0], view=run.stdout)
    return Outcome(breakdown=f"schurc-solve ended with status {run.returncode}:\n{run.stderr[:3000]}")
