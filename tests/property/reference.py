"""The answer to a system whatever its units, by SciPy's LU, and whether double precision data determine it."""
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from choices import choose
from flow_system import FlowSystem
from system import STATE, System

TOLERANCE = 1e-6
CONVERGED = 1e-10
DETERMINED = 1e-8
MOST_ATTEMPTS = 200

# The error allowed in a field that is mostly rounding, over its movement when the entries are rounded at random. Random
# errors average out over a row and over the mesh; a backward error of a few roundings of one sign can cost this much.
ALLOWED_MOVEMENTS = 1000


def measured_parts(system):
    """Each field, and each field off the wall, since large values on the wall would hide an error in the others."""
    parts = {field: system.indices(field) for field in system.fields}
    for field, space in system.spaces.items():
        if space.on_wall.any() and system.choices.style != "neumann":
            parts[f"{field} off the wall"] = parts[field][~space.on_wall]
    return parts


def norms(x, parts):
    """The 2-norm of each part."""
    return np.array([np.linalg.norm(x[part]) for part in parts.values()])


def ratios(errors, sizes):
    """What is not a number is infinitely wrong."""
    with np.errstate(all="ignore"):
        return np.nan_to_num((errors / sizes).astype(float), nan=np.inf, posinf=np.inf)


@dataclass
class Reference:
    answer: np.ndarray
    parts: dict
    sizes: np.ndarray  # what the error in each part is relative to

    def worst_error(self, x):
        """The largest relative error, and the name of its part."""
        with np.errstate(all="ignore"):
            return max(zip(ratios(norms(x - self.answer, self.parts), self.sizes), self.parts))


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


def factor(A, units):
    """The function that applies the inverse of A in double precision. None if a pivot is zero."""
    rows, columns = equilibrate(A, units, units)
    try:
        factors = splu((sp.diags(rows) @ A @ sp.diags(columns)).tocsc())
    except RuntimeError:
        return None
    return lambda b: columns * factors.solve((rows * b).astype(float))


def solve_refined(A, b, inverse, parts, cancelling):
    """A and b are in extended precision, as are the residuals and the answer. None if refinement does not converge.
    A part whose terms cancel is also done once its steps have stopped shrinking."""
    x, steps, small_steps = np.zeros_like(b), np.inf, 0
    for _ in range(30):
        correction = inverse(b - A @ x)
        x = x + correction
        previous, steps = steps, norms(correction, parts)
        done = (ratios(steps, norms(x, parts)) < CONVERGED) | cancelling & (steps > previous / 10)
        small_steps = small_steps + 1 if done.all() else 0
        if small_steps == 2:
            return x
    return None


def determined_answer(system):
    """The Reference, or None if the system is numerically singular: rounding errors in its entries move a part of the
    answer. The control and the adjoint of a nearly reachable target may move, and are then allowed as much more."""
    A, b = system.matrix(), system.join(system.rhs).astype(np.longdouble)
    A = A.T.tocsr() if system.choices.transpose else A
    units = system.join({field: np.full(space.size, system.field_unit(field))
                         for field, space in system.spaces.items()})
    parts = measured_parts(system)
    cancelling = np.array([system.choices.load == "reachable" and not name.startswith(STATE) for name in parts])
    inverse, A = factor(A, units), A.astype(np.longdouble)
    answer = solve_refined(A, b, inverse, parts, cancelling) if inverse else None
    if answer is None:
        return None
    generator, sizes = np.random.default_rng([system.choices.array_seed, 1]), norms(answer, parts)
    for _ in range(2):
        nearby_A, nearby_b = A.copy(), b.copy()
        for values in nearby_A.data, nearby_b:
            values += values * (np.finfo(float).eps * generator.uniform(-1, 1, len(values)))
        moved = solve_refined(nearby_A, nearby_b, inverse, parts, cancelling)
        if moved is None:
            return None
        movement = norms(moved - answer, parts)
        sizes = np.maximum(sizes, cancelling * ALLOWED_MOVEMENTS * movement / TOLERANCE)
        if ratios(movement, sizes).max() > DETERMINED:
            return None
    return Reference(answer, parts, sizes)


def draw_system(seed):
    """The seed's first system that is not numerically singular, and its Reference."""
    for attempt in range(MOST_ATTEMPTS):
        choices = choose(seed, attempt)
        system = (FlowSystem if choices.flow else System)(choices)
        reference = determined_answer(system)
        if reference:
            return system, reference
    raise RuntimeError(f"Every system of seed {seed} is numerically singular")
