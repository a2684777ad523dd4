"""Where each unknown of a system stands in the PETSc matrix, and which rank owns it."""
import numpy as np


def cut(size, shares):
    """The first index of each rank, and the end."""
    return np.round(size * np.r_[0, np.cumsum(shares)] / np.sum(shares)).astype(int)


class Layout:
    """Unknown i of a field is row `place[field][i]`. Rank r owns the rows from `cuts[r]` to `cuts[r + 1]` and, unless
    the fields are stored one after another over all ranks, a field's unknowns from `field_cuts[field][r]` on.
    In time it owns the same nodes at every step."""

    def __init__(self, system):
        c = system.choices
        generator = np.random.default_rng([c.array_seed, 2])
        self.shares = generator.uniform(0.05, 1, c.ranks) if c.uneven_ranks else np.ones(c.ranks)
        self.fields = [system.fields[k] for k in c.field_order]
        self.sizes = [system.spaces[field].size for field in self.fields]
        self.field_cuts = {field: c.steps * cut(size // c.steps, self.shares)
                           for field, size in zip(self.fields, self.sizes)}
        self.owner = {field: np.tile(np.repeat(range(c.ranks), np.diff(cuts) // c.steps), c.steps)
                      for field, cuts in self.field_cuts.items()}
        self.cuts = sum(self.field_cuts.values())
        rank = np.concatenate(list(self.owner.values()))
        index = np.concatenate([np.arange(size) for size in self.sizes])
        sort_key = {"interleaved": index, "field_sizes": np.zeros_like(rank),
                    "index_sets": rank + generator.uniform(0, 0.5, len(rank))}.get(c.storage, rank)
        places = np.argsort(np.argsort(sort_key, kind="stable"))
        self.place = dict(zip(self.fields, np.split(places, np.cumsum(self.sizes)[:-1])))
        self.place_of_joined = system.join(self.place)

    def owned_places(self, field, rank):
        return self.place[field][self.owner[field] == rank]
