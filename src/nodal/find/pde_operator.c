#include "nodal/find/pde_operator.h"
#include "nodal/sparse/forest.h"
#include "sys/memory.h"

#define NOISE_ENTRY 1e-12 /* of the largest in its row and column: what assembly leaves of a zero */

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

PetscErrorCode PDEOperatorDestroy(Sparse *K)
{
  K->columns = (Halo){0};
  return SparseDestroy(K);
}
