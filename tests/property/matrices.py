"""The PETSc matrices of a system, assembled as a user's program would. PETSc must be initialized before the import."""
import numpy as np
from petsc4py import PETSc

from layout import cut

RANK = PETSc.COMM_WORLD.rank


def as_indices(array):
    return np.ascontiguousarray(array, PETSc.IntType)


def own(cuts):
    return slice(cuts[RANK], cuts[RANK + 1])


def create(row_cuts, column_cuts, mat_type, block_size):
    A = PETSc.Mat().create()
    A.setSizes([(cuts[RANK + 1] - cuts[RANK], cuts[-1]) for cuts in (row_cuts, column_cuts)], block_size)
    A.setType(mat_type)
    return A


def from_rows(csr, row_cuts, column_cuts, stored_zeros, block_size=1):
    rows = csr[own(row_cuts)].sorted_indices()
    if not stored_zeros:
        rows.eliminate_zeros()
    A = create(row_cuts, column_cuts, "aij", block_size)
    A.setPreallocationCSR((as_indices(rows.indptr), as_indices(rows.indices), rows.data))
    A.assemble()
    return A


def set_wall_values(A, cuts, blocks, place):
    """By MatZeroRows where a row has nothing else, and otherwise by adding to single entries."""
    unit_rows = []
    for (i, j), block in blocks.items():
        if not block.wall_value:
            continue
        rows, columns = place[i][block.rows.on_wall], place[j][block.columns.on_wall]
        owned = (cuts[RANK] <= rows) & (rows < cuts[RANK + 1])
        others = [other for (k, _), other in blocks.items() if k == i and other is not block]
        alone = not any(other.wall_value for other in others) and not any(
            other.elements[block.rows.on_wall[block.rows.of_cell]].any() for other in [block, *others])
        if i == j and alone:
            unit_rows.append((rows[owned], block.wall_value))
        else:
            for row, column in zip(rows[owned], columns[owned]):
                A.setValue(row, column, block.wall_value, addv=True)
    A.assemble()
    for rows, diagonal in unit_rows:
        A.zeroRows(as_indices(rows), diagonal)


def from_elements(blocks, spaces, place, layout, cuts, block_size=1):
    """One feaij matrix of all the fields in `spaces`, with one call for each cell."""
    unknowns = np.hstack([np.where(space.of_cell < 0, -1, place[field][space.of_cell])
                          for field, space in spaces.items()])
    elements = np.block([[blocks[i, j].elements if (i, j) in blocks else
                          np.zeros(spaces[i].of_cell.shape + spaces[j].of_cell.shape[1:]) for j in spaces]
                         for i in spaces])
    A = create(cuts, cuts, "feaij", block_size)
    row_length = 9 * len(spaces)
    A.setPreallocationNNZ((min(row_length, cuts[RANK + 1] - cuts[RANK]), row_length))
    cells = own(cut(len(elements), layout.shares))
    for indices, values in zip(as_indices(unknowns[cells]), elements[cells]):
        A.setValues(indices, indices, values, addv=True)
    set_wall_values(A, cuts, blocks, place)
    return A


def block_matrix(block, equation, field, system, layout):
    row_cuts, column_cuts = layout.field_cuts[equation], layout.field_cuts[field]
    if system.choices.mat_type == "feaij" and np.array_equal(block.rows.of_cell, block.columns.of_cell):
        return from_elements({(field, field): block}, {field: block.rows}, {field: np.arange(block.rows.size)}, layout,
                             row_cuts)
    return from_rows(block.assembled(), row_cuts, column_cuts, system.choices.stored_zeros)


def nest(system, layout):
    """A block that stands in two places is one Mat."""
    made = {None: None}
    for (i, j), block in system.blocks.items():
        if block not in made:
            made[block] = block_matrix(block, i, j, system, layout)
    return PETSc.Mat().createNest([[made[system.blocks.get((i, j))] for j in layout.fields] for i in layout.fields])


def whole_matrix(system, layout):
    c = system.choices
    if c.storage == "nest":
        return nest(system, layout)
    block_size = c.fields if c.storage == "interleaved" and c.fields_given else 1
    if c.mat_type == "feaij":
        return from_elements(system.blocks, system.spaces, layout.place, layout, layout.cuts, block_size)
    order = np.argsort(layout.place_of_joined)
    return from_rows(system.matrix()[order][:, order], layout.cuts, layout.cuts, c.stored_zeros, block_size)


class ProductsOnly:
    """The context of a shell matrix that hides the entries of another."""

    def __init__(self, hidden):
        self.hidden = hidden

    def mult(self, _, x, y):
        self.hidden.mult(x, y)

    def multTranspose(self, _, x, y):
        self.hidden.multTranspose(x, y)


def matrix_free(A):
    shell = PETSc.Mat().createPython(A.getSizes(), ProductsOnly(A))
    shell.setUp()
    return shell
