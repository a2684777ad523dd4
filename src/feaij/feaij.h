/* MATFEAIJ: an AIJ matrix that remembers the element matrices it was assembled from.

   An element is one MatSetValues() call with ADD_VALUES and equal row and column lists. Other changes, such as
   MatZeroRowsColumns(), MatScale() or MatAXPY(), go unrecorded, so whoever uses the elements must check them
   against the matrix. */
#ifndef SCHURC_FEAIJ_H
#define SCHURC_FEAIJ_H

#include "feaij/elements.h"

/* Registers it and MATELEMENTS, and lets AIJ matrices that are created from now on take it without losing anything. */
PetscErrorCode FEAIJRegister(void);

/* Borrowed; NULL unless A has one of those types or was given elements. */
PetscErrorCode MatGetElements(Mat A, Elements **elements);

/* A takes ownership of `elements`. */
PetscErrorCode MatSetElements(Mat A, Elements *elements);

#endif
