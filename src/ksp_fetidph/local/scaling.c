#include "ksp_fetidph/local/scaling.h"
#include "sys/error.h"
#include <float.h>

/* Of K, at the group's k-th interface unknown. Sparse local solves have that as their stiffness already. */
static PetscReal DiagonalSize(const Group *group, PetscInt k)
{
  return PetscAbsScalar(group->matrix->values[0][group->plan->diagonal[group->plan->eliminated + k]]) + DBL_MIN;
}

PetscErrorCode ScalingCreateByStiffness(const Sharing *sharing, const SubdomainFactors *factors, PetscBool waves,
                                        Scaling *scaling)
{
  const Groups *groups = factors->groups;
  PetscReal    *total;

  PetscFunctionBegin;
  *scaling = (Scaling){.groups = groups};
  PetscCall(ArenaAllocate(&scaling->arena, groups->torn_size, &scaling->weight));
  PetscCall(PetscCalloc1(sharing->halo.size, &total));
  for (const Batch *batch = groups->batches; batch < groups->batches + groups->batch_count; ++batch) {
    const Group *group  = &groups->list[batch->group];
    PetscReal   *weight = scaling->weight + batch->torn;

    for (PetscInt k = 0; k < GroupInterfaceSize(group); ++k)
      for (PetscInt m = 0; m < batch->width; ++m)
        *weight++ = waves && !group->whole ? DiagonalSize(group, k) : factors->of[batch->group].stiffness[k];
  }
  for (size_t t = 0; t < groups->torn_size; ++t) total[groups->torn[t]] += scaling->weight[t];
  PetscCall(HaloCombine(&sharing->halo, MPIU_REAL, MPIU_SUM, total));
  for (size_t t = 0; t < groups->torn_size; ++t) scaling->weight[t] /= total[groups->torn[t]];
  PetscCall(PetscFree(total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the blocks of S for member m of a batch. `rows` is scratch for the interface. */
static PetscErrorCode CopyBlocks(const SubdomainFactors *factors, const Batch *batch, PetscInt m, size_t rows[],
                                 Scaling *scaling)
{
  const Group        *group   = &factors->groups->list[batch->group];
  const PetscComplex *negated = factors->of[batch->group].negated;
  const size_t        stride  = (size_t)GroupInterfaceSize(group);

  PetscFunctionBegin;
  for (PetscInt k = 0, dual = 0, primal = group->duals; k < group->constraint_count; ++k) {
    const Constraint *c     = group->constraints[k];
    DeluxeBlock      *block = &scaling->blocks[scaling->block_count++];
    const size_t      n     = (size_t)c->duals + (size_t)c->primals;

    block->size = (PetscInt)n;
    PetscCall(ArenaAllocate(&scaling->arena, n, &block->torn));
    PetscCall(ArenaAllocate(&scaling->arena, n * n, &block->negated));
    for (size_t i = 0; i < n; ++i) {
      rows[i]        = (size_t)(i < (size_t)c->duals ? dual++ : primal++);
      block->torn[i] = batch->torn + rows[i] * (size_t)batch->width + (size_t)m;
    }
    for (size_t i = 0; i < n; ++i)
      for (size_t j = 0; j < n; ++j) block->negated[i * n + j] = -negated[rows[i] * stride + rows[j]];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyAllBlocks(const SubdomainFactors *factors, PetscInt count, Scaling *scaling)
{
  const Groups *groups = factors->groups;
  size_t       *rows;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&scaling->arena, count, &scaling->blocks));
  for (int w = 0; w < 2; ++w)
    PetscCall(ArenaAllocate(&scaling->arena, groups->largest_batch + DENSE_TILE, &scaling->work[w]));
  PetscCall(PetscMalloc1(groups->largest_batch, &rows));
  for (const Batch *batch = groups->batches; batch < groups->batches + groups->batch_count; ++batch)
    for (PetscInt m = 0; m < batch->width; ++m) PetscCall(CopyBlocks(factors, batch, m, rows, scaling));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex *SumOf(const Scaling *scaling, const DeluxeBlock *block, const Classes *classes,
                           const ClassBlocks *layout, PetscComplex sums[])
{
  return sums + layout->start[classes->of[scaling->groups->torn[block->torn[0]]]];
}

/* Replaces each block by the inverse of its class's sum, which is negated, times the block. */
static PetscErrorCode DivideBySums(const Classes *classes, const ClassBlocks *layout, PetscComplex sums[],
                                   Scaling *scaling, PetscBool *stable)
{
  Workspace dense = {0}, panel = {0};

  PetscFunctionBegin;
  *stable = PETSC_TRUE;
  for (DeluxeBlock *block = scaling->blocks; *stable && block < scaling->blocks + scaling->block_count; ++block) {
    const PetscInt      n   = block->size;
    const PetscComplex *sum = SumOf(scaling, block, classes, layout, sums);
    PetscComplex       *memory, *factor;

    PetscCall(WorkspaceGet(&dense, DenseSize(n) + TrapezoidSize(n, n) + DENSE_TILE, &memory));
    factor = memory + DenseSize(n);
    KernelsGet()->clear(DenseAt(memory, n));
    for (PetscInt j = 0; j < n; ++j)
      PetscCall(PetscArraycpy(DenseColumn(DenseAt(memory, n), j), sum + (size_t)j * (size_t)n, n));
    PetscCall(LDLTFactorDense(DenseAt(memory, n), n, &panel, factor, stable));
    if (!*stable) break;
    KernelsGet()->forward(n, n, InDouble(factor), n, block->negated);
    KernelsGet()->backward(n, n, InDouble(factor), n, block->negated);
  }
  PetscCall(WorkspaceDestroy(&dense));
  PetscCall(WorkspaceDestroy(&panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScalingCreateDeluxe(const Sharing *sharing, const Classes *classes, const SubdomainFactors *factors,
                                   Scaling *scaling, PetscBool *stable)
{
  const MPI_Comm comm   = sharing->halo.comm;
  const Groups  *groups = factors->groups;
  PetscInt       count  = 0;
  ClassBlocks    layout;
  PetscComplex  *sums;

  PetscFunctionBegin;
  *scaling = (Scaling){.groups = groups};
  for (PetscInt g = 0; g < groups->count; ++g) count += groups->list[g].members * groups->list[g].constraint_count;
  CallAlone(comm, CopyAllBlocks(factors, count, scaling));
  PetscCall(ClassBlocksCreate(sharing, classes, &layout));
  PetscCall(PetscCalloc1(layout.halo.size, &sums));
  for (const DeluxeBlock *block = scaling->blocks; block < scaling->blocks + count; ++block) {
    PetscComplex *sum = SumOf(scaling, block, classes, &layout, sums);

    for (PetscInt k = 0; k < block->size * block->size; ++k) sum[k] -= block->negated[k];
  }
  PetscCall(HaloCombine(&layout.halo, MPIU_COMPLEX, MPIU_SUM, sums));
  CallAlone(comm, DivideBySums(classes, &layout, sums, scaling, stable));
  PetscCall(AllOf(comm, stable));
  PetscCall(PetscFree(sums));
  PetscCall(ClassBlocksDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScalingDestroy(Scaling *scaling)
{
  PetscFunctionBegin;
  PetscCall(ArenaClear(&scaling->arena));
  *scaling = (Scaling){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ScalingAverage(const Scaling *scaling, const PetscComplex torn[], PetscComplex shared[])
{
  const PetscInt *unknown = scaling->groups->torn;
  PetscComplex   *x = scaling->work[0], *y = scaling->work[1];

  for (size_t t = 0; scaling->weight && t < scaling->groups->torn_size; ++t)
    shared[unknown[t]] += scaling->weight[t] * torn[t];
  for (PetscInt b = 0; b < scaling->block_count; ++b) {
    const DeluxeBlock *block = &scaling->blocks[b];

    for (PetscInt i = 0; i < block->size; ++i) x[i] = torn[block->torn[i]];
    memset(y, 0, (size_t)block->size * sizeof(*y));
    KernelsGet()->subtract_product(block->size, block->size, InDouble(block->negated), 1, x, y);
    for (PetscInt i = 0; i < block->size; ++i) shared[unknown[block->torn[i]]] += y[i];
  }
}

void ScalingDistribute(const Scaling *scaling, PetscReal factor, const PetscComplex shared[], PetscComplex torn[])
{
  const PetscInt *unknown = scaling->groups->torn;
  PetscComplex   *x = scaling->work[0], *y = scaling->work[1];

  for (size_t t = 0; scaling->weight && t < scaling->groups->torn_size; ++t)
    torn[t] += factor * scaling->weight[t] * shared[unknown[t]];
  for (PetscInt b = 0; b < scaling->block_count; ++b) {
    const DeluxeBlock *block = &scaling->blocks[b];

    for (PetscInt i = 0; i < block->size; ++i) y[i] = shared[unknown[block->torn[i]]];
    memset(x, 0, (size_t)block->size * sizeof(*x));
    KernelsGet()->subtract_transposed(block->size, block->size, block->negated, 1, y, x);
    for (PetscInt i = 0; i < block->size; ++i) torn[block->torn[i]] += factor * x[i];
  }
}
