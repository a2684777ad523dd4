/* K + sigma V for shifts all over the complex plane, against the real block matrix solved densely. */
#include "mesh.h"
#include "shifted/presb.h"

#define EXACT_PRESB                                                                                                    \
  "-ksp_type fgmres -ksp_rtol 1e-12 -ksp_gmres_restart 100 -pc_type schurc_presb -presb_pc_type redundant"
#define FETI "-ksp_type fetidph -ksp_rtol 1e-12 -pc_fetidph_subdomain_cells 4 -pc_fetidph_augmentation rigid_body "

/* One matrix takes these shifts in turn. The first is complex, so that the matrix can take them all. */
static const PetscReal shifts[][2] = {{300, 200}, {300, -200}, {0, 1e3}, {0, -1e3}, {20, -1e5},
                                      {1e5, 20},  {-5, 40},    {70, 0},  {-5, 0},   {40, 40}};

/* Z, and the solution of Z x = b for its present shift. */
typedef struct {
  Mat            K, V, Z;
  const Shifted *shifted;
  Vec            b, x;
} ShiftedSystem;

/* [K + alpha V, -omega V; omega V, K^T + alpha V] */
static PetscErrorCode CreateBlockMatrix(Mat K, Mat V, PetscComplex sigma, Mat *A)
{
  Mat blocks[4];

  PetscFunctionBegin;
  for (int k = 0; k < 4; ++k) PetscCall(MatConvert(k % 3 ? V : K, MATAIJ, MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatAXPY(blocks[0], PetscRealPartComplex(sigma), blocks[1], DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&blocks[3]));
  PetscCall(MatTranspose(blocks[0], MAT_INITIAL_MATRIX, &blocks[3]));
  PetscCall(MatScale(blocks[1], -PetscImaginaryPartComplex(sigma)));
  PetscCall(MatScale(blocks[2], PetscImaginaryPartComplex(sigma)));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, A));
  for (int k = 0; k < 4; ++k) PetscCall(MatDestroy(&blocks[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a vector of the block matrix to one of Z. */
static PetscErrorCode JoinBlocks(const Shifted *shifted, Mat A, Vec blocks, Vec z)
{
  IS  fields[2];
  Vec parts[2];

  PetscFunctionBegin;
  PetscCall(MatNestGetISs(A, fields, NULL));
  for (int p = 0; p < 2; ++p) {
    PetscCall(MatCreateVecs(shifted->K, &parts[p], NULL));
    PetscCall(VecISCopy(blocks, fields[p], SCATTER_REVERSE, parts[p]));
  }
  PetscCall(ShiftedJoin(shifted, parts[0], 1.0, shifted->pairs || shifted->same_K ? parts[1] : NULL, z));
  for (int p = 0; p < 2; ++p) PetscCall(VecDestroy(&parts[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftedSystemSetShift(ShiftedSystem *s, PetscComplex sigma)
{
  Mat A;
  Vec x, b;

  PetscFunctionBegin;
  PetscCall(MatShiftedSetShift(s->Z, sigma));
  PetscCall(CreateBlockMatrix(s->K, s->V, sigma, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSetRandomly(b, 3));
  PetscCall(VecRealPart(b));
  PetscCall(SolveDensely(A, PETSC_FALSE, b, x));
  PetscCall(JoinBlocks(s->shifted, A, b, s->b));
  PetscCall(JoinBlocks(s->shifted, A, x, s->x));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftedSystemCreate(MatType type, PetscBool symmetric, PetscComplex sigma, ShiftedSystem *s)
{
  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 12, .distortion = 0.2, .convection = symmetric ? 0.0 : 5.0},
                         type, 0, &s->K, &s->V));
  PetscCall(MatCreateShifted(s->K, s->V, sigma, symmetric, &s->Z));
  PetscCall(MatGetShifted(s->Z, &s->shifted));
  PetscCall(MatCreateVecs(s->Z, &s->x, &s->b));
  PetscCall(ShiftedSystemSetShift(s, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftedSystemDestroy(ShiftedSystem *s)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&s->x));
  PetscCall(VecDestroy(&s->b));
  PetscCall(MatDestroy(&s->Z));
  PetscCall(MatDestroy(&s->K));
  PetscCall(MatDestroy(&s->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex Shift(size_t k)
{
  return __builtin_complex(shifts[k][0], shifts[k][1]);
}

/* Both Z and its assembled form take x to b. */
static PetscErrorCode ExpectProducts(const ShiftedSystem *s)
{
  Mat matrices[2] = {s->Z, NULL};
  Vec product;

  PetscFunctionBegin;
  PetscCall(ShiftedAssemble(s->shifted, &matrices[1]));
  PetscCall(VecDuplicate(s->b, &product));
  for (int m = 0; m < 2; ++m) {
    PetscReal error;

    PetscCall(MatMult(matrices[m], s->x, product));
    PetscCall(RelativeError(product, s->b, NULL, &error));
    ExpectAtMost(error, 1e-12);
  }
  PetscCall(VecDestroy(&product));
  PetscCall(MatDestroy(&matrices[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolution(const ShiftedSystem *s, KSP ksp, PetscInt *iterations)
{
  KSPConvergedReason reason;
  PetscReal          error;
  Vec                x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(s->x, &x));
  PetscCall(KSPSolve(ksp, s->b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(RelativeError(x, s->x, NULL, &error));
  ExpectAtMost(error, 1e-9);
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductsAndEntries(void)
{
  PetscFunctionBegin;
  for (int symmetric = 0; symmetric < 2; ++symmetric)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(shifts); ++k) {
      ShiftedSystem s;

      PetscCall(ShiftedSystemCreate(MATAIJ, (PetscBool)symmetric, Shift(k), &s));
      PetscCall(ExpectProducts(&s));
      PetscCall(ShiftedSystemSetShift(
          &s, shifts[k][1] != 0.0 ? Shift(k + 1 < PETSC_STATIC_ARRAY_LENGTH(shifts) ? k + 1 : 0) : 9.0));
      PetscCall(ExpectProducts(&s));
      PetscCall(ShiftedSystemDestroy(&s));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One KSP solves for every shift, within `most` iterations, or `most_if_real` for a real shift. */
static PetscErrorCode ExpectEveryShift(MatType type, PetscBool symmetric, const char options[], PetscInt most,
                                       PetscInt most_if_real)
{
  ShiftedSystem s;
  KSP           ksp;

  PetscFunctionBegin;
  PetscCall(ShiftedSystemCreate(type, symmetric, Shift(0), &s));
  PetscCall(CreateKSP(s.Z, options, &ksp));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(shifts); ++k) {
    PetscInt iterations;

    PetscCall(ShiftedSystemSetShift(&s, Shift(k)));
    PetscCall(ExpectSolution(&s, ksp, &iterations));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %" PetscInt_FMT, iterations));
    if (!k) Expect(iterations > 3, "The problem is too easy to test an iteration");
    ExpectAtMost(iterations, shifts[k][1] != 0.0 ? most : most_if_real);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " iterations\n"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ShiftedSystemDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Eigenvalues in [1/2, 1] gain a factor of 5.8 an iteration, which is 16 iterations for 1e-12. PRESB is linear only
   over the reals, so on complex scalars FGMRES can count only on the factor of 3 of a single step, which is 26. */
static PetscErrorCode PresbIsRobustInTheShift(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectEveryShift(MATAIJ, PETSC_TRUE, EXACT_PRESB, PetscDefined(USE_COMPLEX) ? 26 : 18, 1));
  PetscCall(ExpectEveryShift(MATAIJ, PETSC_FALSE, EXACT_PRESB, 24, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetiIsRobustInTheShift(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectEveryShift(MATFEAIJ, PETSC_TRUE, FETI "-pc_fetidph_local_solves explicit", 15, 15));
  PetscCall(ExpectEveryShift(MATFEAIJ, PETSC_TRUE, FETI "-pc_fetidph_local_solves sparse", 15, 15));
  PetscCall(ExpectEveryShift(MATAIJ, PETSC_TRUE, FETI "-pc_fetidph_coarse_type distributed", 15, 15));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only complex scalars under a symmetric K can go from a real shift to a complex one. */
static PetscErrorCode ImpossibleShiftsChangeNothing(void)
{
  PetscFunctionBegin;
  for (int symmetric = 0; symmetric < 2; ++symmetric) {
    ShiftedSystem s;
    Mat           plain;

    PetscCall(ShiftedSystemCreate(MATAIJ, (PetscBool)symmetric, 30.0, &s));
    if (symmetric && PetscDefined(USE_COMPLEX)) PetscCall(ShiftedSystemSetShift(&s, Shift(0)));
    else ExpectError(MatShiftedSetShift(s.Z, Shift(0)), "created with a real shift");
    ExpectError(MatShiftedSetShift(s.Z, NAN), "give a finite one");
    ExpectError(MatShiftedSetShift(s.K, 1.0), "no shift to change");
    ExpectError(MatCreateShifted(s.K, NULL, Shift(0), PETSC_TRUE, &plain), "a shift but no V");
    PetscCall(ExpectProducts(&s));
    PetscCall(ShiftedSystemDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ProductsAndEntries), TEST(PresbIsRobustInTheShift), TEST(FetiIsRobustInTheShift),
          TEST(ImpossibleShiftsChangeNothing))
