#include "pc_schurcomplex/solvers/auto.h"
#include "ksp_fetidph/fetidph.h"
#include "mat/as_aij.h"
#include "multigrid/multigrid.h"
#include "pc_schurcomplex/solvers/choose.h"
#include "shifted/factorization.h"
#include "shifted/waves.h"
#include "sys/inner.h"

/* Enough iterations to show a rate, and about as many of FETI-DPH's as a whole solve by multigrid costs. */
#define TRIAL_ITERATIONS 80

/* LDL^T runs on one rank, with a quarter of the operations that LU takes for the same factor in real arithmetic. */
#define MOST_RANKS_FOR_LDLT 4

/* Of a real K with waves in three dimensions. From about here FETI-DPH is clearly faster than LDL^T for one solve,
   though far slower for each further one: see docs/performance.md. */
#define LEAST_UNKNOWNS_TO_TEAR 200000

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
  const size_t length = strlen(fallback->reasons);

  (void)snprintf(fallback->reasons + length, REASONS_LENGTH - length, "%s%s.", length ? " " : "", sentence);
}

PetscErrorCode AutoMayFallBack(const Fallback *fallback, PetscBool *may)
{
  PetscBool named;

  PetscFunctionBegin;
  PetscCall(FactorSolverIsNamed(fallback->factor, &named));
  *may = (PetscBool)(fallback->allowed && !named);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up that fails for numerical reasons becomes one of the reasons. */
static PetscErrorCode TryFactorSolver(Fallback *fallback, PCSchurcSolver type, PetscBool *ready)
{
  FactorSolver *factor = fallback->factor;
  PC_FETIDPH   *fetidph;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(FactorSolverSetUp(factor, type));
  *ready = (PetscBool)!factor->failure[0];
  if (!*ready) Tell(fallback, factor->failure);
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(PCFETIDPHGetData(pc, &fetidph));
  factor->give_up = fetidph && fetidph->feti.level.physics.laplacian ? HasHadItsTrial : IsTooSlow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among the direct solvers. */
static PetscErrorCode LDLTIsFastest(const FactorSolver *factor, PetscBool *is)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)factor->Z), &ranks));
  PetscCall(LDLTSuits(factor->Z, is));
  if (ranks > MOST_RANKS_FOR_LDLT) *is = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LU on the factor is passed over where that only stands in for the operator, which may be the fault; and where it is
   of a real form, which would take longer than the complex whole. */
static PetscErrorCode CanTry(Fallback *fallback, PCSchurcSolver type, PetscBool *can)
{
  FactorSolver *factor = fallback->factor;

  PetscFunctionBegin;
  *can = (PetscBool) !(fallback->tried & 1U << type);
  if (*can && FactorSolverOpsGet(type)->iteration_products > 0.0) PetscCall(BudgetChargeSetUp(&fallback->budget));
  if (fallback->budget.exceeded && type != PC_SCHURC_SOLVER_LDLT) *can = PETSC_FALSE;
  if (!*can) PetscFunctionReturn(PETSC_SUCCESS);
  if (type == PC_SCHURC_SOLVER_FETIDPH) PetscCall(TryTearing(factor, can));
  else if (type == PC_SCHURC_SOLVER_MULTIGRID) PetscCall(MultigridSuits(factor->Z, can));
  else if (type == PC_SCHURC_SOLVER_AMG) *can = (PetscBool)!factor->shifted->C;
  else if (type == PC_SCHURC_SOLVER_LDLT) PetscCall(LDLTIsFastest(factor, can));
  else *can = (PetscBool)(!factor->exact && !fallback->is_complex);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryNextFactorSolver(Fallback *fallback, PetscBool *found)
{
  const PCSchurcSolver order[] = {PC_SCHURC_SOLVER_MULTIGRID, PC_SCHURC_SOLVER_FETIDPH, PC_SCHURC_SOLVER_AMG,
                                  PC_SCHURC_SOLVER_LDLT, PC_SCHURC_SOLVER_DIRECT};

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(order) && !*found; ++s) {
    PetscCall(CanTry(fallback, order[s], found));
    fallback->tried |= 1U << order[s];
    if (*found) PetscCall(TryFactorSolver(fallback, order[s], found));
  }
  if (*found && fallback->budget.exceeded) { /* for the mass solves that remain */
    fallback->budget.exceeded = PETSC_FALSE;
    fallback->budget.spent    = 0.0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor solver gives up its memory only once this one is sure to be tried. A matrix that looks singular gets a
   second chance, equilibrated. */
static PetscErrorCode TryWholeMatrix(Fallback *fallback, PetscBool *found)
{
  WholeSolver *whole = &fallback->whole;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (!fallback->A || (whole->in_use && whole->equilibrated)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHasEntries(fallback->A, found));
  if (!*found) {
    Tell(fallback, "The operator is matrix-free, so no direct solver can take it: assemble it");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscBool equilibrate = whole->in_use;; equilibrate = PETSC_TRUE) {
    if (equilibrate || !fallback->analyzed)
      PetscCall(WholeSolverAnalyze(fallback->owner, fallback->A, equilibrate, whole));
    if (whole->plan.failure) break;
    PetscCall(FactorSolverReset(fallback->factor));
    PetscCall(FactorSolverSetDefaults(fallback->factor, PC_SCHURC_SOLVER_DIRECT));
    PetscCall(WholeSolverFactor(whole));
    if (whole->equilibrated || whole->plan.failure != PETSC_ERR_MAT_LU_ZRPVT) break;
  }
  *found = whole->in_use;
  if (!*found) Tell(fallback, whole->plan.cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryNext(Fallback *fallback, Fault fault, PetscBool *found)
{
  PetscFunctionBegin;
  *found = PETSC_FALSE;
  if (fault == FACTOR_AT_FAULT && fallback->factor->Z) PetscCall(TryNextFactorSolver(fallback, found));
  if (!*found) PetscCall(TryWholeMatrix(fallback, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindPlan(void *context, const LUPlan **plan)
{
  Fallback *fallback = context;

  PetscFunctionBegin;
  PetscCall(WholeSolverAnalyze(fallback->owner, fallback->A, PETSC_FALSE, &fallback->whole));
  fallback->analyzed = PETSC_TRUE;
  *plan              = fallback->whole.plan.failure ? NULL : &fallback->whole.plan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only MUMPS tells its cost, and only it pivots, without which a direct solver is no sure way out. */
PetscErrorCode AutoStartBudget(Fallback *fallback, PetscLogDouble entries)
{
  PetscBool limited, known = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AutoMayFallBack(fallback, &limited));
  if (!fallback->A || !PetscDefined(HAVE_MUMPS)) limited = PETSC_FALSE;
  if (limited) PetscCall(MatHasEntries(fallback->A, &limited));
  if (limited) PetscCall(WholeSolverHasPlan(&fallback->whole, fallback->A, &known));
  BudgetStart(entries, limited ? FindPlan : NULL, fallback, known ? &fallback->whole.plan : NULL, &fallback->budget);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AutoFallBack(Fallback *fallback, Fault fault, const char cause[], PetscBool *found)
{
  PetscFunctionBegin;
  PetscCall(AutoMayFallBack(fallback, found));
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(fallback->owner, "%s\n", cause));
  Tell(fallback, cause);
  PetscCall(TryNext(fallback, fault, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Auto takes FETI-DPH first only for values that suit it, and new ones may not even let it tear the matrix. In a sweep
   over frequencies or over phi, waves come and go. */
static PetscErrorCode ReopenChoice(Fallback *fallback)
{
  FactorSolver   *factor    = fallback->factor;
  const PetscBool had_waves = fallback->has_waves;
  PetscBool       suits     = PETSC_TRUE;
  PC_FETIDPH     *fetidph;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(PCFETIDPHGetData(pc, &fetidph));
  if (fetidph && fetidph->feti.Z != factor->Z && !factor->replaced) factor->type = PC_SCHURC_SOLVER_AUTO;
  fallback->has_waves = PETSC_FALSE;
  if (!factor->many_shifts) PetscCall(ShiftedHasWaves(factor->shifted, &fallback->has_waves));
  if (fallback->has_waves != had_waves) factor->type = PC_SCHURC_SOLVER_AUTO;
  if (factor->type == PC_SCHURC_SOLVER_LDLT) PetscCall(LDLTSuits(factor->Z, &suits));
  if (!suits) factor->type = PC_SCHURC_SOLVER_AUTO;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multigrid and PRESB are struck off. The type stays auto if the whole matrix is the one to factor. */
static PetscErrorCode ChooseForWaves(Fallback *fallback, PCSchurcSolver *type)
{
  const Shifted *shifted = fallback->factor->shifted;
  PetscBool      can     = PETSC_FALSE;
  Physics        physics;

  PetscFunctionBegin;
  fallback->tried |= 1U << PC_SCHURC_SOLVER_MULTIGRID | 1U << PC_SCHURC_SOLVER_AMG;
  PetscCall(MatGetSize(shifted->K, &physics.unknowns, NULL));
  if (shifted->same_K && physics.unknowns >= LEAST_UNKNOWNS_TO_TEAR && fallback->solves == 1) {
    PetscCall(PhysicsInspect(shifted, &physics));
    if (physics.dimension == 3) PetscCall(CanTry(fallback, *type = PC_SCHURC_SOLVER_FETIDPH, &can));
  }
  if (!can) PetscCall(CanTry(fallback, *type = PC_SCHURC_SOLVER_LDLT, &can));
  if (!can) PetscCall(CanTry(fallback, *type = PC_SCHURC_SOLVER_DIRECT, &can));
  if (!can) *type = fallback->allowed && fallback->A ? PC_SCHURC_SOLVER_AUTO : PC_SCHURC_SOLVER_MULTIGRID;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseFirst(Fallback *fallback, PCSchurcSolver *type)
{
  FactorSolver *factor = fallback->factor;
  PetscBool     named, tuned;

  PetscFunctionBegin;
  *type = PC_SCHURC_SOLVER_FETIDPH;
  PetscCall(FactorSolverSetDefaults(factor, *type));
  PetscCall(FactorSolverIsNamed(factor, &named));
  if (named) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FETIDPHIsAskedFor(factor, &tuned));
  if (!tuned && factor->edges.gradient) {
    fallback->tried |= 1U << PC_SCHURC_SOLVER_MULTIGRID | 1U << PC_SCHURC_SOLVER_FETIDPH; /* which do not suit edges */
    *type = PC_SCHURC_SOLVER_AMG;
  } else if (!tuned && fallback->has_waves) PetscCall(ChooseForWaves(fallback, type));
  else PetscCall(ChooseFastest(factor, factor->many_shifts ? 1 : fallback->solves, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Auto's choice, and the reasons for it, stand for as long as the factor solver keeps its type. */
PetscErrorCode AutoSetUp(Fallback *fallback, PCSchurcSolver type)
{
  FactorSolver *factor = fallback->factor;
  PetscBool     may, ready = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ReopenChoice(fallback));
  if (factor->type == PC_SCHURC_SOLVER_AUTO) {
    fallback->reasons[0] = '\0';
    fallback->tried      = 0;
  }
  if (type == PC_SCHURC_SOLVER_AUTO) type = factor->type;
  if (type == PC_SCHURC_SOLVER_AUTO) PetscCall(ChooseFirst(fallback, &type));
  PetscCall(AutoMayFallBack(fallback, &may));
  factor->give_up = NULL;
  if (!may) {
    PetscCall(FactorSolverSetUp(factor, type));
    PetscCheck(!factor->set_up_failure, PetscObjectComm((PetscObject)fallback->owner), factor->set_up_failure,
               "%s, or try another -pc_schurc_solver", factor->failure);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  fallback->tried |= 1U << type;
  if (type == PC_SCHURC_SOLVER_AUTO)
    Tell(fallback, "K is an operator of waves, and the system has no complex symmetric factor");
  else PetscCall(TryFactorSolver(fallback, type, &ready));
  if (!ready)
    PetscCall(TryNext(fallback, type == PC_SCHURC_SOLVER_AUTO ? STRUCTURE_AT_FAULT : FACTOR_AT_FAULT, &ready));
  if (!ready) factor->type = PC_SCHURC_SOLVER_AUTO;
  PetscCheck(ready, PetscObjectComm((PetscObject)fallback->owner), PETSC_ERR_MAT_LU_ZRPVT,
             "No solver could be set up. %s", fallback->reasons);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AutoStartOver(Fallback *fallback)
{
  PetscFunctionBegin;
  fallback->whole.in_use = PETSC_FALSE;
  PetscCall(FactorSolverReset(fallback->factor));
  fallback->reasons[0] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}
