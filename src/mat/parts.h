/* What a matrix is made of, if it refers to other objects for its entries. */
#ifndef SCHURC_PARTS_H
#define SCHURC_PARTS_H

#include "compat.h"

typedef enum {
  FORM_WHOLE, /* no parts that PETSc tells of */
  FORM_SCALED,
  FORM_NEST,
  FORM_SUM,
  FORM_PRODUCT,    /* the first part is applied first */
  FORM_TRANSPOSE,  /* B^T or B^H */
  FORM_NORMAL,     /* B^T B or B^H B */
  FORM_KRONECKER,  /* MATMAIJ and MATKAIJ */
  FORM_SUBDOMAINS, /* MATIS: the part is the rank's own */
  FORM_LOW_RANK,
  FORM_DIAGONAL,
  FORM_SCHUR_COMPLEMENT,
  FORM_SPACE_TIME /* the parts are V and K */
} MatrixForm;

typedef struct {
  MatrixForm form;
  PetscInt   count;
  Mat       *matrices; /* borrowed; none is NULL */
  Vec        vector;   /* borrowed: the weights of a low-rank term, a diagonal, or NULL */
  size_t     capacity;
} Parts;

PetscErrorCode PartsGet(Mat A, Parts *parts);
PetscErrorCode PartsRestore(Parts *parts);

#endif
