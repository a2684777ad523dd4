/* New values on the same pattern keep FETI-DPH's partition and plans, and are solved as well as by a new solver. */
#include "feaij/feaij.h"
#include "grid.h"
#include "mesh.h"
#include "sys/events.h"

#define SMALL_SUBDOMAINS " -pc_fetidph_subdomain_cells 4 -pc_fetidph_augmentation moments "
#define ALONE            "-ksp_type fetidph -ksp_rtol 1e-11" SMALL_SUBDOMAINS
#define INSIDE           "-ksp_type preonly -pc_type schurc" SMALL_SUBDOMAINS

static const Mesh    square  = {.cells = 14, .distortion = 0.2};
static const MatType types[] = {MATAIJ, MATFEAIJ, MATIS};

/* Assembles A again from the elements of a feaij matrix, each times a coefficient between 1 and 1 + contrast. A larger
   diagonal takes the place of boundary conditions. */
static PetscErrorCode Refill(Mat model, PetscReal contrast, Mat A)
{
  static PetscScalar values[MOST_DOFS * MOST_DOFS];
  Elements          *elements;
  PetscInt           rows[MOST_DOFS];
  uint64_t           state = 0;

  PetscFunctionBegin;
  PetscCall(MatGetElements(model, &elements));
  PetscCall(MatZeroEntries(A));
  for (PetscInt e = 0; e < elements->count; ++e) {
    const PetscInt  n = ElementSize(elements, e), *dofs = ElementDofs(elements, e);
    const PetscReal coefficient = 1.0 + contrast * PetscAbsReal(Draw(&state));

    ElementGetMatrix(elements, e, values);
    for (PetscInt k = 0; k < n * n; ++k) values[k] *= k % (n + 1) ? coefficient : 1.01 * coefficient;
    for (PetscInt a = 0; a < n; ++a) rows[a] = ElementsGlobal(elements, dofs[a]);
    PetscCall(MatSetValues(A, n, rows, n, rows, values, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleK(const Mesh *mesh, MatType type, Mat *K)
{
  Mat V;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, type, 0, K, &V));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Partitions and symbolic factorizations so far, over all ranks. */
static PetscErrorCode CountSymbolicWork(int *count)
{
  const Event        events[] = {EVENT_PARTITION, EVENT_SYMBOLIC};
  PetscEventPerfInfo info;

  PetscFunctionBegin;
  *count = 0;
  for (int e = 0; e < 2; ++e) {
    PetscCall(PetscLogEventGetPerfInfo(0, schurc_events[events[e]], &info));
    *count += info.count;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndCount(KSP ksp, Mat A, PetscInt *iterations, int *symbolic)
{
  PetscBool inside;
  int       before;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(CountSymbolicWork(&before));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, iterations));
  PetscCall(CountSymbolicWork(symbolic));
  *symbolic -= before;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, &inside));
  if (inside) PetscCall(PCSchurcGetInnerIterations(pc, iterations, NULL));
  if (inside) PetscCall(ExpectInView(ksp, "solver: fetidph"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Old factors would still give the right answer, but after many more iterations than a new KSP takes. */
static PetscErrorCode ExpectAsGoodAsNew(KSP ksp, const char options[], PetscBool keeps)
{
  PetscInt iterations[2];
  int      symbolic[2];
  KSP      fresh;
  Mat      A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(SolveAndCount(ksp, A, &iterations[0], &symbolic[0]));
  PetscCall(CreateKSP(A, options, &fresh));
  PetscCall(SolveAndCount(fresh, A, &iterations[1], &symbolic[1]));
  PetscCall(KSPDestroy(&fresh));
  ExpectAtMost(iterations[0], iterations[1] + 1);
  Expect(symbolic[1] > 0, "The events are not counted");
  ExpectEqual(symbolic[0] == 0, keeps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartWith(Mat A, const char options[], KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(CreateKSP(A, options, ksp));
  PetscCall(KSPSetUp(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnItsOwn(void)
{
  const char *const options[] = {ALONE, ALONE "-pc_fetidph_local_solves sparse -pc_fetidph_coarse_type multilevel"};
  Mat               model, K;
  KSP               ksp;

  PetscFunctionBegin;
  PetscCall(AssembleK(&square, MATFEAIJ, &model));
  for (int k = 0; k < 6; ++k) {
    PetscCall(AssembleK(&square, types[k % 3], &K));
    PetscCall(StartWith(K, options[k / 3], &ksp));
    for (int step = 1; step <= 3; ++step) {
      PetscCall(Refill(model, PetscSqr(step), K));
      PetscCall(ExpectAsGoodAsNew(ksp, options[k / 3], PETSC_TRUE));
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&K));
  }
  PetscCall(MatDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* First the same K and V with new values, and then other objects. */
static PetscErrorCode InsideSchurc(void)
{
  const char *const options[] = {INSIDE, INSIDE "-pc_schurc_solver fetidph"};
  Mesh              mesh      = {.cells = 10, .distortion = 0.2};
  Mat               model, K, V, A;
  KSP               ksp;

  PetscFunctionBegin;
  PetscCall(AssembleK(&mesh, MATFEAIJ, &model));
  for (int k = 0; k < 5; ++k) {
    const MatType type   = types[(k + 1) % 3]; /* auto is not sure to tear so small an assembled matrix */
    const char   *chosen = options[k >= 2];

    mesh.jump = 0.0;
    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, type, 0, &K, &V));
    PetscCall(SchurcCreateKKT(K, V, 1e-2, &A));
    PetscCall(StartWith(A, chosen, &ksp));
    PetscCall(Refill(model, 9.0, K));
    PetscCall(ExpectAsGoodAsNew(ksp, chosen, PETSC_TRUE));
    PetscCall(MatDestroy(&A));
    mesh.jump = 3.0;
    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &mesh, type, 1e-3, &A));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(ExpectAsGoodAsNew(ksp, chosen, PETSC_TRUE));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscCall(MatDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The control acts on two nodes in three, and at each step on another two. */
static PetscErrorCode ActiveSetsChange(void)
{
  const char options[] = INSIDE "-pc_schurc_solver fetidph";
  PetscInt   first, end;
  Mat        K, V, R, B, A;
  KSP        ksp;

  PetscFunctionBegin;
  PetscCall(
      MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 10, .distortion = 0.2, .lumped = PETSC_TRUE}, MATAIJ, 0, &K, &V));
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &R));
  PetscCall(MatScale(R, 1e-4));
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &B));
  PetscCall(MatGetOwnershipRange(B, &first, &end));
  PetscCall(SchurcCreateGeneralKKT(V, R, K, B, NULL, NULL, &A));
  for (PetscInt step = 0; step < 3; ++step) {
    for (PetscInt i = first; i < end; ++i) PetscCall(MatSetValue(B, i, i, i % 3 == step ? 0.0 : 0.01, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
    PetscCall(step ? ExpectAsGoodAsNew(ksp, options, PETSC_TRUE) : StartWith(A, options, &ksp));
  }
  PetscCall(KSPDestroy(&ksp));
  for (Mat *const *m = (Mat *const[]){&K, &V, &R, &B, &A, NULL}; *m; ++m) PetscCall(MatDestroy(*m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EqualSubdomainsComeToDiffer(void)
{
  PetscInt subdomains, factorizations;
  Mat      model, K;
  KSP      ksp;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(24, MATFEAIJ, &model, &K));
  PetscCall(Refill(model, 0.0, K));
  PetscCall(StartWith(K, ALONE, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int differ = 1; differ >= 0; --differ) {
    PetscCall(Refill(model, 9.0 * differ, K));
    PetscCall(ExpectAsGoodAsNew(ksp, ALONE, PETSC_TRUE));
    PetscCall(PCFETIDPHGetSizes(pc, &subdomains, &factorizations, NULL));
    ExpectEqual(factorizations == subdomains, differ);
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows become decoupled, then zero, and then coupled again; and at last the mesh is another of as many unknowns. */
static PetscErrorCode ValuesThatRefuteTheAnalysis(void)
{
  KSPConvergedReason reason;
  PetscInt           row;
  Mat                model, K;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(AssembleK(&square, MATFEAIJ, &model));
  for (int t = 0; t < 2; ++t) {
    PetscCall(AssembleK(&square, types[t], &K));
    PetscCall(StartWith(K, ALONE, &ksp));
    PetscCall(MatGetOwnershipRange(K, &row, NULL));
    row += 20;
    PetscCall(MatZeroRowsColumns(K, 1, &row, 1.0, NULL, NULL));
    PetscCall(ExpectAsGoodAsNew(ksp, ALONE, PETSC_FALSE));
    PetscCall(MatZeroRowsColumns(K, 1, &row, 0.0, NULL, NULL));
    PetscCall(KSPSetOperators(ksp, K, K));
    for (int again = 0; again < 3; ++again) ExpectError(SolveRandomly(ksp, &reason), "a row is all zero");
    PetscCall(Refill(model, 4.0, K));
    PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-7, NULL));
    PetscCall(MatDestroy(&K));
    PetscCall(AssembleK(&(Mesh){.cells = 7, .degree = 2, .distortion = 0.2}, types[t], &K));
    PetscCall(KSPSetOperators(ksp, K, K));
    PetscCall(ExpectAsGoodAsNew(ksp, ALONE, PETSC_FALSE));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&K));
  }
  PetscCall(MatDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a shift the elements no longer add up to K, and elasticity cannot be torn without them. */
static PetscErrorCode AutoChoosesAgain(void)
{
  Mat K, V, A;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 8, .elastic = PETSC_TRUE}, MATFEAIJ, 0, &K, &V));
  PetscCall(SchurcCreateKKT(K, V, 1e-4, &A));
  PetscCall(StartWith(A, INSIDE, &ksp));
  PetscCall(ExpectInView(ksp, "solver: fetidph"));
  PetscCall(MatShift(K, 0.5));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, "solver: multigrid"));
  PetscCall(KSPDestroy(&ksp));
  for (Mat *const *m = (Mat *const[]){&K, &V, &A, NULL}; *m; ++m) PetscCall(MatDestroy(*m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(OnItsOwn), TEST(InsideSchurc), TEST(ActiveSetsChange), TEST(EqualSubdomainsComeToDiffer),
          TEST(ValuesThatRefuteTheAnalysis), TEST(AutoChoosesAgain))
