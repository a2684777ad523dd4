#include "nodal/find/couplings.h"
#include "nodal/sparse/forest.h"
#include "sys/memory.h"

#define DEFINITE_SLACK 1.001 /* for a block of rank one, as of a point observation, which meets the bound exactly */
#define DENSE_MULTIPLE 12    /* of the mean row: a coefficient's row has half of that with twelve experiments */
#define LEAST_DENSE    100   /* entries, which few stencils reach */
#define LEAST_WEIGHTS  27    /* those of a mass matrix of trilinear elements */
#define MOST_DENSE     200   /* rows, all of which the coarsest level's dense matrix must hold */

/* That of a mean, which on a small mesh is hardly longer than the others. */
static PetscBool IsRowOfWeights(SparseRow row, PetscInt i)
{
  for (PetscInt k = 0; k < row.count; ++k)
    if (row.column[k] == i || !(row.value[k] / row.value[0] > 0.0)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode FindBorder(const Sparse *S, PetscInt border[])
{
  PetscReal sums[2] = {S->start[S->rows], S->rows}, mean, longest;
  PetscInt  count   = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, S->columns.comm));
  mean    = sums[0] / fmax(sums[1], 1.0);
  longest = fmax(LEAST_DENSE, DENSE_MULTIPLE * mean);
  for (PetscInt i = 0; i < S->rows; ++i)
    count += border[i] = RowOf(S, i).count > (IsRowOfWeights(RowOf(S, i), i) ? fmax(mean, LEAST_WEIGHTS) : longest);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_SUM, S->columns.comm));
  if (count > MOST_DENSE) PetscCall(PetscArrayzero(border, S->rows));
  PetscCall(HaloSpread(&S->columns, MPIU_INT, border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal IsHessianEdge(const void *couplings, PETSC_UNUSED int pass, PETSC_UNUSED PetscInt i, PetscInt k)
{
  return ((const Couplings *)couplings)->kind[k] == COUPLING_HESSIAN;
}

PetscErrorCode CouplingsFind(const Sparse *S, Couplings *c)
{
  PetscFunctionBegin;
  c->S = S;
  PetscCall(LargeMalloc(S->columns.size + 1, &c->diagonal));
  PetscCall(LargeMalloc(S->columns.size + 1, &c->border));
  PetscCall(LargeMalloc(S->start[S->rows] + 1, &c->kind));
  for (PetscInt i = 0; i < S->rows; ++i) c->diagonal[i] = EntryOf(RowOf(S, i), i);
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, c->diagonal));
  PetscCall(FindBorder(S, c->border));
  for (PetscInt i = 0; i < S->rows; ++i) {
    const PetscReal bound = DEFINITE_SLACK * c->diagonal[i];
    const PetscInt  dense = c->border[i];

    for (PetscInt k = S->start[i], end = S->start[i + 1]; k < end; ++k) {
      const PetscInt  j     = S->column[k];
      const PetscReal value = S->value[k];

      c->kind[k] = (char)(((j != i) & (value != 0.0) & !(dense | c->border[j])) *
                          (value * value <= bound * c->diagonal[j] ? COUPLING_HESSIAN : COUPLING_CONSTRAINT));
    }
  }
  PetscCall(LargeMalloc(S->columns.size + 1, &c->field));
  PetscCall(FindComponents(S, 1, IsHessianEdge, c, c->field, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingsFree(Couplings *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(c->diagonal));
  PetscCall(PetscFree(c->border));
  PetscCall(PetscFree(c->kind));
  PetscCall(PetscFree(c->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The merit to three digits, and then the proposer's number, which breaks ties. */
static PetscReal Priority(const Halo *halo, const PetscReal merit[], PetscInt i)
{
  return floor(merit[i] * 0x1p10) * 0x1p40 + (PetscReal)(halo->first + i) + 1.0;
}

PetscErrorCode MatchProposals(const Halo *halo, const PetscInt wanted[], const PetscReal merit[], PetscInt mate[])
{
  PetscReal *best;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(halo->size + 1, &best));
  for (PetscInt i = 0; i < halo->owned; ++i) {
    if (wanted[i] < 0) continue;
    best[i]         = fmax(best[i], Priority(halo, merit, i));
    best[wanted[i]] = fmax(best[wanted[i]], Priority(halo, merit, i));
  }
  PetscCall(HaloCombine(halo, MPIU_REAL, MPIU_MAX, best));
  for (PetscInt i = 0; i < halo->owned; ++i) {
    if (wanted[i] < 0 || best[i] != Priority(halo, merit, i) || best[wanted[i]] != best[i]) continue;
    mate[i]         = HaloGlobal(halo, wanted[i]);
    mate[wanted[i]] = halo->first + i;
  }
  PetscCall(HaloCombine(halo, MPIU_INT, MPI_MAX, mate));
  PetscCall(PetscFree(best));
  PetscFunctionReturn(PETSC_SUCCESS);
}
