#include "ksp_fetidph/interface/scales.h"
#include "sys/hash.h"

#define K_RATIO    1e3 /* between diagonal entries in one band, past which the stiffer part needs averages of its own */
#define V_RATIO    1e7 /* with which the smaller row keeps nine digits */
#define MOST_BANDS 256 /* more than the range of a double holds, so that only Inf meets it */
#define LABELS     1000003 /* few enough that those of all sharers add up within a PetscInt */

/* Sets sizes[a] to the size of subdomain s's own diagonal entry of K (which = 0) or V at its shared unknown a. */
static void GetDiagonal(const Subdomains *subdomains, const Sharing *sharing, PetscInt s, int which, PetscReal sizes[])
{
  const LocalMatrix *matrix = subdomains->list[s].matrix;

  for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t)
    sizes[sharing->shared[t]] = PetscAbsScalar(matrix->values[which][matrix->pattern.start[sharing->local[t]]]);
}

/* A member's band is how many times `ratio` fits between its size and the smallest in the class. Each band but the
   lowest adds a hash of itself and `seed` to the member's label. */
static void LabelBands(PetscInt count, const PetscInt members[], const PetscReal sizes[], PetscReal ratio,
                       uint64_t seed, PetscInt labels[])
{
  PetscReal smallest = PETSC_MAX_REAL;

  for (PetscInt i = 0; i < count; ++i)
    if (sizes[members[i]] > 0.0) smallest = PetscMin(smallest, sizes[members[i]]);
  for (PetscInt i = 0; i < count; ++i) {
    PetscReal size = sizes[members[i]] / ratio;
    uint64_t  band = 0;

    for (; size > smallest && band < MOST_BANDS; ++band) size /= ratio;
    if (band) labels[members[i]] += 1 + (PetscInt)(HashMix(HashMix(1, seed), band) % LABELS);
  }
}

/* Each sharer judges by its own matrix: rows that are alike in the assembled one need not be so in a subdomain. */
PetscErrorCode LabelScales(const Subdomains *subdomains, const Sharing *sharing, const Sorted *members,
                           const PetscInt start[], const PetscInt list[], PetscInt labels[])
{
  PetscReal *sizes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sharing->halo.size, &sizes));
  PetscCall(PetscArrayzero(labels, sharing->halo.size));
  for (PetscInt s = 0; s < subdomains->count; ++s)
    for (int which = 0; which < 2 && subdomains->list[s].matrix->values[which]; ++which) {
      const uint64_t seed = 2 * (uint64_t)(subdomains->first + s) + (uint64_t)which;

      GetDiagonal(subdomains, sharing, s, which, sizes);
      for (PetscInt k = start[s]; k < start[s + 1]; ++k)
        LabelBands(members->start[list[k] + 1] - members->start[list[k]], members->item + members->start[list[k]],
                   sizes, which ? V_RATIO : K_RATIO, seed, labels);
    }
  PetscCall(HaloCombine(&sharing->halo, MPIU_INT, MPI_SUM, labels));
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
