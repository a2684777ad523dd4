/* A user's program: the control of -y'' = u on (0, 1) towards sin(pi x), by linear elements. That target is an
   eigenvector, K t = mu V t, so the state must be t / (1 + phi mu^2). Prints the largest error. */
#include <schurc.h>

enum {
  UNKNOWNS = 199
};
static const PetscReal h = 1.0 / (UNKNOWNS + 1), phi = 1e-2;

static PetscErrorCode CreateTridiagonal(PetscReal diagonal, PetscReal neighbor, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, UNKNOWNS, UNKNOWNS, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    columns[] = {i - 1, i, i + 1 < UNKNOWNS ? i + 1 : -1};
    const PetscScalar values[]  = {neighbor, diagonal, neighbor};

    PetscCall(MatSetValues(*A, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTarget(Vec target)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(target, &first, &end));
  PetscCall(VecGetArray(target, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = PetscSinReal(PETSC_PI * h * (i + 1));
  PetscCall(VecRestoreArray(target, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveForState(Mat K, Mat V, Vec target, Vec state)
{
  Mat A;
  IS  fields[3];
  Vec b, x, f;
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(SchurcCreateKKT(K, V, phi, &A));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecGetSubVector(b, fields[0], &f));
  PetscCall(MatMult(V, target, f));
  PetscCall(VecRestoreSubVector(b, fields[0], &f));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(VecISCopy(x, fields[0], SCATTER_REVERSE, state));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal cosine = PetscCosReal(PETSC_PI * h), mu = 6 * (1 - cosine) / (h * h * (2 + cosine));
  Mat             K, V;
  Vec             target, state;
  PetscReal       error;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SchurcInitializePackage());
  PetscCall(CreateTridiagonal(2 / h, -1 / h, &K));
  PetscCall(CreateTridiagonal(4 * h / 6, h / 6, &V));
  PetscCall(MatCreateVecs(K, &target, &state));
  PetscCall(SetTarget(target));
  PetscCall(SolveForState(K, V, target, state));
  PetscCall(VecAXPY(state, -1 / (1 + phi * mu * mu), target));
  PetscCall(VecNorm(state, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error: %e\n", (double)error));
  PetscCall(VecDestroy(&target));
  PetscCall(VecDestroy(&state));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(PetscFinalize());
  return 0;
}
