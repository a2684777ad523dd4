/* The options, prefixes, types, events and constructors that release 0.2 added keep their meanings. */
#include "grid.h"
#include "mesh.h"
#include "settings.h"
#include <unistd.h>

#define SCHURC "-pc_type schurc -ksp_type preonly "
#define PLAIN  "-ksp_type fgmres -ksp_rtol 1e-10 "
#define BOXES  "-ksp_type fetidph -ksp_rtol 1e-10 -pc_fetidph_subdomain_cells 2 "
#define STEPS  4

typedef enum {
  STIFFNESS, /* no KKT system */
  STANDARD,
  CONVECTION,
  IN_TIME,
  IN_TIME_ASSEMBLED
} Problem;

static PetscErrorCode CreateProblem(Problem problem, Mat *A)
{
  const Mesh mesh = {.cells = problem < IN_TIME ? 12 : 5, .distortion = 0.2, .convection = problem == CONVECTION};
  Mat        K, V;

  PetscFunctionBegin;
  if (problem == STIFFNESS) PetscCall(GridCreateBlocks(16, MATFEAIJ, A, &V));
  else {
    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, MATAIJ, 0, &K, &V));
    if (problem == CONVECTION) PetscCall(SchurcCreateGeneralKKT(V, V, K, V, NULL, NULL, A));
    else if (problem == STANDARD) PetscCall(SchurcCreateKKT(K, V, 1e-3, A));
    else PetscCall(SchurcCreateTimeKKT(K, V, 1e-3, STEPS, NULL, SCHURC_TIME_BACKWARD_EULER, PETSC_FALSE, A));
    if (problem == IN_TIME_ASSEMBLED) PetscCall(MatConvert(*A, MATAIJ, MAT_INPLACE_MATRIX, A));
    PetscCall(MatDestroy(&K));
  }
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

DEFINE_CALL(PCSchurcSetSolver, PCSchurcSolver)
DEFINE_CALL(PCSchurcSetExpectedSolves, PetscInt)
DEFINE_CALL(PCSchurcSetFallback, PetscBool)
DEFINE_CALL(PCSchurcSetCheck, PetscBool)
DEFINE_CALL(PCSchurcSetTimeSteps, PetscInt)
DEFINE_CALL(PCSchurcSetTimeGroups, PetscInt)
DEFINE_CALL(PCSchurcSetTimeMonitor, PetscBool)
DEFINE_CALL(PCFETIDPHSetAugmentation, PCFETIDPHAugmentation)
DEFINE_CALL(PCFETIDPHSetCoarseType, PCFETIDPHCoarseType)

/* With the option, or the call, a solve and KSPView() print `text`. With only the `context` they do not. */
typedef struct {
  const char *option, *word, *text, *context;
  PetscErrorCode (*set)(PC pc, int value); /* or NULL */
  int     value;
  Problem problem;
} Pin;

static const Pin pins[] = {
    {"-pc_schurc_solver", "multigrid", "type: schurc_multigrid", SCHURC "-pc_schurc_solver direct",
     CallPCSchurcSetSolver, 4, STANDARD},
    {"-pc_schurc_solver", "multigrid", "type: schurc_cocg", SCHURC "-pc_schurc_solver direct", NULL, 0, STANDARD},
    {"-pc_schurc_solver", "presb", "type: schurc_presb", SCHURC, NULL, 0, STANDARD},
    {"-pc_schurc_expected_solves", "4", "solver: fetidph", SCHURC, CallPCSchurcSetExpectedSolves, 4, STANDARD},
    {"-pc_schurc_fallback", "true", "auto fell back", SCHURC "-schurc_ksp_max_it 1 -pc_schurc_fallback false",
     CallPCSchurcSetFallback, 1, CONVECTION},
    {"-pc_schurc_check", "false", "answers are not checked", SCHURC, CallPCSchurcSetCheck, 0, STANDARD},
    {"-pc_schurc_time_steps", "4", "4 time steps", SCHURC, CallPCSchurcSetTimeSteps, STEPS, IN_TIME_ASSEMBLED},
    {"-pc_schurc_time_monitor", "true", "shifts solved", SCHURC, CallPCSchurcSetTimeMonitor, 1, IN_TIME},
    {"-pc_fetidph_augmentation", "adaptive", "scaling: deluxe", BOXES, CallPCFETIDPHSetAugmentation, 4, STIFFNESS},
    {"-pc_fetidph_coarse_type", "multilevel", "second level", BOXES, CallPCFETIDPHSetCoarseType, 3, STIFFNESS},
    {"-schurc_ksp_type", "schurc_gmres", "type: schurc_gmres",
     SCHURC "-pc_schurc_solver multigrid -schurc_ksp_type fgmres", NULL, 0, CONVECTION},
    {"-schurc_direct_pc_type", "svd", "type: svd", SCHURC, NULL, 0, STIFFNESS},
    {"-schurc_refine_ksp_converged_reason", "", "schurc_refine_ solve", SCHURC "-pc_schurc_phi 2e-3", NULL, 0,
     STANDARD},
    {"-pc_type", "schurc_multigrid", "smoothed aggregation", PLAIN, NULL, 0, STIFFNESS},
};

static const Pin on_two_ranks = {
    "-pc_schurc_time_groups", "2", "2 groups of ranks", SCHURC, CallPCSchurcSetTimeGroups, 2, IN_TIME};

/* Whether the solve or the view prints the text. The solve need not succeed. */
static PetscErrorCode Prints(KSP ksp, const char text[], PetscBool *prints)
{
  FILE *const        output   = tmpfile();
  const int          terminal = dup(STDOUT_FILENO);
  KSPConvergedReason reason;
  char               line[1024];

  PetscFunctionBegin;
  Expect(output && !fflush(stdout) && dup2(fileno(output), STDOUT_FILENO) >= 0, "The output cannot be caught");
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(KSPView(ksp, PETSC_VIEWER_STDOUT_WORLD));
  Expect(!fflush(stdout) && dup2(terminal, STDOUT_FILENO) >= 0 && !close(terminal), "The output cannot be restored");
  rewind(output);
  for (*prints = PETSC_FALSE; !*prints && fgets(line, sizeof(line), output);)
    *prints = (PetscBool) !!strstr(line, text);
  Expect(!fclose(output), "The output cannot be closed");
  PetscCallMPI(MPI_Bcast(prints, 1, MPIU_BOOL, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* WAYS stands for neither way. */
static PetscErrorCode ExpectPinned(const Pin *pin, Way way)
{
  PetscBool prints, used = PETSC_TRUE;
  Mat       A;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(CreateProblem(pin->problem, &A));
  PetscCall(CreateKSP(A, pin->context, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (way == BY_FUNCTION) PetscCall(pin->set(pc, pin->value));
  if (way == BY_OPTION) PetscCall(PetscOptionsSetValue(NULL, pin->option, pin->word));
  if (way == BY_OPTION) PetscCall(KSPSetFromOptions(ksp));
  PetscCall(Prints(ksp, pin->text, &prints));
  if (way == BY_OPTION) PetscCall(PetscOptionsUsed(NULL, pin->option + 1, &used));
  Expect(used, "Nothing reads %s", pin->option);
  Expect(prints == (way != WAYS), "%s %s, in way %d: \"%s\" is %s", pin->option, pin->word, (int)way, pin->text,
         prints ? "printed without it" : "not printed");
  if (prints) PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-6, NULL));
  PetscCall(PetscOptionsClearValue(NULL, pin->option));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Options(void)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (size_t p = 0; p < (ranks > 1 ? 1 : PETSC_STATIC_ARRAY_LENGTH(pins)); ++p) {
    const Pin *pin = ranks > 1 ? &on_two_ranks : &pins[p];

    for (Way way = BY_OPTION; way <= WAYS; ++way)
      if (way != BY_FUNCTION || pin->set) PetscCall(ExpectPinned(pin, way));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EventsAreLogged(void)
{
  const char *const names[] = {"SchurcMGNodes",    "SchurcMGAggreg",  "SchurcMGProlong", "SchurcMGGalerkin",
                               "SchurcMGFactor",   "SchurcMGCycle",   "SchurcMGProduct", "SchurcTimePencil",
                               "SchurcTimeTransf", "SchurcTimeShifts"};

  PetscFunctionBegin;
  PetscCall(PetscLogDefaultBegin());
  for (int in_time = 0; in_time < 2; ++in_time) {
    KSPConvergedReason reason;
    Mat                A;
    KSP                ksp;

    PetscCall(in_time ? CreateProblem(IN_TIME, &A)
                      : MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 40}, MATAIJ, 1e-3, &A));
    PetscCall(CreateKSP(A, SCHURC "-pc_schurc_solver multigrid", &ksp));
    PetscCall(SolveRandomly(ksp, &reason));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
  }
  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(names); ++e) PetscCall(ExpectLogged(names[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks of one entry, on one rank, show where each argument of the same type goes. */
static PetscErrorCode CreateNumbers(int count, const PetscReal numbers[], Mat matrices[], Vec vectors[])
{
  PetscFunctionBegin;
  for (int k = 0; k < count; ++k) {
    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 1, 1, 1, NULL, &matrices[k]));
    PetscCall(MatCreateVecs(matrices[k], &vectors[k], NULL));
    PetscCall(VecSet(vectors[k], numbers[k]));
    PetscCall(MatDiagonalSet(matrices[k], vectors[k], INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNumbers(Vec x, PetscInt count, const PetscReal expected[])
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt i = 0; i < count; ++i) ExpectAtMost(PetscAbsScalar(values[i] - expected[i]), 1e-10);
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys A, which must be symmetric. */
static PetscErrorCode ExpectEntries(Mat A, const PetscReal expected[3][3])
{
  Mat dense;
  Vec column;

  PetscFunctionBegin;
  PetscCall(MatComputeOperator(A, MATDENSE, &dense));
  PetscCall(MatCreateVecs(dense, NULL, &column));
  for (PetscInt j = 0; j < 3; ++j) {
    PetscCall(MatGetColumnVector(dense, column, j));
    PetscCall(ExpectNumbers(column, 3, expected[j]));
  }
  PetscCall(VecDestroy(&column));
  PetscCall(MatDestroy(&dense));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constructors(void)
{
  const PetscReal K = 2, V = 3, initial = 5, target = 7, source = 11, phi = 13;
  const PetscReal h = 0.25, tracking = 17, terminal = 19, control = 23;
  Mat             M[6], A;
  Vec             v[6], b;

  PetscFunctionBegin;
  PetscCall(CreateNumbers(6, (PetscReal[]){K, V, initial, target, source, phi}, M, v));
  PetscCall(SchurcCreateGeneralKKT(M[0], M[1], M[2], M[3], M[4], M[5], &A));
  PetscCall(SchurcKKTSetRegularization(A, 10.0));
  PetscCall(ExpectEntries(A, (const PetscReal[3][3]){{2, 11, 5}, {11, 30, -7}, {5, -7, -13}}));
  for (int k = 0; k < 4; ++k) {
    const int       scheme = k % 2, periodic = k / 2;
    const PetscReal theta = scheme ? 0.5 : 1.0, previous = V - (1 - theta) * h * K;
    const PetscReal cost = ((periodic ? 1 : theta) * h * tracking + terminal) * V, B = h * control * V;
    const PetscReal E       = V + theta * h * K - periodic * previous;
    const PetscReal load[3] = {cost * target, 0, h * source + !periodic * previous * initial};

    PetscCall(SchurcCreateTimeKKT(M[0], M[1], phi, 1, (PetscReal[]){1, 1 + h}, (SchurcTimeScheme)scheme,
                                  (PetscBool)periodic, &A));
    PetscCall(SchurcTimeKKTSetWeights(A, &tracking, terminal, &control));
    PetscCall(MatCreateVecs(A, &b, NULL));
    PetscCall(SchurcTimeKKTGetRightHandSide(A, periodic ? NULL : v[2], v[3], v[4], b));
    PetscCall(ExpectNumbers(b, 3, load));
    PetscCall(SchurcTimeKKTGetStep(A, b, 0, v[0], v[1], v[5]));
    for (int f = 0; f < 3; ++f) PetscCall(ExpectNumbers(v[f < 2 ? f : 5], 1, &load[f]));
    PetscCall(VecDestroy(&b));
    PetscCall(ExpectEntries(A, (const PetscReal[3][3]){{cost, 0, E}, {0, phi * h * V, -B}, {E, -B, 0}}));
  }
  for (int k = 0; k < 6; ++k) PetscCall(MatDestroy(&M[k]));
  for (int k = 0; k < 6; ++k) PetscCall(VecDestroy(&v[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(Options), TEST(EventsAreLogged), TEST(Constructors))
