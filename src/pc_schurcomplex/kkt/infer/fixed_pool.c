/* A fixed unknown's own row does not tell its field, but its column does, if that was kept: the entries are like their
   neighbors in one field. It matters, since an answer is checked against the size of each field's terms. */
#include "pc_schurcomplex/kkt/infer/fixed_pool.h"
#include "sys/memory.h"

#define LARGER_MISFIT 4.0   /* for each power of two above the field's largest entry; one below counts 1 */
#define ABSENT_MISFIT 200.0 /* of an entry with a field that its row lacks */

/* In powers of two. An entry may well be smaller than the largest of its field, and is hardly larger. */
static PetscReal Misfit(PetscReal size, PetscReal largest)
{
  const PetscReal excess = largest > 0.0 ? logb(size) - logb(largest) : ABSENT_MISFIT;

  return 1.0 + PetscMin(excess > 0.0 ? LARGER_MISFIT * excess : -excess, ABSENT_MISFIT);
}

/* `misfit` has a number for each field, by column. */
static void AddMisfits(const Couplings *c, const Row *row, PetscReal misfit[])
{
  PetscReal largest[FIXED + 1] = {0.0};

  for (PetscInt k = 0; k < row->count; ++k) {
    const int label = c->label[RowColumn(row, k)];

    largest[label] = PetscMax(largest[label], PetscAbsReal(RowValue(row, k)));
  }
  for (PetscInt k = 0; k < row->count; ++k) {
    const size_t j = (size_t)RowColumn(row, k);

    if (c->label[j] != FIXED || RowValue(row, k) == 0.0) continue;
    for (Role a = STATE; a < ROLES; ++a) misfit[ROLES * j + a] += Misfit(PetscAbsReal(RowValue(row, k)), largest[a]);
  }
}

static Role BestFit(const PetscReal misfit[ROLES])
{
  Role best = STATE;

  for (Role a = STATE; a < ROLES; ++a)
    if (misfit[a] < misfit[best]) best = a;
  return misfit[best] > 0.0 ? best : FIXED;
}

/* Rows are taken from the end, so they are listed in descending order. */
PetscErrorCode FixedPoolCreate(const Couplings *c, FixedPool *pool)
{
  PetscInt   counts[FIXED + 1], own = 0;
  PetscReal *misfit;

  PetscFunctionBegin;
  *pool = (FixedPool){.count = {0}};
  PetscCall(CouplingsCount(c, counts));
  if (!counts[FIXED]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(ROLES * (size_t)c->halo.size, &misfit));
  for (PetscInt i = 0; i < c->halo.owned; ++i) {
    const Row row = RowAt(c, i);

    if (c->label[i] == FIXED) ++own;
    else if (RowInvolves(c, i, FIXED)) AddMisfits(c, &row, misfit);
  }
  PetscCall(HaloSumReals(&c->halo, ROLES, misfit));
  for (Role a = STATE; a <= FIXED; ++a) PetscCall(PetscMalloc1(own, &pool->rows[a]));
  for (PetscInt i = c->halo.owned - 1; i >= 0; --i) {
    const Role label = c->label[i] == FIXED ? BestFit(misfit + ROLES * (size_t)i) : FIXED;

    if (c->label[i] == FIXED) pool->rows[label][pool->count[label]++] = c->halo.first + i;
  }
  PetscCall(PetscFree(misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FixedPoolDestroy(FixedPool *pool)
{
  PetscFunctionBegin;
  for (Role a = STATE; a <= FIXED; ++a) PetscCall(PetscFree(pool->rows[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A halo in which the first rank has every other's rows as ghosts. */
static PetscErrorCode GatherRows(MPI_Comm comm, PetscInt *count, PetscInt **rows)
{
  PetscInt    total, ghosts, *all;
  PetscMPIInt rank;
  Halo        halo;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Allreduce(count, &total, 1, MPIU_INT, MPI_SUM, comm));
  ghosts = rank ? 0 : total - *count;
  PetscCall(PetscMalloc1(*count + ghosts + 1, &all));
  for (PetscInt k = 0; k < ghosts; ++k) all[k] = *count + k;
  PetscCall(HaloCreate(comm, *count, ghosts, all, &halo));
  PetscCall(PetscArraycpy(all, *rows, *count));
  PetscCall(HaloSpread(&halo, MPIU_INT, all));
  PetscCall(HaloDestroy(&halo));
  PetscCall(PetscFree(*rows));
  *rows  = all;
  *count = rank ? 0 : total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FixedPoolGather(MPI_Comm comm, FixedPool *pool)
{
  PetscFunctionBegin;
  for (Role a = STATE; a <= FIXED; ++a) PetscCall(GatherRows(comm, &pool->count[a], &pool->rows[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FixedPoolHasNodes(const FixedPool *pool, PetscInt count, PetscBool with_control)
{
  PetscInt lacking = 0;

  for (Role a = STATE; a < ROLES; ++a)
    if (a != CONTROL || with_control) lacking += PetscMax(count - pool->count[a], 0);
  return (PetscBool)(lacking <= pool->count[FIXED]);
}

PetscInt FixedPoolTake(FixedPool *pool, Role label)
{
  if (!pool->count[label]) label = FIXED;
  while (!pool->count[label]) --label;
  return pool->rows[label][--pool->count[label]];
}
