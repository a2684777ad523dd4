/* Stock PETSc on what is left when the control is eliminated. With omega = 1 / sqrt(phi) and C = phi B R^-1 B^T,

     [    K     -omega C ] [    y    ]   [ d + B R^-1 g ]
     [ omega Q      K    ] [ omega l ] = [    omega f   ].

   The elimination is not timed. */
#include "general/general.h"

/* PRESB, the preconditioned square block method, for unequal off-diagonal blocks. With Q' = s omega Q and
   C' = omega C / s, it adds Q' + C' to the second K. Its inverse takes one solve with K + Q' and one with K + C'. */
typedef struct {
  PetscReal balance; /* s */
  KSP       observed, controlled;
  Vec       work;
} PRESB;

/* The four blocks, row after row. */
static PetscErrorCode CreateBlocks(const System *system, Mat blocks[4])
{
  const PetscReal omega = 1 / PetscSqrtReal(system->phi);
  const PetscInt *nodes;
  PetscInt        n, controls;
  Mat             restriction;

  PetscFunctionBeginUser;
  PetscCheck(system->nodes && !system->nonsymmetric, PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "This solver needs a symmetric K and a sparse B R^-1 B^T: use -solver kkt");
  PetscCall(MatGetSize(system->B, &n, &controls));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, controls, n, 1, NULL, &restriction));
  PetscCall(ISGetIndices(system->nodes, &nodes));
  for (PetscInt k = 0; k < controls; k++) { /* R^-1 B^T has one entry in a row */
    PetscScalar coupling, cost;

    PetscCall(MatGetValue(system->B, nodes[k], k, &coupling));
    PetscCall(MatGetValue(system->R, k, k, &cost));
    PetscCall(MatSetValue(restriction, k, nodes[k], -omega * system->phi * coupling / cost, INSERT_VALUES));
  }
  PetscCall(ISRestoreIndices(system->nodes, &nodes));
  PetscCall(FinishAssembly(restriction));
  PetscCall(MatMatMult(system->B, restriction, MAT_INITIAL_MATRIX, 1.0, &blocks[1]));
  PetscCall(MatProductClear(blocks[1]));
  PetscCall(MatDestroy(&restriction));
  PetscCall(MatDuplicate(system->Q, MAT_COPY_VALUES, &blocks[2]));
  PetscCall(MatScale(blocks[2], omega));
  for (int k = 0; k < 4; k += 3) PetscCall(PetscObjectReference((PetscObject)(blocks[k] = system->K)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = R^-1 (g + B^T l). Only a diagonal R comes with a g or with columns of B that are zero. */
static PetscErrorCode FindControl(System *system)
{
  const Vec u = system->solution[CONTROL], l = system->solution[ADJOINT];
  PetscInt  n;
  MatInfo   info;
  Vec       diagonal;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(u, &n));
  PetscCall(MatGetInfo(system->R, MAT_LOCAL, &info));
  if (info.nz_used > (double)n) {
    PetscCall(VecISCopy(l, system->nodes, SCATTER_REVERSE, u));
    PetscCall(VecScale(u, 1 / system->phi));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(u, &diagonal));
  PetscCall(MatGetDiagonal(system->R, diagonal));
  PetscCall(MatMultTransposeAdd(system->B, l, system->load[CONTROL], u));
  PetscCall(VecPointwiseDivide(u, u, diagonal));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* d + B R^-1 g, in the state's place. */
static PetscErrorCode EliminateLoad(System *system)
{
  const Vec u = system->solution[CONTROL];

  PetscFunctionBeginUser;
  PetscCall(MatGetDiagonal(system->R, u));
  PetscCall(VecPointwiseDivide(u, system->load[CONTROL], u));
  PetscCall(MatMultAdd(system->B, u, system->load[ADJOINT], system->solution[STATE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `stride` is 2 where the two fields are interleaved, and 1 where one follows the other. */
static PetscErrorCode SolvePairs(System *system, PetscInt stride, Solver *solver)
{
  const PetscReal omega = 1 / PetscSqrtReal(system->phi);
  PetscInt        n;
  IS              first, second;
  Vec             b, x;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(system->K, &n, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, n, 0, stride, &first));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, n, stride == 2 ? 1 : n, stride, &second));
  PetscCall(MatCreateVecs(solver->A, &x, &b));
  PetscCall(EliminateLoad(system));
  PetscCall(VecISCopy(b, first, SCATTER_FORWARD, system->solution[STATE]));
  PetscCall(VecISAXPY(b, second, omega, system->load[STATE]));
  PetscCall(SolverRun(solver, b, x));
  PetscCall(VecISCopy(x, first, SCATTER_REVERSE, system->solution[STATE]));
  PetscCall(VecISCopy(x, second, SCATTER_REVERSE, system->solution[ADJOINT]));
  PetscCall(VecScale(system->solution[ADJOINT], 1 / omega));
  PetscCall(FindControl(system));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(ISDestroy(&first));
  PetscCall(ISDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(PetscReal rtol, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetPCSide(*ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(*ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Full 2 x 2 entries on K's pattern, so that SOR and ILU treat a node's two unknowns together. */
static PetscErrorCode Interleave(const Mat blocks[4], Mat *A)
{
  const Interleaving pairs = {2, 1};
  const Mat          K     = blocks[0];

  PetscFunctionBeginUser;
  PetscCall(
      InterleavedCreate(&pairs, PETSC_TRUE, 4, (Block[]){{0, 0, K, 1}, {0, 1, K, 0}, {1, 0, K, 0}, {1, 1, K, 1}}, A));
  PetscCall(InterleavedInsert(&pairs, 2, (Block[]){{0, 1, blocks[1], 1}, {1, 0, blocks[2], 1}}, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a PCMG the interpolations of an algebraic multigrid for K, with the prefix -stiffness_, for both fields. */
static PetscErrorCode SetInterpolations(Mat K, Solver *solver)
{
  const PetscLogDouble start = Now();
  PetscInt             levels;
  PC                   pc, scalar;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, &scalar));
  PetscCall(PCSetOptionsPrefix(scalar, "stiffness_"));
  PetscCall(PCSetOperators(scalar, K, K));
  PetscCall(PCSetFromOptions(scalar));
  PetscCall(PCSetUp(scalar));
  PetscCall(PCMGGetLevels(scalar, &levels));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (PetscInt level = 1; level < levels; level++) {
    Mat P, copy, paired;

    PetscCall(PCMGGetInterpolation(scalar, level, &P));
    PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &copy)); /* ML's own is freed with ML */
    PetscCall(MatCreateMAIJ(copy, 2, &paired));
    PetscCall(MatDestroy(&copy));
    PetscCall(PCMGSetInterpolation(pc, level, paired));
    PetscCall(MatDestroy(&paired));
  }
  PetscCall(PCSetFromOptions(pc));
  solver->setup_seconds += Now() - start;
  PetscCall(PCDestroy(&scalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For algebraic multigrid on both fields at once. */
PetscErrorCode SolveInterleaved(System *system, Solver *solver)
{
  PetscBool from_stiffness;
  Mat       blocks[4], A;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-stiffness_pc_type", &from_stiffness));
  if (!solver->ksp) {
    PetscCall(CreateKSP(solver->rtol, &solver->ksp));
    if (from_stiffness) PetscCall(SetInterpolations(system->K, solver));
  }
  PetscCall(CreateBlocks(system, blocks));
  PetscCall(Interleave(blocks, &A));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscCall(SolverTakeMatrix(solver, &A));
  PetscCall(SolvePairs(system, 2, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A later call replaces only the block that follows B. */
static PetscErrorCode SetNest(const System *system, Solver *solver)
{
  Mat blocks[4];

  PetscFunctionBeginUser;
  PetscCall(CreateBlocks(system, blocks));
  if (solver->A) PetscCall(MatNestSetSubMat(solver->A, 0, 1, blocks[1]));
  else PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &solver->A));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscCall(KSPSetOperators(solver->ksp, solver->A, solver->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For PCFIELDSPLIT. With exact solves with K, its triangular form is an iteration in the reduced space. */
PetscErrorCode SolveBlocks(System *system, Solver *solver)
{
  PetscFunctionBeginUser;
  if (!solver->ksp) PetscCall(CreateKSP(solver->rtol, &solver->ksp));
  PetscCall(SetNest(system, solver));
  PetscCall(SolvePairs(system, 1, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up the solver for K + scale * block, which has the prefix -shifted_. */
static PetscErrorCode SetUpShifted(Mat K, PetscReal scale, Mat block, KSP *ksp)
{
  Mat H;

  PetscFunctionBeginUser;
  if (!*ksp) {
    PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &H));
    PetscCall(CreatePrefixedSolver("shifted_", KSPPREONLY, H, ksp));
    PetscCall(MatDestroy(&H));
  }
  PetscCall(KSPGetOperators(*ksp, &H, NULL));
  PetscCall(MatCopy(K, H, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(H, scale, block, SUBSET_NONZERO_PATTERN));
  PetscCall(MatSetOption(H, MAT_SPD, PETSC_TRUE));
  PetscCall(KSPSetUp(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q never changes, so its solver is kept. */
static PetscErrorCode SetUpPRESB(PC pc)
{
  PRESB *presb;
  Mat    A, **blocks;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &presb));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatNestGetSubMats(A, NULL, NULL, &blocks));
  if (!presb->work) PetscCall(MatCreateVecs(blocks[0][0], &presb->work, NULL));
  if (!presb->observed) PetscCall(SetUpShifted(blocks[0][0], presb->balance, blocks[1][0], &presb->observed));
  PetscCall(SetUpShifted(blocks[0][0], -1 / presb->balance, blocks[0][1], &presb->controlled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With z = s x_2, the sum of the equations is (K + Q') (x_1 + z) = r_1 + s r_2, and the second is then
   (K + C') z = s r_2 - Q' (x_1 + z). */
static PetscErrorCode ApplyPRESB(PC pc, Vec in, Vec out)
{
  PRESB *presb;
  Mat    A, observation;
  IS     fields[2];
  Vec    r[2], x[2];

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &presb));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(MatNestGetSubMat(A, 1, 0, &observation));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecGetSubVector(in, fields[k], &r[k]));
    PetscCall(VecGetSubVector(out, fields[k], &x[k]));
  }
  PetscCall(VecWAXPY(presb->work, presb->balance, r[1], r[0]));
  PetscCall(KSPSolve(presb->observed, presb->work, x[0]));
  PetscCall(MatMult(observation, x[0], presb->work));
  PetscCall(VecAYPX(presb->work, -1.0, r[1]));
  PetscCall(KSPSolve(presb->controlled, presb->work, x[1]));
  PetscCall(VecAXPY(x[0], -presb->balance, x[1]));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecRestoreSubVector(in, fields[k], &r[k]));
    PetscCall(VecRestoreSubVector(out, fields[k], &x[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPRESB(PC pc)
{
  PRESB *presb;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &presb));
  PetscCall(KSPDestroy(&presb->observed));
  PetscCall(KSPDestroy(&presb->controlled));
  PetscCall(VecDestroy(&presb->work));
  PetscCall(PetscFree(presb));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePRESBSolver(PetscReal rtol, KSP *ksp)
{
  PRESB *presb;
  PC     pc;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&presb));
  presb->balance = 1;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-balance", &presb->balance, NULL));
  PetscCall(CreateKSP(rtol, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, presb));
  PetscCall(PCShellSetSetUp(pc, SetUpPRESB));
  PetscCall(PCShellSetApply(pc, ApplyPRESB));
  PetscCall(PCShellSetDestroy(pc, DestroyPRESB));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolvePRESB(System *system, Solver *solver)
{
  PetscFunctionBeginUser;
  if (!solver->ksp) PetscCall(CreatePRESBSolver(solver->rtol, &solver->ksp));
  PetscCall(SolveBlocks(system, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
