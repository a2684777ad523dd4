/* The matrix [V, 0, K^T; 0, phi V, -V; K, -V, 0] in three forms that a user might bring, and schurc's solver for it. */
#include "benchmark.h"

/* A new reference to K^T. */
static PetscErrorCode GetAdjoint(const Case *c, Mat *adjoint)
{
  PetscFunctionBeginUser;
  if (c->nonsymmetric) PetscCall(MatTranspose(c->problem.K, MAT_INITIAL_MATRIX, adjoint));
  else PetscCall(PetscObjectReference((PetscObject)(*adjoint = c->problem.K)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One AIJ matrix with the three fields interleaved node by node. The zero blocks, if stored, have K's pattern. */
PetscErrorCode CreateInterleavedKKT(const Case *c, PetscBool block_size, PetscBool zero_blocks, Mat *A)
{
  const Mat K = c->problem.K, V = c->problem.V;
  Mat       adjoint;

  PetscFunctionBeginUser;
  PetscCall(GetAdjoint(c, &adjoint));
  {
    const Block blocks[9] = {{0, 0, V, 1},  {0, 2, adjoint, 1}, {1, 1, V, c->phi}, {1, 2, V, -1}, {2, 0, K, 1},
                             {2, 1, V, -1}, {0, 1, K, 0},       {1, 0, K, 0},      {2, 2, K, 0}};

    PetscCall(InterleavedCreate(&(Interleaving){3, c->components}, block_size, zero_blocks ? 9 : 6, blocks, A));
  }
  PetscCall(MatDestroy(&adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleMonolithic(const Case *c, Operators *operators)
{
  PetscFunctionBeginUser;
  PetscCall(CreateInterleavedKKT(c, PETSC_TRUE, PETSC_FALSE, &operators->A));
  PetscCall(MatGetNearNullSpace(c->problem.K, &operators->modes));
  PetscCall(PetscObjectReference((PetscObject)operators->modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpdateMonolithic(const Case *c, Mat A)
{
  return InterleavedInsert(&(Interleaving){3, c->components}, 1, &(Block){1, 1, c->problem.V, c->phi}, A);
}

/* K and V themselves, and scaled copies for phi V and -V. A matrix that occurs twice is stored once. */
PetscErrorCode AssembleNest(const Case *c, Operators *operators)
{
  const Mat K = c->problem.K, V = c->problem.V;
  Mat       adjoint, cost, coupling;

  PetscFunctionBeginUser;
  PetscCall(GetAdjoint(c, &adjoint));
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &cost));
  PetscCall(MatScale(cost, c->phi));
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &coupling));
  PetscCall(MatScale(coupling, -1));
  {
    const Mat blocks[9] = {V, NULL, adjoint, NULL, cost, coupling, K, coupling, NULL};

    PetscCall(MatCreateNest(PETSC_COMM_WORLD, 3, NULL, 3, NULL, blocks, &operators->A));
  }
  PetscCall(MatDestroy(&adjoint));
  PetscCall(MatDestroy(&cost));
  PetscCall(MatDestroy(&coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetUp() does not see a block change in place, and would leave the set-up to the solve. */
PetscErrorCode UpdateNest(const Case *c, Mat A)
{
  Mat V, cost;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetSubMat(A, 0, 0, &V));
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &cost));
  PetscCall(MatScale(cost, c->phi));
  PetscCall(MatNestSetSubMat(A, 1, 1, cost));
  PetscCall(MatDestroy(&cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleKKT(const Case *c, Operators *operators)
{
  PetscFunctionBeginUser;
  PetscCheck(!c->nonsymmetric, PETSC_COMM_WORLD, PETSC_ERR_SUP, "SchurcCreateKKT() has no K^T: use another -form");
  PetscCall(SchurcCreateKKT(c->problem.K, c->problem.V, c->phi, &operators->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpdateKKT(const Case *c, Mat A)
{
  return SchurcKKTSetRegularization(A, c->phi);
}

/* A block size of 3 tells scalar fields apart. Vector fields need index sets, which also carry the rigid body modes. */
static PetscErrorCode SetVectorFields(const Case *c, const Operators *operators, PC pc)
{
  const char *const names[3] = {"state", "control", "adjoint"};
  PetscInt          first, *blocks;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(operators->A, &first, NULL));
  for (PetscInt field = 0; field < 3; field++) {
    IS is;

    PetscCall(PetscMalloc1(c->nodes, &blocks));
    for (PetscInt node = 0; node < c->nodes; node++) blocks[node] = first / c->components + 3 * node + field;
    PetscCall(ISCreateBlock(PETSC_COMM_WORLD, c->components, c->nodes, blocks, PETSC_OWN_POINTER, &is));
    PetscCall(PetscObjectCompose((PetscObject)is, "nearnullspace", (PetscObject)operators->modes));
    PetscCall(PCFieldSplitSetIS(pc, names[field], is));
    PetscCall(ISDestroy(&is));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It has yet to read its options. */
PetscErrorCode CreateSchurcKSP(Mat A, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything has its default but the tolerance. */
PetscErrorCode CreateSchurc(Case *c, const Operators *operators, KSP *ksp)
{
  KSP inner;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(CreateSchurcKSP(operators->A, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (operators->modes) PetscCall(SetVectorFields(c, operators, pc));
  PetscCall(PCSchurcGetKSP(pc, &inner));
  PetscCall(KSPSetTolerances(inner, c->rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |b - A x| / |b| in the 2-norm, with the rows of y, u and l weighted by 1 / sqrt(phi), 1 / phi and 1. That is the norm
   in which the iterative solvers stop. */
PetscErrorCode WeightedResidual(Mat A, const IS fields[3], PetscReal phi, Vec b, Vec x, PetscReal *relative)
{
  const PetscReal weights[3] = {1 / PetscSqrtReal(phi), 1 / phi, 1};
  PetscReal       squares[2] = {0}, norm;
  Vec             whole[2]   = {NULL, b}, part;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &whole[0]));
  PetscCall(MatResidual(A, b, x, whole[0]));
  for (int k = 0; k < 2; k++) {
    for (int field = 0; field < 3; field++) {
      PetscCall(VecGetSubVector(whole[k], fields[field], &part));
      PetscCall(VecNorm(part, NORM_2, &norm));
      PetscCall(VecRestoreSubVector(whole[k], fields[field], &part));
      squares[k] += PetscSqr(weights[field] * norm);
    }
  }
  PetscCall(VecDestroy(&whole[0]));
  *relative = PetscSqrtReal(squares[0] / squares[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
