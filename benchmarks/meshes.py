"""Converts a Gmsh mesh of triangles or tetrahedra to the form that mesh.c reads."""
from __future__ import annotations

import argparse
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


def add_midpoints(points: NDArray[np.float64],
                  cells: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """A node on each edge, for quadratic elements."""
    first, second = (cells[:, corners] for corners in np.triu_indices(cells.shape[1], 1))
    keys = np.minimum(first, second) * len(points) + np.maximum(first, second)
    edges, numbers = np.unique(keys, return_inverse=True)
    midpoints = (points[edges // len(points)] + points[edges % len(points)]) / 2
    return np.vstack([points, midpoints]), np.hstack([cells, len(points) + numbers.reshape(keys.shape)])


def convert(source: Path, path: Path, quadratic: bool) -> None:
    """Fixes the nodes on x = 0. The rest get the reverse Cuthill-McKee order, which suits every solver's caches."""
    mesh = meshio.read(source, "gmsh")
    dim = 3 if "tetra" in mesh.cells_dict else 2
    cells = mesh.cells_dict["triangle" if dim == 2 else "tetra"].astype(np.int64)
    points, cells = add_midpoints(mesh.points, cells) if quadratic else (mesh.points, cells)
    fixed = points[:, 0] < 1e-9
    free = np.flatnonzero(~fixed)
    graph = node_graph(cells, len(points))[free][:, free]
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    nodes = np.concatenate([free[order], np.flatnonzero(fixed)])
    cells = np.argsort(nodes)[cells]
    if not quadratic:
        cells.sort(axis=1)
    cells = cells[np.argsort(cells.min(axis=1), kind="stable")]
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        file.write(np.array([dim, len(nodes), len(free), len(cells)], dtype=np.int32).tobytes())
        file.write(points[nodes].astype(np.float64).tobytes())
        file.write(np.diff(graph.indptr)[order].astype(np.int32).tobytes())
        file.write(cells.astype(np.int32).tobytes())
    partial.replace(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("path", type=Path)
    parser.add_argument("--quadratic", action="store_true", help="add the midpoints of the edges")
    convert(**vars(parser.parse_args()))
