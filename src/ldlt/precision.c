#include "ldlt/precision.h"

/* Rounding a factor perturbs a solve by about 1e-7 over the root of the smallest relative pivot. */
#define SINGLE_SMALLEST_PIVOT 1e-6

/* Diagonal entries and their inverses below this keep a factor's entries far inside a float's range. */
#define SINGLE_RANGE 1e20

#define SINGLE_BYTES (2 * sizeof(float)) /* of a complex number */
#define CHUNK        256                 /* numbers rounded at once, through a buffer */

PetscBool LDLTSuitsSingle(const LDLTPlan *plan, const PetscComplex values[], const PetscComplex factor[])
{
  for (PetscInt k = 0; k < plan->eliminated; ++k) {
    const PetscReal size = Magnitude(values[plan->diagonal[k]]);

    if (size > SINGLE_RANGE || size < 1.0 / SINGLE_RANGE) return PETSC_FALSE;
  }
  return (PetscBool)(LDLTSmallestPivot(plan, values, factor) >= SINGLE_SMALLEST_PIVOT);
}

ComplexArray ComplexArrayRound(size_t count, const PetscComplex numbers[], void *storage)
{
  float buffer[2 * CHUNK];

  for (size_t done = 0; done < count; done += CHUNK) {
    const size_t length = PetscMin(CHUNK, count - done);

    KernelsGet()->round_to_single(length, numbers + done, buffer);
    memcpy((char *)storage + done * SINGLE_BYTES, buffer, length * SINGLE_BYTES);
  }
  memset((char *)storage + count * SINGLE_BYTES, 0, DENSE_TILE * SINGLE_BYTES);
  return (ComplexArray){.entries = storage, .single = PETSC_TRUE};
}

PetscErrorCode ComplexArrayCopy(size_t count, const PetscComplex numbers[], PetscBool single, Arena *arena,
                                ComplexArray *array)
{
  PetscComplex *copy;

  PetscFunctionBegin;
  if (single) PetscCall(ArenaAllocateBytes(arena, (count + DENSE_TILE) * SINGLE_BYTES, &copy));
  else PetscCall(ArenaCopy(arena, count, numbers, &copy));
  *array = single ? ComplexArrayRound(count, numbers, copy) : InDouble(copy);
  PetscFunctionReturn(PETSC_SUCCESS);
}
