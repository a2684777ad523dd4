#include "nodal/find/suspect.h"
#include "nodal/sparse/forest.h"
#include "sys/memory.h"

#define ONE_SIGNED 0.4 /* a row's sum over its 1-norm: a mass matrix's mean is over 0.5, a divergence's up to 1/3 */

/* Between the rows that are tested for skew entries; a prime, so that it meets every field. */
#define SAMPLE_STRIDE 37

#define SKEW_ENTRY 1e-3 /* -K_ij K_ji / (K_ii K_jj), which is 0.03 for linear elements with the usual stabilisation */
#define MANY_SKEW  0.5  /* of the rows: all that are not on the boundary have an entry of B */

/* The sum of a row's constraint entries over their 1-norm. */
static PetscReal OneSignedness(const Couplings *c, PetscInt i)
{
  PetscReal sum = 0.0, size = 0.0;

  for (PetscInt k = c->S->start[i]; k < c->S->start[i + 1]; ++k) {
    const PetscReal value = (PetscReal)(c->kind[k] == COUPLING_CONSTRAINT) * c->S->value[k];

    sum += value;
    size += fabs(value);
  }
  return size > 0.0 ? fabs(sum) / size : 1.0;
}

/* A control is a field that the Hessian connects, and that acts with one sign on the whole. */
static PetscErrorCode FindControls(const Couplings *c, PetscInt **control)
{
  const Sparse *S = c->S;
  PetscReal    *mean;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(S->rows + 1, &mean));
  PetscCall(LargeMalloc(S->columns.size + 1, control));
  for (PetscInt i = 0; i < S->rows; ++i)
    mean[i] = memchr(c->kind + S->start[i], COUPLING_HESSIAN, (size_t)RowOf(S, i).count) ? OneSignedness(c, i) : 0.0;
  PetscCall(AverageOverComponents(&S->columns, c->field, mean));
  for (PetscInt i = 0; i < S->rows; ++i) (*control)[i] = mean[i] > ONE_SIGNED;
  PetscCall(HaloSpread(&S->columns, MPIU_INT, *control));
  PetscCall(PetscFree(mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those whose entries have both signs. A coefficient has such entries too. But a flow leaves both states and adjoints
   over, whose diagonals are zero or have opposite signs. */
static PetscErrorCode HasLeftovers(const Couplings *c, const Label label[], PetscBool *has)
{
  PetscInt counts[3] = {c->S->rows, 0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->S->rows; ++i) {
    if (label[i].mate >= 0 || OneSignedness(c, i) == 1.0) continue;
    counts[1] += c->diagonal[i] >= 0.0;
    counts[2] += c->diagonal[i] <= 0.0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 3, MPIU_INT, MPI_SUM, c->S->columns.comm));
  *has = (PetscBool)(PetscMin(counts[1], counts[2]) > FEW_LEFTOVERS * counts[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal EntryAtGlobal(const Overlap *rows, PetscInt i, PetscInt global)
{
  const SparseRow row = OverlapRow(rows, i);

  for (PetscInt k = 0; k < row.count; ++k)
    if (NumberingGlobal(&rows->columns, row.column[k]) == global) return row.value[k];
  return 0.0;
}

/* `mate` is over the halo. */
static PetscBool HasSkewEntry(const Couplings *c, const Overlap *rows, const PetscInt mate[], PetscInt i)
{
  const Sparse *S      = c->S;
  PetscInt      centre = S->start[i];

  while (centre < S->start[i + 1] && HaloGlobal(&S->columns, S->column[centre]) != mate[i]) ++centre;
  for (PetscInt k = S->start[i]; centre < S->start[i + 1] && k < S->start[i + 1]; ++k) {
    const PetscInt j = S->column[k];
    PetscReal      mirrored;

    if (c->kind[k] != COUPLING_CONSTRAINT || mate[j] < 0) continue;
    mirrored = EntryAtGlobal(rows, S->column[centre], mate[j]);
    if (-S->value[k] / S->value[centre] * mirrored / EntryAtGlobal(rows, j, mate[j]) > SKEW_ENTRY) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode IsOperatorSkew(const Couplings *c, const Overlap *rows, const PetscInt mate[], PetscBool *skew)
{
  const Halo *halo      = &c->S->columns;
  PetscInt    counts[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->owned; i += SAMPLE_STRIDE) {
    counts[0] += mate[i] >= 0;
    counts[1] += mate[i] >= 0 && HasSkewEntry(c, rows, mate, i);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, halo->comm));
  *skew = (PetscBool)(counts[1] > MANY_SKEW * counts[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SuspectFlow(const Couplings *couplings, const Overlap *rows, const Label label[], PetscInt **control)
{
  const Halo *halo = &couplings->S->columns;
  PetscInt   *mate;
  PetscBool   suspect;

  PetscFunctionBegin;
  *control = NULL;
  PetscCall(HasLeftovers(couplings, label, &suspect));
  PetscCall(LargeMalloc(halo->size + 1, &mate));
  for (PetscInt i = 0; i < halo->owned; ++i) mate[i] = label[i].mate;
  PetscCall(HaloSpread(halo, MPIU_INT, mate));
  if (!suspect) PetscCall(IsOperatorSkew(couplings, rows, mate, &suspect));
  PetscCall(PetscFree(mate));
  if (suspect) PetscCall(FindControls(couplings, control));
  PetscFunctionReturn(PETSC_SUCCESS);
}
