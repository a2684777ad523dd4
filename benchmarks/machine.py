#!/usr/bin/python3
"""Prints what the benchmarks run on. It needs Linux, and the schurc-solve of the build that it is given."""
import re
import subprocess
import sys
from pathlib import Path

import harness


def main() -> None:
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(f"{__doc__}\nusage: machine.py BUILD")
    facts = dict(re.findall(r"(?m)^(.+?)\s*: +(.*)", "".join(Path("/proc", name).read_text()
                                                             for name in ("cpuinfo", "meminfo"))))
    vectors = next((name for name in ("avx512f", "avx2") if name in facts.get("flags", "").split()), "")
    processor = f"{facts.get('model name')}, family {facts.get('cpu family')}, model {facts.get('model')}"
    versions = re.findall(r"\d+\.\d+\.\d+", subprocess.check_output([Path(sys.argv[1], "bin/schurc-solve"),
                                                                     "--version"], text=True))
    print(harness.markdown_table(["processor", "vectors", "cores", "GiB", "schurc", "PETSc"],
                                 [[processor, vectors.upper(), harness.CORES,
                                   f"{int(facts['MemTotal'].split()[0]) / 2**20:.0f}", *versions]]), end="")


if __name__ == "__main__":
    main()
