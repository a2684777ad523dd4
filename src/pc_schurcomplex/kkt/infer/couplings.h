/* A matrix as a graph of its unknowns, with the Dirichlet rows set apart. */
#ifndef SCHURC_COUPLINGS_H
#define SCHURC_COUPLINGS_H

#include "mat/halo.h"
#include "mat/rows.h"
#include "pc_schurcomplex/kkt/layout/roles.h"

/* The label of an unknown whose row has only a diagonal, or a penalty. Any other's is a Role. */
#define FIXED ROLES

/* The least by which a row's diagonal exceeds the rest, if it is to count as having the same penalty as another. */
#define WEAK_PENALTY_RATIO 1e3

typedef struct {
  Mat            aij;
  Rows           rows;
  Halo           halo;     /* of the columns */
  PetscReal     *diagonal; /* over the halo, */
  unsigned char *label;    /* as is this; at first CONTROL or FIXED */
  Mat            mirror;   /* the transpose of the entries between ranks; NULL until it is needed */
} Couplings;

/* A row's stored entries: the rank's own columns, then the others. */
typedef struct {
  PetscInt           count, own, ghost_offset;
  const PetscInt    *column[2];
  const PetscScalar *value[2];
} Row;

/* Collective. A must have entries. Without `penalties`, only a row with nothing but a diagonal is fixed. */
PetscErrorCode CouplingsCreate(Mat A, PetscBool penalties, Couplings *c);
PetscErrorCode CouplingsDestroy(Couplings *c);

/* Collective. How many unknowns have each label, on all ranks. */
PetscErrorCode CouplingsCount(const Couplings *c, PetscInt counts[FIXED + 1]);

/* Whether row i's diagonal, which is given, is that many times each of its other entries. */
PetscBool RowIsDominant(const Couplings *c, PetscInt i, PetscReal diagonal, PetscReal ratio);

/* Collective. Whether these local rows of A are all fixed, on every rank. */
PetscErrorCode RowsAreFixed(Mat A, PetscInt count, const PetscInt rows[], PetscBool *fixed);

/* Entry (j, i), for an owned i and any j of the halo. The first, which is collective, must come before. */
PetscErrorCode CouplingsPrepareOpposites(Couplings *c);
PetscErrorCode CouplingsGetOpposite(const Couplings *c, PetscInt i, PetscInt j, PetscReal *value);

static inline Row RowAt(const Couplings *c, PetscInt i)
{
  const RowBlock *own = &c->rows.block[0], *other = &c->rows.block[c->rows.blocks - 1];
  Row             row = {.own          = own->start[i + 1] - own->start[i],
                         .ghost_offset = c->halo.owned,
                         .column       = {own->column + own->start[i], other->column + other->start[i]},
                         .value        = {own->value + own->start[i], other->value + other->start[i]}};

  row.count = row.own + (other == own ? 0 : other->start[i + 1] - other->start[i]);
  return row;
}

/* As numbered in the halo. */
static inline PetscInt RowColumn(const Row *row, PetscInt k)
{
  return k < row->own ? row->column[0][k] : row->column[1][k - row->own] + row->ghost_offset;
}

/* A complex entry counts by its modulus, with the sign of its real part. */
static inline PetscReal SignedSize(PetscScalar z)
{
  return PetscImaginaryPart(z) == 0.0 ? PetscRealPart(z) : (PetscRealPart(z) < 0.0 ? -1.0 : 1.0) * PetscAbsScalar(z);
}

static inline PetscReal RowValue(const Row *row, PetscInt k)
{
  return SignedSize(k < row->own ? row->value[0][k] : row->value[1][k - row->own]);
}

/* Whether row i has a nonzero entry in a column with that label. */
static inline PetscBool RowInvolves(const Couplings *c, PetscInt i, Role label)
{
  const Row row = RowAt(c, i);

  for (PetscInt k = 0; k < row.count; ++k)
    if (c->label[RowColumn(&row, k)] == label && RowValue(&row, k) != 0.0) return PETSC_TRUE;
  return PETSC_FALSE;
}

#endif
