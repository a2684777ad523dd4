#include "ksp_fetidph/coarse.h"
#include "support/error.h"

/* Concatenates all ranks' arrays. `*before` is how many items the lower ranks gave. */
static PetscErrorCode GatherIntegers(MPI_Comm comm, PetscInt count, const PetscInt own[], Arena *arena, PetscInt *total,
                                     PetscInt *before, PetscInt **all)
{
  PetscMPIInt rank, ranks, sent, *counts, *offsets;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscMalloc2(ranks, &counts, ranks + 1, &offsets));
  PetscCall(PetscMPIIntCast(count, &sent));
  PetscCallMPI(MPI_Allgather(&sent, 1, MPI_INT, counts, 1, MPI_INT, comm));
  offsets[0] = 0;
  for (int r = 0; r < ranks; ++r) offsets[r + 1] = offsets[r] + counts[r];
  *total  = offsets[ranks];
  *before = offsets[rank];
  PetscCall(ArenaAllocate(arena, *total + 1, all));
  PetscCallMPI(MPI_Allgatherv(own, sent, MPIU_INT, *all, counts, offsets, MPIU_INT, comm));
  PetscCall(PetscFree2(counts, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherElements(Coarse *coarse, Cliques *all)
{
  const CoarseElements *own       = &coarse->elements;
  Redundant            *redundant = &coarse->redundant;
  PetscInt             *sizes, *start, *members, mentions, before;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(own->count, &sizes));
  for (PetscInt e = 0; e < own->count; ++e) sizes[e] = own->start[e + 1] - own->start[e];
  PetscCall(GatherIntegers(coarse->closure.comm, own->count, sizes, &redundant->arena, &all->count,
                           &redundant->first_element, &start));
  PetscCall(GatherIntegers(coarse->closure.comm, own->start[own->count], own->members, &redundant->arena, &mentions,
                           &before, &members));
  PetscCall(PetscFree(sizes));
  start[all->count] = mentions;
  for (PetscInt e = all->count - 1; e >= 0; --e) start[e] = start[e + 1] - start[e];
  *all = (Cliques){all->count, coarse->size, start, members};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantCreate(Coarse *coarse)
{
  Redundant *redundant = &coarse->redundant;
  Cliques    all;

  PetscFunctionBegin;
  PetscCall(GatherElements(coarse, &all));
  PetscCall(AssemblyCreate(&all, &redundant->assembly));
  PetscCall(LDLTPlanCreate(&redundant->assembly.pattern, 0, NULL, PETSC_TRUE, &redundant->arena, &redundant->plan));
  PetscCall(ArenaAllocate(&redundant->arena, redundant->plan.factor_size, &redundant->factor));
  PetscCall(ArenaAllocate(&redundant->arena, coarse->size, &redundant->position));
  PetscCall(ArenaAllocate(&redundant->arena, coarse->size, &redundant->x));
  PetscCall(ArenaAllocate(&redundant->arena, redundant->plan.largest, &redundant->scratch));
  for (PetscInt k = 0; k < coarse->size; ++k) redundant->position[redundant->plan.order[k]] = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOverRanks(const Coarse *coarse, PetscInt count, PetscComplex values[])
{
  PetscMPIInt reals;

  PetscFunctionBegin;
  if (!coarse->closure.sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(count < INT_MAX / 2, coarse->closure.comm, PETSC_ERR_SUP,
             "The coarse problem is too large to copy to every rank: use -pc_fetidph_coarse_type distributed");
  reals = 2 * (PetscMPIInt)count;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, reals, MPIU_REAL, MPI_SUM, coarse->closure.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantFactor(Coarse *coarse, PetscBool *stable)
{
  const CoarseElements *own       = &coarse->elements;
  Redundant            *redundant = &coarse->redundant;
  const PetscInt        entries   = redundant->assembly.pattern.start[coarse->size];
  Workspace             workspace = {0};
  PetscComplex         *values;
  Dense                 remainder;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(entries, &values));
  PetscCall(PetscArrayzero(values, entries));
  for (PetscInt e = 0; e < own->count; ++e) {
    const PetscInt     *slot  = redundant->assembly.slot + redundant->assembly.offset[redundant->first_element + e];
    const size_t        size  = (size_t)(own->start[e + 1] - own->start[e]);
    const PetscComplex *value = own->values[e];

    for (size_t b = 0; b < size; ++b)
      for (size_t a = b; a < size; ++a) values[PetscMin(slot[a * size + b], slot[b * size + a])] += *value++;
  }
  PetscCall(SumOverRanks(coarse, entries, values));
  PetscCall(LDLTFactor(&redundant->plan, values, &workspace, redundant->factor, &remainder, stable));
  PetscCall(AllOf(coarse->closure.comm, stable));
  PetscCall(WorkspaceDestroy(&workspace));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantSolve(Coarse *coarse)
{
  const Redundant *redundant = &coarse->redundant;
  const Closure   *closure   = &coarse->closure;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(redundant->x, coarse->size));
  for (PetscInt i = 0; i < closure->size; ++i)
    redundant->x[redundant->position[ClosureGlobal(closure, i)]] = coarse->vector[i];
  PetscCall(SumOverRanks(coarse, coarse->size, redundant->x));
  LDLTSolve(&redundant->plan, redundant->factor, 1, redundant->x, redundant->scratch);
  for (PetscInt i = 0; i < closure->size; ++i)
    coarse->vector[i] = redundant->x[redundant->position[ClosureGlobal(closure, i)]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantDestroy(Redundant *redundant)
{
  PetscFunctionBegin;
  PetscCall(AssemblyDestroy(&redundant->assembly));
  PetscCall(ArenaClear(&redundant->arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}
