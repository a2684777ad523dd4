/* Heat control on the unit square: -Laplace(y) = u, y = target on the boundary, by bilinear elements on a DMDA. */
#ifndef THERMAL_PROBLEM_H
#define THERMAL_PROBLEM_H

#include <petscdmda.h>
#include "problem.h"

/* The target at node (i, j) of the n x n mesh: (2 x - 1)^2 (2 y - 1)^2 on the lower left quarter, else 0. */
static inline PetscReal ThermalTarget(PetscInt n, PetscInt i, PetscInt j)
{
  const PetscReal x = (PetscReal)i / (PetscReal)n, y = (PetscReal)j / (PetscReal)n;

  return x < 0.5 && y < 0.5 ? PetscSqr((2 * x - 1) * (2 * y - 1)) : 0;
}

static inline PetscBool ThermalOnBoundary(PetscInt n, PetscInt i, PetscInt j)
{
  return (PetscBool)(i == 0 || j == 0 || i == n || j == n);
}

/* One call per element, with the same list for rows and columns: this is what the types feaij and elements keep. */
static inline PetscErrorCode ThermalAddElements(PetscInt n, Problem *problem)
{
  /* A square's corners run anticlockwise, so an entry depends only on how far apart two corners are in that order. */
  const PetscReal stiffness[4] = {4, -1, -2, -1}, mass[4] = {4, 2, 1, 2}, h = 1 / (PetscReal)n;
  PetscScalar     Ke[4][4], Ve[4][4];
  DMDALocalInfo   grid;

  PetscFunctionBeginUser;
  for (int a = 0; a < 4; a++) {
    for (int b = 0; b < 4; b++) {
      Ke[a][b] = stiffness[(4 + a - b) % 4] / 6;
      Ve[a][b] = mass[(4 + a - b) % 4] * h * h / 36;
    }
  }
  PetscCall(DMDAGetLocalInfo(problem->dm, &grid));
  /* A rank adds the cells whose upper right corners it owns. */
  for (PetscInt j = PetscMax(grid.ys, 1); j < grid.ys + grid.ym; j++) {
    for (PetscInt i = PetscMax(grid.xs, 1); i < grid.xs + grid.xm; i++) {
      const PetscInt corner   = (j - grid.gys) * grid.gxm + i - grid.gxs;
      const PetscInt nodes[4] = {corner - grid.gxm - 1, corner - grid.gxm, corner, corner - 1};

      PetscCall(MatSetValuesLocal(problem->K, 4, nodes, 4, nodes, &Ke[0][0], ADD_VALUES));
      PetscCall(MatSetValuesLocal(problem->V, 4, nodes, 4, nodes, &Ve[0][0], ADD_VALUES));
    }
  }
  PetscCall(ProblemAssemble(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the interior or the boundary entries of v to the target, and leaves the others. */
static inline PetscErrorCode ThermalInsertTarget(DM da, PetscBool boundary, Vec v)
{
  DMDALocalInfo grid;
  PetscScalar **values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, v, &values));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      if (ThermalOnBoundary(grid.mx - 1, i, j) == boundary) values[j][i] = ThermalTarget(grid.mx - 1, i, j);
    }
  }
  PetscCall(DMDAVecRestoreArray(da, v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of this rank's boundary nodes. */
static inline PetscErrorCode ThermalFindBoundary(const Problem *problem, IS *boundary)
{
  DMDALocalInfo grid;
  PetscInt     *rows, row, count = 0;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(problem->dm, &grid));
  PetscCall(VecGetOwnershipRange(problem->target, &row, NULL));
  PetscCall(PetscMalloc1(2 * (size_t)(grid.xm + grid.ym), &rows));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++, row++) {
      if (ThermalOnBoundary(grid.mx - 1, i, j)) rows[count++] = row;
    }
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_OWN_POINTER, boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the boundary values into d and decouples the boundary nodes, where y and u then come out as zero. */
static inline PetscErrorCode ThermalFixBoundary(Problem *problem)
{
  IS  boundary;
  Vec values;

  PetscFunctionBeginUser;
  PetscCall(ThermalFindBoundary(problem, &boundary));
  PetscCall(DMCreateGlobalVector(problem->dm, &values));
  PetscCall(ThermalInsertTarget(problem->dm, PETSC_TRUE, values));
  PetscCall(MatMult(problem->K, values, problem->d));
  PetscCall(VecScale(problem->d, -1));
  PetscCall(VecISSet(problem->d, boundary, 0));
  PetscCall(MatZeroRowsColumnsIS(problem->K, boundary, 1, NULL, NULL));
  PetscCall(MatZeroRowsColumnsIS(problem->V, boundary, 1, NULL, NULL));
  PetscCall(VecDestroy(&values));
  PetscCall(ISDestroy(&boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ThermalCreate(PetscInt n, Problem *problem)
{
  PetscLogDouble start;
  PetscInt       nodes;

  PetscFunctionBeginUser;
  PetscCheck(n >= 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-n must be at least 2");
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, n + 1, n + 1,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &problem->dm));
  PetscCall(DMDASetElementType(problem->dm, DMDA_ELEMENT_Q1));
  PetscCall(DMSetMatType(problem->dm, MATFEAIJ));
  PetscCall(DMSetFromOptions(problem->dm));
  PetscCall(DMSetUp(problem->dm));
  PetscCall(DMDAGetInfo(problem->dm, NULL, &nodes, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCheck(nodes == n + 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "Set the mesh size with -n, not with -da_ options");

  start = Now();
  PetscCall(ProblemAllocate(problem));
  PetscCall(ThermalAddElements(n, problem));
  PetscCall(ThermalFixBoundary(problem));
  PetscCall(ThermalInsertTarget(problem->dm, PETSC_FALSE, problem->target));
  problem->assembly_seconds = Now() - start;
  problem->unknowns         = (n - 1) * (n - 1);
  PetscCall(ProblemFinish(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
