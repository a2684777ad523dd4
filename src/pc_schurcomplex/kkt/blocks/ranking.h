/* Ranks the ways of giving roles to fields, by the blocks' sums. */
#ifndef SCHURC_RANKING_H
#define SCHURC_RANKING_H

#include "pc_schurcomplex/kkt/blocks/blocks.h"

#define MOST_ASSIGNMENTS 36   /* 3! orders of the unknowns, times 3! of the equations */
#define MISPLACED_BLOCK  10.0 /* in the score, for a block that is zero and should not be, or the reverse */

typedef struct {
  PetscInt  count;
  PetscInt  rivals; /* the first few, if they are about as likely as the first; else 1, or 0 if there is none */
  Roles     roles[MOST_ASSIGNMENTS];
  PetscReal score[MOST_ASSIGNMENTS]; /* ascending */
} Ranking;

/* All assignments that respect `wanted` (a column field or PETSC_DECIDE for each role), likeliest first. */
void RankRoles(const Blocks *blocks, const PetscInt wanted[ROLES], Ranking *ranking);

/* Whether the control's three blocks are multiples of the observation. There must be a control. */
PetscBool HasOneMass(const Blocks *blocks, const Roles *roles);

/* Whether a KKT system of so many fields has a nonzero block there. */
PetscBool BlockIsExpected(PetscInt fields, Role row, Role column);

#endif
