/* Subdomain matrices for an assembled scalar problem.

   METIS splits each rank's unknowns. An edge of the matrix graph belongs to the lower-numbered part of its ends, which
   fixes who shares each unknown. An entry off the diagonal is divided equally among the subdomains that have both its
   ends. K's diagonals then make each local row sum the global one over the multiplicity, so that constants stay in
   the null space, as in a Neumann matrix. V's diagonal is divided in proportion to the local weight off it. */
#include "ksp_fetidph/graph.h"
#include "ksp_fetidph/sharing.h"
#include "support/events.h"
#include "support/rows.h"
#include "support/sort.h"

typedef struct {
  Mat       matrices[2]; /* K and V on the closure, sequential */
  Rows      rows[2];
  int       count;
  PetscInt  parts;
  PetscInt *part;  /* over the closure, numbered across ranks; -1 if decoupled */
  PetscInt *local; /* -1 throughout between uses */
} Cutter;

static PetscErrorCode BeginWithColumns(const Shifted *shifted, Subdomains *subdomains)
{
  Rows     K, V = {0};
  PetscInt count, *ghosts;

  PetscFunctionBegin;
  PetscCall(RowsGet(shifted->K, &K));
  if (shifted->V) PetscCall(RowsGet(shifted->V, &V));
  count = K.ghost_count + V.ghost_count;
  PetscCall(PetscMalloc1(count, &ghosts));
  for (PetscInt g = 0; g < count; ++g) ghosts[g] = g < K.ghost_count ? K.ghosts[g] : V.ghosts[g - K.ghost_count];
  PetscCall(RowsRestore(&K));
  PetscCall(RowsRestore(&V));
  PetscCall(PetscSortRemoveDupsInt(&count, ghosts));
  PetscCall(SubdomainsBegin(shifted, count, ghosts, subdomains));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictToClosure(Mat A, const Closure *closure, Mat *local)
{
  PetscInt *global;
  Mat      *list;
  IS        is;

  PetscFunctionBegin;
  if (!closure->sf) {
    Rows rows;

    PetscCall(RowsGet(A, &rows));
    *local = rows.block[0].matrix;
    PetscCall(RowsRestore(&rows));
    PetscCall(PetscObjectReference((PetscObject)*local));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(closure->size, &global));
  for (PetscInt i = 0; i < closure->size; ++i) global[i] = ClosureGlobal(closure, i);
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, closure->size, global, PETSC_OWN_POINTER, &is));
  PetscCall(MatCreateSubMatrices(A, 1, &is, &is, MAT_INITIAL_MATRIX, &list));
  PetscCall(MatDuplicate(list[0], MAT_COPY_VALUES, local));
  PetscCall(MatDestroySubMatrices(1, &list));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K's edges between active owned unknowns. Only the lower triangle is read, so the graph is symmetric whatever K is. */
static PetscErrorCode OwnedGraph(const RowBlock *K, PetscInt owned, const char active[], Graph *graph)
{
  PetscInt *next;

  PetscFunctionBegin;
  *graph = (Graph){.n = owned};
  PetscCall(PetscCalloc1(owned + 2, &graph->start));
  next = graph->start + 1;
  for (int pass = 0; pass < 2; ++pass) {
    for (PetscInt i = 0; i < owned; ++i)
      for (PetscInt k = K->start[i]; active[i] && k < K->start[i + 1] && K->column[k] < i; ++k) {
        const PetscInt j = K->column[k];

        if (active[j] && pass == 0) {
          ++next[i + 1];
          ++next[j + 1];
        } else if (active[j]) {
          graph->adjacent[next[i]++] = j;
          graph->adjacent[next[j]++] = i;
        }
      }
    for (PetscInt i = 0; pass == 0 && i < owned; ++i) next[i + 1] += next[i];
    if (pass == 0) PetscCall(LargeMalloc(next[owned], &graph->adjacent));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitUnknowns(Cutter *cutter, PetscReal size, Subdomains *subdomains)
{
  const Closure *closure = &subdomains->closure;
  Graph          graph;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < closure->owned; ++i) cutter->part[i] = subdomains->active[i] ? 0 : -1;
  PetscCall(OwnedGraph(&cutter->rows[0].block[0], closure->owned, subdomains->active, &graph));
  PetscCall(GraphPartition(&graph, (PetscInt)((PetscReal)(closure->owned - subdomains->decoupled_count) / size + 0.5),
                           cutter->part, &subdomains->count));
  PetscCall(GraphDestroy(&graph));
  PetscCall(SubdomainsNumber(subdomains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the neighbors of row i in parts above `part` that are not yet listed. */
static PetscInt AddHigherNeighbors(const Cutter *cutter, PetscInt i, PetscInt part, PetscInt size, PetscInt dofs[])
{
  for (int m = 0; m < cutter->count; ++m) {
    const RowBlock *block = &cutter->rows[m].block[0];

    for (PetscInt k = block->start[i]; k < block->start[i + 1]; ++k) {
      const PetscInt j = block->column[k];

      if (cutter->part[j] <= part || cutter->local[j] >= 0 || block->value[k] == 0.0) continue;
      cutter->local[j] = size;
      dofs[size++]     = j;
    }
  }
  return size;
}

static PetscErrorCode ListUnknowns(Cutter *cutter, Subdomains *subdomains)
{
  const Closure *closure = &subdomains->closure;
  Sorted         parts;
  PetscInt      *dofs;

  PetscFunctionBegin;
  PetscCall(SortedCreate(closure->owned, cutter->part, subdomains->count, &parts));
  for (PetscInt i = 0; i < closure->owned; ++i)
    if (cutter->part[i] >= 0) cutter->part[i] += subdomains->first;
  PetscCall(ClosureSpread(closure, MPIU_INT, cutter->part));
  PetscCall(ArenaAllocate(&subdomains->arena, subdomains->count, &subdomains->list));
  PetscCall(PetscMalloc1(closure->size, &dofs));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    const PetscInt own  = parts.start[s + 1] - parts.start[s];
    PetscInt       size = own;

    PetscCall(PetscArraycpy(dofs, parts.item + parts.start[s], own));
    for (PetscInt i = 0; i < own; ++i) size = AddHigherNeighbors(cutter, dofs[i], subdomains->first + s, size, dofs);
    for (PetscInt i = own; i < size; ++i) cutter->local[dofs[i]] = -1;
    subdomains->list[s] = (Subdomain){.size = size};
    PetscCall(ArenaCopy(&subdomains->arena, size, dofs, &subdomains->list[s].dofs));
  }
  PetscCall(PetscFree(dofs));
  PetscCall(SortedDestroy(&parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a shared unknown's row, off the diagonal: the sum of K's entries, and of the magnitudes of V's. */
typedef struct {
  PetscScalar stiffness, mass;
} RowSums;

/* Divides the entries between shared unknowns, and adds each shared row to `sums`, which is by local number. */
static void DivideEntries(const Sharing *sharing, const Subdomain *subdomain, RowSums sums[])
{
  const Pattern *pattern = &subdomain->matrix->pattern;
  PetscScalar   *K = subdomain->matrix->values[0], *V = subdomain->matrix->values[1];

  for (PetscInt i = 0; i < pattern->n; ++i) {
    const PetscInt a = sharing->number[subdomain->dofs[i]];

    sums[i] = (RowSums){0.0, 0.0};
    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) {
      const PetscInt  j = pattern->column[k], b = a < 0 ? -1 : sharing->number[subdomain->dofs[j]];
      const PetscReal share = b < 0 ? 1.0 : 1.0 / (PetscReal)SharingCountCommon(sharing, a, b);
      const PetscReal mass  = V ? PetscAbsScalar(V[k] *= share) : 0.0;

      K[k] *= share;
      sums[i] = (RowSums){sums[i].stiffness + K[k], sums[i].mass + mass};
      sums[j] = (RowSums){sums[j].stiffness + K[k], sums[j].mass + mass};
    }
  }
}

static PetscErrorCode DivideMatrices(const Sharing *sharing, Subdomains *subdomains)
{
  RowSums *local, *own, *total;
  PetscInt largest = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < subdomains->count; ++s) largest = PetscMax(largest, subdomains->list[s].size);
  PetscCall(PetscCalloc3(largest, &local, sharing->start[subdomains->count], &own, sharing->closure.size, &total));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    DivideEntries(sharing, &subdomains->list[s], local);
    for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t) {
      own[t] = local[sharing->local[t]];
      total[sharing->shared[t]].stiffness += own[t].stiffness;
      total[sharing->shared[t]].mass += own[t].mass;
    }
  }
  PetscCall(ClosureSumReals(&sharing->closure, sizeof(RowSums) / sizeof(PetscReal), (PetscReal *)total));
  for (PetscInt s = 0; s < subdomains->count; ++s)
    for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t) {
      const LocalMatrix *matrix      = subdomains->list[s].matrix;
      const RowSums     *all         = &total[sharing->shared[t]];
      const PetscInt     at          = matrix->pattern.start[sharing->local[t]];
      const PetscReal    equal_share = 1.0 / (PetscReal)SharingMultiplicity(sharing, sharing->shared[t]);

      matrix->values[0][at] = equal_share * (matrix->values[0][at] + all->stiffness) - own[t].stiffness;
      if (matrix->values[1]) matrix->values[1][at] *= all->mass != 0.0 ? own[t].mass / all->mass : equal_share;
    }
  PetscCall(PetscFree3(local, own, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TearAlgebraically(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                 Subdomains *subdomains)
{
  const Mat whole[2] = {shifted->K, shifted->V};
  Cutter    cutter   = {.count = shifted->V ? 2 : 1};
  Sharing   sharing;

  PetscFunctionBegin;
  PetscCall(BeginWithColumns(shifted, subdomains));
  for (int m = 0; m < cutter.count; ++m) {
    PetscCall(RestrictToClosure(whole[m], &subdomains->closure, &cutter.matrices[m]));
    PetscCall(RowsGet(cutter.matrices[m], &cutter.rows[m]));
  }
  PetscCall(PetscMalloc2(subdomains->closure.size, &cutter.part, subdomains->closure.size, &cutter.local));
  for (PetscInt i = 0; i < subdomains->closure.size; ++i) cutter.local[i] = -1;
  CallLogged(EVENT_PARTITION, SplitUnknowns(&cutter, PhysicsSubdomainSize(physics, settings->cells), subdomains));
  PetscCall(ListUnknowns(&cutter, subdomains));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    LocalMatrix *matrix;

    PetscCall(LocalMatrixExtract(cutter.matrices, subdomains->list[s].size, subdomains->list[s].dofs, cutter.local,
                                 &subdomains->arena, &matrix));
    subdomains->list[s].matrix = matrix;
  }
  PetscCall(SharingCreate(subdomains, &sharing));
  PetscCall(DivideMatrices(&sharing, subdomains));
  PetscCall(SharingDestroy(&sharing));
  subdomains->origin = "the assembled matrix, split by METIS";
  PetscCall(PetscFree2(cutter.part, cutter.local));
  for (int m = 0; m < cutter.count; ++m) {
    PetscCall(RowsRestore(&cutter.rows[m]));
    PetscCall(MatDestroy(&cutter.matrices[m]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
