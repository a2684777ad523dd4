#!/usr/bin/python3
"""Draws docs/images/moving-hot-spot.png from the files that the tutorial writes."""
from __future__ import annotations

import argparse
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import figures  # noqa: E402
import harness  # noqa: E402

CELLS, STEPS = 128, 64
SHOWN = (8, 24, 40, 56)


def read_field(path: Path, name: str) -> NDArray[np.float64]:
    """PETSc appends each array to a .vts file as raw bytes, after their count."""
    header, _, data = path.read_bytes().partition(b'<AppendedData encoding="raw">\n_')
    offset = int(re.findall(rf'Name="{name}".*offset="(\d+)"', header.decode())[0])
    count_bytes = 8 if b"UInt64" in header else 4
    return np.frombuffer(data, "<f8", (CELLS - 1) ** 2, offset + count_bytes).reshape(CELLS - 1, -1)


def draw(folder: Path, path: Path) -> None:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    for row, name in zip(figure.subplots(2, len(SHOWN), sharex=True, sharey=True), ("state", "control")):
        fields = [read_field(folder / f"spot-{step - 1}.vts", name) for step in SHOWN]
        limit = np.abs(fields).max()
        for axes, step, field in zip(row, SHOWN, fields):
            image = axes.imshow(field, origin="lower", extent=(0, 1, 0, 1), vmax=limit,
                                vmin=0 if name == "state" else -limit, cmap="magma" if name == "state" else "RdBu_r")
            axes.set_title(f"{name}, t = {step / STEPS:g}")
        figure.colorbar(image, ax=row)
    figures.save(figure, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    harness.add_arguments(parser)
    runner = harness.Harness.from_arguments(parser.parse_args())
    with tempfile.TemporaryDirectory() as scratch:
        runner.run("moving_hot_spot", f"-n {CELLS} -steps {STEPS} -output {scratch}/spot")
        draw(Path(scratch), harness.ROOT / "docs" / "images" / "moving-hot-spot.png")
