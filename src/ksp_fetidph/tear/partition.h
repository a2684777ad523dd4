/* Groups a rank's elements, or its unknowns, into subdomains. */
#ifndef SCHURC_FETIDPH_TEAR_PARTITION_H
#define SCHURC_FETIDPH_TEAR_PARTITION_H

#include "feaij/elements.h"
#include "mat/rows.h"
#include "shifted/physics.h"
#include "ksp_fetidph/tear/settings.h"

/* A zeroed one is for no mesh. */
typedef struct {
  PetscInt  count;
  PetscInt *part; /* of each element; or of each unknown, and -1 if that is decoupled */
  PetscBool boxes;
  uint64_t  key; /* a hash of the structure that it was made for */
} Partition;

/* Not collective. Both leave a partition as it is if it was made for the same structure, whatever the values were.

   Every part of the elements is connected through faces, so it has no more null space than an element. The unknowns
   are the first `owned` of K's rows, as far as they are active. */
PetscErrorCode PartitionElements(const Elements *elements, const Physics *physics, const FetiSettings *settings,
                                 Partition *partition);
PetscErrorCode PartitionUnknowns(const RowBlock *K, PetscInt owned, const char active[], const Physics *physics,
                                 const FetiSettings *settings, Partition *partition);
PetscErrorCode PartitionDestroy(Partition *partition);

#endif
