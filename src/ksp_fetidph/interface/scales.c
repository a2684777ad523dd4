/* Tells apart the unknowns of a class whose rows differ greatly in scale, as at a penalty or a jump in a coefficient.

   The change of basis of constraints.h adds the rows of a class to one another. A row far larger than the others would
   round them away, and their pivots would vanish although the matrix is regular. */
#include "ksp_fetidph/interface/classes.h"

#define BAND_RATIO 1e7 /* between diagonal entries in one band: the smaller row keeps nine digits */
#define MOST_BANDS 64

/* The size of the diagonal of K (which = 0) or V at each shared unknown, identical on all ranks that have it. */
static PetscErrorCode SumDiagonals(const Subdomains *subdomains, const Sharing *sharing, int which, PetscReal sizes[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sizes, sharing->halo.size));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    const LocalMatrix *matrix = subdomains->list[s].matrix;

    for (PetscInt t = sharing->start[s]; matrix->values[which] && t < sharing->start[s + 1]; ++t)
      sizes[sharing->shared[t]] += PetscAbsScalar(matrix->values[which][matrix->pattern.start[sharing->local[t]]]);
  }
  PetscCall(HaloSumReals(&sharing->halo, 1, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends a digit to each member's band: how many times BAND_RATIO fits between its size and the class's smallest. */
static void AddBandDigits(PetscInt count, const PetscInt members[], const PetscReal sizes[], PetscInt bands[])
{
  PetscReal smallest = PETSC_MAX_REAL;

  for (PetscInt i = 0; i < count; ++i)
    if (sizes[members[i]] > 0.0) smallest = PetscMin(smallest, sizes[members[i]]);
  for (PetscInt i = 0; i < count; ++i) {
    PetscReal size  = sizes[members[i]] / BAND_RATIO;
    PetscInt  digit = 0;

    for (; size > smallest && digit < MOST_BANDS - 1; ++digit) size /= BAND_RATIO;
    bands[members[i]] = bands[members[i]] * MOST_BANDS + digit;
  }
}

PetscErrorCode ClassesComputeScaleBands(const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                                        PetscInt bands[])
{
  PetscReal *sizes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sharing->halo.size + 1, &sizes));
  PetscCall(PetscArrayzero(bands, sharing->halo.size));
  for (int which = 0; which < 2; ++which) {
    PetscCall(SumDiagonals(subdomains, sharing, which, sizes));
    for (PetscInt c = 0; c < classes->count; ++c)
      AddBandDigits(ClassSize(classes, c), ClassMembers(classes, c), sizes, bands);
  }
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
