#include "direct/lu.h"
#include "direct/defaults.h"
#include "direct/factor_memory.h"
#include "direct/mumps.h"
#include "mat/probe.h"
#include "sys/available_memory.h"
#include "sys/error.h"

/* Above what pivot growth leaves, which later corrections mend, and below what a corrupt factorization does. */
#define DIRECT_TOLERANCE 1e-2

/* An analysis holds the entries' coordinates, the graph of A + A^T and an ordering's copy of it. */
#define ANALYSIS_BYTES 40.0 /* for each entry */

/* MUMPS's estimate of its workspace does not allow for delayed pivots, of which a small or zero diagonal causes many:
   mixed diffusion needs four times the estimate. Pages that are not needed are never touched, whereas a second attempt
   costs a second analysis. So it gets this much more, if half of the memory that is left over allows. */
#define SPARE_PERCENT 1000
#define SPARE_GROWTH  10 /* from one attempt to the next */

static void LackMemory(LUPlan *plan, const char bound[], PetscLogDouble needed, PetscLogDouble available)
{
  LUPlanFail(plan, PETSC_ERR_MEM,
             "A direct solver on %s would need %s %.0f MB of memory, and %.0f MB are available: use more nodes, or "
             "a coarser mesh",
             plan->name, bound, needed / 1e6, available / 1e6);
}

static void BeSingular(LUPlan *plan)
{
  LUPlanFail(plan, PETSC_ERR_MAT_LU_ZRPVT,
             "The solver for %s could not be set up, so that matrix is probably singular: check the boundary "
             "conditions",
             plan->name);
}

static void ExplainMUMPS(const MumpsStatus *status, PetscLogDouble available, LUPlan *plan)
{
  if (status->outcome == MUMPS_SINGULAR) BeSingular(plan);
  else if (status->outcome == MUMPS_NO_MEMORY || status->outcome == MUMPS_NO_WORKSPACE)
    LUPlanFail(plan, PETSC_ERR_MEM,
               "MUMPS ran out of memory on %s, with INFOG(1) = %" PetscInt_FMT
               " and %.0f MB available: use more nodes or a coarser mesh, or lift a limit that was set for it",
               plan->name, status->code, available / 1e6);
  else if (status->outcome == MUMPS_FAILED)
    LUPlanFail(plan, PETSC_ERR_LIB,
               "MUMPS failed on %s with INFOG(1) = %" PetscInt_FMT ": see its manual, and check its options",
               plan->name, status->code);
}

static PetscErrorCode DiscardFactors(KSP ksp)
{
  Mat A, P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(PetscObjectReference((PetscObject)P));
  PetscCall(KSPReset(ksp));
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LUAnalyze(KSP ksp, LUPlan *plan)
{
  PetscLogDouble available;
  PetscBool      factors, mumps;
  MumpsStatus    status;
  MatInfo        info;
  PetscInt       rows;
  Mat            P;
  PC             pc;

  PetscFunctionBegin;
  *plan = (LUPlan){.name              = plan->name,
                   .has_zero_diagonal = plan->has_zero_diagonal,
                   .analysis_work     = INFINITY,
                   .factor_work       = INFINITY,
                   .solve_work        = INFINITY};
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  if (!factors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DiscardFactors(ksp));
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(MatGetSize(P, &rows, NULL));
  PetscCall(MatGetInfo(P, MAT_GLOBAL_SUM, &info));
  PetscCall(MemoryGetAvailable(PetscObjectComm((PetscObject)ksp), &available));
  PetscCall(PCUsesMUMPS(pc, &mumps));
  if (ANALYSIS_BYTES * info.nz_used > available) LackMemory(plan, "over", ANALYSIS_BYTES * info.nz_used, available);
  else if (mumps) {
    PetscCall(MumpsAnalyze(pc, plan, &status));
    ExplainMUMPS(&status, available, plan);
  } else if (DenseFactorMemory(rows) > available) PetscCall(MatEstimateFactorMemory(P, &plan->bytes));
  if (!plan->failure && plan->bytes > available) LackMemory(plan, "about", plan->bytes, available);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The percentage of its estimate that MUMPS could have on top, out of `share` of the memory that is left over. */
static PetscInt AffordableSpare(const LUPlan *plan, PetscLogDouble available, PetscReal share, PetscInt wanted)
{
  return (PetscInt)PetscClipInterval(100.0 * share * (available - plan->bytes) / PetscMax(plan->bytes, 1.0), 0.0,
                                     (PetscReal)wanted);
}

/* PETSc's interface to MUMPS cannot factor again after a failure, so each further attempt has its own analysis. */
static PetscErrorCode FactorByMUMPS(KSP ksp, PC pc, LUPlan *plan)
{
  PetscLogDouble available;
  MumpsStatus    status;
  PetscInt       spare;

  PetscFunctionBegin;
  PetscCall(MemoryGetAvailable(PetscObjectComm((PetscObject)ksp), &available));
  PetscCall(MumpsRaiseSpare(pc, AffordableSpare(plan, available, 0.5, SPARE_PERCENT), PETSC_FALSE, &spare));
  for (;;) {
    PetscInt more;

    PetscCall(KSPSetUp(ksp));
    PetscCall(MumpsGetStatus(pc, &status));
    more = AffordableSpare(plan, available, 1.0, PetscMax(SPARE_GROWTH * spare, SPARE_PERCENT));
    if (status.outcome != MUMPS_NO_WORKSPACE || more <= spare || spare > SPARE_GROWTH * SPARE_PERCENT) break;
    PetscCall(PetscInfo(ksp, "MUMPS needs more than %" PetscInt_FMT "%% of spare workspace\n", spare));
    PetscCall(LUAnalyze(ksp, plan));
    if (plan->failure) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MumpsRaiseSpare(pc, more, PETSC_TRUE, &spare));
  }
  ExplainMUMPS(&status, available, plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LUFactor(KSP ksp, LUPlan *plan)
{
  PCFailedReason reason;
  PetscBool      mumps, failed, no_memory;
  PC             pc;

  PetscFunctionBegin;
  if (plan->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCUsesMUMPS(pc, &mumps));
  PetscCall(mumps ? FactorByMUMPS(ksp, pc, plan) : KSPSetUp(ksp));
  if (plan->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetFailedReason(pc, &reason));
  failed    = (PetscBool)(reason != PC_NOERROR);
  no_memory = (PetscBool)(reason == PC_FACTOR_OUTMEMORY);
  PetscCall(AnyOf(PetscObjectComm((PetscObject)ksp), &failed));
  if (failed) PetscCall(AnyOf(PetscObjectComm((PetscObject)ksp), &no_memory));
  if (no_memory)
    LUPlanFail(plan, PETSC_ERR_MEM, "The solver for %s ran out of memory: use more nodes, or a coarser mesh",
               plan->name);
  else if (failed) BeSingular(plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckResidual(KSP ksp, LUPlan *plan)
{
  KSPConvergedReason reason;
  PetscReal          norm, residual;
  PetscBool          stable;
  Vec                x, b, r;
  Mat                P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(MatCreateVecs(P, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSetProbe(x, 0));
  PetscCall(MatMult(P, x, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(MatResidual(P, b, x, r));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  stable = (PetscBool)(reason > 0 && !PetscIsInfOrNanReal(residual));
  PetscCall(AllOf(PetscObjectComm((PetscObject)ksp), &stable));
  if (!stable) BeSingular(plan);
  else if (residual > DIRECT_TOLERANCE * norm)
    LUPlanFail(
        plan, PETSC_ERR_LIB,
        "The direct solver's factorization is wrong: it leaves a relative residual of %g. SuperLU_DIST does this "
        "over a BLAS that is not thread-safe, such as the serial OpenBLAS: set OMP_NUM_THREADS=1 or install "
        "libopenblas0-openmp. Otherwise the matrix is near singular",
        (double)(residual / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetUpChecked(KSP ksp, LUPlan *plan)
{
  PetscBool direct, raises;

  PetscFunctionBegin;
  PetscCall(KSPGetErrorIfNotConverged(ksp, &raises));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  PetscCall(LUAnalyze(ksp, plan));
  PetscCall(LUFactor(ksp, plan));
  PetscCall(KSPIsDirect(ksp, &direct));
  if (direct && !plan->failure) PetscCall(CheckResidual(ksp, plan));
  PetscCall(KSPSetErrorIfNotConverged(ksp, raises));
  PetscFunctionReturn(PETSC_SUCCESS);
}
