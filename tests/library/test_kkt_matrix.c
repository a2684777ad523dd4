/* Every operation on a matrix from SchurcCreateKKT() agrees with the same on an AIJ matrix, or changes nothing. */
#include "mat/fingerprint.h"
#include "mesh.h"

static const PetscReal phi       = 0.25;
static const char      refusal[] = "cannot change a matrix from SchurcCreateKKT()";

typedef struct {
  Mat K, V, A;
  Mat K0, V0, A0; /* AIJ copies that share nothing with those */
  IS  fields[3];
  Vec x;
} Case;

static PetscErrorCode ExpectSameProduct(Mat A, Mat expected, PetscBool transpose)
{
  PetscReal size, error;
  Vec       x, y, z;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(expected, transpose ? &y : &x, transpose ? &x : &y));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(VecSetRandomly(x, 1));
  PetscCall((transpose ? MatMultTranspose : MatMult)(expected, x, y));
  PetscCall((transpose ? MatMultTranspose : MatMult)(A, x, z));
  PetscCall(VecNorm(y, NORM_2, &size));
  PetscCall(VecScale(y, -2.0));
  PetscCall((transpose ? MatMultTransposeAdd : MatMultAdd)(A, x, y, y));
  PetscCall(VecAXPY(z, 1.0, y));
  PetscCall(VecNorm(z, NORM_2, &error));
  ExpectAtMost(error, 1e-13 * size);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSame(Mat A, Mat expected)
{
  PetscFunctionBegin;
  PetscCall(ExpectSameProduct(A, expected, PETSC_FALSE));
  PetscCall(ExpectSameProduct(A, expected, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KKT matrix as AIJ, by way of an ordinary nest. */
static PetscErrorCode CreateReference(Mat K, Mat V, PetscReal weight, Mat *aij)
{
  Mat cost, coupling, nest;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &cost));
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &coupling));
  PetscCall(MatScale(cost, weight));
  PetscCall(MatScale(coupling, -1.0));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 3, NULL, 3, NULL,
                          (Mat[]){V, NULL, K, NULL, cost, coupling, K, coupling, NULL}, &nest));
  PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&cost));
  PetscCall(MatDestroy(&coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K is not symmetric, so that a missing transposition shows. */
static PetscErrorCode CaseCreate(Case *c)
{
  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 5, .convection = 3.0}, MATAIJ, 0, &c->K, &c->V));
  PetscCall(MatDuplicate(c->K, MAT_COPY_VALUES, &c->K0));
  PetscCall(MatDuplicate(c->V, MAT_COPY_VALUES, &c->V0));
  PetscCall(CreateReference(c->K0, c->V0, phi, &c->A0));
  PetscCall(SchurcCreateKKT(c->K, c->V, phi, &c->A));
  PetscCall(MatNestGetISs(c->A, c->fields, NULL));
  PetscCall(MatCreateVecs(c->A, &c->x, NULL));
  PetscCall(VecSetRandomly(c->x, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectUnchanged(const Case *c)
{
  PetscFunctionBegin;
  PetscCall(ExpectSame(c->K, c->K0));
  PetscCall(ExpectSame(c->V, c->V0));
  PetscCall(ExpectSame(c->A, c->A0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects K and V as they were, and A equal to A0. */
static PetscErrorCode CaseFinish(Case *c)
{
  Mat *const matrices[] = {&c->A, &c->K, &c->V, &c->A0, &c->K0, &c->V0};

  PetscFunctionBegin;
  PetscCall(ExpectUnchanged(c));
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(MatDestroy(matrices[m]));
  PetscCall(VecDestroy(&c->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ExpectRefused(c, call)                                                                                         \
  do {                                                                                                                 \
    ExpectError(call, refusal);                                                                                        \
    PetscCall(ExpectUnchanged(c));                                                                                     \
  } while (0)

static PetscErrorCode SetOneValueOnOneRank(Mat A)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (!rank) PetscCall(MatSetValue(A, 0, 0, 7.0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A is the KKT matrix or a square part of it. */
static PetscErrorCode ExpectChangesRefused(const Case *c, Mat A)
{
  Vec d;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &d, NULL));
  PetscCall(VecSet(d, 2.0));
  ExpectRefused(c, MatShift(A, 2.0));
  ExpectRefused(c, MatDiagonalScale(A, d, NULL));
  ExpectRefused(c, MatDiagonalSet(A, d, ADD_VALUES));
  ExpectRefused(c, MatZeroEntries(A));
  ExpectRefused(c, MatZeroRows(A, 1, (PetscInt[]){0}, 1.0, NULL, NULL));
  ExpectRefused(c, MatZeroRowsColumns(A, 1, (PetscInt[]){0}, 1.0, NULL, NULL));
  ExpectRefused(c, MatSetRandom(A, NULL));
  ExpectRefused(c, MatRealPart(A));
  ExpectRefused(c, MatImaginaryPart(A));
  if (PetscDefined(USE_COMPLEX)) ExpectRefused(c, MatConjugate(A));
  ExpectRefused(c, SetOneValueOnOneRank(A));
  PetscCall(VecDestroy(&d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangesAreRefused(void)
{
  Case c;
  Mat  cost;

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
  ExpectRefused(&c, MatScale(c.A, 2.0));
  ExpectRefused(&c, MatTranspose(c.A, MAT_INPLACE_MATRIX, &c.A));
  ExpectRefused(&c, MatNestSetSubMats(c.A, 1, NULL, 1, NULL, &c.K));
  PetscCall(ExpectChangesRefused(&c, c.A));
  PetscCall(MatNestGetSubMat(c.A, 1, 1, &cost));
  PetscCall(ExpectChangesRefused(&c, cost));
  ExpectError(MatGetLocalSubMatrix(c.A, c.fields[0], c.fields[0], &cost), "ocal");
  ExpectError(MatLUFactor(c.A, c.fields[0], c.fields[0], NULL), "nest");
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other matrix of a sum or a copy: AIJ, an ordinary nest, or a second KKT matrix of the same K and V. */
enum {
  OTHER_AIJ,
  OTHER_NEST,
  OTHER_KKT,
  OTHERS
};

/* An AIJ matrix or a nest is 3 A. */
static PetscErrorCode CreateOther(const Case *c, int kind, Mat *other)
{
  PetscFunctionBegin;
  if (kind == OTHER_KKT) PetscCall(SchurcCreateKKT(c->K, c->V, 1.0, other));
  else {
    PetscCall(MatDuplicate(kind == OTHER_AIJ ? c->A0 : c->A, MAT_COPY_VALUES, other));
    PetscCall(MatScale(*other, 3.0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectMultiple(Mat A, PetscScalar factor, Mat base)
{
  Mat expected;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(base, MAT_COPY_VALUES, &expected));
  PetscCall(MatScale(expected, factor));
  PetscCall(ExpectSame(A, expected));
  PetscCall(MatDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumsAndCopies(void)
{
  const MatStructure structures[] = {SAME_NONZERO_PATTERN, SUBSET_NONZERO_PATTERN, DIFFERENT_NONZERO_PATTERN};
  Case               c;

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
  for (int kind = 0; kind < OTHERS; ++kind)
    for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(structures); ++s) {
      Mat other;

      PetscCall(CreateOther(&c, kind, &other));
      ExpectRefused(&c, MatAXPY(c.A, 2.0, other, structures[s]));
      ExpectRefused(&c, MatAYPX(c.A, 2.0, other, structures[s]));
      ExpectRefused(&c, MatCopy(other, c.A, structures[s]));
      if (kind != OTHER_KKT) {
        PetscCall(MatAXPY(other, 2.0, c.A, structures[s]));
        PetscCall(ExpectMultiple(other, 5.0, c.A0));
        PetscCall(MatAYPX(other, 2.0, c.A, structures[s]));
        PetscCall(ExpectMultiple(other, 11.0, c.A0));
        PetscCall(MatCopy(c.A, other, structures[s]));
        PetscCall(ExpectSame(other, c.A0));
      }
      PetscCall(MatDestroy(&other));
    }
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conversions(void)
{
  const MatType types[] = {MATAIJ, MATFEAIJ, MATBAIJ, MATDENSE, MATNEST};

  PetscFunctionBegin;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); ++t) {
    const PetscBool same = (PetscBool)!strcmp(types[t], MATNEST);
    Case            c;
    Mat             copy;

    PetscCall(CaseCreate(&c));
    PetscCall(MatConvert(c.A, types[t], MAT_INITIAL_MATRIX, &copy));
    PetscCall(MatScale(copy, 2.0));
    PetscCall(ExpectMultiple(copy, 2.0, c.A0));
    PetscCall(MatConvert(c.A, types[t], MAT_REUSE_MATRIX, &copy));
    PetscCall(ExpectSame(copy, c.A0));
    PetscCall(MatDestroy(&copy));
    PetscCall(MatConvert(c.A, types[t], MAT_INPLACE_MATRIX, &c.A));
    if (!same) PetscCall(MatScale(c.A, 2.0));
    if (!same) PetscCall(MatScale(c.A0, 2.0));
    PetscCall(CaseFinish(&c));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transposes(void)
{
  Case c;
  Mat  transpose, expected;

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
  PetscCall(MatHermitianTranspose(c.A, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatHermitianTranspose(c.A0, MAT_INITIAL_MATRIX, &expected));
  PetscCall(ExpectSame(transpose, expected));
  PetscCall(MatDestroy(&expected));
  PetscCall(MatDestroy(&c.A0));
  PetscCall(SchurcKKTSetRegularization(c.A, 3.0));
  PetscCall(CreateReference(c.K0, c.V0, 3.0, &c.A0));
  PetscCall(MatTranspose(c.A, MAT_REUSE_MATRIX, &transpose));
  PetscCall(MatTranspose(c.A0, MAT_INITIAL_MATRIX, &expected));
  PetscCall(ExpectSame(transpose, expected));
  PetscCall(MatDestroy(&expected));
  PetscCall(MatDestroy(&transpose));
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagonalAndDenseProduct(void)
{
  PetscReal error;
  PetscInt  m;
  Case      c;
  Vec       expected;
  Mat       X, products[2];

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
  PetscCall(VecDuplicate(c.x, &expected));
  PetscCall(MatGetDiagonal(c.A, c.x));
  PetscCall(MatGetDiagonal(c.A0, expected));
  PetscCall(RelativeError(c.x, expected, NULL, &error));
  ExpectAtMost(error, 1e-15);
  PetscCall(VecDestroy(&expected));
  PetscCall(MatGetLocalSize(c.A, &m, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, PETSC_DETERMINE, 4, NULL, &X));
  PetscCall(MatSetRandom(X, NULL));
  PetscCall(MatMatMult(c.A, X, MAT_INITIAL_MATRIX, 1.0, &products[0]));
  PetscCall(MatMatMult(c.A0, X, MAT_INITIAL_MATRIX, 1.0, &products[1]));
  PetscCall(ExpectSame(products[0], products[1]));
  for (int p = 0; p < 2; ++p) PetscCall(MatDestroy(&products[p]));
  PetscCall(MatDestroy(&X));
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSubMatrix(const Case *c, IS rows, IS columns, MatReuse reuse, Mat *part)
{
  Mat expected;

  PetscFunctionBegin;
  PetscCall(MatCreateSubMatrix(c->A, rows, columns, reuse, part));
  PetscCall(MatCreateSubMatrix(c->A0, rows, columns, MAT_INITIAL_MATRIX, &expected));
  PetscCall(ExpectSame(*part, expected));
  PetscCall(MatDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubMatrices(void)
{
  Case c;
  Mat  part;
  IS   sets[5];

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
  PetscCall(PetscArraycpy(sets, c.fields, 3));
  for (int f = 0; f < 2; ++f) PetscCall(ISConcatenate(PETSC_COMM_WORLD, 2, c.fields + f, &sets[3 + f]));
  for (int i = 0; i < 5; ++i)
    for (int j = 0; j < 5; ++j) {
      PetscCall(ExpectSubMatrix(&c, sets[i], sets[j], MAT_INITIAL_MATRIX, &part));
      PetscCall(ExpectSubMatrix(&c, sets[i], sets[j], MAT_REUSE_MATRIX, &part));
      if (i > 2 || j > 2) ExpectRefused(&c, MatScale(part, 2.0));
      PetscCall(MatDestroy(&part));
    }
  PetscCall(ExpectSubMatrix(&c, sets[3], sets[3], MAT_INITIAL_MATRIX, &part));
  PetscCall(ExpectChangesRefused(&c, part));
  PetscCall(MatNestSetSubMat(c.A, 0, 0, c.K));
  PetscCall(MatDestroy(&c.A0));
  PetscCall(MatComputeOperator(c.A, MATAIJ, &c.A0));
  PetscCall(ExpectSubMatrix(&c, sets[3], sets[3], MAT_REUSE_MATRIX, &part));
  PetscCall(MatDestroy(&part));
  for (int f = 3; f < 5; ++f) PetscCall(ISDestroy(&sets[f]));
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlocksAreTheUsers(void)
{
  PetscBool nest;
  Case      c;
  Mat     **blocks, block;

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
  PetscCall(PetscObjectTypeCompare((PetscObject)c.A, MATNEST, &nest));
  PetscCall(MatNestGetSubMats(c.A, NULL, NULL, &blocks));
  Expect(nest && blocks[0][0] == c.V && blocks[0][2] == c.K && blocks[2][0] == c.K, "The nest does not hold K and V");
  ExpectError(MatNestGetSubMat(c.A, 3, 0, &block), "no block");
  PetscCall(MatNestSetSubMat(c.A, 2, 2, c.K0));
  PetscCall(MatNestGetSubMat(c.A, 2, 2, &block));
  Expect(block == c.K0, "The nest does not hold the block that it was given");
  PetscCall(MatDestroy(&c.A));
  PetscCall(SchurcCreateKKT(c.K, c.V, phi, &c.A));
  PetscCall(MatScale(c.K, 2.0));
  PetscCall(MatScale(c.K0, 2.0));
  PetscCall(MatDestroy(&c.A0));
  PetscCall(CreateReference(c.K0, c.V0, phi, &c.A0));
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solvers(void)
{
  Case c;
  KSP  ksp;
  PC   pc;

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
#if PETSC_VERSION_LT(3, 26, 0) /* which removed the option */
  PetscCall(CreateKSP(c.A, "-pc_type none -ksp_diagonal_scale", &ksp));
  ExpectRefused(&c, KSPSetUp(ksp));
  PetscCall(KSPDestroy(&ksp));
#endif
  PetscCall(CreateKSP(c.A,
                      "-ksp_type gmres -ksp_gmres_restart 200 -ksp_gmres_modifiedgramschmidt -ksp_rtol 1e-11 -pc_type "
                      "fieldsplit -pc_fieldsplit_type additive",
                      &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int f = 0; f < 3; ++f) PetscCall(PCFieldSplitSetIS(pc, NULL, c.fields[f]));
  PetscCall(PetscOptionsInsertString(NULL, "-fieldsplit_2_pc_type none"));
  PetscCall(ExpectSolves(ksp, c.A0, PETSC_FALSE, 0, NULL, 1e-6, NULL));
  PetscCall(SchurcKKTSetRegularization(c.A, 3.0));
  PetscCall(MatDestroy(&c.A0));
  PetscCall(CreateReference(c.K0, c.V0, 3.0, &c.A0));
  PetscCall(ExpectSolves(ksp, c.A0, PETSC_FALSE, 0, NULL, 1e-6, NULL));
  PetscCall(PetscOptionsClearValue(NULL, "-fieldsplit_2_pc_type"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each fingerprint of A, of its values and of its pattern, has changed since the last call. */
static PetscErrorCode ExpectFingerprints(Mat A, uint64_t last[2], PetscBool new_values, PetscBool new_pattern)
{
  uint64_t  now[2] = {0, 0};
  PetscBool changed[2];

  PetscFunctionBegin;
  PetscCall(MatAddFingerprint(A, &now[0]));
  PetscCall(MatAddPatternFingerprint(A, &now[1]));
  for (int k = 0; k < 2; ++k) changed[k] = (PetscBool)(now[k] != last[k]);
  ExpectEqual(changed[0], new_values);
  ExpectEqual(changed[1], new_pattern);
  PetscCall(PetscArraycpy(last, now, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fingerprints(void)
{
  uint64_t last[2] = {0, 0};
  PetscInt n;
  Case     c;

  PetscFunctionBegin;
  PetscCall(CaseCreate(&c));
  PetscCall(ExpectFingerprints(c.A, last, PETSC_TRUE, PETSC_TRUE));
  PetscCall(ExpectUnchanged(&c));
  PetscCall(ExpectFingerprints(c.A, last, PETSC_FALSE, PETSC_FALSE));
  for (int k = 0; k < 2; ++k) {
    PetscCall(MatScale(c.V, k ? 0.5 : 2.0));
    PetscCall(ExpectFingerprints(c.A, last, PETSC_TRUE, PETSC_FALSE));
    PetscCall(SchurcKKTSetRegularization(c.A, k ? phi : 1.0));
    PetscCall(ExpectFingerprints(c.A, last, PETSC_TRUE, PETSC_FALSE));
    PetscCall(MatAssemblyBegin(c.A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(c.A, MAT_FINAL_ASSEMBLY));
    PetscCall(ExpectFingerprints(c.A, last, PETSC_TRUE, PETSC_FALSE));
  }
  PetscCall(MatGetSize(c.K, &n, NULL));
  PetscCall(MatSetOption(c.K, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetValue(c.K, 0, n - 1, 0.0, ADD_VALUES));
  PetscCall(MatAssemblyBegin(c.K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(c.K, MAT_FINAL_ASSEMBLY));
  PetscCall(ExpectFingerprints(c.A, last, PETSC_TRUE, PETSC_TRUE));
  PetscCall(MatNestSetSubMat(c.A, 0, 0, c.V0));
  PetscCall(ExpectFingerprints(c.A, last, PETSC_TRUE, PETSC_TRUE));
  PetscCall(CaseFinish(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ChangesAreRefused), TEST(SumsAndCopies), TEST(Conversions), TEST(Transposes),
          TEST(DiagonalAndDenseProduct), TEST(SubMatrices), TEST(BlocksAreTheUsers), TEST(Solvers), TEST(Fingerprints))
