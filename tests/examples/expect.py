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
    split = sys.argv.index("--")
    return parser.parse_intermixed_args(sys.argv[1:split]), sys.argv[split + 1:]


def holds(check, values, rtol):
    key, relation, text = re.fullmatch(r"(\w+)([<>]?=)(.+)", check).groups()
    value, bound = float(values[key]), float(text)
    return {"=": math.isclose(value, bound, rel_tol=rtol), "<=": value <= bound, ">=": value >= bound}[relation]


def main():
    arguments, command = parse_arguments()
    if arguments.needs and not arguments.needs.exists():
        return SKIP
    run = subprocess.run(command, stdout=subprocess.PIPE, text=True, close_fds=False)  # MPICH passes a socket
    print(run.stdout, end="")
    if run.returncode != arguments.status:
        return f"exit status {run.returncode}, expected {arguments.status}"
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) != "0":
        return 0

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
