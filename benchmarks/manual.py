#!/usr/bin/python3
"""Measures every figure of the manual again, and writes it into its page. Run nothing else meanwhile.

A measured table follows the commands that print it, and a comment that names the columns to keep, or none for all:

    ```sh
    benchmarks/run.py checks
    ```
    <!-- columns: case; share -->

It builds for Debian's real and complex PETSc. A table whose command fails stays as it was, and the exit status is 1.
"""
from __future__ import annotations

import argparse
import re
import subprocess
import sys
import time
from pathlib import Path

import harness
from harness import ROOT, Harness, RunFailed

MEASURED = re.compile(r"```sh\n(?P<commands>(?:(?!```).*\n)+)```\n<!-- columns:(?P<columns>.*)-->\n\n"
                      r"(?P<table>(?:\|.*\n)+)")
TARGETS = {"real": ("schurc", "compare", "bounded_heat", "schurc-solve"), "complex": ("schurc",)}


def rows_in(output: str) -> list[dict[str, str]]:
    """Of all the Markdown tables in a text, each by its table's headings."""
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in output.splitlines() if line.startswith("|")]
    rules = [number for number, cells in enumerate(lines) if set(cells) == {"---"}]
    ends = [rule - 1 for rule in rules[1:]] + [len(lines)]
    return [dict(zip(lines[rule - 1], cells)) for rule, end in zip(rules, ends) for cells in lines[rule + 1:end]]


def measure(commands: str, columns: list[str], variables: dict[str, str]) -> str:
    run = subprocess.run(["bash", "-ec", commands], cwd=ROOT, env=variables, stdout=subprocess.PIPE, text=True)
    harness.progress(run.stdout)
    rows = rows_in(run.stdout)
    if run.returncode or not rows:
        raise RunFailed(f"exit status {run.returncode}, and {len(rows)} rows")
    columns = columns or list(rows[0])
    if missing := {column for column in columns for row in rows if column not in row}:
        raise RunFailed(f"no column is named {', '.join(sorted(missing))}")
    return harness.markdown_table(columns, [[row[column] for column in columns] for row in rows])


def renew(page: Path, only: str, variables: dict[str, str]) -> bool:
    """The page is read again for each table, and written at once, so that an interruption loses little."""
    passed = True
    for found in MEASURED.finditer(page.read_text(encoding="utf-8")):
        if not re.search(only, found["commands"]):
            continue
        harness.progress(f"==> {page.name}: {found['commands']}")
        start, columns = time.monotonic(), [name.strip() for name in found["columns"].split(";") if name.strip()]
        try:
            table = measure(found["commands"], columns, variables)
        except RunFailed as failure:
            harness.progress(f"==> failed: {failure}")
            passed = False
            continue
        text = MEASURED.sub(lambda block: block[0].removesuffix(block["table"]) + table
                            if block["commands"] == found["commands"] else block[0], page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")
        harness.progress(f"==> {time.monotonic() - start:.0f} s")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, help="(default: all of docs/)")
    parser.add_argument("--only", default="", metavar="REGEX", help="the tables whose commands match")
    parser.add_argument("--no-build", action="store_true")
    arguments = parser.parse_args()
    variables = {**harness.environment(1), "PETSC_DIR": harness.DEBIAN_PETSC["real"], "PETSC_ARCH": "",
                 "PYTHONPATH": str(ROOT / "build/petsc-real/python")}
    if not arguments.no_build:
        defaults = argparse.ArgumentParser()
        harness.add_arguments(defaults)
        builder = Harness.from_arguments(defaults.parse_args([]))
        for scalars, targets in TARGETS.items():
            for target in targets:
                builder.program(target, scalars)
    pages = arguments.pages or sorted(ROOT.glob("docs/*.md"))
    sys.exit(not all([renew(page, arguments.only, variables) for page in pages]))


if __name__ == "__main__":
    main()
