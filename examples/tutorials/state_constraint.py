"""A state constraint: heat a plate towards a target, but keep a sensitive part of it cool.

On the unit square, with y = 0 on its edge,

    minimise    |y - target|^2 / 2  +  phi |u|^2 / 2
    subject to  -Laplace(y) = u,  y <= ceiling on a disc,  and |u| <= power.

    python3 state_constraint.py [--cells 96] [--phi 1e-5] [--ceiling 0.4] [--power 150] [--progress] [--plot FILE]
"""
import argparse
import sys

import numpy as np
import scipy.sparse as sp

import schurc

CENTRE, RADIUS = (0.62, 0.55), 0.15  # of the disc


class Plate:
    """Finite differences on the interior nodes."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (cells - 1, cells - 1))
        self.K, self.V = sp.kronsum(line, line, "csr"), sp.identity((cells - 1)**2, format="csr") / cells**2
        self.y, self.x = (np.indices((cells - 1, cells - 1)).reshape(2, -1) + 1) / cells
        self.target = np.sin(np.pi * self.x) * np.sin(np.pi * self.y)
        self.on_disc = np.hypot(self.x - CENTRE[0], self.y - CENTRE[1]) <= RADIUS


def optimise(plate: Plate, phi: float, ceiling: float, power: float, progress: bool = False) -> schurc.Solution:
    """The part to copy. A bound is a number, None, or a vector that is infinite where there is none."""
    return schurc.solve(plate.K, plate.V, plate.target, phi=phi, bounds=(-power, power),
                        state_bounds=(None, np.where(plate.on_disc, ceiling, np.inf)),
                        options={"schurc_bounds_monitor": progress})


def plot(plate: Plate, free: schurc.Solution, bounded: schurc.Solution, path: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    figure = Figure(figsize=(10, 3), layout="constrained")
    panels = figure.subplots(1, 3, subplot_kw={"xticks": [], "yticks": []})
    heat, most = {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}, np.abs(bounded.control).max()
    pictures = [("state without bounds", free.state, heat), ("state with bounds", bounded.state, heat),
                ("its control", bounded.control, {"cmap": "RdBu_r", "vmin": -most, "vmax": most})]
    for panel, (title, field, colours) in zip(panels, pictures):
        square = field.reshape(plate.cells - 1, -1)
        figure.colorbar(panel.imshow(square, origin="lower", extent=(0, 1, 0, 1), **colours))
        panel.add_patch(Circle(CENTRE, RADIUS, fill=False, linestyle="--"))
        panel.set_title(title)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=96, help="along a side")
    parser.add_argument("--phi", type=float, default=1e-5)
    parser.add_argument("--ceiling", type=float, default=0.4, help="of the state on the disc")
    parser.add_argument("--power", type=float, default=150, help="the largest control of either sign")
    parser.add_argument("--progress", action="store_true", help="print a line for each linear solve")
    parser.add_argument("--plot", metavar="FILE", help="draw the state without and with the bounds, and the control")
    arguments = parser.parse_args()
    if arguments.cells < 2:
        parser.error("--cells must be at least 2")

    plate = Plate(arguments.cells)
    try:
        bounded = optimise(plate, arguments.phi, arguments.ceiling, arguments.power, arguments.progress)
    except (ValueError, schurc.ConvergenceError) as error:  # as for a ceiling that the control cannot meet
        sys.exit(str(error))
    print(f"linear_solves: {bounded.linear_solves}")
    print(f"misfit: {np.linalg.norm(bounded.state - plate.target) / plate.cells:.9e}")
    print(f"nodes_at_ceiling: {np.count_nonzero(bounded.state == arguments.ceiling)}")
    if arguments.plot:
        plot(plate, schurc.solve(plate.K, plate.V, plate.target, phi=arguments.phi), bounded, arguments.plot)


if __name__ == "__main__":
    main()
