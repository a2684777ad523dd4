/* Finds the fields of a matrix from its entries, where nothing else tells them. */
#ifndef SCHURC_INFER_H
#define SCHURC_INFER_H

#include "pc_schurcomplex/system/fields.h"

typedef struct {
  Split split; /* state, control if any, and adjoint, node by node; empty before the first inference */
  const char
           *obstacle;  /* why the matrix seems no KKT system, so that the split only serves to check answers; or NULL */
  PetscBool are_roles; /* whether the fields seem to be in that order */

  PetscObjectId    matrix; /* what they were found for */
  PetscObjectState pattern;
  PetscInt         filler_count, *fillers; /* this rank's fixed rows that may be in the state or the adjoint */
} InferredFields;

/* All collective. A must have entries. The first replaces what `inferred` held. */
PetscErrorCode InferFields(Mat A, InferredFields *inferred);
PetscErrorCode InferredFieldsDestroy(InferredFields *inferred);

/* Whether they were found for this matrix with this nonzero pattern, and no row has since been freed that they rely on
   being fixed. */
PetscErrorCode InferredFieldsAreCurrent(const InferredFields *inferred, Mat A, PetscBool *current);

#endif
