/* The general form with its control eliminated: [K -C; Q K^T] (y, l) = (d + B R^-1 g, f), where C = B R^-1 B^T + D, and
   N shifts K, Q and f. The factor solver iterates on (y, omega l), with a sparse matrix that is this one or is near it.
 */
#include "pc_schurcomplex/methods/method.h"
#include "pc_schurcomplex/methods/reduced.h"

#define RELAXATION 1e-3 /* of the error that would just show in the pairs' residual */

/* The smaller a Krylov method's residual, the less exact its further products need be, since their weights in the
   solution are that small. The product with the solution itself, at a restart, stays exact. What is left, a check
   finds. */
static PetscErrorCode RelaxCostSolves(Method *method, Vec x)
{
  const FactorSolver *factor = &method->factor;
  PetscReal           rtol, load, residual;
  PetscInt            iterations;

  PetscFunctionBegin;
  method->mass_reduction = 0.0;
  if (!factor->checked || x == factor->x) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(factor->ksp, &rtol, NULL, NULL, NULL));
  PetscCall(KSPGetIterationNumber(factor->ksp, &iterations));
  PetscCall(KSPGetResidualNorm(factor->ksp, &residual));
  PetscCall(VecNorm(factor->b, NORM_2, &load));
  method->mass_reduction =
      RELAXATION * rtol / (iterations && residual > 0.0 ? PetscClipInterval(residual / load, rtol, 1.0) : 1.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts are free while the factor solver runs. */
static PetscErrorCode MultiplyPairs(Mat shell, Vec x, Vec product)
{
  Method   *method;
  PetscReal omega;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &method));
  omega = PetscImaginaryPartComplex(method->factor.shifted->sigma);
  PetscCall(RelaxCostSolves(method, x));
  PetscCall(ShiftedSplit(method->factor.shifted, x, method->part[STATE], 1.0 / omega, method->part[ADJOINT]));
  if (method->part[CONTROL])
    PetscCall(GeneralFindControl(method, method->part[STATE], method->part[ADJOINT], method->part[CONTROL]));
  for (int e = 0; e < 2; ++e) {
    PetscCall(VecZeroEntries(method->work[e]));
    for (Role b = STATE; b < ROLES; ++b)
      PetscCall(GeneralAddProduct(method, e ? STATE : ADJOINT, b, method->part[b], method->work[e]));
  }
  PetscCall(ShiftedJoin(method->factor.shifted, method->work[0], omega, method->work[1], product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(Method *method, Mat *shell)
{
  const PetscInt n = 2 * method->system.layout.n[method->system.roles.column[STATE]];

  PetscFunctionBegin;
  PetscCall(MatCreateShell(method->system.layout.comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, method, shell));
  PetscCall(MatSetBlockSize(*shell, 2));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (MatOperationPointer)MultiplyPairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareControl(Method *method)
{
  const System *system = &method->system;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(method->part[CONTROL], &method->control_load));
  if (system->general.response != 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(method->part[CONTROL], &method->inverse_cost));
  PetscCall(MatGetDiagonal(system->M, method->inverse_cost));
  PetscCall(VecScale(method->inverse_cost, system->control_scale));
  PetscCall(VecReciprocal(method->inverse_cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetUpPairs(Method *method)
{
  Reduced reduced;
  Mat     exact = NULL;

  PetscFunctionBegin;
  method->transpose = PETSC_FALSE;
  PetscCall(MethodGetWork(method));
  if (method->part[CONTROL]) PetscCall(PrepareControl(method));
  PetscCall(ReducedCreate(method, &reduced));
  if (!reduced.exact) PetscCall(CreateOperator(method, &exact));
  PetscCall(FactorSolverSetPairs(&method->factor, reduced.K, reduced.Q, reduced.C, reduced.omega, exact));
  PetscCall(MatDestroy(&exact));
  PetscCall(ReducedDestroy(&reduced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* control_work keeps -R^-1 g, the control's part that does not depend on the pairs. */
PetscErrorCode ApplyPairs(Method *method)
{
  FactorSolver   *factor = &method->factor;
  const PetscReal omega  = PetscImaginaryPartComplex(factor->shifted->sigma);
  const Vec       y = method->part[STATE], u = method->part[CONTROL], l = method->part[ADJOINT];
  PetscReal       load = 0.0;

  PetscFunctionBegin;
  method->mass_reduction = RELAXATION * factor->reduction;
  if (u) PetscCall(VecNorm(u, NORM_1, &load));
  if (load != 0.0) {
    PetscCall(GeneralSolveCost(method, u, method->control_work));
    PetscCall(VecScale(method->control_work, -1.0));
    PetscCall(GeneralAddProduct(method, STATE, CONTROL, method->control_work, y));
    PetscCall(GeneralAddProduct(method, ADJOINT, CONTROL, method->control_work, l));
  }
  PetscCall(ShiftedJoin(factor->shifted, l, omega, y, factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, y, 1.0 / omega, l));
  method->mass_reduction = RELAXATION * factor->reduction;
  if (u) PetscCall(GeneralFindControl(method, y, l, u));
  if (load != 0.0) PetscCall(VecAXPY(u, -1.0, method->control_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
