/* SchurcSolveWithBounds(). The cost is convex, so an answer is proved by a dense solve that holds the same unknowns:
   it must stay within the bounds, and every bound that holds an unknown must push it. */
#include "problem.h"

#define NONE PETSC_INFINITY

typedef struct {
  Problem p;
  IS      fields[3];
  Vec     b, lower, upper, x;
} Bounded;

/* Takes A. The load is uneven, and asks for a state of about 1. */
static PetscErrorCode Pose(Mat A, const char options[], Bounded *s)
{
  Vec target;

  PetscFunctionBegin;
  s->p.A = A;
  PetscCall(CreateKSP(A, options, &s->p.ksp));
  PetscCall(MatNestGetISs(A, s->fields, NULL));
  PetscCall(MatCreateVecs(A, &s->x, &s->b));
  PetscCall(MatCreateVecs(A, &s->lower, &s->upper));
  PetscCall(VecSet(s->lower, -NONE));
  PetscCall(VecSet(s->upper, NONE));
  PetscCall(VecDuplicate(s->x, &target));
  PetscCall(VecSetRandomly(target, 1));
  PetscCall(VecRealPart(target));
  PetscCall(VecShift(target, 0.3));
  for (int a = 1; a < 3; ++a) PetscCall(VecISSet(target, s->fields[a], 0.0));
  PetscCall(MatMult(A, target, s->b));
  PetscCall(VecISSet(s->b, s->fields[2], 0.0));
  PetscCall(VecDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ONCE "-ksp_type preonly -pc_type schurc"

static PetscErrorCode PoseOnMesh(const Mesh *mesh, PetscReal phi, const char options[], Bounded *s)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATAIJ, 0, &s->p.K, &s->p.V));
  if (mesh->convection == 0.0) PetscCall(SchurcCreateKKT(s->p.K, s->p.V, 1.0, &A));
  else PetscCall(SchurcCreateGeneralKKT(s->p.V, s->p.V, s->p.K, s->p.V, NULL, NULL, &A));
  PetscCall(SchurcKKTSetRegularization(A, phi));
  PetscCall(Pose(A, options, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Bounded *s)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&s->b));
  PetscCall(VecDestroy(&s->lower));
  PetscCall(VecDestroy(&s->upper));
  PetscCall(VecDestroy(&s->x));
  PetscCall(ProblemDestroy(&s->p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetBounds(const Bounded *s, int field, PetscReal lower, PetscReal upper)
{
  PetscFunctionBegin;
  PetscCall(VecISSet(s->lower, s->fields[field], lower));
  PetscCall(VecISSet(s->upper, s->fields[field], upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `side` gets 1 where x is on its lower bound, -1 on its upper, and 0 elsewhere. */
static PetscErrorCode SolveOnTheSameSet(const Bounded *s, Vec side, Vec reference)
{
  const Vec bounds[] = {s->lower, s->upper};
  Mat       held;
  Vec       b;

  PetscFunctionBegin;
  PetscCall(MatConvert(s->p.A, MATAIJ, MAT_INITIAL_MATRIX, &held));
  PetscCall(VecDuplicate(s->b, &b));
  PetscCall(VecCopy(s->b, b));
  for (int k = 0; k < 2; ++k) {
    IS on;

    PetscCall(VecWhichEqual(s->x, bounds[k], &on));
    PetscCall(VecISSet(side, on, k ? -1.0 : 1.0));
    PetscCall(MatZeroRowsIS(held, on, 1.0, s->x, b));
    PetscCall(ISDestroy(&on));
  }
  PetscCall(SolveDensely(held, PETSC_FALSE, b, reference));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOptimum(const Bounded *s, Vec start)
{
  PetscReal error, least, most;
  PetscInt  solves;
  Vec       side, reference, work;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(SchurcSolveWithBounds(s->p.ksp, s->b, s->lower, s->upper, start, s->x));
  PetscCall(SchurcBoundsGetCounts(s->p.ksp, &solves, NULL));
  Expect(solves >= 1 && solves <= 30, "%" PetscInt_FMT " linear solves", solves);
  PetscCall(KSPGetOperators(s->p.ksp, &A, NULL));
  Expect(A == s->p.A, "The KSP has lost its matrix");
  PetscCall(MatCreateVecs(A, &side, &reference));
  PetscCall(VecDuplicate(side, &work));
  PetscCall(SolveOnTheSameSet(s, side, reference));
  for (int a = 0; a < 3; ++a) {
    PetscCall(RelativeError(s->x, reference, s->fields[a], &error));
    ExpectAtMost(error, 1e-7);
  }
  for (int k = 0; k < 2; ++k) {
    PetscCall(VecWAXPY(work, -1.0, k ? s->x : s->lower, k ? s->upper : s->x));
    PetscCall(VecMin(work, NULL, &least));
    ExpectAtMost(-least, 0.0);
  }
  PetscCall(MatMult(A, reference, work));
  PetscCall(VecAXPY(work, -1.0, s->b));
  PetscCall(VecPointwiseMult(work, work, side));
  PetscCall(VecMin(work, NULL, &least));
  PetscCall(VecMax(work, NULL, &most));
  Expect(most > 0.0, "No bound is active");
  ExpectAtMost(-least, 1e-9 * most);
  PetscCall(VecDestroy(&side));
  PetscCall(VecDestroy(&reference));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One KSP serves throughout, so its step matrix is both kept and made anew. */
static PetscErrorCode ExpectOptima(const Bounded *s, PetscReal control, PetscReal state)
{
  PetscFunctionBegin;
  PetscCall(SetBounds(s, 1, -control, control));
  PetscCall(ExpectOptimum(s, NULL));
  PetscCall(SetBounds(s, 0, -NONE, state));
  PetscCall(ExpectOptimum(s, NULL));
  PetscCall(SetBounds(s, 1, -NONE, NONE));
  PetscCall(ExpectOptimum(s, s->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ControlAndState(void)
{
  const struct {
    Mesh      mesh;
    PetscReal phi, control, state;
  } cases[] = {
      {{.cells = 12, .distortion = 0.2}, 1e-3, 2.0, 0.05},    {{.cells = 10, .lumped = PETSC_TRUE}, 1e-9, 20.0, 0.2},
      {{.cells = 10, .convection = 5.0}, 1e-6, 20.0, 0.2},    {{.cells = 5, .dimension = 3}, 1e-6, 20.0, 0.2},
      {{.cells = 7, .elastic = PETSC_TRUE}, 1e-6, 20.0, 0.2}, {{.cells = 8, .fixing = FIX_NOTHING}, 1e-5, 5.0, 0.3}};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); ++k) {
    Bounded s;

    PetscCall(PoseOnMesh(&cases[k].mesh, cases[k].phi, ONCE, &s));
    PetscCall(ExpectOptima(&s, cases[k].control, cases[k].state));
    PetscCall(Destroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InTime(void)
{
  PetscFunctionBegin;
  for (int wind = 0; wind < 2; ++wind) {
    Bounded s;
    Mat     A;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 6, .convection = wind}, MATAIJ, 0, &s.p.K, &s.p.V));
    PetscCall(SchurcCreateTimeKKT(s.p.K, s.p.V, 1e-5, 4, NULL, SCHURC_TIME_BACKWARD_EULER, PETSC_FALSE, &A));
    PetscCall(Pose(A, ONCE, &s));
    PetscCall(ExpectOptima(&s, 20.0, 0.2));
    PetscCall(Destroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangesAreFollowed(void)
{
  PetscReal rtol;
  PetscInt  solves;
  Bounded   s;

  PetscFunctionBegin;
  PetscCall(PoseOnMesh(&(Mesh){.cells = 10}, 1e-4, "-ksp_type fgmres -ksp_rtol 1e-11 -pc_type schurc", &s));
  PetscCall(SetBounds(&s, 1, -1.0, 5.0));
  PetscCall(ExpectOptimum(&s, NULL));
  PetscCall(ExpectOptimum(&s, s.x));
  PetscCall(SchurcBoundsGetCounts(s.p.ksp, &solves, NULL));
  ExpectEqual(solves, 1);
  PetscCall(SchurcKKTSetRegularization(s.p.A, 1e-6));
  PetscCall(ExpectOptimum(&s, s.x));
  PetscCall(MatScale(s.p.K, 0.3));
  PetscCall(ExpectOptimum(&s, s.x));
  PetscCall(MatScale(s.p.V, 2.0));
  PetscCall(ExpectOptimum(&s, NULL));
  PetscCall(SetBounds(&s, 1, -NONE, NONE));
  PetscCall(SetBounds(&s, 0, -NONE, 0.2));
  for (int k = 0; k < 2; ++k) { /* the steps now share the control's blocks with A */
    PetscCall(SchurcKKTSetRegularization(s.p.A, k ? 1e-4 : 1e-7));
    PetscCall(ExpectOptimum(&s, s.x));
  }
  PetscCall(KSPGetTolerances(s.p.ksp, &rtol, NULL, NULL, NULL));
  ExpectEqual(rtol, 1e-11);
  PetscCall(ProblemExpectSolves(&s.p));
  PetscCall(Destroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ExpectRefused(s, text)                                                                                         \
  ExpectError(SchurcSolveWithBounds((s).p.ksp, (s).b, (s).lower, (s).upper, NULL, (s).x), text)

static PetscErrorCode FailuresLeaveNoAnswer(void)
{
  PetscReal norm;
  Bounded   s;

  PetscFunctionBegin;
  PetscCall(PoseOnMesh(&(Mesh){.cells = 10}, 1e-6, ONCE, &s));
  PetscCall(SetBounds(&s, 1, -1.0, 1.0));
  PetscCall(SetBounds(&s, 0, 0.5, NONE));
  ExpectRefused(s, "bounds are infeasible");
  PetscCall(SetBounds(&s, 0, -NONE, NONE));
  PetscCall(SchurcBoundsSetMaxSolves(s.p.ksp, 2));
  ExpectRefused(s, "not met in 2 linear solves");
  PetscCall(VecNorm(s.x, NORM_2, &norm));
  ExpectEqual(norm, 0.0);
  PetscCall(SchurcBoundsSetMaxSolves(s.p.ksp, 50));
  PetscCall(ExpectOptimum(&s, NULL));
  PetscCall(KSPDestroy(&s.p.ksp));
  PetscCall(CreateKSP(s.p.A, "-pc_type none -ksp_max_it 3", &s.p.ksp));
  ExpectRefused(s, "linear solve 1 ended with DIVERGED_ITS");
  PetscCall(Destroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the first rank alone. */
static PetscErrorCode SetFirstEntry(Vec v, PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(VecSetValue(v, 0, value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(v));
  PetscCall(VecAssemblyEnd(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInputIsRefused(void)
{
  Bounded s;
  Vec     field;

  PetscFunctionBegin;
  PetscCall(PoseOnMesh(&(Mesh){.cells = 6}, 1e-6, ONCE, &s));
  ExpectError(SchurcBoundsSetMaxSolves(s.p.ksp, 0), "allow at least 1");
  PetscCall(MatCreateVecs(s.p.K, &field, NULL));
  ExpectError(SchurcSolveWithBounds(s.p.ksp, s.b, field, NULL, NULL, s.x), "create it by MatCreateVecs()");
  PetscCall(VecDestroy(&field));
  PetscCall(SetFirstEntry(s.lower, NAN));
  ExpectRefused(s, "lower bound has NaN");
  PetscCall(SetBounds(&s, 0, 0.0, 1.0));
  PetscCall(SetFirstEntry(s.lower, 2.0));
  ExpectRefused(s, "no value lies between 2");
  PetscCall(VecZeroEntries(s.lower));
  ExpectRefused(s, "The adjoint has a bound");
  PetscCall(KSPReset(s.p.ksp));
  ExpectRefused(s, "call KSPSetOperators()");
  PetscCall(KSPSetOperators(s.p.ksp, s.p.K, s.p.K));
  ExpectRefused(s, "need a MATNEST");
  PetscCall(Destroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ControlAndState), TEST(InTime), TEST(ChangesAreFollowed), TEST(FailuresLeaveNoAnswer),
          TEST(BadInputIsRefused))
