"""A quiet zone: a ring of loudspeakers cancels a machine's hum around a desk.

The pressure p of a tone with wave number k obeys -Laplace(p) - k^2 p = machine + speakers in a room of 6 m by 4 m,
whose walls absorb a share of it: dp/dn = i k absorption p. The speakers' complex amplitudes u

    minimise  |p|^2 / 2 over the zone  +  phi |u|^2 / 2.

    python3 quiet_zone.py [--hertz 300] [--speakers 16] [--phi 1e-6] [--plot FILE]
"""
import argparse

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

import schurc

SIZE, MACHINE, DESK, RADIUS, RING = (6.0, 4.0), (1.0, 1.2), (4.2, 2.2), 0.7, 1.15  # in metres
SPEED_OF_SOUND, ABSORPTION, NODES_IN_A_WAVELENGTH = 343.0, 0.2, 20


def line(length: float, cells: int) -> tuple[sp.spmatrix, sp.spmatrix, sp.spmatrix]:
    """Linear elements: the stiffness and mass matrices, and one that picks the two ends."""
    h, beside, shared = length / cells, np.ones(cells), np.r_[1, np.full(cells - 1, 2), 1]
    return (sp.diags([-beside, shared, -beside], [-1, 0, 1]) / h,
            sp.diags([beside, 2 * shared, beside], [-1, 0, 1]) * h / 6, sp.diags(2.0 - shared))


class Room:
    """Bilinear elements. K is complex and indefinite."""

    def __init__(self, hertz: float, speakers: int) -> None:
        k = 2 * np.pi * hertz / SPEED_OF_SOUND
        cells = [max(20, round(length * hertz / SPEED_OF_SOUND * NODES_IN_A_WAVELENGTH)) for length in SIZE]
        (Kx, Vx, Ex), (Ky, Vy, Ey) = map(line, SIZE, cells)
        self.V, walls = sp.kron(Vx, Vy), sp.kron(Ex, Vy) + sp.kron(Vx, Ey)
        self.K = sp.kron(Kx, Vy) + sp.kron(Vx, Ky) - k**2 * self.V - 1j * k * ABSORPTION * walls
        self.shape = cells[0] + 1, cells[1] + 1
        self.nodes = np.indices(self.shape).reshape(2, -1).T * np.divide(SIZE, cells)
        inside = sp.diags(1.0 * (np.linalg.norm(self.nodes - DESK, axis=1) < RADIUS))
        self.zone = inside @ self.V @ inside
        self.places = [(DESK[0] + RING * np.cos(angle), DESK[1] + RING * np.sin(angle))
                       for angle in 2 * np.pi * np.arange(speakers) / speakers]
        self.speakers, self.machine = self.sources(self.places), self.sources([MACHINE]) @ np.ones(1)

    def sources(self, places: list[tuple[float, float]]) -> sp.spmatrix:
        """A column for each, with a 1 at the nearest node."""
        nearest = [np.linalg.norm(self.nodes - place, axis=1).argmin() for place in places]
        return sp.identity(len(self.nodes), format="csc")[:, nearest]

    def decibels(self, pressure: np.ndarray) -> float:
        """In the zone."""
        return float(10 * np.log10(np.vdot(pressure, self.zone @ pressure).real))


def silence(room: Room, phi: float) -> schurc.Solution:
    """The part to copy. Complex SciPy matrices need no complex PETSc."""
    return schurc.solve(room.K, room.V, 0, phi=phi, source=room.machine, observation=room.zone,
                        coupling=room.speakers, cost=sp.identity(len(room.places)))


def plot(room: Room, before: np.ndarray, after: np.ndarray, path: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    figure = Figure(figsize=(10, 3.3), layout="constrained")
    panels = figure.subplots(1, 2, subplot_kw={"xticks": [], "yticks": []})
    for panel, title, pressure in zip(panels, ("speakers off", "speakers on"), (before, after)):
        level = 20 * np.log10(abs(pressure) / abs(before).max()).reshape(room.shape).T
        image = panel.imshow(level, origin="lower", extent=(0, SIZE[0], 0, SIZE[1]), cmap="magma", vmin=-50, vmax=0)
        panel.add_patch(Circle(DESK, RADIUS, fill=False, linestyle="--", color="white"))
        panel.plot(*zip(*room.places), "o", color="tab:cyan", markersize=4)
        panel.set_title(title)
    figure.colorbar(image, ax=panels, label="dB")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hertz", type=float, default=300)
    parser.add_argument("--speakers", type=int, default=16)
    parser.add_argument("--phi", type=float, default=1e-6)
    parser.add_argument("--plot", metavar="FILE", help="draw the sound level with the speakers off and on")
    arguments = parser.parse_args()
    if not arguments.hertz > 0 or arguments.speakers < 1:
        parser.error("--hertz and --speakers must be positive")

    room = Room(arguments.hertz, arguments.speakers)
    before, after = scipy.sparse.linalg.spsolve(room.K.tocsc(), room.machine), silence(room, arguments.phi).state
    print(f"decibels_removed: {room.decibels(before) - room.decibels(after):.6f}")
    if arguments.plot:
        plot(room, before, after, arguments.plot)


if __name__ == "__main__":
    main()
