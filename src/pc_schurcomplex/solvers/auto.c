#include "pc_schurcomplex/solvers/auto.h"
#include "graph/factor_memory.h"
#include "ksp_fetidph/fetidph.h"
#include "shifted/presb.h"
#include "support/available_memory.h"
#include "support/catch.h"
#include "support/inner.h"
#include "support/rows.h"

/* About as many iterations of FETI-DPH as a whole solve by BoomerAMG costs. */
#define TRIAL_ITERATIONS 80

/* A solver that has had its trial is given up if at its rate so far it would not finish within its limit. */
static PetscBool IsTooSlow(PetscInt iterations, PetscInt limit, PetscReal reduction, PetscReal rtol)
{
  return (PetscBool)(iterations >= TRIAL_ITERATIONS &&
                     reduction > PetscPowReal(rtol, (PetscReal)iterations / (PetscReal)limit));
}

/* FETI-DPH is slow on stretched cells, and on an assembled matrix also where many angles are obtuse. Only the iteration
   shows that, and for diffusion BoomerAMG is then the better solver. */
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

static PetscErrorCode ChooseFirst(FactorSolver *factor, PCSchurcSolver *type)
{
  PetscBool named, preferred = PETSC_FALSE;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(FactorSolverOpsGet(PC_SCHURC_SOLVER_FETIDPH)->set_defaults(factor->ksp, factor->shifted));
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(IsNamed(factor, &named));
  if (!named && factor->shifted->symmetric)
    PetscCall(PCFETIDPHIsPreferred(pc, factor->Z, &preferred, &factor->diffusion));
  *type = named || preferred ? PC_SCHURC_SOLVER_FETIDPH : PC_SCHURC_SOLVER_AMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up that fails for numerical reasons becomes part of the story. */
static PetscErrorCode TryFactorSolver(Fallback *fallback, PCSchurcSolver type, PetscBool *ready)
{
  FactorSolver *factor = fallback->factor;
  Caught        caught;

  PetscFunctionBegin;
  CallCatching(PetscObjectComm((PetscObject)fallback->owner), FactorSolverSetUp(factor, type), &caught);
  *ready = (PetscBool)!caught.code;
  if (!*ready) Tell(fallback, caught.message);
  factor->give_up =
      type == PC_SCHURC_SOLVER_FETIDPH && factor->diffusion && PRESB_HAS_BOOMERAMG ? HasHadItsTrial : IsTooSlow;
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

static PetscErrorCode TryNextFactorSolver(Fallback *fallback, PetscBool *found)
{
  FactorSolver *factor = fallback->factor;
  Mat           assembled;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (factor->type == PC_SCHURC_SOLVER_FETIDPH) PetscCall(TryFactorSolver(fallback, PC_SCHURC_SOLVER_AMG, found));
  if (*found || factor->type != PC_SCHURC_SOLVER_AMG) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorSolverOpsGet(PC_SCHURC_SOLVER_DIRECT)->get_operator(factor->Z, &assembled));
  PetscCall(FitsInMemory(fallback, assembled, "K + sigma V", found));
  PetscCall(MatDestroy(&assembled));
  if (*found) PetscCall(TryFactorSolver(fallback, PC_SCHURC_SOLVER_DIRECT, found));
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
    PetscCall(FactorSolverOpsGet(PC_SCHURC_SOLVER_DIRECT)->set_defaults(fallback->factor->ksp, NULL));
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
  if (!*found && (fault != FACTOR_AT_FAULT || factor->type == PC_SCHURC_SOLVER_DIRECT))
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
  if (factor->type == PC_SCHURC_SOLVER_AUTO) fallback->story[0] = '\0';
  if (type == PC_SCHURC_SOLVER_AUTO) type = factor->type;
  if (type == PC_SCHURC_SOLVER_AUTO) PetscCall(ChooseFirst(factor, &type));
  PetscCall(MayFallBack(fallback, &may));
  factor->give_up = NULL;
  if (!may) {
    PetscCall(FactorSolverSetUp(factor, type));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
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
