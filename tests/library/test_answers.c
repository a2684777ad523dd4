/* Systems on which a plain 2-norm is blind: every field is right, whatever the units, the way in and the outer KSP.
   Nothing here may fall back, so that it is the method and its corrections that are tested. */
#include "form.h"

#define OPTIONS "-pc_type schurc -pc_schurc_fallback 0 "

typedef enum {
  WAY_SHARED_NEST,
  WAY_ONE_MATRIX,
  WAY_GIVEN,
  WAY_GIVEN_MATRIX_FREE,
  WAYS
} WayIn;

/* A square that is held at the value `wall` on one side, by unit rows and columns in K and V or by a penalty in K. */
typedef struct {
  PetscReal stiffness, mass, wall; /* units */
  PetscReal penalty;               /* over the stiffness; or 0 */
  PetscReal operator_stiffness;    /* of the operator over that of the K given; or 0 for 1 */
} Units;

typedef struct {
  Mat       K, V, A, flat;
  PetscReal phi;
  IS        fields[3], wall;
  Vec       b, x, reference;
} Heated;

static const Mesh square = {.cells = 12, .distortion = 0.2, .fixing = FIX_NOTHING};

static PetscErrorCode FindWall(Mat K, IS *wall)
{
  Mesh     held = square;
  PetscInt first, end, rows[13], count = 0;

  PetscFunctionBegin;
  held.fixing = FIX_ONE_SIDE;
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  for (PetscInt i = first; i < end; ++i)
    if (MeshIsFixed(&held, i)) rows[count++] = i;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_COPY_VALUES, wall));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Imposes the condition on a matrix, and on the right-hand side of its equation. */
static PetscErrorCode Hold(const Units *units, IS wall, Mat A, Vec b)
{
  Vec values;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &values));
  PetscCall(VecISSet(values, wall, units->penalty > 0.0 ? units->penalty * units->stiffness : units->wall));
  if (units->penalty > 0.0) {
    PetscCall(MatDiagonalSet(A, values, ADD_VALUES));
    PetscCall(VecAXPY(b, units->wall, values));
  } else PetscCall(MatZeroRowsColumnsIS(A, wall, 1.0, values, b));
  PetscCall(VecDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dense solver scales only rows, so the fields first get the units in which their columns are alike. */
static PetscErrorCode FindReference(const Heated *h)
{
  Vec units;
  Mat scaled;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(h->b, &units));
  for (int f = 0; f < 3; ++f)
    PetscCall(VecISSet(units, h->fields[f], PetscPowReal(h->phi, f == 0 ? 0.0 : f == 1 ? -0.5 : 0.5)));
  PetscCall(MatDuplicate(h->flat, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, NULL, units));
  PetscCall(SolveDensely(scaled, PETSC_FALSE, h->b, h->reference));
  PetscCall(VecPointwiseMult(h->reference, h->reference, units));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatedCreate(const Units *units, Heated *h)
{
  Vec f, d;
  Mat K;

  PetscFunctionBegin;
  h->phi = 1e-4 * PetscSqr(units->mass / units->stiffness);
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &square, MATAIJ, 0, &h->K, &h->V));
  PetscCall(FindWall(h->K, &h->wall));
  PetscCall(MatScale(h->K, units->stiffness));
  PetscCall(MatScale(h->V, units->mass));
  PetscCall(MatDuplicate(h->K, MAT_COPY_VALUES, &K));
  if (units->operator_stiffness > 0.0) PetscCall(MatScale(K, units->operator_stiffness));
  PetscCall(MatCreateVecs(K, &f, &d));
  PetscCall(Hold(units, h->wall, h->K, f));
  PetscCall(VecSet(d, 2 * units->wall));
  PetscCall(MatMult(h->V, d, f));
  PetscCall(VecZeroEntries(d));
  PetscCall(Hold(units, h->wall, K, d));
  if (units->penalty == 0.0) PetscCall(Hold(units, h->wall, h->V, f));
  PetscCall(SchurcCreateKKT(K, h->V, h->phi, &h->A));
  PetscCall(MatConvert(h->A, MATAIJ, MAT_INITIAL_MATRIX, &h->flat));
  PetscCall(MatNestGetISs(h->A, h->fields, NULL));
  PetscCall(MatCreateVecs(h->flat, &h->x, &h->b));
  PetscCall(VecDuplicate(h->x, &h->reference));
  PetscCall(VecISCopy(h->b, h->fields[0], SCATTER_FORWARD, f));
  PetscCall(VecISCopy(h->b, h->fields[2], SCATTER_FORWARD, d));
  PetscCall(FindReference(h));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&d));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatedDestroy(Heated *h)
{
  Mat *matrices[] = {&h->K, &h->V, &h->A, &h->flat};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(MatDestroy(matrices[m]));
  PetscCall(ISDestroy(&h->wall));
  PetscCall(VecDestroy(&h->b));
  PetscCall(VecDestroy(&h->x));
  PetscCall(VecDestroy(&h->reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatedCreateKSP(const Heated *h, WayIn way, const char options[], KSP *ksp)
{
  Mat shell = NULL;
  PC  pc;

  PetscFunctionBegin;
  if (way == WAY_GIVEN_MATRIX_FREE) PetscCall(HideEntries(h->flat, &shell));
  PetscCall(CreateKSP(shell ? shell : way == WAY_SHARED_NEST ? h->A : h->flat, options, ksp));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPGetPC(*ksp, &pc));
  for (int f = 0; f < 3 && way == WAY_ONE_MATRIX; ++f) PetscCall(PCFieldSplitSetIS(pc, NULL, h->fields[f]));
  if (way >= WAY_GIVEN) PetscCall(PCSchurcSetOperators(pc, h->K, h->V, h->phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRight(const Heated *h, KSP ksp)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPSolve(ksp, h->b, h->x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  for (int f = 0; f < 3; ++f) {
    PetscReal error;

    PetscCall(RelativeError(h->x, h->reference, h->fields[f], &error));
    Expect(error <= 1e-7, "Field %d is off by %g", f, (double)error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEveryWay(const Units *units, WayIn first, const char view[])
{
  Heated h;

  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  K %g, V %g, wall %g, penalty %g\n", (double)units->stiffness,
                        (double)units->mass, (double)units->wall, (double)units->penalty));
  PetscCall(HeatedCreate(units, &h));
  for (WayIn way = first; way < WAYS; ++way) {
    KSP ksp;

    PetscCall(HeatedCreateKSP(&h, way, OPTIONS "-ksp_type preonly", &ksp));
    PetscCall(ExpectRight(&h, ksp));
    PetscCall(ExpectInView(ksp, view));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(HeatedDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitRowsInAnyUnits(void)
{
  const Units cases[] = {
      {1e-9, 1e-6, 300, 0, 0}, {1e-15, 1e-15, 1e15, 0, 0}, {1e15, 1e-15, 1e-15, 0, 0}, {1e-12, 1e12, 1, 0, 0}};

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c)
    PetscCall(ExpectEveryWay(&cases[c], WAY_SHARED_NEST, "Dirichlet nodes in the matrix: 13"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weakest is left among the free rows. */
static PetscErrorCode PenaltiesOfAnySize(void)
{
  const PetscReal penalties[] = {1e6, 1e10, 1e16, 1e30}, units[] = {1e-15, 1.0, 1e15};

  PetscFunctionBegin;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(penalties); ++p)
    for (size_t u = 0; u < PETSC_STATIC_ARRAY_LENGTH(units); ++u)
      PetscCall(ExpectEveryWay(&(Units){units[u], 1.0, 20.0, penalties[p], 0}, WAY_SHARED_NEST,
                               p ? "Dirichlet nodes in the matrix: 13" : "the exact inverse"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FixedRowsDoNotHideAnotherOperator(void)
{
  const Units cases[] = {{1, 1, 1, 1e30, 2}, {1e-12, 1e-12, 1, 0, 2}, {1, 1, 1, 1e30, 1.001}};

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c)
    PetscCall(ExpectEveryWay(&cases[c], WAY_GIVEN,
                             "near miss: the operator is not the KKT matrix of the K, V and phi given"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess that meets the penalty leaves a residual that is nothing beside b, so the KSP stops before it starts. The
   last two methods are only preconditioners, and the last KSP has another matrix than its PC. */
static PetscErrorCode NoOuterKSPStopsEarly(void)
{
  const char *const options[] = {OPTIONS "-ksp_type fgmres",
                                 OPTIONS "-ksp_type gmres -ksp_pc_side right",
                                 OPTIONS "-ksp_type gcr",
                                 OPTIONS "-ksp_type richardson -ksp_norm_type unpreconditioned",
                                 OPTIONS "-ksp_type fgmres -ksp_rtol 1e-10 -pc_schurc_schur pearson_wathen",
                                 OPTIONS "-ksp_type fgmres -ksp_rtol 1e-10 -pc_schurc_method full_space",
                                 OPTIONS "-ksp_type fgmres -ksp_rtol 1e-10"};
  const size_t      count     = PETSC_STATIC_ARRAY_LENGTH(options);
  Heated            h;

  PetscFunctionBegin;
  PetscCall(HeatedCreate(&(Units){1, 1, 1, 1e30, 0}, &h));
  for (size_t o = 0; o < count; ++o) {
    PetscInt iterations;
    KSP      ksp;

    PetscCall(HeatedCreateKSP(&h, WAY_SHARED_NEST, options[o], &ksp));
    if (o == count - 1) PetscCall(KSPSetOperators(ksp, h.flat, h.A));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    PetscCall(VecZeroEntries(h.x));
    PetscCall(VecISSet(h.x, h.fields[0], 1.0));
    PetscCall(ExpectRight(&h, ksp));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    ExpectEqual(iterations, 0);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(HeatedDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoneIsPreOnly(void)
{
  const char *const options[] = {OPTIONS "-ksp_type none -pc_schurc_schur pearson_wathen",
                                 OPTIONS "-ksp_type none -pc_schurc_method full_space",
                                 OPTIONS "-ksp_type preonly -pc_schurc_solver amg -schurc_ksp_type none"};
  Heated            h;

  PetscFunctionBegin;
  PetscCall(HeatedCreate(&(Units){1, 1, 1, 0, 0}, &h));
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); ++o) {
    KSP ksp;

    PetscCall(HeatedCreateKSP(&h, WAY_SHARED_NEST, options[o], &ksp));
    ExpectError(KSPSolve(ksp, h.b, h.x), "KSPPREONLY would return a wrong answer");
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(HeatedDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectFormUnderPreOnly(const Form *form, const char options[])
{
  FormMatrix matrix;
  KSP        ksp;

  PetscFunctionBegin;
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(FormCreateKSP(form, &matrix, options, &ksp));
  for (int transpose = 0; transpose < 2; ++transpose)
    PetscCall(ExpectSolves(ksp, matrix.A, (PetscBool)transpose, matrix.count, matrix.fields, 1e-7, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NearMissesUnderPreOnly(void)
{
  Form form = {.mesh = {.cells = 8, .distortion = 0.2}, .phi = 1e-5};

  PetscFunctionBegin;
  for (form.dirichlet = DIRICHLET_REMOVED; form.dirichlet < DIRICHLETS; ++form.dirichlet) {
    form.control = form.dirichlet == DIRICHLET_IN_COUPLING ? CONTROL_LIKE_STATE : CONTROL_PER_ELEMENT;
    PetscCall(ExpectFormUnderPreOnly(&form, OPTIONS "-ksp_type preonly"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatZeroRows() on one K that then serves both equations, with V untouched. */
static PetscErrorCode UnitRowsInASharedStiffness(void)
{
  Heated h;

  PetscFunctionBegin;
  PetscCall(HeatedCreate(&(Units){1e-3, 1, 1, 1e30, 0}, &h));
  PetscCall(MatZeroRowsIS(h.K, h.wall, 1.0, NULL, NULL));
  PetscCall(MatDestroy(&h.A));
  PetscCall(MatDestroy(&h.flat));
  PetscCall(SchurcCreateKKT(h.K, h.V, h.phi, &h.A));
  PetscCall(MatConvert(h.A, MATAIJ, MAT_INITIAL_MATRIX, &h.flat));
  PetscCall(MatNestGetISs(h.A, h.fields, NULL));
  PetscCall(VecSetRandomly(h.b, 0));
  PetscCall(FindReference(&h));
  for (WayIn way = WAY_SHARED_NEST; way < WAYS; ++way) {
    KSP ksp;

    PetscCall(HeatedCreateKSP(&h, way, OPTIONS "-ksp_type preonly", &ksp));
    PetscCall(ExpectRight(&h, ksp));
    PetscCall(ExpectInView(ksp, "the exact inverse"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(HeatedDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At this phi its last step cancels all of f. */
static PetscErrorCode RangeSpaceIsCorrected(void)
{
  return ExpectFormUnderPreOnly(&(Form){.mesh = {.cells = 8}, .phi = 1e14},
                                OPTIONS "-ksp_type preonly -pc_schurc_method range_space");
}

/* A field that is zero has no relative error to reach, and must not be taken for a failure. */
static PetscErrorCode FieldsThatAreZero(void)
{
  KSPConvergedReason reason;
  PetscReal          error;
  Heated             h;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(HeatedCreate(&(Units){1, 1, 1, 0, 0}, &h));
  PetscCall(HeatedCreateKSP(&h, WAY_ONE_MATRIX, OPTIONS "-ksp_type preonly", &ksp));
  for (int f = 0; f < 3; ++f) {
    PetscCall(VecZeroEntries(h.reference));
    PetscCall(VecISSet(h.reference, h.fields[f], 1.0));
    PetscCall(MatMult(h.flat, h.reference, h.b));
    PetscCall(KSPSolve(ksp, h.b, h.x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
    PetscCall(RelativeError(h.x, h.reference, NULL, &error));
    ExpectAtMost(error, 1e-8);
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(HeatedDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(UnitRowsInAnyUnits), TEST(PenaltiesOfAnySize), TEST(FixedRowsDoNotHideAnotherOperator),
          TEST(NoOuterKSPStopsEarly), TEST(NoneIsPreOnly), TEST(NearMissesUnderPreOnly),
          TEST(UnitRowsInASharedStiffness), TEST(RangeSpaceIsCorrected), TEST(FieldsThatAreZero))
