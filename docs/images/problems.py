"""Draws problems.png, with the package schurc installed: python3 docs/images/problems.py"""
import pathlib
import sys
from typing import Any

import matplotlib
import numpy as np
import scipy.sparse as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import schurc

sys.path.append(str(pathlib.Path(__file__).resolve().parents[2] / "examples" / "tutorials"))
import quiet_zone  # noqa: E402
import steered_flow  # noqa: E402

CELLS = 128
X, Y = (grid.ravel() for grid in np.meshgrid(*[np.linspace(0, 1, CELLS + 1)] * 2))
DISTANCE = np.maximum(abs(X - 0.5), abs(Y - 0.5))  # from the centre
EDGE = np.flatnonzero(DISTANCE == 0.5)


def assemble() -> tuple[Any, Any, Any]:
    """Stiffness, lumped mass and the edge's lumped mass on the unit square, which loses heat through its edge."""
    difference = sp.diags([-1.0, 1.0], [0, 1], shape=(CELLS, CELLS + 1))
    stiffness = CELLS * difference.T @ difference
    mass = sp.diags(np.r_[0.5, np.ones(CELLS - 1), 0.5] / CELLS)
    edge = sp.diags((DISTANCE == 0.5) / CELLS)
    return sp.kron(stiffness, mass) + sp.kron(mass, stiffness) + 30 * edge, sp.kron(mass, mass, "csr"), edge.tocsr()


def show(axes: Axes, values: np.ndarray, limit: float) -> None:
    axes.imshow(values.reshape(CELLS + 1, -1), origin="lower", extent=(0, 1, 0, 1), cmap="RdBu_r", vmin=-limit,
                vmax=limit)


def draw_field(column: list[Axes], title: str, state: np.ndarray, control: np.ndarray) -> None:
    column[0].set_title(title)
    show(column[0], state, 1.3)
    show(column[1], control, 1.1 * float(np.nanmax(abs(control))))


def draw_flow(column: list[Axes]) -> None:
    cavity, phi = steered_flow.Cavity(32, 100), 1e-2
    velocity, _, adjoint, _ = steered_flow.newton(cavity, phi)
    column[0].set_title("A steered\nNavier–Stokes flow")
    for axes, field in zip(column, (velocity, adjoint / phi)):
        parts = field.reshape(2, len(cavity.line), -1)
        axes.pcolormesh(cavity.line, cavity.line, np.hypot(*parts), cmap="YlGnBu", shading="gouraud")
        axes.streamplot(cavity.line, cavity.line, *parts, color="0.2", linewidth=0.6, arrowsize=0.7, density=0.6)
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1)


def draw_waves(column: list[Axes]) -> None:
    """The square end of the room."""
    room = quiet_zone.Room(300, 16)
    solution = quiet_zone.silence(room, 1e-6)
    pressure, (length, width) = solution.state.real.reshape(room.shape).T, quiet_zone.SIZE
    limit = 3 * pressure.std()
    column[0].set_title("A quiet zone,\nby loudspeakers")
    column[0].imshow(pressure, origin="lower", extent=(0, length, 0, width), cmap="RdBu_r", vmin=-limit, vmax=limit)
    most = abs(solution.control.real).max()
    column[1].scatter(*zip(*room.places), c=solution.control.real, cmap="RdBu_r", vmin=-most, vmax=most, edgecolors="k")
    for axes in column:
        axes.set(xlim=(length - width, length), ylim=(0, width), aspect=1)


def main() -> None:
    matplotlib.rcParams["axes.titlesize"] = "medium"
    K, V, edge = assemble()
    target = 1.0 * (np.hypot(X - 0.32, Y - 0.62) < 0.17) - 1.0 * (np.maximum(abs(X - 0.68), abs(Y - 0.34)) < 0.15)
    figure = Figure(figsize=(11.5, 4.3), layout="constrained")
    panels = figure.subplots(2, 6, subplot_kw={"xticks": [], "yticks": []})
    panels[0, 0].set_ylabel("state", fontsize="large")
    panels[1, 0].set_ylabel("control", fontsize="large")

    solution = schurc.solve(K, V, target, phi=1e-7)
    draw_field(panels[:, 0], "Control everywhere", solution.state, solution.control)

    solution = schurc.solve(K, V, target, phi=1e-6, bounds=(-100, 100))
    draw_field(panels[:, 1], "Bounds on the control", solution.state, solution.control)

    middle = sp.diags(1.0 * (DISTANCE < 0.25)) @ V
    solution = schurc.solve(K, V, 16 * (X - 0.5) * (Y - 0.5), phi=1e-3, observation=middle,
                            cost=edge[EDGE][:, EDGE], coupling=30 * edge[:, EDGE])
    on_edge = np.full(len(X), np.nan)
    band = np.flatnonzero(DISTANCE > 0.45)  # each of its points shows the nearest control
    on_edge[band] = solution.control[np.hypot(X[band, None] - X[EDGE], Y[band, None] - Y[EDGE]).argmin(axis=1)]
    draw_field(panels[:, 2], "Boundary control,\nobserved in the middle", solution.state, on_edge)
    panels[0, 2].plot([0.25, 0.75, 0.75, 0.25, 0.25], [0.25, 0.25, 0.75, 0.75, 0.25], "k--", linewidth=1)

    times = np.linspace(0, 0.1, 33)
    angles = 1.5 * np.pi * times[1:, None] / times[-1]
    moving_spot = np.exp(-80 * ((X - 0.5 - 0.25 * np.cos(angles))**2 + (Y - 0.5 - 0.25 * np.sin(angles))**2))
    solution = schurc.solve(K, V, moving_spot, phi=1e-7, times=times)
    shown = [3, 11, 19, 27]
    draw_field(panels[:, 3], "A moving target,\nfour moments overlaid", solution.state[shown].sum(axis=0),
               solution.control[shown].sum(axis=0))

    draw_flow(panels[:, 4])
    draw_waves(panels[:, 5])
    figure.savefig(pathlib.Path(__file__).with_suffix(".png"), dpi=90)


if __name__ == "__main__":
    main()
