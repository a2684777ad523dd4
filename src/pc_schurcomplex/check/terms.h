/* The product of the user's operator with a vector, kept apart by block: in each row, one term for each field.

   The terms come a few rows of every field at a time, so that a matrix that serves several blocks is read once and no
   term is stored in full. */
#ifndef SCHURC_TERMS_H
#define SCHURC_TERMS_H

#include "pc_schurcomplex/system/fields.h"

#define TERM_ROWS 128

/* One block on up to TERM_ROWS consecutive equations of a field. Both arrays are to be multiplied by `scale`. */
typedef struct {
  const PetscScalar *product; /* NULL for a zero block */
  const PetscReal   *size;    /* the sum of each row's magnitudes, or an estimate */
  PetscReal          scale;
} Term;

typedef struct Terms Terms;

/* The ways to get them. Each `create` leaves terms->data NULL, on all ranks, if it does not apply to the operator. */
typedef struct {
  PetscErrorCode (*create)(Terms *terms);
  PetscErrorCode (*begin)(Terms *terms);
  void (*compute)(Terms *terms, PetscInt first, Term block[MOST_FIELDS][MOST_FIELDS]);
  PetscErrorCode (*end)(Terms *terms);
  PetscErrorCode (*destroy)(Terms *terms);
} TermsOps;

extern const TermsOps terms_of_aij, terms_of_nest, terms_in_time, terms_by_products;

struct Terms {
  const Fields      *fields;
  Mat                A; /* laid out like fields->A */
  PetscBool          transpose;
  const PetscScalar *x; /* the vector's local entries, between TermsBegin() and TermsEnd() */
  const TermsOps    *ops;
  void              *data;
};

/* Collective. They hold for A as it is now. */
PetscErrorCode TermsCreate(const Fields *fields, Mat A, PetscBool transpose, Terms *terms);
PetscErrorCode TermsDestroy(Terms *terms);

/* Collective. Between them, terms->ops->compute() gives the terms from each field's local equation `first` on. */
PetscErrorCode TermsBegin(Terms *terms, Vec x);
PetscErrorCode TermsEnd(Terms *terms, Vec x);

/* How many of field f's equations such a call covers. */
static inline PetscInt TermRows(const Fields *fields, PetscInt f, PetscInt first)
{
  return PetscClipInterval(fields->n[f] - first, 0, TERM_ROWS);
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
