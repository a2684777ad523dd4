/* The control problems: -observation and -control choose Q, and B with R; -convection chooses K. */
#include "general/general.h"

enum {
  POINTS  = 40,
  SCALARS = 5
};

/* A disc, or in 3-D a cylinder, which one of the holes cuts into. */
static PetscReal InDisc(const PetscReal x[3])
{
  return PetscSqr(x[0] - 1.1) + PetscSqr(x[1] - 0.5) < PetscSqr(0.3);
}

static PetscReal Wave(const PetscReal x[3])
{
  return PetscSinReal(2 * PETSC_PI * x[0]) * PetscCosReal(2 * PETSC_PI * x[1]) * PetscCosReal(PETSC_PI * x[2]);
}

/* Several patches, which leave out about half of the domain. */
static PetscReal IsInactive(const PetscReal x[3])
{
  return PetscAbsReal(Wave(x)) < 0.3;
}

/* 1 + l c''(y), for a state equation with a reaction c(y). */
static PetscReal Curvature(const PetscReal x[3])
{
  return 1 + 0.99 * Wave(x);
}

static PetscReal Target(const PetscReal x[3])
{
  return PetscSinReal(PETSC_PI * x[0] / 2) * PetscCosReal(PETSC_PI * x[1]);
}

static PetscErrorCode Interpolate(const Mesh *mesh, Weight *function, Vec *v)
{
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_WORLD, mesh->free, v));
  PetscCall(VecGetArrayWrite(*v, &values));
  for (int32_t node = 0; node < mesh->free; node++) values[node] = function(Position(mesh, node));
  PetscCall(VecRestoreArrayWrite(*v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean square of the state at the centres of cells that are spread evenly through the numbering. */
static PetscErrorCode ObservePoints(const Mesh *mesh, Mat *Q)
{
  const int n = mesh->nodes_per_cell;
  Mat       values;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, POINTS, mesh->free, n, NULL, &values));
  for (PetscInt point = 0; point < POINTS; point++) {
    const int32_t *nodes = CellNodes(mesh, (PetscInt)((point + 0.5) / POINTS * mesh->cells));

    for (int a = 0; a < n; a++)
      if (nodes[a] < mesh->free) PetscCall(MatSetValue(values, point, nodes[a], 1.0 / n, INSERT_VALUES));
  }
  PetscCall(FinishAssembly(values));
  PetscCall(MatTransposeMatMult(values, values, MAT_INITIAL_MATRIX, 1.0, Q));
  PetscCall(MatScale(*Q, 1.0 / POINTS));
  PetscCall(MatDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateObservation(const Mesh *mesh, Mat *Q)
{
  enum {
    EVERYWHERE,
    DISC,
    HESSIAN,
    BOUNDARY,
    AT_POINTS,
    GRADIENT,
    KINDS
  };
  const char *const names[KINDS]         = {"everywhere", "disc", "hessian", "boundary", "points", "gradient"};
  Weight *const     weights[HESSIAN + 1] = {NULL, InDisc, Curvature};
  PetscInt          kind                 = EVERYWHERE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-observation", names, KINDS, &kind, NULL));
  if (kind == BOUNDARY) PetscCall(AssembleBoundaryMass(mesh, Q));
  else if (kind == AT_POINTS) PetscCall(ObservePoints(mesh, Q));
  else if (kind == GRADIENT) PetscCall(AssembleStiffness(mesh, EQUATION_LAPLACE, Q));
  else PetscCall(AssembleMass(mesh, weights[kind], Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the columns of B, and the rows and columns of R, at the nodes where `support` is not zero. */
static PetscErrorCode RestrictControl(Mat mass, Vec support, System *system, IS *nodes)
{
  const PetscScalar *values;
  PetscInt           n, count = 0, *kept;
  IS                 all;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(support, &n));
  PetscCall(PetscMalloc1(n, &kept));
  PetscCall(VecGetArrayRead(support, &values));
  for (PetscInt node = 0; node < n; node++)
    if (values[node] != 0.0) kept[count++] = node;
  PetscCall(VecRestoreArrayRead(support, &values));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, kept, PETSC_OWN_POINTER, nodes));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, n, 0, 1, &all));
  PetscCall(MatCreateSubMatrix(mass, all, *nodes, MAT_INITIAL_MATRIX, &system->B));
  PetscCall(MatCreateSubMatrix(mass, *nodes, *nodes, MAT_INITIAL_MATRIX, &system->R));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The control has an unknown wherever this mass matrix, which is consumed, has a row. */
static PetscErrorCode ControlByMass(Mat *mass, System *system)
{
  Vec diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(*mass, &diagonal, NULL));
  PetscCall(MatGetDiagonal(*mass, diagonal));
  PetscCall(RestrictControl(*mass, diagonal, system, &system->nodes));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a lumped mass matrix, so that the peers can eliminate the control in every step. */
static PetscErrorCode ControlWithBounds(const Mesh *mesh, System *system)
{
  Mat mass;
  Vec lumped;

  PetscFunctionBeginUser;
  PetscCall(AssembleMass(mesh, NULL, &mass));
  PetscCall(MatCreateVecs(mass, &lumped, NULL));
  PetscCall(MatGetRowSum(mass, lumped));
  PetscCall(MatDestroy(&mass));
  PetscCall(CreateDiagonal(lumped, &mass));
  PetscCall(VecDestroy(&lumped));
  PetscCall(ControlByMass(&mass, system));
  system->bounded = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of the active set method: the active controls keep only their diagonal entries. */
static PetscErrorCode ControlWithActiveRows(const Mesh *mesh, System *system)
{
  Vec inactive;

  PetscFunctionBeginUser;
  PetscCall(ControlWithBounds(mesh, system));
  PetscCall(Interpolate(mesh, IsInactive, &inactive));
  PetscCall(MatDiagonalScale(system->B, NULL, inactive));
  PetscCall(VecDestroy(&inactive));
  system->bounded = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step with a consistent mass matrix, and the active controls removed. */
static PetscErrorCode ControlWithoutActive(const Mesh *mesh, System *system)
{
  Mat mass;
  Vec inactive;
  IS  nodes;

  PetscFunctionBeginUser;
  PetscCall(AssembleMass(mesh, NULL, &mass));
  PetscCall(Interpolate(mesh, IsInactive, &inactive));
  PetscCall(RestrictControl(mass, inactive, system, &nodes));
  PetscCall(ISDestroy(&nodes));
  PetscCall(VecDestroy(&inactive));
  PetscCall(MatDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The amplitudes of a few waves that fill the domain, so that B's columns are dense. */
static PetscErrorCode ControlByScalars(const Mesh *mesh, System *system)
{
  Mat mass, waves;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, mesh->free, SCALARS, SCALARS, NULL, &waves));
  for (int32_t node = 0; node < mesh->free; node++) {
    const double *x = Position(mesh, node);

    for (PetscInt k = 0; k < SCALARS; k++)
      PetscCall(MatSetValue(waves, node, k, PetscCosReal((PetscReal)k * (x[0] + x[1])), INSERT_VALUES));
  }
  PetscCall(FinishAssembly(waves));
  PetscCall(AssembleMass(mesh, NULL, &mass));
  PetscCall(MatMatMult(mass, waves, MAT_INITIAL_MATRIX, 1.0, &system->B));
  PetscCall(MatTransposeMatMult(waves, system->B, MAT_INITIAL_MATRIX, 1.0, &system->R));
  PetscCall(MatDestroy(&mass));
  PetscCall(MatDestroy(&waves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ControlInH1(const Mesh *mesh, System *system)
{
  PetscFunctionBeginUser;
  PetscCall(AssembleMass(mesh, NULL, &system->B));
  PetscCall(AssembleStiffness(mesh, EQUATION_LAPLACE, &system->R));
  PetscCall(MatAXPY(system->R, 1.0, system->B, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateControl(const Mesh *mesh, System *system)
{
  const char *const names[] = {"everywhere",  "disc",           "boundary", "cells", "bounded",
                               "active_rows", "active_removed", "scalars",  "h1"};
  enum {
    EVERYWHERE,
    DISC,
    BOUNDARY,
    CELLS,
    OTHERS
  };
  PetscErrorCode (*const others[])(const Mesh *, System *) = {ControlWithBounds, ControlWithActiveRows,
                                                              ControlWithoutActive, ControlByScalars, ControlInH1};
  PetscInt kind                                            = EVERYWHERE;
  Mat      mass                                            = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-control", names, PETSC_STATIC_ARRAY_LENGTH(names), &kind, NULL));
  if (kind >= OTHERS) PetscCall(others[kind - OTHERS](mesh, system));
  else if (kind == CELLS) PetscCall(AssembleCellControl(mesh, &system->B, &system->R));
  else if (kind == BOUNDARY) PetscCall(AssembleBoundaryMass(mesh, &mass));
  else PetscCall(AssembleMass(mesh, kind == DISC ? InDisc : NULL, &mass));
  if (mass) PetscCall(ControlByMass(&mass, system));
  PetscCall(MatScale(system->R, system->phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f = Q target. With -random, d and f / sqrt(phi) are noise of one size instead. */
static PetscErrorCode CreateVectors(const Mesh *mesh, System *system)
{
  PetscBool   noise = PETSC_FALSE;
  PetscRandom random;
  Vec         target;

  PetscFunctionBeginUser;
  for (int field = 0; field < FIELDS; field++)
    PetscCall(MatCreateVecs(field == CONTROL ? system->R : system->K, &system->solution[field], &system->load[field]));
  PetscCall(Interpolate(mesh, Target, &target));
  PetscCall(MatMult(system->Q, target, system->load[STATE]));
  PetscCall(VecDestroy(&target));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-random", &noise, NULL));
  if (!noise) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(random, -1.0, 1.0));
  PetscCall(VecSetRandom(system->load[STATE], random));
  PetscCall(VecSetRandom(system->load[ADJOINT], random));
  PetscCall(VecScale(system->load[STATE], PetscSqrtReal(system->phi)));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreate(const Mesh *mesh, System *system)
{
  PetscFunctionBeginUser;
  *system = (System){.phi = 1e-6};
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &system->phi, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-convection", &system->nonsymmetric, NULL));
  PetscCheck(system->phi > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-phi must be positive");
  PetscCheck(mesh->nodes_per_cell == mesh->dim + 1, PETSC_COMM_WORLD, PETSC_ERR_SUP, "Give a mesh of linear cells");
  PetscCall(AssembleStiffness(mesh, system->nonsymmetric ? EQUATION_WIND : EQUATION_DIFFUSION, &system->K));
  PetscCall(CreateObservation(mesh, &system->Q));
  PetscCall(CreateControl(mesh, system));
  PetscCall(CreateVectors(mesh, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBeginUser;
  for (int field = 0; field < FIELDS; field++) {
    PetscCall(VecDestroy(&system->load[field]));
    PetscCall(VecDestroy(&system->solution[field]));
  }
  PetscCall(ISDestroy(&system->nodes));
  PetscCall(MatDestroy(&system->Q));
  PetscCall(MatDestroy(&system->R));
  PetscCall(MatDestroy(&system->K));
  PetscCall(MatDestroy(&system->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
