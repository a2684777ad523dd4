/* Stage 1, tearing: K and V as sums of small matrices on overlapping sets of unknowns. */
#ifndef SCHURC_FETIDPH_TEAR_SUBDOMAINS_H
#define SCHURC_FETIDPH_TEAR_SUBDOMAINS_H

#include "ksp_fetidph/tear/physics.h"
#include "ksp_fetidph/tear/settings.h"
#include "ldlt/pattern.h"

/* Equal subdomains point to one LocalMatrix. */
typedef struct {
  Pattern      pattern;
  PetscScalar *values[2]; /* of K, and of V or NULL */
} LocalMatrix;

typedef struct {
  PetscInt          *dofs; /* in the halo; matrix->pattern.n of them */
  PetscInt           size;
  const LocalMatrix *matrix;
} Subdomain;

/* A row with nothing off its diagonal, as a Dirichlet condition leaves. It is in no subdomain. */
typedef struct {
  PetscInt    row;
  PetscScalar diagonal[2];
} Decoupled;

static inline PetscComplex DecoupledPivot(const Decoupled *row, PetscComplex sigma)
{
  return row->diagonal[0] + sigma * row->diagonal[1];
}

typedef struct {
  Halo        halo;
  char       *active; /* over the halo: not decoupled */
  PetscInt    decoupled_count;
  Decoupled  *decoupled;
  PetscInt    count, first, total; /* here, on lower ranks, and in all */
  Subdomain  *list;
  PetscScalar scale[2]; /* K and V are these multiples of the sums */
  const char *origin;   /* for PCView() */
  Arena       arena;
} Subdomains;

/* Collective. Tries element matrices, then MATIS, then the assembled matrix, and takes the first whose sum is right.
   If none is, or only the last would be and `algebraic` is false, subdomains->origin is NULL. */
PetscErrorCode SubdomainsCreate(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                PetscBool algebraic, Subdomains *subdomains);
PetscErrorCode SubdomainsDestroy(Subdomains *subdomains);

/* The three sources. Each sets `origin` if it applies, on all ranks or none. */
PetscErrorCode TearElements(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                            Subdomains *subdomains);
PetscErrorCode TearMATIS(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                         Subdomains *subdomains);
PetscErrorCode TearAlgebraically(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                 Subdomains *subdomains);

/* For the sources, collective: makes the halo and finds the decoupled rows; and numbers the finished list. */
PetscErrorCode SubdomainsBegin(const Shifted *shifted, PetscInt ghost_count, const PetscInt ghosts[],
                               Subdomains *subdomains);
PetscErrorCode SubdomainsNumber(Subdomains *subdomains);

/* For the sources: the part of two sequential AIJ matrices (the second may be NULL) on rows[0..size). `local` maps
   their rows to -1, and is left so. */
PetscErrorCode LocalMatrixExtract(const Mat matrices[2], PetscInt size, const PetscInt rows[], PetscInt local[],
                                  Arena *arena, LocalMatrix **result);

#endif
