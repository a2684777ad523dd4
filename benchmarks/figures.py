"""The pictures of docs/."""
from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Final

import meshio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from harness import Report

MAX_COVERAGE: Final = 1  # the quantizer that keeps colour maps smooth


def save(figure: Figure, path: Path) -> None:
    """With a palette, which takes a third of the space."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    Image.open(picture).convert("RGB").quantize(256, method=MAX_COVERAGE).save(path, optimize=True)


def curve(axes: Axes, values: Mapping[float, float], label: str, style: str = "o-") -> None:
    axes.loglog(list(values), list(values.values()), style, markersize=4, label=label)
    axes.set_xlabel("φ")
    axes.grid(alpha=0.3)
    axes.legend()


def relative_misfit(reports: Mapping[float, Report]) -> dict[float, float]:
    return {phi: report["misfit"] / report["target_norm"] for phi, report in reports.items()}


def draw_thermal_by_phi(reports: Mapping[float, Report], path: Path) -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    curve(left, relative_misfit(reports), "‖y − ȳ‖ / ‖ȳ‖")
    curve(right, {phi: report["control_norm"] for phi, report in reports.items()}, "‖u‖")
    save(figure, path)


def draw_thermal_fields(files: Mapping[str, Path], path: Path) -> None:
    figure = Figure(figsize=(9.5, 5.2), layout="constrained")
    for column, (phi, file) in zip(figure.subplots(2, len(files), sharex=True, sharey=True).T, files.items()):
        fields = meshio.read(file).point_data
        side = round(fields["state"].size ** 0.5)
        limit = np.abs(fields["control"]).max()
        for axes, name, colours in zip(column, ("state", "control"),
                                       ({"cmap": "magma"}, {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit})):
            figure.colorbar(axes.imshow(fields[name].reshape(side, side), origin="lower", extent=(0, 1, 0, 1),
                                        **colours))
            axes.set_title(f"{name}, φ = {phi}")
    save(figure, path)


def draw_cantilever_by_phi(reports: Mapping[str, Mapping[float, Report]],
                           conditions: Mapping[float, tuple[float, float]], path: Path) -> None:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    for index, name in enumerate(("Z", "S")):
        curve(left, {phi: pair[index] for phi, pair in conditions.items()}, name)
    for (method, by_phi), style in zip(reports.items(), ("o-", "s-", "x--")):
        curve(middle, {phi: report["constraint_violation"] for phi, report in by_phi.items()}, method, style)
    curve(right, relative_misfit(reports["one_solve"]), "‖y − ȳ‖ / ‖ȳ‖")
    for axes, title in ((left, "condition number"), (middle, "constraint violation"), (right, "misfit")):
        axes.set_title(title)
    save(figure, path)


def draw_cantilever_fields(file: Path, path: Path) -> None:
    """The plane y = 1/2, displaced by the target and by the state."""
    mesh = meshio.read(file)
    plane = np.flatnonzero(np.isclose(mesh.points[:, 1], 0.5))
    plane = plane[np.lexsort((mesh.points[plane, 2], mesh.points[plane, 0]))]

    def section(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values[plane][:, ::2].reshape(len(np.unique(mesh.points[plane, 0])), -1, 2)

    def field(name: str) -> NDArray[np.float64]:
        return section(np.column_stack([values for key, values in sorted(mesh.point_data.items())
                                        if key.startswith(name)]))

    figure = Figure(figsize=(11, 2.6), layout="constrained")
    panels = (("target", "target", "m"), ("state", "state", "m"), ("control", "state", "N/m³"))
    for axes, (name, displacement, unit) in zip(figure.subplots(1, 3, sharex=True, sharey=True), panels):
        x, z = np.moveaxis(section(mesh.points) + field(displacement), 2, 0)
        colours = axes.pcolormesh(x, z, field(name)[..., 1], shading="gouraud", cmap="viridis")
        axes.plot(x, z, "k", x.T, z.T, "k", linewidth=0.3)
        axes.set(title=f"{name}, z component ({unit})", aspect="equal")
        figure.colorbar(colours, shrink=0.7)
    save(figure, path)
