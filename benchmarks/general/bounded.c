/* |u| <= bound, by SchurcSolveWithBounds(). schurc's clock covers all of that call. Any other solver gets each step's
   system from a PCSHELL, and only its own set-ups and solves are timed. */
#include "general/general.h"

/* What SchurcSolveWithBounds() asks of schurc in a step of the active set method. */
#define STEP_RTOL 1e-6

typedef struct {
  System        *system;
  SolveFunction *solve;
  Solver        *solver;
} Peer;

static PetscErrorCode CopyFields(Mat A, Vec whole, ScatterMode mode, const Vec parts[FIELDS])
{
  IS fields[FIELDS];

  PetscFunctionBeginUser;
  PetscCall(MatNestGetISs(A, fields, NULL));
  for (int field = 0; field < FIELDS; field++) PetscCall(VecISCopy(whole, fields[field], mode, parts[field]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step has its own R and B, and overwrites the system's vectors. */
static PetscErrorCode ApplyPeer(PC pc, Vec b, Vec x)
{
  Peer  *peer;
  System step;
  Mat    A, **blocks;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &peer));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatNestGetSubMats(A, NULL, NULL, &blocks));
  step   = *peer->system;
  step.R = blocks[CONTROL][CONTROL];
  PetscCall(MatDuplicate(blocks[ADJOINT][CONTROL], MAT_COPY_VALUES, &step.B));
  PetscCall(MatScale(step.B, -1.0));
  PetscCall(CopyFields(A, b, SCATTER_REVERSE, step.load));
  PetscCall(peer->solve(&step, peer->solver));
  PetscCall(CopyFields(A, x, SCATTER_FORWARD, step.solution));
  PetscCall(MatDestroy(&step.B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options choose between schurc and a direct solver for the whole matrix. */
static PetscErrorCode CreateStepSolver(Peer *peer, PetscBool *schurc, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(CreateSchurcKSP(NULL, ksp));
  if (peer->solve == SolveKKT) PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, schurc));
  *schurc = (PetscBool)(*schurc && peer->solve == SolveKKT);
  if (*schurc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, peer));
  PetscCall(PCShellSetApply(pc, ApplyPeer));
  peer->solver->rtol = STEP_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a control is at its bound and the bound pushes, that force is part of the load. */
static PetscErrorCode AddMultipliers(System *system, PetscReal bound, PetscInt *active)
{
  const PetscScalar *u, *force;
  PetscScalar       *load;
  PetscInt           n;
  Vec                gradient;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->load[CONTROL], &gradient));
  PetscCall(MatMultTranspose(system->B, system->solution[ADJOINT], gradient));
  PetscCall(VecScale(gradient, -1.0));
  PetscCall(MatMultAdd(system->R, system->solution[CONTROL], gradient, gradient));
  PetscCall(VecGetSize(gradient, &n));
  PetscCall(VecGetArrayRead(gradient, &force));
  PetscCall(VecGetArrayRead(system->solution[CONTROL], &u));
  PetscCall(VecGetArray(system->load[CONTROL], &load));
  *active = 0;
  for (PetscInt i = 0; i < n; i++) {
    if (PetscAbsScalar(u[i]) != bound || PetscRealPart(u[i] * force[i]) > 0) continue;
    load[i] = force[i];
    ++*active;
  }
  PetscCall(VecRestoreArray(system->load[CONTROL], &load));
  PetscCall(VecRestoreArrayRead(system->solution[CONTROL], &u));
  PetscCall(VecRestoreArrayRead(gradient, &force));
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithBounds(System *system, SolveFunction *solve, Solver *solver)
{
  Peer           peer  = {system, solve, solver};
  PetscReal      bound = 30;
  PetscInt       steps, active = 0;
  PetscLogDouble start;
  PetscBool      schurc;
  IS             fields[FIELDS];
  Vec            b, x, lower, upper;
  Mat            A;
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-bound", &bound, NULL));
  PetscCheck(bound > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-bound must be positive");
  PetscCall(SchurcCreateGeneralKKT(system->Q, system->R, system->K, system->B, NULL, NULL, &A));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(CopyFields(A, b, SCATTER_FORWARD, system->load));
  PetscCall(MatCreateVecs(A, &lower, &upper));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(VecISSet(upper, fields[CONTROL], bound));
  PetscCall(VecAXPBY(lower, -1.0, 0.0, upper));
  PetscCall(CreateStepSolver(&peer, &schurc, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  start = Now();
  PetscCall(SchurcSolveWithBounds(ksp, b, lower, upper, NULL, x));
  if (schurc) solver->solve_seconds = Now() - start;
  PetscCall(SchurcBoundsGetCounts(ksp, &steps, schurc ? &solver->iterations : NULL));
  PetscCall(CopyFields(A, b, SCATTER_REVERSE, system->load));
  PetscCall(CopyFields(A, x, SCATTER_REVERSE, system->solution));
  PetscCall(AddMultipliers(system, bound, &active));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps: %" PetscInt_FMT "\nactive: %" PetscInt_FMT "\n", steps, active));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
