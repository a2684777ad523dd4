#include "sys/memory.h"
#include "sys/attach.h"
#include "sys/error.h"
#include "sys/pages.h"

#define CACHE_LINE    ((size_t)64)
#define FIRST_CHUNK   ((size_t)16 << 10)
#define LARGEST_CHUNK ((size_t)64 << 20)

struct ArenaChunk {
  struct ArenaChunk *previous;
};

/* Allocates `*memory`, or resizes it if it is not NULL. PETSc's own error is followed by one more, since it has no
   remedy, and in 3.18 only a function's name for a message and a line number for a code. */
static PetscErrorCode Allocate(size_t bytes, char **memory)
{
  PetscErrorCode error = PETSC_ERR_MEM;

  PetscFunctionBegin;
  if (bytes <= PTRDIFF_MAX) error = *memory ? PetscRealloc(bytes, memory) : PetscMalloc(PetscMax(bytes, 1), memory);
  PetscCheck(
      !error, PETSC_COMM_SELF, PETSC_ERR_MEM,
      "Out of memory: schurc could not allocate %.1f MiB more on this rank. Spread the problem over more "
      "machines, raise the process's memory limit, or use -pc_schurc_solver multigrid, which factors nothing large",
      (double)bytes / (1 << 20));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LargeReserveBytes(size_t bytes, void *result)
{
  char *memory = NULL;

  PetscFunctionBegin;
  PetscCall(Allocate(bytes, &memory));
  memcpy(result, &memory, sizeof(memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LargeMallocBytes(size_t bytes, void *result)
{
  char *memory;

  PetscFunctionBegin;
  PetscCall(LargeReserveBytes(bytes, &memory));
  MapPages(memory, bytes);
  memcpy(result, &memory, sizeof(memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeArray(ContextArgument argument)
{
  void *array = ContextOf(argument);

  return PetscFree(array);
}

PetscErrorCode LargeVecCreate(MPI_Comm comm, PetscInt block_size, PetscInt n, Vec *x)
{
  PetscMPIInt  ranks;
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  CallAlone(comm, LargeMalloc(n, &array));
  PetscCall(PetscArrayzero(array, n));
  PetscCall(ranks == 1 ? VecCreateSeqWithArray(comm, block_size, n, array, x)
                       : VecCreateMPIWithArray(comm, block_size, n, PETSC_DECIDE, array, x));
  PetscCall(Attach((PetscObject)*x, "schurc_array", array, FreeArray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GrowArrayBytes(size_t needed, size_t item_size, size_t *capacity, void *array)
{
  const size_t grown = PetscMax(needed, 2 * *capacity);
  char        *old;

  PetscFunctionBegin;
  if (needed <= *capacity) PetscFunctionReturn(PETSC_SUCCESS);
  memcpy(&old, array, sizeof(old));
  PetscCall(Allocate(grown * item_size, &old));
  memcpy(array, &old, sizeof(old));
  *capacity = grown;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArenaAllocateBytes(Arena *arena, size_t bytes, void *result)
{
  PetscFunctionBegin;
  bytes = (bytes + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
  if (bytes > arena->room || !arena->chunks) {
    const size_t       size = PetscMax(bytes, PetscClipInterval(2 * arena->total, FIRST_CHUNK, LARGEST_CHUNK));
    struct ArenaChunk *chunk;

    PetscCall(LargeReserveBytes(sizeof(*chunk) + CACHE_LINE + size, &chunk));
    chunk->previous = arena->chunks;
    arena->chunks   = chunk;
    arena->mapped = arena->next = (char *)(chunk + 1) + PaddingTo(chunk + 1, CACHE_LINE);
    arena->room                 = size;
    arena->total += size;
  }
  if (arena->next + bytes > arena->mapped) {
    char *const end = arena->next + PetscMin(bytes + PaddingTo(arena->next + bytes, HUGE_PAGE), arena->room);

    MapPages(arena->mapped, (size_t)(end - arena->mapped));
    arena->mapped = end;
  }
  memcpy(result, &arena->next, sizeof(arena->next));
  arena->next += bytes;
  arena->room -= bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArenaCopyBytes(Arena *arena, size_t bytes, const void *source, void *result)
{
  char *copy;

  PetscFunctionBegin;
  PetscCall(ArenaAllocateBytes(arena, bytes, &copy));
  if (bytes) memcpy(copy, source, bytes);
  memcpy(result, &copy, sizeof(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArenaClear(Arena *arena)
{
  PetscFunctionBegin;
  while (arena->chunks) {
    struct ArenaChunk *chunk = arena->chunks;

    arena->chunks = chunk->previous;
    PetscCall(PetscFree(chunk));
  }
  *arena = (Arena){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
