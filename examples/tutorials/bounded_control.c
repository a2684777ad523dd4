static const char help[] =
    "Bounds on the control. On the unit square, with y = 0 on its boundary,\n"
    "  minimise |y - target|^2 / 2 + phi |u|^2 / 2  subject to  -Laplace(y) = u  and  -bound <= u <= bound.\n"
    "Options: -n <64> cells a side, -phi <1e-4>, -bound <25>, -schurc_bounds_monitor\n\n";

#include <schurc.h>

/* The five-point Laplacian K, the lumped mass matrix V = h^2 I and the target, on the interior nodes, row by row. */
static PetscErrorCode Assemble(PetscInt n, Mat *K, Mat *V, Vec *target)
{
  const PetscInt  side = n - 1, nodes = side * side;
  const PetscReal h = 1 / (PetscReal)n;
  PetscInt        first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, nodes, nodes, 5, NULL, 4, NULL, K));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, nodes, nodes, 1, NULL, 0, NULL, V));
  PetscCall(MatCreateVecs(*K, target, NULL));
  PetscCall(MatGetOwnershipRange(*K, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    i = row % side, j = row / side;
    const PetscReal   x = h * (PetscReal)(i + 1), y = h * (PetscReal)(j + 1);
    const PetscScalar stencil[] = {4, -1, -1, -1, -1};

    /* PETSc skips a negative column, which stands for a node on the boundary. */
    const PetscInt columns[] = {row, i > 0 ? row - 1 : -1, i < side - 1 ? row + 1 : -1, j > 0 ? row - side : -1,
                                j < side - 1 ? row + side : -1};

    PetscCall(MatSetValues(*K, 1, &row, 5, columns, stencil, INSERT_VALUES));
    PetscCall(MatSetValue(*V, row, row, h * h, INSERT_VALUES));
    PetscCall(VecSetValue(*target, row, PetscSinReal(2 * PETSC_PI * x) * PetscSinReal(PETSC_PI * y), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(*V, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*V, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*target));
  PetscCall(VecAssemblyEnd(*target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part to copy: from K, V, phi and the bound to the optimal state and control. */
static PetscErrorCode Solve(Mat K, Mat V, Vec target, PetscReal phi, PetscReal bound, Vec state, Vec control)
{
  Mat      A;
  IS       fields[3]; /* state, control, adjoint */
  Vec      x, b, lower, upper;
  KSP      ksp;
  PC       pc;
  PetscInt solves;

  PetscFunctionBeginUser;
  PetscCall(SchurcCreateKKT(K, V, phi, &A));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(MatMult(V, target, state));
  PetscCall(VecISCopy(b, fields[0], SCATTER_FORWARD, state));

  /* The bounds are laid out like x. Those on the state would go to fields[0]. */
  PetscCall(MatCreateVecs(A, &lower, &upper));
  PetscCall(VecSet(lower, PETSC_NINFINITY));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(VecISSet(lower, fields[1], -bound));
  PetscCall(VecISSet(upper, fields[1], bound));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SchurcSolveWithBounds(ksp, b, lower, upper, NULL, x));
  PetscCall(SchurcBoundsGetCounts(ksp, &solves, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "linear_solves: %" PetscInt_FMT "\n", solves));

  PetscCall(VecISCopy(x, fields[0], SCATTER_REVERSE, state));
  PetscCall(VecISCopy(x, fields[1], SCATTER_REVERSE, control));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A control at its bound has exactly that value. */
static PetscErrorCode Report(PetscInt n, PetscReal bound, Vec misfit, Vec control)
{
  const PetscScalar *u;
  PetscReal          norms[2];
  PetscInt           owned, active = 0;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(misfit, NORM_2, &norms[0]));
  PetscCall(VecNorm(control, NORM_2, &norms[1]));
  PetscCall(VecGetLocalSize(control, &owned));
  PetscCall(VecGetArrayRead(control, &u));
  for (PetscInt i = 0; i < owned; i++) active += PetscAbsScalar(u[i]) == bound;
  PetscCall(VecRestoreArrayRead(control, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &active, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "misfit: %.9e\ncontrol_norm: %.9e\nactive_nodes: %" PetscInt_FMT "\n",
                        (double)norms[0] / (double)n, (double)norms[1] / (double)n, active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal phi = 1e-4, bound = 25;
  PetscInt  n = 64;
  Mat       K, V;
  Vec       target, state, control;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &phi, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-bound", &bound, NULL));
  PetscCheck(n > 1 && phi > 0 && bound > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "Give -n of at least 2, and a positive -phi and -bound");

  PetscCall(Assemble(n, &K, &V, &target));
  PetscCall(MatCreateVecs(K, &state, &control));
  PetscCall(Solve(K, V, target, phi, bound, state, control));
  PetscCall(VecAXPY(state, -1, target));
  PetscCall(Report(n, bound, state, control));

  PetscCall(VecDestroy(&state));
  PetscCall(VecDestroy(&control));
  PetscCall(VecDestroy(&target));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(PetscFinalize());
  return 0;
}
