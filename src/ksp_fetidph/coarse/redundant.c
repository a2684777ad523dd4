/* The coarse problem in two levels: each rank's own unknowns, and a copy on every rank of those between ranks. */
#include "ksp_fetidph/coarse/problem.h"
#include "ldlt/precision.h"
#include "sys/error.h"

static PetscErrorCode CoarseMatrixCreate(const Cliques *cliques, KeptUnknowns kept, PlanCache *cache,
                                         CoarseMatrix *matrix)
{
  Arena *arena = &matrix->symbolic;

  PetscFunctionBegin;
  PetscCall(AssemblyCreate(cliques, &matrix->assembly));
  PetscCall(PlanCacheGet(cache, &matrix->assembly.pattern, kept, PETSC_TRUE, EVENT_COARSE_SETUP, &matrix->plan));
  PetscCall(ArenaAllocate(arena, cliques->unknowns, &matrix->position));
  PetscCall(ArenaAllocate(arena, cliques->unknowns, &matrix->x));
  PetscCall(ArenaAllocate(arena, matrix->plan.largest, &matrix->scratch));
  for (PetscInt k = 0; k < cliques->unknowns; ++k) matrix->position[matrix->plan.order[k]] = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoarseMatrixDestroy(CoarseMatrix *matrix)
{
  PetscFunctionBegin;
  PetscCall(AssemblyDestroy(&matrix->assembly));
  PetscCall(ArenaClear(&matrix->symbolic));
  PetscCall(ArenaClear(&matrix->numeric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt KeptCount(const RedundantCoarse *redundant)
{
  return redundant->own.plan.n - redundant->own.plan.eliminated;
}

static PetscErrorCode CreateOwn(PlanCache *cache, CoarseProblem *coarse)
{
  const CoarseElements *elements    = &coarse->elements;
  const PetscInt        occurrences = elements->start[elements->count], size = coarse->halo.size;
  RedundantCoarse      *redundant = &coarse->redundant;
  PetscInt             *members, *keep, unknowns = 0, kept = 0;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&redundant->own.symbolic, size, &redundant->number));
  PetscCall(ArenaAllocate(&redundant->own.symbolic, size, &redundant->kept));
  PetscCall(PetscMalloc2(occurrences, &members, size, &keep));
  for (PetscInt i = 0; i < size; ++i) redundant->number[i] = -1;
  for (PetscInt k = 0; k < occurrences; ++k) {
    const PetscInt i = elements->members[k];

    if (redundant->number[i] < 0 && coarse->top[i] >= 0) {
      redundant->kept[kept] = coarse->top[i];
      keep[kept++]          = unknowns;
    }
    if (redundant->number[i] < 0) redundant->number[i] = unknowns++;
    members[k] = redundant->number[i];
  }
  PetscCall(CoarseMatrixCreate(&(Cliques){elements->count, unknowns, elements->start, members},
                               (KeptUnknowns){kept, keep, KEPT_SCHUR_AND_ROWS}, cache, &redundant->own));
  PetscCall(PetscFree2(members, keep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTop(PlanCache *cache, CoarseProblem *coarse)
{
  const MPI_Comm   comm      = coarse->halo.comm;
  RedundantCoarse *redundant = &coarse->redundant;
  PetscMPIInt      ranks, sent, *counts, *offsets;
  PetscInt        *start, *members;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscMalloc3(ranks, &counts, ranks, &offsets, ranks + 1, &start));
  PetscCall(PetscMPIIntCast(KeptCount(redundant), &sent));
  PetscCallMPI(MPI_Allgather(&sent, 1, MPI_INT, counts, 1, MPI_INT, comm));
  start[0] = 0;
  for (int r = 0; r < ranks; ++r) {
    PetscCall(PetscMPIIntCast(start[r], &offsets[r]));
    start[r + 1] = start[r] + counts[r];
  }
  PetscCall(PetscMalloc1(start[ranks], &members));
  PetscCallMPI(MPI_Allgatherv(redundant->kept, sent, MPIU_INT, members, counts, offsets, MPIU_INT, comm));
  CallAlone(comm, CoarseMatrixCreate(&(Cliques){ranks, coarse->top_size, start, members}, (KeptUnknowns){0}, cache,
                                     &redundant->top));
  PetscCall(PetscFree(members));
  PetscCall(PetscFree3(counts, offsets, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantCreate(PlanCache *cache, CoarseProblem *coarse)
{
  PetscFunctionBegin;
  CallAlone(coarse->halo.comm, CreateOwn(cache, coarse));
  if (coarse->top_size) PetscCall(CreateTop(cache, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOverRanks(MPI_Comm comm, PetscInt count, PetscComplex values[])
{
  PetscFunctionBegin;
  PetscCheck(count < INT_MAX / 2, comm, PETSC_ERR_SUP,
             "The coarse problem is too large to copy to every rank: use -pc_fetidph_coarse_type distributed");
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, 2 * (PetscMPIInt)count, MPIU_REAL, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt EntryCount(const CoarseMatrix *matrix)
{
  return matrix->assembly.pattern.start[matrix->plan.n];
}

/* Adds column b, from the diagonal down, of element e, which has `size` unknowns. */
static void AddColumn(const CoarseMatrix *matrix, PetscInt e, size_t size, size_t b, const PetscComplex column[],
                      PetscComplex values[])
{
  const PetscInt *slot = matrix->assembly.slot + matrix->assembly.offset[e];

  for (size_t a = b; a < size; ++a) values[PetscMin(slot[a * size + b], slot[b * size + a])] += column[a - b];
}

/* Factors the matrix. `*remainder`, the Schur complement on the kept unknowns, points into the workspace. */
static PetscErrorCode CoarseMatrixFactor(CoarseMatrix *matrix, const PetscComplex values[], PetscBool exact,
                                         Workspace *workspace, DenseMatrix *remainder, PetscBool *stable)
{
  PetscComplex *factor;

  PetscFunctionBegin;
  PetscCall(ArenaClear(&matrix->numeric));
  PetscCall(ArenaAllocate(&matrix->numeric, matrix->plan.factor_size + DENSE_TILE, &factor));
  PetscCall(LDLTFactor(&matrix->plan, values, workspace, factor, remainder, stable));
  matrix->factor = *stable && !exact && LDLTSuitsSingle(&matrix->plan, values, factor)
                       ? ComplexArrayRound(matrix->plan.factor_size, factor, factor)
                       : InDouble(factor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorOwn(CoarseProblem *coarse, PetscBool exact, Workspace *workspace, DenseMatrix *remainder,
                                PetscBool *stable)
{
  const CoarseElements *elements = &coarse->elements;
  CoarseMatrix         *own      = &coarse->redundant.own;
  PetscComplex         *values;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(EntryCount(own), &values));
  PetscCall(PetscArrayzero(values, EntryCount(own)));
  for (PetscInt e = 0; e < elements->count; ++e) {
    const PetscInt size = elements->start[e + 1] - elements->start[e];

    for (PetscInt b = 0; b < size; ++b)
      AddColumn(own, e, (size_t)size, (size_t)b, elements->values[e] + TrapezoidSize(size, b), values);
  }
  PetscCall(CoarseMatrixFactor(own, values, exact, workspace, remainder, stable));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorTop(CoarseProblem *coarse, DenseMatrix element, PetscBool exact, Workspace *workspace,
                                PetscBool *stable)
{
  const MPI_Comm comm = coarse->halo.comm;
  CoarseMatrix  *top  = &coarse->redundant.top;
  PetscMPIInt    rank;
  PetscComplex  *values;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscCalloc1(EntryCount(top), &values));
  for (PetscInt b = 0; b < element.n; ++b)
    AddColumn(top, rank, (size_t)element.n, (size_t)b, DenseColumn(element, b) + b, values);
  PetscCall(SumOverRanks(comm, EntryCount(top), values));
  CallAlone(comm, CoarseMatrixFactor(top, values, exact, workspace, &element, stable));
  PetscCall(AllOf(comm, stable));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantFactor(CoarseProblem *coarse, PetscBool exact, PetscBool *stable)
{
  Workspace   workspace = {0};
  DenseMatrix remainder;

  PetscFunctionBegin;
  CallAlone(coarse->halo.comm, FactorOwn(coarse, exact, &workspace, &remainder, stable));
  PetscCall(AllOf(coarse->halo.comm, stable));
  if (*stable && coarse->top_size) PetscCall(FactorTop(coarse, remainder, exact, &workspace, stable));
  PetscCall(WorkspaceDestroy(&workspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the top unknowns. On entry `kept` holds this rank's part of their right-hand side, and on exit the
   solution. */
static PetscErrorCode SolveTop(const CoarseProblem *coarse, PetscComplex kept[])
{
  const RedundantCoarse *redundant = &coarse->redundant;
  const CoarseMatrix    *top       = &redundant->top;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(top->x, coarse->top_size));
  for (PetscInt k = 0; k < KeptCount(redundant); ++k) top->x[top->position[redundant->kept[k]]] = kept[k];
  PetscCall(SumOverRanks(coarse->halo.comm, coarse->top_size, top->x));
  LDLTSolve(&top->plan, top->factor, 1, top->x, top->scratch);
  for (PetscInt k = 0; k < KeptCount(redundant); ++k) kept[k] = top->x[top->position[redundant->kept[k]]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantSolve(CoarseProblem *coarse)
{
  const CoarseMatrix *own    = &coarse->redundant.own;
  const PetscInt     *number = coarse->redundant.number;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < coarse->halo.size; ++i)
    if (number[i] >= 0) own->x[own->position[number[i]]] = coarse->vector[i];
  LDLTForward(&own->plan, own->factor, 1, own->x, own->scratch);
  if (coarse->top_size) PetscCall(SolveTop(coarse, own->x + own->plan.eliminated));
  LDLTBackward(&own->plan, own->factor, 1, own->x, own->scratch);
  for (PetscInt i = 0; i < coarse->halo.size; ++i)
    if (number[i] >= 0) coarse->vector[i] = own->x[own->position[number[i]]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RedundantDestroy(RedundantCoarse *redundant)
{
  PetscFunctionBegin;
  PetscCall(CoarseMatrixDestroy(&redundant->own));
  PetscCall(CoarseMatrixDestroy(&redundant->top));
  PetscFunctionReturn(PETSC_SUCCESS);
}
