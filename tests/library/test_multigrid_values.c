/* What the multigrid keeps through new values, as its log events show, and that it then solves as new levels do. */
#include "mat/symmetry.h"
#include "mesh.h"
#include "multigrid/multigrid.h"
#include "sys/events.h"

#define OMEGA 100.0

typedef enum {
  LUMPED,     /* no Galerkin product of the finest level */
  MULTIPLIED, /* all Galerkin products, and no aggregation */
  REBUILT
} Work;

typedef struct {
  Mat      K, V, C; /* C is NULL but in a general problem */
  KSP      ksp;
  PetscInt size; /* of the KSP's vectors */
} Steps;

static PetscErrorCode CountEvents(int counts[2])
{
  PetscEventPerfInfo info;

  PetscFunctionBegin;
  for (int e = 0; e < 2; ++e) {
    PetscCall(PetscLogEventGetPerfInfo(0, schurc_events[e ? EVENT_GALERKIN : EVENT_AGGREGATE], &info));
    counts[e] = info.count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a known solution, whose right-hand side comes from the assembled matrix. */
static PetscErrorCode Solve(KSP ksp, Mat Z, PetscInt *iterations)
{
  const Shifted *shifted;
  PetscReal      error;
  Vec            known, b, x;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(Z, &shifted));
  PetscCall(ShiftedAssemble(shifted, &A));
  PetscCall(MatCreateVecs(Z, &known, &b));
  PetscCall(VecDuplicate(known, &x));
  PetscCall(VecSetRandomly(known, 1));
  PetscCall(VecRealPart(known));
  PetscCall(VecShift(known, 1.0));
  PetscCall(MatMult(A, known, b));
  PetscCall(KSPSetType(ksp, COCGSuits(shifted) ? KSPSCHURCCOCG : GMRESSuits(shifted) ? KSPSCHURCGMRES : KSPFGMRES));
  PetscCall(KSPSetOperators(ksp, Z, Z));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(RelativeError(x, known, NULL, &error));
  ExpectAtMost(error, 1e-8);
  PetscCall(VecDestroy(&known));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat A, KSP *ksp)
{
  return CreateKSP(A, "-ksp_type fgmres -ksp_rtol 1e-12 -pc_type schurc_multigrid", ksp);
}

/* Solves with the present matrices, after the work expected, and in about the iterations of new levels. */
static PetscErrorCode ExpectStep(Steps *s, PetscReal omega, Work expected)
{
  const Shifted *shifted;
  Hierarchy     *hierarchy;
  PetscInt       kept, fresh, size;
  PetscBool      symmetric;
  int            before[2], after[2];
  Work           work;
  KSP            other;
  Mat            Z;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(MatProbeSymmetry(s->K, &symmetric));
  if (s->C) PetscCall(MatCreateGeneralPairs(s->K, s->V, s->C, omega, &Z));
  else PetscCall(MatCreateShifted(s->K, s->V, __builtin_complex(0.0, omega), symmetric, &Z));
  if (!s->ksp) PetscCall(CreateSolver(Z, &s->ksp));
  PetscCall(MatGetSize(Z, &size, NULL));
  if (PetscDefined(USE_COMPLEX) && size != s->size) { /* there only pairs have twice the size of K */
    PetscCall(KSPReset(s->ksp));
    expected = REBUILT;
  }
  s->size = size;
  PetscCall(CountEvents(before));
  PetscCall(Solve(s->ksp, Z, &kept));
  PetscCall(CountEvents(after));
  PetscCall(KSPGetPC(s->ksp, &pc));
  PetscCall(PCMultigridGetHierarchy(pc, &shifted, &hierarchy));
  work = after[0] > before[0] ? REBUILT : after[1] - before[1] == hierarchy->count - 1 ? MULTIPLIED : LUMPED;
  PetscCall(CreateSolver(Z, &other));
  PetscCall(Solve(other, Z, &fresh));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "  %d of %d products; %" PetscInt_FMT " iterations, and %" PetscInt_FMT " on new levels\n",
                        after[1] - before[1], hierarchy->count - 1, kept, fresh));
  ExpectEqual(work, expected);
  ExpectAtMost(kept, 1.1 * (PetscReal)fresh + 1.0);
  PetscCall(KSPDestroy(&other));
  PetscCall(MatDestroy(&Z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepsCreate(const Mesh *mesh, Steps *s)
{
  PetscBool logging;

  PetscFunctionBegin;
  PetscCall(PetscLogIsActive(&logging));
  if (!logging) PetscCall(PetscLogDefaultBegin());
  *s = (Steps){0};
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATAIJ, 0, &s->K, &s->V));
  PetscCall(ExpectStep(s, OMEGA, REBUILT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepsDestroy(Steps *s)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(MatDestroy(&s->K));
  PetscCall(MatDestroy(&s->V));
  PetscCall(MatDestroy(&s->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K becomes a new object, that of another mesh. */
static PetscErrorCode ReplaceK(const Mesh *mesh, Steps *s)
{
  Mat V;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&s->K));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATAIJ, 0, &s->K, &V));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C becomes a diagonal matrix like a lumped mass times `weight`, with entries in only a part of the rows. */
static PetscErrorCode ReplaceC(PetscReal weight, PetscReal part, Steps *s)
{
  PetscInt first, end, N;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(s->V, &first, &end));
  PetscCall(MatGetSize(s->V, &N, NULL));
  PetscCall(MatDestroy(&s->C));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, N, N, 1, NULL, 0, NULL, &s->C));
  for (PetscInt i = first; i < end && (PetscReal)i < part * (PetscReal)N; ++i)
    PetscCall(MatSetValue(s->C, i, i, weight / (PetscReal)N, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(s->C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(s->C, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On three ranks the first coarse level of this mesh is shared, and the next is replicated. */
static const Mesh square = {.cells = 128, .distortion = 0.2};

static PetscErrorCode ReactionsAreLumped(void)
{
  Steps s;

  PetscFunctionBegin;
  PetscCall(StepsCreate(&square, &s));
  PetscCall(MatAXPY(s.K, 200.0, s.V, SAME_NONZERO_PATTERN));
  PetscCall(ExpectStep(&s, OMEGA, LUMPED));
  PetscCall(ReplaceK(&square, &s));
  PetscCall(ExpectStep(&s, OMEGA, LUMPED));
  PetscCall(ExpectStep(&s, 0.1 * OMEGA, LUMPED));
  PetscCall(ExpectStep(&s, 1e3 * OMEGA, MULTIPLIED)); /* beside which what was lumped may no longer be small */
  PetscCall(StepsDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each change is within the finest level's drift, and a new shift makes it take each in. */
static PetscErrorCode SmallChangesAddUp(void)
{
  Steps s;

  PetscFunctionBegin;
  PetscCall(StepsCreate(&square, &s));
  for (int step = 1; step <= 2; ++step) {
    PetscCall(MatScale(s.K, 1.015));
    PetscCall(ExpectStep(&s, OMEGA - step, step < 2 ? LUMPED : MULTIPLIED));
  }
  PetscCall(StepsDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherChangesAreMultiplied(void)
{
  const Mesh meshes[] = {square,
                         {.cells = 20, .convection = 5},
                         {.cells = 80, .elastic = PETSC_TRUE, .poisson_ratio = 0.3},
                         {.cells = 6, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Steps s;

    PetscCall(StepsCreate(&meshes[m], &s));
    PetscCall(MatScale(s.K, 7.0));
    PetscCall(MatAXPY(s.K, 50.0, s.V, SUBSET_NONZERO_PATTERN));
    PetscCall(ExpectStep(&s, OMEGA, MULTIPLIED));
    PetscCall(ReplaceC(1e4, 0.5, &s));
    PetscCall(ExpectStep(&s, OMEGA, m ? MULTIPLIED : LUMPED));
    PetscCall(StepsDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the standard form, whose finest factors go on serving, and back to it. The last C is too large. */
static PetscErrorCode ActiveSetsAreLumped(void)
{
  Steps s;

  PetscFunctionBegin;
  PetscCall(StepsCreate(&square, &s));
  for (int step = 0; step < 3; ++step) {
    PetscCall(ReplaceC(OMEGA * OMEGA, step == 1 ? 0.3 : 0.7, &s));
    PetscCall(ExpectStep(&s, step == 1 ? 0.2 * OMEGA : OMEGA, LUMPED));
  }
  PetscCall(MatDestroy(&s.C));
  PetscCall(ExpectStep(&s, OMEGA, MULTIPLIED));
  PetscCall(ReplaceC(1e9, 0.5, &s));
  PetscCall(ExpectStep(&s, 100.0 * OMEGA, MULTIPLIED));
  PetscCall(StepsDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coupling is too weak to matter, and on several ranks it joins the first to the last. */
static PetscErrorCode NewEntriesRebuild(void)
{
  PetscFunctionBegin;
  for (int general = 0; general < 2; ++general) {
    PetscInt N;
    Steps    s;

    PetscCall(StepsCreate(&(Mesh){.cells = 40}, &s));
    if (general) PetscCall(ReplaceC(OMEGA * OMEGA, 1.0, &s));
    if (general) PetscCall(ExpectStep(&s, OMEGA, LUMPED));
    PetscCall(MatGetSize(s.K, &N, NULL));
    for (int far = 0; far < 2; ++far) {
      const PetscInt ends[2] = {0, far ? N - 1 : 5};

      for (int m = 0; m < 2; ++m) {
        const Mat A = m ? s.V : s.K;

        PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
        for (int e = 0; e < 2; ++e) PetscCall(MatSetValue(A, ends[e], ends[!e], -1e-9, INSERT_VALUES));
        PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
        PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
      }
      PetscCall(ExpectStep(&s, OMEGA, REBUILT));
    }
    PetscCall(StepsDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that is fixed, the same row freed, and a jump in the coefficient. */
static PetscErrorCode NewCouplingsRebuild(void)
{
  const PetscInt row = 100;
  Steps          s;

  PetscFunctionBegin;
  PetscCall(StepsCreate(&(Mesh){.cells = 40}, &s));
  PetscCall(MatSetOption(s.K, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatZeroRowsColumns(s.K, 1, &row, 4.0, NULL, NULL));
  PetscCall(ExpectStep(&s, OMEGA, REBUILT));
  PetscCall(ReplaceK(&(Mesh){.cells = 40}, &s));
  PetscCall(ExpectStep(&s, OMEGA, REBUILT));
  PetscCall(ReplaceK(&(Mesh){.cells = 40, .jump = 100.0}, &s));
  PetscCall(ExpectStep(&s, OMEGA, REBUILT));
  PetscCall(StepsDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reaction that makes K indefinite slows any levels down, but the multigrid cannot know that. */
static PetscErrorCode MoreIterationsRebuild(void)
{
  Steps s;

  PetscFunctionBegin;
  PetscCall(StepsCreate(&(Mesh){.cells = 40}, &s));
  PetscCall(MatAXPY(s.K, -200.0, s.V, SAME_NONZERO_PATTERN));
  PetscCall(ExpectStep(&s, OMEGA, MULTIPLIED));
  PetscCall(ExpectStep(&s, OMEGA, REBUILT));
  PetscCall(ExpectStep(&s, OMEGA, LUMPED));
  PetscCall(StepsDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NaNIsReported(void)
{
  PetscFunctionBegin;
  for (int part = 0; part < 2; ++part) {
    Steps s;
    Mat   Z;
    PC    pc;

    PetscCall(StepsCreate(&(Mesh){.cells = 40}, &s));
    PetscCall(MatSetValue(part ? s.V : s.K, 100, 101, NAN, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(part ? s.V : s.K, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(part ? s.V : s.K, MAT_FINAL_ASSEMBLY));
    PetscCall(MatCreateShifted(s.K, s.V, __builtin_complex(0.0, OMEGA), PETSC_TRUE, &Z));
    PetscCall(KSPSetOperators(s.ksp, Z, Z));
    PetscCall(KSPGetPC(s.ksp, &pc));
    for (int anew = 0; anew < 2; ++anew) {
      ExpectError(PCSetUp(pc), part ? "V has NaN or Inf in row 100" : "K has NaN or Inf in row 100");
      PetscCall(PCReset(pc));
      PetscCall(PCSetOperators(pc, Z, Z));
    }
    PetscCall(MatDestroy(&Z));
    PetscCall(StepsDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ReactionsAreLumped), TEST(SmallChangesAddUp), TEST(OtherChangesAreMultiplied), TEST(ActiveSetsAreLumped),
          TEST(NewEntriesRebuild), TEST(NewCouplingsRebuild), TEST(MoreIterationsRebuild), TEST(NaNIsReported))
