static const char help[] = "Heat control on the unit square, with y = target on its boundary:\n"
                           "  minimise |y - target|^2 / 2 + phi |u|^2 / 2  subject to  -Laplace(y) = u.\n"
                           "Options: -n <64> cells a side, -phi <2e-5>\n\n";

#include <petscdmda.h>
#include <schurc.h>

/* The discrete problem is K y - V u = source, and its norm is that of V. */
typedef struct {
  Mat K, V;
  Vec target, source;
} Problem;

/* The grid holds the interior nodes only, so i and j are -1 and n - 1 on the boundary. */
static PetscReal Target(PetscInt n, PetscInt i, PetscInt j)
{
  const PetscReal x = (PetscReal)(i + 1) / (PetscReal)n, y = (PetscReal)(j + 1) / (PetscReal)n;

  return x < 0.5 && y < 0.5 ? PetscSqr((2 * x - 1) * (2 * y - 1)) : 0;
}

/* One row of the stiffness and mass matrices of bilinear elements. Neighbours on the boundary go to the source. */
static PetscErrorCode AssembleRow(PetscInt n, MatStencil row, Problem *problem, PetscScalar *source)
{
  const PetscReal h = 1 / (PetscReal)n;

  PetscFunctionBeginUser;
  *source = 0;
  for (int dj = -1; dj <= 1; dj++) {
    for (int di = -1; di <= 1; di++) {
      const MatStencil  column    = {.i = row.i + di, .j = row.j + dj};
      const PetscScalar stiffness = di || dj ? -1.0 / 3 : 8.0 / 3;
      const PetscScalar mass      = (di ? 1 : 4) * (dj ? 1 : 4) * h * h / 36;

      if (PetscMin(column.i, column.j) < 0 || PetscMax(column.i, column.j) == n - 1) {
        *source -= stiffness * Target(n, column.i, column.j);
      } else {
        PetscCall(MatSetValuesStencil(problem->K, 1, &row, 1, &column, &stiffness, INSERT_VALUES));
        PetscCall(MatSetValuesStencil(problem->V, 1, &row, 1, &column, &mass, INSERT_VALUES));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(PetscInt n, Problem *problem)
{
  DM            da;
  DMDALocalInfo grid;
  PetscScalar **target, **source;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, n - 1, n - 1,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateMatrix(da, &problem->K));
  PetscCall(DMCreateMatrix(da, &problem->V));
  PetscCall(DMCreateGlobalVector(da, &problem->target));
  PetscCall(DMCreateGlobalVector(da, &problem->source));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, problem->target, &target));
  PetscCall(DMDAVecGetArray(da, problem->source, &source));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      target[j][i] = Target(n, i, j);
      PetscCall(AssembleRow(n, (MatStencil){.i = i, .j = j}, problem, &source[j][i]));
    }
  }
  PetscCall(DMDAVecRestoreArray(da, problem->target, &target));
  PetscCall(DMDAVecRestoreArray(da, problem->source, &source));
  PetscCall(MatAssemblyBegin(problem->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(problem->V, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->V, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part to copy: from K, V and phi to the optimal state and control. */
static PetscErrorCode Solve(const Problem *problem, PetscReal phi, Vec state, Vec control)
{
  Mat A;
  IS  fields[3]; /* state, control, adjoint */
  Vec x, b, weighted_target;
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(SchurcCreateKKT(problem->K, problem->V, phi, &A));
  PetscCall(MatNestGetISs(A, fields, NULL));

  /* The right-hand side is (V target, 0, source). */
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecGetSubVector(b, fields[0], &weighted_target));
  PetscCall(MatMult(problem->V, problem->target, weighted_target));
  PetscCall(VecRestoreSubVector(b, fields[0], &weighted_target));
  PetscCall(VecISCopy(b, fields[2], SCATTER_FORWARD, problem->source));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPPREONLY)); /* one application of schurc solves the system */
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));

  PetscCall(VecISCopy(x, fields[0], SCATTER_REVERSE, state));
  PetscCall(VecISCopy(x, fields[1], SCATTER_REVERSE, control));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintNorm(const char name[], Mat V, Vec v)
{
  Vec         product;
  PetscScalar square;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(v, &product));
  PetscCall(MatMult(V, v, product));
  PetscCall(VecDot(product, v, &square));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %.9e\n", name, (double)PetscSqrtReal(PetscRealPart(square))));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  n   = 64;
  PetscReal phi = 2e-5;
  Problem   problem;
  Vec       state, control;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &phi, NULL));
  PetscCheck(n > 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Give -n of at least 2");

  PetscCall(Assemble(n, &problem));
  PetscCall(MatCreateVecs(problem.K, &state, &control));
  PetscCall(Solve(&problem, phi, state, control));
  PetscCall(VecAXPY(state, -1, problem.target));
  PetscCall(PrintNorm("misfit", problem.V, state));
  PetscCall(PrintNorm("control_norm", problem.V, control));

  PetscCall(VecDestroy(&state));
  PetscCall(VecDestroy(&control));
  PetscCall(VecDestroy(&problem.target));
  PetscCall(VecDestroy(&problem.source));
  PetscCall(MatDestroy(&problem.K));
  PetscCall(MatDestroy(&problem.V));
  PetscCall(PetscFinalize());
  return 0;
}
