"""A system as different programs would number it, scale it and deal its rows to the ranks."""
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.sparse as sp

ORDERS = ("by_field", "fields_permuted", "by_node", "multipliers_last", "random")
SCALINGS = ("unscaled", "equations", "units", "constraints")
SPLITS = ("even", "nodes")

DECADES = 6  # scales lie between 1e-6 and 1e6
CONSTRAINT_DECADES = 3  # as many, since a constraint's scale enters by its row and by its column


@dataclass(frozen=True)
class Variant:
    order: str = "by_field"
    scaling: str = "unscaled"
    split: str = "even"

    def __str__(self):
        return f"{self.order} {self.scaling} {self.split}"


def all_variants(ranks):
    return [Variant(*choices) for choices in product(ORDERS, SCALINGS, SPLITS[:ranks])]


def variant_in_turn(turn):
    """Forty turns in a row have every order with every scaling. A scaling lasts for two: a kind in 2-D and in 3-D."""
    return Variant(ORDERS[turn % len(ORDERS)], SCALINGS[turn // 2 % len(SCALINGS)],
                   SPLITS[turn // 3 % len(SPLITS)])


class Posed:
    """The system (rows A columns) z = rows b, whose unknown k is number `old[k]` of the original.

    `counts` has each rank's number of rows, or is None if PETSc is to decide.
    """

    def __init__(self, system, variant, ranks):
        random = np.random.default_rng(len(system.b))
        field, node = np.repeat(range(len(system.sizes)), system.sizes), np.concatenate(system.nodes)
        dual, size = np.isin(field, system.multipliers), len(field)

        def scales(count, decades=DECADES):
            return 10**random.uniform(-decades, decades, count)

        one_by_one = np.where(dual, scales(size, CONSTRAINT_DECADES), 1)
        self.rows, self.columns = {
            "unscaled": np.ones((2, size)),
            "equations": (random.choice([-1, 1], size) * scales(size), np.ones(size)),
            "units": (scales(len(system.sizes))[field], scales(len(system.sizes))[field]),
            "constraints": (one_by_one, one_by_one),
        }[variant.scaling]

        shuffled = random.permutation(len(system.sizes))
        keys = {  # the last one comes first
            "by_field": [field],
            "fields_permuted": [(shuffled[::-1] if all(np.diff(shuffled) > 0) else shuffled)[field]],
            "by_node": [node],
            "multipliers_last": [node, dual],
            "random": [random.permutation(size)],
        }[variant.order]
        self.counts = None
        if variant.split == "nodes":
            owner = np.searchsorted(np.sort(node)[size * np.arange(1, ranks) // ranks], node)
            keys, self.counts = [*keys, owner], np.bincount(owner, minlength=ranks)
        self.old = np.lexsort(keys)
        scaled = sp.diags(self.rows) @ system.A @ sp.diags(self.columns)
        self.A = scaled.tocsr()[self.old][:, self.old].sorted_indices()

    def right_hand_side(self, b, transposed):
        return ((self.columns if transposed else self.rows) * b)[self.old]

    def original_answer(self, z, transposed):
        return (self.rows if transposed else self.columns) * z[np.argsort(self.old)]
