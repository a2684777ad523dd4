static const char help[] =
    "Bounds on the control, by a semismooth Newton method. On the unit square, with y = 0 on its boundary,\n"
    "  minimise |y - target|^2 / 2 + phi |u|^2 / 2  subject to  -Laplace(y) = u  and  -bound <= u <= bound.\n"
    "Options: -n <64> cells a side, -phi <1e-4>, -bound <25>\n\n";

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
  PetscReal phi, bound;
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

/* The optimal control is l / phi, cut off at the bounds. */
static PetscBool IsActive(const Problem *problem, Node node)
{
  return (PetscBool)(PetscAbsScalar(node.l) > problem->phi * problem->bound);
}

/* The optimality conditions, with the five-point Laplacian K and the lumped mass matrix V = h^2 I:
     V (y - target) + K l = 0,   phi V (u - clip(l / phi)) = 0,   K y - V u = 0. */
static PetscErrorCode FormResidual(DMDALocalInfo *grid, void *unknowns, void *residual, void *context)
{
  const Problem  *problem = context;
  const PetscReal area    = PetscSqr(Spacing(grid));
  Node          **x = unknowns, **f = residual;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const Node      node  = x[j][i];
      const PetscReal limit = problem->phi * problem->bound;

      f[j][i].y = area * (node.y - Target(grid, i, j)) + 4 * node.l;
      f[j][i].u = area * (problem->phi * node.u - PetscClipInterval(PetscRealPart(node.l), -limit, limit));
      f[j][i].l = 4 * node.y - area * node.u;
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

/* Where a bound is active, the control's equation loses its adjoint. Nothing else changes from step to step. */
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
      const PetscScalar coupling     = IsActive(problem, x[j][i]) ? 0 : -area;
      const PetscScalar centre[3][3] = {{area, 0, 4}, {0, problem->phi * area, coupling}, {4, -area, 0}};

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

static PetscErrorCode Report(SNES snes, DM da, const Problem *problem, Vec solution)
{
  PetscReal     sums[3] = {0}; /* |y - target|^2, |u|^2, and the nodes at a bound */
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
      sums[2] += IsActive(problem, x[j][i]) ? 1 : 0;
    }
  }
  PetscCall(DMDAVecRestoreArrayRead(da, solution, (void *)&x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "newton_steps: %" PetscInt_FMT "\nmisfit: %.9e\ncontrol_norm: %.9e\n", steps,
                        (double)PetscSqrtReal(sums[0]), (double)PetscSqrtReal(sums[1])));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "active_nodes: %.0f\n", (double)sums[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem        problem = {.phi = 1e-4, .bound = 25};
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
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-bound", &problem.bound, NULL));
  PetscCheck(n > 1 && problem.phi > 0 && problem.bound > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "Give -n of at least 2, and a positive -phi and -bound");

  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n - 1, n - 1,
                         PETSC_DECIDE, PETSC_DECIDE, 3, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, FormResidual, &problem));
  PetscCall(DMDASNESSetJacobianLocal(da, FormJacobian, &problem));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, 1e-10, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHNONE)); /* full steps: the primal-dual active set method */
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY)); /* one application of schurc solves a Newton step */
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(SNESSetFromOptions(snes));

  PetscCall(DMCreateGlobalVector(da, &x));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(Report(snes, da, &problem, x));

  PetscCall(VecDestroy(&x));
  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
