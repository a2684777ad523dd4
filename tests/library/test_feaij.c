/* A feaij matrix and an aij one, put through the same calls, stay equal; and the first records its elements.
   -seeds <count> and -first_seed <seed> choose the random sequences, and -trace prints them. */
#include "check.h"
#include "feaij/feaij.h"
#include "grid.h"

#define SIZE 12

enum {
  AIJ,
  FEAIJ
};
static const MatType types[2] = {MATAIJ, MATFEAIJ};

static PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatSeqAIJSetPreallocation(A, SIZE, NULL));
  PetscCall(MatMPIAIJSetPreallocation(A, SIZE, NULL, SIZE, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(MatType type, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE));
  PetscCall(MatSetType(*A, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTypeByOption(Mat A, MatType type)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsSetValue(NULL, "-mat_type", type));
  PetscCall(MatSetFromOptions(A));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_type"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds unsymmetric elements that join each unknown to another, in rows of any rank. Does not assemble. */
static PetscErrorCode AddElements(Mat A, uint64_t random)
{
  PetscMPIInt rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  for (PetscInt e = 0; e < SIZE; ++e) {
    const PetscInt indices[2] = {e, (e + 1 + DrawBelow(&random, SIZE - 1)) % SIZE};
    PetscScalar    values[4];

    for (int k = 0; k < 4; ++k) values[k] = Draw(&random);
    if (e % ranks == rank) PetscCall(MatSetValues(A, 2, indices, 2, indices, values, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(Mat A, uint64_t random)
{
  PetscFunctionBegin;
  PetscCall(AddElements(A, random));
  PetscCall(Assemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator that MatMult() applies, by columns, on every rank. */
static PetscErrorCode Densify(Mat A, PetscScalar dense[SIZE * SIZE])
{
  PetscScalar *values;
  PetscInt     first, end;
  Vec          x, y;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(dense, SIZE * SIZE));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  for (PetscInt j = 0; j < SIZE; ++j) {
    PetscCall(VecGetArray(x, &values));
    for (PetscInt i = first; i < end; ++i) values[i - first] = i == j;
    PetscCall(VecRestoreArray(x, &values));
    PetscCall(MatMult(A, x, y));
    PetscCall(VecGetArray(y, &values));
    PetscCall(PetscArraycpy(dense + j * SIZE + first, values, end - first));
    PetscCall(VecRestoreArray(y, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dense, SIZE * SIZE, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEqualTo(Mat A, const PetscScalar expected[SIZE * SIZE])
{
  PetscScalar dense[SIZE * SIZE];

  PetscFunctionBegin;
  PetscCall(Densify(A, dense));
  for (int k = 0; k < SIZE * SIZE; ++k) ExpectAtMost(PetscAbsScalar(dense[k] - expected[k]), 1e-11);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectElementsAddUp(Mat A)
{
  PetscScalar sum[SIZE * SIZE] = {0};
  Elements   *elements;

  PetscFunctionBegin;
  PetscCall(MatGetElements(A, &elements));
  Expect(elements, "The matrix records no elements");
  for (PetscInt e = 0; e < elements->count; ++e) {
    const PetscInt size = ElementSize(elements, e), *dofs = ElementDofs(elements, e);
    PetscInt       global[2];
    PetscScalar    matrix[4];

    ExpectEqual(size, 2);
    ElementGetMatrix(elements, e, matrix);
    for (int a = 0; a < 2; ++a) global[a] = ElementsGlobal(elements, dofs[a]);
    for (int k = 0; k < 4; ++k) sum[global[k % 2] * SIZE + global[k / 2]] += matrix[k];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, SIZE * SIZE, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(ExpectEqualTo(A, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAlike(const Mat matrices[2])
{
  MatNullSpace spaces[2];
  MatType      names[2];
  MatInfo      info[2];

  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) {
    PetscCall(MatGetType(matrices[m], &names[m]));
    PetscCall(MatGetInfo(matrices[m], MAT_LOCAL, &info[m]));
    PetscCall(MatGetNearNullSpace(matrices[m], &spaces[m]));
  }
  Expect(!strcmp(names[AIJ], names[FEAIJ]), "The type is %s, not %s", names[FEAIJ], names[AIJ]);
  Expect(!spaces[AIJ] == !spaces[FEAIJ], "Only one of the matrices has a near-null space");
  ExpectEqual(info[FEAIJ].nz_used, info[AIJ].nz_used);
  ExpectEqual(info[FEAIJ].mallocs > 0, info[AIJ].mallocs > 0); /* how many depends on the order of messages */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step takes an assembled matrix to another. `type` is aij or feaij; `random` is the same for both matrices. */
typedef struct {
  Mat     *A;
  MatType  type;
  uint64_t random;
} Call;

static PetscErrorCode AddMore(Call c)
{
  return Fill(*c.A, c.random);
}

static PetscErrorCode AddWithFlush(Call c)
{
  PetscFunctionBegin;
  PetscCall(AddElements(*c.A, c.random));
  PetscCall(MatAssemblyBegin(*c.A, MAT_FLUSH_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*c.A, MAT_FLUSH_ASSEMBLY));
  PetscCall(Fill(*c.A, c.random + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refill(Call c)
{
  PetscFunctionBegin;
  PetscCall(MatZeroEntries(*c.A));
  PetscCall(Fill(*c.A, c.random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreallocateAgain(Call c)
{
  PetscFunctionBegin;
  PetscCall(Preallocate(*c.A));
  PetscCall(AddWithFlush(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddByColumns(Call c)
{
  PetscFunctionBegin;
  PetscCall(MatSetOption(*c.A, MAT_ROW_ORIENTED, PETSC_FALSE));
  PetscCall(Fill(*c.A, c.random));
  PetscCall(MatSetOption(*c.A, MAT_ROW_ORIENTED, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToggleSortedFull(Call c)
{
  PetscFunctionBegin;
  PetscCall(MatSetOption(*c.A, MAT_SORTED_FULL, PETSC_TRUE));
  PetscCall(MatSetOption(*c.A, MAT_SORTED_FULL, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTypeAgain(Call c)
{
  return SetTypeByOption(*c.A, c.type);
}

static PetscErrorCode SetTypeWhileFilling(Call c)
{
  PetscFunctionBegin;
  PetscCall(AddElements(*c.A, c.random));
  PetscCall(MatSetType(*c.A, c.type));
  PetscCall(Assemble(*c.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetNearNullSpace(Call c)
{
  MatNullSpace constants;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNearNullSpace(*c.A, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scale(Call c)
{
  return MatScale(*c.A, -0.5);
}

static PetscErrorCode Shift(Call c)
{
  return MatShift(*c.A, 0.5);
}

static PetscErrorCode ZeroRowAndColumn(Call c)
{
  return MatZeroRowsColumns(*c.A, 1, (PetscInt[]){DrawBelow(&c.random, SIZE)}, 1.0, NULL, NULL);
}

static PetscErrorCode TransposeInPlace(Call c)
{
  return MatTranspose(*c.A, MAT_INPLACE_MATRIX, c.A);
}

static PetscErrorCode AddOther(Call c)
{
  Mat other;

  PetscFunctionBegin;
  PetscCall(Create(c.type, &other));
  PetscCall(Preallocate(other));
  PetscCall(Fill(other, c.random));
  PetscCall(MatAXPY(*c.A, 0.5, other, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Duplicate(Call c)
{
  Mat old = *c.A;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(old, MAT_COPY_VALUES, c.A));
  PetscCall(MatDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConvertToCopy(Call c)
{
  Mat old = *c.A;

  PetscFunctionBegin;
  PetscCall(MatConvert(old, c.type, MAT_INITIAL_MATRIX, c.A));
  PetscCall(MatDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConvertToOwnType(Call c)
{
  return MatConvert(*c.A, c.type, MAT_INPLACE_MATRIX, c.A);
}

/* Fills the matrix as another type, and converts it back. The subtypes of AIJ keep a second copy of the values. */
static PetscErrorCode VisitOtherType(Call c)
{
  const MatType  others[] = {MATAIJCRL, MATAIJPERM, MATAIJSELL, MATBAIJ};
  const PetscInt choice   = DrawBelow(&c.random, PETSC_STATIC_ARRAY_LENGTH(others));
  PetscScalar    product[SIZE * SIZE];
  Mat            copy;

  PetscFunctionBegin;
  PetscCall(MatConvert(*c.A, others[choice], MAT_INPLACE_MATRIX, c.A));
  PetscCall(Refill(c));
  PetscCall(Densify(*c.A, product));
  /* AIJCRL refuses in a way that upsets the call stack of a debugging PETSc. */
  if (choice == 0 && !PetscDefined(USE_DEBUG))
    ExpectError(MatDuplicate(*c.A, MAT_COPY_VALUES, &copy), "Cannot duplicate AIJCRL");
  PetscCall(MatConvert(*c.A, c.type, MAT_INPLACE_MATRIX, c.A));
  PetscCall(ExpectEqualTo(*c.A, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartOverAsOtherType(Call c)
{
  PetscFunctionBegin;
  PetscCall(MatSetType(*c.A, MATDENSE));
  PetscCall(MatSetType(*c.A, c.type));
  PetscCall(PreallocateAgain(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  ELEMENTS_KEPT,    /* they add up to the matrix if they did before */
  ELEMENTS_RENEWED, /* they add up to the matrix */
  ELEMENTS_OUTDATED
} Effect;

#define STEP(function, effect)                                                                                         \
  {                                                                                                                    \
    #function, function, effect                                                                                        \
  }
static const struct {
  const char *name;
  PetscErrorCode (*run)(Call);
  Effect effect;
} steps[] = {STEP(AddMore, ELEMENTS_KEPT),
             STEP(AddWithFlush, ELEMENTS_KEPT),
             STEP(AddByColumns, ELEMENTS_KEPT),
             STEP(ToggleSortedFull, ELEMENTS_KEPT),
             STEP(SetTypeAgain, ELEMENTS_KEPT),
             STEP(SetTypeWhileFilling, ELEMENTS_KEPT),
             STEP(SetNearNullSpace, ELEMENTS_KEPT),
             STEP(ConvertToOwnType, ELEMENTS_KEPT),
             STEP(Refill, ELEMENTS_RENEWED),
             STEP(PreallocateAgain, ELEMENTS_RENEWED),
             STEP(StartOverAsOtherType, ELEMENTS_RENEWED),
             STEP(Scale, ELEMENTS_OUTDATED),
             STEP(Shift, ELEMENTS_OUTDATED),
             STEP(ZeroRowAndColumn, ELEMENTS_OUTDATED),
             STEP(TransposeInPlace, ELEMENTS_OUTDATED),
             STEP(AddOther, ELEMENTS_OUTDATED),
             STEP(Duplicate, ELEMENTS_OUTDATED),
             STEP(ConvertToCopy, ELEMENTS_OUTDATED),
             STEP(VisitOtherType, ELEMENTS_OUTDATED)};

/* The bits of `way` say which calls come before the first assembly. With MatSetUp() alone, PETSc 3.19 and later keep
   the entries in a hash table; a later preallocation puts the former operations back. */
enum {
  BORN_AIJ     = 1,
  SET_UP       = 2,
  PREALLOCATED = 4,
  RETYPED      = 8,
  WAYS         = 16
};

static PetscErrorCode Start(Call c, PetscInt way)
{
  PetscFunctionBegin;
  PetscCall(Create(way & BORN_AIJ ? MATAIJ : c.type, c.A));
  if (way & SET_UP || !(way & PREALLOCATED)) PetscCall(MatSetUp(*c.A));
  if (way & PREALLOCATED) PetscCall(Preallocate(*c.A));
  if (way & (RETYPED | BORN_AIJ)) PetscCall(SetTypeByOption(*c.A, c.type));
  PetscCall(Fill(*c.A, c.random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const Mat matrices[2], PetscBool faithful)
{
  PetscScalar expected[SIZE * SIZE];

  PetscFunctionBegin;
  PetscCall(Densify(matrices[AIJ], expected));
  PetscCall(ExpectEqualTo(matrices[FEAIJ], expected));
  PetscCall(ExpectAlike(matrices));
  if (faithful) PetscCall(ExpectElementsAddUp(matrices[FEAIJ]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSequence(PetscInt seed, int length, PetscBool trace)
{
  uint64_t  random   = (uint64_t)seed << 32;
  PetscBool faithful = PETSC_TRUE;
  Mat       matrices[2];

  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) PetscCall(Start((Call){&matrices[m], types[m], random}, seed % WAYS));
  PetscCall(Compare(matrices, faithful));
  for (int k = 0; k < length; ++k) {
    const PetscInt s = DrawBelow(&random, PETSC_STATIC_ARRAY_LENGTH(steps));

    if (trace) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "seed %" PetscInt_FMT ": %s\n", seed, steps[s].name));
    for (int m = 0; m < 2; ++m) PetscCall(steps[s].run((Call){&matrices[m], types[m], random}));
    if (steps[s].effect != ELEMENTS_KEPT) faithful = (PetscBool)(steps[s].effect == ELEMENTS_RENEWED);
    PetscCall(Compare(matrices, faithful));
  }
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&matrices[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RandomSequences(void)
{
  PetscInt  first = 0, count = 3 * WAYS;
  PetscBool trace;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first_seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &count, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-trace", &trace));
  for (PetscInt seed = first; seed < first + count; ++seed) PetscCall(RunSequence(seed, 12, trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreallocationAfterSetUp(void)
{
  return RunSequence(SET_UP | PREALLOCATED, 0, PETSC_FALSE);
}

static PetscErrorCode TypeSetOverHashTable(void)
{
  Mat matrices[2];

  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) {
    PetscCall(Create(MATAIJ, &matrices[m]));
    PetscCall(MatSetUp(matrices[m]));
    PetscCall(MatSetType(matrices[m], types[m]));
    PetscCall(SetTypeWhileFilling((Call){&matrices[m], types[m], 1}));
  }
  PetscCall(Compare(matrices, PETSC_TRUE));
#if PETSC_VERSION_GE(3, 23, 0)
  for (int m = 0; m < 2; ++m) {
    PetscCall(MatResetHash(matrices[m]));
    PetscCall(Fill(matrices[m], 2));
  }
  PetscCall(Compare(matrices, PETSC_TRUE));
#endif
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&matrices[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixOfDMKeepsItsPreallocation(void)
{
  PetscBool equal;
  Elements *elements;
  Mat       matrices[2];

  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) {
    DM da;

    PetscCall(GridCreate(6, 1, types[m], &da));
    PetscCall(DMCreateMatrix(da, &matrices[m]));
    PetscCall(SetTypeByOption(matrices[m], types[m]));
    PetscCall(GridAssemble(da, (PetscReal[]){1.0}, (PetscReal[]){1.0}, matrices[m]));
    PetscCall(DMDestroy(&da));
  }
  PetscCall(ExpectAlike(matrices));
  PetscCall(MatEqual(matrices[AIJ], matrices[FEAIJ], &equal));
  PetscCall(MatGetElements(matrices[FEAIJ], &elements));
  Expect(equal && elements && elements->count > 0, "The matrix differs from the aij one, or has no elements");
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&matrices[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A symmetric matrix of 2 x 2 nodes, `copies` times over; then with one entry spoiled in turn. */
static PetscErrorCode PackingLosesNothing(void)
{
  const PetscScalar nodes[2][3][3] = {{{2.0, 1e-30, 1.0}, {1e-30, 3.0, 0.0}, {1.0, 0.0, 2.0}},
                                      {{2.0, 1.0, 1.0}, {1.0, 2.0, 1.0}, {1.0, 1.0, 2.0}}};
  PetscScalar       matrix[81], packed[81], unpacked[81];

  PetscFunctionBegin;
  for (int kind = 0; kind < 6; ++kind)
    for (int simplex = kind % 2, copies = 1 + kind / 2, n = 3 * copies, spoiled = -1; spoiled < n * n; ++spoiled) {
      Packing packing;

      for (int k = 0; k < n * n; ++k)
        matrix[k] = (k / n % copies == k % copies ? nodes[simplex][k / n / copies][k % n / copies] : 0.0) +
                    (k == spoiled ? 1e-12 : 0.0);
      packing = PackingChoose(n, matrix);
      if (spoiled < 0) ExpectEqual(PackedSize(packing, n), simplex ? 2 : 6);
      Pack(packing, n, matrix, packed);
      Unpack(packing, n, packed, unpacked);
      for (int k = 0; k < n * n; ++k) Expect(unpacked[k] == matrix[k], "Entry %d of %d x %d has changed", k, n, n);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(PackingLosesNothing), TEST(PreallocationAfterSetUp), TEST(TypeSetOverHashTable),
          TEST(MatrixOfDMKeepsItsPreallocation), TEST(RandomSequences))
