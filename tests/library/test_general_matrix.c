/* A matrix from SchurcCreateGeneralKKT() equals the one that is assembled by hand, also after its blocks change. */
#include "mesh.h"

enum {
  Q,
  R,
  K,
  B,
  N,
  D,
  BLOCKS
};

static const Mesh convection = {.cells = 9, .distortion = 0.2, .fixing = FIX_ONE_SIDE, .convection = 5.0};

/* Each of m controls acts on a run of the state's unknowns, and all belong to the last rank. */
static PetscErrorCode CreatePatches(Mat V, PetscInt m, Mat *P)
{
  PetscInt    n, first, end;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(MatGetSize(V, &n, NULL));
  PetscCall(MatGetOwnershipRange(V, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, rank == size - 1 ? m : 0, n, m, 1, NULL, 1, NULL, P));
  for (PetscInt i = first; i < end; ++i) PetscCall(MatSetValue(*P, i, i * m / n, 1.0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMultiple(Mat A, PetscBool transpose, PetscScalar scale, Mat *multiple)
{
  PetscFunctionBegin;
  *multiple = NULL;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(transpose ? MatTranspose(A, MAT_INITIAL_MATRIX, multiple) : MatDuplicate(A, MAT_COPY_VALUES, multiple));
  PetscCall(MatScale(*multiple, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBlocks(const Mesh *mesh, PetscInt controls, PetscBool all, Mat blocks[BLOCKS])
{
  Mat P;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATAIJ, 0, &blocks[K], &blocks[Q]));
  PetscCall(CreatePatches(blocks[Q], controls, &P));
  PetscCall(MatMatMult(blocks[Q], P, MAT_INITIAL_MATRIX, 2.0, &blocks[B]));
  PetscCall(MatTransposeMatMult(P, blocks[B], MAT_INITIAL_MATRIX, 2.0, &blocks[R]));
  PetscCall(MatScale(blocks[R], 1e-3));
  PetscCall(CreateMultiple(all ? blocks[B] : NULL, PETSC_TRUE, 1e-2, &blocks[N]));
  PetscCall(CreateMultiple(all ? blocks[Q] : NULL, PETSC_FALSE, 3.0, &blocks[D]));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyAll(int count, Mat matrices[])
{
  PetscFunctionBegin;
  for (int k = 0; k < count; ++k) PetscCall(MatDestroy(&matrices[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Mat blocks[BLOCKS], Mat *A)
{
  return SchurcCreateGeneralKKT(blocks[Q], blocks[R], blocks[K], blocks[B], blocks[N], blocks[D], A);
}

static PetscErrorCode CreateReference(const Mat blocks[BLOCKS], PetscReal phi, Mat *aij)
{
  const int       source[9] = {Q, N, K, N, R, B, K, B, D};
  const PetscReal scale[9]  = {1, 1, 1, 1, phi, -1, 1, -1, -1};
  Mat             copies[9], nest;

  PetscFunctionBegin;
  for (int k = 0; k < 9; ++k)
    PetscCall(CreateMultiple(blocks[source[k]], (PetscBool)(k % 3 > k / 3), scale[k], &copies[k]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 3, NULL, 3, NULL, copies, &nest));
  PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&nest));
  PetscCall(DestroyAll(9, copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In products, as a converted copy, and in what the KSP solves. */
static PetscErrorCode ExpectEquals(KSP ksp, const Mat blocks[BLOCKS], PetscReal phi, PetscBool transpose)
{
  Mat       A, reference, copy;
  IS        fields[3];
  PetscBool same[3];

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(CreateReference(blocks, phi, &reference));
  PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &copy));
  PetscCall(MatMultEqual(A, reference, 2, &same[0]));
  PetscCall(MatMultTransposeEqual(A, reference, 2, &same[1]));
  PetscCall(MatMultEqual(copy, reference, 2, &same[2]));
  for (int k = 0; k < 3; ++k) Expect(same[k], "Product %d differs from the reference's", k);
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(ExpectSolves(ksp, reference, transpose, 3, fields, 1e-7, NULL));
  PetscCall(MatDestroy(&copy));
  PetscCall(MatDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowsItsBlocks(void)
{
  PetscFunctionBegin;
  for (int all = 0; all < 2; ++all) {
    Mat blocks[BLOCKS], A;
    KSP ksp;

    PetscCall(CreateBlocks(&convection, all ? 30 : 2, (PetscBool)all, blocks));
    PetscCall(Create(blocks, &A));
    PetscCall(CreateKSP(A, "-pc_type schurc -ksp_type preonly -pc_schurc_fallback 0", &ksp));
    PetscCall(ExpectEquals(ksp, blocks, 1.0, PETSC_FALSE));
    for (int k = 0; all && k < BLOCKS; ++k) {
      PetscCall(MatScale(blocks[k], 1.5));
      PetscCall(ExpectEquals(ksp, blocks, 1.0, PETSC_FALSE));
    }
    PetscCall(SchurcKKTSetRegularization(A, 7.0));
    PetscCall(ExpectEquals(ksp, blocks, 7.0, PETSC_TRUE));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
    PetscCall(DestroyAll(BLOCKS, blocks));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks are released at once, so that A holds the only references. */
static PetscErrorCode OneMatrixInThreePlaces(void)
{
  const Mesh mesh           = {.cells = 6, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE};
  Mat        blocks[BLOCKS] = {NULL}, A, reference;
  PetscReal  phi;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, MATAIJ, 0, &blocks[K], &blocks[Q]));
  blocks[R] = blocks[B] = blocks[Q];
  PetscCall(Create(blocks, &A));
  PetscCall(CreateReference(blocks, 1e-4, &reference));
  PetscCall(MatDestroy(&blocks[K]));
  PetscCall(MatDestroy(&blocks[Q]));
  PetscCall(SchurcKKTSetRegularization(A, 1e-4));
  PetscCall(CreateKSP(A, "-pc_type schurc -ksp_type preonly -pc_schurc_solver multigrid", &ksp));
  PetscCall(ExpectSolves(ksp, reference, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetOperators(pc, NULL, NULL, &phi));
  ExpectAtMost(PetscAbsReal(phi - 1e-4), 1e-14);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NeverChangesItsBlocks(void)
{
  Mat       blocks[BLOCKS], A, before, after, block;
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(CreateBlocks(&convection, 5, PETSC_TRUE, blocks));
  PetscCall(CreateReference(blocks, 1.0, &before));
  PetscCall(Create(blocks, &A));
  ExpectError(MatScale(A, 2.0), "cannot change");
  ExpectError(MatZeroEntries(A), "cannot change");
  for (PetscInt i = 0; i < 3; ++i)
    for (PetscInt j = 1; j < 3; ++j) {
      PetscCall(MatNestGetSubMat(A, i, j, &block));
      ExpectError(MatZeroEntries(block), "cannot change");
      PetscCall(MatScale(block, 2.0));
    }
  PetscCall(CreateReference(blocks, 1.0, &after));
  PetscCall(MatEqual(before, after, &same));
  Expect(same, "A block has changed");
  PetscCall(DestroyAll(3, (Mat[]){A, before, after}));
  PetscCall(DestroyAll(BLOCKS, blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefusal(const Mat blocks[BLOCKS], int which, Mat replacement, const char text[])
{
  Mat changed[BLOCKS], A;

  PetscFunctionBegin;
  for (int k = 0; k < BLOCKS; ++k) changed[k] = k == which ? replacement : blocks[k];
  ExpectError(Create(changed, &A), text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefusesBlocksThatDoNotFit(void)
{
  Mat         blocks[BLOCKS], empty, spread, serial;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(CreateBlocks(&convection, 5, PETSC_TRUE, blocks));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &empty));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 5, 5, 1.0, &spread));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_SELF, 5, 5, 5, 5, 1.0, &serial));
  PetscCall(ExpectRefusal(blocks, B, NULL, "only N and D may be left out"));
  PetscCall(ExpectRefusal(blocks, K, blocks[B], "K is 90 x 5: make it 90 x 90"));
  PetscCall(ExpectRefusal(blocks, Q, blocks[R], "Q is 5 x 5: make it 90 x 90"));
  PetscCall(ExpectRefusal(blocks, R, blocks[N], "R is 5 x 90: make it 5 x 5"));
  PetscCall(ExpectRefusal(blocks, B, blocks[N], "B is 5 x 90: make it 90 x 5"));
  PetscCall(ExpectRefusal(blocks, N, blocks[B], "N is 90 x 5: make it 5 x 90"));
  PetscCall(ExpectRefusal(blocks, D, blocks[R], "D is 5 x 5: make it 90 x 90"));
  PetscCall(ExpectRefusal(blocks, Q, empty, "Q has no layout yet"));
  if (size > 1) PetscCall(ExpectRefusal(blocks, R, spread, "B has the local size"));
  if (size > 1) PetscCall(ExpectRefusal(blocks, R, serial, "R is on another communicator"));
  PetscCall(DestroyAll(3, (Mat[]){empty, spread, serial}));
  PetscCall(DestroyAll(BLOCKS, blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(FollowsItsBlocks), TEST(OneMatrixInThreePlaces), TEST(NeverChangesItsBlocks),
          TEST(RefusesBlocksThatDoNotFit))
