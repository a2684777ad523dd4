"""Small control problems, and their optima by dense least squares, which knows of no KKT system."""
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp


def heat(cells):
    """K, V and a target: bilinear elements on the interior nodes of the unit square."""
    def tridiagonal(side, middle):
        return sp.diags([side, middle, side], [-1, 0, 1], shape=(cells - 1, cells - 1))

    stiffness, mass = cells * tridiagonal(-1.0, 2.0), tridiagonal(1.0, 4.0) / (6 * cells)
    points = np.arange(1, cells) / cells
    target = np.kron(points * np.sin(np.pi * points), np.sin(2 * np.pi * points))
    return (sp.kron(stiffness, mass) + sp.kron(mass, stiffness)).tocsr(), sp.kron(mass, mass).tocsr(), target


def variations(K, V):
    """Keywords of schurc.solve(), K among them, for each kind of problem."""
    n = K.shape[0]
    observed, controlled = sp.diags(1.0 * (np.arange(n) < n // 2)), np.arange(0, n, 3)
    lumped = sp.diags(V @ np.ones(n)).tocsr()
    return {"plain": {},
            "source": {"source": V @ np.cos(np.arange(n))},
            "convection": {"K": (K + sp.diags([-0.2, 0.2], [-1, 1], shape=K.shape)).tocsr()},
            "observation": {"observation": (observed @ V @ observed).tocsr()},
            "cost": {"cost": lumped},
            "coupling": {"cost": V[controlled][:, controlled], "coupling": V[:, controlled]},
            "bounds": {"bounds": (-10, 15), "source": V @ np.ones(n)},
            "bounds, lumped": {"bounds": (None, np.linspace(0, 20, n)), "cost": lumped, "coupling": lumped},
            "bounds, few controls": {"bounds": (0, None), "cost": V[controlled][:, controlled],
                                     "coupling": V[:, controlled]}}


def square_root(A):
    values, vectors = scipy.linalg.eigh(A.toarray())
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T


def optimum(K, V, target, phi, source=0, observation=None, cost=None, coupling=None, bounds=(None, None)):
    """State, control and adjoint."""
    Q, R, B = (V if A is None else A for A in (observation, cost, coupling))
    inverse = np.linalg.inv(K.toarray())
    response, uncontrolled = inverse @ B.toarray(), inverse @ (source + np.zeros(len(target)))
    weight = square_root(Q)
    limits = [np.broadcast_to(infinity if bound is None else bound, R.shape[0])
              for bound, infinity in zip(bounds, (-np.inf, np.inf))]
    scale = 1 / np.sqrt(phi * R.diagonal().max())  # makes the solver's absolute tolerance a relative one
    control = scipy.optimize.lsq_linear(scale * np.vstack([weight @ response, np.sqrt(phi) * square_root(R)]),
                                        scale * np.r_[weight @ (target - uncontrolled), np.zeros(R.shape[0])],
                                        limits, "bvls", tol=1e-15, max_iter=2000).x
    state = response @ control + uncontrolled
    return state, control, inverse.T @ (Q @ (target - state))


def optimum_in_time(K, V, targets, phi, times, initial=0, source=0, theta=1.0, periodic=False, tracking=1, terminal=0,
                    control=1):
    """The theta scheme, written as one steady problem. Its misfit is the same rule's sum over the steps."""
    dt, n = np.diff(times), K.shape[0]
    previous = np.roll(np.eye(len(dt)), -1, axis=1) if periodic else np.eye(len(dt), k=-1)
    mean = theta * np.eye(len(dt)) + (1 - theta) * previous
    weights = mean.T @ (dt * tracking) + terminal * np.eye(len(dt))[-1]
    loads = dt[:, None] * source + np.zeros(n)
    loads[0] += (V - (1 - theta) * dt[0] * K) @ (initial + np.zeros(n))
    found = optimum(sp.kron(np.eye(len(dt)) - previous, V) + sp.kron(dt[:, None] * mean, K), None,
                    np.broadcast_to(targets, loads.shape).ravel(), phi, loads.ravel(), sp.kron(np.diag(weights), V),
                    sp.kron(np.diag(dt), V), sp.kron(np.diag(dt * control), V))
    return [field.reshape(loads.shape) for field in found]


def assert_fields(actual, expected):
    for name, found, wanted in zip(("state", "control", "adjoint"), actual, expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-7 * np.abs(wanted).max(), err_msg=name)


def fields(solution):
    return solution.state, solution.control, solution.adjoint
