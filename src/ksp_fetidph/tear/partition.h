/* Groups a rank's elements into subdomains. */
#ifndef SCHURC_FETIDPH_TEAR_PARTITION_H
#define SCHURC_FETIDPH_TEAR_PARTITION_H

#include "feaij/elements.h"
#include "graph/graph.h"
#include "shifted/physics.h"
#include "ksp_fetidph/tear/settings.h"

typedef struct {
  PetscInt  count;
  PetscInt *part; /* of each element */
  PetscBool boxes;
} Partition;

/* Not collective. Every part is connected through faces, so it has no more null space than an element. */
PetscErrorCode PartitionCreate(const Elements *elements, const Physics *physics, const FetiSettings *settings,
                               Partition *partition);

/* The graph of elements that share a face. */
PetscErrorCode ElementGraphCreate(const Elements *elements, Graph *graph);

/* Gives that graph weights, unless few elements are stretched. The elements must be those of K. */
PetscErrorCode ElementGraphWeigh(const Elements *elements, PetscInt components, Graph *graph);

/* How many unknowns a subdomain should have, given H/h or PETSC_DECIDE. */
PetscReal PhysicsSubdomainSize(const Physics *physics, PetscInt cells, PetscBool boxes);

#endif
