/* Colors the unknowns from statements that two of them have the same color, or consecutive ones: a union-find structure
   on each rank, whose sets agree on their colors across the ranks. */
#ifndef SCHURC_COLORING_H
#define SCHURC_COLORING_H

#include "mat/halo.h"

/* The arrays are over the halo. A part is a set of unknowns that statements connect. */
typedef struct {
  const Halo    *halo;
  int            colors; /* 2 or 3; it may change as long as every step has been 0 */
  PetscInt      *parent;
  unsigned char *step;   /* from the parent's color to the unknown's */
  unsigned char *height; /* of a root's tree, which stays logarithmic */
  PetscInt      *leader; /* as of ColoringAgree(): the least global index in the unknown's part, */
  unsigned char *color;  /* and its color, the leader's being 0 */
} Coloring;

PetscErrorCode ColoringCreate(const Halo *halo, Coloring *coloring);
PetscErrorCode ColoringDestroy(Coloring *coloring);

/* States that j's color is i's plus `step`. The two must not be joined yet. */
void ColoringJoin(Coloring *coloring, PetscInt i, PetscInt j, int step);

/* Collective. Brings the leaders and colors up to date. */
PetscErrorCode ColoringAgree(Coloring *coloring);

/* Collective. Replaces each owned unknown's number by the sum over its part, as of ColoringAgree(). */
PetscErrorCode ColoringSumOverParts(const Coloring *coloring, PetscReal numbers[]);

/* The root of i's set, which becomes its parent. */
static inline PetscInt ColoringRoot(Coloring *coloring, PetscInt i)
{
  PetscInt *parent = coloring->parent;

  while (parent[parent[i]] != parent[i]) {
    coloring->step[i] = (unsigned char)((coloring->step[i] + coloring->step[parent[i]]) % coloring->colors);
    parent[i]         = parent[parent[i]];
  }
  return parent[i];
}

static inline PetscBool ColoringAreJoined(Coloring *coloring, PetscInt i, PetscInt j)
{
  return (PetscBool)(coloring->leader[i] == coloring->leader[j] ||
                     ColoringRoot(coloring, i) == ColoringRoot(coloring, j));
}

#endif
