/* Groups each rank's nodes into aggregates, along the strong couplings of K's symmetric part. */
#ifndef SCHURC_MULTIGRID_AGGREGATES_H
#define SCHURC_MULTIGRID_AGGREGATES_H

#include "multigrid/levels/node_matrix.h"

typedef struct {
  char     *strong;    /* for each block of the matrix; not on the diagonal */
  PetscInt *aggregate; /* for each node of the halo, with room for the ghosts; -1 if it has no strong coupling */
  PetscInt  count;     /* on this rank */
} Aggregates;

/* Only a scalar problem has weak couplings other than zeros. */
PetscErrorCode AggregatesCreate(const NodeMatrix *A, PetscBool scalar, Aggregates *aggregates);
PetscErrorCode AggregatesDestroy(Aggregates *aggregates);

#endif
