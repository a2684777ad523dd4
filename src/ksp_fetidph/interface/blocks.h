/* A dense square matrix for each class, in one array that can be summed over the class's sharers. */
#ifndef SCHURC_FETIDPH_INTERFACE_BLOCKS_H
#define SCHURC_FETIDPH_INTERFACE_BLOCKS_H

#include "ksp_fetidph/interface/classes.h"

typedef struct {
  Halo      halo;  /* of the entries; the owner of a class's first member owns its block */
  PetscInt *start; /* of each class's block, in an array over that halo */
} ClassBlocks;

/* Collective. */
PetscErrorCode ClassBlocksCreate(const Sharing *sharing, const Classes *classes, ClassBlocks *blocks);
PetscErrorCode ClassBlocksDestroy(ClassBlocks *blocks);

#endif
