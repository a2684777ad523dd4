/* Fixed unknowns come last. Those that fit anywhere make whole nodes if all fields have the same ones, and otherwise go
   to the control, where an active set belongs. */
#include "pc_schurcomplex/kkt/infer/lists.h"
#include "pc_schurcomplex/kkt/infer/fixed_pool.h"
#include "pc_schurcomplex/kkt/infer/nodes.h"
#include "sys/error.h"
#include "sys/memory.h"

/* This rank's part of each field, as global rows. */
typedef struct {
  PetscInt  count[ROLES], *rows[ROLES];
  FixedPool pool;
} Lists;

static void Append(Lists *lists, Role label, PetscInt row)
{
  lists->rows[label][lists->count[label]++] = row;
}

static void AppendFree(const Couplings *c, Role label, Lists *lists)
{
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] == label) Append(lists, label, c->halo.first + i);
}

static void AppendFixedNodes(PetscInt count, PetscBool with_control, Lists *lists)
{
  for (PetscInt k = 0; k < count; ++k)
    for (Role a = STATE; a < ROLES; ++a)
      if (a != CONTROL || with_control) Append(lists, a, FixedPoolTake(&lists->pool, a));
}

static PetscErrorCode AppendFreeNodes(const Couplings *c, const Labeling *labeling, Lists *lists, PetscInt *components)
{
  const PetscBool aligned = labeling->control_is_aligned;
  NodeOrder       order;

  PetscFunctionBegin;
  PetscCall(NodeOrderCreate(c, labeling->mate[STATE], FixedPoolSize(&lists->pool) / (aligned ? 3 : 2), &order));
  for (PetscInt k = 0; k < order.count; ++k) {
    const PetscInt i = order.rows[k];

    if (i < 0) AppendFixedNodes(1, aligned, lists);
    else {
      Append(lists, STATE, labeling->mate[STATE][i]);
      if (aligned) Append(lists, CONTROL, labeling->mate[CONTROL][i]);
      Append(lists, ADJOINT, c->halo.first + i);
    }
  }
  *components = order.components;
  PetscCall(PetscFree(order.rows));
  if (!aligned) AppendFree(c, CONTROL, lists);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the pool has rows that cannot go to the control. */
static PetscBool NeedsNodes(const Labeling *labeling, const FixedPool *pool)
{
  return (PetscBool)((labeling->has_control ? pool->count[STATE] + pool->count[ADJOINT] : FixedPoolSize(pool)) > 0);
}

static void AppendWholeFixedNodes(const Labeling *labeling, PetscInt components, Lists *lists)
{
  const FixedPool *pool = &lists->pool;

  while (labeling->control_is_aligned && FixedPoolHasNodes(pool, components, PETSC_TRUE))
    AppendFixedNodes(components, PETSC_TRUE, lists);
  while (NeedsNodes(labeling, pool) && FixedPoolHasNodes(pool, components, PETSC_FALSE))
    AppendFixedNodes(components, PETSC_FALSE, lists);
}

/* Where a node's unknowns are on different ranks, the first rank pairs what the others could not. */
static PetscErrorCode AppendFixed(MPI_Comm comm, const Labeling *labeling, PetscInt components, Lists *lists)
{
  FixedPool *pool = &lists->pool;
  PetscBool  unfinished;

  PetscFunctionBegin;
  AppendWholeFixedNodes(labeling, components, lists);
  unfinished = NeedsNodes(labeling, pool);
  PetscCall(AnyOf(comm, &unfinished));
  if (unfinished) PetscCall(FixedPoolGather(comm, pool));
  if (unfinished) AppendWholeFixedNodes(labeling, 1, lists);
  if (!labeling->has_control) AppendFixedNodes(FixedPoolSize(pool) / 2, PETSC_FALSE, lists);
  while (FixedPoolSize(pool)) Append(lists, CONTROL, FixedPoolTake(pool, CONTROL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed unknowns that fit anywhere have units of their own, so they take a field that is empty, if there is one. */
static PetscErrorCode AppendUnaligned(const Couplings *c, Lists *lists)
{
  PetscInt counts[FIXED + 1];
  Role     smallest = STATE;

  PetscFunctionBegin;
  PetscCall(CouplingsCount(c, counts));
  for (Role a = STATE; a < ROLES; ++a) {
    AppendFree(c, a, lists);
    while (lists->pool.count[a]) Append(lists, a, FixedPoolTake(&lists->pool, a));
    if (counts[a] < counts[smallest]) smallest = a;
  }
  while (FixedPoolSize(&lists->pool)) Append(lists, smallest, FixedPoolTake(&lists->pool, smallest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddField(MPI_Comm comm, PetscInt count, const PetscInt rows[], Split *split)
{
  PetscBool any = (PetscBool)(count > 0);
  IS        is;

  PetscFunctionBegin;
  PetscCall(AnyOf(comm, &any));
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISCreateGeneral(comm, count, rows, PETSC_COPY_VALUES, &is));
  PetscCall(SplitAppend(split, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitCreateFromLabels(const Couplings *c, const Labeling *labeling, Split *split)
{
  Lists    lists = {.count = {0}};
  PetscInt counts[FIXED + 1];

  PetscFunctionBegin;
  *split = (Split){0};
  PetscCall(CouplingsCount(c, counts));
  PetscCall(FixedPoolCreate(c, &lists.pool));
  for (Role a = STATE; a < ROLES; ++a) /* of which only a part is touched */
    PetscCall(PetscMalloc1(c->halo.owned + (c->halo.first ? 0 : counts[FIXED]), &lists.rows[a]));
  if (labeling->obstacle) PetscCall(AppendUnaligned(c, &lists));
  else {
    PetscCall(AppendFreeNodes(c, labeling, &lists, &split->components));
    PetscCall(AppendFixed(c->halo.comm, labeling, split->components, &lists));
  }
  for (Role a = STATE; a < ROLES; ++a) {
    PetscCall(AddField(c->halo.comm, lists.count[a], lists.rows[a], split));
    PetscCall(PetscFree(lists.rows[a]));
  }
  PetscCall(FixedPoolDestroy(&lists.pool));
  PetscFunctionReturn(PETSC_SUCCESS);
}
