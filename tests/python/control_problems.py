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


def insulated_square(cells):
    """K, V and the nodes' x and y, with the nodes of the boundary; and K for the plane strain of a floating body."""
    difference, mean = (sp.diags(pair, [0, 1], shape=(cells, cells + 1)) for pair in ((-1.0, 1.0), (0.5, 0.5)))
    stiffness, slope = cells * difference.T @ difference, mean.T @ difference
    mass = (mean.T @ mean + difference.T @ difference / 12) / cells
    xx, yy, xy = sp.kron(stiffness, mass), sp.kron(mass, stiffness), sp.kron(slope.T, slope)
    elastic = sp.kron(xx, np.diag([3, 1])) + sp.kron(yy, np.diag([1, 3])) + sp.kron(xy + xy.T, [[0, 1], [1, 0]])
    x, y = np.indices((cells + 1, cells + 1)).reshape(2, -1) / cells
    return (xx + yy).tocsr(), sp.kron(mass, mass).tocsr(), x, y, elastic.tocsr()


def with_unit_rows(A, fixed, columns=True):
    kept = sp.diags(1.0 * ~fixed)
    return ((kept @ A @ kept if columns else kept @ A) + sp.diags(1.0 * fixed)).tocsr()


def floating_problems(cells):
    """Arguments of schurc.solve() in which K has a null space."""
    K, V, x, y, elastic = insulated_square(cells)
    target, left, lumped = 1 + np.sin(3 * x) * y, x < 0.3, sp.diags(V @ np.ones(len(x))).tocsr()
    heat, pair = {"K": K, "V": V, "target": target}, sp.block_diag([V, V], "csr")
    skew = sp.diags(np.exp(x))
    return {"Neumann": heat,
            "lumped, with a source": {**heat, "cost": lumped, "coupling": lumped, "source": V @ (0.1 * x - 0.02)},
            "few controls": {**heat, "cost": V[left][:, left], "coupling": V[:, left]},
            "elasticity": {"K": elastic, "V": sp.kron(V, np.eye(2), "csr"), "target": np.c_[target, x * y**2].ravel()},
            "null vectors that are not constant": {**heat, "K": (skew @ K @ skew.power(2)).tocsr()},
            "one body of two": {"K": sp.block_diag([K + 10 * V, K], "csr"), "V": pair, "target": np.r_[x, target]}}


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


def optimum(K, V, target, phi, source=0, observation=None, cost=None, coupling=None, bounds=(None, None), fixed=None):
    """State, control and adjoint. `fixed` is a mask."""
    Q, R, B = (V if A is None else A for A in (observation, cost, coupling))
    fixed = np.zeros(len(target), bool) if fixed is None else fixed
    K, B = with_unit_rows(K, fixed, columns=False), sp.diags(1.0 * ~fixed) @ B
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
    return state, control, ~fixed * (inverse.T @ (Q @ (target - state)))


def floating_optimum(K, V, target, phi, bounds=(None, None), source=0, observation=None, cost=None, coupling=None,
                     state_bounds=(None, None)):
    """State and control, by Lawson and Hanson's least distance programming. K may be singular."""
    Q, R, B = (V if A is None else A for A in (observation, cost, coupling))
    equation, n, m = sp.hstack([K, -B]).toarray(), len(target), R.shape[0]
    particular = np.linalg.lstsq(equation, source + np.zeros(n), rcond=None)[0]
    basis = scipy.linalg.null_space(equation)
    weight = scipy.linalg.block_diag(square_root(Q) / np.sqrt(phi), square_root(R))
    orthogonal, triangle = np.linalg.qr(weight @ basis)
    basis = basis @ np.linalg.inv(triangle)
    unbounded = particular + basis @ (orthogonal.T @ (weight @ (np.r_[target, np.zeros(m)] - particular)))
    lower, upper = (np.concatenate([np.broadcast_to(none if bound is None else bound, size)
                                    for bound, size in zip(side, (n, m))])
                    for side, none in zip(zip(state_bounds, bounds), (-np.inf, np.inf)))
    # What remains is the shortest z with sides @ z >= needs. Its dual tells which of them hold with equality.
    sides, needs = np.vstack([basis, -basis]), np.r_[lower - unbounded, unbounded - upper]
    sides, needs = sides[np.isfinite(needs)], needs[np.isfinite(needs)]
    duals = scipy.optimize.nnls(np.vstack([sides.T, needs]), np.eye(basis.shape[1] + 1)[-1], maxiter=50 * len(needs))[0]
    best = unbounded + basis @ np.linalg.lstsq(sides[duals > 0], needs[duals > 0], rcond=None)[0]
    return best[:n], best[n:]


def optimum_in_time(K, V, targets, phi, times, initial=None, source=0, theta=1.0, periodic=False, tracking=1,
                    terminal=0, control=1, fixed=None, observation=None, cost=None, coupling=None, **limits):
    """The theta scheme, written as one steady problem. Its misfit is the same rule's sum over the steps.

    `limits` are bounds and state_bounds. With the latter there is no adjoint in the result."""
    Q, R, B = (V if A is None else A for A in (observation, cost, coupling))
    dt, n = np.diff(times), K.shape[0]
    previous = np.roll(np.eye(len(dt)), -1, axis=1) if periodic else np.eye(len(dt), k=-1)
    mean = theta * np.eye(len(dt)) + (1 - theta) * previous
    weights = mean.T @ (dt * tracking) + terminal * np.eye(len(dt))[-1]
    loads = dt[:, None] * source + np.zeros(n)
    loads[0] += (V - (1 - theta) * dt[0] * K) @ (np.zeros(n) if initial is None else initial + np.zeros(n))
    fixed = np.broadcast_to(False if fixed is None else fixed, loads.shape)
    loads = np.where(fixed, source, loads)
    steady = {key: [None if bound is None else np.broadcast_to(bound, (len(dt), size)).ravel() for bound in limits[key]]
              for key, size in (("bounds", R.shape[0]), ("state_bounds", n)) if key in limits}
    steady.update(K=sp.kron(np.eye(len(dt)) - previous, V) + sp.kron(dt[:, None] * mean, K), V=None, phi=phi,
                  target=np.broadcast_to(targets, loads.shape).ravel(), source=loads.ravel(),
                  observation=sp.kron(np.diag(weights), Q), cost=sp.kron(np.diag(dt), R),
                  coupling=sp.kron(np.diag(dt * control), B))
    if "state_bounds" in limits:
        steady.update(K=with_unit_rows(steady["K"], fixed.ravel(), columns=False),
                      coupling=sp.diags(1.0 * ~fixed.ravel()) @ steady["coupling"])
    found = floating_optimum(**steady) if "state_bounds" in limits else optimum(**steady, fixed=fixed.ravel())
    return [field.reshape(len(dt), -1) for field in found]


def assert_fields(actual, expected, names=("state", "control", "adjoint")):
    for name, found, wanted in zip(names, actual, expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-7 * np.abs(wanted).max(), err_msg=name)


def fields(solution):
    return solution.state, solution.control, solution.adjoint
