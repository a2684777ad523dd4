/* Numbers the primal unknowns, lists the subdomains' coarse elements, and chooses the coarse solver. */
#include "ksp_fetidph/coarse/coarse.h"
#include "support/inner.h"

/* With more ranks than this and more top unknowns than this, factoring the top unknowns on every rank costs more than a
   distributed solver. */
#define REDUNDANT_RANKS 16
#define REDUNDANT_SIZE  20000

static PetscErrorCode NumberPrimals(const Sharing *sharing, const Groups *groups, CoarseProblem *coarse)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sharing->halo.size, &coarse->primal));
  for (PetscInt a = 0; a < sharing->halo.size; ++a) coarse->primal[a] = -1;
  for (const Batch *batch = groups->batches; batch < groups->batches + groups->batch_count; ++batch) {
    const Group *group = &groups->list[batch->group];

    for (PetscInt t = group->duals * batch->width; t < GroupInterfaceSize(group) * batch->width; ++t)
      coarse->primal[groups->torn[batch->torn + (size_t)t]] = 0;
  }
  PetscCall(HaloCombine(&sharing->halo, MPIU_INT, MPI_MAX, coarse->primal));
  PetscCall(HaloRestrict(&sharing->halo, coarse->primal, &coarse->halo));
  PetscCallMPI(MPI_Allreduce(&coarse->halo.owned, &coarse->size, 1, MPIU_INT, MPI_SUM, coarse->halo.comm));
  PetscCall(PetscMalloc1(coarse->halo.size + 1, &coarse->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListElements(const Groups *groups, CoarseProblem *coarse)
{
  CoarseElements *elements = &coarse->elements;
  PetscInt        count = 0, end = 0;

  PetscFunctionBegin;
  for (PetscInt g = 0; g < groups->count; ++g) {
    count += groups->list[g].members;
    end += groups->list[g].members * groups->list[g].primals;
  }
  PetscCall(PetscMalloc3(count + 1, &elements->start, end, &elements->members, count, &elements->values));
  elements->start[0] = end = 0;
  for (const Batch *batch = groups->batches; batch < groups->batches + groups->batch_count; ++batch) {
    const Group    *group  = &groups->list[batch->group];
    const PetscInt *shared = groups->torn + batch->torn + (size_t)group->duals * (size_t)batch->width;

    for (PetscInt m = 0; m < batch->width; ++m) {
      for (PetscInt p = 0; p < group->primals; ++p)
        elements->members[end++] = coarse->primal[shared[p * batch->width + m]];
      elements->start[++elements->count] = end;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberTop(CoarseProblem *coarse)
{
  const Halo *halo = &coarse->halo;
  Halo        shared;
  PetscInt   *top;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(halo->size, &coarse->top));
  top = coarse->top;
  for (PetscInt k = 0; k < coarse->elements.start[coarse->elements.count]; ++k) top[coarse->elements.members[k]] = 1;
  PetscCall(HaloCombine(halo, MPIU_INT, MPI_SUM, top));
  for (PetscInt i = 0; i < halo->size; ++i) top[i] = top[i] > 1 ? 0 : -1;
  PetscCall(HaloRestrict(halo, top, &shared));
  for (PetscInt i = 0; i < halo->size; ++i)
    if (top[i] >= 0) top[i] = HaloGlobal(&shared, top[i]);
  PetscCallMPI(MPI_Allreduce(&shared.owned, &coarse->top_size, 1, MPIU_INT, MPI_SUM, halo->comm));
  PetscCall(HaloDestroy(&shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseCreate(const Sharing *sharing, const Groups *groups, PCFETIDPHCoarseType type, KSP ksp,
                            CoarseProblem *coarse)
{
  PetscMPIInt ranks;
  PetscBool   chosen;

  PetscFunctionBegin;
  *coarse = (CoarseProblem){.distributed.ksp = ksp};
  PetscCall(NumberPrimals(sharing, groups, coarse));
  PetscCall(ListElements(groups, coarse));
  PetscCall(NumberTop(coarse));
  PetscCallMPI(MPI_Comm_size(coarse->halo.comm, &ranks));
  PetscCall(KSPHasChosenPC(ksp, &chosen));
  coarse->is_redundant = (PetscBool)(type == PC_FETIDPH_COARSE_REDUNDANT ||
                                     (type == PC_FETIDPH_COARSE_AUTO && !chosen &&
                                      (ranks <= REDUNDANT_RANKS || coarse->top_size <= REDUNDANT_SIZE)));
  if (coarse->is_redundant && coarse->size) PetscCall(RedundantCreate(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseFactor(CoarseProblem *coarse, const SubdomainFactors *factors, PetscBool *stable)
{
  const Groups        *groups = factors->groups;
  const PetscComplex **values = coarse->elements.values;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < groups->batch_count; ++b)
    for (PetscInt m = 0; m < groups->batches[b].width; ++m) *values++ = factors->of[groups->batches[b].group].coarse;
  *stable = PETSC_TRUE;
  if (coarse->size)
    PetscCall(coarse->is_redundant ? RedundantFactor(coarse, factors->local->exact_neumann, stable)
                                   : DistributedFactor(coarse, stable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSolve(CoarseProblem *coarse)
{
  PetscFunctionBegin;
  if (coarse->size) PetscCall((coarse->is_redundant ? RedundantSolve : DistributedSolve)(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseDestroy(CoarseProblem *coarse)
{
  PetscFunctionBegin;
  PetscCall(RedundantDestroy(&coarse->redundant));
  PetscCall(DistributedDestroy(&coarse->distributed));
  PetscCall(PetscFree3(coarse->elements.start, coarse->elements.members, coarse->elements.values));
  PetscCall(PetscFree(coarse->primal));
  PetscCall(PetscFree(coarse->top));
  PetscCall(PetscFree(coarse->vector));
  PetscCall(HaloDestroy(&coarse->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}
