/* Every type of matrix that has entries serves as K, as V and as the whole matrix, with every solver. */
#include "mat/as_aij.h"
#include "mesh.h"

static const char *const solvers[] = {"auto", "fetidph", "amg", "direct"};
#define SOLVERS PETSC_STATIC_ARRAY_LENGTH(solvers)

/* A matrix of some type, made from a symmetric AIJ one, and as definite as that. Those that refer to `source`, or to
   `diagonal`, follow its changes. */
typedef struct {
  Mat source;
  Vec diagonal;
  Mat A;
} Typed;

/* In parallel, MatConvert() of PETSc 3.18 gives a MATSELL whose layout is not set up. */
static PetscErrorCode MakeSELL(Typed *t)
{
  PetscInt m;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(t->source, &m, NULL));
  PetscCall(MatCreateSELL(PETSC_COMM_WORLD, m, m, PETSC_DETERMINE, PETSC_DETERMINE, m, NULL, 16, NULL, &t->A));
  PetscCall(MatCopy(t->source, t->A, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeMAIJ(Typed *t)
{
  return MatCreateMAIJ(t->source, 2, &t->A);
}

static PetscErrorCode MakeKAIJ(Typed *t)
{
  return MatCreateKAIJ(t->source, 2, 2, NULL, (PetscScalar[]){2.0, 0.5, 0.5, 1.0}, &t->A);
}

static PetscErrorCode MakeSum(Typed *t)
{
  return MatCreateComposite(PETSC_COMM_WORLD, 2, (Mat[]){t->source, t->source}, &t->A);
}

/* PETSc has no way to ask for these scalings. */
static PetscErrorCode MakeScaledSum(Typed *t)
{
  PetscFunctionBegin;
  PetscCall(MakeSum(t));
  PetscCall(MatCompositeSetScalings(t->A, (PetscScalar[]){3.0, -1.5}));
  PetscCall(MatScale(t->A, 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeProduct(Typed *t)
{
  PetscFunctionBegin;
  PetscCall(MakeSum(t));
  PetscCall(MatCompositeSetType(t->A, MAT_COMPOSITE_MULTIPLICATIVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeTranspose(Typed *t)
{
  return MatCreateTranspose(t->source, &t->A);
}

static PetscErrorCode MakeAdjoint(Typed *t)
{
  return MatCreateHermitianTranspose(t->source, &t->A);
}

static PetscErrorCode MakeNormal(Typed *t)
{
  return MatCreateNormal(t->source, &t->A);
}

static PetscErrorCode MakeNest(Typed *t)
{
  return MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &t->source, &t->A);
}

static PetscErrorCode MakeLowRank(Typed *t)
{
  PetscInt m;
  Mat      U;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(t->source, &m, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, PETSC_DETERMINE, 1, NULL, &U));
  PetscCall(MatSetRandom(U, NULL));
  PetscCall(MatRealPart(U));
  PetscCall(MatScale(U, 0.1));
  PetscCall(MatCreateLRC(t->source, U, NULL, NULL, &t->A));
  PetscCall(MatDestroy(&U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeConstantDiagonal(Typed *t)
{
  PetscInt m;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(t->source, &m, NULL));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, m, m, PETSC_DETERMINE, PETSC_DETERMINE, 0.5, &t->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if PETSC_VERSION_GE(3, 20, 0)
static PetscErrorCode MakeDiagonal(Typed *t)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(t->source, &t->diagonal, NULL));
  PetscCall(MatGetDiagonal(t->source, t->diagonal));
  PetscCall(MatCreateDiagonal(t->diagonal, &t->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

typedef struct {
  const char *name; /* the type to convert to, if there is no `make` */
  PetscErrorCode (*make)(Typed *);
  PetscBool keeps_values; /* so that it is a KKT matrix if the source is */
} Kind;

static const Kind kinds[] = {{MATAIJCRL, NULL, PETSC_TRUE},
                             {MATAIJPERM, NULL, PETSC_TRUE},
                             {MATAIJSELL, NULL, PETSC_TRUE},
                             {"sell", MakeSELL, PETSC_TRUE},
                             {MATBAIJ, NULL, PETSC_TRUE},
                             {MATSBAIJ, NULL, PETSC_TRUE},
                             {MATDENSE, NULL, PETSC_TRUE},
                             {MATIS, NULL, PETSC_TRUE},
                             {"maij", MakeMAIJ, PETSC_TRUE},
                             {"kaij", MakeKAIJ, PETSC_TRUE},
                             {"sum", MakeSum, PETSC_TRUE},
                             {"scaled sum", MakeScaledSum, PETSC_TRUE},
                             {"transpose", MakeTranspose, PETSC_TRUE},
                             {"adjoint", MakeAdjoint, PETSC_TRUE},
                             {"nest", MakeNest, PETSC_FALSE},
                             {"product", MakeProduct, PETSC_FALSE},
                             {"normal", MakeNormal, PETSC_FALSE},
                             {"low rank", MakeLowRank, PETSC_FALSE},
#if PETSC_VERSION_GE(3, 20, 0)
                             {"diagonal", MakeDiagonal, PETSC_FALSE},
#endif
                             {"constant diagonal", MakeConstantDiagonal, PETSC_FALSE}};

static PetscErrorCode TypedCreate(const Kind *kind, Mat source, Typed *t)
{
  PetscFunctionBegin;
  *t = (Typed){.A = NULL};
  PetscCall(MatDuplicate(source, MAT_COPY_VALUES, &t->source));
  PetscCall(MatSetOption(t->source, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(kind->make ? kind->make(t) : MatConvert(t->source, kind->name, MAT_INITIAL_MATRIX, &t->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TypedDestroy(Typed *t)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&t->A));
  PetscCall(MatDestroy(&t->source));
  PetscCall(VecDestroy(&t->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with each solver, before and after a change inside `t`, which is A or a block of it. KSPPREONLY would not
   make up for a set-up that is out of date. The reference comes from products with A alone. */
static PetscErrorCode ExpectAllSolve(Mat A, Typed *t, const char more[])
{
  KSP ksp[SOLVERS];

  PetscFunctionBegin;
  for (size_t s = 0; s < SOLVERS; ++s) {
    char options[256];

    PetscCall(PetscSNPrintf(options, sizeof(options), "-ksp_type preonly -pc_type schurc -pc_schurc_solver %s %s",
                            solvers[s], more));
    PetscCall(CreateKSP(A, options, &ksp[s]));
  }
  for (int changed = 0; changed < 2; ++changed) {
    Mat reference;

    if (changed) PetscCall(t->diagonal ? VecScale(t->diagonal, 2.0) : MatScale(t->source, 2.0));
    PetscCall(MatComputeOperator(A, MATAIJ, &reference));
    for (size_t s = 0; s < SOLVERS; ++s) PetscCall(ExpectSolves(ksp[s], reference, PETSC_FALSE, 0, NULL, 1e-6, NULL));
    PetscCall(MatDestroy(&reference));
  }
  for (size_t s = 0; s < SOLVERS; ++s) PetscCall(KSPDestroy(&ksp[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Role 0 is K and role 1 is V. The other block is AIJ. */
static PetscErrorCode ExpectServesAsBlock(const Kind *kind, const Mat blocks[2], int role)
{
  const PetscBool doubles = (PetscBool)(kind->make == MakeMAIJ || kind->make == MakeKAIJ);
  Typed           t, other;
  Mat             pair[2], A;

  PetscFunctionBegin;
  PetscCall(TypedCreate(kind, blocks[role], &t));
  PetscCall(TypedCreate(doubles ? kind : &(Kind){.name = MATAIJ}, blocks[1 - role], &other));
  pair[role] = t.A;
  PetscCall(MatComputeOperator(other.A, MATAIJ, &pair[1 - role]));
  PetscCall(MatSetBlockSize(pair[1 - role], 1));
  PetscCall(SchurcCreateKKT(pair[0], pair[1], 1e-2, &A));
  PetscCall(ExpectAllSolve(A, &t, ""));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&pair[1 - role]));
  PetscCall(TypedDestroy(&t));
  PetscCall(TypedDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectServesAsWhole(const Kind *kind, const Mat blocks[2])
{
  PetscInt n;
  Typed    t;
  Mat      kkt, aij;
  char     sizes[64];

  PetscFunctionBegin;
  PetscCall(SchurcCreateKKT(blocks[0], blocks[1], 1e-2, &kkt));
  PetscCall(MatConvert(kkt, MATAIJ, MAT_INITIAL_MATRIX, &aij));
  PetscCall(TypedCreate(kind, aij, &t));
  PetscCall(MatGetSize(t.A, &n, NULL));
  PetscCall(PetscSNPrintf(sizes, sizeof(sizes), "-pc_schurc_field_sizes %d,%d,%d", (int)n / 3, (int)n / 3, (int)n / 3));
  PetscCall(ExpectAllSolve(t.A, &t, sizes));
  PetscCall(TypedDestroy(&t));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatDestroy(&kkt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryType(void)
{
  Mat blocks[2];

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 4}, MATAIJ, 0, &blocks[0], &blocks[1]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); ++k) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s\n", kinds[k].name));
    for (int role = 0; role < 2; ++role) PetscCall(ExpectServesAsBlock(&kinds[k], blocks, role));
    if (kinds[k].keeps_values) PetscCall(ExpectServesAsWhole(&kinds[k], blocks));
  }
  for (int b = 0; b < 2; ++b) PetscCall(MatDestroy(&blocks[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unsymmetric parts that do not commute, and scalings that differ from row to row. */
static PetscErrorCode ExpressionsKeepTheirEntries(void)
{
  Mat blocks[2];

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 9, .convection = 5.0, .distortion = 0.2}, MATAIJ, 0,
                         &blocks[0], &blocks[1]));
  for (int variant = 0; variant < 4; ++variant) {
    PetscBool equal;
    Mat       composite, A, aij;
    Vec       weights;

    PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, blocks, &composite));
    if (variant & 1) PetscCall(MatCompositeSetType(composite, MAT_COMPOSITE_MULTIPLICATIVE));
    PetscCall(MatCreateVecs(blocks[0], &weights, NULL));
    PetscCall(VecSetRandomly(weights, 1));
    if (variant & 2) PetscCall(MatDiagonalScale(composite, weights, NULL));
    PetscCall(MatCreateTranspose(composite, &A));
    PetscCall(MatGetAsAIJ(A, "A", &aij));
    PetscCall(MatMultEqual(A, aij, 3, &equal));
    Expect(equal, "The AIJ copy of variant %d is another matrix", variant);
    PetscCall(VecDestroy(&weights));
    PetscCall(MatDestroy(&aij));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&composite));
  }
  for (int b = 0; b < 2; ++b) PetscCall(MatDestroy(&blocks[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFreeIsRefused(void)
{
  Mat K, V, operators[3], aij;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 4}, MATAIJ, 0, &K, &V));
  PetscCall(MatConvert(K, MATSHELL, MAT_INITIAL_MATRIX, &operators[0]));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, (Mat[]){V, operators[0]}, &operators[1]));
  PetscCall(MatCreateTranspose(operators[0], &operators[2]));
  for (int o = 0; o < 3; ++o) ExpectError(MatGetAsAIJ(operators[o], "K", &aij), "K is matrix-free");
  for (int o = 0; o < 3; ++o) PetscCall(MatDestroy(&operators[o]));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ExpressionsKeepTheirEntries), TEST(MatrixFreeIsRefused), TEST(EveryType))
