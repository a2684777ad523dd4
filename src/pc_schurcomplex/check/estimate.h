/* The relative error in each field of an answer, estimated from its residual.

   Suppose that each block acts on a field's error as it does on the field itself. The fields' relative errors e then
   solve T e = r, where T has the norms of the blocks' products and r those of the residuals. In a KKT system of optimal
   control the products in det T all have one sign, so |T^-1| is a ratio of permanents. That needs no roles and no
   units, and is exact for the paper's system on any one eigenvector of V^-1 K. */
#ifndef SCHURC_ESTIMATE_H
#define SCHURC_ESTIMATE_H

#include "pc_schurcomplex/check/residual.h"

/* Above any tolerance, and small enough to compute with. It stands for NaN too. */
#define HUGE_ERROR 1e100

typedef struct {
  PetscReal of_fields;         /* the largest among the fields */
  PetscReal error;             /* that, or what the fixed equations or the residual of any field count for */
  PetscReal gain[MOST_FIELDS]; /* the most that a unit residual in a field's equations adds to it */
} ErrorEstimate;

/* `residual` is one of the two in `norms`. */
ErrorEstimate EstimateError(PetscInt fields, const ResidualNorms *norms, const PetscReal residual[MOST_FIELDS]);

#endif
