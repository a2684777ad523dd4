/* The levels of the multigrid on node blocks, and its W-cycle. Coarse matrices are Galerkin products of the whole
   system. */
#ifndef SCHURC_NODAL_LEVELS_H
#define SCHURC_NODAL_LEVELS_H

#include "dense/real_matrix.h"
#include "nodal/levels/block_ilu.h"

#define MOST_NODAL_LEVELS 20 /* enough for any mesh, if each has a third of the nodes of the last */

typedef struct {
  const Sparse *S; /* borrowed, from the caller or from the level above */
  Unknown      *unknown;
  PetscInt      unknowns; /* over the ranks, */
  PetscReal     entries;  /* as are these */
  Patch         patch;
  BlockILU      ilu;
  PetscBool     dense;        /* whether it is solved exactly, */
  RealMatrix    inverse;      /* by this on the first rank */
  Sparse        P, R, coarse; /* from the next level; P^T; and R S P */
  int           visits;       /* to the next level in one cycle; 0 on the last */
  PetscReal    *b, *x, *r;    /* with room for ghosts */
} NodalLevel;

typedef struct {
  int        count;
  NodalLevel level[MOST_NODAL_LEVELS];
  PetscReal *unit;               /* of each of the finest level's unknowns, relative to the others of its field */
  int        strength;           /* of the smoothers: 0 for ILU(0), and each step has more fill */
  PetscBool  is_flow, symmetric; /* which the caller says first */
  PetscBool  free_pressure;
  PetscReal  work; /* the numbers that a cycle reads, over the ranks */
} NodalLevels;

/* All collective. The first takes `unknown` over, and makes factored levels from zeroed ones, but for their strength.
   The second follows new values in S, with the same prolongators. */
PetscErrorCode NodalLevelsCreate(const Sparse *S, Unknown *unknown, NodalLevels *levels);
PetscErrorCode NodalLevelsUpdate(NodalLevels *levels);
PetscErrorCode NodalLevelsDestroy(NodalLevels *levels);

/* Factors again with the next strength, which must be at most MOST_STRENGTH. */
#define MOST_STRENGTH 3
PetscErrorCode NodalLevelsStrengthen(NodalLevels *levels);

/* From level[0].b to level[0].x. */
PetscErrorCode NodalCycle(const NodalLevels *levels);

#endif
