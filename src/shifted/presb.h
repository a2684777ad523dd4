/* PRESB, "preconditioned square block": preconditions K + (alpha + i omega) V by two real solves with H = K + (alpha +
   |omega|) V. If K + alpha V is symmetric positive semidefinite and the solves are exact, the eigenvalues lie in [1/2,
   1] for every omega. With a real shift it is a solve with H, which is then the matrix itself.

   In edge elements H may be the real form of A + i D, where the conductivity makes D semidefinite. A solve with it is
   then one more step of PRESB, with A + D. */
#ifndef SCHURC_SHIFTED_PRESB_H
#define SCHURC_SHIFTED_PRESB_H

#include "shifted/shifted.h"

#define PCSCHURCPRESB "schurc_presb"

/* Whether hypre's solvers can be had. They take only real matrices. */
#define HAS_REAL_HYPRE (PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX))

/* What hypre's auxiliary-space Maxwell solver, AMS, needs to know of edge elements. All NULL for any others. */
typedef struct {
  Mat gradient;     /* from the vertices to the edges */
  Vec constants[3]; /* the unit field along each axis, on the edges; the last is NULL in 2-D */
  IS  parts[2];     /* if K is the real form of a complex matrix: its rows for each edge's real and imaginary part */
} Edges;

PetscErrorCode EdgesDestroy(Edges *edges);

PetscErrorCode PCCreate_PRESB(PC pc);

/* Lends the edges, in K's rows, for every later set-up. Another type of PC ignores them. */
PetscErrorCode PCPRESBSetEdges(PC pc, const Edges *edges);

#endif
