/* The policy of -pc_schurc_solver auto: which solver to try first, when to give it up, and which to try then.

   The order is multigrid and FETI-DPH, whichever should be the faster first; PRESB; LDL^T and LU on the factor; and
   LU on the user's whole matrix. Once the iterations have used up their budget, only LDL^T and the last are left. On
   waves a factorization comes first, and FETI-DPH is the only iteration. */
#ifndef SCHURC_AUTO_H
#define SCHURC_AUTO_H

#include "pc_schurcomplex/solvers/factor_solver.h"
#include "pc_schurcomplex/solvers/whole.h"

#define STORY_LENGTH 1536

typedef struct {
  PC            owner;
  FactorSolver *factor;
  PetscBool     allowed;    /* whether the solver is auto, and may fall back */
  PetscInt      solves;     /* that the program expects for each set-up */
  unsigned      tried;      /* a bit for each solver that has had its turn with this K and V */
  Mat           A;          /* the whole matrix (borrowed); NULL if the method must not be replaced */
  PetscBool     is_complex; /* whether that is complex, and the factor of its real form */
  PetscBool     has_waves;  /* whether the factor has, as shifted/waves.h means it */
  WholeSolver   whole;
  PetscBool     analyzed; /* whether that has been given the matrix since the set-up began */
  Budget        budget;
  char          story[STORY_LENGTH]; /* why each solver so far was given up or passed over, in sentences */
} Fallback;

/* Whether the failure lies with the factor solver, or would come back with any other. */
typedef enum {
  FACTOR_AT_FAULT,
  STRUCTURE_AT_FAULT
} Fault;

/* Whether auto is allowed to fall back, and the user has named no solver through the factor's KSP either. */
PetscErrorCode AutoMayFallBack(const Fallback *fallback, PetscBool *may);

/* Collective. Starts the budget of a set-up, for a whole matrix with about so many entries. */
PetscErrorCode AutoStartBudget(Fallback *fallback, PetscLogDouble entries);

/* Collective. Sets up the solver that `type` names, or the first of auto's that can be. Raises an error if none can. */
PetscErrorCode AutoSetUp(Fallback *fallback, PCSchurcSolver type);

/* Collective. Adds `cause` to the story and sets up the next solver. If that is not allowed, nothing changes. */
PetscErrorCode AutoFallBack(Fallback *fallback, Fault fault, const char cause[], PetscBool *found);

/* Collective. Forgets the story and every choice. The analysis of the whole matrix stays, for new values. */
PetscErrorCode AutoStartOver(Fallback *fallback);

#endif
