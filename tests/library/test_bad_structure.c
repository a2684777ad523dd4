/* Bad sizes, fields and matrix states get an error that names them, on every rank. */
#include "ldlt/pattern.h"
#include "problem.h"
#include "sys/error.h"

static const Mesh square = {.cells = 10, .distortion = 0.2};

static PetscErrorCode ExpectMatrixRefused(Mat A, const char options[], const char text[])
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateKSP(A, options, &ksp));
  ExpectError(KSPSetUp(ksp), text);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadShapes(void)
{
  Mat      K, V, A, shell;
  Problem  p;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 6}, MATAIJ, 0, &K, &V));
  ExpectError(SchurcCreateKKT(p.K, V, 1.0, &A), "differ in size");
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){p.V, NULL, NULL, V}, &A));
  PetscCall(ExpectMatrixRefused(A, "-pc_type schurc", "unequal size"));
  PetscCall(MatDestroy(&A));
  PetscCall(
      ExpectMatrixRefused(p.K, "-pc_type schurc -pc_schurc_fallback 0", "cannot tell the matrix's state and adjoint"));
  PetscCall(ExpectMatrixRefused(p.K, "-pc_type schurc -pc_schurc_field_sizes 10,10,10", "add up to 30"));
  PetscCall(ExpectMatrixRefused(p.K, "-ksp_type fetidph -pc_type jacobi", "only with PCFETIDPH"));
  PetscCall(MatGetLocalSize(p.K, &n, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &shell));
  PetscCall(SchurcCreateKKT(shell, p.V, 1.0, &A));
  PetscCall(ExpectMatrixRefused(A, "-pc_type schurc", "Block (0,2) of the matrix is matrix-free"));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 6, .convection = 5}, MATFEAIJ, 0, &K, &V));
  PetscCall(ExpectMatrixRefused(K, "-ksp_type fetidph", "needs a symmetric matrix"));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell matrix takes no memory. */
static PetscErrorCode SizesPastTheIndexRange(void)
{
  Mat huge, A;

  PetscFunctionBegin;
  PetscCall(
      MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, PETSC_MAX_INT / 2, PETSC_MAX_INT / 2, NULL, &huge));
  ExpectError(SchurcCreateKKT(huge, huge, 1.0, &A), "past the range of PetscInt");
  PetscCall(MatDestroy(&huge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of these wraps around to the matrix's size. */
static PetscErrorCode FieldSizesPastTheIndexRange(void)
{
  PetscInt N;
  Problem  p;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MatGetSize(p.A, &N, NULL));
  PetscCall(KSPGetPC(p.ksp, &pc));
  ExpectError(PCSchurcSetFieldSizes(pc, 3, (PetscInt[]){PETSC_MAX_INT, PETSC_MAX_INT, N + 2}),
              "past the range of PetscInt");
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One dense element of 70,000 unknowns has more entries than 32 bits can count. Only the last rank has it. */
static PetscErrorCode AssembleHugeElement(void)
{
  static PetscInt members[70000];
  PetscMPIInt     rank, ranks;
  Assembly        assembly = {0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  CallAlone(PETSC_COMM_WORLD,
            AssemblyCreate(&(Cliques){1, 1, (PetscInt[]){0, rank == ranks - 1 ? 70000 : 1}, members}, &assembly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OverflowOnOneRankStopsAll(void)
{
  PetscMPIInt rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (!PetscDefined(USE_64BIT_INDICES))
    ExpectError(AssembleHugeElement(), rank == ranks - 1 ? "past the range of PetscInt" : "Another rank failed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnassembledOnOneRank(void)
{
  PetscMPIInt rank;
  Problem     p;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  if (!rank) PetscCall(MatSetValue(p.V, 0, 0, 0.0, ADD_VALUES));
  ExpectError(KSPSetUp(p.ksp), "not assembled");
  PetscCall(MatAssemblyBegin(p.V, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p.V, MAT_FINAL_ASSEMBLY));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadFields(void)
{
  IS      fields[3];
  Problem p;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MatNestGetISs(p.A, fields, NULL));
  PetscCall(KSPGetPC(p.ksp, &pc));
  PetscCall(PCFieldSplitSetIS(pc, "y", fields[0]));
  PetscCall(PCFieldSplitSetIS(pc, "u", fields[1]));
  ExpectError(KSPSetUp(p.ksp), "incomplete");
  PetscCall(PCFieldSplitSetIS(pc, "l", fields[1]));
  ExpectError(KSPSetUp(p.ksp), "overlap");
  PetscCall(PCFieldSplitSetIS(pc, "l", fields[2]));
  ExpectError(PCSchurcSetRoles(pc, 0, 0, 1), "two roles");
  ExpectError(PCSchurcSetMethod(pc, (PCSchurcMethod)7), "not one of the methods");
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(BadShapes), TEST(SizesPastTheIndexRange), TEST(FieldSizesPastTheIndexRange),
          TEST(OverflowOnOneRankStopsAll), TEST(UnassembledOnOneRank), TEST(BadFields))
