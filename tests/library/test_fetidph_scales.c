/* FETI-DPH where entries differ by many orders of magnitude, within a matrix or from 1. Floating-point exceptions are
   trapped throughout its set-up and solves. */
#include "mesh.h"
#include "shifted/shifted.h"

#define MOST_ITERATIONS 25

static const char *const variants[] = {"-pc_fetidph_local_solves explicit", "-pc_fetidph_local_solves sparse",
                                       "-pc_fetidph_local_solves explicit -pc_fetidph_augmentation rigid_body",
                                       "-pc_fetidph_local_solves sparse -pc_fetidph_augmentation none"};

/* Solves with every variant, and compares with `assembled` solved densely. */
static PetscErrorCode ExpectSolvedByAll(Mat A, Mat assembled, PetscInt cells)
{
  Vec b, x, reference;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &reference));
  PetscCall(VecSetRandomly(b, 4));
  PetscCall(SolveDensely(assembled, PETSC_FALSE, b, reference));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(variants); ++v) {
    char               options[256];
    KSPConvergedReason reason;
    PetscInt           iterations;
    PetscReal          error;
    KSP                ksp;

    PetscCall(PetscSNPrintf(options, sizeof(options),
                            "-ksp_type fetidph -ksp_rtol 1e-11 -pc_fetidph_subdomain_cells %" PetscInt_FMT " %s", cells,
                            variants[v]));
    PetscCall(CreateKSP(A, options, &ksp));
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_ON));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(PetscFPTrapPop());
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %" PetscInt_FMT, iterations));
    Expect(reason > 0, "The solve with %s ended with %s", variants[v], KSPConvergedReasons[reason]);
    PetscCall(RelativeError(x, reference, NULL, &error));
    ExpectAtMost(error, 1e-8);
    ExpectAtMost(iterations, MOST_ITERATIONS);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " iterations\n"));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the penalty to the diagonal of the unknowns that `fixing` would have removed from a mesh that has them all. */
static PetscErrorCode Penalize(Mesh mesh, Fixing fixing, PetscReal penalty, Mat K)
{
  PetscInt first, end;

  PetscFunctionBegin;
  mesh.fixing = fixing;
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  for (PetscInt i = first; i < end; ++i)
    if (MeshIsFixed(&mesh, i)) PetscCall(MatSetValue(K, i, i, penalty, ADD_VALUES));
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PenaltiesAreNotSingular(void)
{
  const Mesh meshes[] = {
      {.cells = 24, .distortion = 0.2, .fixing = FIX_NOTHING},
      {.cells = 7, .dimension = 3, .fixing = FIX_NOTHING},
      {.cells = 5, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_NOTHING}};
  const PetscReal penalties[] = {1e6, 1e10, 1e16, 1e30};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m)
    for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(penalties); ++p) {
      Mat K, V;

      PetscCall(MeshAssemble(PETSC_COMM_WORLD, &meshes[m], meshes[m].elastic ? MATFEAIJ : MATAIJ, 0, &K, &V));
      PetscCall(Penalize(meshes[m], p % 2 ? FIX_ONE_SIDE : FIX_ALL_SIDES, penalties[p], K));
      PetscCall(ExpectSolvedByAll(K, K, m ? 4 : 8));
      PetscCall(MatDestroy(&K));
      PetscCall(MatDestroy(&V));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stiff squares of the checkerboard touch one another and the fixed boundary, so the matrix is well conditioned
   once its rows are scaled. */
static PetscErrorCode ContrastsAreNotSingular(void)
{
  const PetscReal jumps[] = {1e8, 1e12, 1e16, 1e-16};

  PetscFunctionBegin;
  for (int elements = 1; elements >= 0; --elements)
    for (size_t j = 0; j < PETSC_STATIC_ARRAY_LENGTH(jumps); ++j) {
      Mat K, V;

      PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 24, .jump = jumps[j]}, elements ? MATFEAIJ : MATAIJ, 0,
                             &K, &V));
      PetscCall(ExpectSolvedByAll(K, K, 8));
      PetscCall(MatDestroy(&K));
      PetscCall(MatDestroy(&V));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K + 100 i V, with K and V each in units that reach past the range of single precision. */
static PetscErrorCode ExpectAnyUnits(const Mesh *mesh, MatType type, PetscInt cells)
{
  const PetscReal units[][2] = {{1, 1},        {1e30, 1e30}, {1e-30, 1e-30}, {1e30, 1e-30},
                                {1e-30, 1e30}, {1e18, 1e18}, {1e-18, 1e-18}};

  PetscFunctionBegin;
  for (size_t u = 0; u < PETSC_STATIC_ARRAY_LENGTH(units); ++u) {
    const Shifted *shifted;
    Mat            K, V, Z, assembled;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, type, 0, &K, &V));
    PetscCall(MatScale(K, units[u][0]));
    PetscCall(MatScale(V, units[u][1]));
    PetscCall(MatCreateShifted(K, V, __builtin_complex(0.0, 100.0), PETSC_TRUE, &Z));
    PetscCall(MatGetShifted(Z, &shifted));
    PetscCall(ShiftedAssemble(shifted, &assembled));
    PetscCall(ExpectSolvedByAll(Z, assembled, cells));
    PetscCall(MatDestroy(&assembled));
    PetscCall(MatDestroy(&Z));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitsDoNotMatter(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectAnyUnits(&(Mesh){.cells = 20, .distortion = 0.2}, MATFEAIJ, 8));
  PetscCall(ExpectAnyUnits(&(Mesh){.cells = 20, .distortion = 0.2}, MATAIJ, 8));
  PetscCall(ExpectAnyUnits(
      &(Mesh){.cells = 4, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE},
      MATFEAIJ, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(PenaltiesAreNotSingular), TEST(ContrastsAreNotSingular), TEST(UnitsDoNotMatter))
