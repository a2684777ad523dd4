/* Numbers the primal unknowns, lists the subdomains' coarse elements, and chooses the coarse solver. */
#include "ksp_fetidph/coarse/coarse.h"
#include "sys/inner.h"

#define DISSECTION_FLOPS 90.0 /* on a large grid in 2-D or 3-D, over the cube of its largest separator */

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

/* For the factorization of the top unknowns, if the ranks lie in a square or a cube. */
static PetscReal EstimateTopFlops(PetscInt top_size, PetscMPIInt ranks, PetscInt dimension)
{
  const PetscReal side = PetscPowReal(ranks, 1.0 / (PetscReal)dimension), cuts = (PetscReal)dimension * (side - 1.0);
  const PetscReal separator = (PetscReal)top_size / PetscMax(cuts, 1.0);

  return PetscMax(4.0 / 3.0, DISSECTION_FLOPS * PetscPowRealInt(1.0 - 1.0 / side, 3)) * PetscPowRealInt(separator, 3);
}

static PetscErrorCode ChooseType(const CoarseChoice *choice, CoarseProblem *coarse)
{
  PetscMPIInt ranks;
  PetscBool   chosen;

  PetscFunctionBegin;
  coarse->type = choice->type;
  if (choice->type != PC_FETIDPH_COARSE_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(coarse->halo.comm, &ranks));
  PetscCall(KSPHasChosenPC(choice->ksp, &chosen));
  if (chosen) coarse->type = PC_FETIDPH_COARSE_DISTRIBUTED;
  else if (EstimateTopFlops(coarse->top_size, ranks, choice->dimension) > choice->budget)
    coarse->type = choice->if_large;
  else coarse->type = PC_FETIDPH_COARSE_REDUNDANT;
  PetscCall(PetscInfo(
      choice->ksp, "%" PetscInt_FMT " coarse unknowns between ranks would take about %.1e flops, of a budget of %.1e\n",
      coarse->top_size, (double)EstimateTopFlops(coarse->top_size, ranks, choice->dimension), (double)choice->budget));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseCreate(const Sharing *sharing, const Groups *groups, const CoarseChoice *choice, PlanCache *cache,
                            CoarseProblem *coarse)
{
  PetscFunctionBegin;
  *coarse = (CoarseProblem){.distributed.ksp = choice->ksp};
  PetscCall(NumberPrimals(sharing, groups, coarse));
  PetscCall(ListElements(groups, coarse));
  PetscCall(NumberTop(coarse));
  PetscCall(ChooseType(choice, coarse));
  if (coarse->type == PC_FETIDPH_COARSE_REDUNDANT && coarse->size) PetscCall(RedundantCreate(cache, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseFactor(CoarseProblem *coarse, const SubdomainFactors *factors, LUPlan *outcome)
{
  const Groups        *groups = factors->groups;
  const PetscComplex **values = coarse->elements.values;
  PetscBool            stable = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < groups->batch_count; ++b)
    for (PetscInt m = 0; m < groups->batches[b].width; ++m) *values++ = factors->of[groups->batches[b].group].coarse;
  if (!coarse->size) PetscFunctionReturn(PETSC_SUCCESS);
  if (coarse->type == PC_FETIDPH_COARSE_REDUNDANT)
    PetscCall(RedundantFactor(coarse, factors->local->exact_neumann, &stable));
  if (coarse->type == PC_FETIDPH_COARSE_DISTRIBUTED) PetscCall(DistributedFactor(coarse, outcome));
  if (!stable) outcome->failure = PETSC_ERR_MAT_LU_ZRPVT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarseSolve(CoarseProblem *coarse)
{
  PetscFunctionBegin;
  if (!coarse->size) PetscFunctionReturn(PETSC_SUCCESS);
  if (coarse->type == PC_FETIDPH_COARSE_MULTILEVEL) PetscCall(coarse->next.solve(coarse->next.context, coarse->vector));
  else PetscCall((coarse->type == PC_FETIDPH_COARSE_REDUNDANT ? RedundantSolve : DistributedSolve)(coarse));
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
