"""The answer to the tutorial boundary_control.py, without FEniCSx."""
import itertools

import numpy as np
import scipy.sparse as sp

from control_problems import optimum


def assemble(cells):
    """Linear triangles whose diagonals rise to the right: stiffness, mass over the middle square, mass of the edge."""
    node = np.arange((cells + 1)**2).reshape(cells + 1, -1)
    stiffness, middle, edge = np.zeros((3, node.size, node.size))
    for i, j in itertools.product(range(cells), repeat=2):
        for right_angle in node[i + 1, j], node[i, j + 1]:
            corners = np.ix_(*[[right_angle, node[i, j], node[i + 1, j + 1]]] * 2)
            stiffness[corners] += np.array([[2, -1, -1], [-1, 1, 0], [-1, 0, 1]]) / 2
            if cells <= 4 * min(i, j) and 4 * max(i, j) < 3 * cells:
                middle[corners] += (1 + np.eye(3)) / (24 * cells**2)
    for side, k in itertools.product((node[0], node[-1], node[:, 0], node[:, -1]), range(cells)):
        edge[np.ix_(side[k:k + 2], side[k:k + 2])] += (1 + np.eye(2)) / (6 * cells)
    return map(sp.csr_matrix, (stiffness, middle, edge))


def boundary_optimum(cells, phi):
    """The norms that the tutorial prints."""
    stiffness, Q, edge = assemble(cells)
    controlled = np.flatnonzero(edge.diagonal())
    R = edge[controlled][:, controlled]
    target = np.tanh(8 * (np.linspace(0, 1, cells + 1) - 0.5)).repeat(cells + 1)
    y, u, _ = optimum(stiffness + 10 * edge, None, target, phi, observation=Q, cost=R,
                      coupling=10 * edge[:, controlled])
    return {"misfit": np.sqrt((y - target) @ Q @ (y - target)), "control_norm": np.sqrt(u @ R @ u)}
