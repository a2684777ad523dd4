#include "nodal/levels/pressure.h"
#include "sys/error.h"
#include "sys/memory.h"

/* Appends -D^-1 B^T for unknown i, whose equation is its mate's row. */
static void AddGradientRow(const Sparse *S, const Unknown unknown[], PetscInt i, Sparse *X, PetscInt *end)
{
  const SparseRow row   = RowOf(S, MateOf(unknown, i));
  const PetscInt  begin = *end;
  PetscReal       norm  = 0.0;

  for (PetscInt k = 0; k < row.count; ++k) {
    const Unknown *other = &unknown[row.column[k]];

    if (other->kind != unknown[i].kind) continue;
    if (other->space != SPACE_PRESSURE) norm += fabs(row.value[k]);
    else {
      X->column[*end]    = HaloGlobal(&S->columns, row.column[k]);
      X->value[(*end)++] = row.value[k];
    }
  }
  if (!(norm > 0.0)) *end = begin;
  norm = copysign(norm, -EntryOf(row, i));
  for (PetscInt k = begin; k < *end; ++k) X->value[k] /= norm;
}

/* The matrix that keeps the pressures and sets all velocities and fluxes by them; or that sets only the fluxes, and
   keeps all else. `unknown` is over the halo. */
static PetscErrorCode FollowPressures(const Sparse *S, const Unknown unknown[], PetscBool only_fluxes, Sparse *X)
{
  PetscFunctionBegin;
  PetscCall(SparseBegin(S->rows, (size_t)S->start[S->rows] + (size_t)S->rows, X));
  for (PetscInt i = 0, end = 0; i < S->rows; X->start[++i] = end) {
    const PetscBool follows = only_fluxes ? (PetscBool)(unknown[i].space == SPACE_FLUX) : IsMotion(&unknown[i]);

    if (follows) AddGradientRow(S, unknown, i, X, &end);
    else if (only_fluxes || unknown[i].space == SPACE_PRESSURE) {
      X->column[end]  = S->columns.first + i;
      X->value[end++] = 1.0;
    }
  }
  PetscCall(SparseEndGlobal(&S->columns, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of the pressures, once all else has followed them. */
static PetscErrorCode FormSchurComplement(const Sparse *S, const Unknown unknown[], Sparse *schur)
{
  Sparse    X = {0};
  PetscInt *row, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(S->rows + 1, &row));
  for (PetscInt i = 0; i < S->rows; ++i)
    if (unknown[i].space == SPACE_PRESSURE) row[count++] = i;
  PetscCall(FollowPressures(S, unknown, PETSC_FALSE, &X));
  PetscCall(SparseMultiply(S, count, row, &X, schur));
  PetscCall(SparseDestroy(&X));
  PetscCall(PetscFree(row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S within each field, with the Schur complement for the pressures, and with nothing for the fluxes. */
static PetscErrorCode Decouple(const Sparse *S, const Unknown unknown[], Sparse *A)
{
  Sparse schur = {0};

  PetscFunctionBegin;
  PetscCall(FormSchurComplement(S, unknown, &schur));
  PetscCall(SparseBegin(S->rows, (size_t)S->start[S->rows] + (size_t)schur.start[schur.rows], A));
  for (PetscInt i = 0, end = 0, next = 0; i < S->rows; A->start[++i] = end) {
    const Unknown   own      = unknown[i];
    const PetscBool pressure = (PetscBool)(own.space == SPACE_PRESSURE);
    const SparseRow row      = pressure ? RowOf(&schur, next++) : RowOf(S, i);

    if (own.space == SPACE_FLUX || own.kind == UNKNOWN_PASSIVE) continue;
    for (PetscInt k = 0; k < row.count; ++k) {
      const PetscInt j = row.column[k];

      if (!pressure && (unknown[j].field != own.field || (IsPaired(own.kind) && unknown[j].kind == own.kind))) continue;
      A->column[end]  = HaloGlobal(pressure ? &schur.columns : &S->columns, j);
      A->value[end++] = row.value[k];
    }
  }
  PetscCall(SparseEndGlobal(&S->columns, A));
  PetscCall(SparseDestroy(&schur));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenFlow(const Sparse *S, const Unknown unknown[], PetscReal unit[], Sparse *P, Unknown **coarse)
{
  Sparse    A = {0}, X = {0}, without_fluxes = {0};
  Unknown  *all;
  PetscBool fluxes = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i)
    if (unknown[i].space == SPACE_FLUX) fluxes = PETSC_TRUE;
  PetscCall(AnyOf(S->columns.comm, &fluxes));
  PetscCall(SpreadUnknowns(&S->columns, unknown, &all));
  PetscCall(Decouple(S, all, &A));
  PetscCall(Coarsen(&A, unknown, unit, fluxes ? &without_fluxes : P, coarse));
  PetscCall(SparseDestroy(&A));
  if (fluxes) {
    PetscCall(FollowPressures(S, all, PETSC_TRUE, &X));
    PetscCall(SparseMultiply(&X, X.rows, NULL, &without_fluxes, P));
  }
  PetscCall(SparseDestroy(&X));
  PetscCall(SparseDestroy(&without_fluxes));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
