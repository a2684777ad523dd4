/* A real sparse matrix whose rows are shared among the ranks, in a real or a complex PETSc, and its products. */
#ifndef SCHURC_NODAL_SPARSE_H
#define SCHURC_NODAL_SPARSE_H

#include "multigrid/coarsen/exchange.h"

/* A zeroed one is empty. A routine that makes one may be given its own earlier result, if its arguments have the
   patterns that they had then, and reuses the memory and the halo. */
typedef struct {
  PetscInt   rows;
  Halo       columns;
  PetscInt  *start, *column; /* columns are numbered as in the halo, in no order */
  PetscReal *value;
  size_t     capacity[2];
} Sparse;

/* To make one: its rows, with a guess at their entries; room for more; and then, collectively, the halo of the
   numbering that its columns are in, which is used up. */
PetscErrorCode SparseBegin(PetscInt rows, size_t entries, Sparse *A);
PetscErrorCode SparseReserve(size_t entries, Sparse *A);
PetscErrorCode SparseEnd(Numbering *columns, Sparse *A);
PetscErrorCode SparseDestroy(Sparse *A);

/* Frees all but the rows' starts and the halo, until it is made again. */
PetscErrorCode SparseDropEntries(Sparse *A);

/* Collective. SparseEnd() for columns that have their global numbers, and the same owners as in the halo. */
PetscErrorCode SparseEndGlobal(const Halo *like, Sparse *A);

/* Collective. A numbering that starts as the halo's. */
PetscErrorCode NumberingCreateFromHalo(const Halo *halo, Numbering *numbering);

/* Collective. HaloSpread() of items that each consist of `count` integers. */
PetscErrorCode HaloSpreadIntegers(const Halo *halo, int count, void *items);

/* Collective. Replaces each global number in `items` by that row's entry of `values`, which has one for each row that
   the rank owns in the halo. Negative numbers stay. */
PetscErrorCode LookUp(const Halo *halo, const PetscInt values[], PetscInt count, PetscInt items[]);

/* Collective. y = b + sign A x, where b may be y, or NULL for zero; and y = A^T x. The vector on the side of the
   columns has room for their ghosts. */
PetscErrorCode SparseApply(const Sparse *A, const PetscReal b[], PetscReal sign, PetscReal x[], PetscReal y[]);
PetscErrorCode SparseApplyTranspose(const Sparse *matrix, const PetscReal x[], PetscReal y[]);

/* Collective. C = A B, of the `count` rows of A that are listed, or of its first ones if `row` is NULL; C = R A P; and
   T = A^T. */
PetscErrorCode SparseMultiply(const Sparse *A, PetscInt count, const PetscInt row[], const Sparse *B, Sparse *C);
PetscErrorCode SparseProject(const Sparse *R, const Sparse *A, const Sparse *P, Sparse *C);
PetscErrorCode SparseTranspose(const Sparse *A, Sparse *T);

typedef struct {
  PetscInt         count;
  const PetscInt  *column;
  const PetscReal *value;
} SparseRow;

/* A matrix with copies of other ranks' rows, whose columns extend its halo. */
typedef struct {
  const Sparse *A;
  Numbering     columns;
  SparseRows    ghosts;
} Overlap;

/* Collective. Fetches the rows of the ghosts in `rows`. */
PetscErrorCode OverlapCreate(const Sparse *A, const Halo *rows, Overlap *overlap);
PetscErrorCode OverlapDestroy(Overlap *overlap);

static inline SparseRow RowOf(const Sparse *A, PetscInt i)
{
  return (SparseRow){A->start[i + 1] - A->start[i], A->column + A->start[i], A->value + A->start[i]};
}

static inline SparseRow OverlapRow(const Overlap *overlap, PetscInt i)
{
  const SparseRows *ghosts = &overlap->ghosts;
  const PetscInt    g      = i - overlap->A->rows;

  if (g < 0) return RowOf(overlap->A, i);
  return (SparseRow){ghosts->start[g + 1] - ghosts->start[g], ghosts->column + ghosts->start[g],
                     (const PetscReal *)ghosts->value + ghosts->start[g]};
}

/* Zero if there is none in that column. */
static inline PetscReal EntryOf(SparseRow row, PetscInt column)
{
  for (PetscInt k = 0; k < row.count; ++k)
    if (row.column[k] == column) return row.value[k];
  return 0.0;
}

#endif
