/* Allocation for large arrays, whose first touch costs more than their use. */
#ifndef SCHURC_MEMORY_H
#define SCHURC_MEMORY_H

#include "compat.h"

/* PetscMalloc1() for an array that will be written in full, with its pages mapped. Release with PetscFree(). */
#define LargeMalloc(count, result) LargeMallocBytes((size_t)(count) * sizeof(**(result)), result)
PetscErrorCode LargeMallocBytes(size_t bytes, void *result);

/* A zeroed vector of n local entries, on such an array. */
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
