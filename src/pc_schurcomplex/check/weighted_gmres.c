#include "pc_schurcomplex/check/weighted_gmres.h"
#include "mat/any_vector.h"
#include "sys/inner.h"

#define CYCLE_LENGTH 60 /* of FGMRES: twice PETSc's, since a restart slows a near miss */

typedef struct {
  const Terms              *terms;
  const ApproximateInverse *inverse;
  Vec                       weights, reciprocals, work;
  PetscReal                 reduction, target;
  PetscBool                 failed;
} WeightedSystem;

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  WeightedSystem *system;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  PetscCall(MatMultAnyVec(system->terms->A, system->terms->transpose, x, y));
  PetscCall(VecPointwiseMult(y, y, system->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure any finite direction will do, since the test then ends the cycle. */
static PetscErrorCode Precondition(PC shell, Vec r, Vec z)
{
  WeightedSystem *system;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &system));
  PetscCall(VecPointwiseMult(system->work, r, system->reciprocals));
  PetscCall(system->inverse->apply(system->inverse->context, 0.0, system->work, z, &system->failed));
  if (system->failed) PetscCall(VecCopy(system->work, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(PETSC_UNUSED KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                           void *context)
{
  WeightedSystem *system = context;

  if (!iteration) system->target = system->reduction * norm;
  *reason = system->failed           ? KSP_DIVERGED_PC_FAILED
            : norm <= system->target ? KSP_CONVERGED_RTOL
                                     : KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateSolver(PC owner, WeightedSystem *system, KSP *ksp)
{
  const Layout *layout = system->terms->layout;
  Mat           shell;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(KSPCreateInner((PetscObject)owner, "schurc_refine_", KSPFGMRES, PCSHELL, ksp));
  PetscCall(KSPGMRESSetRestart(*ksp, CYCLE_LENGTH));
  PetscCall(KSPOrthogonalizationSet(*ksp, KSPOrthogonalizationModifiedGramSchmidt));
  PetscCall(KSPSetTolerances(*ksp, system->reduction, 0.0, PETSC_DEFAULT, CYCLE_LENGTH));
  PetscCall(KSPSetConvergenceTest(*ksp, Test, system, NULL));
  PetscCall(MatCreateShell(layout->comm, layout->rows, layout->rows, PETSC_DETERMINE, PETSC_DETERMINE, system, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (MatOperationPointer)Multiply));
  PetscCall(KSPSetOperators(*ksp, shell, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCShellSetContext(pc, system));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscCall(KSPReadOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver lives for one cycle, so that its basis does not stay in memory. */
PetscErrorCode WeightedGMRES(PC owner, const Terms *terms, const ApproximateInverse *inverse, Vec weights,
                             PetscReal reduction, Vec weighted_b, Vec x, PetscInt *steps, PetscBool *failed)
{
  WeightedSystem system = {.terms = terms, .inverse = inverse, .weights = weights, .reduction = reduction};
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(LayoutCreateWholeVec(terms->layout, &system.work));
  PetscCall(LayoutCreateWholeVec(terms->layout, &system.reciprocals));
  PetscCall(VecCopy(weights, system.reciprocals));
  PetscCall(VecReciprocal(system.reciprocals));
  PetscCall(CreateSolver(owner, &system, &ksp));
  PetscCall(KSPSolve(ksp, weighted_b, x));
  PetscCall(KSPGetIterationNumber(ksp, steps));
  *failed = system.failed;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&system.work));
  PetscCall(VecDestroy(&system.reciprocals));
  PetscFunctionReturn(PETSC_SUCCESS);
}
