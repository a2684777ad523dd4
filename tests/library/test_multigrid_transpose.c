/* The multigrid's transposed cycle, and transposed solves with it, on each kind of matrix that it takes. */
#include "mesh.h"
#include "multigrid/multigrid.h"

#define SINGLE_PRECISION 1e-5 /* rounding errors of 6e-8, through the levels of a cycle */

static const Mesh heat = {.cells = 40, .distortion = 0.2}, wind = {.cells = 40, .distortion = 0.2, .convection = 30.0},
                  gale  = {.cells = 40, .distortion = 0.2, .convection = 300.0},
                  solid = {.cells = 16, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE};

/* y^T (M x) = (M^T y)^T x, for the PC if there is one and else for Z. In a complex build, pairs are real. */
static PetscErrorCode ExpectAdjoint(Mat Z, PC pc, const Vec x[2], PetscReal tolerance)
{
  PetscScalar dots[2];
  PetscReal   norm;
  Vec         product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x[0], &product));
  for (int t = 0; t < 2; ++t) {
    if (pc) PetscCall((t ? PCApplyTranspose : PCApply)(pc, x[t], product));
    else PetscCall((t ? MatMultTranspose : MatMult)(Z, x[t], product));
    PetscCall(VecTDot(product, x[1 - t], &dots[t]));
  }
  PetscCall(VecNorm(product, NORM_2, &norm)); /* about the size of its dot with a random vector */
  PetscCall(PetscInfo(Z, "mismatch %.1e\n", (double)(PetscAbsScalar(dots[0] - dots[1]) / norm)));
  ExpectAtMost(PetscAbsScalar(dots[0] - dots[1]), tolerance * norm);
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindResidual(KSP ksp, Vec x, PetscReal *relative)
{
  Vec b, product;
  Mat Z;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &Z, NULL));
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(VecDuplicate(b, &product));
  PetscCall(MatMultTranspose(Z, x, product));
  PetscCall(RelativeError(product, b, NULL, relative));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectTrueResidual(KSP ksp, PETSC_UNUSED PetscInt iteration, PetscReal norm,
                                         PETSC_UNUSED void *context)
{
  PetscReal relative, load;
  Vec       x, b;

  PetscFunctionBegin;
  PetscCall(KSPBuildSolution(ksp, NULL, &x));
  PetscCall(FindResidual(ksp, x, &relative));
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(VecNorm(b, NORM_2, &load));
  ExpectAtMost(relative * load, 1.01 * norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From zero, and then from the solution with Z itself, which takes about as many iterations. Takes Z over. */
static PetscErrorCode ExpectTransposes(Mat Z, KSPType type)
{
  const Shifted *shifted;
  PetscInt       plain, iterations;
  PetscReal      residual;
  Vec            x[2];
  KSP            ksp;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(Z, &shifted));
  PetscCall(MatCreateVecs(Z, &x[0], &x[1]));
  for (int v = 0; v < 2; ++v) {
    PetscCall(VecSetRandomly(x[v], v));
    if (shifted && shifted->pairs) PetscCall(VecRealPart(x[v]));
  }
  PetscCall(CreateKSP(Z, "-pc_type schurc_multigrid -ksp_rtol 1e-9", &ksp));
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ExpectAdjoint(Z, NULL, x, 1e-12));
  PetscCall(ExpectAdjoint(Z, pc, x, SINGLE_PRECISION));
  PetscCall(ExpectAdjoint(Z, NULL, x, 1e-12)); /* now that it knows whether K is symmetric */
  for (int guess = 0; guess < 2; ++guess) {
    PetscCall(KSPSolve(ksp, x[0], x[1]));
    if (!guess) PetscCall(KSPGetIterationNumber(ksp, &plain));
    PetscCall(KSPSetInitialGuessNonzero(ksp, (PetscBool)guess));
    if (!strcmp(type, KSPSCHURCCOCG)) PetscCall(KSPMonitorSet(ksp, ExpectTrueResidual, NULL, NULL));
    PetscCall(KSPSolveTranspose(ksp, x[0], x[1]));
    PetscCall(KSPMonitorCancel(ksp));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(FindResidual(ksp, x[1], &residual));
    PetscCall(PetscInfo(Z, "%s: %d iterations against %d\n", type, (int)iterations, (int)plain));
    ExpectAtMost(residual, 1.1e-9);
    ExpectAtMost(iterations, plain + (guess ? 6 : 2));
  }
  PetscCall(KSPDestroy(&ksp));
  for (int v = 0; v < 2; ++v) PetscCall(VecDestroy(&x[v]));
  PetscCall(MatDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A complex build takes only symmetric ones, which may be complex. */
static PetscErrorCode PlainMatrices(void)
{
  const Mesh meshes[] = {heat, solid, wind, gale};

  PetscFunctionBegin;
  for (int m = 0; m < (PetscDefined(USE_COMPLEX) ? 2 : 4); ++m) {
    Mat K, V;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &meshes[m], MATAIJ, 0, &K, &V));
    PetscCall(MatAXPY(K, (PetscScalar)__builtin_complex(0.0, 100.0), V, DIFFERENT_NONZERO_PATTERN));
    PetscCall(ExpectTransposes(K, PetscDefined(USE_COMPLEX) && m ? KSPSCHURCCOCG : KSPFGMRES));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftedMatrices(void)
{
  const Mesh meshes[] = {heat, solid, wind, gale};

  PetscFunctionBegin;
  for (int m = 0; m < 4; ++m) {
    const PetscBool symmetric = (PetscBool)(meshes[m].convection == 0.0);
    Mat             K, V, Z;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &meshes[m], MATAIJ, 0, &K, &V));
    for (int own = 0; own < 2; ++own) {
      PetscCall(MatCreateShifted(K, V, __builtin_complex(5.0, 100.0), symmetric, &Z));
      PetscCall(ExpectTransposes(Z, !own ? KSPFGMRES : symmetric ? KSPSCHURCCOCG : KSPSCHURCGMRES));
    }
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GeneralPairs(void)
{
  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) {
    Mat K, V, C, Z;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, m ? &wind : &heat, MATAIJ, 0, &K, &V));
    PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &C));
    PetscCall(MatScale(C, 3e4));
    PetscCall(MatCreateGeneralPairs(K, V, C, 100.0, &Z));
    PetscCall(ExpectTransposes(Z, KSPFGMRES));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
    PetscCall(MatDestroy(&C));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(PlainMatrices), TEST(ShiftedMatrices), TEST(GeneralPairs))
