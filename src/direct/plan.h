/* What an analysis tells of a factorization, and how that has gone. */
#ifndef SCHURC_LU_PLAN_H
#define SCHURC_LU_PLAN_H

#include "compat.h"

#define CAUSE_LENGTH 320

/* Work is counted in entries of a product with an AIJ matrix, and over all ranks. */
typedef struct {
  const char    *name;              /* of the matrix, for messages; set by the caller */
  PetscBool      has_zero_diagonal; /* whether much of its diagonal may be zero or small; likewise */
  PetscLogDouble analysis_work, factor_work, solve_work; /* INFINITY unless the package is MUMPS */
  PetscLogDouble bytes;                                  /* that the factorization will need */
  PetscErrorCode failure; /* PETSC_ERR_MEM, PETSC_ERR_MAT_LU_ZRPVT or PETSC_ERR_LIB, not raised; or PETSC_SUCCESS */
  char           cause[CAUSE_LENGTH];
} LUPlan;

/* Notes a failure, without raising it. */
void LUPlanFail(LUPlan *plan, PetscErrorCode code, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

#endif
