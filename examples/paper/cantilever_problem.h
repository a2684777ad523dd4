/* A rubber beam [0, 3] x [0, 1]^2, clamped at x = 0 and controlled by a body force: trilinear hexahedra on a DMPlex.
   All cells are the same cube, so one pair of element matrices serves them all. */
#ifndef CANTILEVER_PROBLEM_H
#define CANTILEVER_PROBLEM_H

#include <petscdmplex.h>
#include "elasticity.h"
#include "problem.h"

/* The corners of a hexahedron in DMPlex's order. */
static const int cube_corners[8][3] = {{0, 0, 0}, {0, 1, 0}, {1, 1, 0}, {1, 0, 0},
                                       {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}};

/* How many ranks lie along each axis: slabs across x while those are at least 4 cells thick, and then bricks. */
static inline void CantileverRanks(PetscInt n, PetscMPIInt size, PetscInt ranks[3])
{
  PetscInt across = 1;

  for (PetscInt k = 2; 4 * size > 3 * n && 3 * k * k * k <= size; k++)
    if (size % (k * k) == 0) across = k;
  ranks[0] = size / (across * across);
  ranks[1] = ranks[2] = across;
}

/* This rank's brick: `count` cells along each axis, from `first`. Whole bricks let FETI-DPH cut them into boxes. */
static inline PetscErrorCode CantileverBrick(PetscInt n, PetscInt first[3], PetscInt count[3])
{
  PetscMPIInt rank, size;
  PetscInt    ranks[3];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  CantileverRanks(n, size, ranks);
  PetscCheck(ranks[0] <= 3 * n, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "Use at most 3 n ranks, one per layer of cells");
  for (PetscInt axis = 2, rest = rank; axis >= 0; rest /= ranks[axis--]) {
    const PetscInt cells = axis ? n : 3 * n, place = rest % ranks[axis];

    first[axis] = cells * place / ranks[axis];
    count[axis] = cells * (place + 1) / ranks[axis] - first[axis];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank builds its own brick, of cells and vertices only. Vertex (i, j, k) has the number (i m + j) m + k. */
static inline PetscErrorCode CantileverCreateMesh(PetscInt n, DM *dm)
{
  const PetscInt m = n + 1;
  PetscInt       first[3], count[3], cells, vertices = PETSC_DECIDE, all_vertices = (3 * n + 1) * m * m, end, *corners;
  PetscReal     *coordinates;

  PetscFunctionBeginUser;
  PetscCall(CantileverBrick(n, first, count));
  cells = count[0] * count[1] * count[2];
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &vertices, &all_vertices));
  PetscCallMPI(MPI_Scan(&vertices, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscMalloc2(8 * (size_t)cells, &corners, 3 * (size_t)vertices, &coordinates));
  for (PetscInt c = 0, entry = 0; c < cells; c++) {
    const PetscInt i = first[0] + c / (count[1] * count[2]), j = first[1] + c / count[2] % count[1],
                   k = first[2] + c % count[2];

    for (int a = 0; a < 8; a++) {
      corners[entry++] = ((i + cube_corners[a][0]) * m + j + cube_corners[a][1]) * m + k + cube_corners[a][2];
    }
  }
  for (PetscInt v = end - vertices, entry = 0; v < end; v++) {
    const PetscInt index[3] = {v / (m * m), v / m % m, v % m};

    for (int axis = 0; axis < 3; axis++) coordinates[entry++] = (PetscReal)index[axis] / (PetscReal)n;
  }
  PetscCall(DMPlexCreateFromCellListParallelPetsc(PETSC_COMM_WORLD, 3, cells, vertices, all_vertices, 8, PETSC_FALSE,
                                                  corners, 3, coordinates, NULL, NULL, dm));
  PetscCall(PetscFree2(corners, coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three displacements at each vertex. Those on x = 0 are constrained, and so absent from matrices and global
   vectors. */
static inline PetscErrorCode CantileverSetSection(DM dm)
{
  const PetscInt     components = 3, field = 0, dofs[4] = {3, 0, 0, 0};
  PetscInt           first, end, count                  = 0, *clamped;
  const PetscScalar *xyz;
  Vec                coordinates;
  IS                 points;
  PetscSection       section;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &end));
  PetscCall(PetscMalloc1(end - first, &clamped));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(VecGetArrayRead(coordinates, &xyz));
  for (PetscInt v = first; v < end; v++) {
    if (PetscRealPart(xyz[3 * (size_t)(v - first)]) == 0) clamped[count++] = v;
  }
  PetscCall(VecRestoreArrayRead(coordinates, &xyz));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, clamped, PETSC_OWN_POINTER, &points));
  PetscCall(DMSetNumFields(dm, 1));
  PetscCall(DMPlexCreateSection(dm, NULL, &components, dofs, 1, &field, NULL, &points, NULL, &section));
  PetscCall(PetscSectionSetFieldName(section, field, ""));
  PetscCall(DMSetLocalSection(dm, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscCall(ISDestroy(&points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shape functions of a cube of side h, and their gradients, at the Gauss point nearest to corner q. */
static inline void CubeShapes(PetscReal h, int q, PetscReal shape[8], PetscReal gradient[8][3])
{
  const PetscReal near = 0.5 + 0.5 / PetscSqrtReal(3.0);

  for (int a = 0; a < 8; a++) {
    PetscReal factor[3];

    for (int i = 0; i < 3; i++) factor[i] = cube_corners[a][i] == cube_corners[q][i] ? near : 1 - near;
    shape[a] = factor[0] * factor[1] * factor[2];
    for (int i = 0; i < 3; i++) gradient[a][i] = (cube_corners[a][i] ? 1 : -1) * shape[a] / (factor[i] * h);
  }
}

static inline PetscErrorCode CantileverAddElements(PetscReal h, Problem *problem)
{
  PetscScalar Ke[24 * 24] = {0}, Ve[24 * 24] = {0};
  PetscInt    first, end;

  PetscFunctionBeginUser;
  for (int q = 0; q < 8; q++) {
    const PetscReal weight = h * h * h / 8;
    PetscReal       shape[8], gradient[8][3];

    CubeShapes(h, q, shape, gradient);
    AddElasticStiffness(8, gradient, LameFromYoung(20.7e6, 0.45), weight, Ke);
    for (int row = 0; row < 24; row++) {
      for (int b = 0; b < 8; b++) Ve[24 * row + 3 * b + row % 3] += weight * (shape[row / 3] * shape[b]);
    }
  }
  PetscCall(MatSetOption(problem->V, MAT_IGNORE_ZERO_ENTRIES, PETSC_TRUE)); /* V does not couple components */
  PetscCall(DMPlexGetHeightStratum(problem->dm, 0, &first, &end));
  for (PetscInt cell = first; cell < end; cell++) {
    PetscCall(DMPlexMatSetClosure(problem->dm, NULL, NULL, problem->K, cell, Ke, ADD_VALUES));
    PetscCall(DMPlexMatSetClosure(problem->dm, NULL, NULL, problem->V, cell, Ve, ADD_VALUES));
  }
  PetscCall(ProblemAssemble(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coordinates of the free vertices, laid out as a displacement. */
static inline PetscErrorCode CantileverCreateCoordinates(DM dm, Vec *coordinates)
{
  Vec all, local;

  PetscFunctionBeginUser;
  PetscCall(DMGetCoordinatesLocal(dm, &all));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(VecCopy(all, local));
  PetscCall(DMCreateGlobalVector(dm, coordinates));
  PetscCall(DMLocalToGlobal(dm, local, INSERT_VALUES, *coordinates));
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything but the target. */
static inline PetscErrorCode CantileverCreate(PetscInt n, Problem *problem)
{
  char           type[64] = MATFEAIJ;
  PetscLogDouble start;
  Vec            coordinates;

  PetscFunctionBeginUser;
  PetscCheck(n >= 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-n must be at least 1");
  PetscCall(CantileverCreateMesh(n, &problem->dm));
  PetscCall(CantileverSetSection(problem->dm));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-dm_mat_type", type, sizeof type, NULL));
  PetscCall(DMSetMatType(problem->dm, type));
  PetscCall(DMSetMatrixPreallocateOnly(problem->dm, PETSC_TRUE));

  start = Now();
  PetscCall(ProblemAllocate(problem));
  PetscCall(CantileverAddElements(1 / (PetscReal)n, problem));
  PetscCall(CantileverCreateCoordinates(problem->dm, &coordinates));
  PetscCall(SetRigidBodyModes(problem->K, coordinates));
  PetscCall(VecDestroy(&coordinates));
  problem->assembly_seconds = Now() - start;
  PetscCall(ProblemFinish(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodal forces of a traction (0, 0, -100 kPa) on the face z = 0. */
static inline PetscErrorCode CantileverCreateLoad(PetscInt n, DM dm, Vec *load)
{
  const PetscReal h = 1 / (PetscReal)n;
  PetscScalar    *node;
  PetscInt        size;

  PetscFunctionBeginUser;
  PetscCall(CantileverCreateCoordinates(dm, load));
  PetscCall(VecGetLocalSize(*load, &size));
  PetscCall(VecGetArray(*load, &node));
  for (PetscInt i = 0; i < size; i += 3) {
    const PetscReal x = PetscRealPart(node[i]), y = PetscRealPart(node[i + 1]), z = PetscRealPart(node[i + 2]);
    const PetscReal area = (x == 3 ? h / 2 : h) * (y == 0 || y == 1 ? h / 2 : h);

    node[i] = node[i + 1] = 0;
    node[i + 2]           = z == 0 ? -1e5 * area : 0;
  }
  PetscCall(VecRestoreArray(*load, &node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The target is the response to that load. FETI-DPH solves this plain elasticity problem too; prefix -forward_. */
static inline PetscErrorCode CantileverSolveForTarget(PetscInt n, Problem *problem)
{
  Vec load;
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(CantileverCreateLoad(n, problem->dm, &load));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "forward_"));
  PetscCall(KSPSetOperators(ksp, problem->K, problem->K));
  PetscCall(KSPSetType(ksp, KSPFETIDPH));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFETIDPH));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, load, problem->target));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
