/* Allocation for large arrays, whose first touch costs more than their use. A failure raises PETSC_ERR_MEM, with
   the size and the remedies. */
#ifndef SCHURC_MEMORY_H
#define SCHURC_MEMORY_H

#include "compat.h"

/* PetscMalloc1() for an array that will be written in full, with its pages mapped. Release with PetscFree(). */
#define LargeMalloc(count, result) LargeMallocBytes((size_t)(count) * sizeof(**(result)), result)
PetscErrorCode LargeMallocBytes(size_t bytes, void *result);

/* The same for an array of which much may stay unwritten, so its pages are left alone. */
#define LargeReserve(count, result) LargeReserveBytes((size_t)(count) * sizeof(**(result)), result)
PetscErrorCode LargeReserveBytes(size_t bytes, void *result);

/* Collective. A zeroed ordinary vector of n local entries, with its pages mapped. */
PetscErrorCode LargeVecCreate(MPI_Comm comm, PetscInt block_size, PetscInt n, Vec *x);

/* Makes room for `needed` items in an array of `*capacity`, keeping its contents. */
#define GrowArray(needed, capacity, array) GrowArrayBytes((size_t)(needed), sizeof(**(array)), capacity, array)
PetscErrorCode GrowArrayBytes(size_t needed, size_t item_size, size_t *capacity, void *array);

/* Many arrays with one lifetime, each aligned to a cache line. A zeroed Arena is empty. */
typedef struct {
  struct ArenaChunk *chunks;
  char              *next, *mapped; /* the pages below `mapped` are ready */
  size_t             room, total;
} Arena;

#define ArenaAllocate(arena, count, result) ArenaAllocateBytes(arena, (size_t)(count) * sizeof(**(result)), result)
PetscErrorCode ArenaAllocateBytes(Arena *arena, size_t bytes, void *result);
PetscErrorCode ArenaClear(Arena *arena);

#define ArenaCopy(arena, count, source, result)                                                                        \
  ArenaCopyBytes(arena, (size_t)(count) * sizeof(**(result)), source, result)
PetscErrorCode ArenaCopyBytes(Arena *arena, size_t bytes, const void *source, void *result);

#endif
