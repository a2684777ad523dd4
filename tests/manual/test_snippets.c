/* Runs the manual's C, as it stands there, for a rod whose target is an eigenvector of K. Every field is then a
   multiple of that, which a formula gives. */
#include "compat.h"
#include <schurc.h>

#define CELLS 40

static const PetscReal phi = 1e-4, h = 1.0 / CELLS;

static Mat K, V;
static Vec target;

/* Of V^-1 K, for the target. */
static PetscReal Eigenvalue(void)
{
  return PetscSqr(2.0 * PetscSinReal(PETSC_PI * h / 2.0) / h);
}

static PetscErrorCode CreateRod(void)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, CELLS - 1, CELLS - 1, 3, NULL, 2, NULL, &K));
  PetscCall(MatCreateVecs(K, &target, NULL));
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, CELLS - 2); ++j)
      PetscCall(MatSetValue(K, i, j, (i == j ? 2.0 : -1.0) / h, INSERT_VALUES));
    PetscCall(VecSetValue(target, i, PetscSinReal(PETSC_PI * (PetscReal)(i + 1) * h), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(target));
  PetscCall(VecAssemblyEnd(target));
  PetscCall(MatDuplicate(K, MAT_DO_NOT_COPY_VALUES, &V));
  PetscCall(MatShift(V, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It changes the field. */
static PetscErrorCode ExpectMultiple(const char what[], Vec field, PetscReal multiple)
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(field, -multiple, target));
  PetscCall(VecNorm(field, NORM_INFINITY, &error));
  PetscCheck(error <= 1e-6 * multiple, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s is off by %g", what, (double)error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Steady(KSP ksp, Vec load, Vec control)
{
  Mat       A;
  Vec       x, b, lower, upper;
  PC        pc;
  PetscReal highest;

  PetscFunctionBeginUser;
#include "your-program_1.inc"
  PetscCall(ExpectMultiple("The control", control, Eigenvalue() / (1.0 + phi * PetscSqr(Eigenvalue()))));
#include "bounds_1.inc"
  PetscCall(VecISCopy(x, fields[0], SCATTER_REVERSE, load));
  PetscCall(VecMax(load, NULL, &highest));
  PetscCheck(highest == 0.4, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The state reaches %g", (double)highest);
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In one step from zero, y = gain u. Crank-Nicolson weighs the misfit at its end by a half. */
static PetscErrorCode InTime(KSP ksp, Vec state, Vec control)
{
  const PetscInt  steps   = 1;
  const PetscReal times[] = {0.0, 1.0}, gain = 1.0 / (1.0 + Eigenvalue() / 2.0);
  Mat             A, Q = NULL, R = NULL, B = NULL;
  Vec             x, b, initial = NULL;

  PetscFunctionBeginUser;
  PetscCall(KSPReset(ksp));
#include "time_1.inc"
  PetscCall(ExpectMultiple("The state in time", state, PetscSqr(gain) / (PetscSqr(gain) + 2.0 * phi)));
  PetscCall(MatDestroy(&A));
#include "time_2.inc"
  PetscCall(SchurcTimeKKTGetRightHandSide(A, initial, target, NULL, b));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(SchurcTimeKKTGetStep(A, x, 0, state, NULL, NULL));
  PetscCall(ExpectMultiple("Backward Euler's state", state, 1.0 / (1.0 + phi * PetscSqr(1.0 + Eigenvalue()))));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H = phi V + V K^-1 V K^-1 V, with V = h I. */
static PetscErrorCode MultiplyHessian(Mat H, Vec u, Vec product)
{
  KSP forward;
  Vec state;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(H, &forward));
  PetscCall(VecDuplicate(u, &state));
  PetscCall(KSPSolve(forward, u, state));
  PetscCall(KSPSolve(forward, state, product));
  PetscCall(VecAXPBY(product, phi * h, h * h * h, u));
  PetscCall(VecDestroy(&state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduced(KSP ksp, Vec control)
{
  KSP      forward;
  PC       pc;
  Mat      H;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &forward));
  PetscCall(KSPSetOperators(forward, K, K));
  PetscCall(KSPSetTolerances(forward, 1e-14, 0.0, PETSC_DEFAULT, CELLS));
  PetscCall(VecGetLocalSize(target, &n));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, CELLS - 1, CELLS - 1, forward, &H));
  PetscCall(MatShellSetOperation(H, MATOP_MULT, (MatOperationPointer)MultiplyHessian));
  PetscCall(KSPReset(ksp));
  PetscCall(KSPSetOperators(ksp, H, H));
#include "optimisers_1.inc"
  PetscCall(KSPSolve(ksp, target, control));
  PetscCall(ExpectMultiple("The Hessian's solution", control, 1.0 / (h * (phi + 1.0 / PetscSqr(Eigenvalue())))));
  PetscCall(MatDestroy(&H));
  PetscCall(KSPDestroy(&forward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  KSP ksp;
  Vec state, control;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateRod());
  PetscCall(MatCreateVecs(K, &state, &control));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(Steady(ksp, state, control));
  PetscCall(InTime(ksp, state, control));
  PetscCall(Reduced(ksp, control));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&state));
  PetscCall(VecDestroy(&control));
  PetscCall(VecDestroy(&target));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(PetscFinalize());
  return 0;
}
