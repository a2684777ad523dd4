#include "pc_schurcomplex/kkt/infer/couplings.h"
#include "mat/as_aij.h"
#include "mat/csr.h"
#include "pc_schurcomplex/kkt/blocks/chunk.h"
#include "sys/error.h"

static PetscReal DiagonalOf(const Couplings *c, PetscInt i)
{
  const Row row = RowAt(c, i);
  PetscInt  k   = 0;

  while (k < row.own && RowColumn(&row, k) < i) ++k;
  return k < row.own && RowColumn(&row, k) == i ? RowValue(&row, k) : 0.0;
}

/* For a free row, the first nonzero entry nearly always tells. */
PetscBool RowIsDominant(const Couplings *c, PetscInt i, PetscReal diagonal, PetscReal ratio)
{
  const Row       row        = RowAt(c, i);
  const PetscReal negligible = PetscAbsReal(diagonal) / ratio;

  for (PetscInt k = 0; k < row.count; ++k)
    if (RowColumn(&row, k) != i && !(PetscAbsReal(RowValue(&row, k)) <= negligible)) return PETSC_FALSE;
  return (PetscBool)(diagonal != 0.0);
}

/* A penalty is one number for all its rows. Near the threshold it must not fix a state and leave its adjoint free. */
static PetscErrorCode LabelPenalties(Couplings *c)
{
  PetscReal least = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] != FIXED && c->diagonal[i] != 0.0 && RowIsDominant(c, i, c->diagonal[i], PENALTY_RATIO))
      least = PetscMin(least, PetscAbsReal(c->diagonal[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPIU_REAL, MPI_MIN, c->halo.comm));
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (PetscAbsReal(c->diagonal[i]) >= 0.5 * least && RowIsDominant(c, i, c->diagonal[i], WEAK_PENALTY_RATIO))
      c->label[i] = FIXED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingsCreate(Mat A, PetscBool penalties, Couplings *c)
{
  PetscFunctionBegin;
  *c = (Couplings){0};
  PetscCall(MatGetAsAIJ(A, "The matrix, or a block of it,", &c->aij));
  PetscCall(MatCreateColumnHalo(c->aij, &c->halo));
  PetscCall(RowsGet(c->aij, &c->rows));
  PetscCall(LargeMalloc(c->halo.size, &c->diagonal));
  PetscCall(LargeMalloc(c->halo.size, &c->label));
  for (PetscInt i = 0; i < c->halo.owned; ++i) {
    c->diagonal[i] = DiagonalOf(c, i);
    c->label[i]    = RowIsDominant(c, i, c->diagonal[i], INFINITY) ? FIXED : CONTROL;
  }
  if (penalties) PetscCall(LabelPenalties(c));
  PetscCall(HaloSpread(&c->halo, MPIU_REAL, c->diagonal));
  PetscCall(HaloSpread(&c->halo, MPI_UNSIGNED_CHAR, c->label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingsDestroy(Couplings *c)
{
  PetscFunctionBegin;
  PetscCall(RowsRestore(&c->rows));
  PetscCall(MatDestroy(&c->aij));
  PetscCall(MatDestroy(&c->mirror));
  PetscCall(HaloDestroy(&c->halo));
  PetscCall(PetscFree(c->diagonal));
  PetscCall(PetscFree(c->label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingsCount(const Couplings *c, PetscInt counts[FIXED + 1])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(counts, FIXED + 1));
  for (PetscInt i = 0; i < c->halo.owned; ++i) ++counts[c->label[i]];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, FIXED + 1, MPIU_INT, MPI_SUM, c->halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsAreFixed(Mat A, PetscInt count, const PetscInt rows[], PetscBool *fixed)
{
  Couplings c = {0};

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, "The matrix, or a block of it,", &c.aij));
  PetscCall(RowsGet(c.aij, &c.rows));
  c.halo.owned = c.rows.count;
  *fixed       = PETSC_TRUE;
  for (PetscInt k = 0; k < count && *fixed; ++k)
    *fixed = RowIsDominant(&c, rows[k], DiagonalOf(&c, rows[k]), WEAK_PENALTY_RATIO);
  PetscCall(CouplingsDestroy(&c));
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingsPrepareOpposites(Couplings *c)
{
  const PetscInt n = c->halo.owned;
  CSR           *csr;
  Mat            between;

  PetscFunctionBegin;
  if (c->mirror || !c->halo.sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CSRCreate(c->halo.comm, n, n, (size_t)c->rows.block[1].start[n], &csr));
  for (PetscInt i = 0; i < n; ++i) {
    const Row row = RowAt(c, i);

    for (PetscInt k = row.own; k < row.count; ++k)
      if (RowValue(&row, k) != 0.0) CSRAdd(csr, HaloGlobal(&c->halo, RowColumn(&row, k)), RowValue(&row, k));
    PetscCall(CSREndRow(csr));
  }
  PetscCall(CSRFinish(csr, &between));
  PetscCall(MatTranspose(between, MAT_INITIAL_MATRIX, &c->mirror));
  PetscCall(MatDestroy(&between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingsGetOpposite(const Couplings *c, PetscInt i, PetscInt j, PetscReal *value)
{
  PetscScalar entry = 0.0;

  PetscFunctionBegin;
  if (j < c->halo.owned) {
    const Row row = RowAt(c, j);
    PetscInt  k;

    PetscCall(PetscFindInt(i, row.own, row.column[0], &k));
    if (k >= 0) entry = RowValue(&row, k);
  } else PetscCall(MatGetValue(c->mirror, HaloGlobal(&c->halo, i), HaloGlobal(&c->halo, j), &entry));
  *value = PetscRealPart(entry);
  PetscFunctionReturn(PETSC_SUCCESS);
}
