/* MATELEMENTS must be what PETSc's AIJ matrix is after the same calls, and serve the solvers without being assembled.
 */
#include "feaij/feaij.h"
#include "grid.h"
#include "ksp_fetidph/fetidph.h"
#include "mesh.h"

#define SIZE   3000 /* of a chain: several pages of rows on each of three ranks, so that some repeat */
#define SCHURC "-ksp_type preonly -pc_type schurc -pc_fetidph_subdomain_cells 4 "

/* Both types, each with its vectors. */
typedef struct {
  Mat A[2];
  Vec x[2], y[2];
} Twins;

#define ForBoth(call)                                                                                                  \
  for (int t = 0; t < 2; ++t) PetscCall(call)

static PetscErrorCode ExpectSameVectors(const Vec vectors[2])
{
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(RelativeError(vectors[1], vectors[0], NULL, &error));
  ExpectAtMost(error, 1e-14);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAlike(const Twins *twins)
{
  Mat converted;

  PetscFunctionBegin;
  ForBoth(FinishAssembly(twins->A[t]));
  ForBoth(MatGetDiagonal(twins->A[t], twins->y[t]));
  PetscCall(ExpectSameVectors(twins->y));
  ForBoth(MatMultTranspose(twins->A[t], twins->x[t], twins->y[t]));
  PetscCall(ExpectSameVectors(twins->y));
  ForBoth(MatMultAdd(twins->A[t], twins->x[t], twins->y[t], twins->y[t]));
  PetscCall(ExpectSameVectors(twins->y));
  PetscCall(MatConvert(twins->A[1], MATAIJ, MAT_INITIAL_MATRIX, &converted));
  ForBoth(MatMult(t ? converted : twins->A[0], twins->x[t], twins->y[t]));
  PetscCall(ExpectSameVectors(twins->y));
  PetscCall(MatDestroy(&converted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two nonsymmetric matrices in turn, but for one link, and one link lacks a row. The ranks' elements are not where
 * their rows are. */
static PetscErrorCode AddChain(Mat A)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    const PetscInt    e = (i + 7) % SIZE, rows[2] = {e, e == 1300 ? -1 : (e + 1) % SIZE};
    const PetscScalar matrix[4] = {2.0 + (PetscReal)(e % 2), -1.0, e == 700 ? 4.0 : -0.5, 3.0};

    PetscCall(MatSetValues(A, 2, rows, 2, rows, matrix, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateChain(MatType type, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE));
  PetscCall(MatSetType(*A, type));
  PetscCall(MatSeqAIJSetPreallocation(*A, 4, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, 4, NULL, 2, NULL));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*A, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(AddChain(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TwinsCreate(Twins *twins)
{
  PetscFunctionBegin;
  ForBoth(CreateChain(t ? MATELEMENTS : MATAIJ, &twins->A[t]));
  ForBoth(MatCreateVecs(twins->A[t], &twins->x[t], &twins->y[t]));
  ForBoth(VecSetRandomly(twins->x[t], 1));
  PetscCall(ExpectAlike(twins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TwinsDestroy(Twins *twins)
{
  PetscFunctionBegin;
  ForBoth(MatDestroy(&twins->A[t]));
  ForBoth(VecDestroy(&twins->x[t]));
  ForBoth(VecDestroy(&twins->y[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachDistinctMatrixIsKeptOnce(void)
{
  Elements *elements;
  PetscInt  first, end;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(CreateChain(MATELEMENTS, &A));
  PetscCall(FinishAssembly(A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetElements(A, &elements));
  ExpectEqual(elements->count, end - first);
  ExpectEqual(elements->kinds, first <= 693 && 693 < end ? 3 : 2);
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank lists rows of others. */
static PetscErrorCode DirichletRows(void)
{
  const PetscInt rows[] = {0, 500, 999, 1000, 2005};
  Twins          twins;

  PetscFunctionBegin;
  PetscCall(TwinsCreate(&twins));
  ForBoth(MatZeroRowsColumns(twins.A[t], 4, rows, 2.5, twins.x[t], twins.y[t]));
  PetscCall(ExpectSameVectors(twins.y));
  PetscCall(ExpectAlike(&twins));
  ForBoth(MatZeroRows(twins.A[t], 2, rows + 3, -3.0, twins.x[t], twins.y[t]));
  PetscCall(ExpectSameVectors(twins.y));
  PetscCall(ExpectAlike(&twins));
  ForBoth(AddChain(twins.A[t]));
  PetscCall(ExpectAlike(&twins));
  ForBoth(MatZeroEntries(twins.A[t]));
  ForBoth(MatSetOption(twins.A[t], MAT_ROW_ORIENTED, PETSC_FALSE));
  ForBoth(AddChain(twins.A[t]));
  PetscCall(ExpectAlike(&twins));
  PetscCall(TwinsDestroy(&twins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherChanges(void)
{
  const PetscInt    rows[] = {400, 2600}, columns[] = {401, 1500};
  const PetscScalar values[] = {0.0, 5.0, 6.0, 7.0};
  Twins             twins;
  Mat               copy;

  PetscFunctionBegin;
  PetscCall(TwinsCreate(&twins));
  ForBoth(MatSetValues(twins.A[t], 2, rows, 2, columns, values, ADD_VALUES));
  PetscCall(ExpectAlike(&twins));
  ForBoth(MatScale(twins.A[t], -1.5));
  ForBoth(AddChain(twins.A[t]));
  PetscCall(ExpectAlike(&twins));
  ForBoth(MatShift(twins.A[t], 0.25));
  PetscCall(ExpectAlike(&twins));
  ForBoth(MatSetValues(twins.A[t], 2, rows, 2, columns, values, INSERT_VALUES));
  PetscCall(ExpectAlike(&twins));
  ForBoth(MatZeroRowsColumns(twins.A[t], 1, columns + 1, 1.0, NULL, NULL));
  PetscCall(MatDuplicate(twins.A[1], MAT_COPY_VALUES, &copy));
  PetscCall(MatDestroy(&twins.A[1]));
  twins.A[1] = copy;
  ForBoth(AddChain(twins.A[t]));
  PetscCall(ExpectAlike(&twins));
  PetscCall(MatAXPY(twins.A[1], 2.0, twins.A[0], DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatScale(twins.A[0], 3.0));
  PetscCall(ExpectAlike(&twins));
  PetscCall(MatConvert(twins.A[1], MATAIJ, MAT_INPLACE_MATRIX, &twins.A[1]));
  PetscCall(ExpectAlike(&twins));
  PetscCall(TwinsDestroy(&twins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K and V of both types. */
typedef struct {
  Mat K[2], V[2];
} Blocks;

static PetscErrorCode BlocksCreate(const Mesh *mesh, int working, Blocks *b)
{
  PetscFunctionBegin;
  if (mesh) ForBoth(MeshAssemble(PETSC_COMM_WORLD, mesh, t ? MATELEMENTS : MATAIJ, working, &b->K[t], &b->V[t]));
  else ForBoth(GridCreateBlocks(9, t ? MATELEMENTS : MATAIJ, &b->K[t], &b->V[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlocksFree(Blocks *b)
{
  PetscFunctionBegin;
  ForBoth(MatDestroy(&b->K[t]));
  ForBoth(MatDestroy(&b->V[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectUnassembled(KSP ksp, const Blocks *b)
{
  PC_FETIDPH *fetidph;
  KSP         mass;
  Mat         V;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(ExpectInView(ksp, "element matrices"));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetMassKSP(pc, &mass, NULL));
  PetscCall(KSPGetOperators(mass, &V, NULL));
  PetscCall(PCSchurcGetKSP(pc, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFETIDPHGetData(pc, &fetidph));
  Expect(fetidph->feti.shifted->K == b->K[1] && fetidph->feti.shifted->V == b->V[1] && V == b->V[1],
         "A solver has a copy of K or V");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The answer is compared with a dense solve of the AIJ matrices' system. */
static PetscErrorCode ExpectSolvesKKT(const Blocks *b, const char options[], PetscBool unassembled)
{
  Mat A[2];
  IS  fields[3];
  KSP ksp;

  PetscFunctionBegin;
  ForBoth(SchurcCreateKKT(b->K[t], b->V[t], 1e-4, &A[t]));
  PetscCall(MatNestGetISs(A[0], fields, NULL));
  PetscCall(CreateKSP(A[1], options, &ksp));
  PetscCall(ExpectSolves(ksp, A[0], PETSC_FALSE, 3, fields, 1e-6, NULL));
  if (unassembled) PetscCall(ExpectUnassembled(ksp, b));
  PetscCall(KSPDestroy(&ksp));
  ForBoth(MatDestroy(&A[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FETIDPHAssemblesNothing(void)
{
  const Mesh plate     = {.cells = 7, .distortion = 0.2, .elastic = PETSC_TRUE, .fixing = FIX_ONE_SIDE},
             lumped    = {.cells = 9, .lumped = PETSC_TRUE};
  const Mesh *meshes[] = {NULL, &plate, &lumped};
  Blocks      b;

  PetscFunctionBegin;
  for (int m = 0; m < 3; ++m) {
    PetscCall(BlocksCreate(meshes[m], m == 2 ? 2 : 0, &b));
    PetscCall(ExpectSolvesKKT(&b, SCHURC "-pc_schurc_solver fetidph", PETSC_TRUE));
    PetscCall(BlocksFree(&b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nest of the user's own copies of V, and the same with its entries hidden. */
static PetscErrorCode NestAndSetterAssembleNothing(void)
{
  Blocks b;
  Mat    scaled[2], A[2], reference;
  KSP    ksp;
  PC     pc;

  PetscFunctionBegin;
  PetscCall(BlocksCreate(NULL, 0, &b));
  PetscCall(SchurcCreateKKT(b.K[0], b.V[0], 1e-4, &reference));
  ForBoth(MatDuplicate(b.V[1], MAT_COPY_VALUES, &scaled[t]));
  ForBoth(MatScale(scaled[t], t ? -1.0 : 1e-4));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 3, NULL, 3, NULL,
                          (Mat[]){b.V[1], NULL, b.K[1], NULL, scaled[0], scaled[1], b.K[1], scaled[1], NULL}, &A[0]));
  PetscCall(HideEntries(A[0], &A[1]));
  for (int hidden = 0; hidden < 2; ++hidden) {
    PetscCall(CreateKSP(A[hidden], SCHURC "-pc_schurc_solver fetidph", &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    if (hidden) PetscCall(PCSchurcSetOperators(pc, b.K[1], b.V[1], 1e-4));
    PetscCall(ExpectSolves(ksp, reference, (PetscBool)!hidden, 0, NULL, 1e-6, NULL));
    PetscCall(ExpectUnassembled(ksp, &b));
    PetscCall(KSPDestroy(&ksp));
  }
  ForBoth(MatDestroy(&A[t]));
  ForBoth(MatDestroy(&scaled[t]));
  PetscCall(MatDestroy(&reference));
  PetscCall(BlocksFree(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last falls back from FETI-DPH. */
static PetscErrorCode OtherSolversAssemble(void)
{
  const char *const options[] = {SCHURC "-pc_schurc_solver multigrid", SCHURC "-pc_schurc_solver amg",
                                 SCHURC "-pc_schurc_solver direct -schurc_mass_pc_type bjacobi",
                                 SCHURC "-schurc_ksp_max_it 1"};
  Blocks            b;

  PetscFunctionBegin;
  PetscCall(BlocksCreate(NULL, 0, &b));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); ++k)
    PetscCall(ExpectSolvesKKT(&b, options[k], PETSC_FALSE));
  PetscCall(BlocksFree(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K and V share their lists of unknowns after a solve. Then K alone gets more elements, and V entries in none. */
static PetscErrorCode ChangesAfterASolve(void)
{
  Blocks b;

  PetscFunctionBegin;
  PetscCall(BlocksCreate(&(Mesh){.cells = 9}, 0, &b));
  PetscCall(ExpectSolvesKKT(&b, SCHURC "-pc_schurc_solver fetidph", PETSC_TRUE));
  ForBoth(MatShift(b.K[t], 0.5));
  ForBoth(MatAXPY(b.V[t], 1e-3, b.K[0], SUBSET_NONZERO_PATTERN));
  PetscCall(ExpectSolvesKKT(&b, SCHURC "-pc_schurc_solver fetidph", PETSC_FALSE));
  PetscCall(BlocksFree(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nonsymmetric K in a general system, and three fields in one matrix. */
static PetscErrorCode OtherSystems(void)
{
  const PetscReal stiffness[] = {0, 0, 1, 0, 0, 0, 1, 0, 0}, mass[] = {1, 0, 0, 0, 1e-4, -1, 0, -1, 0};
  Blocks          b;
  Mat             A[2][2];
  DM              da[2];
  KSP             ksp;

  PetscFunctionBegin;
  PetscCall(BlocksCreate(&(Mesh){.cells = 8, .convection = 5.0}, 0, &b));
  PetscCall(ExpectSolvesKKT(&b, SCHURC, PETSC_FALSE));
  ForBoth(SchurcCreateGeneralKKT(b.V[t], b.V[t], b.K[t], b.V[t], NULL, b.V[t], &A[0][t]));
  ForBoth(GridCreate(7, 3, t ? MATELEMENTS : MATAIJ, &da[t]));
  ForBoth(DMCreateMatrix(da[t], &A[1][t]));
  ForBoth(GridAssemble(da[t], stiffness, mass, A[1][t]));
  for (int s = 0; s < 2; ++s) {
    PetscCall(CreateKSP(A[s][1], SCHURC "-pc_schurc_fallback 0", &ksp));
    PetscCall(ExpectSolves(ksp, A[s][0], PETSC_FALSE, 0, NULL, 1e-6, NULL));
    PetscCall(KSPDestroy(&ksp));
    ForBoth(MatDestroy(&A[s][t]));
  }
  ForBoth(DMDestroy(&da[t]));
  PetscCall(BlocksFree(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInputIsRefusedOnAllRanks(void)
{
  PetscInt first;
  Blocks   b;
  Mat      A;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, 6, 7));
  PetscCall(MatSetType(A, MATELEMENTS));
  ExpectError(MatSetUp(A), "must be square");
  PetscCall(MatDestroy(&A));

  PetscCall(BlocksCreate(&(Mesh){.cells = 6}, 0, &b));
  PetscCall(MatGetOwnershipRange(b.K[1], &first, NULL));
  if (!first) PetscCall(MatSetValue(b.K[1], 3, 3, NAN, ADD_VALUES));
  PetscCall(FinishAssembly(b.K[1]));
  PetscCall(SchurcCreateKKT(b.K[1], b.V[1], 1.0, &A));
  PetscCall(CreateKSP(A, SCHURC, &ksp));
  ExpectError(KSPSetUp(ksp), "NaN or Inf in row 3");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(BlocksFree(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EachDistinctMatrixIsKeptOnce), TEST(DirichletRows), TEST(OtherChanges), TEST(FETIDPHAssemblesNothing),
          TEST(NestAndSetterAssembleNothing), TEST(OtherSolversAssemble), TEST(ChangesAfterASolve), TEST(OtherSystems),
          TEST(BadInputIsRefusedOnAllRanks))
