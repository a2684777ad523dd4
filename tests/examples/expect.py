"""Runs an example and checks the "key: value" lines that it prints. mpiexec starts one copy of this on each rank."""
import argparse
import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

SKIP = 77
NORMS = ("objective", "misfit", "control_norm")


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, usage="%(prog)s [options] check... -- program [argument...]")
    parser.add_argument("checks", nargs="*", help="key=value, key<=value or key>=value")
    parser.add_argument("--rtol", type=float, default=1e-6, help="of key=value")
    parser.add_argument("--status", type=int, default=0, help="the exit status to expect")
    parser.add_argument("--needs", type=Path, help="skip the test if this file is missing")
    parser.add_argument("--save", type=Path, help="keep the values for --same-as")
    parser.add_argument("--same-as", type=Path, help="expect the objective and norms of that run")
    parser.add_argument("--writes", type=Path, help="a file that the program must write; an old one is removed")
    parser.add_argument("--refuses", help="expect a PETSc error whose own message has this text")
    split = sys.argv.index("--")
    arguments = parser.parse_intermixed_args(sys.argv[1:split])
    if not (arguments.checks or arguments.same_as or arguments.refuses):
        parser.error("there is nothing to check")
    return arguments, sys.argv[split + 1:]


def holds(check, values, rtol):
    key, relation, text = re.fullmatch(r"(\w+)([<>]?=)(.+)", check).groups()
    value, bound = float(values[key]), float(text)
    if not math.isfinite(value):
        return False
    return {"=": math.isclose(value, bound, rel_tol=rtol), "<=": value <= bound, ">=": value >= bound}[relation]


def check_refusal(command, text):
    """PETSc follows an error's message with the command line and the call stack, which must not count."""
    run = subprocess.run(command, stderr=subprocess.PIPE, text=True)
    print(run.stderr, end="")
    message = re.search(r"- Error Message -(.*?)PETSC ERROR: (WARNING|See http)", run.stderr, re.DOTALL)
    if run.returncode <= 0 or not message:
        return f"exit status {run.returncode}, expected a PETSc error"
    return 0 if text in message[1] else f"the error's message lacks: {text}"


def main():
    arguments, command = parse_arguments()
    if arguments.needs and not arguments.needs.exists():
        return SKIP
    if arguments.refuses:
        return check_refusal(command, arguments.refuses)
    first_rank = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0"
    if arguments.writes and first_rank:
        arguments.writes.unlink(missing_ok=True)
    run = subprocess.run(command, stdout=subprocess.PIPE, text=True, close_fds=False)  # MPICH passes a socket
    print(run.stdout, end="")
    if run.returncode != arguments.status:
        return f"exit status {run.returncode}, expected {arguments.status}"
    if not first_rank:
        return 0
    if arguments.writes and not arguments.writes.exists():
        return f"{arguments.writes} was not written"

    values = dict(re.findall(r"^(\w+): (\S+)$", run.stdout, re.MULTILINE))
    if arguments.save:
        arguments.save.write_text(json.dumps(values))
    checks = arguments.checks
    if arguments.same_as:
        other = json.loads(arguments.same_as.read_text())
        checks += [f"{key}={other[key]}" for key in NORMS]
    missed = [check for check in checks if not holds(check, values, arguments.rtol)]
    return f"missed: {' '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
