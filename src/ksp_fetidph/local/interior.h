/* The elimination of a subdomain's interior, by schurc's own factorization or by MUMPS. Vectors are as in ldlt.h. */
#ifndef SCHURC_FETIDPH_LOCAL_INTERIOR_H
#define SCHURC_FETIDPH_LOCAL_INTERIOR_H

#include "ldlt/ldlt.h"
#include "sys/memory.h"

/* The operations of a package that eliminates interiors. */
typedef struct {
  /* Factors the interior block. `*schur`, the Schur complement on the interface, points into the workspace. */
  PetscErrorCode (*factor)(const Pattern *pattern, const LDLTPlan *plan, const PetscComplex values[],
                           Workspace *workspace, Arena *arena, void **factor, DenseMatrix *schur, PetscBool *stable);
  void (*solve)(const LDLTPlan *plan, void *factor, PetscInt width, PetscComplex x[], PetscComplex scratch[]);
  void (*destroy)(void *factor); /* frees what is not in the arena; may be NULL */
} InteriorSolver;

/* The solver of that type, or NULL if this build lacks it. */
const InteriorSolver *InteriorSolverGet(PCFETIDPHSubdomainSolver type);

extern const InteriorSolver interior_mumps;

#endif
