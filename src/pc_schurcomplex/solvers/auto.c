#include "pc_schurcomplex/solvers/auto.h"
#include "graph/factor_memory.h"
#include "ksp_fetidph/fetidph.h"
#include "multigrid/multigrid.h"
#include "pc_schurcomplex/solvers/choose.h"
#include "support/available_memory.h"
#include "support/catch.h"
#include "support/inner.h"
#include "support/rows.h"

/* Enough iterations to show a rate, and about as many of FETI-DPH's as a whole solve by multigrid costs. */
#define TRIAL_ITERATIONS 80

/* A solver that has had its trial is given up if at its rate so far it would not finish within its limit. */
static PetscBool IsTooSlow(PetscInt iterations, PetscInt limit, PetscReal reduction, PetscReal rtol)
{
  return (PetscBool)(iterations >= TRIAL_ITERATIONS &&
                     reduction > PetscPowReal(rtol, (PetscReal)iterations / (PetscReal)limit));
}

/* FETI-DPH is slow on stretched cells, and on an assembled matrix also where many angles are obtuse. Only the iteration
   shows that, and for diffusion multigrid is then the better solver. */
static PetscBool HasHadItsTrial(PetscInt iterations, PETSC_UNUSED PetscInt limit, PETSC_UNUSED PetscReal reduction,
                                PETSC_UNUSED PetscReal rtol)
{
  return (PetscBool)(iterations >= TRIAL_ITERATIONS);
}

static void Tell(Fallback *fallback, const char sentence[])
{
  const size_t length = strlen(fallback->story);

  (void)snprintf(fallback->story + length, STORY_LENGTH - length, "%s%s.", length ? " " : "", sentence);
}

/* To choose the PC of the factor's KSP, or KSPFETIDPH, is to name a solver. */
static PetscErrorCode IsNamed(const FactorSolver *factor, PetscBool *named)
{
  PetscFunctionBegin;
  PetscCall(KSPHasChosenPC(factor->ksp, named));
  if (!*named) PetscCall(KSPHasChosenType(factor->ksp, KSPFETIDPH, named));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MayFallBack(const Fallback *fallback, PetscBool *may)
{
  PetscBool named;

  PetscFunctionBegin;
  PetscCall(IsNamed(fallback->factor, &named));
  *may = (PetscBool)(fallback->allowed && !named);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseFirst(const Fallback *fallback, PCSchurcSolver *type)
{
  FactorSolver *factor = fallback->factor;
  PetscBool     named;

  PetscFunctionBegin;
  *type = PC_SCHURC_SOLVER_FETIDPH;
  PetscCall(FactorSolverSetDefaults(factor, *type));
  PetscCall(IsNamed(factor, &named));
  if (!named) PetscCall(ChooseFastest(factor, factor->many_shifts ? 1 : fallback->solves, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up that fails for numerical reasons becomes part of the story. */
static PetscErrorCode TryFactorSolver(Fallback *fallback, PCSchurcSolver type, PetscBool *ready)
{
  FactorSolver *factor = fallback->factor;
  PC_FETIDPH   *fetidph;
  Caught        caught;
  PC            pc;

  PetscFunctionBegin;
  CallCatching(PetscObjectComm((PetscObject)fallback->owner), FactorSolverSetUp(factor, type), &caught);
  *ready = (PetscBool)!caught.code;
  if (!*ready) Tell(fallback, caught.message);
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(PCFETIDPHGetData(pc, &fetidph));
  factor->give_up = fetidph && fetidph->feti.level.physics.laplacian ? HasHadItsTrial : IsTooSlow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitsInMemory(Fallback *fallback, Mat aij, const char name[], PetscBool *fits)
{
  PetscLogDouble needed, available;
  char           sentence[256];

  PetscFunctionBegin;
  PetscCall(MatEstimateFactorMemory(aij, &needed));
  PetscCall(MemoryGetAvailable(PetscObjectComm((PetscObject)aij), &available));
  *fits = (PetscBool)(needed <= available);
  (void)snprintf(sentence, sizeof(sentence),
                 "A direct solver on %s would need about %.0f MB of memory, and %.0f MB are available: use more nodes, "
                 "or a coarser mesh",
                 name, needed / 1e6, available / 1e6);
  if (!*fits) Tell(fallback, sentence);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CanTry(Fallback *fallback, PCSchurcSolver type, PetscBool *can)
{
  FactorSolver *factor = fallback->factor;
  Mat           assembled;

  PetscFunctionBegin;
  *can = (PetscBool) !(fallback->tried & 1U << type);
  if (!*can) PetscFunctionReturn(PETSC_SUCCESS);
  if (type == PC_SCHURC_SOLVER_FETIDPH) PetscCall(TryTearing(factor, can));
  else if (type == PC_SCHURC_SOLVER_MULTIGRID) PetscCall(MultigridSuits(factor->Z, can));
  else if (type == PC_SCHURC_SOLVER_AMG) *can = (PetscBool)!factor->shifted->C;
  else if (factor->exact) *can = PETSC_FALSE; /* what stands in for the operator may be the fault */
  else {
    PetscCall(FactorSolverOpsGet(type)->get_operator(factor->Z, &assembled));
    PetscCall(FitsInMemory(fallback, assembled, "K + sigma V", can));
    PetscCall(MatDestroy(&assembled));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryNextFactorSolver(Fallback *fallback, PetscBool *found)
{
  const PCSchurcSolver order[] = {PC_SCHURC_SOLVER_MULTIGRID, PC_SCHURC_SOLVER_FETIDPH, PC_SCHURC_SOLVER_AMG,
                                  PC_SCHURC_SOLVER_DIRECT};

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(order) && !*found; ++s) {
    PetscCall(CanTry(fallback, order[s], found));
    fallback->tried |= 1U << order[s];
    if (*found) PetscCall(TryFactorSolver(fallback, order[s], found));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor solver gives up its memory only once this one is sure to be tried. */
static PetscErrorCode TryWholeMatrix(Fallback *fallback, PetscBool *found)
{
  Caught caught;
  Mat    aij;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (!fallback->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHasEntries(fallback->A, found));
  if (!*found) {
    Tell(fallback, "The operator is matrix-free, so no direct solver can take it: assemble it");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetAsAIJ(fallback->A, "The matrix, or a block of it,", &aij));
  PetscCall(MatCheckFinite(aij, "The matrix"));
  PetscCall(FitsInMemory(fallback, aij, "the whole matrix", found));
  if (*found) {
    PetscCall(FactorSolverReset(fallback->factor));
    PetscCall(FactorSolverSetDefaults(fallback->factor, PC_SCHURC_SOLVER_DIRECT));
    CallCatching(PetscObjectComm((PetscObject)aij), WholeSolverSetUp(fallback->owner, aij, &fallback->whole), &caught);
    *found = (PetscBool)!caught.code;
    if (!*found) Tell(fallback, caught.message);
  }
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryNext(Fallback *fallback, Fault fault, PetscBool *found)
{
  const FactorSolver *factor = fallback->factor;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (fallback->whole.ksp) PetscFunctionReturn(PETSC_SUCCESS);
  if (fault == FACTOR_AT_FAULT) PetscCall(TryNextFactorSolver(fallback, found));
  /* If the factor does not fit in memory, neither does the whole matrix. */
  if (!*found && (fault != FACTOR_AT_FAULT || factor->type == PC_SCHURC_SOLVER_DIRECT || factor->exact))
    PetscCall(TryWholeMatrix(fallback, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AutoFallBack(Fallback *fallback, Fault fault, const char cause[], PetscBool *found)
{
  PetscFunctionBegin;
  PetscCall(MayFallBack(fallback, found));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(fallback->owner, "%s\n", cause));
  Tell(fallback, cause);
  PetscCall(TryNext(fallback, fault, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Auto's choice, and the story of it, stand for as long as the factor solver keeps its K and V. */
PetscErrorCode AutoSetUp(Fallback *fallback, PCSchurcSolver type)
{
  FactorSolver *factor = fallback->factor;
  PetscBool     may, ready;

  PetscFunctionBegin;
  if (factor->type == PC_SCHURC_SOLVER_AUTO) {
    fallback->story[0] = '\0';
    fallback->tried    = 0;
  }
  if (type == PC_SCHURC_SOLVER_AUTO) type = factor->type;
  if (type == PC_SCHURC_SOLVER_AUTO) PetscCall(ChooseFirst(fallback, &type));
  PetscCall(MayFallBack(fallback, &may));
  factor->give_up = NULL;
  if (!may) {
    PetscCall(FactorSolverSetUp(factor, type));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  fallback->tried |= 1U << type;
  PetscCall(TryFactorSolver(fallback, type, &ready));
  if (!ready) PetscCall(TryNext(fallback, FACTOR_AT_FAULT, &ready));
  if (!ready) factor->type = PC_SCHURC_SOLVER_AUTO;
  PetscCheck(ready, PetscObjectComm((PetscObject)fallback->owner), PETSC_ERR_MAT_LU_ZRPVT,
             "No solver could be set up. %s", fallback->story);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AutoStartOver(Fallback *fallback)
{
  PetscFunctionBegin;
  PetscCall(WholeSolverDestroy(&fallback->whole));
  PetscCall(FactorSolverReset(fallback->factor));
  fallback->story[0] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}
