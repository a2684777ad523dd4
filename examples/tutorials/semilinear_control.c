static const char help[] =
    "A semilinear state equation, by Newton's method. On the unit square, with y = 0 on its boundary,\n"
    "  minimise |y - target|^2 / 2 + phi |u|^2 / 2  subject to  -Laplace(y) + c y^3 = u.\n"
    "Options: -n <64> cells a side, -phi <1e-4>, -reaction <100> for c\n\n";

#include <petscdmda.h>
#include <petscsnes.h>
#include <schurc.h>

/* The unknowns at a node. schurc finds these three fields from the DMDA. */
typedef struct {
  PetscScalar y, u, l;
} Node;

enum {
  Y,
  U,
  L
};

typedef struct {
  PetscReal phi, reaction;
} Problem;

/* The grid holds the interior nodes only. */
static PetscReal Spacing(const DMDALocalInfo *grid)
{
  return 1 / (PetscReal)(grid->mx + 1);
}

static PetscReal Target(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  const PetscReal h = Spacing(grid);

  return PetscSinReal(2 * PETSC_PI * h * (PetscReal)(i + 1)) * PetscSinReal(PETSC_PI * h * (PetscReal)(j + 1));
}

static const int neighbours[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};

static PetscBool IsInterior(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return (PetscBool)(i >= 0 && i < grid->mx && j >= 0 && j < grid->my);
}

/* The optimality conditions, with the five-point Laplacian K and the lumped mass matrix V = h^2 I:
     V (y - target + 3 c y^2 l) + K l = 0,   V (phi u - l) = 0,   K y + V (c y^3 - u) = 0. */
static PetscErrorCode FormResidual(DMDALocalInfo *grid, void *unknowns, void *residual, void *context)
{
  const Problem  *problem = context;
  const PetscReal area    = PetscSqr(Spacing(grid));
  Node          **x = unknowns, **f = residual;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const Node node = x[j][i];

      f[j][i].y = area * (node.y - Target(grid, i, j) + 3 * problem->reaction * node.y * node.y * node.l) + 4 * node.l;
      f[j][i].u = area * (problem->phi * node.u - node.l);
      f[j][i].l = 4 * node.y + area * (problem->reaction * node.y * node.y * node.y - node.u);
      for (int k = 0; k < 4; k++) {
        const PetscInt p = i + neighbours[k][0], q = j + neighbours[k][1];

        if (!IsInterior(grid, p, q)) continue;
        f[j][i].y -= x[q][p].l;
        f[j][i].l -= x[q][p].y;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reaction adds 3 c y^2 V to K, and its second derivative adds 6 c y l V to the Hessian by the state. */
static PetscErrorCode FormJacobian(DMDALocalInfo *grid, void *unknowns, PETSC_UNUSED Mat J, Mat P, void *context)
{
  const Problem    *problem      = context;
  const PetscReal   area         = PetscSqr(Spacing(grid));
  const PetscScalar beside[3][3] = {[Y][L] = -1, [L][Y] = -1};
  Node            **x            = unknowns;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const MatStencil  row          = {.i = i, .j = j};
      const Node        node         = x[j][i];
      const PetscScalar hessian      = area * (1 + 6 * problem->reaction * node.y * node.l);
      const PetscScalar stiffness    = 4 + area * 3 * problem->reaction * node.y * node.y;
      const PetscScalar centre[3][3] = {
          {hessian, 0, stiffness}, {0, problem->phi * area, -area}, {stiffness, -area, 0}};

      PetscCall(MatSetValuesBlockedStencil(P, 1, &row, 1, &row, &centre[0][0], INSERT_VALUES));
      for (int k = 0; k < 4; k++) {
        const MatStencil column = {.i = i + neighbours[k][0], .j = j + neighbours[k][1]};

        if (!IsInterior(grid, column.i, column.j)) continue;
        PetscCall(MatSetValuesBlockedStencil(P, 1, &row, 1, &column, &beside[0][0], INSERT_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(SNES snes, DM da, Vec solution)
{
  PetscReal     sums[2] = {0}; /* |y - target|^2 and |u|^2 */
  PetscInt      steps;
  DMDALocalInfo grid;
  const Node  **x;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArrayRead(da, solution, (void *)&x));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      sums[0] += PetscSqr(Spacing(&grid) * PetscAbsScalar(x[j][i].y - Target(&grid, i, j)));
      sums[1] += PetscSqr(Spacing(&grid) * PetscAbsScalar(x[j][i].u));
    }
  }
  PetscCall(DMDAVecRestoreArrayRead(da, solution, (void *)&x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "newton_steps: %" PetscInt_FMT "\nmisfit: %.9e\ncontrol_norm: %.9e\n", steps,
                        (double)PetscSqrtReal(sums[0]), (double)PetscSqrtReal(sums[1])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem        problem = {.phi = 1e-4, .reaction = 100};
  PetscInt       n       = 64;
  DM             da;
  SNES           snes;
  SNESLineSearch search;
  KSP            ksp;
  PC             pc;
  Vec            x;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &problem.phi, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-reaction", &problem.reaction, NULL));
  PetscCheck(n > 1 && problem.phi > 0 && problem.reaction >= 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "Give -n of at least 2, a positive -phi, and a -reaction that is not negative");

  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n - 1, n - 1,
                         PETSC_DECIDE, PETSC_DECIDE, 3, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, FormResidual, &problem));
  PetscCall(DMDASNESSetJacobianLocal(da, FormJacobian, &problem));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, 1e-10, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  /* A line search on the residual's norm would cut good steps short, since the three equations differ so in scale. */
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHNONE));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY)); /* one application of schurc solves a Newton step */
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(SNESSetFromOptions(snes));

  PetscCall(DMCreateGlobalVector(da, &x));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(Report(snes, da, x));

  PetscCall(VecDestroy(&x));
  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
