"""The answer to a system whatever its units, by SciPy's LU, and whether double precision data determine it."""
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from choices import choose
from system import System

CONVERGED = 1e-10
DETERMINED = 1e-8
MOST_ATTEMPTS = 200


def measured_parts(system):
    """Each field, and each field off the wall, since large values on the wall would hide an error in the others."""
    parts = {field: system.indices(field) for field in system.fields}
    for field, space in system.spaces.items():
        if space.on_wall.any() and system.choices.style != "neumann":
            parts[f"{field} off the wall"] = parts[field][~space.on_wall]
    return parts


def worst_error(x, exact, parts):
    """The largest relative error in the 2-norm, and the name of its part. What is not a number is infinitely wrong."""
    with np.errstate(all="ignore"):
        errors = [np.linalg.norm((x - exact)[part]) / np.linalg.norm(exact[part]) for part in parts.values()]
    return max(zip(np.nan_to_num(np.array(errors, float), nan=np.inf, posinf=np.inf), parts))


def equilibrate(A, rows, columns):
    """Ruiz's iteration from the given scales, rounded to powers of two so that scaling is exact."""
    A = A.tocoo()
    for _ in range(12):
        sizes = abs(A.data) * rows[A.row] * columns[A.col]
        largest = np.zeros((2, len(rows)))
        np.maximum.at(largest[0], A.row, sizes)
        np.maximum.at(largest[1], A.col, sizes)
        rows, columns = rows / np.sqrt(largest[0]), columns / np.sqrt(largest[1])
    return np.exp2(np.round(np.log2([rows, columns])))


def solve_refined(A, b, units, parts):
    """A and b are in extended precision, as are the residuals and the answer. None if refinement does not converge."""
    rounded = A.astype(float)
    rows, columns = equilibrate(rounded, units, units)
    try:
        factors = splu((sp.diags(rows) @ rounded @ sp.diags(columns)).tocsc())
    except RuntimeError:  # a zero pivot
        return None
    x, small_steps = np.zeros_like(b), 0
    for _ in range(30):
        previous, x = x, x + columns * factors.solve((rows * (b - A @ x)).astype(float))
        small_steps = small_steps + 1 if worst_error(previous, x, parts)[0] < CONVERGED else 0
        if small_steps == 2:
            return x
    return None


def determined_answer(system):
    """None if the system is numerically singular: rounding errors in its entries move a part of the answer."""
    A, b = system.matrix().astype(np.longdouble), system.join(system.rhs).astype(np.longdouble)
    A = A.T.tocsr() if system.choices.transpose else A
    units = system.join({field: np.full(space.size, system.field_unit(field))
                         for field, space in system.spaces.items()})
    parts = measured_parts(system)
    answer = solve_refined(A, b, units, parts)
    if answer is None:
        return None
    generator = np.random.default_rng([system.choices.array_seed, 1])
    for _ in range(2):
        nearby_A, nearby_b = A.copy(), b.copy()
        for values in nearby_A.data, nearby_b:
            values += values * (np.finfo(float).eps * generator.uniform(-1, 1, len(values)))
        moved = solve_refined(nearby_A, nearby_b, units, parts)
        if moved is None or worst_error(moved, answer, parts)[0] > DETERMINED:
            return None
    return answer


def draw_system(seed):
    """The seed's first system that is not numerically singular, and its answer."""
    for attempt in range(MOST_ATTEMPTS):
        system = System(choose(seed, attempt))
        answer = determined_answer(system)
        if answer is not None:
            return system, answer
    raise RuntimeError(f"Every system of seed {seed} is numerically singular")
