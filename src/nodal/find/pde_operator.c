#include "nodal/find/pde_operator.h"
#include "nodal/sparse/forest.h"
#include "sys/memory.h"

#define NOISE_ENTRY   1e-12 /* of the largest in its row and column: what assembly leaves of a zero */
#define GRADIENT_SIZE 0.1   /* a row of B over one of F, about as in a unit box of few cells */

static PetscErrorCode FindProfiles(const Sparse *K, Profile profile[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(profile, K->columns.size));
  for (PetscInt i = 0; i < K->rows; ++i) {
    const SparseRow row = RowOf(K, i);
    Profile         own = {.count = (PetscReal)row.count};

    for (PetscInt k = 0; k < row.count; ++k) {
      own.sum += fabs(row.value[k]);
      own.norm += PetscSqr(row.value[k]);
      own.largest = PetscMax(own.largest, fabs(row.value[k]));
    }
    own.norm   = sqrt(own.norm);
    profile[i] = own;
  }
  PetscCall(HaloSumReals(&K->columns, sizeof(Profile) / sizeof(PetscReal), (PetscReal *)profile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal HasNoHessian(const void *couplings, PETSC_UNUSED int pass, PetscInt i, PetscInt k)
{
  const Couplings *c = couplings;

  return c->diagonal[i] == 0.0 && c->kind[k] == COUPLING_CONSTRAINT ? -1.0 : 0.0;
}

/* A Newton step's Hessian is indefinite, and much of it looks like a constraint. But the neighbors of a row without a
   diagonal are all on its other side. Unknowns that are known to be on one side get the same number. */
static PetscErrorCode FindKnownSides(const Couplings *c, PetscReal **side)
{
  const PetscInt size = c->S->columns.size;
  PetscInt      *component;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(size + 1, side));
  PetscCall(LargeMalloc(size + 1, &component));
  PetscCall(FindComponents(c->S, 1, HasNoHessian, c, component, *side));
  for (PetscInt j = 0; j < size; ++j) (*side)[j] *= (PetscReal)component[j] + 1.0;
  PetscCall(PetscFree(component));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first pass finds the profiles by which the second tells noise. */
PetscErrorCode CopyPDEOperator(const Couplings *c, const PetscInt control[], Sparse *K, Profile profile[])
{
  const Sparse *S = c->S;
  PetscReal    *side;

  PetscFunctionBegin;
  PetscCall(FindKnownSides(c, &side));
  PetscCall(SparseBegin(S->rows, (size_t)S->start[S->rows], K));
  K->columns = S->columns;
  for (PetscInt i = 0, end = 0; i < S->rows; K->start[++i] = end)
    for (PetscInt k = S->start[i], last = control[i] ? k : S->start[i + 1]; k < last; ++k) {
      const PetscInt j = K->column[end] = S->column[k];

      K->value[end] = S->value[k];
      end += (c->kind[k] == COUPLING_CONSTRAINT) & !control[j] & (side[i] != side[j]);
    }
  PetscCall(FindProfiles(K, profile));
  for (PetscInt i = 0, k = 0, end = 0; i < S->rows; K->start[++i] = end) {
    const PetscReal noise = PetscSqr(NOISE_ENTRY) * profile[i].largest;

    for (const PetscInt last = K->start[i + 1]; k < last; ++k) {
      const PetscInt  j = K->column[end] = K->column[k];
      const PetscReal value = K->value[end] = K->value[k];

      end += value * value > noise * profile[j].largest;
    }
  }
  PetscCall(FindProfiles(K, profile));
  PetscCall(PetscFree(side));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EvenOutPressures(const Couplings *c, const PetscInt control[], Sparse *K, Profile profile[])
{
  PetscReal *scale, sums[2] = {0.0, 0.0}; /* of the other rows' largest entries among themselves, and their count */

  PetscFunctionBegin;
  PetscCall(LargeMalloc(K->columns.size + 1, &scale));
  for (PetscInt i = 0; i < K->rows; ++i) {
    scale[i] = c->diagonal[i] == 0.0 && profile[i].norm > 0.0 ? GRADIENT_SIZE / profile[i].norm : 0.0;
    for (PetscInt k = c->S->start[i]; k < c->S->start[i + 1]; ++k)
      if (control[c->S->column[k]]) scale[i] = 0.0;
  }
  PetscCall(HaloSpread(&K->columns, MPIU_REAL, scale));
  for (PetscInt i = 0; i < K->rows; ++i) {
    PetscReal largest = 0.0;

    for (PetscInt k = K->start[i]; k < K->start[i + 1]; ++k)
      if (scale[i] + scale[K->column[k]] == 0.0) largest = fmax(largest, fabs(K->value[k]));
    sums[0] += largest;
    sums[1] += largest > 0.0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, K->columns.comm));
  for (PetscInt j = 0; j < K->columns.size; ++j)
    scale[j] = scale[j] * sums[1] > 0.0 ? scale[j] * sums[0] / sums[1] : 1.0;
  for (PetscInt i = 0; i < K->rows; ++i)
    for (PetscInt k = K->start[i]; k < K->start[i + 1]; ++k) K->value[k] *= scale[i] * scale[K->column[k]];
  PetscCall(PetscFree(scale));
  PetscCall(FindProfiles(K, profile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PDEOperatorDestroy(Sparse *K)
{
  K->columns = (Halo){0};
  return SparseDestroy(K);
}
