"""Converts a Gmsh mesh of triangles or tetrahedra to the form that simplex.c reads."""
from __future__ import annotations

from pathlib import Path

import meshio
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee


def node_graph(cells: NDArray[np.int64], nodes: int) -> csr_matrix:
    starts = np.arange(0, cells.size + 1, cells.shape[1])
    incidence = csr_matrix((np.ones(cells.size, dtype=np.float32), cells.ravel(), starts), shape=(len(cells), nodes))
    return (incidence.T @ incidence).tocsr()


def convert(source: Path, path: Path) -> None:
    """Fixes the nodes on x = 0. The rest get the reverse Cuthill-McKee order, which suits every solver's caches."""
    mesh = meshio.read(source, "gmsh")
    dim = 3 if "tetra" in mesh.cells_dict else 2
    cells = mesh.cells_dict["triangle" if dim == 2 else "tetra"].astype(np.int64)
    fixed = mesh.points[:, 0] < 1e-9
    free = np.flatnonzero(~fixed)
    graph = node_graph(cells, len(mesh.points))[free][:, free]
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    nodes = np.concatenate([free[order], np.flatnonzero(fixed)])
    cells = np.sort(np.argsort(nodes)[cells], axis=1)
    cells = cells[np.argsort(cells[:, 0], kind="stable")]
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        file.write(np.array([dim, len(nodes), len(free), len(cells)], dtype=np.int32).tobytes())
        file.write(mesh.points[nodes].astype(np.float64).tobytes())
        file.write(np.diff(graph.indptr)[order].astype(np.int32).tobytes())
        file.write(cells.astype(np.int32).tobytes())
    partial.replace(path)
