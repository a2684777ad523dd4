/* Stock PETSc only.

   The matching preconditioner is that of Pearson, Stoll and Wathen. The control is eliminated, which leaves
   [h V, L^T; L, -h V / phi] on (y, l). Its Schur complement is replaced by M (h V)^-1 M^T with M = L + h V / sqrt(phi),
   so that an application sweeps forward and back through time, with the solver -shifted_ in each step. It is block
   triangular for GMRES, and with -block_diagonal suits MINRES. */
#include "heat.h"

typedef struct {
  const Heat *heat;
  Mat         V, H; /* H = V + h K */
  PetscInt    nodes;
  KSP         shifted, mass;
  Vec         view[4], work[2];
  PetscBool   diagonal;
} Sweeps;

/* Makes view v stand for step k of an array that holds the steps one after another. */
static Vec Step(const Sweeps *sweeps, int v, const PetscScalar values[], PetscInt k)
{
  PetscCallAbort(PETSC_COMM_WORLD, VecResetArray(sweeps->view[v]));
  PetscCallAbort(PETSC_COMM_WORLD, VecPlaceArray(sweeps->view[v], values + k * sweeps->nodes));
  return sweeps->view[v];
}

/* The solver -shifted_ is for (1 + shift) V + h K. */
static PetscErrorCode SweepsCreate(const Heat *heat, PetscReal shift, Sweeps *sweeps)
{
  Mat shifted;

  PetscFunctionBeginUser;
  *sweeps = (Sweeps){.heat = heat, .V = heat->c.problem.V};
  PetscCall(MatDuplicate(heat->c.problem.K, MAT_COPY_VALUES, &sweeps->H));
  PetscCall(MatAYPX(sweeps->H, heat->h, sweeps->V, SAME_NONZERO_PATTERN));
  PetscCall(MatDuplicate(sweeps->H, MAT_COPY_VALUES, &shifted));
  PetscCall(MatAXPY(shifted, shift, sweeps->V, SAME_NONZERO_PATTERN));
  PetscCall(CreatePrefixedSolver("shifted_", KSPGMRES, shifted, &sweeps->shifted));
  PetscCall(SetLatticeInterpolations(&heat->c, sweeps->shifted));
  PetscCall(MatDestroy(&shifted));
  PetscCall(MatGetLocalSize(sweeps->V, &sweeps->nodes, NULL));
  for (int v = 0; v < 4; v++)
    PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, sweeps->nodes, PETSC_DETERMINE, NULL, &sweeps->view[v]));
  PetscCall(MatCreateVecs(sweeps->V, &sweeps->work[0], &sweeps->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepsDestroy(Sweeps *sweeps)
{
  PetscFunctionBeginUser;
  for (int v = 0; v < 4; v++) PetscCall(VecDestroy(&sweeps->view[v]));
  for (int w = 0; w < 2; w++) PetscCall(VecDestroy(&sweeps->work[w]));
  PetscCall(KSPDestroy(&sweeps->shifted));
  PetscCall(KSPDestroy(&sweeps->mass));
  PetscCall(MatDestroy(&sweeps->H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each step starts from the last one's state. */
PetscErrorCode SolveForward(Heat *heat)
{
  const PetscScalar *b;
  PetscScalar       *x;
  Sweeps             sweeps;

  PetscFunctionBeginUser;
  PetscCall(SweepsCreate(heat, 0, &sweeps));
  PetscCall(KSPSetTolerances(sweeps.shifted, heat->c.rtol, 0, PETSC_DEFAULT, 200));
  PetscCall(KSPSetInitialGuessNonzero(sweeps.shifted, PETSC_TRUE));
  PetscCall(KSPSetErrorIfNotConverged(sweeps.shifted, PETSC_TRUE));
  PetscCall(VecGetArrayRead(heat->b, &b));
  PetscCall(VecGetArray(heat->x, &x));
  for (PetscInt k = 0, iterations; k < heat->steps; k++) {
    PetscCall(MatMultAdd(sweeps.V, sweeps.work[0], Step(&sweeps, 0, b, k), sweeps.work[1]));
    PetscCall(KSPSolve(sweeps.shifted, sweeps.work[1], sweeps.work[0]));
    PetscCall(VecCopy(sweeps.work[0], Step(&sweeps, 0, x, k)));
    PetscCall(KSPGetIterationNumber(sweeps.shifted, &iterations));
    heat->iterations = PetscMax(heat->iterations, iterations);
  }
  PetscCall(VecRestoreArray(heat->x, &x));
  PetscCall(VecRestoreArrayRead(heat->b, &b));
  PetscCall(SweepsDestroy(&sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns are (y, m) with m = l / sqrt(phi), so that the matrix is [s V, L^T; L, -s V] with s = h / sqrt(phi). */
static PetscReal Coupling(const Heat *heat)
{
  return heat->h * heat->c.omega;
}

static PetscErrorCode Multiply(Mat shell, Vec in, Vec out)
{
  const PetscScalar *x;
  PetscScalar       *product;
  Sweeps            *sweeps;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &sweeps));
  PetscCall(VecGetArrayRead(in, &x));
  PetscCall(VecGetArrayWrite(out, &product));
  for (PetscInt row = 0, steps = sweeps->heat->steps; row < 2 * steps; row++) {
    const PetscInt opposite = (row + steps) % (2 * steps), neighbour = row < steps ? opposite + 1 : opposite - 1;
    const Vec      result = Step(sweeps, 0, product, row);

    PetscCall(VecAXPBY(sweeps->work[0], (row < steps ? 1 : -1) * Coupling(sweeps->heat), 0, Step(sweeps, 1, x, row)));
    if (neighbour >= 0 && neighbour < 2 * steps) PetscCall(VecAXPY(sweeps->work[0], -1, Step(sweeps, 1, x, neighbour)));
    PetscCall(MatMult(sweeps->V, sweeps->work[0], result));
    PetscCall(MatMultAdd(sweeps->H, Step(sweeps, 1, x, opposite), result, result));
  }
  PetscCall(VecRestoreArrayWrite(out, &product));
  PetscCall(VecRestoreArrayRead(in, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Step k of y = (s V)^-1 f, and of the sweep M w = d - L y; or of M w = -d for the diagonal preconditioner. */
static PetscErrorCode StepForward(const Sweeps *sweeps, const PetscScalar r[], PetscScalar z[], PetscInt k)
{
  const PetscInt steps = sweeps->heat->steps;
  const Vec      y = Step(sweeps, 0, z, k), load = sweeps->work[1], before = sweeps->work[0];

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(sweeps->mass, Step(sweeps, 1, r, k), y));
  PetscCall(VecScale(y, 1 / Coupling(sweeps->heat)));
  PetscCall(sweeps->diagonal ? VecAXPBY(load, -1, 0, Step(sweeps, 1, r, steps + k))
                             : MatResidual(sweeps->H, Step(sweeps, 1, r, steps + k), y, load));
  if (k) PetscCall(VecCopy(Step(sweeps, 2, z, steps + k - 1), before));
  if (k && !sweeps->diagonal) PetscCall(VecAXPY(before, 1, Step(sweeps, 2, z, k - 1)));
  if (k) PetscCall(MatMultAdd(sweeps->V, before, load, load));
  PetscCall(KSPSolve(sweeps->shifted, load, Step(sweeps, 3, z, steps + k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweep back solves M^T m = -s V w. */
static PetscErrorCode Precondition(PC shell, Vec in, Vec out)
{
  const PetscScalar *r;
  PetscScalar       *z;
  Sweeps            *sweeps;
  PetscInt           steps;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &sweeps));
  steps = sweeps->heat->steps;
  PetscCall(VecGetArrayRead(in, &r));
  PetscCall(VecGetArrayWrite(out, &z));
  for (PetscInt k = 0; k < steps; k++) PetscCall(StepForward(sweeps, r, z, k));
  for (PetscInt k = 2 * steps - 1; k >= steps; k--) {
    const Vec m = Step(sweeps, 0, z, k);

    PetscCall(VecScale(m, -Coupling(sweeps->heat)));
    if (k + 1 < 2 * steps) PetscCall(VecAXPY(m, 1, Step(sweeps, 1, z, k + 1)));
    PetscCall(MatMult(sweeps->V, m, sweeps->work[1]));
    PetscCall(KSPSolve(sweeps->shifted, sweeps->work[1], m));
  }
  PetscCall(VecRestoreArrayWrite(out, &z));
  PetscCall(VecRestoreArrayRead(in, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveByMatching(Heat *heat)
{
  const PetscReal    omega = heat->c.omega;
  const PetscScalar *from;
  PetscScalar       *to;
  Sweeps             sweeps;
  KSP                ksp;
  Mat                A;
  Vec                b, x;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(SweepsCreate(heat, Coupling(heat), &sweeps));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-block_diagonal", &sweeps.diagonal, NULL));
  PetscCall(CreatePrefixedSolver("mass_", KSPGMRES, sweeps.V, &sweeps.mass));
  n = heat->steps * sweeps.nodes;
  PetscCall(CreateShellSolver(2 * n, Multiply, Precondition, &sweeps, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecGetArrayRead(heat->b, &from));
  PetscCall(VecGetArray(b, &to));
  for (PetscInt i = 0; i < n; i++) to[i] = omega * from[i];
  PetscCall(VecRestoreArray(b, &to));
  PetscCall(VecRestoreArrayRead(heat->b, &from));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &heat->iterations));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArray(heat->x, &to));
  for (PetscInt i = 0; i < n; i++) {
    to[i]         = from[i];
    to[n + i]     = from[n + i] * omega;
    to[2 * n + i] = from[n + i] / omega;
  }
  PetscCall(VecRestoreArray(heat->x, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(SweepsDestroy(&sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
