/* The matrix [V, 0, K^T; 0, phi V, -V; K, -V, 0] in three forms that a user might bring, and schurc's solver for it. */
#include "benchmark.h"

typedef struct {
  PetscInt    row, column; /* fields */
  Mat         matrix;
  PetscScalar scale;
} Block;

/* A new reference to K^T. */
static PetscErrorCode GetAdjoint(const Case *c, Mat *adjoint)
{
  PetscFunctionBeginUser;
  if (c->nonsymmetric) PetscCall(MatTranspose(c->problem.K, MAT_INITIAL_MATRIX, adjoint));
  else PetscCall(PetscObjectReference((PetscObject)(*adjoint = c->problem.K)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the block's entries to the counts of each row, for this rank's columns and for the others. */
static PetscErrorCode CountBlock(const Case *c, const Block *block, PetscInt own[], PetscInt other[])
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(block->matrix, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt  row = InterleavedIndex(c, block->row, i - first);
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(block->matrix, i, &count, &columns, NULL));
    for (PetscInt k = 0; k < count; k++) (columns[k] >= first && columns[k] < end ? own : other)[row]++;
    PetscCall(MatRestoreRow(block->matrix, i, &count, &columns, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsertRow(const Case *c, const Block *block, PetscInt i, Mat A)
{
  const PetscInt     row = InterleavedIndex(c, block->row, i);
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           count, moved[256];
  PetscScalar        scaled[256];

  PetscFunctionBeginUser;
  PetscCall(MatGetRow(block->matrix, i, &count, &columns, &values));
  for (PetscInt start = 0; start < count; start += 256) {
    const PetscInt length = PetscMin(256, count - start);

    for (PetscInt k = 0; k < length; k++) {
      moved[k]  = InterleavedIndex(c, block->column, columns[start + k]);
      scaled[k] = block->scale * values[start + k];
    }
    PetscCall(MatSetValues(A, 1, &row, length, moved, scaled, INSERT_VALUES));
  }
  PetscCall(MatRestoreRow(block->matrix, i, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsertBlocks(const Case *c, int count, const Block blocks[], Mat A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(c->problem.V, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    for (int k = 0; k < count; k++) PetscCall(InsertRow(c, &blocks[k], i, A));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInterleaved(const Case *c, int count, const Block blocks[], Mat *A)
{
  const PetscInt n = 3 * c->nodes * c->components;
  PetscInt      *own, *other;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(n, &own, n, &other));
  for (int k = 0; k < count; k++) PetscCall(CountBlock(c, &blocks[k], own, other));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, n, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, 3 * c->components));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*A, 0, own, 0, other));
  PetscCall(PetscFree2(own, other));
  PetscCall(InsertBlocks(c, count, blocks, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One AIJ matrix with the three fields interleaved node by node. Its zero blocks are not stored. */
PetscErrorCode AssembleMonolithic(const Case *c, Operators *operators)
{
  const Mat K = c->problem.K, V = c->problem.V;
  Mat       adjoint;

  PetscFunctionBeginUser;
  PetscCall(GetAdjoint(c, &adjoint));
  {
    const Block blocks[6] = {{0, 0, V, 1},  {0, 2, adjoint, 1}, {1, 1, V, c->phi},
                             {1, 2, V, -1}, {2, 0, K, 1},       {2, 1, V, -1}};

    PetscCall(CreateInterleaved(c, 6, blocks, &operators->A));
  }
  PetscCall(MatDestroy(&adjoint));
  PetscCall(MatGetNearNullSpace(K, &operators->modes));
  PetscCall(PetscObjectReference((PetscObject)operators->modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpdateMonolithic(const Case *c, Mat A)
{
  const Block cost = {1, 1, c->problem.V, c->phi};

  return InsertBlocks(c, 1, &cost, A);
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

/* Everything has its default but the tolerance. */
PetscErrorCode CreateSchurc(Case *c, const Operators *operators, KSP *ksp)
{
  KSP inner;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(*ksp, operators->A, operators->A));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  if (operators->modes) PetscCall(SetVectorFields(c, operators, pc));
  PetscCall(PCSchurcGetKSP(pc, &inner));
  PetscCall(KSPSetTolerances(inner, c->rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
