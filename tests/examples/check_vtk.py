"""Reads an example's VTK file with meshio and checks its fields against what the problem prescribes."""
import sys

SKIP = 77

try:
    import meshio
    import numpy as np
except ImportError:
    sys.exit(SKIP)


def field(mesh, name):
    """PETSc splits the fields of a complex build into parts."""
    return np.column_stack([values for key, values in sorted(mesh.point_data.items())
                            if key.startswith(name) and not key.endswith("Im")])


def check_thermal(mesh):
    x, y, _ = mesh.points.T
    target = np.where((x < 0.5) & (y < 0.5), ((2 * x - 1) * (2 * y - 1)) ** 2, 0)
    boundary = np.isclose(x * (1 - x) * y * (1 - y), 0)
    assert np.allclose(field(mesh, "target")[:, 0], target)
    assert boundary.any()
    assert np.allclose(field(mesh, "state")[boundary, 0], target[boundary])


def check_cantilever(mesh):
    x, target = mesh.points[:, 0], field(mesh, "target")
    assert (x == 0).any() and (x == 3).any()
    assert np.all(target[x == 0] == 0)
    assert np.allclose(target[x == 3, 2], -0.6, atol=0.005)


def check_unstructured(mesh):
    x, y, _ = mesh.points.T
    assert np.allclose(field(mesh, "target")[:, 0], np.sin(np.pi * x / 2) * np.cos(np.pi * y))


def main(example, path):
    mesh = meshio.read(path)
    {"thermal": check_thermal, "cantilever": check_cantilever, "unstructured": check_unstructured}[example](mesh)
    # Each file comes from a run with a small phi, so the state is near the target and the control is large.
    target = field(mesh, "target")
    assert 0 < np.abs(field(mesh, "state") - target).max() < 0.02 * np.abs(target).max()
    assert np.abs(field(mesh, "control")).max() > 5 * np.abs(target).max()


if __name__ == "__main__":
    main(*sys.argv[1:])
