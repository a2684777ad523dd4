/* PETSc's types of matrix, vector and mesh, each with the habits that schurc must allow for. */
#include "problem.h"
#include <petscdmplex.h>

static const Mesh        square    = {.cells = 8, .distortion = 0.2};
static const char *const solvers[] = {"fetidph", "amg", "direct", "multigrid"};
static const PetscReal   phi       = 1e-2;

static PetscErrorCode CreateSolver(Mat A, const char solver[], KSP *ksp)
{
  char options[128];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(options, sizeof(options),
                          "-ksp_type preonly -pc_type schurc -pc_fetidph_subdomain_cells 4 -pc_schurc_solver %s",
                          solver));
  PetscCall(CreateKSP(A, options, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KKT matrix of K and V must be solved like `reference`. */
static PetscErrorCode ExpectEverySolver(Mat K, Mat V, Mat reference)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(SchurcCreateKKT(K, V, phi, &A));
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(solvers); ++s) {
    KSP ksp;

    PetscCall(CreateSolver(A, solvers[s], &ksp));
    PetscCall(ExpectSolves(ksp, reference, PETSC_FALSE, 0, NULL, 1e-6, NULL));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlocksOfOtherTypes(void)
{
  const MatType types[] = {MATBAIJ, MATSBAIJ, MATDENSE};
  Problem       p;
  Mat           K, V;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, phi, "auto", "", &p));
  PetscCall(MatSetOption(p.K, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(p.V, MAT_SYMMETRIC, PETSC_TRUE));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); ++t) {
    PetscCall(MatConvert(p.K, types[t], MAT_INITIAL_MATRIX, &K));
    PetscCall(MatConvert(p.V, types[t], MAT_INITIAL_MATRIX, &V));
    PetscCall(ExpectEverySolver(K, V, p.A));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &square, MATMPIAIJ, 0, &K, &V)); /* on one rank too */
  PetscCall(ExpectEverySolver(K, V, p.A));
  PetscCall(ExpectEverySolver(K, p.V, p.A));
  PetscCall(ExpectEverySolver(p.K, V, p.A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrapInNest(Mat A, Mat *nest)
{
  return MatCreateNest(PetscObjectComm((PetscObject)A), 1, NULL, 1, NULL, &A, nest);
}

/* The state of such a wrapper stays as it is when the matrix inside changes. */
static PetscErrorCode ChangeInsideABlock(void)
{
  PetscErrorCode (*const wrappers[])(Mat, Mat *) = {WrapInNest, MatCreateTranspose, MatCreateHermitianTranspose};

  PetscFunctionBegin;
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(wrappers); ++w)
    for (int given = 0; given < 2; ++given) {
      Problem p;
      Mat     K, A;
      KSP     ksp;
      PC      pc;

      PetscCall(ProblemCreate(&square, phi, "auto", "", &p));
      PetscCall(wrappers[w](p.K, &K));
      PetscCall(SchurcCreateKKT(K, p.V, phi, &A));
      PetscCall(CreateSolver(A, "auto", &ksp));
      PetscCall(KSPGetPC(ksp, &pc));
      if (given) PetscCall(PCSchurcSetOperators(pc, K, p.V, phi));
      PetscCall(ExpectSolves(ksp, p.A, PETSC_FALSE, 0, NULL, 1e-6, NULL));
      PetscCall(MatScale(p.K, 2.0));
      PetscCall(ExpectSolves(ksp, p.A, PETSC_FALSE, 0, NULL, 1e-6, NULL));
      PetscCall(KSPDestroy(&ksp));
      PetscCall(MatDestroy(&A));
      PetscCall(MatDestroy(&K));
      PetscCall(ProblemDestroy(&p));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecCopy() does not go between a VECNEST and a plain vector. */
static PetscErrorCode CopyValues(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, n));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NestedVectors(void)
{
  PetscReal error;
  Problem   p;
  Vec       x, b, flat, reference;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, phi, "auto", "", &p));
  PetscCall(MatCreateVecs(p.A, &flat, &reference));
  PetscCall(VecSetRandomly(flat, 0));
  PetscCall(SolveDensely(p.A, PETSC_FALSE, flat, reference));
  PetscCall(MatNestSetVecType(p.A, VECNEST));
  PetscCall(MatCreateVecs(p.A, &x, &b));
  PetscCall(CopyValues(flat, b));
  PetscCall(KSPSolve(p.ksp, b, x));
  PetscCall(CopyValues(x, flat));
  PetscCall(RelativeError(flat, reference, NULL, &error));
  ExpectAtMost(error, 1e-6);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&flat));
  PetscCall(VecDestroy(&reference));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatZeroRows() leaves MAT_SYMMETRIC set. */
static PetscErrorCode StaleSymmetryFlag(void)
{
  const PetscInt row = 10;
  Problem        p;
  Mat            transpose;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, phi, "amg", "-pc_schurc_method range_space", &p));
  PetscCall(MatSetOption(p.K, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(p.K, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscCall(MatZeroRows(p.K, 1, &row, 1.0, NULL, NULL));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ExpectSolves(p.ksp, p.A, PETSC_TRUE, 0, NULL, 1e-6, NULL));
  PetscCall(MatTranspose(p.K, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatNestSetSubMat(p.A, 0, 2, transpose));
  PetscCall(KSPGetPC(p.ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, p.K, p.V, phi));
  PetscCall(PCSchurcSetMethod(pc, PC_SCHURC_METHOD_ONE_SOLVE));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(MatDestroy(&transpose));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Central differences of a first derivative have no diagonal to measure rounding errors against, or to pivot on. */
static PetscErrorCode StiffnessWithoutADiagonal(void)
{
  Problem p;
  Mat     transpose;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(
      ProblemCreate(&(Mesh){.cells = 8, .distortion = 0.2, .convection = 5}, phi, "direct", "-schurc_pc_type svd", &p));
  PetscCall(MatTranspose(p.K, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatAXPY(p.K, -1.0, transpose, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatTranspose(p.K, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatNestSetSubMat(p.A, 0, 2, transpose));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(KSPGetPC(p.ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, p.K, p.V, phi));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(MatDestroy(&transpose));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of `scale` A with m rows and n columns on this rank. */
static PetscErrorCode Redistribute(Mat A, PetscScalar scale, PetscInt m, PetscInt n, Mat *copy)
{
  const PetscInt sizes[2] = {m, n};
  IS             is[2];

  PetscFunctionBegin;
  for (int k = 0; k < 2; ++k) {
    PetscInt end;

    PetscCallMPI(MPI_Scan(&sizes[k], &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, sizes[k], end - sizes[k], 1, &is[k]));
  }
  PetscCall(MatCreateSubMatrix(A, is[0], is[1], MAT_INITIAL_MATRIX, copy));
  PetscCall(MatScale(*copy, scale));
  for (int k = 0; k < 2; ++k) PetscCall(ISDestroy(&is[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks of the KKT matrix on either side of the adjoint, of which this rank has m unknowns. */
static PetscErrorCode CreateSchurBlocks(const Problem *p, PetscBool eliminated, PetscInt m, Mat blocks[4])
{
  Mat      left[2], above[2], cost;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(p->K, &n, NULL));
  blocks[3] = NULL;
  if (eliminated) {
    PetscCall(Redistribute(p->V, 1.0, n, n, &blocks[0]));
    PetscCall(Redistribute(p->K, 1.0, n, m, &blocks[1]));
    PetscCall(Redistribute(p->K, 1.0, m, n, &blocks[2]));
    PetscCall(Redistribute(p->V, -1.0 / phi, m, m, &blocks[3]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int k = 0; k < 2; ++k) {
    PetscCall(Redistribute(k ? p->V : p->K, k ? -1.0 : 1.0, n, m, &above[k]));
    PetscCall(Redistribute(k ? p->V : p->K, k ? -1.0 : 1.0, m, n, &left[k]));
  }
  PetscCall(Redistribute(p->V, phi, n, n, &cost));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){p->V, NULL, NULL, cost}, &blocks[0]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 1, NULL, above, &blocks[1]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 2, NULL, left, &blocks[2]));
  for (int k = 0; k < 2; ++k) {
    PetscCall(MatDestroy(&above[k]));
    PetscCall(MatDestroy(&left[k]));
  }
  PetscCall(MatDestroy(&cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectInvertsSchurComplement(const Mat blocks[4])
{
  PetscReal error;
  Vec       x, b, y;
  KSP       ksp;
  PC        pc;
  Mat       S;

  PetscFunctionBegin;
  PetscCall(MatCreateSchurComplement(blocks[0], blocks[0], blocks[1], blocks[2], blocks[3], &S));
  PetscCall(MatSchurComplementGetKSP(S, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-14, 0.0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(MatCreateVecs(S, &x, &b));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecSetRandomly(x, 0));
  PetscCall(MatMult(S, x, b));
  PetscCall(CreateSolver(S, "direct", &ksp));
  PetscCall(KSPSolve(ksp, b, y));
  PetscCall(RelativeError(y, x, NULL, &error));
  ExpectAtMost(error, 1e-7);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rank has one unknown of the adjoint more than of the state, and the last one fewer. */
static PetscErrorCode SchurComplementOfUnevenFields(void)
{
  PetscMPIInt rank, ranks;
  PetscInt    n;
  Problem     p;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(ProblemCreate(&square, phi, "auto", "", &p));
  PetscCall(MatGetLocalSize(p.K, &n, NULL));
  for (int eliminated = 0; eliminated < 2; ++eliminated) {
    Mat blocks[4];

    PetscCall(CreateSchurBlocks(&p, (PetscBool)eliminated, n + (rank == 0) - (rank == ranks - 1), blocks));
    PetscCall(ExpectInvertsSchurComplement(blocks));
    for (int k = 0; k < 4; ++k) PetscCall(MatDestroy(&blocks[k]));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A box of 8 x 8 cells with an unknown at each vertex. */
static PetscErrorCode CreatePlex(DM *plex)
{
  PetscPartitioner partitioner;
  PetscFE          element;
  DM               distributed;

  PetscFunctionBegin;
  PetscCall(DMCreate(PETSC_COMM_WORLD, plex));
  PetscCall(DMSetType(*plex, DMPLEX));
  PetscCall(DMSetOptionsPrefix(*plex, "box_"));
  PetscCall(PetscOptionsInsertString(NULL, "-box_dm_plex_simplex 0 -box_dm_plex_box_faces 8,8 -box_dm_distribute 0"));
  PetscCall(DMSetFromOptions(*plex));
  PetscCall(DMPlexGetPartitioner(*plex, &partitioner));
  PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
  PetscCall(DMPlexDistribute(*plex, 0, NULL, &distributed));
  if (distributed) {
    PetscCall(DMDestroy(plex));
    *plex = distributed;
  }
  PetscCall(DMSetMatType(*plex, MATFEAIJ));
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, 2, 1, PETSC_FALSE, 1, PETSC_DETERMINE, &element));
  PetscCall(DMSetField(*plex, 0, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(*plex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `apart` is the entry for two corners of a cell, by how far apart they are, going round. */
static PetscErrorCode AssembleOnPlex(DM plex, const PetscReal apart[4], Mat *A)
{
  PetscScalar values[16];
  PetscInt    first, end;

  PetscFunctionBegin;
  for (int k = 0; k < 16; ++k) values[k] = apart[(k / 4 - k % 4 + 4) % 4];
  PetscCall(DMCreateMatrix(plex, A));
  PetscCall(DMPlexGetHeightStratum(plex, 0, &first, &end));
  for (PetscInt cell = first; cell < end; ++cell)
    PetscCall(DMPlexMatSetClosure(plex, NULL, NULL, *A, cell, values, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DMSetCoordinates() discards the local coordinates, which only a collective call brings back. */
static PetscErrorCode PlexWithNewCoordinates(void)
{
  Mat K, V, A;
  Vec coordinates;
  KSP ksp;
  DM  plex;

  PetscFunctionBegin;
  PetscCall(CreatePlex(&plex));
  PetscCall(AssembleOnPlex(plex, (PetscReal[]){4, -1, -2, -1}, &K));
  PetscCall(AssembleOnPlex(plex, (PetscReal[]){0.04, 0.02, 0.01, 0.02}, &V));
  PetscCall(DMGetCoordinates(plex, &coordinates));
  PetscCall(VecShift(coordinates, 1.0));
  PetscCall(DMSetCoordinates(plex, coordinates));
  PetscCall(SchurcCreateKKT(K, V, phi, &A));
  PetscCall(CreateSolver(A, "fetidph", &ksp));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-6, NULL));
  PetscCall(ExpectInView(ksp, "in boxes"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(DMDestroy(&plex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(BlocksOfOtherTypes), TEST(ChangeInsideABlock), TEST(NestedVectors), TEST(StaleSymmetryFlag),
          TEST(StiffnessWithoutADiagonal), TEST(SchurComplementOfUnevenFields), TEST(PlexWithNewCoordinates))
