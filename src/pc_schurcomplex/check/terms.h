/* The product of the user's operator with a vector, kept apart by block: in each row, one term for each field that it
   involves. The terms come a few rows at a time, so that none is stored in full, and a matrix that serves several
   blocks is read once for them all. */
#ifndef SCHURC_TERMS_H
#define SCHURC_TERMS_H

#include "pc_schurcomplex/kkt/blocks/blocks.h"
#include "mat/space_time.h"

#define TERM_ROWS SPACE_TIME_ROWS

/* One block on up to TERM_ROWS consecutive equations of a field. Both arrays are to be multiplied by `scale`. */
typedef struct {
  const PetscScalar *product;
  const PetscReal   *size; /* the sum of each row's magnitudes, or an estimate */
  PetscReal          scale;
  PetscInt           equation, field; /* the block's row and its column */
} Term;

/* A matrix that terms are read from, with the fields that it multiplies. */
typedef struct {
  Mat          aij;
  Rows         rows;
  Halo         columns;
  int          width;
  PetscInt     field[ROLES];
  PetscScalar *ghost_x[ROLES];
  PetscScalar  product[ROLES][TERM_ROWS];
  PetscReal    size[TERM_ROWS];
} TermMatrix;

typedef enum {
  TERMS_OF_BLOCKS,  /* from a matrix for each block */
  TERMS_OF_WHOLE,   /* from one AIJ matrix that holds all the fields */
  TERMS_OF_PRODUCTS /* from one product with the operator for each field */
} TermSource;

typedef struct {
  const Layout *layout;
  Mat           A; /* laid out like layout->A */
  PetscBool     transpose;
  TermSource    source;
  PetscBool     omits_fixed; /* whether the terms leave out the fixed unknowns and their equations */
  PetscInt      fields, count, matrix_count, time_count;
  PetscInt      stride; /* in field_x */
  Term *term; /* by equation; or, unless they are of blocks, one for each field, which serve all equations in turn */
  TermMatrix        *matrix;
  SpaceTimeRows     *time;       /* of each block that is a space-time matrix, */
  PetscInt          *time_field; /* with the field that it multiplies */
  const PetscScalar *x,
      **field_x;          /* during a product: the vector's local entries; and each field's, or those of its product */
  PetscScalar **gathered; /* a field's entries, where they cannot be read in place */
  int          *field_of; /* over the whole matrix's columns */
  Vec          *product;  /* the operator times each field alone; and, last, room for such a field */
  PetscReal    *probed_size;             /* by field and local row */
  PetscScalar (*row_product)[TERM_ROWS]; /* by field */
  PetscReal (*row_size)[TERM_ROWS];
} Terms;

/* Collective. They hold for A as it is now. `table`, unless it is NULL, is read in A's place. */
PetscErrorCode TermsCreate(const Layout *layout, Mat A, const Blocks *table, PetscBool transpose, Terms *terms);
PetscErrorCode TermsDestroy(Terms *terms);

/* Collective. They enclose the calls below. */
PetscErrorCode TermsBegin(Terms *terms, Vec x);
PetscErrorCode TermsEnd(Terms *terms, Vec x);

/* The terms of field a's local equations from `first` on. For each `first`, the rows must be loaded, and the fields
   then asked for in order. */
PetscErrorCode TermsLoad(Terms *terms, PetscInt first);
const Term    *TermsCompute(Terms *terms, PetscInt a, PetscInt first, PetscInt *count);

/* How many of field f's equations such a call covers. */
static inline PetscInt TermRows(const Layout *layout, PetscInt f, PetscInt first)
{
  return PetscClipInterval(layout->n[f] - first, 0, TERM_ROWS);
}

/* Within a factor of 1.5 of |z|, and cheaper. */
static inline PetscReal RoughAbs(PetscScalar z)
{
#if defined(PETSC_USE_COMPLEX)
  return fabs(PetscRealPart(z)) + fabs(PetscImaginaryPart(z));
#else
  return fabs(z);
#endif
}

#endif
