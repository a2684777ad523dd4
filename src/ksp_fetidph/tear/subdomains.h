/* Stage 1, tearing: K and V as sums of small matrices on overlapping sets of unknowns. */
#ifndef SCHURC_FETIDPH_TEAR_SUBDOMAINS_H
#define SCHURC_FETIDPH_TEAR_SUBDOMAINS_H

#include "ldlt/pattern.h"
#include "shifted/physics.h"

/* A subdomain's K and V, on one pattern. Equal subdomains point to the same LocalMatrix. */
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
} DecoupledRow;

static inline PetscComplex DecoupledPivot(const DecoupledRow *row, PetscComplex sigma)
{
  return row->diagonal[0] + sigma * row->diagonal[1];
}

typedef struct {
  Halo          halo;
  char         *active; /* over the halo: not decoupled */
  PetscInt      decoupled_count;
  DecoupledRow *decoupled;
  PetscInt      count, first, total; /* subdomains on this rank, on lower ranks, and on all */
  Subdomain    *list;
  PetscScalar   scale[2]; /* K and V over the sums of their local matrices */
  const char   *origin;   /* the source, in words; NULL if none applied */
  Arena         arena;
} Subdomains;

PetscErrorCode SubdomainsDestroy(Subdomains *subdomains);

/* Collective. A source calls the first to make the halo and find the decoupled rows, and the second to number its
   finished subdomains across ranks. */
PetscErrorCode SubdomainsBegin(const Shifted *shifted, PetscInt ghost_count, const PetscInt ghosts[],
                               Subdomains *subdomains);
PetscErrorCode SubdomainsNumber(Subdomains *subdomains);

/* Collective. A new reference to the sequential AIJ matrix of the rows and columns of A that are in the halo. */
PetscErrorCode MatRestrictToHalo(Mat A, const Halo *halo, Mat *local);

/* Copies the submatrices on rows[0..size) out of two sequential AIJ matrices, of which the second may be NULL. `local`
   is scratch over their rows, -1 on entry and on exit. */
PetscErrorCode LocalMatrixExtract(const Mat matrices[2], PetscInt size, const PetscInt rows[], PetscInt local[],
                                  Arena *arena, LocalMatrix **result);

#endif
