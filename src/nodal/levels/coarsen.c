#include "nodal/levels/coarsen.h"
#include "multigrid/coarsen/prolongator.h"
#include "nodal/levels/freedom.h"
#include "nodal/levels/stencils.h"
#include "sys/sort.h"

/* What a coarse row of the stencils stands for: an unknown, by its global number, and if that is a state, the fields
   of the passive ones in its block. */
typedef struct {
  PetscInt unknown, field[MOST_IN_BLOCK - 2];
} Target;

#define NO_FIELD PETSC_MIN_INT

typedef struct {
  const Sparse  *S;
  const Unknown *fine;
  Stencils       stencils;
  Aggregates     aggregates;
  PetscInt      *parent; /* of each fine unknown, by local coarse number; or -1 */
  Unknown       *coarse;
  PetscInt       count, first, total; /* of coarse unknowns: here, on lower ranks, and in all */
} Coarsening;

/* A smooth control must keep its constants, so where the state is held it follows a neighbor. */
static void FindAggregateOfEach(const Coarsening *c, PetscInt aggregate[])
{
  const Sparse *S = c->S;

  for (PetscInt i = 0; i < S->rows; ++i)
    aggregate[i] = c->fine[i].behind < 0 ? -1 : c->aggregates.aggregate[c->stencils.row[i - c->fine[i].behind]];
  for (PetscInt i = 0; i < S->rows; ++i)
    for (PetscInt k = S->start[i]; aggregate[i] < 0 && c->fine[i].kind == UNKNOWN_SMOOTH && k < S->start[i + 1]; ++k) {
      const PetscInt j = S->column[k];

      if (j < S->rows && c->fine[j].kind == UNKNOWN_SMOOTH && c->fine[j].field == c->fine[i].field)
        aggregate[i] = aggregate[j];
    }
}

/* Finds the fine unknown's parent among those from `state` on, or adds it. */
static void Adopt(Coarsening *c, PetscInt state, PetscInt i)
{
  const Unknown own    = c->fine[i];
  PetscInt      parent = state;

  while (parent < c->count && (c->coarse[parent].kind != own.kind || c->coarse[parent].field != own.field)) ++parent;
  if (parent == c->count)
    c->coarse[c->count++] =
        (Unknown){own.kind, own.field, parent - state, parent == state || parent >= state + MOST_IN_BLOCK, own.space};
  c->parent[i] = parent;
}

static PetscErrorCode MakeCoarseUnknowns(Coarsening *c)
{
  const PetscInt n = c->S->rows;
  Sorted         members;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(n + 1, &c->parent));
  PetscCall(LargeReserve(n + 1, &c->coarse));
  FindAggregateOfEach(c, c->parent);
  PetscCall(SortedCreate(n, c->parent, c->aggregates.count, &members));
  for (PetscInt a = 0; a < c->aggregates.count; ++a)
    for (PetscInt pass = 0, state = c->count; pass < 2; ++pass)
      for (PetscInt m = members.start[a]; m < members.start[a + 1]; ++m)
        if (IsPaired(c->fine[members.item[m]].kind) == !pass) Adopt(c, state, members.item[m]);
  PetscCall(SortedDestroy(&members));
  for (PetscInt i = 0; i < n; ++i)
    if (c->fine[i].kind == UNKNOWN_BORDER) c->coarse[c->parent[i] = c->count++] = c->fine[i];
  PetscCallMPI(MPI_Scan(&c->count, &c->first, 1, MPIU_INT, MPI_SUM, c->S->columns.comm));
  PetscCallMPI(MPI_Allreduce(&c->count, &c->total, 1, MPIU_INT, MPI_SUM, c->S->columns.comm));
  c->first -= c->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stencils' own prolongator. Its columns are the coarse unknowns, of which only some occur, and their ghosts. */
static PetscErrorCode SmoothAggregates(Coarsening *c, Prolongator *smoothed, Target **target)
{
  Modes     constant = {.count = 1}, unused;
  Numbering columns;
  Halo      halo;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->S->rows; ++i)
    if (c->stencils.row[i] >= 0 && c->fine[i].kind != UNKNOWN_ADJOINT)
      c->aggregates.aggregate[c->stencils.row[i]] = c->parent[i];
  c->aggregates.count = c->count;
  PetscCall(NumberingCreate(c->S->columns.comm, c->count, &columns));
  PetscCall(ProlongatorCreate(&c->stencils.K, &c->aggregates, &constant, &columns, &unused, smoothed));
  PetscCall(HaloCreate(columns.comm, c->count, columns.ghost_count, columns.ghosts, &halo));
  PetscCall(LargeMalloc(halo.size + 1, target));
  for (PetscInt J = 0; J < c->count; ++J) {
    (*target)[J].unknown = c->first + J;
    for (PetscInt slot = 2; slot < MOST_IN_BLOCK; ++slot) {
      const Unknown *other = J + slot < c->count ? &c->coarse[J + slot] : NULL;

      (*target)[J].field[slot - 2] =
          other && other->behind == slot && other->kind == UNKNOWN_PASSIVE ? other->field : NO_FIELD;
    }
  }
  PetscCall(HaloSpreadIntegers(&halo, MOST_IN_BLOCK - 1, *target));
  PetscCall(HaloDestroy(&halo));
  PetscCall(NumberingDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global number of the coarse unknown that is to i as column J of the stencils' prolongator is to its row; or -1.
 */
static PetscInt Counterpart(const Coarsening *c, const Target target[], PetscInt i, PetscInt J)
{
  const PetscInt parent = c->parent[i];

  if (c->fine[i].kind != UNKNOWN_PASSIVE) return target[J].unknown + (c->fine[i].kind == UNKNOWN_ADJOINT);
  if (parent >= 0 && parent - c->coarse[parent].behind == J) return c->first + parent;
  for (PetscInt slot = 2; slot < MOST_IN_BLOCK; ++slot)
    if (target[J].field[slot - 2] == c->fine[i].field) return target[J].unknown + slot;
  return -1;
}

/* With global columns. */
static PetscErrorCode FillProlongator(const Coarsening *c, const Prolongator *smoothed, const Target target[],
                                      Sparse *P)
{
  PetscReal *freedom;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(c->S->rows + 1, &freedom));
  PetscCall(FindFreedom(c->S, c->fine, freedom));
  PetscCall(SparseBegin(c->S->rows, 3 * (size_t)smoothed->start[smoothed->rows], P));
  for (PetscInt i = 0, end = 0; i < P->rows; P->start[++i] = end) {
    const Unknown  own = c->fine[i];
    const PetscInt row =
        own.kind == UNKNOWN_PASSIVE && own.behind >= 0 ? c->stencils.row[i - own.behind] : c->stencils.row[i];

    PetscCall(
        SparseReserve((size_t)end + 1 + (row < 0 ? 0 : (size_t)(smoothed->start[row + 1] - smoothed->start[row])), P));
    if (own.kind == UNKNOWN_BORDER) {
      P->column[end]  = c->first + c->parent[i];
      P->value[end++] = 1.0;
    }
    if (row < 0) continue;
    for (PetscInt k = smoothed->start[row]; k < smoothed->start[row + 1]; ++k) {
      P->column[end] = Counterpart(c, target, i, smoothed->column[k]);
      P->value[end]  = smoothed->value[k] * c->stencils.unit[i] * freedom[i];
      end += P->column[end] >= 0;
    }
  }
  PetscCall(PetscFree(freedom));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No unknown changes its global number. */
static PetscErrorCode GatherOnFirstRank(Coarsening *c)
{
  const MPI_Comm comm = c->S->columns.comm;
  const int      size = (int)(sizeof(Unknown) / sizeof(PetscInt));
  PetscMPIInt    rank;
  Unknown       *all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscCalloc1(c->total + 1, &all));
  PetscCall(PetscArraycpy(all + c->first, c->coarse, c->count));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, size * (int)c->total, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscFree(c->coarse));
  c->coarse = all;
  c->count  = rank ? 0 : c->total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Coarsen(const Sparse *S, const Unknown unknown[], PetscReal unit[], Sparse *P, Unknown **coarse)
{
  Coarsening  c = {.S = S, .fine = unknown};
  Prolongator smoothed;
  Target     *target;
  Numbering   columns;

  PetscFunctionBegin;
  PetscCall(StencilsCreate(S, unknown, &c.stencils));
  PetscCall(AggregatesCreate(&c.stencils.K, PETSC_TRUE, &c.aggregates));
  for (PetscInt i = 0; unit && i < S->rows; ++i) unit[i] = fabs(c.stencils.unit[i]);
  PetscCall(MakeCoarseUnknowns(&c));
  PetscCall(SmoothAggregates(&c, &smoothed, &target));
  PetscCall(FillProlongator(&c, &smoothed, target, P));
  if (c.total <= FEW_UNKNOWNS) PetscCall(GatherOnFirstRank(&c));
  *coarse = c.coarse;
  PetscCall(NumberingCreate(S->columns.comm, c.count, &columns));
  PetscCall(NumberingLocalize(&columns, P->start[P->rows], P->column));
  PetscCall(SparseEnd(&columns, P));
  PetscCall(PetscFree(target));
  PetscCall(ProlongatorDestroy(&smoothed));
  PetscCall(PetscFree(c.parent));
  PetscCall(AggregatesDestroy(&c.aggregates));
  PetscCall(StencilsDestroy(&c.stencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}
