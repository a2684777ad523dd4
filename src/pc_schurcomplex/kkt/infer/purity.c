#include "pc_schurcomplex/kkt/infer/purity.h"
#include "pc_schurcomplex/kkt/blocks/chunk.h"
#include "sys/error.h"

#define MOST_OFF_DIAGONAL 1e2  /* over the diagonal, in a row of K */
#define RIVAL_RATIO       0.05 /* of a pair's entry, for a control beside it: a state mistaken for one would be larger */

enum {
  POSITIVE,
  NEGATIVE,
  TOO_SMALL,
  RIVALED,
  FINDINGS
};

/* A row with no other state is a Dirichlet condition, whose entry may have either sign. */
static void JudgeRow(const Couplings *c, PetscInt i, PetscInt mate, int found[FINDINGS])
{
  const Row row = RowAt(c, i);
  PetscReal own = 0.0, largest[FIXED + 1] = {0.0};

  for (PetscInt k = 0; k < row.count; ++k) {
    const PetscInt j = RowColumn(&row, k);

    if (HaloGlobal(&c->halo, j) == mate) own = RowValue(&row, k);
    else largest[c->label[j]] = PetscMax(largest[c->label[j]], PetscAbsReal(RowValue(&row, k)));
  }
  if (largest[CONTROL] > RIVAL_RATIO * PetscAbsReal(own)) found[RIVALED] = 1;
  if (largest[STATE] == 0.0) return;
  found[own < 0.0 ? NEGATIVE : POSITIVE] = 1;
  if (largest[STATE] > MOST_OFF_DIAGONAL * PetscAbsReal(own)) found[TOO_SMALL] = 1;
}

PetscErrorCode JudgePairs(const Couplings *c, const PetscInt mate[], PairEntries *pairs)
{
  int found[FINDINGS] = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] == ADJOINT) JudgeRow(c, i, mate[i], found);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPI_INT, MPI_MAX, c->halo.comm));
  pairs->definite = (PetscBool)(!(found[POSITIVE] && found[NEGATIVE]) && !found[TOO_SMALL]);
  pairs->dominant = (PetscBool)(pairs->definite && !found[RIVALED]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A control that seems to be coupled to the state is likelier a fixed state or adjoint. */
PetscErrorCode FindStrayPenalties(const Couplings *c, PetscBool *stray)
{
  PetscReal largest[ROLES][2] = {{0.0}}; /* diagonal of the ordinary rows, and of those like penalties */

  PetscFunctionBegin;
  *stray = PETSC_FALSE;
  for (PetscInt i = 0; i < c->halo.owned; ++i) {
    PetscBool penalty;

    if (c->label[i] == FIXED || c->diagonal[i] == 0.0) continue;
    penalty                       = RowIsDominant(c, i, c->diagonal[i], PENALTY_RATIO);
    largest[c->label[i]][penalty] = PetscMax(largest[c->label[i]][penalty], PetscAbsReal(c->diagonal[i]));
    if (penalty && c->label[i] == CONTROL && RowInvolves(c, i, STATE)) *stray = PETSC_TRUE;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 2 * ROLES, MPIU_REAL, MPI_MAX, c->halo.comm));
  for (Role a = STATE; a < ROLES; ++a)
    if (largest[a][0] > 0.0 && largest[a][1] > WEAK_PENALTY_RATIO * largest[a][0]) *stray = PETSC_TRUE;
  PetscCall(AnyOf(c->halo.comm, stray));
  PetscFunctionReturn(PETSC_SUCCESS);
}
