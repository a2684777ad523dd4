/* The multigrid's storage in slices, its levels made on demand, COCG's cheap steps, and the coupling of ranks. */
#include "mesh.h"
#include "multigrid/multigrid.h"

typedef struct {
  Mat        K, V, Z;
  Vec        b, x;
  KSP        ksp;
  Hierarchy *hierarchy;
  PetscInt   iterations;
} Run;

/* Solves with K + i omega V, and expects the residual that the KSP has given. */
static PetscErrorCode RunSolve(Run *run, PetscReal omega)
{
  const Shifted *shifted;
  PetscReal      load, residual;
  Vec            r;
  PC             pc;

  PetscFunctionBegin;
  if (run->Z) PetscCall(MatShiftedSetShift(run->Z, __builtin_complex(0.0, omega)));
  else {
    PetscCall(MatCreateShifted(run->K, run->V, __builtin_complex(0.0, omega), PETSC_TRUE, &run->Z));
    PetscCall(MatCreateVecs(run->Z, &run->x, &run->b));
    PetscCall(VecSetRandomly(run->b, 1));
    PetscCall(CreateKSP(run->Z, "-ksp_type " KSPSCHURCCOCG " -pc_type schurc_multigrid -ksp_rtol 1e-10", &run->ksp));
  }
  PetscCall(KSPSolve(run->ksp, run->b, run->x));
  PetscCall(KSPGetIterationNumber(run->ksp, &run->iterations));
  PetscCall(KSPGetPC(run->ksp, &pc));
  PetscCall(PCMultigridGetHierarchy(pc, &shifted, &run->hierarchy));
  PetscCall(VecDuplicate(run->b, &r));
  PetscCall(MatResidual(run->Z, run->b, run->x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(run->b, NORM_2, &load));
  ExpectAtMost(residual, 1.01e-10 * load);
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunMesh(MPI_Comm comm, const Mesh *mesh, PetscReal omega, Run *run)
{
  PetscFunctionBegin;
  *run = (Run){0};
  PetscCall(MeshAssemble(comm, mesh, MATAIJ, 0, &run->K, &run->V));
  PetscCall(RunSolve(run, omega));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&run->ksp));
  PetscCall(VecDestroy(&run->b));
  PetscCall(VecDestroy(&run->x));
  PetscCall(MatDestroy(&run->Z));
  PetscCall(MatDestroy(&run->K));
  PetscCall(MatDestroy(&run->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each node has a place of its own, in a later slice than the nodes that it depends on; and few places are holes. */
static PetscErrorCode SlicesAreIndependent(void)
{
  const Mesh meshes[] = {{.cells = 60, .distortion = 0.2}, {.cells = 6, .degree = 2, .dimension = 3}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Run run;

    PetscCall(RunMesh(PETSC_COMM_WORLD, &meshes[m], 10.0, &run));
    for (const Level *level = run.hierarchy->level; level < run.hierarchy->level + run.hierarchy->count; ++level) {
      const NodeMatrix *A     = &level->A;
      const Schedule   *order = &level->smoother.order;

      for (PetscInt i = 0; i < A->halo.owned; ++i) {
        ExpectEqual(order->node[order->place[i]], i);
        for (PetscInt k = A->start[i]; k < A->start[i + 1] && A->column[k] < i; ++k)
          Expect(order->place[A->column[k]] / SLICE < order->place[i] / SLICE, "Node %d comes too early", (int)i);
      }
      if (!m && level == run.hierarchy->level) ExpectAtMost(order->halo.owned, 1.25 * (PetscReal)A->halo.owned);
    }
    PetscCall(RunDestroy(&run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In one dimension no two rows are independent, and the factors are complete. */
static PetscErrorCode ChainIsSolvedAtOnce(void)
{
  const PetscInt n   = 1001;
  Run            run = {0};

  PetscFunctionBegin;
  for (Mat **A = (Mat *[]){&run.K, &run.V, NULL}; *A; ++A) {
    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 3, NULL, *A));
    for (PetscInt i = 0; i < n; ++i)
      for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, n); ++j)
        PetscCall(MatSetValue(**A, i, j, i == j ? 2.0 : *A == &run.K ? -1.0 : 0.5, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(**A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(**A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(RunSolve(&run, 0.01));
  ExpectAtMost(run.iterations, 2);
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LevelsAreMadeOnDemand(void)
{
  const Mesh meshes[] = {{.cells = 60, .distortion = 0.2},
                         {.cells = 24, .elastic = PETSC_TRUE, .fixing = FIX_ONE_SIDE}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Run run, fresh;

    PetscCall(RunMesh(PETSC_COMM_WORLD, &meshes[m], 1e8, &run));
    ExpectEqual(run.hierarchy->count, 1);
    PetscCall(RunSolve(&run, 1.0));
    PetscCall(RunMesh(PETSC_COMM_WORLD, &meshes[m], 1.0, &fresh));
    ExpectAtMost(3, run.hierarchy->count);
    ExpectEqual(run.iterations, fresh.iterations);
    PetscCall(RunDestroy(&run));
    PetscCall(RunDestroy(&fresh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectTrueResidual(KSP ksp, PETSC_UNUSED PetscInt iteration, PetscReal norm, void *calls)
{
  PetscReal residual;
  Vec       r;

  PetscFunctionBegin;
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecDestroy(&r));
  ExpectAtMost(residual, 1.01 * norm);
  ExpectAtMost(norm, 1.25 * residual);
  ++*(PetscInt *)calls;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever is pending in single precision, a monitor sees the solution that has the residual it is given. */
static PetscErrorCode MonitorsSeeEveryStep(void)
{
  const PetscReal omegas[] = {1.0, 1e3, 1e6};
  Run             run;

  PetscFunctionBegin;
  PetscCall(RunMesh(PETSC_COMM_WORLD, &(Mesh){.cells = 48, .distortion = 0.2}, 1.0, &run));
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(omegas); ++o) {
    PetscInt calls = 0;

    PetscCall(KSPMonitorSet(run.ksp, ExpectTrueResidual, &calls, NULL));
    PetscCall(RunSolve(&run, omegas[o]));
    PetscCall(KSPMonitorCancel(run.ksp));
    ExpectEqual(calls, run.iterations + 1);
    ExpectAtMost(run.iterations, 12);
  }
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On four ranks each has two or three layers of nodes. */
static PetscErrorCode ThinSlabsCostLittle(void)
{
  const Mesh meshes[] = {
      {.cells = 6, .degree = 2, .dimension = 3, .distortion = 0.15},
      {.cells = 9, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Run alone, shared;

    PetscCall(RunMesh(PETSC_COMM_SELF, &meshes[m], 100.0, &alone));
    PetscCall(RunMesh(PETSC_COMM_WORLD, &meshes[m], 100.0, &shared));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %" PetscInt_FMT " iterations, and %" PetscInt_FMT " on one rank\n",
                          shared.iterations, alone.iterations));
    ExpectAtMost(shared.iterations, alone.iterations + 2);
    PetscCall(RunDestroy(&alone));
    PetscCall(RunDestroy(&shared));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(SlicesAreIndependent), TEST(ChainIsSolvedAtOnce), TEST(LevelsAreMadeOnDemand),
          TEST(MonitorsSeeEveryStep), TEST(ThinSlabsCostLittle))
