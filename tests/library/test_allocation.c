/* A large allocation that fails says how much was asked for and what to do. */
#include "check.h"
#include "sys/memory.h"

/* 2^40 MiB, which is beyond any processor's addresses. */
#define TOO_MANY  ((size_t)1 << 57)
#define THEIR_MIB "1099511627776.0 MiB"

#define ExpectOutOfMemory(call)                                                                                        \
  do {                                                                                                                 \
    PetscErrorCode code_;                                                                                              \
    ExpectError(code_ = (call), THEIR_MIB " more on this rank. Spread the problem");                                   \
    ExpectEqual(code_, PETSC_ERR_MEM);                                                                                 \
  } while (0)

static PetscErrorCode FailureNamesTheSize(void)
{
  Arena   arena = {0};
  double *array;

  PetscFunctionBegin;
  ExpectOutOfMemory(LargeMalloc(TOO_MANY, &array));
  ExpectOutOfMemory(LargeReserve(TOO_MANY, &array));
  ExpectOutOfMemory(ArenaAllocate(&arena, TOO_MANY, &array));
  PetscCall(ArenaAllocate(&arena, 3, &array));
  PetscCall(ArenaClear(&arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailedGrowthKeepsTheArray(void)
{
  double *array    = NULL;
  size_t  capacity = 0;

  PetscFunctionBegin;
  PetscCall(GrowArray(1, &capacity, &array));
  array[0] = 7.0;
  ExpectOutOfMemory(GrowArray(TOO_MANY, &capacity, &array));
  ExpectEqual(capacity, 1);
  ExpectEqual(array[0], 7.0);
  PetscCall(PetscFree(array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(FailureNamesTheSize), TEST(FailedGrowthKeepsTheArray))
