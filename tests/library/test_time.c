/* Problems in time match a direct solve of the assembled system, and bad ones are refused. */
#include "time_problem.h"

#define ONCE        "-ksp_type preonly -pc_type schurc "
#define NOT_USED    "the time steps are not used: "
#define NO_FALLBACK ONCE "-pc_schurc_fallback 0 "

static const TimeCase forms[] = {
    {.name = "backward Euler"},
    {.name = "Crank-Nicolson", .scheme = CRANK_NICOLSON},
    {.name = "BDF2", .scheme = BDF2},
    {.name = "graded", .graded = PETSC_TRUE},
    {.name = "graded Crank-Nicolson", .scheme = CRANK_NICOLSON, .graded = PETSC_TRUE},
    {.name = "periodic", .periodic = PETSC_TRUE},
    {.name = "periodic Crank-Nicolson", .scheme = CRANK_NICOLSON, .periodic = PETSC_TRUE},
    {.name = "tracked at the end", .only_at_end = PETSC_TRUE},
    {.name = "Crank-Nicolson, tracked at the end", .scheme = CRANK_NICOLSON, .only_at_end = PETSC_TRUE},
    {.name = "gaps", .gaps = PETSC_TRUE},
    {.name = "two fields", .two_fields = PETSC_TRUE},
    {.name = "two fields with gaps", .scheme = CRANK_NICOLSON, .gaps = PETSC_TRUE, .two_fields = PETSC_TRUE},
    {.name = "elasticity", .elastic = PETSC_TRUE},
    {.name = "unit rows", .unit_rows = PETSC_TRUE},
    {.name = "unit rows in K and V", .unit_blocks = PETSC_TRUE},
    {.name = "another order", .other_order = PETSC_TRUE},
};
static const TimeCase *const plain = forms;

static PetscErrorCode CreateTimeKSP(Mat A, PetscInt steps, const char options[], KSP *ksp)
{
  char all[256];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof(all), "-pc_schurc_time_steps %" PetscInt_FMT " %s", steps, options));
  PetscCall(CreateKSP(A, all, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random; or, as in practice, smooth and only in the adjoint equation. */
static PetscErrorCode CreateLoad(const TimeProblem *p, PetscBool smooth, Vec *b, Vec *x)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(p->A, x, b));
  PetscCall(smooth ? VecISSet(*x, p->is[0], 1.0) : VecSetRandomly(*b, 1));
  if (smooth) PetscCall(MatMult(p->A, *x, *b));
  for (PetscInt f = 0; smooth && f < p->fields; ++f)
    if (f != (p->form.other_order ? p->fields - 1 : 0)) PetscCall(VecISSet(*b, p->is[f], 0.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with the assembled matrix, and with the constructed one if there is any. The view must have `view` in it. */
static PetscErrorCode ExpectMatches(const TimeCase *form, PetscInt cells, PetscInt steps, PetscReal phi,
                                    PetscBool smooth, PetscBool transpose, const char options[], const char view[])
{
  TimeProblem p;
  Vec         b, reference;
  Mat         constructed;
  char        counted[64];

  PetscFunctionBegin;
  PetscCall(TimeProblemCreate(form, cells, steps, phi, &p));
  PetscCall(TimeProblemConstruct(&p, &constructed));
  PetscCall(CreateLoad(&p, smooth, &b, &reference));
  PetscCall(TimeProblemSolveDirectly(&p, transpose, b, reference));
  PetscCall(PetscSNPrintf(counted, sizeof(counted), " %" PetscInt_FMT " time steps", steps));
  for (int way = 0; way < (constructed ? 2 : 1); ++way) {
    KSP ksp;

    PetscCall(CreateTimeKSP(way ? constructed : p.A, way ? 0 : steps, options, &ksp));
    PetscCall(TimeProblemExpectSolution(&p, ksp, transpose, b, reference));
    if (!strstr(view, NOT_USED)) PetscCall(ExpectInView(ksp, counted));
    PetscCall(ExpectInView(ksp, view));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&reference));
  PetscCall(MatDestroy(&constructed));
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each form meets each phi and each number of steps. With -every_combination it meets each pair, with both loads. */
static PetscErrorCode EveryForm(void)
{
  const PetscReal phis[]  = {1e2, 1e-2, 1e-6, 1e-10};
  const PetscInt  steps[] = {1, 2, 7, 64};
  PetscInt        cells   = 3;
  PetscBool       every;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-every_combination", &every));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(forms); ++f)
    for (size_t k = 0; k < (every ? 32U : 4U); ++k)
      PetscCall(ExpectMatches(&forms[f], cells, steps[k % 4], phis[(f + k + k / 4) % 4],
                              (PetscBool)((k / 16 + f / 4 + k) % 2), PETSC_FALSE, NO_FALLBACK, "the exact inverse"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Meshes on which the multigrid has several levels. */
static PetscErrorCode EverySolver(void)
{
  const char *const solvers[] = {"multigrid", "fetidph", "amg", "direct", "ldlt"};

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(solvers); ++s) {
    char options[128];

    PetscCall(PetscSNPrintf(options, sizeof(options), NO_FALLBACK "-pc_schurc_solver %s", solvers[s]));
    PetscCall(ExpectMatches(&forms[s % 2], 12, 3, 1e-4, PETSC_FALSE, PETSC_FALSE, options, solvers[s]));
  }
  PetscCall(ExpectMatches(&(TimeCase){.name = "elasticity", .elastic = PETSC_TRUE}, 10, 3, 1e-2, PETSC_TRUE,
                          PETSC_FALSE, NO_FALLBACK, "level 1"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BareMethodIsTheInverse(void)
{
  const char *const bare = NO_FALLBACK "-pc_schurc_check 0";

  PetscFunctionBegin;
  PetscCall(
      ExpectMatches(&forms[1], 12, 11, 1e-2, PETSC_FALSE, PETSC_FALSE, bare, "all independent, several at a time"));
  PetscCall(ExpectMatches(&forms[3], 3, 64, 1e-2, PETSC_FALSE, PETSC_FALSE, bare, "each after the last"));
  PetscCall(ExpectMatches(&forms[6], 3, 8, 1e-2, PETSC_FALSE, PETSC_FALSE, bare, "the exact inverse"));
  PetscCall(ExpectMatches(&(TimeCase){.name = "initial state", .unit_rows = PETSC_TRUE, .fixed_first = PETSC_TRUE}, 4,
                          7, 1e-2, PETSC_FALSE, PETSC_FALSE, bare, "the exact inverse"));
  PetscCall(ExpectMatches(&(TimeCase){.name = "transposed", .other_order = PETSC_TRUE}, 3, 7, 1e-2, PETSC_FALSE,
                          PETSC_TRUE, bare, "the exact inverse"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With this many steps some tiles of the transforms have low rank. No correction may hide their errors. With
   -every_combination the other forms follow. */
static PetscErrorCode ManyStepsMatch(void)
{
  PetscBool every;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-every_combination", &every));
  for (size_t f = 0; f < (every ? PETSC_STATIC_ARRAY_LENGTH(forms) : 1); ++f)
    PetscCall(ExpectMatches(&forms[f], 3, MOST_TEST_STEPS, 1e-4, (PetscBool)(f % 2), PETSC_FALSE,
                            f < 2 ? NO_FALLBACK "-pc_schurc_check 0" : NO_FALLBACK, "the exact inverse"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here the error estimate alone passes an answer that is off by 4e-6. */
static PetscErrorCode GapsArePolished(void)
{
  PetscFunctionBegin;
  for (int smooth = 0; smooth < 2; ++smooth)
    PetscCall(ExpectMatches(&forms[9], 3, 7, 1e-10, (PetscBool)smooth, PETSC_FALSE, NO_FALLBACK, "the exact inverse"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Across a step without control, Crank-Nicolson leaves a shift near -2 / dt, and so an indefinite K + sigma V. Graded
 * steps go down to waves that the mesh hardly resolves. */
static PetscErrorCode IndefiniteShiftsConverge(void)
{
  PetscFunctionBegin;
  for (int graded = 0; graded < 2; ++graded) {
    const TimeCase form = {
        .name = "negative shifts", .scheme = CRANK_NICOLSON, .graded = (PetscBool)graded, .gaps = PETSC_TRUE};
    TimeProblem p;
    PetscInt    most;
    Vec         b, reference;
    Mat         A;
    KSP         ksp;
    PC          pc;

    PetscCall(TimeProblemCreate(&form, 24, 64, 1e-10, &p));
    for (PetscInt k = 0; k < p.steps; ++k) {
      p.tracking[k] = k % 3 == 0;
      p.control[k]  = k % 4 != 2;
    }
    PetscCall(TimeProblemConstruct(&p, &A));
    PetscCall(CreateLoad(&p, PETSC_FALSE, &b, &reference));
    PetscCall(CreateKSP(A, ONCE "-pc_schurc_solver direct -ksp_error_if_not_converged", &ksp));
    PetscCall(KSPSolve(ksp, b, reference));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(CreateKSP(A, NO_FALLBACK, &ksp));
    PetscCall(TimeProblemExpectSolution(&p, ksp, PETSC_FALSE, b, reference));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSchurcGetInnerIterations(pc, &most, NULL));
    if (!graded) ExpectAtMost(most, 60);
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&reference));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
    PetscCall(TimeProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransposesAndKrylovMethods(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectMatches(&forms[4], 3, 7, 1e-6, PETSC_FALSE, PETSC_TRUE, NO_FALLBACK, "the exact inverse"));
  PetscCall(
      ExpectMatches(plain, 3, 7, 1e-6, PETSC_FALSE, PETSC_FALSE, NO_FALLBACK "-ksp_type gmres", "the exact inverse"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PRESB cannot take the general form, so under it they are iterated on. */
static PetscErrorCode NearMissesAreGeneralSystems(void)
{
  const TimeCase varying = {.name = "varying", .varying = PETSC_TRUE},
                 partly  = {.name = "partly tracked", .partly_tracked = PETSC_TRUE};

  PetscFunctionBegin;
  for (int presb = 0; presb < 2; ++presb) {
    const char *options = presb ? NO_FALLBACK "-pc_schurc_solver amg" : NO_FALLBACK;
    const char *view    = presb ? "near miss" : NOT_USED "its blocks are not all made of one K and one V";

    PetscCall(ExpectMatches(&varying, 5, 7, 1e-2, PETSC_FALSE, PETSC_FALSE, options, view));
    PetscCall(ExpectMatches(&partly, 5, 7, 1e-2, PETSC_TRUE, PETSC_FALSE, options, view));
  }
  PetscCall(ExpectMatches(&partly, 5, 7, 1e-8, PETSC_TRUE, PETSC_FALSE, NO_FALLBACK, NOT_USED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ManySmallStepsAreNotTransformed(void)
{
  TimeProblem p;
  Vec         b, reference;
  KSP         ksp;

  PetscFunctionBegin;
  PetscCall(TimeProblemCreate(plain, 4, 200, 1e-4, &p));
  PetscCall(CreateLoad(&p, PETSC_TRUE, &b, &reference));
  PetscCall(TimeProblemSolveDirectly(&p, PETSC_FALSE, b, reference));
  PetscCall(CreateTimeKSP(p.A, p.steps, ONCE, &ksp));
  PetscCall(TimeProblemExpectSolution(&p, ksp, PETSC_FALSE, b, reference));
  PetscCall(ExpectInView(ksp, NOT_USED "they are so many"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&reference));
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailuresAreReported(void)
{
  KSPConvergedReason reason;
  TimeProblem        p;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(ExpectMatches(plain, 12, 3, 1e-2, PETSC_FALSE, PETSC_FALSE, ONCE "-schurc_ksp_max_it 1",
                          ": multigrid ended with DIVERGED_ITS"));
  PetscCall(ExpectMatches(plain, 5, 2, 1e-2, PETSC_FALSE, PETSC_FALSE, ONCE "-schurc_mass_ksp_max_it 1",
                          "direct solver on the whole"));
  PetscCall(TimeProblemCreate(plain, 12, 2, 1e-2, &p));
  PetscCall(CreateTimeKSP(p.A, 2, NO_FALLBACK "-schurc_ksp_max_it 1", &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  Expect(reason < 0, "One iteration was taken for a solve");
  PetscCall(ExpectInView(ksp, "DIVERGED_ITS"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On one rank no groups can form, and on four there are two of two ranks each. No correction may hide an error. */
static PetscErrorCode GroupsDivideTheShifts(void)
{
  const char *const  bare     = NO_FALLBACK "-pc_schurc_time_groups 3 -pc_schurc_check 0";
  char               view[64] = "all independent";
  KSPConvergedReason reason;
  PetscMPIInt        ranks;
  TimeProblem        p;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks > 1) PetscCall(PetscSNPrintf(view, sizeof(view), "%d groups of ranks", ranks % 3 ? 2 : 3));
  PetscCall(ExpectMatches(&forms[1], 12, 11, 1e-2, PETSC_FALSE, PETSC_FALSE, bare, view));
  PetscCall(ExpectMatches(&forms[5], 2, 7, 1e2, PETSC_FALSE, PETSC_TRUE, bare, view));
  PetscCall(ExpectMatches(&forms[12], 10, 4, 1e-2, PETSC_FALSE, PETSC_FALSE, bare, view));
  PetscCall(ExpectMatches(&forms[3], 3, 64, 1e-2, PETSC_FALSE, PETSC_FALSE, bare, "each after the last"));
  PetscCall(ExpectMatches(plain, 12, 4, 1e-2, PETSC_FALSE, PETSC_FALSE,
                          ONCE "-pc_schurc_time_groups 3 -schurc_ksp_max_it 1", ": multigrid ended with DIVERGED_ITS"));
  PetscCall(TimeProblemCreate(plain, 12, 4, 1e-2, &p));
  PetscCall(
      CreateTimeKSP(p.A, 4, NO_FALLBACK "-pc_schurc_time_groups 3 -pc_schurc_check 0 -schurc_ksp_max_it 1", &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  Expect(reason < 0, "One iteration was taken for a solve");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constructed matrix follows K and phi, and so does the PC. */
static PetscErrorCode ChangesAreFollowed(void)
{
  TimeProblem p;
  Mat         A;
  KSP         ksp;

  PetscFunctionBegin;
  PetscCall(TimeProblemCreate(plain, 3, 4, 1e-2, &p));
  PetscCall(TimeProblemConstruct(&p, &A));
  PetscCall(CreateKSP(A, NO_FALLBACK "-pc_schurc_check 0", &ksp));
  for (int change = 0; change < 4; ++change) {
    if (change == 1) PetscCall(SchurcKKTSetRegularization(A, 1e-4));
    if (change == 2) PetscCall(MatShift(p.K, 1.0));
    if (change == 3) PetscCall(SchurcTimeKKTSetWeights(A, NULL, 2.0, (PetscReal[]){1, 0, 3, 1}));
    PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 3, p.is, 1e-7, NULL));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the source K y, a state y that starts at the target stays there, and needs no control. */
static PetscErrorCode SteadyStateStays(void)
{
  TimeProblem p;
  Vec         b, x, steady, source, state, control;
  Mat         A;
  KSP         ksp;
  PetscReal   error;

  PetscFunctionBegin;
  PetscCall(TimeProblemCreate(&forms[4], 3, 5, 1e-2, &p));
  PetscCall(TimeProblemConstruct(&p, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(MatCreateVecs(p.K, &steady, &source));
  PetscCall(MatCreateVecs(p.K, &state, &control));
  PetscCall(VecSetRandomly(steady, 3));
  PetscCall(MatMult(p.K, steady, source));
  PetscCall(SchurcTimeKKTGetRightHandSide(A, steady, steady, source, b));
  PetscCall(CreateKSP(A, NO_FALLBACK "-ksp_error_if_not_converged", &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  for (PetscInt k = 0; k < p.steps; ++k) {
    PetscCall(SchurcTimeKKTGetStep(A, x, k, state, control, NULL));
    PetscCall(RelativeError(state, steady, NULL, &error));
    ExpectAtMost(error, 1e-8);
    PetscCall(VecNorm(control, NORM_INFINITY, &error));
    ExpectAtMost(error, 1e-7);
  }
  ExpectError(SchurcTimeKKTGetStep(A, x, 5, state, NULL, NULL), "There is no step 5");
  ExpectError(SchurcTimeKKTGetRightHandSide(A, NULL, x, NULL, b), "The target has");
  ExpectError(SchurcTimeKKTGetRightHandSide(p.A, NULL, NULL, NULL, b), "no time steps");
  for (Vec **v = (Vec *[]){&b, &x, &steady, &source, &state, &control, NULL}; *v; ++v) PetscCall(VecDestroy(*v));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefused(Mat A, PetscInt steps, const char options[], const char message[])
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateTimeKSP(A, steps, options, &ksp));
  ExpectError(KSPSetUp(ksp), message);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInputIsRefused(void)
{
  const SchurcTimeScheme euler = SCHURC_TIME_BACKWARD_EULER;
  TimeProblem            p;
  Mat                    A;
  PC                     pc;

  PetscFunctionBegin;
  PetscCall(TimeProblemCreate(plain, 4, 7, 1e-2, &p));
  PetscCall(ExpectRefused(p.A, 11, ONCE, "no multiple of the 11 time steps"));
  PetscCall(ExpectRefused(p.A, 21, ONCE "-pc_schurc_field_sizes 140,140,140", "no multiple of the 21 time steps"));
  PetscCall(ExpectRefused(p.A, 7, ONCE "-pc_schurc_method full_space", "a method of its own"));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  ExpectError(PCSchurcSetTimeSteps(pc, SCHURC_MAX_TIME_STEPS + 1), "give from 1 to 2048");
  ExpectError(PCSchurcSetTimeSteps(pc, -1), "give from 1 to 2048");
  ExpectError(PCSchurcSetTimeGroups(pc, 0), "give 1 or more");
  PetscCall(PCDestroy(&pc));
  ExpectError(SchurcCreateTimeKKT(p.K, p.V, 1.0, 0, NULL, euler, PETSC_FALSE, &A), "give from 1 to 2048");
  ExpectError(SchurcCreateTimeKKT(p.K, p.V, 1.0, 2, (PetscReal[]){0, 1, 1}, euler, PETSC_FALSE, &A),
              "times that increase");
  ExpectError(SchurcCreateTimeKKT(p.K, p.V, 1.0, 2, NULL, (SchurcTimeScheme)9, PETSC_FALSE, &A), "no scheme 9");
  PetscCall(TimeProblemConstruct(&p, &A));
  ExpectError(SchurcTimeKKTSetWeights(A, NULL, -1.0, NULL), "terminal weight");
  PetscCall(ExpectRefused(A, 14, ONCE, "has 7 time steps, and not 14"));
  PetscCall(MatZeroRows(p.K, 1, (PetscInt[]){0}, 1.0, NULL, NULL));
  PetscCall(ExpectRefused(A, 0, ONCE, "K is not symmetric"));
  PetscCall(MatDestroy(&A));
  ExpectError(SchurcCreateTimeKKT(p.V, p.K, 1.0, 2, NULL, euler, PETSC_FALSE, &A), "V is not symmetric");
  PetscCall(TimeProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EveryForm), TEST(EverySolver), TEST(BareMethodIsTheInverse), TEST(ManyStepsMatch), TEST(GapsArePolished),
          TEST(IndefiniteShiftsConverge), TEST(TransposesAndKrylovMethods), TEST(NearMissesAreGeneralSystems),
          TEST(ManySmallStepsAreNotTransformed), TEST(FailuresAreReported), TEST(GroupsDivideTheShifts),
          TEST(ChangesAreFollowed), TEST(SteadyStateStays), TEST(BadInputIsRefused))
